"""This module gives each constant-power pump a curve of that power, H = P / (ρ g Q), which every EPANET solves alike.

EPANET 2.3.5 converts kW to horsepower twice, and in 2.2 such a pump may stay at zero flow once it has stopped.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, repair
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network.inp.document import InpLine, make_inp_row, make_unused_id
from remanso._internal.network.inp.field_parsing import read_inp_number_field
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import LinkKind, Network

_WATTS_PER_HP = 745.7
_WATER_N_PER_M3 = 9802.3
_HEAD_RANGE_FACTOR = 1.8
"""The curve extends by this factor above and below the heads that the pump works at."""
_HEAD_RATIO = 1.06
"""The ratio between the heads of two successive points of the curve."""
_MIN_PLAUSIBLE_HEAD_M = 1
_MAX_PLAUSIBLE_HEAD_M = 1000
_DEFAULT_HEAD_M = 50.0
"""The curve is centred on this head if the run shows no plausible one."""
_MIN_RUNNING_FLOW_M3S = 1e-5


def give_constant_power_pumps_head_curves(run: RunResults) -> tuple[Network, Finding] | None:
    """Return the network with a head curve for each constant-power pump, and a finding. Return None if it has none."""
    network = run.network
    inp, scales = network.inp, network.scales
    curve_ids = [line.tokens[0] for line in inp.rows("CURVES")]
    watts_per_unit = 1000 if scales.is_metric else _WATTS_PER_HP
    changes = {}
    curve_rows = []
    for pump in np.flatnonzero(network.links.kind == LinkKind.PUMP):
        line = network.links.rows[pump]
        column = _pump_power_keyword_column(line)
        if column is None:
            continue
        watts = read_inp_number_field(inp, line, column + 1) * watts_per_unit
        curve_id = make_unused_id(f"power-{line.tokens[0][:20]}", curve_ids)
        curve_ids.append(curve_id)
        for head_m in _constant_power_pump_curve_heads_m(run, int(pump)):
            flow_m3s = watts / (_WATER_N_PER_M3 * head_m)
            curve_rows.append(
                make_inp_row(curve_id, f"{flow_m3s / scales.flow_m3s:.6g}", f"{head_m / scales.length_m:.6g}")
            )
        changes[line] = line.with_field_replaced(column, "HEAD").with_field_replaced(column + 1, curve_id)
    if not changes:
        return None
    pump_ids = [inp.decode(line.tokens[0]) for line in changes]
    with_curves = inp.with_lines_replaced(changes).with_rows_added("CURVES", curve_rows)
    return parse_inp_network(with_curves), repair("power-pumps", pump_ids)


def _pump_power_keyword_column(line: InpLine) -> int | None:
    """Return the column of POWER in a row of [PUMPS], or None if the pump has no power or has a head curve too."""
    columns = {line.tokens[column].upper()[:4]: column for column in range(3, len(line.tokens) - 1, 2)}
    if "HEAD" in columns:
        return None
    return columns.get("POWE")


def _constant_power_pump_curve_heads_m(run: RunResults, pump: int) -> Floats:
    """Return the heads of the curve's points, highest first, around those that the pump works at.

    EPANET converges badly on a longer curve of this shape.
    """
    links = run.network.links
    suction_m, discharge_m = run.head_m(np.array([links.start[pump], links.end[pump]])).T
    lift_m = discharge_m - suction_m
    is_plausible = (lift_m > _MIN_PLAUSIBLE_HEAD_M) & (lift_m < _MAX_PLAUSIBLE_HEAD_M)
    is_running = is_plausible & (run.flow_m3s[:, pump] > _MIN_RUNNING_FLOW_M3S)
    if is_running.any():
        working_m = lift_m[is_running]
    elif is_plausible.any():
        working_m = lift_m[is_plausible]
    else:
        working_m = np.array([_DEFAULT_HEAD_M])
    range_m = [working_m.min() / _HEAD_RANGE_FACTOR, working_m.max() * _HEAD_RANGE_FACTOR]
    lowest_exponent, highest_exponent = np.log(range_m) / np.log(_HEAD_RATIO)
    exponents = np.arange(np.ceil(highest_exponent), np.floor(lowest_exponent) - 1, -1)
    return np.asarray(_HEAD_RATIO**exponents)

"""Gives each constant-power pump a curve of that power, H = P / (ρ g Q), which every version solves alike.

EPANET 2.3.5 converts kW to horsepower twice, and in 2.2 such a pump may stay at zero flow once it has stopped.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, repair
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network.inp.document import row, unused_id
from remanso._internal.network.inp.field_parsing import number
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import LinkKind, Network

_WATTS_PER_HP, _WATER_N_PER_M3 = 745.7, 9802.3
_REACH, _HEAD_RATIO = 1.8, 1.06
_PLAUSIBLE_HEAD_M, _USUAL_HEAD_M = (1, 1000), 50.0


def with_pump_curves(run: RunResults) -> tuple[Network, Finding] | None:
    network, inp, scales = run.network, run.network.inp, run.network.scales
    taken = [line.tokens[0] for line in inp.rows("CURVES")]
    changes, curves = {}, []
    for pump in np.flatnonzero(network.links.kind == LinkKind.PUMP):
        line = network.links.rows[pump]
        keywords = {line.tokens[at].upper()[:4]: at for at in range(3, len(line.tokens) - 1, 2)}
        if "POWE" in keywords and "HEAD" not in keywords:
            at = keywords["POWE"]
            watts = number(inp, line, at + 1) * (1000 if scales.is_metric else _WATTS_PER_HP)
            taken.append(unused_id(f"power-{line.tokens[0][:20]}", taken))
            for head_m in _heads_m(run, int(pump)):
                point = watts / (_WATER_N_PER_M3 * head_m) / scales.flow_m3s, head_m / scales.length_m
                curves.append(row(taken[-1], *(f"{value:.6g}" for value in point)))
            changes[line] = line.with_token(at, "HEAD").with_token(at + 1, taken[-1])
    if not changes:
        return None
    pumps = [inp.show(line.tokens[0]) for line in changes]
    return parse(inp.replaced(changes).extended("CURVES", curves)), repair("power-pumps", pumps)


def _heads_m(run: RunResults, pump: int) -> Floats:
    """Falling, around those that the pump works at. EPANET converges badly on a longer curve of this shape."""
    links = run.network.links
    suction, discharge = run.head_m(np.array([links.start[pump], links.end[pump]])).T
    lift = discharge - suction
    plausible = (lift > _PLAUSIBLE_HEAD_M[0]) & (lift < _PLAUSIBLE_HEAD_M[1])
    running = plausible & (run.flow_m3s[:, pump] > 1e-5)
    seen = lift[running] if running.any() else lift[plausible] if plausible.any() else np.array([_USUAL_HEAD_M])
    lowest, highest = np.log([seen.min() / _REACH, seen.max() * _REACH]) / np.log(_HEAD_RATIO)
    return np.asarray(_HEAD_RATIO ** np.arange(np.ceil(highest), np.floor(lowest) - 1, -1))

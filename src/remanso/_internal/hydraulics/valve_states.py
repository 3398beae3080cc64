"""This module finds the pressure valves that EPANET has left in a state that their own pressures contradict."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.hydraulics.run_results import RunResults, links_with_recorded_settings
from remanso._internal.network.model import LinkKind, LinkStatus

_TOLERANCE_M = 0.1
_BACKFLOW_M3S = 1e-4


def find_pressure_valves_in_wrong_state(run: RunResults) -> Ints:
    """Return the PRVs and PSVs that, at some step, are not doing what their pressures call for."""
    network, links = run.network, run.network.links
    adjustable = links_with_recorded_settings(network)
    is_pressure_valve = np.isin(links.kind[adjustable], (LinkKind.PRV, LinkKind.PSV))
    valves = adjustable[is_pressure_valve]
    inlets = links.start[valves]
    outlets = links.end[valves]
    is_prv = links.kind[valves] == LinkKind.PRV
    setting_m = run.setting[:, is_pressure_valve] * network.scales.pressure_m
    drop_m = run.head_m(inlets) - run.head_m(outlets)
    # This is positive where the valve ought to throttle more: too much pressure after a PRV, too little before a PSV.
    excess_m = np.where(is_prv, run.pressure_m[:, outlets] - setting_m, setting_m - run.pressure_m[:, inlets])

    wrong_if_active = (drop_m < -_TOLERANCE_M) | (np.abs(excess_m) > _TOLERANCE_M)
    wrong_if_open = excess_m > _TOLERANCE_M
    wrong_if_closed = (drop_m > _TOLERANCE_M) & (excess_m < -_TOLERANCE_M)
    status = run.status[:, valves]
    has_wrong_status = np.select(
        [status == LinkStatus.ACTIVE, status == LinkStatus.OPEN], [wrong_if_active, wrong_if_open], wrong_if_closed
    )
    flows_backwards = run.flow_m3s[:, valves] < -_BACKFLOW_M3S
    # A valve that is fixed open or closed reports no setting, and may do anything.
    is_regulating = (setting_m != 0) & run.supplied[:, inlets] & run.supplied[:, outlets]
    is_contradicted = (has_wrong_status | flows_backwards) & is_regulating
    return np.asarray(valves[is_contradicted.any(axis=0)])

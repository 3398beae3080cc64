"""EPANET can converge with a pressure valve in a state that its own pressures contradict."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.hydraulics.run_results import RunResults, adjustable_links
from remanso._internal.network.model import LinkKind, LinkStatus

_TOLERANCE_M = 0.1
_BACKFLOW_M3S = 1e-4


def contradicted_valves(run: RunResults) -> Ints:
    """The PRVs and PSVs that, at some step, are not doing what their pressures call for."""
    network, links = run.network, run.network.links
    adjustable = adjustable_links(network)
    is_pressure_valve = np.isin(links.kind[adjustable], (LinkKind.PRV, LinkKind.PSV))
    valves = adjustable[is_pressure_valve]
    start, end, reducing = links.start[valves], links.end[valves], links.kind[valves] == LinkKind.PRV
    setting_m = run.setting[:, is_pressure_valve] * network.scales.pressure_m
    drop_m = run.head_m(start) - run.head_m(end)
    # Positive where the valve ought to throttle more: too much pressure after a PRV, too little before a PSV.
    excess_m = np.where(reducing, run.pressure_m[:, end] - setting_m, setting_m - run.pressure_m[:, start])
    status = run.status[:, valves]
    wrong = np.select(
        [status == LinkStatus.ACTIVE, status == LinkStatus.OPEN],
        [(drop_m < -_TOLERANCE_M) | (np.abs(excess_m) > _TOLERANCE_M), excess_m > _TOLERANCE_M],
        (drop_m > _TOLERANCE_M) & (excess_m < -_TOLERANCE_M),
    ) | (run.flow_m3s[:, valves] < -_BACKFLOW_M3S)
    # A valve fixed open or closed reports no setting, and may do anything.
    regulating = (setting_m != 0) & run.supplied[:, start] & run.supplied[:, end]
    return np.asarray(valves[(wrong & regulating).any(axis=0)])

"""This module computes water age with EPANET's quality solver."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.epanet.project import EpanetError, EpanetProject
from remanso._internal.hydraulics.epanet.toolkit_codes import AGE, AnalysisOption, LinkValue, NodeValue, TimeParameter
from remanso._internal.hydraulics.repeated_period import extend_run_to_whole_periods
from remanso._internal.hydraulics.run_limits import MAX_STEPS
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkStatus, Network

# How long the period is repeated for, so that ages settle.
_DAYS_WITHOUT_TANKS = 4
_DAYS_WITH_TANKS = 10
_QUALITY_STEP_S = 600
_TOLERANCE_HOURS = 0.1


@dataclass(frozen=True, eq=False)
class WaterAges:
    """The water ages of a network come from the last day of a long run."""

    hours: Floats
    """Each node's mean age over that day."""
    run_hours: float
    """The length of the run, which no age can exceed."""


def simulate_water_age(network: Network) -> WaterAges | None:
    """Repeat the period for some days, so that ages settle, and return the ages on the last day.

    Return None if the network does not keep running that long, or if a customer is cut off on the way.
    """
    inp = network.inp
    days = _DAYS_WITH_TANKS if len(network.nodes.tanks) else _DAYS_WITHOUT_TANKS
    quality_options = [line for line in inp.rows("OPTIONS") if line.starts_with_keywords("QUAL")]
    with EpanetProject(inp.with_lines_commented_out(inp.rows("QUALITY", "SOURCES") + quality_options)) as project:
        try:
            project.call("closeH")
            project.call("setqualtype", AGE, b"", b"", b"")
            project.call("setoption", AnalysisOption.TOLERANCE, ctypes.c_double(_TOLERANCE_HOURS))
            duration_s = extend_run_to_whole_periods(project, network, days)
            quality_step_s = min(_QUALITY_STEP_S, network.times.step_s)
            project.call("settimeparam", TimeParameter.QUALITY_STEP, ctypes.c_long(quality_step_s))
            project.reopen_hydraulic_solver()
            hours = _simulate_last_day_mean_water_age(project, network, duration_s)
        except EpanetError:
            return None
    if hours is None:
        return None
    return WaterAges(hours, duration_s / SECONDS_PER_HOUR)


def _simulate_last_day_mean_water_age(project: EpanetProject, network: Network, duration_s: int) -> Floats | None:
    """Run the hydraulic and the quality solver in step. Return the ages in hours, or None if the run fails."""
    project.start()
    project.call("openQ")
    try:
        project.call("initQ", 0)
        weighted_ages = np.zeros(1)
        counted_s = 0
        unused_time = ctypes.c_long()
        disconnected_by_state: dict[bytes, Mask] = {}
        for _ in range(MAX_STEPS):
            time_s, _ = project.solve()
            if _has_cut_off_customers(project, network, disconnected_by_state):
                return None
            project.call("runQ", ctypes.byref(unused_time))
            step_s = project.advance_time_step()
            if time_s + step_s > duration_s - SECONDS_PER_DAY:
                weighted_ages = weighted_ages + step_s * project.node_values(NodeValue.QUALITY)
                counted_s += step_s
            project.call("nextQ", ctypes.byref(unused_time))
            if not step_s:
                return weighted_ages / counted_s if time_s >= duration_s else None
        return None
    finally:
        project.call("closeQ")


def _has_cut_off_customers(project: EpanetProject, network: Network, disconnected_by_state: dict[bytes, Mask]) -> bool:
    """Return whether a customer draws water with no open path to a source. The dictionary is a cache that this fills.

    The manual lists a warning for a disconnected network, but the library never returns it.
    """
    is_open = project.link_values(LinkValue.STATUS) != LinkStatus.CLOSED
    state = is_open.tobytes()
    if state not in disconnected_by_state:
        disconnected_by_state[state] = ~connectivity.find_supplied_nodes(network, is_open) & (
            network.base_demand_m3s > 0
        )
    drawn_m3s = project.node_values(NodeValue.OUTFLOW)[disconnected_by_state[state]] * network.scales.flow_m3s
    return bool((drawn_m3s > NO_FLOW_M3S).any())

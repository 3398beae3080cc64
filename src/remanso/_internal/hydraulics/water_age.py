"""Water age, from EPANET's quality solver."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.epanet.project import EngineError, Project
from remanso._internal.hydraulics.epanet.toolkit_codes import AGE, LinkValue, NodeValue, Option, Time
from remanso._internal.hydraulics.repeated_period import lengthen
from remanso._internal.hydraulics.run_limits import MAX_STEPS
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkStatus, Network

_DAYS_WITHOUT_TANKS, _DAYS_WITH_TANKS = 4, 10
_QUALITY_STEP_S = 600
_TOLERANCE_HOURS = 0.1


@dataclass(frozen=True, eq=False)
class Ages:
    hours: Floats
    """Each node's mean over the last day."""
    run_hours: float
    """No water can be older."""


def water_age(network: Network) -> Ages | None:
    """The period is repeated until ages settle. None if the network does not keep running that long."""
    days = _DAYS_WITH_TANKS if len(network.nodes.tanks) else _DAYS_WITHOUT_TANKS
    tracing = [line for line in network.inp.rows("OPTIONS") if line.starts("QUAL")]
    with Project(network.inp.without(network.inp.rows("QUALITY", "SOURCES") + tracing)) as project:
        try:
            project.call("closeH")
            project.call("setqualtype", AGE, b"", b"", b"")
            project.call("setoption", Option.TOLERANCE, ctypes.c_double(_TOLERANCE_HOURS))
            duration_s = lengthen(project, network, days)
            project.call("settimeparam", Time.QUALITY_STEP, ctypes.c_long(min(_QUALITY_STEP_S, network.times.step_s)))
            project.reopen()
            hours = _last_day(project, network, duration_s)
        except EngineError:
            return None
    return None if hours is None else Ages(hours, duration_s / SECONDS_PER_HOUR)


def _last_day(project: Project, network: Network, duration_s: int) -> Floats | None:
    project.start()
    project.call("openQ")
    try:
        project.call("initQ", 0)
        total, seconds, clock = np.zeros(1), 0, ctypes.c_long()
        stranded: dict[bytes, Mask] = {}
        for _ in range(MAX_STEPS):
            now, _ = project.solve()
            # The manual lists a warning for a disconnected network, but the library never returns it.
            is_open = project.link_values(LinkValue.STATUS) != LinkStatus.CLOSED
            if (state := is_open.tobytes()) not in stranded:
                stranded[state] = ~connectivity.supplied(network, is_open) & (network.base_demand_m3s > 0)
            if (project.node_values(NodeValue.OUTFLOW)[stranded[state]] * network.scales.flow_m3s > NO_FLOW_M3S).any():
                return None
            project.call("runQ", ctypes.byref(clock))
            span = project.advance()
            if now + span > duration_s - SECONDS_PER_DAY:
                total, seconds = total + span * project.node_values(NodeValue.QUALITY), seconds + span
            project.call("nextQ", ctypes.byref(clock))
            if not span:
                return total / seconds if now >= duration_s else None
        return None
    finally:
        project.call("closeQ")

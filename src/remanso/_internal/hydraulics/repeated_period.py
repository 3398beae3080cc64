"""A network's period, run again and again. Where there are tanks, no day is quite like the one before."""

from __future__ import annotations

import ctypes
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.epanet.project import EngineError, Project
from remanso._internal.hydraulics.epanet.toolkit_codes import TIMER, Count, NodeValue, Time
from remanso._internal.hydraulics.run_limits import steps_allowed
from remanso._internal.hydraulics.tank_limits import tanks_at_limits
from remanso._internal.network.model import Network

_WEEK_DAYS = 7


def lengthen(project: Project, network: Network, days: int) -> int:
    """To whole periods that last at least so many days. Returns the new duration."""
    period_s = network.times.duration_s
    duration_s = period_s * -(-days * SECONDS_PER_DAY // period_s)
    project.call("settimeparam", Time.DURATION, ctypes.c_long(duration_s))
    _repeat_timers(project, period_s, duration_s)
    return duration_s


def _repeat_timers(project: Project, period_s: int, duration_s: int) -> None:
    kind, link, setting, time_s = ctypes.c_int(), ctypes.c_int(), ctypes.c_double(), ctypes.c_double()
    fields: list[Any] = [kind, link, setting, ctypes.c_int(), time_s]
    for control in range(1, project.get_int("getcount", Count.CONTROLS) + 1):
        project.call("getcontrol", control, *(ctypes.byref(value) for value in fields))
        if kind.value == TIMER and time_s.value < period_s:
            for start_s in range(period_s, duration_s, period_s):
                project.get_int("addcontrol", TIMER, link, setting, 0, ctypes.c_double(time_s.value + start_s))


def lowest_in_a_week_m(network: Network) -> Floats | None:
    """Each node's pressure. None if a week shows no more than the period does, or cannot be run."""
    if not len(network.nodes.tanks) or network.times.duration_s >= _WEEK_DAYS * SECONDS_PER_DAY:
        return None
    head = np.full(len(network.nodes), np.inf)
    with Project(network.inp) as project, suppress(EngineError):
        duration_s = lengthen(project, network, _WEEK_DAYS)
        project.start()
        for steps in count(1):
            with tanks_at_limits(project, network):
                now, _ = project.solve()
            head = np.minimum(head, project.node_values(NodeValue.HEAD))
            if not project.advance():
                return head * network.scales.length_m - network.nodes.elevation_m if now >= duration_s else None
            if steps > steps_allowed(network, now):
                break
    return None

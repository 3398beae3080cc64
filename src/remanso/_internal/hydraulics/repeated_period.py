"""This module runs a network's period several times over, since with tanks no day is quite like the one before."""

from __future__ import annotations

import ctypes
import math
from contextlib import suppress
from itertools import count

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.epanet.project import EpanetError, EpanetProject
from remanso._internal.hydraulics.epanet.toolkit_codes import TIMER, NodeValue, ObjectCount, TimeParameter
from remanso._internal.hydraulics.run_limits import max_hydraulic_steps_by_time
from remanso._internal.hydraulics.tank_limits import snap_tank_levels_to_limits
from remanso._internal.network.model import Network

_WEEK_DAYS = 7


def extend_run_to_whole_periods(project: EpanetProject, network: Network, days: int) -> int:
    """Lengthen a project's run to whole periods that last at least so many days. Return the new duration in seconds."""
    period_s = network.times.duration_s
    duration_s = period_s * math.ceil(days * SECONDS_PER_DAY / period_s)
    project.call("settimeparam", TimeParameter.DURATION, ctypes.c_long(duration_s))
    _repeat_timer_controls(project, period_s, duration_s)
    return duration_s


def _repeat_timer_controls(project: EpanetProject, period_s: int, duration_s: int) -> None:
    """Copy each control that acts at a time in the first period into every later period."""
    kind = ctypes.c_int()
    link = ctypes.c_int()
    setting = ctypes.c_double()
    node = ctypes.c_int()
    time_s = ctypes.c_double()
    outputs = [ctypes.byref(kind), ctypes.byref(link), ctypes.byref(setting), ctypes.byref(node), ctypes.byref(time_s)]
    control_count = project.get_int("getcount", ObjectCount.CONTROLS)
    for control in range(1, control_count + 1):
        project.call("getcontrol", control, *outputs)
        if kind.value == TIMER and time_s.value < period_s:
            for start_s in range(period_s, duration_s, period_s):
                project.get_int("addcontrol", TIMER, link, setting, 0, ctypes.c_double(time_s.value + start_s))


def lowest_pressure_in_a_week_m(network: Network) -> Floats | None:
    """Return each node's lowest pressure when the period is repeated for a week.

    Return None if the week cannot be run, or if it would show nothing new because the network has no tanks or its
    period already lasts a week.
    """
    if not len(network.nodes.tanks) or network.times.duration_s >= _WEEK_DAYS * SECONDS_PER_DAY:
        return None
    lowest_head = np.full(len(network.nodes), np.inf)
    with EpanetProject(network.inp) as project, suppress(EpanetError):
        duration_s = extend_run_to_whole_periods(project, network, _WEEK_DAYS)
        project.start()
        for steps_taken in count(1):
            with snap_tank_levels_to_limits(project, network):
                time_s, _ = project.solve()
            lowest_head = np.minimum(lowest_head, project.node_values(NodeValue.HEAD))
            if not project.advance_time_step():
                if time_s < duration_s:
                    return None
                return np.asarray(lowest_head * network.scales.length_m - network.nodes.elevation_m)
            if steps_taken > max_hydraulic_steps_by_time(network, time_s):
                break
    return None

"""This module holds the results of a simulation as tables in SI, with a row for each time step."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED
from remanso._internal.network import connectivity
from remanso._internal.network.model import MIN_LEVEL, LinkKind, LinkStatus, Network

NO_FLOW_M3S = 1e-7
"""A flow up to this size counts as none."""
_EMPTY_TANK_MARGIN_M = 0.01
_MIN_DIVISOR = 1e-12
# Values that differ by no more than these count as equal when the highest is picked.
_RELATIVE_NOISE = 1e-5
_ABSOLUTE_NOISE = 1e-9


class RunEnding(Enum):
    """An ending says whether a run reached the end of its period, or why it stopped short."""

    COMPLETE = "complete"
    HALTED = "halted"
    """EPANET could not solve a step, or stopped at one that did not balance."""
    TOO_MANY_STEPS = "too-many-steps"
    TOO_SLOW = "too-slow"


@dataclass(frozen=True, eq=False)
class RunResults:
    """The results of a run are tables with a row for each step that EPANET took, and a column for each node or link."""

    network: Network
    ending: RunEnding
    time_s: Ints
    """The time of each step since the start. Steps are uneven, since tanks and controls add their own."""
    warning: Ints
    """EPANET's warning code at each step, or 0."""
    pressure_m: Floats
    """The pressure at each node. At a tank this is its level."""
    outflow_m3s: Floats
    """What leaves the network at each node, apart from leaks. At a source that supplies water it is negative."""
    leak_m3s: Floats
    flow_m3s: Floats
    status: Ints
    setting: Floats
    """The setting of each link in `links_with_recorded_settings`, in the file's units."""

    @cached_property
    def step_duration_share(self) -> Floats:
        """Return the share of the period that each step stands for. The last has none, unless it is the only one."""
        durations_s = np.diff(self.time_s, append=self.time_s[-1])
        if not durations_s.any():
            return np.ones(1)
        weight: Floats = durations_s / durations_s.sum()
        return weight

    @cached_property
    def supplied(self) -> Mask:
        """Mark, at each step, the nodes that open links join to a source. EPANET gives the others a pressure too."""
        supplied_by_state: dict[bytes, Mask] = {}
        rows = []
        for is_open in self.status != LinkStatus.CLOSED:
            state = is_open.tobytes()
            if state not in supplied_by_state:
                supplied_by_state[state] = connectivity.find_supplied_nodes(self.network, is_open)
            rows.append(supplied_by_state[state])
        return np.array(rows)

    @cached_property
    def consumption_m3s(self) -> Floats:
        """Return what customers draw at each step and node."""
        is_drawing = (self.outflow_m3s > NO_FLOW_M3S) & (self.network.base_demand_m3s > 0)
        return np.where(is_drawing, self.outflow_m3s, 0)

    @cached_property
    def has_customers(self) -> Mask:
        """Mark the nodes that draw water at some step, or that would if their pressure were high enough."""
        network = self.network
        is_pressure_driven = network.full_service_pressure_m > 0
        is_too_low = self.supplied.any(axis=0) & (self.pressure_m.max(axis=0) < network.full_service_pressure_m)
        is_unserved = is_too_low & (network.base_demand_m3s > 0) & is_pressure_driven
        return np.asarray(self.consumption_m3s.any(axis=0) | is_unserved)

    @cached_property
    def is_customer_cut_off(self) -> Mask:
        """Mark, at each step, the customers who draw water although no open path joins them to a source."""
        return (self.consumption_m3s > 0) & ~self.supplied

    @cached_property
    def can_leak(self) -> Mask:
        """Mark the nodes that can be given a leak, because they are always supplied and never at negative pressure.

        At negative pressure an emitter lets water in, and EPANET 2.2 cannot be told not to.
        """
        return np.asarray((self.supplied & (self.pressure_m >= 0)).all(axis=0))

    @cached_property
    def total_consumption_m3s(self) -> Floats:
        """Return what all customers draw at each step."""
        return np.asarray(self.consumption_m3s.sum(axis=1, dtype=float))

    @cached_property
    def total_leak_m3s(self) -> Floats:
        """Return the whole network's leakage at each step."""
        return np.asarray(self.leak_m3s.sum(axis=1, dtype=float))

    @property
    def consumption_m3_per_day(self) -> float:
        """Return the customers' mean daily use over the period."""
        return float(self.step_duration_share @ self.total_consumption_m3s) * SECONDS_PER_DAY

    @property
    def leakage_m3_per_day(self) -> float:
        """Return the mean daily leakage over the period."""
        return float(self.step_duration_share @ self.total_leak_m3s) * SECONDS_PER_DAY

    @property
    def is_complete_and_balanced(self) -> bool:
        """Return whether the run reached its end, with every step balanced."""
        return self.ending is RunEnding.COMPLETE and not (self.warning == UNBALANCED).any()

    @property
    def peak_step(self) -> int:
        """Return the first step at which customers draw the most."""
        return index_of_first_highest(self.total_consumption_m3s)

    @property
    def night_step(self) -> int:
        """Return the first step at which customers draw the least."""
        return index_of_first_highest(-self.total_consumption_m3s)

    @property
    def step_nearest_mean_demand(self) -> int:
        """Return the first step at which customers' use is nearest to its mean."""
        mean_use_m3s = self.step_duration_share @ self.total_consumption_m3s
        return index_of_first_highest(-np.abs(self.total_consumption_m3s - mean_use_m3s))

    def clock_s(self, step: int) -> int:
        """Return a step's time of day, in seconds after midnight."""
        return int(self.time_s[step] + self.network.times.clock_start_s) % SECONDS_PER_DAY

    def step_at_time(self, time_s: float) -> int:
        """Return the step that is in force at a time since the start of the run."""
        return int(np.searchsorted(self.time_s, time_s, side="right")) - 1

    def hourly_means(self, values: Floats, cycle_hours: int) -> Floats:
        """Return a quantity's mean in each hour of a cycle that begins at the start of the run.

        Args:
            values: The quantity at each step. The last step is taken to last an hour.
            cycle_hours: The length of the cycle, such as 24. A longer run is averaged over its cycles, and an hour
                that a shorter run does not reach takes the same hour of the first day.
        """
        step_edges_s = np.append(self.time_s, self.time_s[-1] + SECONDS_PER_HOUR)
        covered_s = min(int(step_edges_s[-1]), self.network.times.whole_day_duration_s)
        hour_edges = np.arange(covered_s // SECONDS_PER_HOUR + 1)
        integral_at_steps = np.cumsum([0, *(values * np.diff(step_edges_s))])
        integral_at_hours = np.interp(hour_edges * SECONDS_PER_HOUR, step_edges_s, integral_at_steps)
        hourly_means = np.diff(integral_at_hours) / SECONDS_PER_HOUR

        hour_in_cycle = hour_edges[:-1] % cycle_hours
        repeats = np.bincount(hour_in_cycle, minlength=cycle_hours)
        cycle_means = np.bincount(hour_in_cycle, hourly_means, cycle_hours) / np.maximum(repeats, 1)
        first_day_means = hourly_means[np.arange(cycle_hours) % 24]
        return np.where(repeats > 0, cycle_means, first_day_means)

    def head_m(self, nodes: Ints) -> Floats:
        """Return the hydraulic head of these nodes at each step."""
        return self.pressure_m[:, nodes] + self.network.nodes.elevation_m[nodes]

    def velocity_ms(self, step: int) -> Floats:
        """Return the speed of the water in each pipe at one step, and 0 for pumps and valves."""
        return np.asarray(np.abs(self.flow_m3s[step]) / self.network.links.area_m2)

    def empty_tanks(self, step: int) -> Ints:
        """Return the tanks that are at their minimum level at one step."""
        nodes = self.network.nodes
        level_m = self.pressure_m[step, nodes.tanks]
        is_empty = level_m <= nodes.level_m[nodes.tanks, MIN_LEVEL] + _EMPTY_TANK_MARGIN_M
        return np.asarray(nodes.tanks[is_empty])

    @cached_property
    def average_zone_pressure_m(self) -> Floats:
        """Return the average zone pressure at each step, weighing each supplied junction by half its pipes' length."""
        length_m = self.supplied * self.network.pipe_length_m
        weighted_sum = (length_m * self.pressure_m).sum(axis=1)
        return np.asarray(weighted_sum / np.maximum(length_m.sum(axis=1), _MIN_DIVISOR))


def links_with_recorded_settings(network: Network) -> Ints:
    """Return the links whose setting a run records: PRVs, PSVs, and whatever a control or a rule operates."""
    links = network.links
    return np.flatnonzero(np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV)) | links.controlled)


def supply_share_by_source(supply: Floats) -> Floats:
    """Return each source's share of the total supply. A source that takes water in has a share of 0."""
    delivered = np.maximum(supply, 0)
    return np.asarray(delivered / max(float(delivered.sum()), _MIN_DIVISOR))


def index_of_first_highest(values: Floats) -> int:
    """Return the first index at which the values are highest, to within rounding noise.

    That noise would otherwise choose among equal hours, differently for each of the units that a file can have.
    """
    threshold = values.max() - _RELATIVE_NOISE * np.abs(values).max() - _ABSOLUTE_NOISE
    return int(np.argmax(values >= threshold))

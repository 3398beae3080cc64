"""The result of a run: time-by-element tables in SI."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, LinkStatus, Network

NO_FLOW_M3S = 1e-7


class Ending(Enum):
    COMPLETE = "complete"
    HALTED = "halted"
    """EPANET could not solve a step, or stopped at one that did not balance."""
    TOO_MANY_STEPS = "too-many-steps"
    TOO_SLOW = "too-slow"


@dataclass(frozen=True, eq=False)
class RunResults:
    network: Network
    ending: Ending
    time_s: Ints
    warning: Ints
    pressure_m: Floats
    """At a tank, its level."""
    outflow_m3s: Floats
    """What leaves the network at each node, leaks apart. At a source it is negative."""
    leak_m3s: Floats
    flow_m3s: Floats
    status: Ints
    setting: Floats
    """Of each link in `adjustable_links`, in the file's units."""

    @cached_property
    def weight(self) -> Floats:
        """The share of the period that each step stands for. The last instant has none."""
        spans = np.diff(self.time_s, append=self.time_s[-1])
        return spans / spans.sum() if spans.any() else np.ones(1)

    @cached_property
    def supplied(self) -> Mask:
        """Whether open links join each node to a source. A node that is cut off still reports a pressure."""
        is_open = self.status != LinkStatus.CLOSED
        known: dict[bytes, Mask] = {}
        for step in is_open:
            if step.tobytes() not in known:
                known[step.tobytes()] = connectivity.supplied(self.network, step)
        return np.array([known[step.tobytes()] for step in is_open])

    @cached_property
    def use_m3s(self) -> Floats:
        """What customers draw at each step and junction."""
        drawn = (self.outflow_m3s > NO_FLOW_M3S) & (self.network.base_demand_m3s > 0)
        return np.where(drawn, self.outflow_m3s, 0)

    @cached_property
    def has_customers(self) -> Mask:
        """Where demand depends on pressure, those too high to draw anything are customers still."""
        network = self.network
        is_too_low = self.supplied.any(axis=0) & (self.pressure_m.max(axis=0) < network.full_service_pressure_m)
        is_unserved = is_too_low & (network.base_demand_m3s > 0) & (network.full_service_pressure_m > 0)
        return np.asarray(self.use_m3s.any(axis=0) | is_unserved)

    @cached_property
    def cut_off(self) -> Mask:
        """Customers who draw water, at each step, with no open path to a source."""
        return (self.use_m3s > 0) & ~self.supplied

    @cached_property
    def can_leak(self) -> Mask:
        """At negative pressure an emitter pours water in, and EPANET 2.2 cannot be told not to."""
        return np.asarray((self.supplied & (self.pressure_m >= 0)).all(axis=0))

    @cached_property
    def total_use_m3s(self) -> Floats:
        return np.asarray(self.use_m3s.sum(axis=1, dtype=float))

    @cached_property
    def total_leak_m3s(self) -> Floats:
        return np.asarray(self.leak_m3s.sum(axis=1, dtype=float))

    @property
    def use_m3_per_day(self) -> float:
        return float(self.weight @ self.total_use_m3s) * SECONDS_PER_DAY

    @property
    def leakage_m3_per_day(self) -> float:
        return float(self.weight @ self.total_leak_m3s) * SECONDS_PER_DAY

    @property
    def is_sound(self) -> bool:
        """Whether the run reached its end, with every step balanced."""
        return self.ending is Ending.COMPLETE and not (self.warning == UNBALANCED).any()

    @property
    def peak_step(self) -> int:
        return first_highest(self.total_use_m3s)

    @property
    def night_step(self) -> int:
        return first_highest(-self.total_use_m3s)

    @property
    def mean_step(self) -> int:
        return first_highest(-np.abs(self.total_use_m3s - self.weight @ self.total_use_m3s))

    def clock_s(self, step: int) -> int:
        return int(self.time_s[step] + self.network.times.clock_start_s) % SECONDS_PER_DAY

    def step_at(self, time_s: float) -> int:
        return int(np.searchsorted(self.time_s, time_s, side="right")) - 1

    def hourly(self, values: Floats, hours: int) -> Floats:
        """A value's mean in each hour of a cycle from the start of the run. The last step lasts an hour."""
        edges = np.append(self.time_s, self.time_s[-1] + SECONDS_PER_HOUR)
        hour = np.arange(min(int(edges[-1]), self.network.times.period_s) // SECONDS_PER_HOUR + 1)
        means = (
            np.diff(np.interp(hour * SECONDS_PER_HOUR, edges, np.cumsum([0, *(values * np.diff(edges))])))
            / SECONDS_PER_HOUR
        )
        slot = hour[:-1] % hours
        count = np.bincount(slot, minlength=hours)
        return np.where(count > 0, np.bincount(slot, means, hours) / np.maximum(count, 1), means[np.arange(hours) % 24])

    def head_m(self, nodes: Ints) -> Floats:
        return self.pressure_m[:, nodes] + self.network.nodes.elevation_m[nodes]

    def velocity_ms(self, step: int) -> Floats:
        """In each pipe; 0 in pumps and valves."""
        return np.asarray(np.abs(self.flow_m3s[step]) / self.network.links.area_m2)

    def dry_tanks(self, step: int) -> Ints:
        nodes = self.network.nodes
        return np.asarray(nodes.tanks[self.pressure_m[step, nodes.tanks] <= nodes.level_m[nodes.tanks, 1] + 0.01])

    @cached_property
    def zone_pressure_m(self) -> Floats:
        """Average pressure at each step, weighing each supplied junction by half the length of its pipes."""
        weight = self.supplied * self.network.pipe_length_m
        return np.asarray((weight * self.pressure_m).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-12))


def adjustable_links(network: Network) -> Ints:
    """The links whose setting a run records: pressure valves, and whatever a control operates."""
    links = network.links
    return np.flatnonzero(np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV)) | links.controlled)


def shares(supply: Floats) -> Floats:
    """Each source's part of the whole. One that takes water in has none."""
    given = np.maximum(supply, 0)
    return np.asarray(given / max(float(given.sum()), 1e-12))


def first_highest(values: Floats) -> int:
    """Ignores rounding noise, which would otherwise pick among equal hours by the file's units."""
    return int(np.argmax(values >= values.max() - 1e-5 * np.abs(values).max() - 1e-9))

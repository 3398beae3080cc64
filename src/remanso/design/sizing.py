"""Chooses the hardware of a PRV station so that it suits every duty point."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from remanso.arrays import Floats, Mask
from remanso.formulas.valves import cavitation_index, interstage_pressure_m, kv_m3h_bar, velocity_ms
from remanso.inputs.catalogue import Catalogue, Size

MIN_OPENING, MAX_OPENING = 0.10, 0.75
MAX_VELOCITY_MS = 4.5
_LEAST_DROP_M = 0.01


class Problem(StrEnum):
    OPENING_LOW = "opening-low"
    OPENING_HIGH = "opening-high"
    OVER_RATED_FLOW = "over-rated-flow"
    TOO_FAST = "too-fast"
    DROP_SMALL = "drop-small"
    CAVITATION = "cavitation"
    NO_FLOW = "no-flow"


class Cavitation(StrEnum):
    NONE = "none"
    MODERATE = "moderate"
    SEVERE = "severe"
    EXTREME = "extreme"


@dataclass(frozen=True, eq=False)
class Duty:
    """The points at which a valve passes water. Pressures are gauge."""

    flow_m3s: Floats
    inlet_m: Floats
    outlet_m: Floats
    altitude_m: float

    @cached_property
    def drop_m(self) -> Floats:
        return np.maximum(self.inlet_m - self.outlet_m, _LEAST_DROP_M)

    @cached_property
    def kv_m3h_bar(self) -> Floats:
        return kv_m3h_bar(self.flow_m3s, self.drop_m)

    @cached_property
    def sigma(self) -> Floats:
        return cavitation_index(self.outlet_m + self.drop_m, self.outlet_m, self.altitude_m)

    def at(self, points: Mask) -> Duty:
        return Duty(self.flow_m3s[points], self.inlet_m[points], self.outlet_m[points], self.altitude_m)

    def in_two_stages(self) -> tuple[Duty, Duty]:
        worst = int(self.sigma.argmin())
        between = interstage_pressure_m(float(self.inlet_m[worst]), float(self.outlet_m[worst]), self.altitude_m)
        middle = np.clip(round(between, 1), self.outlet_m, self.inlet_m)
        return (
            Duty(self.flow_m3s, self.inlet_m, middle, self.altitude_m),
            Duty(self.flow_m3s, middle, self.outlet_m, self.altitude_m),
        )


@dataclass(frozen=True, eq=False)
class Selection:
    """One size at the duty points that it is to serve."""

    size: Size
    duty: Duty

    @cached_property
    def opening(self) -> Floats:
        share = self.duty.kv_m3h_bar / self.size.kv_m3h_bar
        if not self.size.stroke_curve:
            return share
        strokes, shares = zip(*self.size.stroke_curve, strict=True)
        return np.where(share > 1, share, np.interp(share, shares, strokes))

    @property
    def velocity_ms(self) -> Floats:
        return velocity_ms(self.duty.flow_m3s, np.array(self.size.dn_mm / 1000))

    @property
    def cavitation(self) -> Cavitation:
        return cavitation_band(float(self.duty.sigma.min()), self.size)

    @property
    def needs_trim(self) -> bool:
        return self.size.offers_trim and self.cavitation in (Cavitation.SEVERE, Cavitation.EXTREME)

    @cached_property
    def _excess(self) -> dict[Problem, Floats]:
        """For each limit on flow, how many times over it each point is."""
        too_much = Problem.OVER_RATED_FLOW if self.size.rated_m3s else Problem.TOO_FAST
        most_m3s = self.size.rated_m3s or MAX_VELOCITY_MS * np.pi / 4 * (self.size.dn_mm / 1000) ** 2
        return {
            Problem.OPENING_LOW: MIN_OPENING / self.opening,
            Problem.OPENING_HIGH: self.opening / MAX_OPENING,
            too_much: self.duty.flow_m3s / most_m3s,
        }

    @cached_property
    def strain(self) -> Floats:
        """0 at each point that the valve suits, and more the further it is from doing so."""
        low, high, flow = self._excess.values()
        # Too small a valve starves the zone; too large a one only hunts.
        return np.asarray(np.log(np.maximum(low, 1)) + 3 * np.log(np.maximum(np.maximum(high, flow), 1)))

    @cached_property
    def pressure_problems(self) -> tuple[Problem, ...]:
        band = self.cavitation
        found = {
            Problem.DROP_SMALL: self.duty.drop_m.min() < self.size.min_drop_m,
            Problem.CAVITATION: band is Cavitation.EXTREME or (band is Cavitation.SEVERE and not self.size.offers_trim),
        }
        return tuple(problem for problem, present in found.items() if present)

    @property
    def problems(self) -> tuple[Problem, ...]:
        return tuple(problem for problem, times in self._excess.items() if times.max() > 1) + self.pressure_problems


Stage = tuple[Selection, ...]
"""The main valve, and then the small one beside it if there is one."""


@dataclass(frozen=True, eq=False)
class Hardware:
    duty: Duty
    stages: tuple[Stage, ...]

    @property
    def valves(self) -> list[Selection]:
        return [valve for stage in self.stages for valve in stage]

    @cached_property
    def problems(self) -> tuple[Problem, ...]:
        if not self.stages:
            return (Problem.NO_FLOW,)
        return tuple(dict.fromkeys(problem for valve in self.valves for problem in valve.problems))


def cavitation_band(sigma: float, size: Size) -> Cavitation:
    return list(Cavitation)[sum(sigma < bound for bound in size.sigma_bands)]


def size_station(duty: Duty, catalogue: Catalogue) -> Hardware:
    """The simplest station with no problem, or else the one that comes closest."""
    if not len(duty.flow_m3s):
        return Hardware(duty, ())
    options = [Hardware(duty, (_size_stage(duty, catalogue),))]
    if options[0].problems and any(duty.sigma.min() < size.sigma_bands[1] for size in catalogue):
        options.append(Hardware(duty, tuple(_size_stage(stage, catalogue) for stage in duty.in_two_stages())))
    return min(options, key=lambda option: (Problem.CAVITATION in option.problems, len(option.problems)))


def _size_stage(duty: Duty, catalogue: Catalogue) -> Stage:
    table = [Selection(size, duty) for size in sorted(catalogue, key=lambda size: size.dn_mm)]
    fewest = min(len(valve.pressure_problems) for valve in table)
    table = [valve for valve in table if len(valve.pressure_problems) == fewest]
    strain = np.array([valve.strain for valve in table])
    alone = strain.max(axis=1)
    single = table[int(alone.round(3).argmin())]
    if not alone.min():
        return (table[int(alone.argmin())],)
    pairs = [
        (round(float(together), 3), *_mismatch(large.size, small.size), large.size.dn_mm + small.size.dn_mm, i, j)
        for i, large in enumerate(table)
        for j, together in enumerate(np.minimum(strain[i], strain[:i]).max(axis=1))
        if (small := table[j]).size.dn_mm < large.size.dn_mm and together < alone.min() / 2
    ]
    if not pairs:
        return (single,)
    *_, i, j = min(pairs)
    # The small valve is set a little higher, so it takes every flow that it can.
    low = strain[j] <= strain[i]
    return Selection(table[i].size, duty.at(~low)), Selection(table[j].size, duty.at(low))


def _mismatch(one: Size, other: Size) -> tuple[bool, bool]:
    """Two valves of one model share their spare parts."""
    return one.maker != other.maker, one.model != other.model

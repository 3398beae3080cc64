"""Chooses the hardware of a PRV station so that it suits every duty point."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.formulas.valves import velocity_ms
from remanso._internal.prv.catalogue import Catalogue, ValveSize
from remanso._internal.prv.cavitation import Cavitation, cavitation_band
from remanso._internal.prv.duty import Duty

MIN_OPENING, MAX_OPENING = 0.10, 0.75
MAX_VELOCITY_MS = 4.5


class SizingProblem(StrEnum):
    OPENING_LOW = "opening-low"
    OPENING_HIGH = "opening-high"
    OVER_RATED_FLOW = "over-rated-flow"
    TOO_FAST = "too-fast"
    DROP_SMALL = "drop-small"
    CAVITATION = "cavitation"
    NO_FLOW = "no-flow"


def most_m3s(size: ValveSize) -> float:
    return size.rated_m3s or MAX_VELOCITY_MS * np.pi / 4 * (size.dn_mm / 1000) ** 2


class _Table:
    """Sizes as columns, from the smallest, so that all are tried against a duty at once."""

    def __init__(self, sizes: Catalogue) -> None:
        self.sizes = sorted(sizes, key=lambda size: size.dn_mm)
        self.dn_mm = np.array([size.dn_mm for size in self.sizes])
        self._kv = np.array([[size.kv_m3h_bar] for size in self.sizes])
        self._most_m3s = np.array([[most_m3s(size)] for size in self.sizes])
        self._min_drop_m = np.array([size.min_drop_m for size in self.sizes])
        self._least_sigma = np.array([size.sigma_bands[2 if size.offers_trim else 1] for size in self.sizes])
        self._curved = [(row, size.stroke_curve) for row, size in enumerate(self.sizes) if size.stroke_curve]
        # Two valves of one model share their spare parts.
        self.mismatch = np.array(
            [[(a.maker != b.maker) + (a.model != b.model) for b in self.sizes] for a in self.sizes]
        )

    def opening(self, duty: Duty) -> Floats:
        share = duty.kv_m3h_bar / self._kv
        for row, curve in self._curved:
            strokes, shares = zip(*curve, strict=True)
            share[row] = np.where(share[row] > 1, share[row], np.interp(share[row], shares, strokes))
        return np.asarray(share)

    def excess(self, duty: Duty) -> tuple[Floats, Floats, Floats]:
        """How many times each size is too shut, too open and over its flow, at each point."""
        opening = self.opening(duty)
        return MIN_OPENING / opening, opening / MAX_OPENING, duty.flow_m3s / self._most_m3s

    def pressure_faults(self, duty: Duty) -> tuple[Mask, Mask]:
        """The sizes for which the drop is too small, and those that cavitate too much."""
        return duty.drop_m.min() < self._min_drop_m, duty.sigma.min() < self._least_sigma


_table = lru_cache(256)(_Table)


@dataclass(frozen=True, eq=False)
class SelectedValve:
    """One size at the duty points that it is to serve."""

    size: ValveSize
    duty: Duty

    @property
    def opening(self) -> Floats:
        return np.asarray(_table((self.size,)).opening(self.duty)[0])

    @property
    def velocity_ms(self) -> Floats:
        return velocity_ms(self.duty.flow_m3s, np.array(self.size.dn_mm / 1000))

    @property
    def cavitation(self) -> Cavitation:
        return cavitation_band(float(self.duty.sigma.min()), self.size)

    @property
    def needs_trim(self) -> bool:
        return self.size.offers_trim and self.cavitation in (Cavitation.SEVERE, Cavitation.EXTREME)

    @property
    def problems(self) -> tuple[SizingProblem, ...]:
        table = _table((self.size,))
        too_much = SizingProblem.OVER_RATED_FLOW if self.size.rated_m3s else SizingProblem.TOO_FAST
        names = (
            SizingProblem.OPENING_LOW,
            SizingProblem.OPENING_HIGH,
            too_much,
            SizingProblem.DROP_SMALL,
            SizingProblem.CAVITATION,
        )
        found = [*(times.max() > 1 for times in table.excess(self.duty)), *table.pressure_faults(self.duty)]
        return tuple(name for name, present in zip(names, found, strict=True) if present)


Stage = tuple[SelectedValve, ...]
"""The main valve, and then the small one beside it if there is one."""


@dataclass(frozen=True, eq=False)
class StationHardware:
    duty: Duty
    stages: tuple[Stage, ...]

    @property
    def valves(self) -> list[SelectedValve]:
        return [valve for stage in self.stages for valve in stage]

    @property
    def open_kv_m3h_bar(self) -> float:
        """Of the whole station, with its valves wide open."""
        resistance = sum(sum(valve.size.kv_m3h_bar for valve in stage) ** -2 for stage in self.stages)
        return float(resistance**-0.5) if resistance else np.inf

    @cached_property
    def problems(self) -> tuple[SizingProblem, ...]:
        if not self.stages:
            return (SizingProblem.NO_FLOW,)
        return tuple(dict.fromkeys(problem for valve in self.valves for problem in valve.problems))


def size_station(duty: Duty, catalogue: Catalogue) -> StationHardware:
    """The simplest station with no problem, or else the one that comes closest."""
    if not len(duty.flow_m3s):
        return StationHardware(duty, ())
    options = [StationHardware(duty, (_size_stage(duty, catalogue),))]
    if options[0].problems and any(duty.sigma.min() < size.sigma_bands[1] for size in catalogue):
        options.append(StationHardware(duty, tuple(_size_stage(stage, catalogue) for stage in duty.in_two_stages())))
    return min(options, key=lambda option: (SizingProblem.CAVITATION in option.problems, len(option.problems)))


def _size_stage(duty: Duty, catalogue: Catalogue) -> Stage:
    table = _table(catalogue)
    faults = np.sum(table.pressure_faults(duty), axis=0)
    low, high, flow = table.excess(duty)
    # 0 at each point that a size suits. Too small a valve starves the zone; too large a one only hunts.
    strain = np.log(np.maximum(low, 1)) + 3 * np.log(np.maximum(np.maximum(high, flow), 1))
    strain[faults > faults.min()] = np.inf
    alone = strain.max(axis=1)
    if not alone.min():
        return (SelectedValve(table.sizes[int(alone.argmin())], duty),)
    usable = np.isfinite(alone)
    large, small = np.nonzero((table.dn_mm[:, None] > table.dn_mm) & usable[:, None] & usable)
    together = np.minimum(strain[large], strain[small]).max(axis=1)
    if not (helps := together < alone.min() / 2).any():
        return (SelectedValve(table.sizes[int(alone.round(3).argmin())], duty),)
    large, small, together = large[helps], small[helps], together[helps]
    best = np.lexsort((table.dn_mm[large] + table.dn_mm[small], table.mismatch[large, small], together.round(3)))[0]
    # The small valve is set a little higher, so it takes every flow that it can.
    takes = strain[small[best]] <= strain[large[best]]
    return SelectedValve(table.sizes[large[best]], duty.at(~takes)), SelectedValve(
        table.sizes[small[best]], duty.at(takes)
    )

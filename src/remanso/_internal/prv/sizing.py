"""This module chooses the valves of a PRV station so that they suit every point of its duty."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.formulas.valves import velocity_ms
from remanso._internal.prv.catalogue import ValveCatalogue, ValveSize
from remanso._internal.prv.cavitation import CavitationBand, classify_cavitation_severity
from remanso._internal.prv.valve_duty import ValveDuty

# A valve regulates well between these shares of its stroke.
MIN_OPENING = 0.10
MAX_OPENING = 0.75
MAX_VELOCITY_MS = 4.5
"""This limits the flow of a valve whose maker gives no rated flow."""
_UNDERSIZE_WEIGHT = 3
"""Being too small counts this many times more than being too large: it starves the zone, and the other only hunts."""

# These are the places in a size's `sigma_bands` of the indices below which cavitation is severe, and extreme.
_SEVERE = 1
_EXTREME = 2


class ValveSizingDefect(StrEnum):
    """A sizing defect is a way in which a valve does not suit its duty."""

    OPENING_LOW = "opening-low"
    OPENING_HIGH = "opening-high"
    OVER_RATED_FLOW = "over-rated-flow"
    TOO_FAST = "too-fast"
    DROP_SMALL = "drop-small"
    CAVITATION = "cavitation"
    NO_FLOW = "no-flow"


def valve_max_continuous_flow_m3s(size: ValveSize) -> float:
    """Return the valve's highest continuous flow: the maker's rating, or else the flow at the velocity limit."""
    if size.rated_m3s:
        return size.rated_m3s
    return MAX_VELOCITY_MS * np.pi / 4 * (size.dn_mm / 1000) ** 2


class _ValveSizeTable:
    """A size table holds valve sizes as arrays, smallest first, so that all are tried against a duty at once.

    The tables that its methods return have a row for each size and a column for each duty point.
    """

    def __init__(self, sizes: ValveCatalogue) -> None:
        self.sizes = sorted(sizes, key=lambda size: size.dn_mm)
        self.dn_mm = np.array([size.dn_mm for size in self.sizes])
        self._kv = np.array([[size.kv_m3h_bar] for size in self.sizes])
        self._max_flow_m3s = np.array([[valve_max_continuous_flow_m3s(size)] for size in self.sizes])
        self._min_drop_m = np.array([size.min_drop_m for size in self.sizes])
        self._min_sigma = np.array([_min_allowed_cavitation_index(size) for size in self.sizes])
        self._stroke_curves = [(row, size.stroke_curve) for row, size in enumerate(self.sizes) if size.stroke_curve]
        # Two valves of one model share their spare parts. A pair scores 0 for one model, 1 for one maker, or else 2.
        makers = np.array([size.maker for size in self.sizes])
        models = np.array([size.model for size in self.sizes])
        self.pair_mismatch = (makers[:, None] != makers).astype(int) + (models[:, None] != models)

    def opening(self, duty: ValveDuty) -> Floats:
        """Return the share of its stroke that each size is open at each point. Above 1, it cannot pass the flow."""
        opening = duty.kv_m3h_bar / self._kv
        for row, curve in self._stroke_curves:
            strokes, kv_shares = zip(*curve, strict=True)
            kv_share = opening[row]
            opening[row] = np.where(kv_share > 1, kv_share, np.interp(kv_share, kv_shares, strokes))
        return np.asarray(opening)

    def opening_and_flow_limit_ratios(self, duty: ValveDuty) -> tuple[Floats, Floats, Floats]:
        """Return each size's ratios to its limits of least opening, most opening and flow. Above 1, it breaks one."""
        opening = self.opening(duty)
        return MIN_OPENING / opening, opening / MAX_OPENING, duty.flow_m3s / self._max_flow_m3s

    def low_drop_and_cavitation_masks(self, duty: ValveDuty) -> tuple[Mask, Mask]:
        """Mark the sizes for which the drop is too small, and those that cavitate too much."""
        return duty.pressure_drop_m.min() < self._min_drop_m, duty.sigma.min() < self._min_sigma

    def duty_mismatch_penalties(self, duty: ValveDuty) -> Floats:
        """Return how badly each size suits each point, which is 0 where it suits.

        It is infinite for a size that has more pressure problems than another.
        """
        problem_count = np.sum(self.low_drop_and_cavitation_masks(duty), axis=0)
        too_shut, too_open, over_flow = self.opening_and_flow_limit_ratios(duty)
        oversize = np.log(np.maximum(too_shut, 1))
        undersize = np.log(np.maximum(np.maximum(too_open, over_flow), 1))
        penalties = oversize + _UNDERSIZE_WEIGHT * undersize
        penalties[problem_count > problem_count.min()] = np.inf
        return np.asarray(penalties)


_size_table = lru_cache(256)(_ValveSizeTable)


def _min_allowed_cavitation_index(size: ValveSize) -> float:
    """Return the lowest cavitation index that the valve stands, with anti-cavitation trim if it can have that."""
    return size.sigma_bands[_EXTREME if size.offers_trim else _SEVERE]


@dataclass(frozen=True, eq=False)
class SelectedValve:
    """A selected valve is one size from the catalogue, with the duty points that it is to serve."""

    size: ValveSize
    duty: ValveDuty

    @property
    def opening(self) -> Floats:
        """Return the share of its stroke that the valve is open at each duty point."""
        return np.asarray(_size_table((self.size,)).opening(self.duty)[0])

    @property
    def velocity_ms(self) -> Floats:
        """Return the velocity in the nominal diameter at each duty point."""
        return velocity_ms(self.duty.flow_m3s, np.array(self.size.dn_mm / 1000))

    @property
    def cavitation(self) -> CavitationBand:
        """Return the cavitation band of the worst duty point."""
        return classify_cavitation_severity(float(self.duty.sigma.min()), self.size)

    @property
    def needs_anti_cavitation_trim(self) -> bool:
        """Return whether the valve cavitates severely or worse, and can be had with anti-cavitation trim."""
        return self.size.offers_trim and self.cavitation in (CavitationBand.SEVERE, CavitationBand.EXTREME)

    @property
    def problems(self) -> tuple[ValveSizingDefect, ...]:
        """Return the ways in which the valve fails to suit any of its duty points."""
        table = _size_table((self.size,))
        too_shut, too_open, over_flow = table.opening_and_flow_limit_ratios(self.duty)
        drop_is_small, cavitates = table.low_drop_and_cavitation_masks(self.duty)
        flow_problem = ValveSizingDefect.OVER_RATED_FLOW if self.size.rated_m3s else ValveSizingDefect.TOO_FAST
        checks = (
            (ValveSizingDefect.OPENING_LOW, too_shut.max() > 1),
            (ValveSizingDefect.OPENING_HIGH, too_open.max() > 1),
            (flow_problem, over_flow.max() > 1),
            (ValveSizingDefect.DROP_SMALL, drop_is_small[0]),
            (ValveSizingDefect.CAVITATION, cavitates[0]),
        )
        return tuple(problem for problem, is_present in checks if is_present)


ValveStage = tuple[SelectedValve, ...]
"""A stage is the main valve, and then the low-flow valve in parallel with it if there is one."""


@dataclass(frozen=True, eq=False)
class StationHardware:
    """A station's hardware is one stage of valves, or two in series. A station that passes no water has none."""

    duty: ValveDuty
    stages: tuple[ValveStage, ...]

    @property
    def valves(self) -> list[SelectedValve]:
        """Return all the valves, with the upstream stage's first."""
        return [valve for stage in self.stages for valve in stage]

    @property
    def open_kv_m3h_bar(self) -> float:
        """Return the Kv of the whole station with its valves wide open, which is infinite if it has none."""
        # In parallel Kv adds up, and in series 1 / Kv² does.
        stage_kvs = [sum(valve.size.kv_m3h_bar for valve in stage) for stage in self.stages]
        resistance = sum(kv**-2 for kv in stage_kvs)
        return float(resistance**-0.5) if resistance else np.inf

    @cached_property
    def problems(self) -> tuple[ValveSizingDefect, ...]:
        """Return the problems of all the valves, each once."""
        if not self.stages:
            return (ValveSizingDefect.NO_FLOW,)
        problems: list[ValveSizingDefect] = []
        for valve in self.valves:
            problems += valve.problems
        return tuple(dict.fromkeys(problems))


def size_prv_station(duty: ValveDuty, catalogue: ValveCatalogue) -> StationHardware:
    """Return the simplest station with no problem, or else the one that comes closest.

    Two stages in series are tried only if one stage has a problem and the duty cavitates severely in some size.
    """
    if not len(duty.flow_m3s):
        return StationHardware(duty, ())
    one_stage = StationHardware(duty, (_select_valves_for_station_stage(duty, catalogue),))
    if not one_stage.problems or not any(duty.sigma.min() < size.sigma_bands[_SEVERE] for size in catalogue):
        return one_stage
    stages = tuple(
        _select_valves_for_station_stage(stage_duty, catalogue) for stage_duty in duty.split_into_two_stages()
    )
    return min(one_stage, StationHardware(duty, stages), key=_rank_station_by_sizing_defects)


def _rank_station_by_sizing_defects(station: StationHardware) -> tuple[bool, int]:
    """Rank stations by whether they cavitate, and then by how many problems they have. The lowest is best."""
    return ValveSizingDefect.CAVITATION in station.problems, len(station.problems)


def _select_valves_for_station_stage(duty: ValveDuty, catalogue: ValveCatalogue) -> ValveStage:
    """Return the smallest valve that suits the duty, or else the valve, or the parallel pair, that comes closest.

    A pair is chosen only if it more than halves the penalty of the best single valve.
    """
    table = _size_table(catalogue)
    penalties = table.duty_mismatch_penalties(duty)
    single_penalty = penalties.max(axis=1)
    if single_penalty.min() == 0:
        return (SelectedValve(table.sizes[int(single_penalty.argmin())], duty),)

    is_usable = np.isfinite(single_penalty)
    is_larger = table.dn_mm[:, None] > table.dn_mm
    large, small = np.nonzero(is_larger & is_usable[:, None] & is_usable)
    pair_penalty = np.minimum(penalties[large], penalties[small]).max(axis=1)
    pair_helps = pair_penalty < single_penalty.min() / 2
    if not pair_helps.any():
        return (SelectedValve(table.sizes[int(single_penalty.round(3).argmin())], duty),)

    large, small, pair_penalty = large[pair_helps], small[pair_helps], pair_penalty[pair_helps]
    # The lowest penalty wins, then the pair most alike in make, and then the smallest.
    total_dn_mm = table.dn_mm[large] + table.dn_mm[small]
    best = np.lexsort((total_dn_mm, table.pair_mismatch[large, small], pair_penalty.round(3)))[0]
    # The small valve is set a little higher, so it takes every flow that it can.
    is_low_flow = penalties[small[best]] <= penalties[large[best]]
    main_valve = SelectedValve(table.sizes[large[best]], duty.select_operating_points(~is_low_flow))
    low_flow_valve = SelectedValve(table.sizes[small[best]], duty.select_operating_points(is_low_flow))
    return main_valve, low_flow_valve

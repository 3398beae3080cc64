"""The loads that the network must bear: peak hour, peak hour with fire, and night, today and in the design year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from remanso._internal.analysis.scenarios.fire_flow import FireFlowSolver
from remanso._internal.analysis.scenarios.fire_locations import far_apart, ranked_areas, spread
from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.safety_limits import SafetyLimits

KEPT_OF_A_WEAK_HYDRANT = 0.5
"""One that cannot give the fire flow must keep this share of what it can give."""
_SAME_LOAD = 0.01
_TRIES_IN_AN_AREA = 4
_LINKS_SOLVED_ELSEWHERE = 600_000
"""The work allowed, as solutions times links, for fires at the places that were not chosen."""


@dataclass(frozen=True)
class Horizon:
    is_future: bool
    peak: LoadCase
    night: LoadCase
    fires: tuple[LoadCase, ...]


@dataclass(frozen=True)
class DesignLoadCases:
    horizons: tuple[Horizon, ...]
    binding_fires: tuple[LoadCase, ...]
    """Those that a plan must make no worse than their limit."""
    are_places_chosen: bool
    do_failures_bind: bool
    today_m: Mapping[LoadCase, Floats] = field(default_factory=dict)
    """The pressures in the fires that it took to choose those."""
    elsewhere: tuple[LoadCase, ...] = ()
    """Fires at the hardest peak in places that were not chosen, which a plan is not bound to keep."""

    @property
    def hardest(self) -> Horizon:
        return max(self.horizons, key=lambda horizon: horizon.peak.demand_factor)


def occasions(baseline: RunResults, safety: SafetyLimits, hydrants: tuple[int, ...], cores: int) -> DesignLoadCases:
    """A code's factor is of the mean demand, and is not used where the model's own day is harder."""
    use, peak, night = baseline.total_use_m3s, baseline.peak_step, baseline.night_step
    mean = float(baseline.weight @ use)
    at_peak = max((safety.peak_hour or 0) * mean / max(use[peak], 1e-12), 1.0)
    at_night = min(safety.night * mean / max(use[night], 1e-12), 1.0) if safety.night else 1.0
    factors = [1.0] + [1 + safety.growth] * (abs(safety.growth) > _SAME_LOAD / 10)
    horizons = [
        Horizon(
            bool(place), LoadCase(peak, _rounded(at_peak * factor)), LoadCase(night, _rounded(at_night * factor)), ()
        )
        for place, factor in enumerate(factors)
    ]
    if not safety.fire_m3s:
        return DesignLoadCases(tuple(horizons), (), False, False)
    # To keep a failing hydrant no worse rules out any PRV above it, so only the engineer's own figure asks for that.
    is_strict = bool(hydrants) and "fire_flow" in safety.given
    ranked = [[node] for node in hydrants] or ranked_areas(baseline, safety)
    areas = [spread(area, _TRIES_IN_AN_AREA) for area in ranked]
    by_hardness = sorted(horizons, key=lambda horizon: -horizon.peak.demand_factor)
    area_of, others = {node: area for area in areas for node in area}, dict[int, tuple[int, ...]]()

    def fire(node: int, horizon: Horizon) -> LoadCase:
        return replace(horizon.peak, hydrant=node, fire_m3s=safety.fire_m3s, also=others.get(node, ()))

    def first_met(area: list[int], among: list[Horizon]) -> LoadCase | None:
        return next(filter(today.withstands, (fire(node, horizon) for node in area for horizon in among)), None)

    def is_sound(node: int) -> bool:
        """A second fire at a place that fails by itself would fail every other place with it."""
        met = first_met(area_of[node], by_hardness[:1])
        return met is not None and met.hydrant == node

    def lessened(area: list[int]) -> LoadCase:
        load = fire(area[0], by_hardness[0])
        kept = round(KEPT_OF_A_WEAK_HYDRANT * today.available_m3s(load), 4)
        return replace(load, fire_m3s=kept, also_m3s=load.fire_m3s)

    with FireFlowSolver.today(baseline, safety.fire_pressure_m, {}) as today:
        others.update(far_apart(baseline.network, list(area_of), is_sound, safety.fires - 1))
        if is_strict:
            binding = [fire(node, horizon) for horizon in horizons for node in hydrants]
            today.each(today.fire, binding, cores)
        else:
            met = today.each(lambda area: first_met(area, by_hardness), areas, cores)
            weak = [area for area, load in zip(areas, met, strict=True) if load is None or load.hydrant != area[0]]
            binding = [*filter(None, met), *(load for load in today.each(lessened, weak, cores) if load.fire_m3s)]
    places = dict.fromkeys([*(area[0] for area in areas), *(load.hydrant or 0 for load in binding)])
    burning = tuple(replace(at, fires=tuple(fire(node, at) for node in places)) for at in horizons)
    wanted = {load for at in burning for load in at.fires}
    today_m = {load: pressure_m for load, pressure_m in today.solved_m.items() if load in wanted}
    weakest_beside = {node: area[0] for area in ranked for node in area if node not in places}
    elsewhere = (
        replace(fire(weakest_beside[node], by_hardness[0]), hydrant=node)
        for node in spread(list(weakest_beside), _LINKS_SOLVED_ELSEWHERE // len(baseline.network.links) + 1)
    )
    return DesignLoadCases(burning, tuple(binding), not hydrants, is_strict, today_m, tuple(elsewhere))


def _rounded(factor: float) -> float:
    """As it can be typed into EPANET."""
    return 1.0 if abs(factor - 1) < _SAME_LOAD / 10 else round(float(factor), 3)

"""The jobs that propose plans, each from one that is known. None of them knows the budget."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.candidates import local_moves
from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.candidates.valve_moves import lone_valve_moves, second_feed_moves
from remanso._internal.optimization.candidates.zone_moves import Move, zone_moves
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.stable_ranking import sort_ignoring_noise

_ROUNDS_WITHOUT_VALVE = 2
_REPEAT = 0.85


@dataclass(frozen=True, eq=False)
class Offer:
    plan: Plan
    loads: LoadCaseSet
    hope: float
    """A first guess at its score."""
    is_zone: bool
    """Zones and lone valves promise on different scales."""


def grow(bench: Bench, entry: Candidate) -> list[Offer]:
    """With more valves, or with new zones for those that it has."""
    now = bench.situation(entry.plan, entry.loads)
    return _zones(bench, now) + _lone_valves(bench, now) if now else []


def nearby(bench: Bench, entry: Candidate) -> list[Plan]:
    now = bench.situation(entry.plan, entry.loads)
    return local_moves.nearby_plans(now, bench.effort.nearby) if now else []


def regrow(bench: Bench, entry: Candidate, site: PrvSite) -> list[Offer]:
    """With this valve somewhere else or, if it must stay, with another zone."""
    if (now := bench.situation(entry.plan, entry.loads)) is None:
        return []
    if site not in now.movable_sites:
        opened = bench.situation(local_moves.unsealed(now, site), entry.loads)
        return _priced(bench, opened, zone_moves(opened, bench.effort.levels, site), True) if opened else []
    offers = []
    for plan in local_moves.without_valve(now, site):
        if bench.streets.supplies_everyone(plan) and (
            less := bench.situation(plan, entry.loads, _ROUNDS_WITHOUT_VALVE)
        ):
            offers += _lone_valves(bench, less) + (_zones(bench, less) if plan.closures < entry.plan.closures else [])
    return [offer for offer in offers if len(offer.plan.sites) == len(entry.plan.sites)]


def _zones(bench: Bench, now: OperatingPoint) -> list[Offer]:
    return _priced(bench, now, zone_moves(now, bench.effort.levels), True)


def _lone_valves(bench: Bench, now: OperatingPoint) -> list[Offer]:
    return _priced(bench, now, lone_valve_moves(now, bench.effort.width) + second_feed_moves(now), False)


def _priced(bench: Bench, now: OperatingPoint, moves: list[Move], is_zone: bool) -> list[Offer]:
    leak_m3s = now.trial.leak_m3s if now.trial.is_feasible else now.trial.hope_m3s
    offers = [
        Offer(plan, now.trial.loads, leak_m3s - move.promise_m3s + bench.scorer.cost_m3s(plan, []), is_zone)
        for move in {move.plan.layout: move for move in reversed(moves)}.values()
        if (plan := move.plan)
    ]
    # Zones behind the same valves tend to fare alike, so each repeat waits a little longer.
    repeats: Counter[tuple[PrvSite, ...]] = Counter()
    waits = {}
    for offer in sort_ignoring_noise(reversed(offers), lambda offer: offer.hope, bench.scorer.noise_m3s):
        waits[offer] = offer.hope + max(leak_m3s - offer.hope, 0) * (1 - _REPEAT ** repeats[offer.plan.sites])
        repeats[offer.plan.sites] += 1
    return sort_ignoring_noise(waits, waits.__getitem__, bench.scorer.noise_m3s)

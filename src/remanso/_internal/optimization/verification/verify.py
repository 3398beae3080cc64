"""Turns a promising entry into a plan that a fresh run of its own file has shown to be valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.rules import Violation
from remanso._internal.optimization.verification.constraint_generation import informed
from remanso._internal.optimization.verification.full_period import PlanRun, hear, ordinary_run
from remanso._internal.prv.sizing import StationHardware

HARDWARE = "hardware"
_MOST_RETUNINGS = 7
_FIRST_EASING_M, _MOST_EASING_M = 0.5, 8.0
_PHASES = (0.06, 0.13, 0.22, 0.33, 0.46, 0.6)
_WORTH_A_VISIT_M = 0.2
_HOLDS_BACK_M = 2.0
"""A closure that holds back more head than this is surely at work."""


@dataclass(frozen=True, eq=False)
class VerifiedPlan:
    """A valid plan, with the figures of its whole period."""

    plan: Plan
    loads: LoadCaseSet
    hardware: tuple[StationHardware, ...]
    leak_m3s: float
    score: float


@dataclass(frozen=True, eq=False)
class FailedPlan:
    obstacle: str
    loads: LoadCaseSet
    """With what the failed runs have shown."""
    plan: Plan
    """As they had left its settings."""


def accepted(bench: Bench, hearing: PlanRun, loads: LoadCaseSet) -> VerifiedPlan | None:
    if hearing.verdict.violation or not bench.brief.can_build(hearing.plan, hearing.hardware):
        return None
    score = hearing.leak_m3s + bench.scorer.cost_m3s(hearing.plan, hearing.hardware)
    return VerifiedPlan(hearing.plan, loads, hearing.hardware, hearing.leak_m3s, score)


def replay(bench: Bench, proof: VerifiedPlan) -> PlanRun:
    """A proof's run once more. Its fires are not solved again."""
    hearing = ordinary_run(bench, proof.plan)
    assert hearing, "a proved plan runs"
    return replace(hearing, hardware=proof.hardware)


def prove(bench: Bench, entry: Candidate, keep_closures: bool = False) -> VerifiedPlan | FailedPlan:
    """The plan, less its idle works and eased as far as its whole period demands; or what stands in its way."""
    entry = entry if keep_closures else _without_idle_closures(bench, entry)
    entry, frozen = _without_idle_resets(bench, entry)
    first = hear(bench, tidy(bench, entry.plan))
    result = _mended(bench, entry, frozen, first)
    if first and first.verdict.violation is Violation.TANK and result.loads.cycling_tanks:
        to_beat = result.score if isinstance(result, VerifiedPlan) else bench.scorer.baseline_leak_m3s
        return _in_another_phase(bench, first, result.loads, to_beat) or result
    return result


def prove_after(bench: Bench, entry: Candidate, failed: FailedPlan) -> VerifiedPlan | FailedPlan:
    """A plan that shares a valve with one that failed would take as many runs to find the same hours."""
    loads = entry.loads
    for load in (load for load in failed.loads.cases if load.hydrant is None):
        loads = loads.with_case(load) or loads
    if loads is entry.loads:
        return prove(bench, entry)
    # At its own settings a valve may be shut at those hours, and then no small change shows the cure.
    eased_m = {link: max(to, failed.plan.settings_m.get(link, 0)) for link, to in entry.plan.settings_m.items()}
    return prove(bench, bench.tuned(entry.plan.with_settings(eased_m), loads) or entry)


def _mended(bench: Bench, entry: Candidate, frozen: set[int], hearing: PlanRun | None) -> VerifiedPlan | FailedPlan:
    plan, loads = entry.plan, entry.loads
    for left in reversed(range(_MOST_RETUNINGS)):
        if hearing is None:
            break
        if proof := accepted(bench, hearing, loads):
            return proof
        known, loads = loads, informed(bench, loads, hearing) or loads
        if not left or loads is known or (retuned := bench.tuned(plan, loads, frozen=frozen)) is None:
            break
        if len(loads.cases) == len(known.cases) and tidy(bench, retuned.plan).settings_m == hearing.plan.settings_m:
            break
        plan, loads, hearing = retuned.plan, retuned.loads, hear(bench, tidy(bench, retuned.plan))
    if hearing is None or hearing.verdict.violation is None:
        return FailedPlan(HARDWARE if hearing else Violation.UNSTABLE, loads, plan)
    return _eased(bench, hearing, loads) or FailedPlan(hearing.verdict.violation, loads, plan)


def _in_another_phase(bench: Bench, failed: PlanRun, loads: LoadCaseSet, to_beat: float) -> VerifiedPlan | None:
    """A tank that fills and empties ends higher and lower by turns as the saving shrinks, so look along the way."""
    ends, tuned_m = bench.network.links.end, failed.plan.settings_m
    outlet = {link: ends[link] for link in tuned_m} | {site.link: site.node for site in failed.plan.sites}
    spare_m = {
        link: max(float(bench.baseline.pressure_m[:, outlet[link]].min()) - to, 0) for link, to in tuned_m.items()
    }
    for share in _PHASES if any(spare_m.values()) else ():
        plan = failed.plan.with_settings({link: to + share * spare_m[link] for link, to in tuned_m.items()})
        if (hearing := hear(bench, tidy(bench, plan))) is None or hearing.leak_m3s > to_beat:
            break
        if hearing.verdict.violation is None:
            proof = accepted(bench, hearing, loads)
            return proof if proof and proof.score < to_beat else None
    return None


def _eased(bench: Bench, failed: PlanRun, loads: LoadCaseSet) -> VerifiedPlan | None:
    """No setting answers to the breach in the search's picture, so give every one back what the runs call for."""
    easing_m, excess = _FIRST_EASING_M, failed.verdict.excess
    while failed.plan.settings_m and easing_m <= _MOST_EASING_M:
        plan = failed.plan.with_settings({link: to + easing_m for link, to in failed.plan.settings_m.items()})
        if (hearing := hear(bench, tidy(bench, plan))) is None or hearing.verdict.violation is None:
            return accepted(bench, hearing, loads) if hearing else None
        left = hearing.verdict.excess
        if excess is None or left is None or hearing.verdict.violation is not failed.verdict.violation:
            easing_m *= 3
        else:
            cured = float(1 - left.max() / excess.max())
            easing_m *= max(1.1 / max(cured, 1e-3), 1.5)
    return None


def without_shut_valves(bench: Bench, proof: VerifiedPlan) -> VerifiedPlan | None:
    """The same plan with closures for the PRVs that never open, if it has any and the budget allows."""
    shut = [
        site
        for site, station in zip(proof.plan.sites, proof.hardware, strict=True)
        if not station.stages and bench.streets.can_close[site.link] and site.link not in bench.brief.wishes.valves
    ]
    plan = proof.plan.changed(remove=shut, close=[site.link for site in shut])
    is_allowed = shut and bench.brief.allows(plan) and bench.streets.supplies_everyone(plan)
    hearing = hear(bench, tidy(bench, plan)) if is_allowed else None
    return accepted(bench, hearing, proof.loads) if hearing else None


def tidy(bench: Bench, plan: Plan) -> Plan:
    """Settings rounded up, and stations numbered from the highest zone down."""
    links = bench.network.links
    rounded = {link: round_up(bench, to) for link, to in plan.settings_m.items()}
    kept = {
        link: to for link, to in rounded.items() if not links.is_fixed_prv[link] or to < links.setting_m[link] - 0.05
    }
    return in_order(bench, replace(plan, settings_m=kept))


def in_order(bench: Bench, plan: Plan) -> Plan:
    elevation_m = bench.network.nodes.elevation_m
    sites = sorted(plan.sites, key=lambda site: -round(plan.settings_m[site.link] + float(elevation_m[site.node]), 1))
    return replace(plan, sites=tuple(sites))


def round_up(bench: Bench, setting_m: float) -> float:
    scale = 10.0**bench.brief.setting_decimals
    return math.ceil(scale * (setting_m - 0.005)) / scale


def _without_idle_closures(bench: Bench, entry: Candidate) -> Candidate:
    if not entry.plan.closures or (now := bench.situation(entry.plan, entry.loads)) is None:
        return entry
    closed = now.movable_closures
    start, end = bench.network.links.start[closed], bench.network.links.end[closed]
    held_m = np.abs(now.head_m[:, start] - now.head_m[:, end]).max(axis=0)
    doubtful = held_m < _HOLDS_BACK_M
    for link in closed[doubtful][np.argsort(held_m[doubtful].round(2), kind="stable")].tolist():
        to_beat_m3s = entry.leak_m3s + bench.scorer.cost_m3s(Plan(closures=frozenset([link])), [])
        opened = bench.tuned(entry.plan.changed(reopen=[link]), entry.loads, to_beat_m3s)
        if opened and opened.buildable and opened.score < entry.score:
            entry = opened
    return entry


def _without_idle_resets(bench: Bench, entry: Candidate) -> tuple[Candidate, set[int]]:
    """Existing PRVs whose new setting would not pay for the visit keep their own."""
    if not bench.tuner.adjustable or (trial := bench.tuner.trial(entry.plan, entry.loads)) is None:
        return entry, set()
    own_m, new, resets = bench.network.links.setting_m, len(entry.plan.sites), set(entry.plan.resets)
    idle = set()
    for link, slope in zip(trial.links[new:].tolist(), trial.slope[new:], strict=True):
        lowering_m = own_m[link] - entry.plan.settings_m.get(link, own_m[link])
        visit_m3s = bench.scorer.cost_m3s(Plan(settings_m={link: 0}), [])
        if lowering_m < _WORTH_A_VISIT_M or abs(slope) * lowering_m < visit_m3s:
            idle.add(link)
    if not idle & resets:
        return entry, idle
    # A reset may save nothing itself, and yet keep its valve from undoing the others' work.
    without = bench.tuned(entry.plan, entry.loads, frozen=idle)
    return (without, idle) if without and without.score <= entry.score else (entry, idle - resets)

"""Turns a promising entry into a plan that a fresh run of its own file has shown to be valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from remanso.design.bench import Bench, Entry
from remanso.design.loads import Loads
from remanso.design.rules import Breach, Verdict
from remanso.design.sizing import Hardware, size_station
from remanso.design.stations import duty_at_loads, duty_in_run
from remanso.engine.hydraulics import Hydraulics
from remanso.engine.simulation import simulate
from remanso.engine.solver import Load
from remanso.findings import InputError
from remanso.network.plan import Plan, PlannedNetwork, build
from remanso.units import SECONDS_PER_DAY

HARDWARE = "hardware"
_MOST_ATTEMPTS = 8
_EASINGS_M = (0.5, 1.5, 4.0, 8.0)
_WORTH_A_VISIT_M = 0.2
_HOLDS_BACK_M = 2.0
"""A closure that holds back more head than this is surely at work."""


@dataclass(frozen=True, eq=False)
class Proof:
    """A valid plan, with the figures of its whole period."""

    plan: Plan
    loads: Loads
    hardware: tuple[Hardware, ...]
    leak_m3s: float
    score: float


@dataclass(frozen=True, eq=False)
class Hearing:
    """A plan's run and what the rules say of it."""

    plan: Plan
    planned: PlannedNetwork
    run: Hydraulics
    verdict: Verdict
    troublesome: tuple[Load, ...] = ()
    hardware: tuple[Hardware, ...] = ()

    @property
    def leak_m3s(self) -> float:
        return self.run.leakage_m3_per_day / SECONDS_PER_DAY


def hear(bench: Bench, plan: Plan) -> Hearing | None:
    """None if EPANET cannot solve the plan at all."""
    planned, baseline = build(bench.network, plan), bench.baseline
    try:
        run = simulate(planned.network)
    except InputError:
        return None
    verdict = bench.rules.judge(planned, run)
    if verdict.breach:
        troublesome = () if verdict.worst_step is None else (Load(verdict.worst_step),)
        return Hearing(plan, planned, run, verdict, troublesome)
    at_peak = plan.held_at(int(baseline.time_s[baseline.peak_step]), bench.network.times.clock_start_s)
    ordeal = bench.stresses.undergo(at_peak, bench.stresses.every(baseline.peak_step))
    duties = [duty_in_run(run, valve) for valve in planned.valves]
    if hardest := ordeal.hardest:
        duties = [duty.joined(duty_at_loads(hardest, at)) for at, duty in enumerate(duties, len(bench.network.links))]
    hardware = tuple(size_station(duty, bench.brief.catalogue) for duty in duties)
    return Hearing(plan, planned, run, ordeal.verdict, ordeal.troublesome, hardware)


def accepted(bench: Bench, hearing: Hearing, loads: Loads) -> Proof | None:
    if hearing.verdict.breach or not bench.brief.can_build(hearing.plan, hearing.hardware):
        return None
    score = hearing.leak_m3s + bench.scorer.cost_m3s(hearing.plan, hearing.hardware)
    return Proof(hearing.plan, loads, hearing.hardware, hearing.leak_m3s, score)


def prove(bench: Bench, entry: Entry, keep_closures: bool = False) -> Proof | str:
    """The plan, less its idle works and eased as far as its whole period demands; or what stands in its way."""
    entry = entry if keep_closures else _without_idle_closures(bench, entry)
    entry, frozen = _without_idle_resets(bench, entry)
    easings, plan, obstacle = iter(_EASINGS_M), entry.plan, str(Breach.UNSTABLE)
    for _ in range(_MOST_ATTEMPTS):
        if (hearing := hear(bench, tidy(bench, plan))) is None:
            break
        if proof := accepted(bench, hearing, entry.loads):
            return proof
        obstacle = hearing.verdict.breach or HARDWARE
        loads = _informed(bench, entry.loads, hearing)
        retuned = loads and bench.tuned(entry.plan, loads, frozen=frozen)
        if retuned:
            learnt, entry = len(retuned.loads.cases) > len(entry.loads.cases), retuned
            if learnt or tidy(bench, retuned.plan).settings_m != hearing.plan.settings_m:
                plan = retuned.plan
                continue
        # No setting answers to this breach in the search's picture, so give every one a little back.
        if obstacle == HARDWARE or not entry.plan.settings_m or (easing := next(easings, None)) is None:
            break
        plan = entry.plan.with_settings({link: to + easing for link, to in entry.plan.settings_m.items()})
    return obstacle


def without_shut_valves(bench: Bench, proof: Proof) -> Proof | None:
    """The same plan with closures for the PRVs that never open, if it has any and the budget allows."""
    shut = [
        site
        for site, station in zip(proof.plan.sites, proof.hardware, strict=True)
        if not station.stages and bench.streets.can_close[site.link] and site.link not in bench.brief.wishes.valves
    ]
    plan = proof.plan.changed(remove=shut, close=[site.link for site in shut])
    hearing = hear(bench, tidy(bench, plan)) if shut and bench.brief.allows(plan) else None
    return accepted(bench, hearing, proof.loads) if hearing else None


def tidy(bench: Bench, plan: Plan) -> Plan:
    """Settings rounded up, and stations numbered from the highest zone down."""
    links, elevation_m = bench.network.links, bench.network.nodes.elevation_m
    rounded = {link: round_up(bench, to) for link, to in plan.settings_m.items()}
    kept = {
        link: to for link, to in rounded.items() if not links.is_fixed_prv[link] or to < links.setting_m[link] - 0.05
    }
    sites = sorted(plan.sites, key=lambda site: -round(kept[site.link] + float(elevation_m[site.node]), 1))
    return replace(plan, sites=tuple(sites), settings_m=kept)


def round_up(bench: Bench, setting_m: float) -> float:
    scale = 10.0**bench.brief.setting_decimals
    return math.ceil(scale * (setting_m - 0.005)) / scale


def _informed(bench: Bench, loads: Loads, hearing: Hearing) -> Loads | None:
    """The loads with what the run has shown them to lack."""
    verdict, troublesome = hearing.verdict, list(hearing.troublesome)
    if verdict.breach is None:
        run, links = hearing.run, hearing.planned.network.links
        for valve, station in zip(hearing.planned.valves, hearing.hardware, strict=True):
            if station.problems:
                drop_m = run.head_m(links.start[[valve]])[:, 0] - run.head_m(links.end[[valve]])[:, 0]
                tightest = np.where(run.flow_m3s[:, valve] > 0, drop_m, np.inf).argmin()
                troublesome.append(Load(bench.baseline.step_at(run.time_s[tightest])))
    for load in troublesome:
        if watching := loads.watching(load):
            return watching
    if verdict.excess is not None and verdict.breach in (Breach.PRESSURE, Breach.TANK):
        return loads.tightened(verdict.excess)
    return None


def _without_idle_closures(bench: Bench, entry: Entry) -> Entry:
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


def _without_idle_resets(bench: Bench, entry: Entry) -> tuple[Entry, set[int]]:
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

"""Turns a promising trial into a plan that a fresh run of its own file has shown to be valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from remanso.design.brief import Brief
from remanso.design.loads import Loads
from remanso.design.rules import Breach, Rules
from remanso.design.scoring import Scorer
from remanso.design.sizing import Hardware, size_station
from remanso.design.stations import duty_in_run
from remanso.design.tuning import FEASIBLE_M, Trial, Tuner
from remanso.engine.hydraulics import Hydraulics
from remanso.engine.simulation import simulate
from remanso.findings import InputError
from remanso.network.plan import Plan, PlannedNetwork, build
from remanso.units import SECONDS_PER_DAY

FULL_ROUNDS = 10
_MOST_ATTEMPTS = 6
_EASINGS_M = (0.5, 1.5, 4.0)


@dataclass(frozen=True, eq=False)
class Proposal:
    plan: Plan
    planned: PlannedNetwork
    run: Hydraulics
    hardware: tuple[Hardware, ...]
    score: float


class Prover:
    def __init__(self, rules: Rules, brief: Brief, tuner: Tuner, scorer: Scorer, loads: Loads) -> None:
        self._rules, self._brief, self._tuner, self._scorer = rules, brief, tuner, scorer
        self.loads = loads
        """Gains each step at which a plan turned out to break a rule, for the rest of the search."""
        self.obstacles: set[str] = set()

    def prove(self, trial: Trial) -> tuple[Proposal, Trial] | None:
        """The plan, eased as far as its whole period demands, and the trial that it came from."""
        frozen = self._idle_resets(trial)
        current = self._retune(trial.plan, trial.loads, frozen) if frozen & set(trial.plan.resets) else trial
        easings = iter(_EASINGS_M)
        plan = current.plan if current else trial.plan
        for _ in range(_MOST_ATTEMPTS):
            if current is None:
                return None
            plan = self._downhill(self._rounded(plan))
            planned = build(self._rules.baseline.network, plan)
            try:
                run = simulate(planned.network)
            except InputError:
                return None
            verdict = self._rules.judge(planned, run)
            if verdict.breach is None:
                return self._accept(plan, planned, run, current)
            self.obstacles.add(verdict.breach)
            if verdict.shortfall_m is not None:
                watching = current.loads.watching(verdict.worst_step) if verdict.breach is Breach.PRESSURE else None
                if watching:
                    self.loads = self.loads.watching(verdict.worst_step) or self.loads
                loads = watching or current.loads.tightened(verdict.shortfall_m)
                retuned = self._retune(current.plan, loads, frozen)
                if retuned and (watching or self._rounded(retuned.plan).settings_m != plan.settings_m):
                    current, plan = retuned, retuned.plan
                    continue
            # No setting answers to this breach in the search's picture, so give every one a little back.
            if (easing := next(easings, None)) is None:
                return None
            plan = current.plan.with_settings({link: to + easing for link, to in current.plan.settings_m.items()})
        return None

    def _retune(self, plan: Plan, loads: Loads, frozen: set[int]) -> Trial | None:
        start = plan.with_settings({link: to for link, to in plan.settings_m.items() if link not in frozen})
        trial = self._tuner.tune(start, loads, FULL_ROUNDS, frozen)
        return trial if trial and trial.shortfall_m <= FEASIBLE_M else None

    def _idle_resets(self, trial: Trial) -> set[int]:
        """Existing PRVs whose new setting would not pay for the visit."""
        own_m, new = self._rules.baseline.network.links.setting_m, len(trial.plan.sites)
        idle = set()
        for link, slope in zip(trial.links[new:].tolist(), trial.slope[new:], strict=True):
            lowering_m = own_m[link] - trial.plan.settings_m.get(link, own_m[link])
            if lowering_m < 0.2 or abs(slope) * lowering_m < self._scorer.cost_m3s(Plan(settings_m={link: 0}), []):
                idle.add(link)
        # A reset may save nothing itself, and yet keep its valve from undoing the others' work.
        if idle & set(trial.plan.resets):
            without = self._retune(trial.plan, trial.loads, idle)
            cost = self._scorer.cost_m3s(Plan(settings_m=dict.fromkeys(idle & set(trial.plan.resets), 0)), [])
            if without is None or without.leak_m3s > trial.leak_m3s + cost:
                return idle - set(trial.plan.resets)
        return idle

    def _downhill(self, plan: Plan) -> Plan:
        """Stations are numbered from the highest zone down."""
        elevation_m = self._rules.baseline.network.nodes.elevation_m
        sites = sorted(
            plan.sites, key=lambda site: -round(plan.settings_m[site.link] + float(elevation_m[site.node]), 2)
        )
        return replace(plan, sites=tuple(sites))

    def _rounded(self, plan: Plan) -> Plan:
        """Settings go up to the next 0.1 m, which is finer than any pilot can be set."""
        links = self._rules.baseline.network.links
        rounded = {link: math.ceil(10 * to - 0.05) / 10 for link, to in plan.settings_m.items()}
        return plan.with_settings(
            {
                link: to
                for link, to in rounded.items()
                if not links.is_fixed_prv[link] or to < links.setting_m[link] - 0.05
            }
        )

    def _accept(
        self, plan: Plan, planned: PlannedNetwork, run: Hydraulics, trial: Trial
    ) -> tuple[Proposal, Trial] | None:
        hardware = tuple(size_station(duty_in_run(run, valve), self._brief.catalogue) for valve in planned.valves)
        if self._brief.must_be_buildable and any(station.problems for station in hardware):
            self.obstacles.add("hardware")
            return None
        score = run.leakage_m3_per_day / SECONDS_PER_DAY + self._scorer.cost_m3s(plan, hardware)
        return Proposal(plan, planned, run, hardware, score), trial

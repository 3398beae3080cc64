"""Judges the engineer's own changes to a plan, each by a fresh run of the file that it would make."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from remanso._internal.analysis.economics.bill_of_quantities import bill_of_quantities, break_even_m3s
from remanso._internal.analysis.economics.saving_value import value_saving
from remanso._internal.common.i18n import Translator
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io import plan_file
from remanso._internal.io.model_file import load_model
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.io.options.site_constraints import RequestedWorks, SiteConstraints, resolve_site_constraints
from remanso._internal.io.options.study_options import Limits
from remanso._internal.network.plan import apply_plan
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.load_cases import choose_load_cases
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, Verdict, Violation
from remanso._internal.optimization.search.starting_plans import begin, demanded_plan
from remanso._internal.optimization.verification.full_period import under_stress
from remanso._internal.optimization.verification.verify import in_order
from remanso._internal.optimization.violation_wording import describe_violation
from remanso._internal.reporting.figures.interactive_map import plan_map
from remanso._internal.reporting.wording.study import payback
from remanso._internal.reporting.wording.valves import hardware_name, problem_list
from remanso._internal.study.results import works as results
from remanso._internal.study.results.study import state_of
from remanso._internal.workbench.run_file import StoredWork, read_run, works_of

_FIRST_DROP_M, _DRY_M = 10.0, 0.1
_GRAVE = (Violation.SUPPLY, Violation.UNSTABLE)
_MOST_MARKED = 400


class WhatIf:
    def __init__(self, folder: Path) -> None:
        self.run = run = read_run(folder)
        self.baseline = simulate(load_model(folder / "baseline.inp")[0])
        self.network, wishes = self.baseline.network, SiteConstraints(gate_valves=frozenset(run.gate_valves))
        self._has_gate = wishes.has_gate(self.network)
        self._brief = Problem(
            min_pressure_m=run.min_pressure_m,
            max_valves=len(self.network.links),
            max_closures=None,
            catalogue=run.catalogue,
            break_even=partial(break_even_m3s, self._has_gate, run.prices) if run.weighs_cost else None,
            safety=SafetyLimits(
                run.margin_m,
                run.max_velocity_ms,
                fire_pressure_m=run.fire_pressure_m,
                max_share_change=run.max_share_change,
            ),
            peak_factors=run.peak_factors,
            nights=run.nights,
            fires=run.fires,
            wishes=wishes,
        )
        self._bench, self._lock = Bench(self.baseline, self._brief), threading.Lock()
        self._loads = choose_load_cases(self.baseline, self._brief)

    def close(self) -> None:
        with self._lock:
            self._bench.close()

    def _wishes(self, works: Sequence[StoredWork], say: Translator) -> SiteConstraints:
        def named(text: str) -> NamedElement | None:
            return NamedElement(text, say("web.works")) if text else None

        rows = (
            plan_file.RequestedWork(
                at.work,
                NamedElement(at.link, say("web.works")),
                named(at.from_node),
                named(at.beside_node),
                at.setting_m,
            )
            for at in works
        )
        return replace(
            resolve_site_constraints(RequestedWorks(tuple(rows), is_whole_plan=True), self.network),
            gate_valves=self._brief.wishes.gate_valves,
        )

    def tuned(self, works: Sequence[StoredWork], say: Translator) -> tuple[StoredWork, ...]:
        """The same valves and closures, with their best settings."""
        bench = Bench(self.baseline, replace(self._brief, wishes=self._wishes(works, say)))
        try:
            return works_of(min(begin(bench).proofs, key=lambda proof: proof.score).plan, self.network)
        finally:
            bench.close()

    def judged(self, works: Sequence[StoredWork], say: Translator) -> dict[str, Any]:
        network, baseline, wishes = self.network, self.baseline, self._wishes(works, say)
        with self._lock:
            plan = demanded_plan(self._bench, wishes, self._loads)
            unset = wishes.valves.keys() - wishes.settings_m.keys()
            first = {
                link: float(max(round(plan.settings_m[link] - _FIRST_DROP_M), self._brief.least_setting_m))
                for link in unset
            }
            plan = in_order(self._bench, plan.with_settings({**plan.settings_m, **first}))
            planned = apply_plan(network, plan)
            run = simulate(planned.network) if plan.changes_hydraulics else baseline
            verdicts = list(self._bench.rules.broken(planned, run))
            hearing = under_stress(self._bench, plan, planned, run, self._bench.brief.fires)
        # Below zero the model's leaks suck water in, and would count as a saving.
        runs_dry = (
            run.pressure_m[:, planned.node_of][:, baseline.can_leak & network.is_surveyed].min(initial=0) < -_DRY_M
        )
        is_meaningful = not (verdicts and runs_dry) and not any(at.violation in _GRAVE for at in verdicts)
        verdicts += [hearing.verdict] * bool(hearing.verdict.violation and is_meaningful and plan.changes_hydraulics)
        stations, resets = results.stations(network, hearing), results.resets(network, hearing)
        budget = bill_of_quantities(self._has_gate, plan, hearing.hardware, self.run.prices)
        saving = value_saving(baseline.leakage_m3_per_day, run.leakage_m3_per_day, budget.total, self.run.prices)
        state = state_of(run, network.nodes.ids, Limits(self.run.min_pressure_m, self.run.max_pressure_m, 0, np.inf))
        currency, number = self.run.prices.currency, say.number
        figures = {
            "saved-share": f"{number(saving.percent_of_leakage, 1)} %",
            "water": f"{number(saving.m3_per_day)} {say('web.m3-a-day')}",
            "investment": f"{number(budget.total)} {currency}",
            "payback": payback(saving.payback_years, say) if budget.total else "–",
            "worth": f"{number(saving.net_present_value)} {currency}",
            "lowest": f"{number(state.min_pressure_m, 1)} m ({state.critical_node})",
            "highest": f"{number(state.max_pressure_m, 1)} m",
        }
        return {
            "works": [asdict(work) for work in works_of(plan, network)],
            "plan": plan_map(baseline, hearing, stations, resets, say) | {"short": self._marked(verdicts)},
            "figures": figures
            if is_meaningful
            else dict.fromkeys(figures, "–") | {"investment": figures["investment"]},
            "broken": [self._sentence(verdict, say) for verdict in verdicts],
            "unsized": [at.id for at in stations if at.problems],
            "stations": {
                at.link: {
                    "id": at.id,
                    "hardware": hardware_name(at.stages, say),
                    "problems": problem_list(at.problems, say),
                }
                for at in stations
            },
        }

    def _sentence(self, verdict: Verdict, say: Translator) -> str:
        phrase = describe_violation(self.network, verdict)
        text = say(phrase.key, **phrase.values)
        return f"{text[0].upper()}{text[1:]}."

    def _marked(self, verdicts: Sequence[Verdict]) -> list[int]:
        at_nodes = [at.excess for at in verdicts if at.excess is not None and at.violation is not Violation.VELOCITY]
        worst = np.max(at_nodes, axis=0) if at_nodes else np.zeros(0)
        return [int(node) for node in np.argsort(-worst)[:_MOST_MARKED] if worst[node] > PRESSURE_SLACK_M]


class OpenRuns:
    """The few that were last looked at, since each holds a model in the engine."""

    def __init__(self, most: int = 3) -> None:
        self._open, self._most, self._lock = dict[tuple[Path, int], WhatIf](), most, threading.Lock()

    def of(self, folder: Path) -> WhatIf:
        key = folder, (folder / "baseline.inp").stat().st_mtime_ns
        with self._lock:
            self._open[key] = self._open.pop(key) if key in self._open else WhatIf(folder)
            if len(self._open) > self._most:
                self._open.pop(next(iter(self._open))).close()
            return self._open[key]

"""This module opens a stored run for what-if, and words each tried plan for the page."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from remanso._internal.common.i18n import Translator
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.model_file import load_network_model
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.plan_file import RequestedWork
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, RuleVerdict, Violation
from remanso._internal.optimization.violation_wording import describe_rule_violation
from remanso._internal.reporting.figures.interactive_map import plan_map_data
from remanso._internal.reporting.wording.study import format_payback
from remanso._internal.reporting.wording.valves import describe_prv_station_valves, describe_valve_sizing_problems
from remanso._internal.study.what_if import WhatIfEvaluator, WhatIfResult
from remanso._internal.workbench.stored_run import (
    StoredWork,
    plan_to_stored_works,
    read_stored_study_run,
    restore_planning_problem,
)

_MAX_MARKED_NODES = 400


class WhatIfSession:
    """A what-if session is a stored run with its baseline solved, on which the engineer's changes are tried."""

    def __init__(self, folder: Path) -> None:
        self.run = read_stored_study_run(folder)
        network, _ = load_network_model(folder / "baseline.inp")
        self.baseline = simulate(network)
        self.network = self.baseline.network
        self._evaluator = WhatIfEvaluator(restore_planning_problem(self.run, self.baseline))

    def close(self) -> None:
        """Release the run's EPANET project."""
        self._evaluator.close()

    def works_with_best_prv_settings(self, works: Sequence[StoredWork], say: Translator) -> tuple[StoredWork, ...]:
        """Return the same PRVs and closures, with their best settings."""
        return plan_to_stored_works(
            self._evaluator.optimise_prv_settings(_stored_works_to_requested_works(works, say)), self.network
        )

    def simulate_works_for_page(self, works: Sequence[StoredWork], say: Translator) -> dict[str, Any]:
        """Simulate these works, and return the map, the figures and the broken rules as the page takes them."""
        result = self._evaluator.evaluate_works(_stored_works_to_requested_works(works, say))
        on_map = plan_map_data(result.hydraulics, result.stations, result.resets, say)
        return {
            "works": [asdict(work) for work in plan_to_stored_works(result.hydraulics.plan, self.network)],
            "plan": on_map | {"short": _nodes_in_violation(result.violations)},
            "figures": self._format_headline_results(result, say),
            "broken": [self._describe_rule_violation(verdict, say) for verdict in result.violations],
            "unsized": [station.id for station in result.stations if station.problems],
            "stations": {
                station.link: {
                    "id": station.id,
                    "hardware": describe_prv_station_valves(station.stages, say),
                    "problems": describe_valve_sizing_problems(station.problems, say),
                }
                for station in result.stations
            },
        }

    def _format_headline_results(self, result: WhatIfResult, say: Translator) -> dict[str, str]:
        saving, state, currency = result.saving, result.state, self.run.prices.currency
        figures = {
            "saved-share": f"{say.number(saving.percent_of_leakage, 1)} %",
            "water": f"{say.number(saving.m3_per_day)} {say('web.m3-a-day')}",
            "investment": f"{say.number(result.budget.total)} {currency}",
            "payback": format_payback(saving.payback_years, say) if result.budget.total else "–",
            "worth": f"{say.number(saving.net_present_value)} {currency}",
            "lowest": f"{say.number(state.min_pressure_m, 1)} m ({state.critical_node})",
            "highest": f"{say.number(state.max_pressure_m, 1)} m",
        }
        if result.is_meaningful:
            return figures
        return dict.fromkeys(figures, "–") | {"investment": figures["investment"]}

    def _describe_rule_violation(self, verdict: RuleVerdict, say: Translator) -> str:
        phrase = describe_rule_violation(self.network, verdict)
        text = say(phrase.key, **phrase.values)
        return f"{text[0].upper()}{text[1:]}."


class WhatIfSessionCache:
    """The cache keeps open only the few runs that were last looked at, since each holds a model in EPANET."""

    def __init__(self, capacity: int = 3) -> None:
        self._runs: dict[tuple[Path, int], WhatIfSession] = {}
        self._capacity = capacity
        self._lock = threading.Lock()

    def get_or_open_session(self, folder: Path) -> WhatIfSession:
        """Return the run in this folder, opened afresh if its baseline has changed."""
        key = folder, (folder / "baseline.inp").stat().st_mtime_ns
        with self._lock:
            # Putting it back makes it the newest.
            self._runs[key] = self._runs.pop(key) if key in self._runs else WhatIfSession(folder)
            if len(self._runs) > self._capacity:
                oldest = next(iter(self._runs))
                self._runs.pop(oldest).close()
            return self._runs[key]


def _stored_works_to_requested_works(works: Sequence[StoredWork], say: Translator) -> tuple[RequestedWork, ...]:
    """Return the page's works as rows of a plan, so that an error in one names the page's list."""
    place = say("web.works")

    def node(name: str) -> NamedElement | None:
        return NamedElement(name, place) if name else None

    return tuple(
        RequestedWork(
            work.work, NamedElement(work.link, place), node(work.from_node), node(work.beside_node), work.setting_m
        )
        for work in works
    )


def _nodes_in_violation(verdicts: Sequence[RuleVerdict]) -> list[int]:
    """Return the nodes that break a rule, the worst first."""
    excess_by_node = [
        verdict.excess
        for verdict in verdicts
        if verdict.excess is not None and verdict.violation is not Violation.VELOCITY
    ]
    if not excess_by_node:
        return []
    worst = np.max(excess_by_node, axis=0)
    return [int(node) for node in np.argsort(-worst)[:_MAX_MARKED_NODES] if worst[node] > PRESSURE_SLACK_M]

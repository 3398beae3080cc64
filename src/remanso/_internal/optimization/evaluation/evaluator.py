"""This module declares all that the rest of the planner may ask of an evaluator."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Protocol

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.linearisation import PlanLinearisation
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import Candidate


class Evaluator(Protocol):
    """An evaluator estimates plans at a few load cases. Its figures guide the search, and are never reported.

    Each answer must depend on the arguments alone, since any worker process may be the one that gives it.
    """

    def screen_layout(self, plan: Plan, load_cases: LoadCaseSet) -> Candidate | None:
        """Estimate cheaply what a layout could reach with better settings. Return None if it has no promise."""

    def optimise_prv_settings(
        self, plan: Plan, load_cases: LoadCaseSet, to_beat_m3s: float = math.inf, frozen: Collection[int] = ()
    ) -> Candidate | None:
        """Return the layout with its best settings, or None if no settings keep the constraints.

        Args:
            plan: The layout, with the settings to start from.
            load_cases: The cases that the settings must suit. The result may have fires added to them.
            to_beat_m3s: The work may stop early if the leakage cannot come below this.
            frozen: Existing PRVs that keep their own setting.
        """

    def solve_and_linearise_plan(
        self, plan: Plan, load_cases: LoadCaseSet, slp_iterations: int = 0
    ) -> PlanLinearisation | None:
        """Solve the plan and return its sensitivities, or None if it cannot be solved.

        With `slp_iterations`, its settings are first improved by so many linear steps.
        """

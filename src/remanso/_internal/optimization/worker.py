"""This module puts the planner's parts together for one process. Only here is the evaluator's implementation chosen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from remanso._internal.hydraulics.snapshot_solver import SnapshotSolver
from remanso._internal.optimization.candidates.generator import CandidateGenerator
from remanso._internal.optimization.control.flow_modulation import FlowModulator
from remanso._internal.optimization.control.time_modulation import TimeModulator
from remanso._internal.optimization.evaluation.constraints import BaselineLimits
from remanso._internal.optimization.evaluation.epanet_evaluator import EpanetEvaluator
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.evaluation.fire_and_growth_check import DesignScenarioChecker
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.verifier import PlanVerifier

_Result = TypeVar("_Result")


class PlannerWorker:
    """A worker holds one process's open EPANET project, and the parts that use it. It must be closed."""

    def __init__(self, problem: PlanningProblem) -> None:
        self.problem = problem
        self.solver = SnapshotSolver(problem.baseline)
        limits = BaselineLimits(problem, self.solver)
        scenarios = DesignScenarioChecker(problem, self.solver, limits)
        self.evaluator: Evaluator = EpanetEvaluator(problem, self.solver, limits, scenarios)
        self.simulator = FullPeriodSimulator(problem, scenarios)
        self.verifier = PlanVerifier(problem, self.evaluator, self.simulator)
        self._parts: dict[str, object] = {
            Evaluator.__name__: self.evaluator,
            PlanVerifier.__name__: self.verifier,
            CandidateGenerator.__name__: CandidateGenerator(problem, self.evaluator),
            TimeModulator.__name__: TimeModulator(problem, self.evaluator, self.simulator),
            FlowModulator.__name__: FlowModulator(problem, self.simulator),
        }

    def call_method_for_each_job(
        self, method: Callable[..., _Result], calls: Sequence[tuple[Any, ...]]
    ) -> list[_Result]:
        """Call a method such as `Evaluator.screen_layout` on this worker's own part, for each tuple of arguments."""
        class_name, method_name = method.__qualname__.split(".")
        bound_method = getattr(self._parts[class_name], method_name)
        return [bound_method(*arguments) for arguments in calls]

    def close(self) -> None:
        """Close the EPANET project."""
        self.solver.close()

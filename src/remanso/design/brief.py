"""What the planner is asked to do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from remanso.design.sizing import Hardware
from remanso.inputs.catalogue import Catalogue
from remanso.network.model import Network
from remanso.network.plan import Plan

BreakEven = Callable[[Network, Plan, Sequence[Hardware]], float]
"""The leakage, in m³/s, that a plan must save to pay for itself."""


@dataclass(frozen=True)
class Brief:
    min_pressure_m: float
    max_valves: int
    max_closures: int | None
    catalogue: Catalogue
    break_even: BreakEven | None
    """None to seek the least leakage, whatever the cost or the hardware."""

    @property
    def must_be_buildable(self) -> bool:
        return self.break_even is not None

    @property
    def least_drop_m(self) -> float:
        """Across a new PRV, with a little to spare for the rounding of its setting."""
        return min(size.min_drop_m for size in self.catalogue) + 0.15 if self.must_be_buildable else 0.0

    @property
    def least_setting_m(self) -> float:
        return 5.0 if self.must_be_buildable else 0.1

    def allows(self, plan: Plan) -> bool:
        return self.max_closures is None or len(plan.closures) <= self.max_closures

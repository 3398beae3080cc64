"""What the planner is asked to do."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.dma_options import DmaOptions
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.io.options.study_options import Control
from remanso._internal.network.plan import Plan
from remanso._internal.prv.catalogue import Catalogue
from remanso._internal.prv.sizing import StationHardware, most_m3s

BreakEven = Callable[[Plan, Sequence[StationHardware]], float]
"""The leakage, in m³/s, that a plan must save to pay for itself."""


@dataclass(frozen=True)
class Problem:
    min_pressure_m: float
    max_valves: int
    max_closures: int | None
    catalogue: Catalogue
    break_even: BreakEven | None
    """None to seek the least leakage, whatever the cost or the hardware."""
    control: Control = Control.FIXED
    safety: SafetyLimits = field(default_factory=SafetyLimits)
    peak_factors: tuple[float, ...] = ()
    """Multiples of the model's peak demand that the rules also hold at."""
    nights: tuple[LoadCase, ...] = ()
    """Quieter than the model's own night. Stations are sized for them too."""
    fires: tuple[LoadCase, ...] = ()
    fires_today_m: Mapping[LoadCase, Floats] = field(default_factory=dict, compare=False)
    """The pressures with no works, in those fires that have already been solved."""
    wishes: SiteConstraints = field(default_factory=SiteConstraints)
    valves: int | None = None
    """The point of the trade-off curve to propose, in place of the recommended one."""
    sectoring: DmaOptions | None = None

    @property
    def must_be_buildable(self) -> bool:
        return self.break_even is not None

    @property
    def least_drop_m(self) -> float:
        """Across a new PRV, with a little to spare for the rounding of its setting."""
        return min(size.min_drop_m for size in self.catalogue) + 0.15 if self.must_be_buildable else 0.0

    @cached_property
    def most_station_m3s(self) -> float:
        return max(map(most_m3s, self.catalogue)) if self.must_be_buildable else math.inf

    @property
    def least_setting_m(self) -> float:
        return 5.0 if self.must_be_buildable else 0.1

    @property
    def setting_decimals(self) -> int:
        """0.1 m is finer than any pilot can be set, but not too fine to matter when only leakage counts."""
        return 1 if self.must_be_buildable else 2

    def allows(self, plan: Plan) -> bool:
        return self.max_closures is None or len(plan.closures) <= self.max_closures

    def can_build(self, plan: Plan, hardware: Sequence[StationHardware]) -> bool:
        """A station that the engineer demands is kept whatever its problems, and they are reported."""
        return not self.must_be_buildable or not any(
            station.problems and site.link not in self.wishes.valves
            for site, station in zip(plan.sites, hardware, strict=True)
        )

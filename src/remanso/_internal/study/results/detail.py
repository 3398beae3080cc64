"""This module holds the part of a study's result that is not in results.json, but that reports draw from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel, service_levels_at_peak_mean_and_night
from remanso._internal.analysis.plan_effects.grade_line_profile import GradeLineProfile, trace_grade_line_from_source
from remanso._internal.common.arrays import Ints
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.plan import Plan, PlannedNetwork
from remanso._internal.optimization.problem import DesignLoads


@dataclass(frozen=True, eq=False)
class PlanHydraulics:
    """Plan hydraulics are the two runs that a plan is judged by: with no works, and with the plan built."""

    before: RunResults
    plan: Plan
    planned: PlannedNetwork
    """The network with the plan, and where each of the baseline's nodes and links is in it."""
    after: RunResults


@dataclass(frozen=True, eq=False)
class StudyDetail:
    """A study's detail holds its runs, and the terms under which its plan was found."""

    hydraulics: PlanHydraulics
    options: Options
    """As the study used them, with the margin and the design year filled in."""
    site_constraints: SiteConstraints
    design_loads: DesignLoads
    dma_labels: Ints | None
    """Each node's DMA, if DMAs were asked for."""
    fixed_outlet_plan: Plan
    """The proposal, less any programmes."""
    trade_off_plans: tuple[Plan, ...]
    """The plan of each point of the trade-off curve, with fixed outlets."""
    critical_node: str
    crs: str | None

    @cached_property
    def service_levels_before_plan(self) -> tuple[ServiceLevel, ...]:
        """Return the baseline's pressures and velocities at peak hour, mean demand and night."""
        return service_levels_at_peak_mean_and_night(self.hydraulics.before, self.options.limits)

    @cached_property
    def service_levels_after_plan(self) -> tuple[ServiceLevel, ...]:
        """Return the proposal's pressures and velocities at peak hour, mean demand and night."""
        return service_levels_at_peak_mean_and_night(
            self.hydraulics.after, self.options.limits, self.hydraulics.planned.node_positions
        )

    @cached_property
    def grade_line_to_critical_node(self) -> GradeLineProfile:
        """Return the hydraulic grade line from a source to the proposal's critical node."""
        after = self.hydraulics.after
        return trace_grade_line_from_source(
            after.network.nodes.ids.index(self.critical_node), self.hydraulics.before, after
        )

"""This module puts a plan into the form in which it is reported: settings rounded, and stations in order."""

from __future__ import annotations

import math
from dataclasses import replace

from remanso._internal.network.model import Network
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.problem import PlanningProblem

_MIN_RESET_M = 0.05
_ROUNDING_SLACK_M = 0.005


def round_and_tidy_plan_settings(problem: PlanningProblem, plan: Plan) -> Plan:
    """Return the plan with its settings rounded up, its needless resets dropped and its stations in order."""
    links = problem.network.links
    settings_m = {}
    for link, setting_m in plan.settings_m.items():
        rounded_m = round_prv_setting_up(problem, setting_m)
        if not links.is_fixed_setting_prv[link] or rounded_m < links.setting_m[link] - _MIN_RESET_M:
            settings_m[link] = rounded_m
    return order_stations_by_head(problem.network, replace(plan, settings_m=settings_m))


def order_stations_by_head(network: Network, plan: Plan) -> Plan:
    """Return the plan with its stations numbered from the highest zone down."""

    def outlet_head_m(site: PrvSite) -> float:
        return round(plan.settings_m[site.link] + float(network.nodes.elevation_m[site.adjacent_node]), 1)

    return replace(plan, sites=tuple(sorted(plan.sites, key=lambda site: -outlet_head_m(site))))


def round_prv_setting_up(problem: PlanningProblem, setting_m: float) -> float:
    """Round a setting up to the problem's decimals, so that no pressure falls below what was optimised."""
    scale = 10.0**problem.setting_decimals
    return math.ceil(scale * (setting_m - _ROUNDING_SLACK_M)) / scale

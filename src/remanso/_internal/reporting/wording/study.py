"""This module describes a study in sentences and table rows, for the report, the terminal and the workbench."""

from __future__ import annotations

from collections.abc import Sequence

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.wording.valves import format_number_range
from remanso._internal.study.results.plan.works import PrvReset, PrvStation
from remanso._internal.study.results.study import Study

_PAYBACK_IN_YEARS_FROM_MONTHS = 24
"""A payback period of this many months or more is given in years."""

# These are the keys of row labels, in the message catalogue's group "report".
_SERVICE_LEVEL_ROWS = (
    "inflow-lps",
    "mean-pressure",
    "min-pressure",
    "max-pressure",
    "low-nodes",
    "high-nodes",
    "max-velocity",
    "fast-pipes",
    "slow-pipes",
)


def format_payback(years: float | None, say: Translator) -> str:
    """Word a payback period in months or in years. None means that the works never pay for themselves."""
    if years is None:
        return say("report.never")
    months = max(round(years * 12), 1)
    if months < _PAYBACK_IN_YEARS_FROM_MONTHS:
        return say("report.months", count=months)
    return say("report.years", years=years)


def plan_saving_and_cost_headline(study: Study, say: Translator) -> str:
    """Sum up what the plan saves and costs, or say that there are no works to propose."""
    if not study.budget.lines:
        return say("report.headline-nothing", leakage=study.baseline.leakage_m3_per_day)
    saving = study.saving
    if saving.m3_per_day <= 0:
        return say(
            "report.headline-saves-nothing",
            cost=study.budget.total,
            currency=study.currency,
            before=study.baseline.leakage_m3_per_day,
            after=study.proposal.leakage_m3_per_day,
        )
    return say(
        "report.headline" if saving.payback_years is not None else "report.headline-never-pays",
        percent=saving.percent_of_leakage,
        volume=saving.m3_per_day,
        money=saving.money_per_year,
        cost=study.budget.total,
        currency=study.currency,
        payback=format_payback(saving.payback_years, say),
    )


def describe_planned_works(study: Study, say: Translator) -> list[str]:
    """Return a sentence for each kind of work in the plan, such as how many PRVs to install."""
    existing_boundary_valves = sum(closure.valve_exists for closure in study.closures)
    counts = {
        "install": len(study.stations),
        "reset": len(study.resets),
        "close-existing": existing_boundary_valves,
        "close-new": len(study.closures) - existing_boundary_valves,
        "programme": len(list_modulated_prvs(study)),
        "meter": len(study.meters),
    }
    return [say(f"action.{name}", count=count) for name, count in counts.items() if count]


def list_modulated_prvs(study: Study) -> list[PrvStation | PrvReset]:
    """Return the plan's PRVs whose setting changes with the time or the flow, new ones first."""
    prvs: list[PrvStation | PrvReset] = [*study.stations, *study.resets]
    return [prv for prv in prvs if prv.programme]


def format_prv_setting(valve: PrvStation | PrvReset, say: Translator) -> str:
    """Format a PRV's setting in metres, or the range of its settings if it has a programme.

    A setting that has a second decimal keeps it, so that it reads as in proposal.inp.
    """
    decimals = 1 if round(valve.setting_m, 1) == round(valve.setting_m, 2) else 2
    if valve.programme:
        return format_number_range(valve.programme.lowest_m, valve.setting_m, say, decimals)
    return say.number(valve.setting_m, decimals)


def select_findings_blocking_a_plan(study: Study) -> list[Finding]:
    """Return the findings that tell what stands in the way of a plan."""
    return [finding for finding in study.findings if finding.code.startswith("obstacle-")]


def service_level_table_rows(conditions: Sequence[ServiceLevel], say: Translator) -> list[list[str]]:
    """Return a row for each measure of service, with a column for each service level, such as peak hour or night."""
    rows = [[say(f"report.{name}")] for name in _SERVICE_LEVEL_ROWS]
    for level in conditions:
        for row, cell in zip(rows, _service_level_table_column(level, say), strict=True):
            row.append(cell)
    return rows


def _service_level_table_column(level: ServiceLevel, say: Translator) -> list[str]:
    """Return the cells of one service level, in the order of `_SERVICE_LEVEL_ROWS`."""
    return [
        say.number(level.inflow_lps, 1),
        say.number(level.mean_pressure_m, 1),
        f"{say.number(level.min_pressure_m, 1)} ({level.critical_node})",
        f"{say.number(level.max_pressure_m, 1)} ({level.highest_node})",
        say.number(len(level.low_pressure_nodes)),
        say.number(len(level.high_pressure_nodes)),
        say.number(level.max_velocity_m_per_s, 2),
        say.number(len(level.fast_pipes)),
        say.number(len(level.slow_pipes)),
    ]

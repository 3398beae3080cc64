"""A study in sentences, for the report and the screen alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.wording.valves import span
from remanso._internal.study.results.study import Study
from remanso._internal.study.results.works import Reset, Station

_MONTHS_SHOWN = 24


def payback(years: float | None, say: Translator) -> str:
    if years is None:
        return say("report.never")
    months = max(round(years * 12), 1)
    return say("report.months", count=months) if months < _MONTHS_SHOWN else say("report.years", years=years)


def headline(study: Study, say: Translator) -> str:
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
        payback=payback(saving.payback_years, say),
    )


def actions(study: Study, say: Translator) -> list[str]:
    existing = sum(closure.valve_exists for closure in study.closures)
    counts = {
        "install": len(study.stations),
        "reset": len(study.resets),
        "close-existing": existing,
        "close-new": len(study.closures) - existing,
        "programme": sum(valve.programme is not None for valve in _valves(study)),
        "meter": len(study.meters),
    }
    return [say(f"action.{name}", count=count) for name, count in counts.items() if count]


def _valves(study: Study) -> list[Station | Reset]:
    return [*study.stations, *study.resets]


def programmed(study: Study) -> list[Station | Reset]:
    return [valve for valve in _valves(study) if valve.programme]


def setting_text(valve: Station | Reset, say: Translator) -> str:
    """A setting that has a second decimal keeps it, so that it reads as in proposal.inp."""
    decimals = 1 if round(valve.setting_m, 1) == round(valve.setting_m, 2) else 2
    return (
        span(valve.programme.lowest_m, valve.setting_m, say, decimals)
        if valve.programme
        else say.number(valve.setting_m, decimals)
    )


def obstacles(study: Study) -> list[Finding]:
    return [finding for finding in study.findings if finding.code.startswith("obstacle-")]


def condition_rows(conditions: Sequence[ServiceLevel], say: Translator) -> list[list[str]]:
    number = say.number
    cells: dict[str, Callable[[ServiceLevel], str]] = {
        "inflow-lps": lambda at: number(at.inflow_lps, 1),
        "mean-pressure": lambda at: number(at.mean_pressure_m, 1),
        "min-pressure": lambda at: f"{number(at.min_pressure_m, 1)} ({at.critical_node})",
        "max-pressure": lambda at: f"{number(at.max_pressure_m, 1)} ({at.highest_node})",
        "low-nodes": lambda at: number(len(at.low_pressure_nodes)),
        "high-nodes": lambda at: number(len(at.high_pressure_nodes)),
        "max-velocity": lambda at: number(at.max_velocity_m_per_s, 2),
        "fast-pipes": lambda at: number(len(at.fast_pipes)),
        "slow-pipes": lambda at: number(len(at.slow_pipes)),
    }
    return [[say(f"report.{name}"), *map(cell, conditions)] for name, cell in cells.items()]

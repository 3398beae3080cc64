"""The first page, and the conclusions."""

from __future__ import annotations

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Heading,
    Items,
    KeyFigures,
    Only,
    OnMap,
    Table,
    Text,
    headers,
    listed,
    of_severity,
)
from remanso._internal.reporting.wording import study as wording
from remanso._internal.reporting.wording.alternatives import given_plan_verdict
from remanso._internal.reporting.wording.calibration import fit_sentences
from remanso._internal.reporting.wording.valves import hardware_name
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.supply import supply_findings

_GRAVE = ("overloaded", "overloaded-by-curve", "no-elevations")
_DECISIVE = ("losses-assumed", "default-prices", "typical-daily-curve")


def own_assumptions(study: Study) -> list[Finding]:
    """Those behind the plan. A supply check's own stand in its chapter."""
    binding = study.supply.scenarios.findings if study.supply.scenarios else ()
    apart = [finding for finding in supply_findings(study.supply) if finding not in binding]
    return [finding for finding in of_severity(study.findings, Severity.ASSUMPTION) if finding not in apart]


def summary_blocks(study: Study, say: Translator) -> list[Block]:
    warnings, assumed = of_severity(study.findings, Severity.WARNING), own_assumptions(study)
    blocks: list[Block] = [Text(finding.text(say.lang), "alarm") for finding in warnings if finding.code in _GRAVE]
    blocks.append(Text(wording.headline(study, say), "headline"))
    if study.budget.lines:
        blocks += [_key_figures(study, say), Text(" ".join(_effect(study, say)))]
        blocks += [Heading(say("report.what-to-do")), Items(wording.actions(study, say), is_ordered=True)]
    if study.stations:
        rows: list[list[Cell]] = [
            [OnMap(at.id, at.id), at.link, at.node, hardware_name(at.stages, say), wording.setting_text(at, say)]
            for at in study.stations
        ]
        blocks.append(
            Table(
                say("report.new-valves"), headers(say, "report", "valve pipe beside-node hardware setting-m"), rows, 4
            )
        )
    if verdict := given_plan_verdict(study, say):
        blocks.append(Text(verdict))
    return [
        *blocks,
        *listed(say("report.obstacles"), wording.obstacles(study)),
        *listed(say("report.warnings"), [finding for finding in warnings if finding.code not in _GRAVE]),
        Only(False, listed(say("report.assumptions"), assumed)),
        Only(
            True,
            listed(say("document.main-assumptions"), [finding for finding in assumed if finding.code in _DECISIVE]),
        ),
    ]


def _key_figures(study: Study, say: Translator) -> KeyFigures:
    saving, currency = study.saving, study.currency
    worth = say("report.npv-short", value=saving.net_present_value, currency=currency)
    return KeyFigures(
        [
            (say("report.water-saved"), say.number(saving.m3_per_year), say("report.m3-a-year")),
            (say("report.money-saved"), say.number(saving.money_per_year), say("report.a-year", currency=currency)),
            (say("report.investment"), say.number(study.budget.total), currency),
            (say("report.payback"), wording.payback(saving.payback_years, say), worth),
        ]
    )


def _told_apart(before: float, after: float, say: Translator) -> tuple[str, str]:
    decimals = int(abs(before - after) < 2)
    return say.number(before, decimals), say.number(after, decimals)


def _effect(study: Study, say: Translator) -> list[str]:
    before, after = study.baseline, study.proposal
    shares = _told_apart(before.losses_percent, after.losses_percent, say)
    means = _told_apart(before.mean_pressure_m, after.mean_pressure_m, say)
    found = [say("report.effect", before=shares[0], after=shares[1], high=means[0], low=means[1])]
    if homes := study.saving.homes_served:
        found.append(say("report.homes", count=homes, use=study_detail(study).options.prices.home_m3_per_month))
    if len(study.saving_range) > 1:
        percents = [case.saving.percent_of_leakage for case in study.saving_range]
        sums, doubt = (
            [case.saving.money_per_year for case in study.saving_range],
            (study.saving_error_percent or 0) / 100,
        )
        found.append(
            say(
                "report.range-calibrated" if doubt else "report.range",
                low=min(percents),
                high=max(percents),
                least=min(sums) * (1 - doubt),
                most=max(sums) * (1 + doubt),
                currency=study.currency,
                error=100 * doubt,
            )
        )
    return found


def conclusion_blocks(study: Study, say: Translator) -> list[Block]:
    before, after, limits = study.baseline, study.proposal, study.settings
    found = [
        say(
            "conclusion.today",
            leakage=before.leakage_m3_per_day,
            share=before.losses_percent,
            mean=before.mean_pressure_m,
            high=before.max_pressure_m,
        ),
        *(fit_sentences(study.calibration, say) if study.calibration else [say("conclusion.uncalibrated")]),
        wording.headline(study, say),
    ]
    advice = [say("conclusion.measure")] * (not (study.calibration and study.calibration.pressures))
    if study.budget.lines:
        counts = {"before": len(before.high_pressure_nodes), "after": len(after.high_pressure_nodes)}
        found.append(
            say(
                "conclusion.service",
                low=after.min_pressure_m,
                node=after.critical_node,
                limit=limits.max_pressure_m,
                **counts,
            )
        )
        critical = [at.zone.critical_node for at in study.stations if at.zone.critical_node]
        # Where stations share their water, the lowest junction of all may be in the zone of none.
        critical += [after.critical_node] * (not critical or not all(at.zone.is_sealed for at in study.stations))
        advice += [
            say("conclusion.confirm"),
            say("conclusion.in-order"),
            say("conclusion.watch", names=tuple(dict.fromkeys(critical))),
        ]
        advice += [say("conclusion.upkeep")] * bool(study.stations) + [say("conclusion.flush")] * bool(study.closures)
    if scenarios := study.supply.scenarios:
        failing = sum(not row.after.complies for row in scenarios.rows)
        found.append(say("conclusion.scenarios", met=len(scenarios.rows) - failing, all=len(scenarios.rows)))
        if (cure := scenarios.reinforcement) and cure.pipes:
            advice.append(say("conclusion.reinforce", length=cure.length_m))
    found += [
        at.text(say.lang)
        for at in study.findings
        if at.code in ("tank-too-small", "tank-will-be-small", "tank-starved")
    ]
    advice += (
        [say("conclusion.prices")]
        * any(finding.code == "default-prices" for finding in study.findings)
        * bool(study.budget.lines)
    )
    signatures = [[say(f"document.{role}"), "", "", ""] for role in ("prepared", "reviewed", "approved")]
    blocks: list[Block] = [Items(found, is_ordered=True)]
    if advice:
        blocks += [Heading(say("conclusion.advice")), Items(advice, is_ordered=True)]
    table = Table("", ["", *headers(say, "document", "name signature date")], signatures, 4)
    return [*blocks, Only(True, [Heading(say("document.signatures")), table])]

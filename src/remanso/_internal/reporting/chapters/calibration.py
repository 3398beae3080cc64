"""How well the model follows the logs, and the water balance."""

from __future__ import annotations

from remanso._internal.analysis.water_balance import WaterBalance
from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Figure,
    Heading,
    Picture,
    Table,
    Text,
    headers,
    listed,
    of_severity,
)
from remanso._internal.reporting.figures.calibration_charts import FitCharts
from remanso._internal.reporting.wording import calibration, water_balance
from remanso._internal.study.results.calibration import Calibration, Pressures, calibration_detail

_MOST_FLAWS = 200


def calibration_blocks(found: Calibration, say: Translator) -> list[Block]:
    charts = FitCharts(calibration_detail(found), say)
    blocks: list[Block] = [
        *map(Text, calibration.fit_sentences(found, say)),
        *listed(say("data.all-warning"), of_severity(found.findings, Severity.WARNING)),
        *_flows(found, charts, say),
        *(_pressures(found.pressures, charts, say) if found.pressures else []),
        *_flaws(found, say),
    ]
    for severity, title in (
        (Severity.ASSUMPTION, "fit.assumed"),
        (Severity.REPAIR, "data.all-repair"),
        (Severity.NOTE, "data.all-note"),
    ):
        blocks += listed(say(title), of_severity(found.findings, severity))
    return blocks


def _flows(found: Calibration, charts: FitCharts, say: Translator) -> list[Block]:
    if not found.meters:
        return []
    meters: list[list[Cell]] = [
        [
            at.name,
            *(
                Figure(flow, 2)
                for flow in (
                    at.measured_lps,
                    at.modelled_lps,
                    at.rmse_before_lps,
                    at.rmse_after_lps,
                    at.held_back_rmse_lps,
                )
            ),
        ]
        for at in found.meters
    ]
    districts: list[list[Cell]] = [
        [
            at.name,
            Figure(at.inflow_lps, 2),
            Figure(at.billed_lps, 2),
            f"{say.number(at.leakage_lps, 2)} ± {say.number(at.leakage_margin_lps, 2)}",
        ]
        for at in found.districts
    ]
    return [
        Heading(say("fit.flows-title")),
        *(Picture(say("document.flows-chart"), chart) for chart in charts.meters()),
        Table(
            say("document.meters"),
            headers(say, "fit", "meter measured-lps modelled-lps before-lps after-lps held-lps"),
            meters,
        ),
        Text(say("fit.flows-caption"), "caption"),
        *[
            Table(
                say("document.districts"), headers(say, "fit", "district inflow-lps billed-lps leakage-lps"), districts
            )
        ]
        * (len(districts) > 1),
    ]


def _pressures(found: Pressures, charts: FitCharts, say: Translator) -> list[Block]:
    loggers, pipes = calibration.logger_rows(found, say), calibration.pipe_rows(found, say)
    blocks: list[Block] = [
        Heading(say("fit.pressures-title")),
        *(Picture(say("document.pressures-chart"), chart) for chart in charts.loggers()),
        Table(say("document.loggers"), headers(say, "fit", calibration.LOGGER_COLUMNS), loggers, 2, [len(loggers) - 1]),
        Text(say("fit.loggers-caption"), "caption"),
        Text(" ".join(calibration.trust_sentences(found, say))),
        Table(say("fit.pipes-title"), headers(say, "fit", calibration.PIPE_COLUMNS), pipes),
        Text(say("fit.pipes-caption", formula=say(f"formula.{found.formula}")), "caption"),
    ]
    if found.next_loggers:
        rows = [[at.node, say.coordinates(at.x, at.y), f"± {say.number(at.doubt_m, 2)}"] for at in found.next_loggers]
        blocks += [
            Table(say("fit.next-title"), headers(say, "fit", "node where doubt"), rows, 2),
            Text(say("fit.next-method"), "caption"),
        ]
    return blocks


def _flaws(found: Calibration, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            say(f"flaw.{at.kind}"),
            at.channel,
            " – ".join(dict.fromkeys((at.start, at.end))),
            str(at.line),
            Figure(at.readings),
            *("–" if value is None else say("chart.tick", value=value) for value in (at.value, at.used)),
        ]
        for at in found.flaws[:_MOST_FLAWS]
    ]
    table = Table(say("fit.flaws-title"), headers(say, "fit", "flaw channel when line readings value used"), rows, 3)
    more = Text(say("fit.more-flaws", count=len(found.flaws) - len(rows)), "caption")
    return [table, *[more] * (len(found.flaws) > len(rows))] if rows else []


def balance_blocks(balance: WaterBalance, say: Translator) -> list[Block]:
    return [Text(say("balance.intro")), *water_balance.balance_blocks(balance, say)]

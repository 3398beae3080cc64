"""This module shows the monitor's status and alarms, for the terminal and the dashboard."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.status.measured_saving import MeasuredSaving
from remanso._internal.monitoring.status.summary import MonitorStatus
from remanso._internal.monitoring.status.tank_set_points import SET_POINT_HOURS, SET_POINTS_PER_DAY, SetPointAdvice
from remanso._internal.reporting.blocks import Block, Cell, NumberCell, Table, TextBlock, translate_column_headers

_SET_POINT_FINDING_CODES = ("no-advice", "advice-doubtful", "advice-from-old-level", "supply-unshared")
"""These findings are shown with the tanks' set points, and all others with the problems of the data sources."""
_COLUMNS_ALWAYS_SHOWN = 2
"""The columns of the DMA's name and its minimum night flow are shown even if they are blank."""


def format_iso_time(iso_time: str | None) -> str:
    """Format an ISO 8601 time as its date, hour and minute, or return a dash for None."""
    if not iso_time:
        return "–"
    return iso_time[: len("YYYY-MM-DDTHH:MM")].replace("T", " ")


def format_alarm_line(alarm: Alarm, zone: LocalTimeZone, say: Translator) -> str:
    """Describe an alarm in one line: its number, its local times, its kind, its evidence and any acknowledgement."""
    period = zone.format_local_time(alarm.start_s)
    if alarm.end_s:
        period += f" – {zone.format_local_time(alarm.end_s)}"
    kind = say(f"alarm-kind.{alarm.kind}")
    line = f"{period}  {kind}. {alarm.text(say)}"
    if alarm.id:
        line = f"[{alarm.id}] {line}"
    if alarm.acknowledged_s:
        line += f" ({say('monitor.acknowledged')})"
    return line


def dma_status_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    """Return the table of each DMA's night flow, inflow and leakage, in which those with a leak alarm are marked."""
    if not status.districts:
        return []
    rows: list[list[Cell]] = [
        [
            dma.name,
            NumberCell(dma.night_flow_lps, 2),
            NumberCell(dma.best_night_flow_lps, 2),
            NumberCell(dma.expected_night_flow_lps, 2),
            NumberCell(dma.inflow_m3_per_day),
            NumberCell(dma.expected_inflow_m3_per_day),
            NumberCell(dma.non_revenue_m3_per_day),
            NumberCell(dma.leakage_m3_per_day),
            NumberCell(dma.leakage_m3_per_day_km, 1),
            NumberCell(dma.recoverable_m3_per_day),
        ]
        for dma in status.districts
    ]
    keys = "district night-flow best expected inflow predicted non-revenue leakage per-km recoverable"
    alarmed_rows = [index for index, dma in enumerate(status.districts) if dma.has_leak_alarm]
    table = _table_without_blank_columns(
        say("monitor.crew"), translate_column_headers(say, "monitor", keys), rows, alarmed_rows
    )
    return [table, TextBlock(say("monitor.crew-text"), "caption")]


def _table_without_blank_columns(
    title: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]], marked_rows: Sequence[int]
) -> Table:
    kept = []
    for index, cells in enumerate(zip(*rows, strict=True)):
        is_blank = all(isinstance(cell, NumberCell) and cell.value is None for cell in cells)
        if index < _COLUMNS_ALWAYS_SHOWN or not is_blank:
            kept.append(index)
    kept_columns = [columns[index] for index in kept]
    kept_rows = [[row[index] for index in kept] for row in rows]
    return Table(title, kept_columns, kept_rows, highlighted_rows=marked_rows)


def measured_saving_blocks(saving: MeasuredSaving, say: Translator) -> list[Block]:
    """Return the saving measured since the works and how it compares with the prediction, or why it is not known."""
    verdict_key = f"monitor.saving-{saving.verdict}"
    if saving.m3_per_day is None:
        return [TextBlock(say(verdict_key, before=saving.days_before, after=saving.days_after))]
    measured = say("monitor.saving-figure", saved=saving.m3_per_day, margin=saving.margin_m3_per_day)
    verdict = say(verdict_key, predicted=saving.predicted_m3_per_day)
    basis = say(
        "monitor.saving-basis",
        days_before=saving.days_before,
        days_after=saving.days_after,
        before=saving.before_m3_per_day,
        after=saving.after_m3_per_day,
    )
    drift = say("monitor.drift-assumed" if saving.is_drift_assumed else "monitor.drift-seen")
    return [TextBlock(measured, "lead"), TextBlock(verdict), TextBlock(f"{basis} {drift}", "caption")]


def set_point_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    """Return the advised inflow of each tank for the hours ahead, if there is any advice, and the findings on it."""
    findings = [finding for finding in status.findings if finding.code in _SET_POINT_FINDING_CODES]
    caveats = _finding_paragraphs(findings, say)
    advice = status.set_points
    if advice is None:
        return caveats
    supply_key = "monitor.supply-given" if advice.is_supply_given else "monitor.supply-assumed"
    caption = TextBlock(f"{say(supply_key, supply=advice.supply_lps)} {say('monitor.only-advice')}", "caption")
    return [_tank_inflow_set_points_table(advice, say), *caveats, caption]


def _tank_inflow_set_points_table(advice: SetPointAdvice, say: Translator) -> Table:
    rows: list[list[Cell]] = []
    for tank in advice.tanks:
        set_points = [NumberCell(flow_lps, 1) for flow_lps in tank.set_points_lps]
        rows.append(
            [
                tank.name,
                NumberCell(tank.inflow_now_lps, 1),
                *set_points,
                NumberCell(tank.lowest_percent),
                NumberCell(tank.highest_percent),
                NumberCell(tank.short_m3),
            ]
        )
    periods = [
        say("monitor.hours-ahead", first=period * SET_POINT_HOURS, last=(period + 1) * SET_POINT_HOURS)
        for period in range(SET_POINTS_PER_DAY)
    ]
    columns = [
        *translate_column_headers(say, "monitor", "tank now"),
        *periods,
        *translate_column_headers(say, "monitor", "lowest highest short"),
    ]
    return Table(say("monitor.set-points"), columns, rows)


def channel_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    """Return the table of each channel's latest reading."""
    rows: list[list[Cell]] = [
        [reading.name, reading.place, format_iso_time(reading.time), NumberCell(reading.value, 2), reading.unit]
        for reading in status.channels
    ]
    columns = translate_column_headers(say, "monitor", "channel place time value unit")
    return [Table(say("monitor.channels"), columns, rows, text_columns=3)]


def telemetry_problem_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    """Return what to check in the telemetry: channels with no readings, findings, and problems of the data sources.

    A source's problem is shown only while the collector runs.
    """
    blocks: list[Block] = []
    unread_channels = tuple(reading.name for reading in status.channels if reading.time is None)
    if unread_channels:
        blocks.append(TextBlock(say("monitor.unread", names=unread_channels), "caption"))
    findings = [finding for finding in status.findings if finding.code not in _SET_POINT_FINDING_CODES]
    blocks += _finding_paragraphs(findings, say)
    for source in status.sources:
        if source.problem and status.is_collecting:
            time = format_iso_time(source.problem_time)
            style = "caption" if source.is_connected else "alarm"
            blocks.append(
                TextBlock(say("monitor.source-problem", name=source.name, time=time, text=source.problem), style)
            )
    return blocks


def _finding_paragraphs(findings: Iterable[Finding], say: Translator) -> list[Block]:
    """Return a paragraph for each finding: an alarm for a warning, and small print for any other."""
    paragraphs: list[Block] = []
    for finding in findings:
        style = "alarm" if finding.severity is Severity.WARNING else "caption"
        paragraphs.append(TextBlock(finding.text(say.lang), style))
    return paragraphs

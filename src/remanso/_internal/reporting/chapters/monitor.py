"""The monitor's answers, for the terminal and the dashboard."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.status.measured_saving import MeasuredSaving
from remanso._internal.monitoring.status.summary import MonitorStatus
from remanso._internal.monitoring.status.tank_set_points import SET_POINT_HOURS, SET_POINTS_PER_DAY
from remanso._internal.reporting.blocks import Block, Cell, Figure, Table, Text, headers

_OF_SET_POINTS = ("no-advice", "advice-doubtful", "advice-from-old-level", "supply-unshared")


def shown_time(iso: str | None) -> str:
    return iso[:16].replace("T", " ") if iso else "–"


def alarm_line(alarm: Alarm, zone: LocalTimeZone, say: Translator) -> str:
    span = zone.format_local_time(alarm.start_s) + (f" – {zone.format_local_time(alarm.end_s)}" if alarm.end_s else "")
    acknowledged = f" ({say('monitor.acknowledged')})" * bool(alarm.acknowledged_s)
    return (
        f"{f'[{alarm.id}] ' * bool(alarm.id)}{span}  {say(f'alarm-kind.{alarm.kind}')}. {alarm.text(say)}{acknowledged}"
    )


def _without_blank_columns(
    title: str, names: Sequence[str], rows: Sequence[Sequence[Cell]], marked: Sequence[int]
) -> Table:
    is_blank = [all(isinstance(cell, Figure) and cell.value is None for cell in own) for own in zip(*rows, strict=True)]
    kept = [at for at, blank in enumerate(is_blank) if at < 2 or not blank]
    return Table(title, [names[at] for at in kept], [[row[at] for at in kept] for row in rows], marked=marked)


def district_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            at.name,
            *(Figure(own, 2) for own in (at.night_flow_lps, at.best_night_flow_lps, at.expected_night_flow_lps)),
            *map(Figure, (at.inflow_m3_per_day, at.expected_inflow_m3_per_day, at.non_revenue_m3_per_day)),
            *(Figure(at.leakage_m3_per_day), Figure(at.leakage_m3_per_day_km, 1), Figure(at.recoverable_m3_per_day)),
        ]
        for at in status.districts
    ]
    names = headers(
        say, "monitor", "district night-flow best expected inflow predicted non-revenue leakage per-km recoverable"
    )
    marked = [place for place, at in enumerate(status.districts) if at.has_leak_alarm]
    table = _without_blank_columns(say("monitor.crew"), names, rows, marked)
    return [table, Text(say("monitor.crew-text"), "caption")] if rows else []


def saving_blocks(saving: MeasuredSaving, say: Translator) -> list[Block]:
    if saving.m3_per_day is None:
        return [Text(say(f"monitor.saving-{saving.verdict}", before=saving.days_before, after=saving.days_after))]
    measured = say("monitor.saving-figure", saved=saving.m3_per_day, margin=saving.margin_m3_per_day)
    verdict = say(f"monitor.saving-{saving.verdict}", predicted=saving.predicted_m3_per_day)
    flows = {"before": saving.before_m3_per_day, "after": saving.after_m3_per_day}
    basis = say("monitor.saving-basis", days_before=saving.days_before, days_after=saving.days_after, **flows)
    drift = say("monitor.drift-assumed" if saving.is_drift_assumed else "monitor.drift-seen")
    return [Text(measured, "lead"), Text(verdict), Text(f"{basis} {drift}", "caption")]


def _told(findings: Iterable[Finding], say: Translator) -> list[Block]:
    return [Text(at.text(say.lang), "alarm" if at.severity is Severity.WARNING else "caption") for at in findings]


def set_point_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    doubts = _told((at for at in status.findings if at.code in _OF_SET_POINTS), say)
    if (advice := status.set_points) is None:
        return doubts
    spans = [
        say("monitor.hours-ahead", first=at * SET_POINT_HOURS, last=(at + 1) * SET_POINT_HOURS)
        for at in range(SET_POINTS_PER_DAY)
    ]
    rows: list[list[Cell]] = [
        [
            at.name,
            *(Figure(lps, 1) for lps in (at.inflow_now_lps, *at.set_points_lps)),
            *map(Figure, (at.lowest_percent, at.highest_percent, at.short_m3)),
        ]
        for at in advice.tanks
    ]
    names = [*headers(say, "monitor", "tank now"), *spans, *headers(say, "monitor", "lowest highest short")]
    note = say("monitor.supply-given" if advice.is_supply_given else "monitor.supply-assumed", supply=advice.supply_lps)
    caption = Text(f"{note} {say('monitor.only-advice')}", "caption")
    return [Table(say("monitor.set-points"), names, rows), *doubts, caption]


def channel_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [at.name, at.place, shown_time(at.time), Figure(at.value, 2), at.unit] for at in status.channels
    ]
    return [Table(say("monitor.channels"), headers(say, "monitor", "channel place time value unit"), rows, 3)]


def source_blocks(status: MonitorStatus, say: Translator) -> list[Block]:
    troubled = (at for at in status.sources if at.problem and status.is_collecting)
    unread = tuple(at.name for at in status.channels if at.time is None)
    blocks: list[Block] = [Text(say("monitor.unread", names=unread), "caption")] if unread else []
    blocks += _told((at for at in status.findings if at.code not in _OF_SET_POINTS), say)
    return blocks + [
        Text(
            say("monitor.source-problem", name=at.name, time=shown_time(at.problem_time), text=at.problem),
            "caption" if at.is_connected else "alarm",
        )
        for at in troubled
    ]

"""The history as tables that Excel opens."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import UNITS
from remanso._internal.io.tables.csv_writer import csv_bytes
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.status.dma_ranking import ranked_districts
from remanso._internal.monitoring.status.summary import last_reading_s

_Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class _Span:
    file: MonitorFile
    history: History
    zone: LocalTimeZone
    from_s: int
    last_s: int
    now_s: int


def exported(name: str, file: MonitorFile, history: History, days: int, now_s: int, say: Translator) -> bytes:
    """One of `TABLES`, for the days up to the last reading."""
    last_s = last_reading_s(file, history) or now_s
    first_s = min((first[0] for own in file.keys.channels if (first := history.edge(own.name, False))), default=last_s)
    span = _Span(
        file, history, LocalTimeZone(file.keys.timezone), max(last_s - days * SECONDS_PER_DAY, first_s), last_s, now_s
    )
    return csv_bytes(TABLES[name](span, say), say)


def _hours(span: _Span, say: Translator) -> _Rows:
    channels = span.file.keys.channels
    hours = [span.history.hours(at.name, span.from_s, span.last_s) for at in channels]
    means = np.column_stack([own[:, 0] for _, own in hours]).tolist()
    yield [say("monitor.time"), *(f"{at.name} ({UNITS[at.kind]})" for at in channels)]
    for time_s, own in zip(hours[0][0].tolist(), means, strict=True):
        yield [span.zone.shown(time_s), *map(_figure, own)]


def _days(span: _Span, say: Translator) -> _Rows:
    days = (span.last_s - span.from_s) // SECONDS_PER_DAY + 2
    record = Record(span.history, span.file.keys, span.zone, min(span.last_s + 3600, span.now_s), days, 0)
    yield [say(f"monitor.{key}") for key in ("district", "date", "night-flow", "inflow", "non-revenue", "leakage")]
    for district in ranked_districts(record, [], days):
        for day in district.days:
            figures = day.night_flow_lps, day.inflow_m3, day.non_revenue_m3, day.leakage_m3
            yield [district.name, day.date, *map(_figure, figures)]


def _alarms(span: _Span, say: Translator) -> _Rows:
    headers = ("number", "channel", "kind", "start", "end", "seen", "acknowledged", "by", "note")
    yield [say(f"monitor.{key}") for key in headers]
    for at in span.history.alarms(span.from_s)[::-1]:
        start, end, seen = (
            "" if own is None else span.zone.shown(own) for own in (at.start_s, at.end_s, at.acknowledged_s)
        )
        yield [
            at.id,
            at.channel,
            say(f"alarm-kind.{at.kind}"),
            start,
            end,
            at.text(say),
            seen,
            at.acknowledged_by,
            at.note,
        ]


def _figure(value: float | None) -> object:
    return "" if value is None or np.isnan(value) else round(value, 3)


TABLES = {"hours.csv": _hours, "days.csv": _days, "alarms.csv": _alarms}

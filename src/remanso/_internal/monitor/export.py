"""The history as tables that Excel opens."""

from __future__ import annotations

import numpy as np

from remanso._internal.i18n import Translator
from remanso._internal.inputs.monitor_file import MonitorFile
from remanso._internal.inputs.monitor_keys import UNITS
from remanso._internal.inputs.tables.writing import csv_bytes
from remanso._internal.monitor.districts import ranked_districts
from remanso._internal.monitor.history import History
from remanso._internal.monitor.record import Record
from remanso._internal.monitor.status import last_reading_s
from remanso._internal.monitor.zone import Zone
from remanso._internal.units import SECONDS_PER_DAY

TABLES = ("hours.csv", "days.csv", "alarms.csv")


def _figure(value: float | None) -> object:
    return "" if value is None or value != value else round(value, 3)


def exported(name: str, file: MonitorFile, history: History, days: int, now_s: int, say: Translator) -> bytes:
    """One of `TABLES`, for the days up to the last reading."""
    zone, channels, last_s = Zone(file.keys.timezone), file.keys.channels, last_reading_s(file, history) or now_s
    from_s = max(
        last_s - days * SECONDS_PER_DAY,
        min((first[0] for own in channels if (first := history.edge(own.name, False))), default=last_s),
    )
    rows: list[list[object]]
    if name == "hours.csv":
        hours = [history.hours(at.name, from_s, last_s) for at in channels]
        means = np.column_stack([own[:, 0] for _, own in hours]).tolist()
        rows = [[say("monitor.time"), *(f"{at.name} ({UNITS[at.kind]})" for at in channels)]]
        rows += (
            [zone.shown(time_s), *map(_figure, own)] for time_s, own in zip(hours[0][0].tolist(), means, strict=True)
        )
    elif name == "days.csv":
        span = (last_s - from_s) // SECONDS_PER_DAY + 2
        rows = [
            [say(f"monitor.{key}") for key in ("district", "date", "night-flow", "inflow", "non-revenue", "leakage")]
        ]
        for district in ranked_districts(
            Record(history, file.keys, zone, min(last_s + 3600, now_s), span, 0), [], span
        ):
            for day in district.days:
                figures = day.night_flow_lps, day.inflow_m3, day.non_revenue_m3, day.leakage_m3
                rows.append([district.name, day.date, *map(_figure, figures)])
    else:
        rows = [
            [
                say(f"monitor.{key}")
                for key in ("number", "channel", "kind", "start", "end", "seen", "acknowledged", "by", "note")
            ]
        ]
        for at in history.alarms(from_s)[::-1]:
            start, end, acknowledged = (
                "" if own is None else zone.shown(own) for own in (at.start_s, at.end_s, at.acknowledged_s)
            )
            rows.append(
                [
                    at.id,
                    at.channel,
                    say(f"alarm-kind.{at.kind}"),
                    start,
                    end,
                    at.text(say),
                    acknowledged,
                    at.acknowledged_by,
                    at.note,
                ]
            )
    return csv_bytes(rows, say)

"""This module keeps the monitor's readings, alarms and metadata in one SQLite file."""

from __future__ import annotations

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any, Self

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.time_series import TimeSeries

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"Rmso")
"""The mark in SQLite's header that tells a history from any other database."""
_TABLES = (
    "channels (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, kind TEXT NOT NULL)",
    "readings (channel INTEGER, time INTEGER, value REAL NOT NULL, PRIMARY KEY (channel, time)) WITHOUT ROWID",
    # Each hour's mean, lowest and highest, so that a year opens without reading a year of readings.
    "summaries (channel INTEGER, day INTEGER, hours BLOB NOT NULL, PRIMARY KEY (channel, day)) WITHOUT ROWID",
    """alarms (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, channel TEXT NOT NULL,
    start_time INTEGER NOT NULL, end_time INTEGER, evidence TEXT NOT NULL, acknowledged_time INTEGER,
    acknowledged_by TEXT NOT NULL DEFAULT '', note TEXT NOT NULL DEFAULT '', announced TEXT NOT NULL DEFAULT '')""",
    "facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
)
_ALARM_COLUMNS = "kind, channel, start_time, end_time, evidence, id, acknowledged_time, acknowledged_by, note"
"""The columns in the order of an alarm's fields."""
_CHANNEL_BY_ID = "channel = ?"
_CHANNEL_BY_NAME = "channel = (SELECT id FROM channels WHERE name = ?)"
_BUSY_TIMEOUT_S = 30
_SUMMARY_DTYPE = "<f8"
"""Summaries are stored as little-endian doubles on every machine."""
_ALARM_NUMBER_LIMIT = 2**62
"""Any number below this fits in an SQLite integer."""


@dataclass(frozen=True)
class ReadingCounts:
    """These counts tell how many readings were new, how many were already stored, and how many changed a stored one."""

    new: int = 0
    repeated: int = 0
    changed: int = 0

    def __add__(self, other: ReadingCounts) -> ReadingCounts:
        return ReadingCounts(self.new + other.new, self.repeated + other.repeated, self.changed + other.changed)


class HistoryDatabase:
    """A history is an open monitor database, which is created if it does not exist. Threads may share it.

    Times are in seconds of UTC. Outside a transaction, what a method writes is on the disk when it returns.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        with self._lock_and_translate_errors():
            self._connection = sqlite3.connect(path, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        try:
            self._create_or_verify_schema()
        except BaseException:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._connection.close()

    def _create_or_verify_schema(self) -> None:
        """Create the tables in an empty file, and refuse a file of another program or of a newer format."""
        if not self._execute_sql("SELECT 1 FROM sqlite_master"):
            with self.transaction():
                for table in _TABLES:
                    self._execute_sql(f"CREATE TABLE IF NOT EXISTS {table}")
                self._execute_sql(f"PRAGMA application_id = {_APPLICATION_ID}")
                self._execute_sql(f"PRAGMA user_version = {FORMAT}")
        if self._execute_sql("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise InputError(error("not-a-history", file=str(self.path)))
        if self._execute_sql("PRAGMA user_version")[0][0] > FORMAT:
            raise InputError(error("newer-format", file=str(self.path)))
        self._execute_sql("PRAGMA journal_mode = WAL")
        self._execute_sql("PRAGMA synchronous = FULL")

    @contextmanager
    def _lock_and_translate_errors(self) -> Iterator[None]:
        """Keep other threads off the connection, and turn SQLite's errors about the file into input errors."""
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as failure:
            raise InputError(error("history-unusable", file=str(self.path), reason=str(failure))) from None
        except sqlite3.DatabaseError as failure:
            # Its subclasses stand for mistakes in a query, and not for a damaged file.
            if type(failure) is not sqlite3.DatabaseError:
                raise
            raise InputError(error("not-a-history", file=str(self.path))) from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all the writes of a block together, or none of them. A nested block joins the outer one."""
        with self._lock_and_translate_errors():
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    def _execute_sql(self, query: str, *parameters: object) -> list[Any]:
        """Run one statement and return all of its rows."""
        with self._lock_and_translate_errors():
            return self._connection.execute(query, parameters).fetchall()

    def register_channel(self, name: str, kind: str) -> int:
        """Add the channel if it is new, and return its ID. Refuse one that is stored with another kind."""
        self._execute_sql("INSERT OR IGNORE INTO channels (name, kind) VALUES (?, ?)", name, kind)
        ((channel_id, stored_kind),) = self._execute_sql("SELECT id, kind FROM channels WHERE name = ?", name)
        if stored_kind != kind:
            raise InputError(error("kind-changed", file=str(self.path), name=name, stored=stored_kind))
        return int(channel_id)

    def add_readings(self, name: str, kind: str, time_s: Ints, values: Floats) -> ReadingCounts:
        """Store a channel's readings, which may come in any order.

        Another value for a stored time replaces the first, as that of a corrected file or a finished line should.
        """
        if not len(time_s):
            return ReadingCounts()
        order = np.argsort(time_s, kind="stable")
        sorted_times = time_s[order].tolist()
        sorted_values = values[order].tolist()
        with self.transaction():
            channel_id = self.register_channel(name, kind)
            inserts = zip(repeat(channel_id), sorted_times, sorted_values)
            new = self._connection.executemany("INSERT OR IGNORE INTO readings VALUES (?, ?, ?)", inserts).rowcount
            changed = 0
            if new < len(sorted_times):
                query = "UPDATE readings SET value = ? WHERE channel = ? AND time = ? AND abs(value - ?) > 1e-9"
                updates = zip(sorted_values, repeat(channel_id), sorted_times, sorted_values)
                changed = self._connection.executemany(query, updates).rowcount
            if new or changed:
                self._update_hourly_summaries(channel_id, time_s)
        return ReadingCounts(new=new, repeated=len(sorted_times) - new - changed, changed=changed)

    def remove_readings(self, name: str, time_s: Ints) -> ReadingCounts:
        """Delete the readings that a later log marks as bad, and count them as changed."""
        if not len(time_s):
            return ReadingCounts()
        rows = self._execute_sql("SELECT id FROM channels WHERE name = ?", name)
        if not rows:
            return ReadingCounts()
        channel_id = rows[0][0]
        with self.transaction():
            query = "DELETE FROM readings WHERE channel = ? AND time = ?"
            removed = self._connection.executemany(query, zip(repeat(channel_id), time_s.tolist())).rowcount
            if removed:
                self._update_hourly_summaries(channel_id, time_s)
        return ReadingCounts(changed=removed)

    def _update_hourly_summaries(self, channel_id: int, time_s: Ints) -> None:
        """Recompute the hourly summaries that cover these times, passing over any gap of more than a day."""
        hours = np.unique(time_s // SECONDS_PER_HOUR)
        breaks = np.flatnonzero(np.diff(hours) > 24) + 1
        for run in np.split(hours, breaks):
            self._recompute_hourly_summary_range(channel_id, int(run[0]), int(run[-1]))

    def _recompute_hourly_summary_range(self, channel_id: int, first_hour: int, last_hour: int) -> None:
        """Recompute the summaries from the first hour to the last, both counted from 1970."""
        query = """SELECT time / 3600, avg(value), min(value), max(value) FROM readings
            WHERE channel = ? AND time >= ? AND time < ? GROUP BY 1"""
        start_s = first_hour * SECONDS_PER_HOUR
        end_s = (last_hour + 1) * SECONDS_PER_HOUR
        summaries = np.array(self._execute_sql(query, channel_id, start_s, end_s)).reshape(-1, 4)

        first_day = first_hour // 24
        days = self._load_hourly_summaries_by_day(_CHANNEL_BY_ID, channel_id, first_day, last_hour // 24)
        # This is a view, so writing to it changes `days`.
        hours = days.reshape(-1, 3)
        hour_offset = 24 * first_day
        hours[first_hour - hour_offset : last_hour + 1 - hour_offset] = np.nan
        hours[summaries[:, 0].astype(int) - hour_offset] = summaries[:, 1:]

        rows = ((channel_id, first_day + index, day.astype(_SUMMARY_DTYPE).tobytes()) for index, day in enumerate(days))
        self._connection.executemany("INSERT OR REPLACE INTO summaries VALUES (?, ?, ?)", rows)

    def _load_hourly_summaries_by_day(
        self, channel_condition: str, channel: int | str, first_day: int, last_day: int
    ) -> Floats:
        """Return the mean, lowest and highest reading by UTC day and hour, with NaN where there is none."""
        days = np.full((last_day - first_day + 1, 24, 3), np.nan)
        query = f"SELECT day, hours FROM summaries WHERE {channel_condition} AND day BETWEEN ? AND ?"
        rows = self._execute_sql(query, channel, first_day, last_day)
        if rows:
            day_numbers, blobs = zip(*rows, strict=True)
            stored_days = np.frombuffer(b"".join(blobs), _SUMMARY_DTYPE).reshape(-1, 24, 3)
            days[np.array(day_numbers) - first_day] = stored_days
        return days

    def hourly_summaries(self, name: str, from_s: int, to_s: int) -> tuple[Ints, Floats]:
        """Return the start of every hour that the span touches, and each one's mean, lowest and highest reading."""
        first_day = from_s // SECONDS_PER_DAY
        last_day = to_s // SECONDS_PER_DAY
        hour_starts_s = np.arange(first_day * SECONDS_PER_DAY, (last_day + 1) * SECONDS_PER_DAY, SECONDS_PER_HOUR)
        is_inside = (hour_starts_s > from_s - SECONDS_PER_HOUR) & (hour_starts_s <= to_s)
        summaries = self._load_hourly_summaries_by_day(_CHANNEL_BY_NAME, name, first_day, last_day).reshape(-1, 3)
        return hour_starts_s[is_inside], summaries[is_inside]

    def first_reading_of_each_minute(self, name: str, from_s: int, to_s: int) -> TimeSeries:
        """Return the first reading of each minute in the span."""
        query = f"""SELECT min(time), value FROM readings
            WHERE {_CHANNEL_BY_NAME} AND time BETWEEN ? AND ? GROUP BY time / 60"""
        with self._lock_and_translate_errors():
            cursor = self._connection.execute(query, (name, from_s, to_s))
            readings = np.fromiter(cursor, [("time", np.int64), ("value", float)])
        return TimeSeries(readings["time"], readings["value"])

    def first_reading(self, name: str) -> tuple[int, float] | None:
        """Return the time and value of a channel's earliest reading, or None if it has no readings."""
        return self._first_or_last_reading(name, "ASC")

    def last_reading(self, name: str) -> tuple[int, float] | None:
        """Return the time and value of a channel's latest reading, or None if it has no readings."""
        return self._first_or_last_reading(name, "DESC")

    def _first_or_last_reading(self, name: str, time_order: str) -> tuple[int, float] | None:
        """Return a channel's first reading in this SQL order of time, or None if it has no readings."""
        query = f"SELECT time, value FROM readings WHERE {_CHANNEL_BY_NAME} ORDER BY time {time_order} LIMIT 1"
        rows: list[tuple[int, float]] = self._execute_sql(query, name)
        return rows[0] if rows else None

    def channel_kinds(self) -> dict[str, str]:
        """Return the kind of each channel that has readings, by its name."""
        query = "SELECT name, kind FROM channels WHERE EXISTS (SELECT 1 FROM readings WHERE channel = id)"
        return dict(self._execute_sql(query))

    def alarms(self, since_s: int = 0) -> list[Alarm]:
        """Return the alarms that are open or that ended at or after `since_s`, the latest first."""
        query = f"""SELECT {_ALARM_COLUMNS} FROM alarms
            WHERE end_time IS NULL OR end_time >= ? ORDER BY start_time DESC, id DESC"""
        alarms = []
        for kind, channel, start_s, end_s, evidence, *other_fields in self._execute_sql(query, since_s):
            alarms.append(Alarm(kind, channel, start_s, end_s, json.loads(evidence), *other_fields))
        return alarms

    def add_alarm(self, alarm: Alarm) -> None:
        """Store a new alarm, which gets the next number."""
        query = "INSERT INTO alarms (kind, channel, start_time, end_time, evidence) VALUES (?, ?, ?, ?, ?)"
        self._execute_sql(query, alarm.kind, alarm.channel, alarm.start_s, alarm.end_s, json.dumps(alarm.evidence))

    def set_alarm_end(self, alarm: Alarm, end_s: int | None) -> None:
        """Set the time at which a stored alarm ended. None opens it again."""
        self._execute_sql("UPDATE alarms SET end_time = ? WHERE id = ?", end_s, alarm.id)

    def delete_alarm_if_unseen(self, alarm: Alarm) -> None:
        """Delete an alarm, unless it has been acknowledged or announced."""
        self._execute_sql("DELETE FROM alarms WHERE id = ? AND acknowledged_time IS NULL AND announced = ''", alarm.id)

    def acknowledge_alarm(self, number: int, now_s: int, by: str, note: str) -> None:
        """Record that somebody has seen an alarm. The first acknowledgement stands, and later notes are added to it."""
        if not 0 < number < _ALARM_NUMBER_LIMIT or not self._execute_sql("SELECT 1 FROM alarms WHERE id = ?", number):
            raise InputError(error("no-such-alarm", file=str(self.path), number=str(number)))
        query = """UPDATE alarms SET acknowledged_time = coalesce(acknowledged_time, ?),
            acknowledged_by = coalesce(nullif(acknowledged_by, ''), ?), note = trim(note || ' ' || ?) WHERE id = ?"""
        self._execute_sql(query, now_s, _replace_unicode_surrogates(by), _replace_unicode_surrogates(note), number)

    def last_webhook_event_by_alarm(self) -> dict[int, str]:
        """Return the last event, "start" or "end", that the webhook accepted for each alarm, by its number."""
        return dict(self._execute_sql("SELECT id, announced FROM alarms WHERE announced != ''"))

    def record_webhook_delivery(self, alarm: Alarm, event: str) -> None:
        """Record that the webhook has accepted an alarm's "start" or "end"."""
        self._execute_sql("UPDATE alarms SET announced = ? WHERE id = ?", event, alarm.id)

    def read_metadata(self, prefix: str) -> dict[str, Any]:
        """Return the metadata whose names start with `prefix`, keyed by the rest of each name.

        Metadata are the collector's notes about itself, its sources and its files. One whose whole name is the prefix
        has the key "".
        """
        rows = self._execute_sql("SELECT name, value FROM facts WHERE substr(name, 1, ?) = ?", len(prefix), prefix)
        return {name.removeprefix(prefix): json.loads(value) for name, value in rows}

    def write_metadata(self, name: str, value: object) -> None:
        """Store an item of metadata as JSON, replacing any of the same name."""
        self._execute_sql(
            "INSERT OR REPLACE INTO facts VALUES (?, ?)", _replace_unicode_surrogates(name), json.dumps(value)
        )

    def delete_metadata(self, names: Iterable[str]) -> None:
        """Delete the metadata that have exactly these names."""
        for name in names:
            self._execute_sql("DELETE FROM facts WHERE name = ?", name)


def _replace_unicode_surrogates(text: str) -> str:
    """Put "?" for each character that UTF-8 cannot encode, which SQLite would refuse."""
    return text.encode("utf-8", "replace").decode("utf-8")

"""The monitor's one SQLite file. Whatever a call has returned from is on the disk."""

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

FORMAT, _APPLICATION = 1, int.from_bytes(b"Rmso")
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
_ALARM = "kind, channel, start_time, end_time, evidence, id, acknowledged_time, acknowledged_by, note"
_OF_CHANNEL = "channel = (SELECT id FROM channels WHERE name = ?)"
_WAIT_S, _HOURS = 30, "<f8"


@dataclass(frozen=True)
class Added:
    new: int = 0
    repeated: int = 0
    changed: int = 0

    def __add__(self, other: Added) -> Added:
        return Added(self.new + other.new, self.repeated + other.repeated, self.changed + other.changed)


class History:
    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.RLock()
        with self._worded():
            self._base = sqlite3.connect(path, _WAIT_S, isolation_level=None, check_same_thread=False)
        try:
            self._prepare()
        except BaseException:
            self._base.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._base.close()

    def _prepare(self) -> None:
        if not self._rows("SELECT 1 FROM sqlite_master"):
            with self.transaction():
                for table in _TABLES:
                    self._rows(f"CREATE TABLE IF NOT EXISTS {table}")
                self._rows(f"PRAGMA application_id = {_APPLICATION}")
                self._rows(f"PRAGMA user_version = {FORMAT}")
        if self._rows("PRAGMA application_id") != [(_APPLICATION,)]:
            raise InputError(error("not-a-history", file=str(self.path)))
        if self._rows("PRAGMA user_version")[0][0] > FORMAT:
            raise InputError(error("newer-format", file=str(self.path)))
        self._rows("PRAGMA journal_mode = WAL")
        self._rows("PRAGMA synchronous = FULL")

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as failure:
            raise InputError(error("history-unusable", file=str(self.path), reason=str(failure))) from None
        except sqlite3.DatabaseError as failure:
            if type(failure) is not sqlite3.DatabaseError:
                raise
            raise InputError(error("not-a-history", file=str(self.path))) from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._worded():
            if self._base.in_transaction:
                yield
                return
            self._base.execute("BEGIN IMMEDIATE")
            with self._base:
                yield

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._worded():
            return self._base.execute(query, values).fetchall()

    def enrol(self, name: str, kind: str) -> int:
        self._rows("INSERT OR IGNORE INTO channels (name, kind) VALUES (?, ?)", name, kind)
        ((channel, stored_kind),) = self._rows("SELECT id, kind FROM channels WHERE name = ?", name)
        if stored_kind != kind:
            raise InputError(error("kind-changed", file=str(self.path), name=name, stored=stored_kind))
        return int(channel)

    def add(self, name: str, kind: str, time_s: Ints, values: Floats) -> Added:
        """Another value for a known time replaces the first, as a corrected file or a finished line should."""
        if not len(time_s):
            return Added()
        order = np.argsort(time_s, kind="stable")
        times, figures = time_s[order].tolist(), values[order].tolist()
        with self.transaction():
            channel = self.enrol(name, kind)
            many, changed = self._base.executemany, 0
            new = many("INSERT OR IGNORE INTO readings VALUES (?, ?, ?)", zip(repeat(channel), times, figures)).rowcount
            if new < len(times):
                query = "UPDATE readings SET value = ? WHERE channel = ? AND time = ? AND abs(value - ?) > 1e-9"
                changed = many(query, zip(figures, repeat(channel), times, figures)).rowcount
            if new or changed:
                self._summarise(channel, time_s)
        return Added(new, len(times) - new - changed, changed)

    def remove(self, name: str, time_s: Ints) -> Added:
        """Readings that a later log marks as bad. They count as changed."""
        if not len(time_s) or not (known := self._rows("SELECT id FROM channels WHERE name = ?", name)):
            return Added()
        with self.transaction():
            query = "DELETE FROM readings WHERE channel = ? AND time = ?"
            if removed := self._base.executemany(query, zip(repeat(known[0][0]), time_s.tolist())).rowcount:
                self._summarise(known[0][0], time_s)
        return Added(changed=removed)

    def _summarise(self, channel: int, time_s: Ints) -> None:
        hours = np.unique(time_s // SECONDS_PER_HOUR)
        for run in np.split(hours, np.flatnonzero(np.diff(hours) > 24) + 1):
            self._summarise_span(channel, int(run[0]), int(run[-1]))

    def _summarise_span(self, channel: int, first_hour: int, last_hour: int) -> None:
        query = """SELECT time / 3600, avg(value), min(value), max(value) FROM readings
            WHERE channel = ? AND time >= ? AND time < ? GROUP BY 1"""
        found = np.array(self._rows(query, channel, first_hour * SECONDS_PER_HOUR, (last_hour + 1) * SECONDS_PER_HOUR))
        first, last = first_hour // 24, last_hour // 24
        days = self._laid_out("channel = ?", channel, first, last)
        hours, found = days.reshape(-1, 3), found.reshape(-1, 4)
        hours[first_hour - 24 * first : last_hour + 1 - 24 * first] = np.nan
        hours[found[:, 0].astype(int) - 24 * first] = found[:, 1:]
        rows = ((channel, first + place, day.astype(_HOURS).tobytes()) for place, day in enumerate(days))
        self._base.executemany("INSERT OR REPLACE INTO summaries VALUES (?, ?, ?)", rows)

    def _laid_out(self, which: str, channel: object, first: int, last: int) -> Floats:
        days = np.full((last - first + 1, 24, 3), np.nan)
        if rows := self._rows(
            f"SELECT day, hours FROM summaries WHERE {which} AND day BETWEEN ? AND ?", channel, first, last
        ):
            places, hours = zip(*rows, strict=True)
            days[np.array(places) - first] = np.frombuffer(b"".join(hours), _HOURS).reshape(-1, 24, 3)
        return days

    def hours(self, name: str, from_s: int, to_s: int) -> tuple[Ints, Floats]:
        """The start of every hour in the span, with its mean, lowest and highest reading."""
        first, last = from_s // SECONDS_PER_DAY, to_s // SECONDS_PER_DAY
        time_s = np.arange(first * SECONDS_PER_DAY, (last + 1) * SECONDS_PER_DAY, SECONDS_PER_HOUR)
        inside = (time_s > from_s - SECONDS_PER_HOUR) & (time_s <= to_s)
        return time_s[inside], self._laid_out(_OF_CHANNEL, name, first, last).reshape(-1, 3)[inside]

    def minutes(self, name: str, from_s: int, to_s: int) -> TimeSeries:
        """The first reading of each minute."""
        query = f"SELECT min(time), value FROM readings WHERE {_OF_CHANNEL} AND time BETWEEN ? AND ? GROUP BY time / 60"
        with self._worded():
            found = np.fromiter(self._base.execute(query, (name, from_s, to_s)), [("time", np.int64), ("value", float)])
        return TimeSeries(found["time"], found["value"])

    def edge(self, name: str, is_last: bool = True) -> tuple[int, float] | None:
        query = f"SELECT time, value FROM readings WHERE {_OF_CHANNEL} ORDER BY time {'DESC' * is_last} LIMIT 1"
        return next(iter(self._rows(query, name)), None)

    def channels(self) -> dict[str, str]:
        """The kind of each that has readings."""
        return dict(
            self._rows("SELECT name, kind FROM channels WHERE EXISTS (SELECT 1 FROM readings WHERE channel = id)")
        )

    def alarms(self, since_s: int = 0) -> list[Alarm]:
        """Those that were still open at that time, from the latest."""
        query = f"SELECT {_ALARM} FROM alarms WHERE end_time IS NULL OR end_time >= ? ORDER BY start_time DESC, id DESC"
        rows = self._rows(query, since_s)
        return [Alarm(kind, name, start, end, json.loads(seen), *rest) for kind, name, start, end, seen, *rest in rows]

    def raise_alarm(self, alarm: Alarm) -> None:
        query = "INSERT INTO alarms (kind, channel, start_time, end_time, evidence) VALUES (?, ?, ?, ?, ?)"
        self._rows(query, alarm.kind, alarm.channel, alarm.start_s, alarm.end_s, json.dumps(alarm.evidence))

    def end_alarm(self, alarm: Alarm, end_s: int | None) -> None:
        self._rows("UPDATE alarms SET end_time = ? WHERE id = ?", end_s, alarm.id)

    def withdraw(self, alarm: Alarm) -> None:
        """One that somebody has been told of stays on record."""
        self._rows("DELETE FROM alarms WHERE id = ? AND acknowledged_time IS NULL AND announced = ''", alarm.id)

    def acknowledge(self, number: int, now_s: int, by: str, note: str) -> None:
        """The first acknowledgement stands, and later notes are added to it."""
        if not 0 < number < 2**62 or not self._rows("SELECT 1 FROM alarms WHERE id = ?", number):
            raise InputError(error("no-such-alarm", file=str(self.path), number=str(number)))
        query = """UPDATE alarms SET acknowledged_time = coalesce(acknowledged_time, ?),
            acknowledged_by = coalesce(nullif(acknowledged_by, ''), ?), note = trim(note || ' ' || ?) WHERE id = ?"""
        self._rows(query, now_s, *(text.encode("utf-8", "replace").decode("utf-8") for text in (by, note)), number)

    def announced(self) -> dict[int, str]:
        return dict(self._rows("SELECT id, announced FROM alarms WHERE announced != ''"))

    def mark_announced(self, alarm: Alarm, event: str) -> None:
        self._rows("UPDATE alarms SET announced = ? WHERE id = ?", event, alarm.id)

    def facts(self, prefix: str) -> dict[str, Any]:
        """What the collector notes about itself, its sources and its files."""
        rows = self._rows("SELECT name, value FROM facts WHERE substr(name, 1, ?) = ?", len(prefix), prefix)
        return {name.removeprefix(prefix): json.loads(value) for name, value in rows}

    def remember(self, name: str, value: object) -> None:
        self._rows(
            "INSERT OR REPLACE INTO facts VALUES (?, ?)",
            name.encode("utf-8", "replace").decode("utf-8"),
            json.dumps(value),
        )

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._rows("DELETE FROM facts WHERE name = ?", name)

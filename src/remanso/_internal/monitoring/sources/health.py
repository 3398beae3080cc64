"""This module records whether each source is connected and what last went wrong with it, for the dashboard."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, InputError, note, warning
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

FindingReporter = Callable[[Finding], None]
"""A function that shows a finding to the user as it happens."""
_SOURCE_PREFIX = "source:"
"""The history keeps each source's state under this prefix and the source's name."""


@dataclass(frozen=True)
class TelemetrySourceState:
    """A source's state tells whether it is connected, and what its latest problem was."""

    name: str
    is_connected: bool
    rejected: int
    """How many readings, messages or files it has had refused since the collector started."""
    problem: str
    problem_time: str | None


class TelemetrySourceHealth:
    """This class keeps one source's state in the history, and reports each problem only once for each connection."""

    def __init__(self, name: str, history: HistoryDatabase, report: FindingReporter) -> None:
        self._name = name
        self._history = history
        self._report = report
        self._state: dict[str, object] = {"is_connected": False, "rejected": 0, "problem": {}, "time_s": None}
        self._reported_problems: set[tuple[str, object]] = set()
        self._rejected_count = 0
        self._save_state()

    def _save_state(self, **changes: object) -> None:
        """Update the state, and store it if the history can be written."""
        self._state |= changes
        with suppress(InputError):
            self._history.write_metadata(_SOURCE_PREFIX + self._name, self._state)

    def record_connection(self) -> None:
        """Note that the source works. On reconnecting, its last problem is cleared unless it has had data refused."""
        if self._state["is_connected"]:
            return
        self._reported_problems.clear()
        if self._rejected_count:
            self._save_state(is_connected=True)
        else:
            self._save_state(is_connected=True, problem={}, time_s=None)
        self._report(note("source-connected", name=self._name))

    def record_disconnection(self, reason: str) -> None:
        """Note that the source cannot be reached."""
        self._state["is_connected"] = False
        self.record_problem(warning("source-lost", name=self._name, reason=reason))

    def record_rejected_data(self, finding: Finding) -> None:
        """Count a refused reading, message or file, and note why it was refused."""
        self._rejected_count += 1
        self.record_problem(finding)

    def record_problem(self, finding: Finding) -> None:
        """Store the latest problem in every language, and report it unless it has been reported already."""
        texts = {lang: finding.text(lang) for lang in LANGUAGES}
        self._save_state(rejected=self._rejected_count, problem=texts, time_s=int(time.time()))
        subject = finding._values.get("name", finding.file)
        if (finding.code, subject) not in self._reported_problems:
            self._reported_problems.add((finding.code, subject))
            self._report(finding)


def load_telemetry_source_states(
    history: HistoryDatabase, zone: LocalTimeZone, lang: str
) -> tuple[TelemetrySourceState, ...]:
    """Return the state of each source as the collector last stored it."""
    states = []
    for name, stored in history.read_metadata(_SOURCE_PREFIX).items():
        problem = stored["problem"].get(lang, "")
        problem_time = zone.format_iso(stored["time_s"]) if stored["time_s"] else None
        states.append(TelemetrySourceState(name, stored["is_connected"], stored["rejected"], problem, problem_time))
    return tuple(states)


def clear_telemetry_source_states(history: HistoryDatabase) -> None:
    """Delete the states that an earlier collector stored."""
    history.delete_metadata(_SOURCE_PREFIX + name for name in history.read_metadata(_SOURCE_PREFIX))

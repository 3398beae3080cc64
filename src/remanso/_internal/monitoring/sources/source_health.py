"""What all sources share: which readings can be believed, and how a source says that it is well or not."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, InputError, note, warning
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.io.monitor_file.reader import given_unit, own_unit
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

Tell = Callable[[Finding], None]
_POSSIBLE = {"flow": (-20_000, 20_000), "pressure": (-11, 1000), "level": (-1, 10_000), "chlorine": (-0.1, 20)}
_ERROR_CODES = (-9999, 9999, -999, -999.9)
_YEAR_2000_S, _AHEAD_S = 946_684_800, 3600


def is_believable(channel: ChannelKeys, time_s: Ints, values: Floats, now_s: float) -> Mask:
    low, high = _POSSIBLE[channel.kind]
    is_timely = (time_s >= _YEAR_2000_S) & (time_s <= now_s + _AHEAD_S)
    is_code = _is_error_code(values) | _is_error_code(values / to_own_unit(channel))
    return np.asarray(is_timely & (values >= low) & (values <= high) & ~is_code)


def is_negative_code(figures: Floats) -> Mask:
    """Before its scale, 9999 may be a true 99.99, but a negative code is a code."""
    return np.asarray((figures < 0) & _is_error_code(figures))


def _is_error_code(figures: Floats) -> Mask:
    """Single precision cannot hold -999.9 exactly."""
    return np.asarray(np.any([np.abs(figures - code) < 1e-4 for code in _ERROR_CODES], axis=0))


def to_own_unit(channel: ChannelKeys) -> float:
    return (given_unit(channel) or own_unit(channel.kind)) / own_unit(channel.kind)


def store_one(history: History, channel: ChannelKeys, time_s: float, figure: float) -> bool:
    """A figure as a device gave it. False if it cannot be believed."""
    value = (figure * channel.scale + channel.offset) * to_own_unit(channel)
    if not (abs(time_s) < 1e12 and abs(value) < 1e12) or is_negative_code(np.array([figure]))[0]:
        return False
    times, values = np.array([int(time_s)]), np.array([value])
    if is_fit := bool(is_believable(channel, times, values, time.time())[0]):
        history.add(channel.name, channel.kind, times, values)
    return is_fit


@dataclass(frozen=True)
class SourceState:
    name: str
    is_connected: bool
    rejected: int
    """Since the collector started."""
    problem: str
    problem_time: str | None


class Health:
    """A source's state, for the dashboard. The same problem is told once, however often it comes."""

    def __init__(self, name: str, history: History, tell: Tell) -> None:
        self._name, self._history, self._tell = name, history, tell
        self._state: dict[str, object] = {"is_connected": False, "rejected": 0, "problem": {}, "time_s": None}
        self._told, self._rejected = set[tuple[str, object]](), 0
        self._save()

    def _save(self, **changes: object) -> None:
        self._state |= changes
        with suppress(InputError):
            self._history.remember(f"source:{self._name}", self._state)

    def connected(self) -> None:
        if not self._state["is_connected"]:
            self._told.clear()
            self._save(is_connected=True, **({} if self._rejected else {"problem": {}, "time_s": None}))
            self._tell(note("source-connected", name=self._name))

    def lost(self, reason: str) -> None:
        self._state["is_connected"] = False
        self.problem(warning("source-lost", name=self._name, reason=reason))

    def rejected(self, finding: Finding) -> None:
        self._rejected += 1
        self.problem(finding)

    def problem(self, finding: Finding) -> None:
        self._save(rejected=self._rejected, problem={at: finding.text(at) for at in LANGUAGES}, time_s=int(time.time()))
        if (key := (finding.code, finding._values.get("name", finding.file))) not in self._told:
            self._told.add(key)
            self._tell(finding)


def source_states(history: History, zone: LocalTimeZone, lang: str) -> tuple[SourceState, ...]:
    return tuple(
        SourceState(
            name,
            at["is_connected"],
            at["rejected"],
            at["problem"].get(lang, ""),
            at["time_s"] and zone.iso(at["time_s"]),
        )
        for name, at in history.facts("source:").items()
    )

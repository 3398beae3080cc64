"""Log files into the history, by name or from a watched folder."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import Finding, InputError, Severity, note, warning
from remanso._internal.io.logs.channel_selection import ChannelReadings, Wanted
from remanso._internal.io.logs.telemetry import read_telemetry
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.io.tables.sheets import SUFFIXES
from remanso._internal.monitoring.history.configuration_changes import take_up
from remanso._internal.monitoring.history.database import Added, History
from remanso._internal.monitoring.history.time_zone import LocalTimeZone, LogClock
from remanso._internal.monitoring.sources.source_health import (
    Health,
    Tell,
    is_believable,
    is_negative_code,
    to_own_unit,
)

_SETTLED_S = 2


@dataclass
class Imported:
    added: Added = field(default_factory=Added)
    rejected: int = 0
    channels: dict[str, ChannelKeys] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    named: dict[tuple[str, str], ChannelKeys] = field(default_factory=dict)


def _told_apart(piece: ChannelReadings, history: History, into: Imported) -> ChannelKeys:
    """One header over the same days in two sheets or files is two meters. Over other days, it is one."""
    name = piece.channel.name
    if (name, piece.origin) not in into.named:
        first, last = history.edge(name, False), history.edge(name)
        shared = ((piece.clock_s > first[0]) & (piece.clock_s < last[0])).sum() if first and last else 0
        own = f"{name} [{piece.origin}]" if shared > len(piece.clock_s) / 10 else name
        into.named[name, piece.origin] = ChannelKeys(name=own, kind="flow", district=own)
    return into.named[name, piece.origin]


def import_log(
    path: Path,
    channels: Sequence[ChannelKeys] | None,
    history: History,
    zone: LocalTimeZone,
    now_s: float,
    into: Imported,
) -> None:
    """Each piece is stored by itself. If a fault stops the file, it can be mended and imported again."""
    clocks, refused, changed_before = dict[str, LogClock](), Counter[str](), into.added.changed
    blank, wanted = Counter[str](), Wanted(channels, history.facts("day-first:"))
    for piece in read_telemetry(path, wanted, into.findings):
        channel, is_read = piece.channel if channels else _told_apart(piece, history, into), np.isfinite(piece.values)
        if channels and channel.name not in clocks:
            into.findings += take_up(channel, channels, history, zone)
        clock = clocks.setdefault(channel.name, LogClock(zone))
        time_s = piece.clock_s.astype(np.int64) if piece.is_utc else clock.utc_s(piece.clock_s)
        values = piece.values * channel.scale + channel.offset * to_own_unit(channel)
        is_fit = is_believable(channel, time_s, values, now_s) & ~is_negative_code(piece.values / piece.per_figure)
        refused[channel.name] += int((is_read & ~is_fit).sum())
        into.added += history.add(channel.name, channel.kind, time_s[is_fit], values[is_fit])
        into.added += history.remove(channel.name, np.setdiff1d(time_s[piece.is_flagged], time_s[is_fit]))
        into.channels[channel.name], blank[channel.name] = channel, blank[channel.name] + int((~is_read).sum())
    for headers, day_first in wanted.day_first.items() - history.facts("day-first:").items():
        history.remember(f"day-first:{headers}", day_first)
    into.findings += [note("readings-blank", +blank, file=str(path), count=blank.total())] * bool(blank.total())
    into.rejected += refused.total()
    counts = {"readings-impossible": refused.total(), "times-skipped": sum(at.skipped for at in clocks.values())}
    counts["readings-replaced"] = (into.added.changed - changed_before) * (channels is not None)
    into.findings += [warning(code, +refused, file=str(path), count=count) for code, count in counts.items() if count]


class WatchedFolder:
    """A file is read when it has stopped changing, and again whenever it changes. None is moved or written."""

    def __init__(self, file: MonitorFile, history: History, zone: LocalTimeZone, tell: Tell) -> None:
        self._file, self._history, self._zone, self._tell = file, history, zone, tell
        self._health, self._refused = Health(file.folder.name, history, tell), dict[str, list[int]]()
        self._health.connected()
        # Other channels may find more in the same files.
        self._edition = file.path.stat().st_mtime_ns

    def look(self) -> bool:
        """Whether anything new came."""
        done, folder, found = self._history.facts("file:"), self._file.folder, Imported()
        for path, state in self._files().items():
            name = path.relative_to(folder).as_posix()
            if state in (done.get(name), self._refused.get(name)) or 0 <= time.time() - state[1] / 1e9 < _SETTLED_S:
                continue
            before, found.findings = found.added, []
            try:
                import_log(path, self._file.keys.channels, self._history, self._zone, time.time(), found)
                self._history.remember(f"file:{name}", state)
            except InputError as failure:
                # A file that another program holds, or a full disk, may be well at the next look.
                if failure.findings[0].code not in ("file-unreadable", "history-unusable"):
                    self._refused[name] = state
                self._health.rejected(failure.findings[0])
                continue
            self._tell(note("file-imported", file=str(path), count=found.added.new - before.new))
            for finding in found.findings:
                (self._health.problem if finding.severity is Severity.WARNING else self._tell)(finding)
        return bool(found.added.new or found.added.changed)

    def _files(self) -> dict[Path, list[int]]:
        found = {}
        with suppress(OSError):
            for path in self._file.folder.rglob("*"):
                if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$")):
                    with suppress(OSError):
                        found[path] = [path.stat().st_size, path.stat().st_mtime_ns, self._edition]
        # A later file corrects an earlier one.
        return dict(sorted(found.items(), key=lambda item: item[1][1]))

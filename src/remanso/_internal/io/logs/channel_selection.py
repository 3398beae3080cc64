"""The columns of a log that the monitor follows, as they stand: none is mended, so that its alarms can see faults."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, assumption, note
from remanso._internal.io.logs.channel import Clock
from remanso._internal.io.logs.table_layouts import LogLayout, unit_named
from remanso._internal.io.monitor_file.reader import given_unit, own_unit
from remanso._internal.io.monitor_file.schema import UNITS, ChannelKeys
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import unbracketed, unquoted
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import key_of, mentions

_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:([+-])(\d\d):?(\d\d)?|z)$", re.IGNORECASE)


def offset_s(text: str) -> float:
    """From UTC, of a time that names it. Else NaN.

    >>> offset_s("2025-01-13T06:00:00-05:00"), offset_s("06:00Z")
    (-18000.0, 0.0)
    """
    if (found := _OFFSET.search(text.strip())) is None:
        return np.nan
    return (-60.0 if found[1] == "-" else 60.0) * (60 * int(found[2] or 0) + int(found[3] or 0))


@dataclass(frozen=True, eq=False)
class ChannelReadings:
    channel: ChannelKeys
    clock_s: Floats
    """As the log's clock showed it, in the order in which it was written."""
    values: Floats
    """In the monitor's unit. The channel's scale and offset are still to be applied."""
    is_utc: bool
    origin: str
    """Its sheet, or its file."""
    per_figure: float
    """The value of a 1 in the file."""
    is_flagged: Mask
    """Marked as bad by the log itself."""


@dataclass(frozen=True)
class Wanted:
    channels: Sequence[ChannelKeys] | None = None
    """With none, any flow is one."""
    day_first: dict[str, bool] = field(default_factory=dict)
    """The order of the dates in earlier logs, by their headers and the channel that they are named after."""


class Picker:
    """Says which channel each column, or each instrument of a long table, is."""

    def __init__(self, table: DataTable, path: Path, wanted: Wanted, log: list[Finding]) -> None:
        channels, own_log, titles = wanted.channels, list[Finding](), {key_of(table.sheet), key_of(path.stem)}
        self._titled = [at for at in channels or () if titles & {key_of(at.name), key_of(at.column) or None}]
        headers = " ".join(map(key_of, [*table.headers, *(at.name for at in self._titled)]))
        self.layout = layout = LogLayout(table, DataFile(file=path), own_log, wanted.day_first.get(headers))
        if layout.times.day_first is not None:
            wanted.day_first[headers] = layout.times.day_first
        if layout.times.clock is not Clock.DATED:
            raise table.fault("log-undated")
        own = np.fmax.reduce([list(map(offset_s, layout.table.texts(at))) for at in layout.times.columns])
        # With no file to give the town's zone, the log's own clock is the best guess at its night.
        self.has_offsets = channels is not None and bool(np.isfinite(own).any())
        self._offsets = dict(zip((line for line, _ in layout.table.records), own.tolist(), strict=True))
        if self.has_offsets and (bare := np.isnan(own) & np.isfinite(layout.times.seconds)).any():
            raise layout.table.fault("bad-time-cell", int(bare.argmax()))
        self.is_utc = self.has_offsets or any(at.code == "times-in-utc" for at in own_log)
        self.origin = table.sheet or path.name
        log += [at for at in own_log if at.code != "times-in-utc" or channels is None]
        layout.log = log
        self._path, self._log, self.unused = path, log, dict[str, None]()
        self._channels = channels or ()
        self._by_name = {key_of(at.name): at for at in self._channels}
        self._picked = dict[tuple[str, int], ChannelKeys | None]()

    @cached_property
    def columns(self) -> list[int]:
        layout = self.layout
        if not self._channels:
            return layout.measuring("flow")
        taken = (*layout.times.columns, layout.name_column, layout.fields.find("unit"), layout.flag_column)
        return [at for at, text in enumerate(layout.table.headers) if text and at not in taken]

    @cached_property
    def _measures(self) -> list[int]:
        """Less a logger's battery and the like."""
        columns = [at for at in self.columns if at not in self.layout.skipped]
        return [at for at in columns if "unmeasured" not in mentions("hint", self.layout.header(at))] or columns

    def channel(self, name: str, column: int) -> ChannelKeys | None:
        if (name, column) not in self._picked:
            self._picked[name, column] = found = self._pick(name, column)
            if found and sum(at == found for at in self._picked.values()) > 1:
                raise self.layout.table.fault("channel-twice", name=found.name)
        return self._picked[name, column]

    def _pick(self, name: str, column: int) -> ChannelKeys | None:
        header, table = unquoted(self.layout.header(column)), self.layout.table
        label = " ".join(filter(None, (name, header if len(self.columns) > 1 or not name else "")))
        if not self._channels:
            return ChannelKeys(name=label or str(column + 1), kind="flow", district=label or str(column + 1))
        spellings = [label, unbracketed(label), f"{name} {header}", f"{name} {unbracketed(header)}"]
        # A header of two rows is also known by its lower one.
        spellings += [] if name else [table.headers[column], unbracketed(table.headers[column])]
        if found := next(filter(None, map(self._called, spellings)), None):
            return found
        for found in filter(None, map(self._called, [name] if name else [table.sheet, self._path.stem])):
            fitting = [at for at in self.columns if unit_named(self.layout.header(at), found.kind)]
            if (fitting or self._measures) == [column]:
                return found
        self.unused[label] = None
        return None

    def _called(self, text: str) -> ChannelKeys | None:
        """Loggers of one make all give the same header, and then the sheet or the file has to name the channel."""
        found = [at for at in self._channels if at.column and key_of(at.column) == key_of(text)]
        if len(found) > 1:
            if len(named := [at for at in found if at in self._titled]) != 1:
                raise self.layout.table.fault("column-shared", name=text, names=tuple(at.name for at in found))
            return named[0]
        return found[0] if found else self._by_name.get(key_of(text))

    def readings(self) -> Iterator[ChannelReadings]:
        flagged_lines = [self.layout.table.records[row][0] for row in np.flatnonzero(self.layout.is_flagged)]
        for name in self.layout.groups:
            for column in self.columns:
                if (wanted := self.channel(name, column)) is None:
                    continue
                self.refuse_another_unit(wanted, self.layout.own_units[self.layout.groups[name][0]], column)
                if found := self.layout.channel(wanted.name, name, column, wanted.kind, given_unit(wanted)):
                    if found.is_coarse:
                        raise self.layout.table.fault("log-too-coarse", name=wanted.name)
                    self.note_unit(wanted, found.unit)
                    time_s = found.time_s - [self._offsets[line] if self.has_offsets else 0 for line in found.lines]
                    own = own_unit(wanted.kind)
                    per_figure, is_flagged = (found.unit or own) / own, np.isin(found.lines, flagged_lines)
                    yield ChannelReadings(
                        wanted, time_s, found.values / own, self.is_utc, self.origin, per_figure, is_flagged
                    )

    def refuse_another_unit(self, channel: ChannelKeys, own: str, column: int) -> None:
        text = f"({own})" if own else self.layout.header(column)
        if self._channels and not unit_named(text, channel.kind) and (own or any(unit_named(text, at) for at in UNITS)):
            raise self.layout.table.fault("log-unit-unknown", name=channel.name, unit=text)

    def note_unit(self, channel: ChannelKeys, unit: float | None) -> None:
        found = assumption("channel-unit", file=self.layout.table.place, name=channel.name, unit=UNITS[channel.kind])
        self._log += [found] * (unit is None and found not in self._log)

    def note_unused(self) -> None:
        self._log += [note("columns-unfollowed", self.unused, file=self.layout.table.place)] * bool(self.unused)

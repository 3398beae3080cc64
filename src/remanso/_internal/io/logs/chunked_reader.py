"""A large text log, piece by piece. A sample from all over it is read as any table is, and shows the way."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice, product
from pathlib import Path

import numpy as np

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import may_be_thousands
from remanso._internal.io.logs.channel import DIMENSIONS, EPOCH
from remanso._internal.io.logs.channel_selection import ChannelReadings, Picker, Wanted, offset_s
from remanso._internal.io.logs.table_layouts import is_bad, is_header
from remanso._internal.io.monitor_file.reader import given_unit, own_unit
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import bare, cell_of, marks_shown, number_of, text_of
from remanso._internal.io.tables.dates import clock_in, moment_in
from remanso._internal.io.tables.table_detection import find_tables, is_total

LARGE_BYTES, PIECE_BYTES = 2_000_000, 4_000_000
_HEAD_LINES, _PROBES, _LONGEST_LINE = 300, 400, 100_000
Columns = Sequence[Sequence[str]]


def pieces_of(path: Path, wanted: Wanted, log: list[Finding]) -> Iterator[ChannelReadings] | None:
    """None if the file is small, or if this way of reading does not give what the usual one gives for the sample."""
    try:
        sample = _sample(path) if path.suffix.lower() in (".csv", ".tsv", ".txt") else None
    except OSError:
        return None
    entry, own_log = DataFile(file=path), list[Finding]()
    try:
        tables = sample and find_tables(
            sheets.readings_of(sample, str(path)), str(path), lambda at: is_header(at, entry)
        )
        if not tables or not tables[0].separator or not len(tables[0]):
            return None
        picker = Picker(tables[0], path, wanted, own_log)
        # A table with the hours across it has been turned, and its columns are no longer the file's.
        if len(picker.layout.table) > len(tables[0]):
            return None
        usual = list(picker.readings())
    except InputError:
        # Its line would be the sample's, so the whole file has to say it.
        return None
    for day_first, order in product((True, False), (1, -1)):
        if (reader := _Reader(picker, day_first, order)).agrees_with(usual):
            # Counts and lines would be the sample's.
            log += [at for at in own_log if at.code not in ("log-flagged", "log-cells-unread")]
            return reader.of_file(path, log, own_log)
    return None


def _sample(path: Path) -> bytes | None:
    if (size := path.stat().st_size) < LARGE_BYTES:
        return None
    with path.open("rb") as file:
        lines = [file.readline(_LONGEST_LINE) for _ in range(_HEAD_LINES)]
        for place in np.linspace(file.tell(), size, _PROBES, endpoint=False):
            if place > file.tell():
                file.seek(int(place))
                lines += [file.readline(_LONGEST_LINE) for _ in range(4)][1:]
    sample = b"".join(lines)
    return None if b"\0" in sample or _LONGEST_LINE in map(len, lines) else sample


def _labels(texts: Sequence[str]) -> tuple[Ints, list[str]]:
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return np.fromiter(map(places.__getitem__, texts), int, len(texts)), [text_of(cell_of(text)) for text in places]


@lru_cache(100_000)
def _clock_s(text: str, has_offset: bool) -> float:
    found = clock_in(text)
    return np.nan if found is None else found.total_seconds() - (offset_s(text) if has_offset else 0)


class _Reader:
    def __init__(self, picker: Picker, day_first: bool, order: int) -> None:
        self._picker, self._layout, self._table = picker, picker.layout, picker.layout.table
        self._time_columns, self._day_first = sorted(picker.layout.times.columns)[::order], day_first
        self._day_s, self._mark, self._flagged = cache(self._day), cache(self._mark_of), 0

    def _day(self, text: str) -> float:
        found = moment_in(text.strip(), self._day_first)
        return np.nan if found is None else (found - EPOCH).total_seconds()

    def _moment_s(self, text: str) -> float:
        if (colon := text.find(":")) < 0:
            return self._day_s(text)
        cut = max(text.rfind(" ", 0, colon), text.rfind("T", 0, colon))
        return self._day_s(text[:cut]) + _clock_s(text[cut + 1 :], self._picker.has_offsets)

    def _mark_of(self, column: int) -> str | None:
        shown = marks_shown(map(bare, self._table.texts(column)))
        return shown.pop() if len(shown) == 1 else self._table.mark

    def _numbers(self, texts: Sequence[str], column: int, lines: Sequence[int]) -> Floats:
        mark, joined = self._mark(column), "\0".join(texts)
        if mark and "_" not in joined and (mark == "." or "." not in joined):
            try:
                return np.array([text or "nan" for text in joined.replace(mark, ".").split("\0")], dtype=float)
            except ValueError:
                pass
        known = {text: number_of(bare(text), mark) for text in set(texts)}
        for text in (text for text in known if mark is None and may_be_thousands(bare(text))):
            raise InputError(
                error("ambiguous-number", file=self._table.file, line=lines[texts.index(text)], value=text)
            )
        return np.fromiter(map(known.__getitem__, texts), float, len(texts))

    def _of_piece(self, columns: Columns, lines: Sequence[int]) -> Iterator[ChannelReadings]:
        layout, picker, blank = self._layout, self._picker, [""] * len(lines)
        stamps = list(map(" ".join, zip(*(columns[at] for at in self._time_columns), strict=True)))
        known = {text: self._moment_s(text) for text in set(stamps)}
        seconds = np.fromiter(map(known.__getitem__, stamps), float, len(stamps))
        (instrument, names), (unit, units), (flag, flags) = (
            _labels(blank if at is None else columns[at])
            for at in (layout.name_column, layout.fields.find("unit"), layout.flag_column)
        )
        is_flagged = np.array(list(map(is_bad, flags)))[flag]
        self._flagged += int(is_flagged.sum())
        order = np.argsort(group := instrument * len(units) + unit, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
        for column in picker.columns:
            wanted = [
                (rows, at)
                for rows in groups
                if np.isfinite(seconds[rows]).any() and (at := picker.channel(names[instrument[rows[0]]], column))
            ]
            figures = self._numbers(columns[column], column, lines) if wanted else np.full(len(lines), np.nan)
            for row in np.flatnonzero(np.isnan(seconds) & np.isfinite(figures)).tolist():
                if not any(is_total(own[row]) for own in columns[:3]):
                    raise InputError(error("bad-time-cell", file=self._table.file, line=lines[row]))
            for rows, channel in wanted:
                picker.refuse_another_unit(channel, own := units[unit[rows[0]]], column)
                named, dimension = layout.unit(own, column, channel.kind), DIMENSIONS[channel.kind]
                if named[0] is dimension if named else not own:
                    picker.note_unit(channel, size := named[1] if named else given_unit(channel))
                    rows = rows[np.isfinite(seconds[rows])]
                    rows = rows[:: -1 if (np.diff(seconds[rows]) < 0).sum() > len(rows) / 2 else 1]
                    per_figure = (size or dimension.to_si[""]) / own_unit(channel.kind)
                    values = np.where(is_flagged[rows], np.nan, figures[rows]) * per_figure
                    yield ChannelReadings(
                        channel, seconds[rows], values, picker.is_utc, picker.origin, per_figure, is_flagged[rows]
                    )
                elif named:
                    raise InputError(error("totaliser-too-long", file=self._table.file, name=channel.name))

    def agrees_with(self, usual: list[ChannelReadings]) -> bool:
        def flat(pieces: list[ChannelReadings]) -> Floats:
            rows = [np.column_stack([at.clock_s, at.values])[np.isfinite(at.values)] for at in pieces]
            found = np.vstack([np.zeros((0, 2)), *rows])
            return np.asarray(found[np.lexsort(found.T[::-1])])

        table = self._table
        try:
            own = flat(
                list(self._of_piece(list(map(table.texts, range(len(table.headers)))), [at for at, _ in table.records]))
            )
        except InputError:
            return False
        self._flagged = 0
        return own.shape == flat(usual).shape and np.allclose(own, flat(usual), rtol=1e-12)

    def of_file(self, path: Path, log: list[Finding], own_log: list[Finding]) -> Iterator[ChannelReadings]:
        table, told = self._table, len(own_log)
        width, line = len(table.headers), table.records[0][0]
        with path.open("rb") as file:
            for _ in islice(iter(file.readline, b""), line - 1):
                pass
            while piece := file.read(PIECE_BYTES) + file.readline(_LONGEST_LINE):
                texts = text_files.text_of(piece).removesuffix("\n").split("\n")
                try:
                    rows = list(
                        csv.reader(texts, delimiter=str(table.separator), skipinitialspace=table.separator != "\t")
                    )
                except csv.Error:
                    rows = []
                if len(rows) != len(texts):
                    raise InputError(error("table-unreadable", file=table.file, line=line))
                for place in [place for place, row in enumerate(rows) if len(row) != width]:
                    if any(cell.strip() for cell in rows[place][width:]):
                        raise InputError(
                            error("table-extra-cells", file=table.file, line=line + place, separator=table.separator)
                        )
                    rows[place] = (rows[place] + [""] * width)[:width]
                yield from self._of_piece(
                    [[row[at] for row in rows] for at in range(width)], range(line, line + len(rows))
                )
                line += len(rows)
        self._picker.note_unused()
        log += own_log[told:] + [warning("log-flagged", file=table.place, count=self._flagged)] * bool(self._flagged)

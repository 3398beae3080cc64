"""A log file's channels: a column each, a row a reading, a sheet each, or a row of hours for each day."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, fold
from remanso._internal.io.logs.channel import DIMENSIONS, Channel, Clock, Place
from remanso._internal.io.logs.epanet_calibration_file import calibration_channels
from remanso._internal.io.logs.logger_locations import PLACE_ROLES, places_in
from remanso._internal.io.logs.timestamps import seconds_in, times_of
from remanso._internal.io.logs.totaliser import as_flow, is_counter, only_rises
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import header_unit, text_of
from remanso._internal.io.tables.column_matching import Fields, column_for
from remanso._internal.io.tables.dates import date_readings
from remanso._internal.io.tables.sheet_selection import chosen_tables
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import key_of, mentions

_HOURS_IN_A_ROW, _MOST_GAUGED_PLACES = 12, 200
_STRANGE_UNIT = re.compile(r"[(\[][^)\]]*(%|m3|\w/\w|x ?10|\b(abs|bara?|psia?|msnm|kg|gal|[km]?pa)\b)[^)\]]*[)\]]")


def read_channels(entry: DataFile, kind: str, unit: float | None, log: list[Finding]) -> list[Channel]:
    """`unit` is for the figures that the file gives none for."""
    channels = calibration_channels(entry.file, kind, unit)
    if channels is None:
        tables = chosen_tables(entry, lambda headers: is_header(headers, entry))
        channels = [at for table in tables if len(table) for at in _of_table(table, entry, kind, unit, log)]
    if not channels:
        raise InputError(error(f"no-{kind}-log", file=str(entry.file)))
    return channels


def is_header(headers: Sequence[str], entry: DataFile) -> bool:
    """A title may say "Date:" too, but then a date follows."""
    is_timed = any(column_for(role, headers, entry.columns) is not None for role in ("date", "hour"))
    is_timed = is_timed or any("time" in mentions("hint", text) for text in headers[:2])
    written = [text for text in headers if re.search(r"\d[-/. ]\w+[-/. ]\d", text)]
    return is_timed and sum(map(bool, headers)) > 1 and not any(date_readings(written)[0])


def _of_table(
    table: DataTable, entry: DataFile, kind: str, unit: float | None, log: list[Finding]
) -> Iterator[Channel]:
    layout = LogLayout(table, entry, log)
    columns = [layout.fields.named("value")] if "value" in entry.columns else layout.measuring(kind)
    table = layout.table
    blank = [text for at, text in enumerate(table.headers) if unit_named(text, kind) and not any(table.texts(at))]
    log += [warning("log-column-empty", blank, file=table.place)] * bool(blank)
    for column in columns:
        for name in layout.groups:
            label = " ".join(filter(None, (name, layout.header(column) if len(columns) > 1 or not name else "")))
            if channel := layout.channel(label, name, column, kind, unit):
                yield channel


class LogLayout:
    """A log's table: when each row was read, and by which instrument if the table is long."""

    def __init__(self, table: DataTable, entry: DataFile, log: list[Finding], day_first: bool | None = None) -> None:
        self.table = table = _by_rows(table)
        self.fields, self._entry, self.log = Fields(table, entry.columns), entry, log
        if (times := times_of(self.fields, log, day_first)) is None:
            raise table.fault("log-untimed")
        self.times = times
        self.name_column, names, skipped = _names(self.fields)
        self.skipped, self.own_units = times.columns | skipped, self.fields.texts("unit")
        self.flag_column = _flag_column(table)
        self.is_flagged = np.array(list(map(is_bad, table.texts(self.flag_column))), dtype=bool)
        if self.is_flagged.any():
            log.append(warning("log-flagged", file=table.place, count=int(self.is_flagged.sum())))
        self.groups = defaultdict[str, list[int]](list)
        for row, name in enumerate(names or [""] * len(table)):
            self.groups[name].append(row)
        self._places = places_in(self.fields) if names else None
        self._figures = dict[tuple[int, str], tuple[Floats, Floats]]()

    def header(self, column: int) -> str:
        return " ".join(
            filter(None, (self.table.above[column] if self.table.above else "", self.table.headers[column]))
        )

    def measuring(self, kind: str) -> list[int]:
        return _measuring(self.table, kind, self.skipped, self.log)

    def unit(self, own: str, column: int, kind: str) -> tuple[units.Dimension, float] | None:
        """`own` is the row's, in a table with a column of units."""
        return (
            unit_named(f"({own})", kind) or unit_named(self.header(column), kind) or unit_named(self.table.title, kind)
        )

    def _figures_of(self, column: int, kind: str) -> tuple[Floats, Floats]:
        """Those that have their unit in the cell, and the bare ones."""
        if (column, kind) not in self._figures:
            figures = self.table.numbers([column], DIMENSIONS[kind], np.nan)[:, 0], self.table.numbers([column])[:, 0]
            if (untimed := np.isnan(self.times.seconds) & np.isfinite(figures).any(axis=0)).any():
                raise self.table.fault("bad-time-cell", int(untimed.argmax()))
            if garbled := self.table.garbled(column, np.fmax(*figures)):
                line, cells = self.table.records[garbled[0]]
                place = {"file": self.table.place, "column": self.header(column), "value": text_of(cells[column])}
                self.log.append(warning("log-cells-unread", line=line, count=len(garbled), **place))
            self._figures[column, kind] = figures
        return self._figures[column, kind]

    def channel(self, label: str, name: str, column: int, kind: str, unit: float | None) -> Channel | None:
        table, times, header, figures = self.table, self.times, self.header(column), self._figures_of(column, kind)
        fitting = {own for own in set(self.own_units) if not own or unit_named(f"({own})", kind)}
        rows = np.array([row for row in self.groups[name] if self.own_units[row] in fitting], dtype=int)
        rows = rows[np.isfinite(times.seconds[rows])]
        if not (np.isfinite(figures[0][rows]) | np.isfinite(figures[1][rows])).any():
            return None
        named = self.unit(self.own_units[rows[0]], column, kind)
        seconds, order = _in_order(times.seconds[rows], times.clock)
        rows, in_cells = rows[order], np.isfinite(figures[0][rows[order]])
        is_volume = named is not None and named[0] is units.VOLUME
        size = named[1] if named else unit or (1.0 if in_cells.any() else None)
        sizes = np.full(len(rows), size or DIMENSIONS[kind].to_si[""])
        for own in fitting - {""}:
            sizes[np.array(self.own_units, dtype=object)[rows] == own] = (
                self.unit(own, column, kind) or (None, np.nan)
            )[1]
        values = np.where(in_cells, figures[0][rows], figures[1][rows] * sizes)
        values[self.is_flagged[rows]] = np.nan
        if not (named or size) and (strange := _STRANGE_UNIT.search(fold(header))):
            raise table.fault("log-unit-unknown", name=header, unit=strange[0])
        lines = np.array([table.records[row][0] for row in rows])
        aliases = (name, table.sheet, self._entry.file.stem, table.title)
        place = self._places[rows[0]] if self._places else Place()
        channel = Channel(label, kind, table.place, times.clock, seconds, values, lines, size, aliases, place)
        is_total = kind == "flow" and (is_volume or (not size and is_counter(values)))
        if kind == "flow" and not is_total and channel.step_s < SECONDS_PER_DAY and only_rises(channel):
            self.log.append(warning("flow-only-rises", file=table.place, name=label))
        return as_flow(channel, is_volume, self.log) if is_total else channel


@lru_cache(1000)
def unit_named(text: str, kind: str) -> tuple[units.Dimension, float] | None:
    for dimension in (DIMENSIONS[kind], *([units.VOLUME] if kind == "flow" else [])):
        if named := header_unit(f"x {text}" if len(text.strip()) > 1 else text.strip(), dimension)[1]:
            return dimension, dimension.to_si[named]
    return None


def _by_rows(table: DataTable) -> DataTable:
    """A sheet with the hours across it, turned so that each reading has a row."""
    hours = [column for column, text in enumerate(table.headers) if np.isfinite(seconds_in(text))]
    if len(hours) < _HOURS_IN_A_ROW:
        return table
    kept = range(hours[0])
    records = [
        (line, [*cells[: hours[0]], table.headers[at], cells[at]]) for line, cells in table.records for at in hours
    ]
    return replace(table, headers=(*(table.headers[at] for at in kept), "hour", "value"), records=records, above=())


def _names(fields: Fields) -> tuple[int | None, list[str] | None, set[int]]:
    """The column of instruments and each row's own if the table is long, and the columns that hold no measurement."""
    table = fields.table
    roles = {role: fields.find(role) for role in ("logger", "unit", *PLACE_ROLES)}
    # "Norte" and "Este" may be districts as well as coordinates.
    roles = {role: None if at is None or unit_named(table.headers[at], "flow") else at for role, at in roles.items()}
    places = set(zip(table.texts(roles["x"]), table.texts(roles["y"]), strict=True))
    if None in (roles["x"], roles["y"]) or len(places) > max(len(table) / 2, _MOST_GAUGED_PLACES):
        roles["x"] = roles["y"] = None
    skipped = {column for column in roles.values() if column is not None}
    for role in ("logger", "node", "link"):
        texts = table.texts(roles[role])
        is_serial = all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)
        is_figure = any(re.fullmatch(r"\d+[.,]\d+", text) for text in texts)
        has_unit = any(texts) and any(unit_named(table.headers[roles[role] or 0], kind) for kind in DIMENSIONS)
        if (is_figure or has_unit) and role == "logger":
            skipped.discard(roles[role] or 0)
        elif any(texts) and not (
            is_serial and key_of(table.headers[roles[role] or 0]) in ("id", "no", "codigo", "code")
        ):
            return roles[role], texts, skipped
    if roles["x"] is not None and roles["y"] is not None:
        return None, [f"{x}; {y}" for x, y in zip(fields.texts("x"), fields.texts("y"), strict=True)], skipped
    return None, None, skipped


def _measuring(table: DataTable, kind: str, skipped: set[int], log: list[Finding]) -> list[int]:
    """The columns that say they hold this kind or, if none does, those that do not say they hold another."""
    other, sure, possible = next(name for name in DIMENSIONS if name != kind), list[int](), list[int]()
    for column, header in enumerate(table.headers):
        text = f"{table.above[column] if table.above else ''} {header}"
        hints, named = mentions("hint", text), unit_named(text, kind)
        is_aside = "unmeasured" in hints and not (named and "min" in key_of(text)[-4:])
        if column in skipped or is_aside or (not named and (other in hints or unit_named(text, other))):
            continue
        if np.isfinite(table.numbers([column], DIMENSIONS[kind])).any():
            is_rate = named[0] is DIMENSIONS[kind] if named else kind in hints and "counter" not in hints
            (sure if is_rate else possible).append(column)
    unread = [table.headers[at] for at in possible if "counter" not in mentions("hint", table.headers[at])]
    if sure and unread and kind == "pressure":
        log.append(warning("log-columns-unread", unread, file=table.place))
    return sure or possible


def _flag_column(table: DataTable) -> int | None:
    """That in which a SCADA system itself calls a row bad."""
    columns = [at for at, text in enumerate(table.headers) if "quality" in mentions("hint", text)]
    return columns[0] if len(columns) == 1 else None


def is_bad(flag: str) -> bool:
    return "bad" in mentions("state", flag)


def _in_order(seconds: Floats, clock: Clock) -> tuple[Floats, Ints]:
    """Hours with no date start a new day when they go back. A repeated hour keeps its order."""
    order = np.arange(len(seconds))
    if clock is Clock.DATED and (np.diff(seconds) < 0).sum() > len(seconds) / 2:
        order = order[::-1]
    if clock is Clock.DAILY:
        seconds = seconds + SECONDS_PER_DAY * np.cumsum(np.diff(seconds, prepend=-1) < -12 * SECONDS_PER_HOUR)
    steps = np.diff(seconds[order])
    if (steps < -SECONDS_PER_HOUR).any() or (steps < 0).sum() > 2:
        order = np.argsort(seconds, kind="stable")
    return seconds[order], order

"""A log file's readings of the monitor's channels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.io.logs.channel_selection import ChannelReadings, Picker, Wanted
from remanso._internal.io.logs.chunked_reader import pieces_of
from remanso._internal.io.logs.table_layouts import is_header
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.table_detection import find_tables


def read_telemetry(path: Path, wanted: Wanted, log: list[Finding]) -> Iterator[ChannelReadings]:
    """A channel may come in many pieces."""
    is_empty, channels = True, wanted.channels
    for readings in pieces_of(path, wanted, log) or _whole(path, wanted, log):
        is_empty &= not (np.isfinite(readings.values) | readings.is_flagged).any()
        yield readings
    if is_empty and channels is None:
        raise InputError(error("no-flow-log", file=str(path)))
    if is_empty:
        unused = [
            name for at in log if at.code == "columns-unfollowed" and str(path) in str(at.file) for name in at.elements
        ]
        raise InputError(
            error("no-channel-found", unused, file=str(path), known=tuple(at.name for at in channels or ()))
        )


def _whole(path: Path, wanted: Wanted, log: list[Finding]) -> list[ChannelReadings]:
    entry, found = DataFile(file=path), list[ChannelReadings]()
    ways = ([_finished(sheet, path, log) for sheet in way] for way in sheets.readings(path))
    for table in (at for at in find_tables(ways, str(path), lambda headers: is_header(headers, entry)) if len(at)):
        picker = Picker(table, path, wanted, log)
        found += picker.readings()
        picker.note_unused()
    return found


def _finished(sheet: sheets.Sheet, path: Path, log: list[Finding]) -> sheets.Sheet:
    """A logger may still be writing its last row."""
    if not sheet.is_cut_off:
        return sheet
    log.append(warning("log-row-unfinished", file=str(path), line=sheet.records[-1][0]))
    return replace(sheet, records=sheet.records[:-1], is_cut_off=False)

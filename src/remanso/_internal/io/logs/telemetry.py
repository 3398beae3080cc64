"""This module reads a log file's readings of the monitor's channels."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.io.logs.channel_selection import ChannelReadings, ChannelRequest, LogColumnMatcher
from remanso._internal.io.logs.chunked_reader import read_large_log_in_chunks
from remanso._internal.io.logs.table_layouts import is_log_header
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.table_detection import find_data_tables_in_sheets


def read_telemetry_log_file(path: Path, request: ChannelRequest, findings: list[Finding]) -> Iterator[ChannelReadings]:
    """Yield a log's readings of the requested channels, and raise if it has none. A channel may come in many parts."""
    parts: Iterable[ChannelReadings] | None = read_large_log_in_chunks(path, request, findings)
    if parts is None:
        parts = _read_telemetry_file_at_once(path, request, findings)
    has_readings = False
    for part in parts:
        if (np.isfinite(part.values) | part.is_flagged).any():
            has_readings = True
        yield part
    if has_readings:
        return
    if request.channels is None:
        raise InputError(error("no-flow-log", file=str(path)))
    unmatched: list[str] = []
    for finding in findings:
        if finding.code == "columns-unfollowed" and str(path) in str(finding.file):
            unmatched += finding.elements
    channel_names = tuple(channel.name for channel in request.channels)
    raise InputError(error("no-channel-found", unmatched, file=str(path), known=channel_names))


def _read_telemetry_file_at_once(path: Path, request: ChannelRequest, findings: list[Finding]) -> list[ChannelReadings]:
    """Read the requested channels from a log file that is loaded whole, as any other table is."""
    entry = DataFile(file=path)
    alternatives = (
        _drop_truncated_last_row(all_sheets, path, findings)
        for all_sheets in sheets.read_candidate_sheet_parsings(path)
    )
    parts: list[ChannelReadings] = []
    for table in find_data_tables_in_sheets(alternatives, str(path), lambda headers: is_log_header(headers, entry)):
        if len(table):
            matcher = LogColumnMatcher(table, path, request, findings)
            parts += matcher.read_channels()
            matcher.note_unmatched_columns()
    return parts


def _drop_truncated_last_row(all_sheets: list[sheets.Sheet], path: Path, findings: list[Finding]) -> list[sheets.Sheet]:
    """Drop, with a warning, a last row that is cut off, since a logger may still be writing it."""
    finished = []
    for sheet in all_sheets:
        if sheet.is_cut_off:
            line, _ = sheet.records[-1]
            findings.append(warning("log-row-unfinished", file=str(path), line=line))
            sheet = replace(sheet, records=sheet.records[:-1], is_cut_off=False)
        finished.append(sheet)
    return finished

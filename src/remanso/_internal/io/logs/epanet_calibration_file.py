"""This module reads EPANET's calibration files.

Each line has a location, an elapsed time and a value. The location may be left out where it repeats.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.io.logs.channel import InstrumentLocation, LogChannel, TimeBase
from remanso._internal.io.logs.timestamps import parse_time_cell_s
from remanso._internal.io.tables.cells import parse_cell_number
from remanso._internal.io.tables.dates import parse_dates_day_or_month_first
from remanso._internal.io.tables.size_limits import refuse_oversize_text

_HEAD_BYTES = 100_000
"""This much of a file is looked at to tell whether it is a calibration file."""


def read_epanet_calibration_file(path: Path, kind: str, unit: float | None) -> list[LogChannel] | None:
    """Return a channel for each location in a calibration file, or None if the file is of another format.

    Args:
        path: The file.
        kind: What it measures, "flow" or "pressure".
        unit: The SI value of its figures' unit, or None if they are in the model's units.
    """
    data = text_files.read_input_file_bytes(path)
    if not _is_epanet_calibration_file(text_files.decode_text_of_unknown_encoding(data[:_HEAD_BYTES])):
        return None
    file = str(path)
    refuse_oversize_text(data, file)
    readings_by_location = defaultdict[str, list[tuple[float, float, int]]](list)
    location = ""
    for line, words in _tokenise_calibration_file_lines(text_files.decode_text_of_unknown_encoding(data)):
        reading = _parse_calibration_time_and_value(words) if len(words) in (2, 3) else None
        if reading is None:
            raise InputError(error("bad-calibration-row", file=file, line=line))
        if len(words) == 3:
            location = words[0]
        readings_by_location[location].append((*reading, line))
    default_unit = LPS if kind == "flow" else 1.0
    channels = []
    for location, readings in readings_by_location.items():
        time_s, figures, lines = np.array(sorted(readings)).T
        channels.append(
            LogChannel(
                name=location,
                kind=kind,
                file=file,
                time_base=TimeBase.ELAPSED,
                time_s=time_s,
                values=figures * (unit or default_unit),
                lines=lines.astype(int),
                unit=unit,
                location=InstrumentLocation(file=file, line=int(lines[0])),
                has_model_units=not unit,
            )
        )
    return channels


def _tokenise_calibration_file_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that has any, leaving out quotes and comments."""
    for line, line_text in enumerate(text.split("\n"), start=1):
        without_comment, _, _ = line_text.partition(";")
        words = without_comment.replace('"', "").split(maxsplit=3)
        if words:
            yield line, words


def _is_epanet_calibration_file(head: str) -> bool:
    """Tell whether a file starts with a location, a time and a value, and is no table of dates or of semicolons."""
    _, words = next(_tokenise_calibration_file_lines(head), (0, []))
    if len(words) != 3 or _parse_calibration_time_and_value(words) is None:
        return False
    first_line, _, _ = head[:300].partition("\n")
    if re.search(r"\d;\S", first_line):
        return False
    location = words[0]
    return location.isdecimal() or not any(parse_dates_day_or_month_first([location])[0])


def _parse_calibration_time_and_value(words: list[str]) -> tuple[float, float] | None:
    """Return the elapsed seconds and the value in a line's last two words, or None if they are not valid."""
    time_text, value_text = words[-2:]
    hours = _parse_number_or_nan(time_text)
    value = _parse_number_or_nan(value_text)
    seconds = parse_time_cell_s(time_text) if math.isnan(hours) else round(hours * SECONDS_PER_HOUR)
    if math.isfinite(seconds + value) and seconds >= 0:
        return seconds, value
    return None


def _parse_number_or_nan(word: str) -> float:
    """Parse a number, or return NaN. EPANET knows no thousands mark, so a comma is a decimal one."""
    return parse_cell_number(word.lower().replace(",", "."), ".")

"""EPANET's calibration files: location, elapsed time and value, with the location left out where it repeats."""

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
from remanso._internal.io.logs.channel import Channel, Clock, Place
from remanso._internal.io.logs.timestamps import seconds_in
from remanso._internal.io.tables.cells import number_of
from remanso._internal.io.tables.dates import date_readings
from remanso._internal.io.tables.size_limits import refuse_vast_text

_HEAD_BYTES = 100_000


def calibration_channels(path: Path, kind: str, unit: float | None) -> list[Channel] | None:
    """None if the file is of another kind."""
    if not _is_calibration_file(text_files.text_of((data := text_files.read_bytes(path))[:_HEAD_BYTES])):
        return None
    refuse_vast_text(data, str(path))
    readings, name = defaultdict[str, list[tuple[float, float, int]]](list), ""
    for line, words in _rows(text_files.text_of(data)):
        if len(words) not in (2, 3) or (reading := _reading(words)) is None:
            raise InputError(error("bad-calibration-row", file=str(path), line=line))
        name = words[0] if len(words) == 3 else name
        readings[name].append((*reading, line))
    size, channels = unit or (LPS if kind == "flow" else 1.0), []
    for name, own in readings.items():
        time_s, values, lines = np.array(sorted(own)).T
        place = Place(file=str(path), line=int(lines[0]))
        channels.append(
            Channel(
                name,
                kind,
                str(path),
                Clock.ELAPSED,
                time_s,
                values * size,
                lines.astype(int),
                unit,
                (),
                place,
                not unit,
            )
        )
    return channels


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, own in enumerate(text.split("\n"), start=1):
        if words := own.partition(";")[0].replace('"', "").split(maxsplit=3):
            yield line, words


def _is_calibration_file(head: str) -> bool:
    first = next((words for _, words in _rows(head)), [])
    if len(first) != 3 or _reading(first) is None or re.search(r"\d;\S", head[:300].partition("\n")[0]):
        return False
    return first[0].isdecimal() or not any(date_readings(first[:1])[0])


def _reading(words: list[str]) -> tuple[float, float] | None:
    """EPANET knows no thousands mark, so a comma is a decimal one."""
    hours, value = (number_of(word.lower().replace(",", "."), ".") for word in words[-2:])
    seconds = seconds_in(words[-2]) if math.isnan(hours) else round(hours * SECONDS_PER_HOUR)
    return (seconds, value) if math.isfinite(seconds + value) and seconds >= 0 else None

"""This module writes and reads the comment in which a calibrated model carries its errors to later studies."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, fields, replace

from remanso._internal.network.inp.document import InpFile, InpLine

FORMAT = 1
"""The version of the comment's layout."""
_COMMENT = re.compile(r";\s*\[Remanso\] calibration \d+:(.*)")
_NAME_AND_VALUE = re.compile(r"(\w+)=(\d{1,3}(?:\.\d+)?)(?!\S)")


@dataclass(frozen=True)
class CalibrationMetadata:
    """The metadata gives a calibrated model's errors at about 95% confidence, and 0 where nothing was measured."""

    pressure_error_m: float = 0.0
    leakage_error_percent: float = 0.0
    exponent_error: float = 0.0


def with_calibration_metadata(inp: InpFile, metadata: CalibrationMetadata) -> InpFile:
    """Return the file with the metadata as a comment in [TITLE], in place of any earlier such comment."""
    pairs = " ".join(f"{name}={value:.3g}" for name, value in asdict(metadata).items())
    comment = InpLine.from_text(f";[Remanso] calibration {FORMAT}: {pairs}")
    other_lines = tuple(line for line in inp.lines if not _COMMENT.match(line.text))
    return replace(inp, lines=other_lines).with_rows_added("TITLE", [comment])


def read_calibration_metadata(inp: InpFile) -> CalibrationMetadata | None:
    """Read the metadata from a file's comment. Return None if the file has no such comment."""
    for line in inp.lines:
        if comment := _COMMENT.match(line.text):
            stated = dict(_NAME_AND_VALUE.findall(comment[1]))
            values = [float(stated.get(field.name, 0)) for field in fields(CalibrationMetadata)]
            return CalibrationMetadata(*values)
    return None

"""The comment by which a calibrated model carries its errors into any later study."""

from __future__ import annotations

import re
from dataclasses import astuple, dataclass, fields, replace

from remanso._internal.network.inp.document import InpFile, Line

FORMAT = 1
_STAMP = re.compile(r";\s*\[Remanso\] calibration \d+:(.*)")


@dataclass(frozen=True)
class CalibrationMetadata:
    """Errors are at about 95% confidence, and 0 where nothing was measured."""

    pressure_error_m: float = 0.0
    leakage_error_percent: float = 0.0
    exponent_error: float = 0.0


def stamped(inp: InpFile, stamp: CalibrationMetadata) -> InpFile:
    pairs = " ".join(f"{field.name}={value:.3g}" for field, value in zip(fields(stamp), astuple(stamp), strict=True))
    others = tuple(line for line in inp.lines if not _STAMP.match(line.text))
    return replace(inp, lines=others).extended("TITLE", [Line.of(f";[Remanso] calibration {FORMAT}: {pairs}")])


def stamp_of(inp: InpFile) -> CalibrationMetadata | None:
    if (found := next(filter(None, (_STAMP.match(line.text) for line in inp.lines)), None)) is None:
        return None
    given = dict(re.findall(r"(\w+)=(\d{1,3}(?:\.\d+)?)(?!\S)", found[1]))
    return CalibrationMetadata(*(float(given.get(field.name, 0)) for field in fields(CalibrationMetadata)))

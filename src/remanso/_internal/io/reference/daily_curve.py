"""How demand varies over a day, for a model that does not say."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.fixed_columns import read_table, shipped_table

COLUMNS = ("hour", "factor")
_HOUR = re.compile(r"(\d{1,2})(?:[:.,h]0+){0,2}", re.ASCII)


@dataclass(frozen=True, eq=False)
class DailyCurve:
    factors: Floats
    """From 00:00 to 23:00, with a mean of 1."""
    source: str | None = None
    written_mean: float = 1.0
    """Of the factors as the file has them."""


def load_daily_curve(path: Path | None) -> DailyCurve:
    rows = read_table(path, COLUMNS, required=COLUMNS) if path else shipped_table("daily-curve.csv", COLUMNS)
    by_hour = {}
    for row in rows:
        if not (hour := _HOUR.fullmatch(row.text("hour"))) or int(hour[1]) > 24:
            raise row.fault("bad-cell", value=row.text("hour"), column="hour", low=0, high=24)
        by_hour[int(hour[1]) % 24] = row.number("factor", 0, 1e6)
    if len(rows) != 24 or len(by_hour) != 24 or not any(by_hour.values()):
        raise InputError(error("curve-hours", file=str(path)))
    factors = np.array([by_hour[hour] for hour in range(24)])
    return DailyCurve(factors / factors.mean(), path.name if path else None, float(factors.mean()))

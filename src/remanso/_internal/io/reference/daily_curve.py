"""This module reads the daily demand pattern that is used for a model that has none."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.predefined_tables import read_bundled_data_table, read_predefined_table_rows

COLUMNS = ("hour", "factor")
_HOUR = re.compile(r"(\d{1,2})(?:[:.,h]0+){0,2}", re.ASCII)
"""A whole hour, such as "7", "07:00" or "7h00"."""


@dataclass(frozen=True, eq=False)
class DailyCurve:
    """A daily curve holds the demand multiplier of each hour of the day."""

    factors: Floats
    """The multipliers from 00:00 to 23:00, scaled to a mean of 1."""
    source: str | None = None
    """The name of the user's file, or None for the shipped curve."""
    written_mean: float = 1.0
    """The mean of the factors as the file has them."""


def load_daily_demand_curve(path: Path | None) -> DailyCurve:
    """Read the user's daily curve, or the shipped one if `path` is None. Hour 24 is taken as hour 0."""
    rows = (
        read_predefined_table_rows(path, COLUMNS, required=COLUMNS)
        if path
        else read_bundled_data_table("daily-curve.csv", COLUMNS)
    )
    factor_by_hour = {}
    for row in rows:
        match = _HOUR.fullmatch(row.text("hour"))
        if not match or int(match[1]) > 24:
            raise row.fault("bad-cell", value=row.text("hour"), column="hour", low=0, high=24)
        factor_by_hour[int(match[1]) % 24] = row.number("factor", 0, 1e6)
    has_each_hour_once = len(rows) == 24 and len(factor_by_hour) == 24
    if not has_each_hour_once or not any(factor_by_hour.values()):
        raise InputError(error("curve-hours", file=str(path)))
    factors = np.array([factor_by_hour[hour] for hour in range(24)])
    mean = factors.mean()
    return DailyCurve(factors / mean, source=path.name if path else None, written_mean=float(mean))

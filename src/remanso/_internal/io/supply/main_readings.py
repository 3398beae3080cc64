"""Flows and pressures that were read at the two ends of a stretch of main, at the same moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import LPS
from remanso._internal.io.options.balance_options import METER_ACCURACY
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.supply.main_route import RoutePoint, children_of
from remanso._internal.io.tables.fixed_columns import Row, read_table
from remanso._internal.io.vocabulary import key_of, likeliest_first

COLUMNS = {
    "inflow_lps": (0.001, 1e5),
    "outflow_lps": (0, 1e5),
    "level_m": (-450, 6500),
    "inlet_m": (0, 1000),
    "outlet_m": (0, 1000),
}
_GAUGE_ACCURACY = 0.02
_STRAY = 3.0
"""A reading this many times its column's usual one, or this much less, is a slip of the pen."""


@dataclass(frozen=True, eq=False)
class MainReadings:
    """One value for each moment, in SI, and NaN where there is none."""

    at: int
    """The point at the far end."""
    inflow_m3s: Floats
    outflow_m3s: Floats
    head_m: Floats
    """At the source."""
    pressure_m: Floats
    meter_accuracy: float
    gauge_accuracy: float


def read_readings(asked: OptionParser, points: Sequence[RoutePoint], log: list[Finding]) -> MainReadings | None:
    for key in ("pressure", "outlet_flow"):
        asked.only_one("readings", key)
    if not any(map(asked.has, ("readings", "pressure", "outlet_flow"))):
        asked.only_with("readings", "gauge", "meter_accuracy", "gauge_accuracy")
        return None
    if path := asked.path("readings"):
        rows = read_table(path, tuple(COLUMNS), required=("inflow_lps",), any_of=("outlet_m", "outflow_lps"))
        inflow, outflow, level, inlet, outlet = (_column(rows, column, log) for column in COLUMNS)
        inflow, outflow = inflow * LPS, outflow * LPS
        if not (np.isfinite(inflow) & (np.isfinite(outflow) | np.isfinite(outlet))).any():
            raise rows[0].fault("no-paired-readings")
    else:
        pressure = asked.quantity("pressure", units.PRESSURE, 0, 1000, "m")
        inflow, level, inlet = np.full((3, 1), math.nan)
        outflow, outlet = np.array([[asked.flow("outlet_flow")], [pressure]], dtype=float)
    at = _far_end(asked, points)
    if np.isfinite(outlet).any() and math.isnan(points[at].ground_m):
        raise points[at].fault("gauge-needs-elevation")
    if np.isfinite(inlet).any() and math.isnan(points[0].ground_m):
        raise points[0].fault("gauge-needs-elevation")
    head = np.where(np.isfinite(level), level, inlet + points[0].ground_m)
    return MainReadings(
        at,
        inflow,
        outflow,
        head if np.isfinite(head).any() else np.full(len(head), points[0].lowest_m),
        outlet,
        asked.share("meter_accuracy", 0.05, 50) or METER_ACCURACY,
        asked.share("gauge_accuracy", 0.05, 50) or _GAUGE_ACCURACY,
    )


def _column(rows: list[Row], column: str, log: list[Finding]) -> Floats:
    values = np.array(
        [row.number(column, *COLUMNS[column]) if row.text(column).strip("-–") else math.nan for row in rows]
    )
    if np.isfinite(values).sum() > 2 and (usual := np.nanmedian(values)) > 0:
        for place in np.flatnonzero((values > _STRAY * usual) | (values < usual / _STRAY)):
            row, values[place] = rows[place], math.nan
            log.append(warning("reading-set-aside", file=row.file, line=row.line, value=row.text(column)))
    return values


def _far_end(asked: OptionParser, points: Sequence[RoutePoint]) -> int:
    """By default, the end of the first stretch that has no branch."""
    children, run = children_of(points), [0]
    while len(children[run[-1]]) == 1 and not (run[-1] and points[run[-1]].is_tank):
        run += children[run[-1]]
    if not asked.has("gauge") and len(run) > 1:
        return run[-1]
    names = {key_of(points[place].name): place for place in run[1:]}
    if (found := names.get(key_of(asked.text("gauge")))) is None:
        similar = likeliest_first(asked.text("gauge"), [points[place].name for place in run[1:]])
        raise asked.fault("gauge-beyond-branch", "gauge", names=similar)
    return found

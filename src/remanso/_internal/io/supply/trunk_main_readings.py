"""This module reads the flows and pressures that were measured at both ends of a stretch of main."""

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
from remanso._internal.io.supply.trunk_main_route import RoutePoint, downstream_point_indices
from remanso._internal.io.tables.predefined_tables import TableRow, read_predefined_table_rows
from remanso._internal.io.vocabulary import normalise_name_for_matching, sort_names_by_similarity

COLUMNS = {
    "inflow_lps": (0.001, 1e5),
    "outflow_lps": (0, 1e5),
    "level_m": (-450, 6500),
    "inlet_m": (0, 1000),
    "outlet_m": (0, 1000),
}
"""The columns of a table of readings, each with the least and the most that is accepted."""
_GAUGE_ACCURACY = 0.02
"""The default error of a pressure gauge, as a share of its reading."""
_OUTLIER_RATIO = 3.0
"""A reading that is this many times above or below the median of its column is taken for a typing error."""


@dataclass(frozen=True, eq=False)
class TrunkMainReadings:
    """The readings of a main have one value for each moment, in SI, and NaN where nothing was read."""

    gauge_point: int
    """The index of the point at the far end of the stretch."""
    inflow_m3s: Floats
    outflow_m3s: Floats
    head_m: Floats
    """The head at the source."""
    pressure_m: Floats
    """The pressure at the far end."""
    meter_accuracy: float
    """Like the gauge's, the meters' error is a share of the reading."""
    gauge_accuracy: float


def read_trunk_main_field_readings(
    options: OptionParser, points: Sequence[RoutePoint], findings: list[Finding]
) -> TrunkMainReadings | None:
    """Read a table of readings, or one reading that was typed. Return None if neither is given."""
    for key in ("pressure", "outlet_flow"):
        options.allow_only_one("readings", key)
    if not any(options.has(key) for key in ("readings", "pressure", "outlet_flow")):
        options.refuse_keys_given_without("readings", "gauge", "meter_accuracy", "gauge_accuracy")
        return None
    if path := options.path("readings"):
        rows = read_predefined_table_rows(
            path, tuple(COLUMNS), required=("inflow_lps",), any_of=("outlet_m", "outflow_lps")
        )
        inflow_m3s = _read_readings_without_outliers(rows, "inflow_lps", findings) * LPS
        outflow_m3s = _read_readings_without_outliers(rows, "outflow_lps", findings) * LPS
        level_m = _read_readings_without_outliers(rows, "level_m", findings)
        inlet_m = _read_readings_without_outliers(rows, "inlet_m", findings)
        outlet_m = _read_readings_without_outliers(rows, "outlet_m", findings)
        has_far_reading = np.isfinite(outflow_m3s) | np.isfinite(outlet_m)
        if not (np.isfinite(inflow_m3s) & has_far_reading).any():
            raise rows[0].fault("no-paired-readings")
    else:
        # NumPy turns the None of an option that was left out into NaN.
        outlet_m = np.array([options.quantity("pressure", units.PRESSURE, 0, 1000, "m")], dtype=float)
        outflow_m3s = np.array([options.flow_m3s("outlet_flow")], dtype=float)
        inflow_m3s = level_m = inlet_m = np.array([math.nan])

    source = points[0]
    gauge_point = _find_gauge_point_on_main(options, points)
    if np.isfinite(outlet_m).any() and math.isnan(points[gauge_point].ground_m):
        raise points[gauge_point].fault("gauge-needs-elevation")
    if np.isfinite(inlet_m).any() and math.isnan(source.ground_m):
        raise source.fault("gauge-needs-elevation")
    head_m = np.where(np.isfinite(level_m), level_m, inlet_m + source.ground_m)
    if not np.isfinite(head_m).any():
        head_m = np.full(len(head_m), source.lowest_water_level_m)
    return TrunkMainReadings(
        gauge_point=gauge_point,
        inflow_m3s=inflow_m3s,
        outflow_m3s=outflow_m3s,
        head_m=head_m,
        pressure_m=outlet_m,
        meter_accuracy=options.share("meter_accuracy", 0.05, 50) or METER_ACCURACY,
        gauge_accuracy=options.share("gauge_accuracy", 0.05, 50) or _GAUGE_ACCURACY,
    )


def _read_readings_without_outliers(rows: list[TableRow], column: str, findings: list[Finding]) -> Floats:
    """Return a column's readings, with NaN for a blank, a dash or an outlier. Each outlier gets a warning."""
    values = np.full(len(rows), math.nan)
    for index, row in enumerate(rows):
        if row.text(column).strip("-–"):
            values[index] = row.number(column, *COLUMNS[column])
    if np.isfinite(values).sum() <= 2:
        return values
    median = np.nanmedian(values)
    if median > 0:
        is_outlier = (values > _OUTLIER_RATIO * median) | (values < median / _OUTLIER_RATIO)
        values[is_outlier] = math.nan
        for index in np.flatnonzero(is_outlier).tolist():
            row = rows[index]
            findings.append(warning("reading-set-aside", file=row.file, line=row.line, value=row.text(column)))
    return values


def _find_gauge_point_on_main(options: OptionParser, points: Sequence[RoutePoint]) -> int:
    """Return the index of the gauge's point. It may not lie beyond the first branch or tank, which is the default."""
    children = downstream_point_indices(points)
    stretch = []
    index = 0
    while len(children[index]) == 1:
        index = children[index][0]
        stretch.append(index)
        if points[index].is_tank_or_source:
            break
    if stretch and not options.has("gauge"):
        return stretch[-1]
    index_by_key = {normalise_name_for_matching(points[index].name): index for index in stretch}
    gauge_point = index_by_key.get(normalise_name_for_matching(options.text("gauge")))
    if gauge_point is None:
        similar = sort_names_by_similarity(options.text("gauge"), [points[index].name for index in stretch])
        raise options.fault("gauge-beyond-branch", "gauge", names=similar)
    return gauge_point

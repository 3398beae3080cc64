"""This module reads a main from a table with a row for each point: a list of reaches, a ground profile, or both."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from remanso._internal.common.findings import (
    Finding,
    InputError,
    assumption,
    attach_file_name_to_findings,
    error,
    warning,
)
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.geo.pipe_size_labels import parse_pipe_size_in_layer_name
from remanso._internal.io.reference.pipe_sizes import PipeSizeTable, parse_pipe_material
from remanso._internal.io.supply.fittings import parse_total_minor_loss_coefficient
from remanso._internal.io.supply.trunk_main_route import RoutePoint
from remanso._internal.io.tables.predefined_tables import TableRow, read_predefined_table_rows
from remanso._internal.io.vocabulary import normalise_name_for_matching, sort_names_by_similarity

COLUMNS = (
    "point", "from_point", "length_m", "chainage_m", "ground_m", "pipe_level_m", "diameter_mm", "inner_mm", "material",
    "class_bar", "roughness_mm", "fittings", "level_m", "low_level_m", "flow_lps", "design_flow_lps",
)  # fmt: skip
LEVEL_RANGE_M = (-450, 6500)
"""The lowest and the highest level above the sea that is accepted."""
_MAX_LENGTH_RATIO = 1.5
"""A reach's length is in doubt if its chainages differ from it by this ratio, or its fall exceeds it by this ratio."""
_FALL_TOLERANCE_M = 5.0
_MAX_LEVEL_UNDER_GROUND_M = 30
"""A water level that is farther than this under the ground is refused."""
_SAME_CLASS_RATIO = 1.15
"""A pipe whose class is more than this many times the listed one has a narrower bore than is listed."""
_KM_PLUS_METRES = re.compile(r"(?i)k?m? ?(\d+) ?\+ ?(\d{1,3})(?:[.,](\d+))?")
"""A chainage may be written as kilometres and metres, such as "1+250" or "km 1+250,5"."""
_DASHES = "-–"
"""A cell that holds only these is blank."""


@dataclass(frozen=True)
class MainPipe:
    """A main's pipe holds the size, material and class as they were stated, with None for what was not."""

    diameter_mm: float | None = None
    """The nominal size."""
    inner_mm: float | None = None
    material: str | None = None
    class_bar: float | None = None
    roughness_mm: float | None = None


def route_point_with_pipe(
    point: RoutePoint, pipe: MainPipe, sizes: PipeSizeTable, findings: list[Finding]
) -> RoutePoint:
    """Return the point with the bore, roughness and class of this pipe for its reach.

    What the pipe does not state comes from the table of pipe sizes, and is added once to `findings`.
    """
    if pipe.inner_mm is None and pipe.diameter_mm is None:
        raise point.fault("no-reach-diameter")
    material = Phrase(f"material.{pipe.material}")
    assumed = []

    inner_mm = pipe.inner_mm
    class_bar = pipe.class_bar
    if inner_mm is None and pipe.diameter_mm:
        listed = sizes.find_bore(pipe.material, pipe.diameter_mm, class_bar) if pipe.material else None
        if listed:
            inner_mm, listed_class_bar = listed
            class_bar = class_bar or listed_class_bar
            make_finding, code = assumption, "main-bore"
            if listed_class_bar and (class_bar or 0) > _SAME_CLASS_RATIO * listed_class_bar:
                make_finding, code = warning, "main-bore-thinner"
            rating = listed_class_bar or 0
            assumed.append(make_finding(code, material=material, size=pipe.diameter_mm, inner=inner_mm, rating=rating))
        else:
            inner_mm = pipe.diameter_mm
            assumed.append(assumption("main-bore-as-given", size=inner_mm))

    roughness_mm = pipe.roughness_mm
    if roughness_mm is None:
        if pipe.material is None:
            raise point.fault("no-reach-roughness")
        roughness_mm = sizes.roughness_mm[pipe.material]
        roughness = Phrase("trunk.mm", {"value": roughness_mm})
        assumed.append(assumption("main-roughness", material=material, roughness=roughness))

    assert inner_mm is not None
    findings += [finding for finding in assumed if finding not in findings]
    class_m = (class_bar or math.nan) * METRES_PER_BAR
    return replace(point, diameter_m=inner_mm / 1000, roughness_m=roughness_mm / 1000, class_m=class_m)


def read_trunk_main_route_table(
    path: Path, default_pipe: MainPipe, sizes: PipeSizeTable, findings: list[Finding]
) -> list[RoutePoint]:
    """Read the table of a main, and return its points with each after the one that feeds it.

    A row that names no feeding point follows the row above it. What a row leaves blank of its pipe is as in the reach
    before, and at the source as in `default_pipe`.
    """
    table = _MainRouteTable(read_predefined_table_rows(path, COLUMNS, required=(), any_of=("length_m", "chainage_m")))
    rows = table.rows
    source_name = table.find_source_name()
    if table.starts_with_source:
        points = [_read_route_point_from_row(rows[0], source_name)]
        pipes = [_read_main_pipe_from_row(rows[0], default_pipe)]
        chainages_m = [_read_chainage_m(rows[0])]
    else:
        points = [RoutePoint(source_name or "0", file=rows[0].file, line=rows[0].line)]
        pipes = [default_pipe]
        chainages_m = [0.0]

    # The rows are followed depth first from the source, in the table's order at each branch.
    point_index = {_normalise_route_point_name(source_name): 0}
    unreached = table.rows_by_upstream_point()
    stack = unreached.pop(_normalise_route_point_name(source_name), [])[::-1]
    while stack:
        row_index = stack.pop()
        row = rows[row_index]
        name = table.names[row_index]
        parent = point_index[table.parent_keys[row_index]]
        length_m = _read_main_reach_length_m(row, name, chainages_m[parent])
        pipe = _read_main_pipe_from_row(row, pipes[parent])
        chainage_m = _read_chainage_m(row)
        if math.isnan(chainage_m):
            chainage_m = chainages_m[parent] + length_m
        point = replace(_read_route_point_from_row(row, name), parent=parent, length_m=length_m)
        findings += _report_doubtful_main_reach_length(
            row, point, points[parent], chainages_m[parent], table.row_starts_branch(row_index)
        )

        point_index[_normalise_route_point_name(name)] = len(points)
        points.append(route_point_with_pipe(point, pipe, sizes, findings))
        pipes.append(pipe)
        chainages_m.append(chainage_m)
        stack += unreached.pop(_normalise_route_point_name(name), [])[::-1]

    table.refuse_rows_cut_off_from_source(unreached)
    if len(points) < 2:
        raise InputError(error("table-no-rows", file=str(path)))
    _refuse_unused_diameter_at_source(points, pipes)
    findings += rows[0].note_unknown_columns()
    return points


class _MainRouteTable:
    """A route table holds the rows of a main, with the name of each and the key of the point that feeds it."""

    def __init__(self, rows: list[TableRow]) -> None:
        self.rows = rows
        self.names = [row.element_id("point") or row.text("chainage_m") or str(row.line) for row in rows]
        self.parent_keys = []
        self._keys: set[str] = set()
        key_above = ""
        for row, name in zip(rows, self.names, strict=True):
            key = _normalise_route_point_name(name)
            if key in self._keys:
                raise row.fault("point-repeated", name=name)
            self._keys.add(key)
            self.parent_keys.append(_normalise_route_point_name(row.element_id("from_point")) or key_above)
            key_above = key
        # Every row is read here, so that a bad length is reported before any fault in the route.
        is_reach = [bool(row.text("from_point")) or _cell_number_or_nan(row, "length_m", 0, 1e6) > 0 for row in rows]
        self.starts_with_source = not is_reach[0]
        """False if the first row is already a reach, so that the source has no row."""

    def find_source_name(self) -> str:
        """Return the source's name. A source that has no row is the first feeding point that is not in the table."""
        if self.starts_with_source:
            return self.names[0]
        source_name = self.names[0]
        for row, parent_key in zip(self.rows, self.parent_keys, strict=True):
            if parent_key not in self._keys:
                source_name = row.element_id("from_point")
                break
        if _normalise_route_point_name(source_name) in self._keys:
            raise self.rows[0].fault("main-loops", name=self.names[0])
        return source_name

    def rows_by_upstream_point(self) -> dict[str, list[int]]:
        """Return the indices of the rows that are reaches, by the key of the point that feeds them."""
        by_parent: dict[str, list[int]] = {}
        first_reach = 1 if self.starts_with_source else 0
        for index in range(first_reach, len(self.rows)):
            by_parent.setdefault(self.parent_keys[index], []).append(index)
        return by_parent

    def row_starts_branch(self, index: int) -> bool:
        """Return whether a row is fed by any other point than that of the row above it."""
        return self.parent_keys[index] != _normalise_route_point_name(self.names[index - 1])

    def refuse_rows_cut_off_from_source(self, unreached: dict[str, list[int]]) -> None:
        """Raise `InputError` if rows are left that the source does not reach: an unknown point or a loop feeds them."""
        for parent_key, indices in unreached.items():
            if parent_key not in self._keys:
                row = self.rows[indices[0]]
                parent_name = row.element_id("from_point")
                raise row.fault(
                    "point-unknown", name=parent_name, similar=sort_names_by_similarity(parent_name, self.names)[:3]
                )
        if unreached:
            first = min(min(indices) for indices in unreached.values())
            raise self.rows[first].fault("main-loops", name=self.names[first])


def _refuse_unused_diameter_at_source(points: list[RoutePoint], pipes: list[MainPipe]) -> None:
    """Raise `InputError` if the source has a diameter that no reach leaving it has.

    A row's pipe is that of the reach which ends there, so such a table probably has every pipe one row too high.
    """
    bores = [(pipe.diameter_mm, pipe.inner_mm) for pipe in pipes]
    first_reach_bores = [bore for bore, point in zip(bores, points, strict=True) if point.parent == 0]
    if any(bores[0]) and bores[0] not in first_reach_bores:
        raise points[0].fault("first-diameter-unused")


def _report_doubtful_main_reach_length(
    row: TableRow, point: RoutePoint, parent: RoutePoint, parent_chainage_m: float, starts_branch: bool
) -> list[Finding]:
    """Return at most one finding about a reach whose length may be wrong.

    Kilometres get written where metres belong, and a branch's chainage often starts again at its tee.
    """
    details: dict[str, Any] = {"file": row.file, "line": row.line, "name": point.name, "length": point.length_m}
    by_chainage_m = _read_chainage_m(row) - parent_chainage_m
    is_length_given = not math.isnan(_cell_number_or_nan(row, "length_m", 0, 1e6))
    if not is_length_given and starts_branch and parent_chainage_m > 0:
        return [assumption("branch-by-chainage", **details)]
    if is_length_given and not starts_branch and by_chainage_m > 0:
        ratio = max(by_chainage_m / point.length_m, point.length_m / by_chainage_m)
        if ratio > _MAX_LENGTH_RATIO:
            return [warning("length-unlike-chainage", **details, apart=by_chainage_m)]
    fall_m = abs(point.ground_m - parent.ground_m)
    if fall_m > _MAX_LENGTH_RATIO * point.length_m + _FALL_TOLERANCE_M:
        return [warning("reach-too-steep", **details, fall=fall_m)]
    return []


def _normalise_route_point_name(name: str) -> str:
    """Return the key by which a point's name is matched. One with no letter keeps its signs, so 1+25 is not 12+5."""
    has_letter = re.search(r"[^\W\d]", name)
    return normalise_name_for_matching(name) if has_letter else name.replace(" ", "")


def _cell_number_or_nan(row: TableRow, column: str, low: float, high: float) -> float:
    """Return a cell's number, checked to lie from low to high, or NaN if the cell is blank or a dash."""
    if not row.text(column).strip(_DASHES):
        return math.nan
    return row.number(column, low, high)


def _read_chainage_m(row: TableRow) -> float:
    """Return the row's distance from the source, or NaN if it gives none."""
    match = _KM_PLUS_METRES.fullmatch(row.text("chainage_m"))
    if not match:
        return _cell_number_or_nan(row, "chainage_m", 0, 1e7)
    kilometres, metres, decimals = match.groups()
    if len(metres) < 3:
        raise row.fault("chainage-unclear", value=match[0])
    return 1000 * int(kilometres) + float(f"{metres}.{decimals or 0}")


def _read_main_reach_length_m(row: TableRow, name: str, parent_chainage_m: float) -> float:
    """Return the length of the row's reach, as it is given or else from the chainages."""
    length_m = _cell_number_or_nan(row, "length_m", 0.01, 1e6)
    if math.isnan(length_m):
        length_m = _read_chainage_m(row) - parent_chainage_m
    if math.isnan(length_m) or length_m <= 0:
        raise row.fault("no-reach-length", name=name)
    return length_m


def _read_route_point_from_row(row: TableRow, name: str) -> RoutePoint:
    """Read a row's fittings, levels and flows, into a point that has no parent, length or pipe yet."""
    try:
        minor_loss = parse_total_minor_loss_coefficient(row.text("fittings").strip(_DASHES), name)
    except InputError as failure:
        findings = [
            replace(finding, line=row.line) for finding in attach_file_name_to_findings(failure.findings, row.file)
        ]
        raise InputError(*findings) from None
    level_m = _cell_number_or_nan(row, "level_m", *LEVEL_RANGE_M)
    low_level_m = _cell_number_or_nan(row, "low_level_m", *LEVEL_RANGE_M)
    ground_column = "pipe_level_m" if row.text("pipe_level_m") else "ground_m"
    ground_m = _cell_number_or_nan(row, ground_column, *LEVEL_RANGE_M)
    today_lps = _cell_number_or_nan(row, "flow_lps", 0, 1e5)
    design_lps = _cell_number_or_nan(row, "design_flow_lps", 0, 1e5)
    if low_level_m > level_m or level_m < ground_m - _MAX_LEVEL_UNDER_GROUND_M:
        raise row.fault("main-levels", name=name)
    return RoutePoint(
        name,
        minor_loss=minor_loss,
        ground_m=ground_m,
        level_m=low_level_m if math.isnan(level_m) else level_m,
        low_level_m=low_level_m,
        flows_m3s=(today_lps * LPS, design_lps * LPS),
        file=row.file,
        line=row.line,
    )


def _read_main_pipe_from_row(row: TableRow, previous: MainPipe) -> MainPipe:
    """Read a row's pipe. A blank cell is as in the previous reach, but a new material keeps only the nominal size."""
    material = previous.material
    if row.text("material"):
        material = parse_pipe_material(row.text("material"))
        if material is None:
            raise row.fault("unknown-material", value=row.text("material"))
    if previous.material and material != previous.material:
        previous = MainPipe(previous.diameter_mm)

    diameter_mm = row.optional_number(None, "diameter_mm", 10, 4000)
    inner_mm = row.optional_number(None, "inner_mm", 10, 4000)
    if not diameter_mm and not inner_mm:
        diameter_mm = previous.diameter_mm
        inner_mm = previous.inner_mm

    class_bar = None
    if row.text("class_bar")[:1].isalpha():
        # A class such as "PN10" is read as in a drawing's label, which needs some size to go with it.
        class_bar = parse_pipe_size_in_layer_name(f"{material} 110 mm {row.text('class_bar')}").class_bar
    if not class_bar:
        class_bar = row.optional_number(previous.class_bar, "class_bar", 1, 100)
    roughness_mm = row.optional_number(previous.roughness_mm, "roughness_mm", 0, 20)
    return MainPipe(diameter_mm, inner_mm, material, class_bar, roughness_mm)

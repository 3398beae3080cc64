"""A main from a table with a row for each point: a list of reaches, a ground profile, or both."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, Severity, assumption, error, in_file, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.geo.pipe_size_labels import size_in_layer
from remanso._internal.io.reference.pipe_sizes import PipeSizes, material_named
from remanso._internal.io.supply.fittings import loss_coefficient
from remanso._internal.io.supply.main_route import RoutePoint
from remanso._internal.io.tables.fixed_columns import Row, read_table
from remanso._internal.io.vocabulary import key_of, likeliest_first

COLUMNS = (
    "point", "from_point", "length_m", "chainage_m", "ground_m", "pipe_level_m", "diameter_mm", "inner_mm", "material",
    "class_bar", "roughness_mm", "fittings", "level_m", "low_level_m", "flow_lps", "design_flow_lps",
)  # fmt: skip
_STEEPEST, _LEVELS_SLACK_M, _SAME_CLASS = 1.5, 5.0, 1.15
HEIGHTS_M = (-450, 6500)
_STATION = re.compile(r"(?i)k?m? ?(\d+) ?\+ ?(\d{1,3})(?:[.,](\d+))?")


@dataclass(frozen=True)
class MainPipe:
    """As it is stated. What a row leaves blank is as in the reach before."""

    diameter_mm: float | None = None
    inner_mm: float | None = None
    material: str | None = None
    class_bar: float | None = None
    roughness_mm: float | None = None


def sized(point: RoutePoint, pipe: MainPipe, sizes: PipeSizes, log: list[Finding]) -> RoutePoint:
    inner, class_bar, roughness, said = pipe.inner_mm, pipe.class_bar, pipe.roughness_mm, []
    material = Phrase(f"material.{pipe.material}")
    if inner is None and pipe.diameter_mm is None:
        raise point.fault("no-reach-diameter")
    if inner is None and pipe.diameter_mm:
        if listed := pipe.material and sizes.bore(pipe.material, pipe.diameter_mm, class_bar):
            inner, class_bar = listed[0], class_bar or listed[1]
            is_thinner = listed[1] and (class_bar or 0) > _SAME_CLASS * listed[1]
            level, code = (warning, "main-bore-thinner") if is_thinner else (assumption, "main-bore")
            said.append(level(code, material=material, size=pipe.diameter_mm, inner=inner, rating=listed[1] or 0))
        else:
            inner = pipe.diameter_mm
            said.append(assumption("main-bore-as-given", size=inner))
    if roughness is None:
        if pipe.material is None:
            raise point.fault("no-reach-roughness")
        roughness = sizes.roughness_mm[pipe.material]
        said.append(assumption("main-roughness", material=material, roughness=Phrase("trunk.mm", {"value": roughness})))
    assert inner is not None
    log += [finding for finding in said if finding not in log]
    return replace(
        point, diameter_m=inner / 1000, roughness_m=roughness / 1000, class_m=(class_bar or math.nan) * METRES_PER_BAR
    )


def read_route(path: Path, usual: MainPipe, sizes: PipeSizes, log: list[Finding]) -> list[RoutePoint]:
    """A row with no "From" follows the row above it."""
    rows = read_table(path, COLUMNS, required=(), any_of=("length_m", "chainage_m"))
    names = [row.name("point") or row.text("chainage_m") or str(row.line) for row in rows]
    by_key: dict[str, int] = {}
    for place, (row, name) in enumerate(zip(rows, names, strict=True)):
        if by_key.setdefault(_key(name), place) != place:
            raise row.fault("point-repeated", name=name)
    feeds = [
        _key(row.name("from_point")) or (_key(names[place - 1]) if place else "") for place, row in enumerate(rows)
    ]
    is_source = [not row.text("from_point") and not _figure(row, "length_m", 0, 1e6) > 0 for row in rows]
    # A first row that has a length is a reach, and its source is not listed.
    source = (
        names[0]
        if is_source[0]
        else next(
            (row.name("from_point") for row, feed in zip(rows, feeds, strict=True) if feed not in by_key), names[0]
        )
    )
    if not is_source[0] and _key(source) in by_key:
        raise rows[0].fault("main-loops", name=names[0])
    first = _point(rows[0], source) if is_source[0] else RoutePoint(source or "0", file=rows[0].file, line=rows[0].line)
    points, pipes = [first], [_pipe(rows[0], usual) if is_source[0] else usual]
    chainages, placed = [_chainage(rows[0]) if is_source[0] else 0.0], {_key(source): 0}
    waiting: dict[str, list[int]] = {}
    for place in range(is_source[0], len(rows)):
        waiting.setdefault(feeds[place], []).append(place)
    stack = waiting.pop(_key(source), [])[::-1]
    while stack:
        row, parent = rows[place := stack.pop()], placed[feeds[place]]
        length = _figure(row, "length_m", 0.01, 1e6)
        if math.isnan(length) and not (length := _chainage(row) - chainages[parent]) > 0:
            raise row.fault("no-reach-length", name=names[place])
        pipes.append(_pipe(row, pipes[parent]))
        chainages.append(chainages[parent] + length if math.isnan(_chainage(row)) else _chainage(row))
        point = replace(_point(row, names[place]), parent=parent, length_m=length)
        is_branch = feeds[place] != _key(names[place - 1])
        log += _length_doubts(row, point, points[parent], chainages[parent], is_branch)
        placed[_key(point.name)] = len(points)
        points.append(sized(point, pipes[-1], sizes, log))
        stack += waiting.pop(_key(point.name), [])[::-1]
    for feed, (place, *_) in waiting.items():
        given = rows[place].name("from_point")
        if feed not in by_key:
            raise rows[place].fault("point-unknown", name=given, similar=likeliest_first(given, names)[:3])
    if waiting:
        place = min(min(own) for own in waiting.values())
        raise rows[place].fault("main-loops", name=names[place])
    if len(points) < 2:
        raise InputError(error("table-no-rows", file=str(path)))
    bores = [(pipe.diameter_mm, pipe.inner_mm) for pipe in pipes]
    if any(bores[0]) and bores[0] not in (bore for bore, point in zip(bores, points, strict=True) if point.parent == 0):
        raise points[0].fault("first-diameter-unused")
    log += rows[0].unread()
    return points


def _length_doubts(row: Row, point: RoutePoint, before: RoutePoint, from_m: float, is_branch: bool) -> list[Finding]:
    """Kilometres are written where metres belong, and a branch's chainage often starts again at its tee."""
    doubt = partial(warning, file=row.file, line=row.line, name=point.name, length=point.length_m)
    apart_m, fall_m = _chainage(row) - from_m, abs(point.ground_m - before.ground_m)
    if math.isnan(_figure(row, "length_m", 0, 1e6)):
        if is_branch and from_m > 0:
            return [replace(doubt("branch-by-chainage"), severity=Severity.ASSUMPTION)]
    elif not is_branch and apart_m > 0 and max(apart_m / point.length_m, point.length_m / apart_m) > _STEEPEST:
        return [doubt("length-unlike-chainage", apart=apart_m)]
    return [doubt("reach-too-steep", fall=fall_m)] * (fall_m > _STEEPEST * point.length_m + _LEVELS_SLACK_M)


def _key(name: str) -> str:
    """Marks tell chainages such as 1+25 and 12+5 apart."""
    return key_of(name) if re.search(r"[^\W\d]", name) else name.replace(" ", "")


def _figure(row: Row, column: str, low: float, high: float) -> float:
    return row.number(column, low, high) if row.text(column).strip("-–") else math.nan


def _chainage(row: Row) -> float:
    if station := _STATION.fullmatch(row.text("chainage_m")):
        if len(station[2]) < 3:
            raise row.fault("chainage-unclear", value=station[0])
        return 1000 * int(station[1]) + float(f"{station[2]}.{station[3] or 0}")
    return _figure(row, "chainage_m", 0, 1e7)


def _point(row: Row, name: str) -> RoutePoint:
    try:
        minor_loss = loss_coefficient(row.text("fittings").strip("-–"), name)
    except InputError as failure:
        raise InputError(*(replace(at, line=row.line) for at in in_file(failure.findings, row.file))) from None
    level, low = (_figure(row, column, *HEIGHTS_M) for column in ("level_m", "low_level_m"))
    ground, (today, design) = (
        _figure(row, "pipe_level_m" if row.text("pipe_level_m") else "ground_m", *HEIGHTS_M),
        (_figure(row, at, 0, 1e5) for at in COLUMNS[-2:]),
    )
    if low > level or level < ground - 30:
        raise row.fault("main-levels", name=name)
    return RoutePoint(
        name,
        minor_loss=minor_loss,
        ground_m=ground,
        level_m=low if math.isnan(level) else level,
        low_level_m=low,
        flows_m3s=(today * LPS, design * LPS),
        file=row.file,
        line=row.line,
    )


def _pipe(row: Row, before: MainPipe) -> MainPipe:
    material = material_named(row.text("material")) if row.text("material") else before.material
    if row.text("material") and material is None:
        raise row.fault("unknown-material", value=row.text("material"))
    if material != before.material and before.material:
        before = MainPipe(before.diameter_mm)
    diameter, inner = (row.number_or(None, column, 10, 4000) for column in ("diameter_mm", "inner_mm"))
    named = size_in_layer(f"{material} 110 mm {row.text('class_bar')}") if row.text("class_bar")[:1].isalpha() else None
    class_bar = (named and named.class_bar) or row.number_or(before.class_bar, "class_bar", 1, 100)
    if not diameter and not inner:
        diameter, inner = before.diameter_mm, before.inner_mm
    return MainPipe(diameter, inner, material, class_bar, row.number_or(before.roughness_mm, "roughness_mm", 0, 20))

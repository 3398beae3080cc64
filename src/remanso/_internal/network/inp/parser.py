"""Builds a `Network` from the text of a file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import LINK_SECTIONS, InpFile, Line
from remanso._internal.network.inp.field_parsing import fault, number
from remanso._internal.network.inp.unit_scales import Scales, emitter_exponent, read_scales
from remanso._internal.network.model import (
    DemandCategory,
    LinkKind,
    Links,
    LinkStatus,
    Network,
    NodeKind,
    Nodes,
    TimeOptions,
)

_LONGEST_ID = 31
# Below this a size is 0 to the solver, which takes its fifth power.
_SMALLEST = 1e-12


def parse(inp: InpFile) -> Network:
    scales, exponent, patterns = read_scales(inp), emitter_exponent(inp), _patterns(inp)
    nodes = _nodes(inp, scales, exponent)
    for line in inp.rows("RESERVOIRS", "TANKS"):
        if len(line.tokens) == 3:
            _pattern_of(inp, line, 2, patterns)
    pressure_driven = (model := inp.setting("OPTIONS", "DEMAND", "MODEL")) and model.starts("", "", "PDA")
    return Network(
        inp=inp,
        scales=scales,
        nodes=nodes,
        links=_links(inp, scales, nodes),
        demands=tuple(_demands(inp, scales, nodes, patterns)),
        patterns=patterns,
        times=read_times(inp),
        leak_exponent=exponent,
        full_service_pressure_m=_required_pressure(inp) * scales.pressure_m if pressure_driven else 0.0,
    )


def _required_pressure(inp: InpFile) -> float:
    return field_parsing.option(inp, field_parsing.option(inp, 0.0, "MINI", "") + 0.1, "REQ", "")


def _index(inp: InpFile, rows: Sequence[Line]) -> dict[str, int]:
    index: dict[str, int] = {}
    for position, line in enumerate(rows):
        name = line.tokens[0]
        if name in index:
            raise fault(inp, line, "duplicate-id", id=inp.show(name), first=rows[index[name]].number)
        if not 0 < len(name) <= _LONGEST_ID:
            raise fault(inp, line, "id-too-long", id=inp.show(name))
        index[name] = position
    return index


def _find(inp: InpFile, line: Line, column: int, index: Mapping[str, int], code: str) -> int:
    if column >= len(line.tokens):
        raise fault(inp, line, "row-too-short")
    if line.tokens[column] not in index:
        raise fault(inp, line, code, id=inp.show(line.tokens[column]))
    return index[line.tokens[column]]


def _nodes(inp: InpFile, scales: Scales, exponent: float) -> Nodes:
    junctions, sources = inp.rows("JUNCTIONS"), inp.rows("RESERVOIRS", "TANKS")
    if not junctions:
        raise InputError(error("no-junctions", file=inp.name))
    if not sources:
        raise InputError(error("no-source", file=inp.name))
    rows = (*junctions, *sources)
    index = _index(inp, rows)
    kind = np.full(len(rows), NodeKind.JUNCTION)
    elevation = [number(inp, line, 1) for line in rows]
    level, diameter, emitter = np.zeros((len(rows), 3)), np.zeros(len(rows)), np.zeros(len(rows))
    for node, line in enumerate(sources, start=len(junctions)):
        if len(line.tokens) > 3:
            *level[node], diameter[node] = (number(inp, line, column) for column in (2, 3, 4, 5))
            if diameter[node] and not level[node, 1] <= level[node, 0] <= level[node, 2]:
                raise fault(inp, line, "tank-levels")
        kind[node] = NodeKind.TANK if diameter[node] else NodeKind.RESERVOIR
    for line in inp.rows("EMITTERS"):
        emitter[_find(inp, line, 0, index, "undefined-node")] = number(inp, line, 1)
    emitter[len(junctions) :] = 0
    return Nodes(
        ids=tuple(map(inp.show, index)),
        rows=rows,
        kind=kind,
        elevation_m=np.array(elevation) * scales.length_m,
        emitter=emitter * scales.flow_m3s / scales.pressure_m**exponent,
        level_m=level * scales.length_m,
        area_m2=np.pi / 4 * (diameter * scales.length_m) ** 2,
    )


def _links(inp: InpFile, scales: Scales, nodes: Nodes) -> Links:
    rows = inp.rows(*LINK_SECTIONS)
    if not rows:
        raise InputError(error("no-links", file=inp.name))
    index, pumps, valves = _index(inp, rows), set(inp.rows("PUMPS")), set(inp.rows("VALVES"))
    start, end = ([_find(inp, line, column, nodes.index, "undefined-node") for line in rows] for column in (1, 2))
    columns = []
    for line in rows:
        if line.tokens[1] == line.tokens[2]:
            raise fault(inp, line, "link-to-itself")
        if line in pumps:
            columns.append((LinkKind.PUMP, LinkStatus.OPEN, 0.0, 0.0, 0.0, 0.0))
        else:
            columns.append(_valve(inp, line) if line in valves else _pipe(inp, line))
    kind, status, length, diameter, roughness, setting = (np.array(column) for column in zip(*columns, strict=True))
    for line in inp.rows("STATUS"):
        link, word = _find(inp, line, 0, index, "undefined-link"), line.tokens[-1].upper()
        if word.startswith(("OPEN", "CLOSED")):
            status[link] = LinkStatus.OPEN if word.startswith("OPEN") else LinkStatus.CLOSED
        elif kind[link] > LinkKind.PUMP:
            status[link], setting[link] = LinkStatus.ACTIVE, number(inp, line, 1)
        elif kind[link] == LinkKind.PUMP:
            status[link] = LinkStatus.OPEN if number(inp, line, 1) else LinkStatus.CLOSED
    controlled = np.zeros(len(rows), dtype=bool)
    for line, column in _operated_links(inp):
        controlled[_find(inp, line, column, index, "undefined-link")] = True
    return Links(
        ids=tuple(map(inp.show, index)),
        rows=tuple(rows),
        kind=kind,
        start=np.array(start),
        end=np.array(end),
        length_m=length * scales.length_m,
        diameter_m=diameter * scales.diameter_m,
        roughness=roughness,
        status=status,
        setting_m=np.where(np.isin(kind, (LinkKind.PRV, LinkKind.PSV)), setting * scales.pressure_m, 0.0),
        controlled=controlled,
    )


def _pipe(inp: InpFile, line: Line) -> tuple[LinkKind, LinkStatus, float, float, float, float]:
    # EPANET 2.3 would invent a length or diameter that is missing; 2.2 refuses, and so do we.
    length, diameter, roughness = number(inp, line, 3), number(inp, line, 4), number(inp, line, 5)
    if min(length, diameter) < _SMALLEST or roughness <= 0:
        raise fault(inp, line, "pipe-not-positive")
    word = line.tokens[:8][-1].upper()
    kind = LinkKind.CHECK_PIPE if word.startswith("CV") else LinkKind.PIPE
    return kind, LinkStatus.CLOSED if word.startswith("CLOSED") else LinkStatus.OPEN, length, diameter, roughness, 0.0


def _valve(inp: InpFile, line: Line) -> tuple[LinkKind, LinkStatus, float, float, float, float]:
    if len(line.tokens) < 6:
        raise fault(inp, line, "row-too-short")
    kind = LinkKind.__members__.get(line.tokens[4].upper()[:3])
    if kind is None:
        raise fault(inp, line, "unknown-valve", kind=inp.show(line.tokens[4]))
    if kind == LinkKind.GPV:
        return kind, LinkStatus.OPEN, 0.0, number(inp, line, 3), 0.0, 0.0
    return kind, LinkStatus.ACTIVE, 0.0, number(inp, line, 3), 0.0, number(inp, line, 5)


def _operated_links(inp: InpFile) -> Iterator[tuple[Line, int]]:
    for line in inp.rows("CONTROLS"):
        yield line, 1
    acting = False
    for line in inp.rows("RULES"):
        acting = line.starts("THEN") or line.starts("ELSE") or (acting and line.starts("AND"))
        if acting:
            yield line, 2


def _patterns(inp: InpFile) -> dict[str, Floats]:
    factors: dict[str, list[float]] = defaultdict(list)
    for line in inp.rows("PATTERNS"):
        factors[line.tokens[0]] += [number(inp, line, column) for column in range(1, max(len(line.tokens), 2))]
    return {name: np.array(values) for name, values in factors.items()}


def _pattern_of(inp: InpFile, line: Line, column: int, patterns: Mapping[str, Floats]) -> str | None:
    if column >= len(line.tokens):
        return None
    if line.tokens[column] not in patterns:
        raise fault(inp, line, "undefined-pattern", id=inp.show(line.tokens[column]))
    return line.tokens[column]


def _demands(inp: InpFile, scales: Scales, nodes: Nodes, patterns: Mapping[str, Floats]) -> Iterator[DemandCategory]:
    option = inp.setting("OPTIONS", "PATT")
    default = option.tokens[1] if option else "1"
    scale = scales.flow_m3s * field_parsing.option(inp, 1.0, "DEMAND", "MULT")
    listed = [(_find(inp, line, 0, nodes.index, "undefined-node"), line, 1) for line in inp.rows("DEMANDS")]
    replaced = {node for node, _, _ in listed}
    own = [(node, line, 2) for node, line in enumerate(inp.rows("JUNCTIONS")) if node not in replaced]
    for node, line, column in own + listed:
        base = number(inp, line, column, 0.0) * scale
        pattern = _pattern_of(inp, line, column + 1, patterns) or (default if default in patterns else None)
        if base and nodes.is_junction[node]:
            yield DemandCategory(node, base, pattern, line, column)


def read_times(inp: InpFile) -> TimeOptions:
    pattern_step = field_parsing.time_s(inp, 0, "PATT", "TIME") or SECONDS_PER_HOUR
    report_step = field_parsing.time_s(inp, SECONDS_PER_HOUR, "REPO", "TIME") or pattern_step
    step = min(field_parsing.time_s(inp, 0, "HYDR") or SECONDS_PER_HOUR, pattern_step, report_step)
    return TimeOptions(
        duration_s=field_parsing.time_s(inp, 0, "DURA"),
        step_s=step,
        pattern_step_s=pattern_step,
        pattern_start_s=field_parsing.time_s(inp, 0, "PATT", "STAR"),
        clock_start_s=field_parsing.time_s(inp, 0, "STAR") % SECONDS_PER_DAY,
        rule_step_s=min(field_parsing.time_s(inp, 0, "RULE") or step // 10, step),
    )

"""This module builds a `Network` from the text of an .inp file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import LINK_SECTIONS, InpFile, InpLine
from remanso._internal.network.inp.field_parsing import fault, read_inp_number_field, read_inp_time_option_s
from remanso._internal.network.inp.unit_scales import UnitScales, read_emitter_exponent, read_inp_to_si_unit_scales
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

_MAX_ID_LENGTH = 31
# Below this a size is 0 to the solver, which takes its fifth power.
_MIN_PIPE_SIZE = 1e-12
_DEFAULT_PRESSURE_RANGE = 0.1
"""How far the required pressure lies above the minimum one if the file does not give it, in the file's unit."""

_LinkFields = tuple[LinkKind, LinkStatus, float, float, float, float]
"""A link's kind, status, length, diameter, roughness and setting, in the file's units."""
_PUMP_FIELDS: _LinkFields = (LinkKind.PUMP, LinkStatus.OPEN, 0.0, 0.0, 0.0, 0.0)


def parse_inp_network(inp: InpFile) -> Network:
    """Build the network that a file describes, with no repairs. Raise `InputError` at the first bad line."""
    scales = read_inp_to_si_unit_scales(inp)
    exponent = read_emitter_exponent(inp)
    patterns = _read_inp_patterns(inp)
    nodes = _read_inp_nodes(inp, scales, exponent)
    _refuse_undefined_reservoir_patterns(inp, patterns)
    return Network(
        inp=inp,
        scales=scales,
        nodes=nodes,
        links=_read_inp_links(inp, scales, nodes),
        demands=tuple(_read_inp_junction_demands(inp, scales, nodes, patterns)),
        patterns=patterns,
        times=read_inp_times_section(inp),
        leak_exponent=exponent,
        full_service_pressure_m=_read_pda_required_pressure_m(inp, scales),
    )


def _read_pda_required_pressure_m(inp: InpFile, scales: UnitScales) -> float:
    """Return the pressure at which a pressure-driven model meets demands in full, or 0 for a demand-driven one."""
    demand_model = inp.find_option_row("OPTIONS", "DEMAND", "MODEL")
    if demand_model is None or not demand_model.starts_with_keywords("", "", "PDA"):
        return 0.0
    minimum = field_parsing.read_numeric_inp_option(inp, 0.0, "MINI", "")
    required = field_parsing.read_numeric_inp_option(inp, minimum + _DEFAULT_PRESSURE_RANGE, "REQ", "")
    return required * scales.pressure_m


def _index_inp_element_ids(inp: InpFile, rows: Sequence[InpLine]) -> dict[str, int]:
    """Map each row's ID to its position. Refuse an ID that is repeated, empty or too long."""
    index: dict[str, int] = {}
    for position, line in enumerate(rows):
        element_id = line.tokens[0]
        if element_id in index:
            raise fault(inp, line, "duplicate-id", id=inp.decode(element_id), first=rows[index[element_id]].number)
        if not 0 < len(element_id) <= _MAX_ID_LENGTH:
            raise fault(inp, line, "id-too-long", id=inp.decode(element_id))
        index[element_id] = position
    return index


def _look_up_node_or_link_index(
    inp: InpFile, line: InpLine, column: int, index: Mapping[str, int], code_if_unknown: str
) -> int:
    """Return the position of the node or link whose ID is in a column of a line."""
    if column >= len(line.tokens):
        raise fault(inp, line, "row-too-short")
    if line.tokens[column] not in index:
        raise fault(inp, line, code_if_unknown, id=inp.decode(line.tokens[column]))
    return index[line.tokens[column]]


def _read_inp_nodes(inp: InpFile, scales: UnitScales, exponent: float) -> Nodes:
    """Read the junctions, reservoirs and tanks in SI. Refuse a file with no junction or no source."""
    junction_rows = inp.rows("JUNCTIONS")
    source_rows = inp.rows("RESERVOIRS", "TANKS")
    if not junction_rows:
        raise InputError(error("no-junctions", file=inp.name))
    if not source_rows:
        raise InputError(error("no-source", file=inp.name))
    rows = (*junction_rows, *source_rows)
    index = _index_inp_element_ids(inp, rows)
    elevation = [read_inp_number_field(inp, line, 1) for line in rows]

    kind = np.full(len(rows), NodeKind.JUNCTION)
    levels = np.zeros((len(rows), 3))
    diameter = np.zeros(len(rows))
    for node, line in enumerate(source_rows, start=len(junction_rows)):
        if len(line.tokens) > 3:
            levels[node], diameter[node] = _read_tank_levels_and_diameter(inp, line)
        # Whichever section it is in, a node is a tank only if it has a diameter.
        kind[node] = NodeKind.TANK if diameter[node] else NodeKind.RESERVOIR

    emitter = np.zeros(len(rows))
    for line in inp.rows("EMITTERS"):
        coefficient = read_inp_number_field(inp, line, 1)
        emitter[_look_up_node_or_link_index(inp, line, 0, index, "undefined-node")] = coefficient
    emitter[len(junction_rows) :] = 0  # Only junctions can have emitters.
    return Nodes(
        ids=tuple(map(inp.decode, index)),
        rows=rows,
        kind=kind,
        elevation_m=np.array(elevation) * scales.length_m,
        emitter=emitter * scales.flow_m3s / scales.pressure_m**exponent,
        level_m=levels * scales.length_m,
        area_m2=np.pi / 4 * (diameter * scales.length_m) ** 2,
    )


def _read_tank_levels_and_diameter(inp: InpFile, line: InpLine) -> tuple[tuple[float, float, float], float]:
    """Return a tank's initial, minimum and maximum levels, and its diameter, in the file's units."""
    initial, minimum, maximum, diameter = (read_inp_number_field(inp, line, column) for column in (2, 3, 4, 5))
    if diameter and not minimum <= initial <= maximum:
        raise fault(inp, line, "tank-levels")
    return (initial, minimum, maximum), diameter


def _refuse_undefined_reservoir_patterns(inp: InpFile, patterns: Mapping[str, Floats]) -> None:
    """Refuse a reservoir whose head follows a pattern that the file does not define."""
    for line in inp.rows("RESERVOIRS", "TANKS"):
        if len(line.tokens) == 3:
            _read_inp_pattern_id_field(inp, line, 2, patterns)


def _read_inp_links(inp: InpFile, scales: UnitScales, nodes: Nodes) -> Links:
    """Read the pipes, pumps and valves in SI, with [STATUS] applied. Refuse a file with no link."""
    rows = inp.rows(*LINK_SECTIONS)
    if not rows:
        raise InputError(error("no-links", file=inp.name))
    index = _index_inp_element_ids(inp, rows)
    start = [_look_up_node_or_link_index(inp, line, 1, nodes.index, "undefined-node") for line in rows]
    end = [_look_up_node_or_link_index(inp, line, 2, nodes.index, "undefined-node") for line in rows]

    columns = zip(*_read_inp_link_rows(inp, rows), strict=True)
    kind, status, length, diameter, roughness, setting = map(np.array, columns)
    _apply_inp_status_section(inp, index, kind, status, setting)
    is_pressure_valve = np.isin(kind, (LinkKind.PRV, LinkKind.PSV))

    controlled = np.zeros(len(rows), dtype=bool)
    for line, column in _find_control_and_rule_link_actions(inp):
        controlled[_look_up_node_or_link_index(inp, line, column, index, "undefined-link")] = True
    return Links(
        ids=tuple(map(inp.decode, index)),
        rows=tuple(rows),
        kind=kind,
        start=np.array(start),
        end=np.array(end),
        length_m=length * scales.length_m,
        diameter_m=diameter * scales.diameter_m,
        roughness=roughness,
        status=status,
        setting_m=np.where(is_pressure_valve, setting * scales.pressure_m, 0.0),
        controlled=controlled,
    )


def _read_inp_link_rows(inp: InpFile, rows: Sequence[InpLine]) -> list[_LinkFields]:
    """Read each link's own row, as a pump, a valve or a pipe according to its section."""
    pump_rows = set(inp.rows("PUMPS"))
    valve_rows = set(inp.rows("VALVES"))
    fields = []
    for line in rows:
        if line.tokens[1] == line.tokens[2]:
            raise fault(inp, line, "link-to-itself")
        if line in pump_rows:
            fields.append(_PUMP_FIELDS)
        elif line in valve_rows:
            fields.append(_read_inp_valve_row(inp, line))
        else:
            fields.append(_read_inp_pipe_row(inp, line))
    return fields


def _read_inp_pipe_row(inp: InpFile, line: InpLine) -> _LinkFields:
    """Return a pipe's kind, status, length, diameter and roughness in the file's units, and a setting of 0."""
    # EPANET 2.3 would invent a length or diameter that is missing; 2.2 refuses, and so do we.
    length = read_inp_number_field(inp, line, 3)
    diameter = read_inp_number_field(inp, line, 4)
    roughness = read_inp_number_field(inp, line, 5)
    if min(length, diameter) < _MIN_PIPE_SIZE or roughness <= 0:
        raise fault(inp, line, "pipe-not-positive")
    # The status is the eighth field, or the seventh if the minor loss is left out.
    status_word = line.tokens[:8][-1].upper()
    kind = LinkKind.CHECK_PIPE if status_word.startswith("CV") else LinkKind.PIPE
    status = LinkStatus.CLOSED if status_word.startswith("CLOSED") else LinkStatus.OPEN
    return kind, status, length, diameter, roughness, 0.0


def _read_inp_valve_row(inp: InpFile, line: InpLine) -> _LinkFields:
    """Return a valve's kind, status, diameter and setting in the file's units, with 0 length and roughness."""
    if len(line.tokens) < 6:
        raise fault(inp, line, "row-too-short")
    kind = LinkKind.__members__.get(line.tokens[4].upper()[:3])
    if kind is None:
        raise fault(inp, line, "unknown-valve", kind=inp.decode(line.tokens[4]))
    diameter = read_inp_number_field(inp, line, 3)
    if kind == LinkKind.GPV:  # Its setting is the ID of a curve.
        return kind, LinkStatus.OPEN, 0.0, diameter, 0.0, 0.0
    setting = read_inp_number_field(inp, line, 5)
    return kind, LinkStatus.ACTIVE, 0.0, diameter, 0.0, setting


def _apply_inp_status_section(
    inp: InpFile, index: Mapping[str, int], kind: Ints, status: Ints, setting: Floats
) -> None:
    """Overwrite `status` and `setting` with what [STATUS] gives. A number there is a setting, or a pump's speed."""
    for line in inp.rows("STATUS"):
        link = _look_up_node_or_link_index(inp, line, 0, index, "undefined-link")
        status_word = line.tokens[-1].upper()
        if status_word.startswith("OPEN"):
            status[link] = LinkStatus.OPEN
        elif status_word.startswith("CLOSED"):
            status[link] = LinkStatus.CLOSED
        elif kind[link] > LinkKind.PUMP:
            status[link] = LinkStatus.ACTIVE
            setting[link] = read_inp_number_field(inp, line, 1)
        elif kind[link] == LinkKind.PUMP:
            speed = read_inp_number_field(inp, line, 1)
            status[link] = LinkStatus.OPEN if speed else LinkStatus.CLOSED


def _find_control_and_rule_link_actions(inp: InpFile) -> Iterator[tuple[InpLine, int]]:
    """Yield each control and each action of a rule, with the column that names the link that it operates."""
    for line in inp.rows("CONTROLS"):
        yield line, 1
    is_action = False
    for line in inp.rows("RULES"):
        is_action = (
            line.starts_with_keywords("THEN")
            or line.starts_with_keywords("ELSE")
            or (is_action and line.starts_with_keywords("AND"))
        )
        if is_action:
            yield line, 2


def _read_inp_patterns(inp: InpFile) -> dict[str, Floats]:
    factors: dict[str, list[float]] = defaultdict(list)
    for line in inp.rows("PATTERNS"):
        # Column 1 is always read, so that a row with no factor is refused.
        columns = range(1, max(len(line.tokens), 2))
        factors[line.tokens[0]] += [read_inp_number_field(inp, line, column) for column in columns]
    return {name: np.array(values) for name, values in factors.items()}


def _read_inp_pattern_id_field(inp: InpFile, line: InpLine, column: int, patterns: Mapping[str, Floats]) -> str | None:
    """Return the pattern that a column names, or None if the line ends before it. Refuse an undefined pattern."""
    if column >= len(line.tokens):
        return None
    if line.tokens[column] not in patterns:
        raise fault(inp, line, "undefined-pattern", id=inp.decode(line.tokens[column]))
    return line.tokens[column]


def _read_default_demand_pattern_id(inp: InpFile, patterns: Mapping[str, Floats]) -> str | None:
    """Return the pattern of the demands that name none, or None if the file does not define it."""
    line = inp.find_option_row("OPTIONS", "PATT")
    pattern_id = line.tokens[1] if line else "1"
    return pattern_id if pattern_id in patterns else None


def _read_inp_junction_demands(
    inp: InpFile, scales: UnitScales, nodes: Nodes, patterns: Mapping[str, Floats]
) -> Iterator[DemandCategory]:
    """Yield the demands of junctions, less those of 0. A node's rows in [DEMANDS] replace its demand in [JUNCTIONS]."""
    default_pattern = _read_default_demand_pattern_id(inp, patterns)
    to_m3s = scales.flow_m3s * field_parsing.read_numeric_inp_option(inp, 1.0, "DEMAND", "MULT")
    # Each entry is a node, a line, and the column of the base demand.
    in_demands = [
        (_look_up_node_or_link_index(inp, line, 0, nodes.index, "undefined-node"), line, 1)
        for line in inp.rows("DEMANDS")
    ]
    overridden = {node for node, _, _ in in_demands}
    in_junctions = [(node, line, 2) for node, line in enumerate(inp.rows("JUNCTIONS")) if node not in overridden]
    for node, line, column in in_junctions + in_demands:
        base_m3s = read_inp_number_field(inp, line, column, 0.0) * to_m3s
        pattern = _read_inp_pattern_id_field(inp, line, column + 1, patterns) or default_pattern
        if base_m3s and nodes.is_junction[node]:
            yield DemandCategory(node, base_m3s, pattern, line, column)


def read_inp_times_section(inp: InpFile) -> TimeOptions:
    """Read [TIMES], with EPANET's default for each value that is missing and each step that is 0."""
    pattern_step_s = read_inp_time_option_s(inp, 0, "PATT", "TIME") or SECONDS_PER_HOUR
    report_step_s = read_inp_time_option_s(inp, SECONDS_PER_HOUR, "REPO", "TIME") or pattern_step_s
    hydraulic_step_s = read_inp_time_option_s(inp, 0, "HYDR") or SECONDS_PER_HOUR
    step_s = min(hydraulic_step_s, pattern_step_s, report_step_s)
    duration_s = read_inp_time_option_s(inp, 0, "DURA")
    pattern_start_s = read_inp_time_option_s(inp, 0, "PATT", "STAR")
    clock_start_s = read_inp_time_option_s(inp, 0, "STAR") % SECONDS_PER_DAY
    rule_step_s = read_inp_time_option_s(inp, 0, "RULE") or step_s // 10
    return TimeOptions(duration_s, step_s, pattern_step_s, pattern_start_s, clock_start_s, min(rule_step_s, step_s))

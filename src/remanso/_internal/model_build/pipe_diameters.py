"""This module finds a size for each pipe that states none, and then each pipe's inner diameter and roughness."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.io.reference.pipe_sizes import UNKNOWN_MATERIAL, PipeSizeTable
from remanso._internal.model_build.pipe_graph import PipeBore, PipeEdge, PipeGraph
from remanso._internal.network.sparse_graph import label_connected_components

_STRAIGHT_COSINE = -math.cos(math.radians(25))
"""Two edges run straight through a node if the cosine between their headings from it is below this."""
_MAX_GUESSED_SHARE = 0.10
"""The build stops if more than this share of the pipe length would have its size guessed from its neighbours."""
_BOTTLENECK_RATIO = 1.7
"""An edge is a bottleneck if the pipe on both sides of it is at least this many times as wide."""
_PLASTIC_ONLY_SIZES_MM = (63, 90, 110, 140, 160, 315, 355, 630)
_PLASTICS = ("pvc", "pe")
_MIN_HAZEN_WILLIAMS = 30
"""A stated roughness below this is in millimetres, for Darcy-Weisbach."""


def fill_missing_pipe_sizes(graph: PipeGraph, inputs: BuildInputs, flags: list[QaFlag]) -> PipeGraph:
    """Give a size to each edge that states none, and flag those edges and any bottlenecks.

    The size is that of the pipe which the edge continues, failing that the study's default, and failing that the
    narrowest neighbour's.
    """
    sizes = [edge.size for edge in graph.edges]
    continuations = _find_continuing_pipe_pairs(graph)
    _inherit_sizes_along_pipe_runs(graph, sizes, continuations, inputs.default_size, flags)
    _guess_pipe_sizes_from_neighbours(graph, sizes, inputs, flags)
    flags += _flag_bottleneck_pipes(graph, sizes, continuations)
    return PipeGraph(graph.xy, [replace(edge, size=size) for edge, size in zip(graph.edges, sizes, strict=True)])


def _find_continuing_pipe_pairs(graph: PipeGraph) -> Ints:
    """Find the pairs of edges that continue each other, being alone at their node or running straight through it.

    Returns:
        A row for each pair: the two edges, and 1 if they are in series, with no other edge at the node.
    """
    rows = []
    for node, numbers in graph.edges_at.items():
        if len(numbers) == 2:
            rows.append((numbers[0], numbers[1], True))
        elif len(numbers) > 2:
            headings = {number: graph.edges[number].heading_from(node) for number in numbers}
            for first, second in combinations(numbers, 2):
                if headings[first] @ headings[second] < _STRAIGHT_COSINE:
                    rows.append((first, second, False))
    return np.array(rows, dtype=int).reshape(-1, 3)


def _inherit_sizes_along_pipe_runs(
    graph: PipeGraph, sizes: list[StatedPipeSize], continuations: Ints, default: StatedPipeSize, flags: list[QaFlag]
) -> None:
    """Complete `sizes` in place: each run of unsized edges takes the narrowest size that it continues, or the default.

    A run that only carries straight on through a tee, from a single sized pipe, takes the default if there is one.
    """
    is_unsized = np.array([not size.mm for size in sizes])
    is_first_unsized = is_unsized[continuations[:, 0]]
    is_second_unsized = is_unsized[continuations[:, 1]]
    run = label_connected_components(len(sizes), *continuations[is_first_unsized & is_second_unsized, :2].T)

    sizes_by_run = defaultdict[int, list[StatedPipeSize]](list)
    runs_in_series = set[int]()
    for first, second, is_series in continuations[is_first_unsized != is_second_unsized]:
        unsized, sized = (first, second) if is_unsized[first] else (second, first)
        sizes_by_run[run[unsized]].append(sizes[sized])
        if is_series:
            runs_in_series.add(run[unsized])

    for number in np.flatnonzero(is_unsized).tolist():
        continued_sizes = sizes_by_run[run[number]]
        is_clear = len(continued_sizes) > 1 or run[number] in runs_in_series
        if continued_sizes and (is_clear or not default.mm):
            sizes[number] = sizes[number].fill_missing_from(_narrowest_pipe_size(continued_sizes))
            flags.append(_qa_flag_at_pipe_midpoint(graph, number, "size-inherited"))
        elif default.mm:
            sizes[number] = sizes[number].fill_missing_from(default)
            flags.append(_qa_flag_at_pipe_midpoint(graph, number, "size-default"))


def _guess_pipe_sizes_from_neighbours(
    graph: PipeGraph, sizes: list[StatedPipeSize], inputs: BuildInputs, flags: list[QaFlag]
) -> None:
    """Complete `sizes` in place from each unsized edge's narrowest neighbour, working outwards from the sized edges.

    Raise an input error if too much pipe has no size, or if some is connected to no sized pipe.
    """
    unsized = [number for number, size in enumerate(sizes) if not size.mm]
    unsized_share = graph.length_m[unsized].sum() / graph.length_m.sum()
    while unsized:
        neighbour_sizes = {number: _list_adjoining_pipe_sizes(graph, sizes, number) for number in unsized}
        if unsized_share > _MAX_GUESSED_SHARE or not any(neighbour_sizes.values()):
            file = str(inputs.study.keys.network.pipes[0].file)
            raise InputError(error("sizes-missing", file=file, share=100 * unsized_share))
        for number in unsized:
            if neighbour_sizes[number]:
                sizes[number] = sizes[number].fill_missing_from(_narrowest_pipe_size(neighbour_sizes[number]))
                flags.append(_qa_flag_at_pipe_midpoint(graph, number, "size-guessed"))
        unsized = [number for number in unsized if not neighbour_sizes[number]]


def _list_adjoining_pipe_sizes(graph: PipeGraph, sizes: Sequence[StatedPipeSize], number: int) -> list[StatedPipeSize]:
    """Return the known sizes of the edges that meet this edge at either end."""
    edge = graph.edges[number]
    neighbours = graph.edges_at[edge.start] + graph.edges_at[edge.end]
    return [sizes[neighbour] for neighbour in neighbours if sizes[neighbour].mm]


def _narrowest_pipe_size(sizes: Iterable[StatedPipeSize]) -> StatedPipeSize:
    return min(sizes, key=lambda size: size.mm or 0)


def _qa_flag_at_pipe_midpoint(graph: PipeGraph, number: int, kind: str, subject: str = "") -> QaFlag:
    """Return a QA flag at the edge's midpoint, which carries the edge's length."""
    return QaFlag(kind, graph.edge_midpoint(number), float(graph.length_m[number]), subject)


def _flag_bottleneck_pipes(graph: PipeGraph, sizes: Sequence[StatedPipeSize], continuations: Ints) -> list[QaFlag]:
    """Return flags for edges far narrower than the pipe on both sides. They have usually taken another's label."""
    size_mm = np.array([size.mm for size in sizes], dtype=float)
    # Each pair is taken once from each of its edges.
    pairs = continuations[:, :2]
    edge, neighbour = np.concatenate([pairs, pairs[:, ::-1]]).T
    is_series = np.tile(continuations[:, 2], 2).astype(bool)
    drawn_line = np.array([pipe.lines[0] for pipe in graph.edges], dtype=int)
    is_same_pipe = (drawn_line[edge] == drawn_line[neighbour]) | is_series
    is_much_wider = size_mm[neighbour] >= _BOTTLENECK_RATIO * size_mm[edge]
    wider_sides = np.bincount(edge[is_much_wider & is_same_pipe], minlength=len(size_mm))
    bottlenecks = np.flatnonzero(wider_sides > 1).tolist()
    return [_qa_flag_at_pipe_midpoint(graph, number, "size-jump", f"{size_mm[number]:g}") for number in bottlenecks]


def assign_pipe_bores_and_roughness(
    graph: PipeGraph, inputs: BuildInputs, findings: list[Finding]
) -> tuple[PipeGraph, str]:
    """Give each edge its material, inner diameter and roughness, and report what was assumed for them.

    Returns:
        The new graph, and the head-loss formula: "H-W" if the pipes state Hazen-Williams coefficients, else "D-W".
    """
    table = inputs.pipe_sizes
    formula = _choose_head_loss_formula(inputs.drawn_network.pipes, findings)
    roughness_by_material = table.hazen_williams if formula == "H-W" else table.roughness_mm
    material_by_size = _assume_material_per_pipe_size(graph, inputs.default_size, table)
    # For each finding's code, the length of pipe that it applies to, by material or size where it names them.
    assumed_m = defaultdict[str, Counter[object]](Counter)
    edges = []
    for edge, length_m in zip(graph.edges, graph.length_m.tolist(), strict=True):
        size = edge.size
        nominal_mm = size.mm or 0.0
        material = size.material or material_by_size[nominal_mm]
        is_inner = size.is_inner or inputs.study.keys.network.inner_diameters
        listed = (
            None if is_inner else table.find_bore(material, nominal_mm, size.class_bar or inputs.default_size.class_bar)
        )
        inner_mm, class_bar = listed or (nominal_mm, size.class_bar)
        stated_roughness = _roughness_stated_in_drawing(edge, inputs.drawn_network.pipes)
        roughness = stated_roughness or roughness_by_material[material]
        edges.append(replace(edge, bore=PipeBore(material, nominal_mm, class_bar, inner_mm, roughness)))

        # Zeros are added too, so that findings keep this order, and materials and sizes that of their first pipe.
        is_unlisted_plastic = material in _PLASTICS and not listed and not is_inner
        assumed_m["material-assumed"][Phrase(f"material.{material}")] += 0 if size.material else length_m
        assumed_m["bores-from-table"][None] += length_m if listed else 0
        assumed_m["bores-unlisted"][f"{nominal_mm:g}"] += length_m if is_unlisted_plastic else 0
        assumed_m["roughness-from-table"][None] += 0 if stated_roughness else length_m

    findings += _report_assumed_pipe_properties(assumed_m, graph, formula, table)
    return PipeGraph(graph.xy, edges), formula


def _roughness_stated_in_drawing(edge: PipeEdge, pipes: Sequence[DrawnPipe]) -> float | None:
    """Return the first roughness that one of the edge's drawn lines states, or None if none does."""
    for line in edge.lines:
        if pipes[line].roughness:
            return pipes[line].roughness
    return None


def _report_assumed_pipe_properties(
    assumed_m: dict[str, Counter[object]], graph: PipeGraph, formula: str, table: PipeSizeTable
) -> list[Finding]:
    """Return a finding for each assumption that applies to some length of pipe, with its percentage of the network."""
    findings = []
    for code, length_by_name in assumed_m.items():
        affected_m = Counter({name: length for name, length in length_by_name.items() if length > 0})
        if affected_m:
            finding = assumption(
                code,
                share=100 * affected_m.total() / graph.length_m.sum(),
                names=tuple(affected_m),
                formula=Phrase(f"formula.{formula}"),
                table=table.source or Phrase("data.shipped"),
            )
            findings.append(finding)
    return findings


def _assume_material_per_pipe_size(graph: PipeGraph, default: StatedPipeSize, table: PipeSizeTable) -> dict[float, str]:
    """Return, for each nominal size, the material to assume for the pipes that name none.

    It is the study's default, failing that the commonest in that size, and failing that the commonest in the network
    if pipes of that material come in that size.
    """
    length_by_size = Counter[float]()
    length_by_material = Counter[str]()
    length_by_size_and_material = defaultdict[float, Counter[str]](Counter)
    for edge, length_m in zip(graph.edges, graph.length_m.tolist(), strict=True):
        size_mm = edge.size.mm or 0
        length_by_size[size_mm] += length_m
        if edge.size.material:
            length_by_size_and_material[size_mm][edge.size.material] += length_m
            length_by_material[edge.size.material] += length_m

    if length_by_material:
        usual = _commonest_material_by_length(length_by_material)
    else:
        plastic_m = sum(length_by_size[size_mm] for size_mm in _PLASTIC_ONLY_SIZES_MM)
        usual = "pvc" if plastic_m > length_by_size.total() / 2 else UNKNOWN_MATERIAL

    def material_for(size_mm: float) -> str:
        if default.material:
            return default.material
        if length_by_size_and_material[size_mm]:
            return _commonest_material_by_length(length_by_size_and_material[size_mm])
        if size_mm in _PLASTIC_ONLY_SIZES_MM:
            return usual if usual in _PLASTICS else "pvc"
        if usual in _PLASTICS and not table.find_bore(usual, size_mm, None):
            return UNKNOWN_MATERIAL
        return usual

    return {size_mm: material_for(size_mm) for size_mm in length_by_size}


def _commonest_material_by_length(length_by_material: Counter[str]) -> str:
    return max(length_by_material, key=lambda material: length_by_material[material])


def _choose_head_loss_formula(pipes: Sequence[DrawnPipe], findings: list[Finding]) -> str:
    """Return "H-W" or "D-W", whichever the stated roughnesses are for. Raise an input error if they are for both."""
    first_pipe_by_formula: dict[str, DrawnPipe] = {}
    for pipe in pipes:
        if pipe.roughness:
            first_pipe_by_formula.setdefault("H-W" if pipe.roughness >= _MIN_HAZEN_WILLIAMS else "D-W", pipe)
    if len(first_pipe_by_formula) > 1:
        pipe = first_pipe_by_formula["D-W"]
        raise InputError(error("roughness-mixed", file=pipe.file, line=pipe.line, value=pipe.roughness))
    formula = "H-W" if "H-W" in first_pipe_by_formula else "D-W"
    if first_pipe_by_formula:
        findings.append(assumption("roughness-read", formula=Phrase(f"formula.{formula}")))
    return formula

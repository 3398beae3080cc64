"""Sizes for the edges that state none, and then each edge's bore and roughness."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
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
from remanso._internal.io.reference.pipe_sizes import UNKNOWN, PipeSizes
from remanso._internal.model_build.pipe_graph import Bore, PipeGraph
from remanso._internal.network.sparse_graph import label_components

_STRAIGHT = -math.cos(math.radians(25))
_MOST_GUESSED = 0.10
_ONLY_IN_PLASTIC_MM = (63, 90, 110, 140, 160, 315, 355, 630)
_LEAST_HAZEN_WILLIAMS = 30
_PLASTICS = ("pvc", "pe")


def with_all_sizes(web: PipeGraph, handover: BuildInputs, marks: list[QaFlag]) -> PipeGraph:
    """From the pipe that an edge continues, then the study's default, then the narrowest neighbour."""
    sizes, default, runs = [edge.size for edge in web.edges], handover.default_size, _continuations(web)

    def give(number: int, size: StatedPipeSize, kind: str) -> None:
        sizes[number] = sizes[number].completed_by(size)
        marks.append(QaFlag(kind, web.middle(number), float(web.length_m[number])))

    blank = np.array([not size.mm for size in sizes])
    stroke = label_components(len(sizes), *runs[blank[runs[:, 0]] & blank[runs[:, 1]], :2].T)
    offered = defaultdict[int, list[tuple[StatedPipeSize, bool]]](list)
    for first, second, is_series in runs[blank[runs[:, 0]] != blank[runs[:, 1]]]:
        taker, giver = (first, second) if blank[first] else (second, first)
        offered[stroke[taker]].append((sizes[giver], bool(is_series)))
    for number in np.flatnonzero(blank).tolist():
        offers = offered[stroke[number]]
        if len(offers) > 1 or (offers and (offers[0][1] or not default.mm)):
            give(number, min((size for size, _ in offers), key=lambda size: size.mm or 0), "size-inherited")
        elif default.mm:
            give(number, default, "size-default")
    left = [number for number, size in enumerate(sizes) if not size.mm]
    share = web.length_m[left].sum() / web.length_m.sum()
    while left:
        around = {at: [sizes[n] for node in web.ends[at] for n in web.at_node[node] if sizes[n].mm] for at in left}
        if share > _MOST_GUESSED or not any(around.values()):
            raise InputError(
                error("sizes-missing", file=str(handover.study.keys.network.pipes[0].file), share=100 * share)
            )
        for number in filter(around.get, left):
            give(number, min(around[number], key=lambda size: size.mm or 0), "size-guessed")
        left = [number for number in left if not around[number]]
    marks += _bottlenecks(web, sizes, runs)
    return PipeGraph(web.xy, [replace(edge, size=size) for edge, size in zip(web.edges, sizes, strict=True)])


def _continuations(web: PipeGraph) -> Ints:
    """Rows of two edges that are one pipe, and whether nothing else meets them there."""
    found = []
    for node, numbers in web.at_node.items():
        if len(numbers) == 2:
            found.append((*numbers, True))
        elif len(numbers) > 2:
            headings = {number: web.edges[number].heading(node) for number in numbers}
            found += [(a, b, False) for a, b in combinations(numbers, 2) if headings[a] @ headings[b] < _STRAIGHT]
    return np.array(found, dtype=int).reshape(-1, 3)


def _bottlenecks(web: PipeGraph, sizes: Sequence[StatedPipeSize], runs: Ints) -> list[QaFlag]:
    """A piece far narrower than the pipe on both sides of it has usually taken another pipe's label."""
    mm = np.array([size.mm for size in sizes], dtype=float)
    taker, giver = np.concatenate([runs[:, :2], runs[:, 1::-1]]).T
    on_same_line = np.array(
        [web.edges[a].lines[0] == web.edges[b].lines[0] for a, b in zip(taker, giver, strict=True)], dtype=bool
    )
    in_series = np.tile(runs[:, 2], 2).astype(bool)
    wider = np.bincount(taker[(mm[giver] >= 1.7 * mm[taker]) & (on_same_line | in_series)], minlength=len(mm))
    return [
        QaFlag("size-jump", web.middle(at), float(web.length_m[at]), f"{mm[at]:g}") for at in np.flatnonzero(wider > 1)
    ]


def with_bores(web: PipeGraph, handover: BuildInputs, log: list[Finding]) -> tuple[PipeGraph, str]:
    """Also gives the head-loss formula, which is Hazen-Williams only where the pipes' own roughness is."""
    table, keys = handover.pipe_sizes, handover.study.keys.network
    formula = _formula(handover.lines.pipes, log)
    by_material = table.hazen_williams if formula == "H-W" else table.roughness_mm
    materials, lengths = _materials(web, handover.default_size, table), defaultdict[str, Counter[object]](Counter)
    edges = []
    for edge, length in zip(web.edges, web.length_m.tolist(), strict=True):
        size, nominal = edge.size, edge.size.mm or 0.0
        material, is_inner = size.material or materials[nominal], size.is_inner or keys.inner_diameters
        listed = None if is_inner else table.bore(material, nominal, size.class_bar or handover.default_size.class_bar)
        inner, class_bar = listed or (nominal, size.class_bar)
        own = next(filter(None, (handover.lines.pipes[line].roughness for line in edge.lines)), None)
        edges.append(replace(edge, bore=Bore(material, nominal, class_bar, inner, own or by_material[material])))
        lengths["material-assumed"][Phrase(f"material.{material}")] += 0 if size.material else length
        lengths["bores-from-table"][None] += length if listed else 0
        lengths["bores-unlisted"][f"{nominal:g}"] += length * (material in _PLASTICS and not listed and not is_inner)
        lengths["roughness-from-table"][None] += 0 if own else length
    for code, counted in lengths.items():
        if counted := +counted:
            share = 100 * counted.total() / web.length_m.sum()
            log.append(
                assumption(
                    code,
                    share=share,
                    names=tuple(counted),
                    formula=Phrase(f"formula.{formula}"),
                    table=table.source or Phrase("data.shipped"),
                )
            )
    return PipeGraph(web.xy, edges), formula


def _materials(web: PipeGraph, default: StatedPipeSize, table: PipeSizes) -> dict[float, str]:
    """For each size, the material of the pipes that name none: the study's, or that of the others."""
    stated, overall, sizes = defaultdict[float, Counter[str]](Counter), Counter[str](), Counter[float]()
    for edge, length in zip(web.edges, web.length_m.tolist(), strict=True):
        sizes[edge.size.mm or 0] += length
        if edge.size.material:
            stated[edge.size.mm or 0][edge.size.material] += length
            overall[edge.size.material] += length
    is_plastic = sum(sizes[mm] for mm in _ONLY_IN_PLASTIC_MM) > sizes.total() / 2
    usual = max(overall, key=overall.__getitem__, default="pvc" if is_plastic else UNKNOWN)

    def material(mm: float) -> str:
        if default.material or stated[mm]:
            return default.material or max(stated[mm], key=stated[mm].__getitem__)
        if mm in _ONLY_IN_PLASTIC_MM:
            return usual if usual in _PLASTICS else "pvc"
        return usual if usual not in _PLASTICS or table.bore(usual, mm, None) else UNKNOWN

    return {mm: material(mm) for mm in sizes}


def _formula(pipes: Sequence[DrawnPipe], log: list[Finding]) -> str:
    given = [pipe for pipe in pipes if pipe.roughness]
    kinds = {(pipe.roughness or 0) >= _LEAST_HAZEN_WILLIAMS: pipe for pipe in reversed(given)}
    if len(kinds) > 1:
        raise InputError(
            error("roughness-mixed", file=kinds[False].file, line=kinds[False].line, value=kinds[False].roughness)
        )
    formula = "H-W" if True in kinds else "D-W"
    if given:
        log.append(assumption("roughness-read", formula=Phrase(f"formula.{formula}")))
    return formula

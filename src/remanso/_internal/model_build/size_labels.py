"""Gives each edge the size that its line, or the nearest label along that line, states."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import reduce

import numpy as np
import shapely

from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.pipe_lines import Lines, SizeLabel
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.model_build.pipe_graph import PipeGraph

_REACH_M, _REACH_HEIGHTS = 15.0, 6.0
_ACROSS_PENALTY = 4.0
_TURNED, _SAME_LENGTH = 0.02, 0.03


def with_stated_sizes(web: PipeGraph, lines: Lines, marks: list[QaFlag]) -> PipeGraph:
    on_edge = _without_lengths(_attached(web, lines, marks), web, lines)
    on_line = defaultdict[int, list[SizeLabel]](list)
    for number, labels in on_edge.items():
        for line in web.edges[number].lines:
            on_line[line] += labels
    edges = []
    for number, edge in enumerate(web.edges):
        labels = sorted(on_edge.get(number, []), key=lambda at: at.is_bare)
        if not any(label.size.mm for label in labels):
            along = [label for line in edge.lines for label in on_line[line]]
            labels = (
                sorted(along, key=lambda at: shapely.distance(web.shapes[number], shapely.Point(at.label.middle)))
                if len(along) > 1
                else along
            )
        size = reduce(StatedPipeSize.completed_by, [lines.pipes[line].size for line in edge.lines])
        size = reduce(
            StatedPipeSize.completed_by,
            [at.size for at in labels if not at.size.differs_from(size.completed_by(labels[0].size))],
            size,
        )
        if rivals := [at.label.text for at in on_edge.get(number, []) if at.size.differs_from(size)]:
            marks.append(
                QaFlag("size-conflict", web.middle(number), float(web.length_m[number]), f"{size.mm:g} / {rivals[0]}")
            )
        edges.append(replace(edge, size=size, state=lines.pipes[edge.lines[0]].state))
    return PipeGraph(web.xy, edges)


def _without_lengths(on_edge: dict[int, list[SizeLabel]], web: PipeGraph, lines: Lines) -> dict[int, list[SizeLabel]]:
    """Figures with decimals are lengths on a layer where most of them are as long as their pipes."""

    def figure(at: SizeLabel) -> float | None:
        text = at.label.text.replace(",", ".")
        return float(text) if re.fullmatch(r"\d+\.\d+", text) else None

    fits = defaultdict[str, list[bool]](list)
    for number, labels in on_edge.items():
        for at in labels:
            if value := figure(at):
                drawn = [shapely.LineString(lines.pipes[line].xyz).length for line in web.edges[number].lines]
                fits[at.label.layer].append(any(np.isclose([web.length_m[number], *drawn], value, rtol=_SAME_LENGTH)))
    layers = {layer for layer, own in fits.items() if np.mean(own) > 0.5}
    return {
        number: [at for at in labels if not (at.label.layer in layers and figure(at))]
        for number, labels in on_edge.items()
    }


def _attached(web: PipeGraph, lines: Lines, marks: list[QaFlag]) -> dict[int, list[SizeLabel]]:
    """Each edge's labels, nearest first. Where labels run along their pipes, one that lies across is another's."""
    labels = lines.labels
    if not labels:
        return {}
    shapes = np.concatenate([web.shapes, np.array(lines.others, dtype=object)])
    points = shapely.points([at.label.middle for at in labels])
    reach = [max(_REACH_M, _REACH_HEIGHTS * at.label.height) for at in labels]
    label, shape = shapely.STRtree(shapes).query(points, "dwithin", reach)
    angle = np.array([math.nan if at.label.angle is None else at.label.angle for at in labels])
    along = shapely.line_locate_point(shapes[shape], points[label])
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(shapes[shape], np.maximum(along + step, 0)))
        for step in (-1, 1)
    )
    across = np.nan_to_num(np.abs(np.sin(np.arctan2(*(ahead - behind).T[::-1]) - angle[label])))
    are_turned = (np.abs(np.sin(angle)) > _TURNED).mean() > 0.1
    slack = np.array([at.label.height for at in labels])[label]
    score = (shapely.distance(points[label], shapes[shape]) + slack) * (1 + _ACROSS_PENALTY * across * are_turned)
    found, placed = defaultdict[int, list[SizeLabel]](list), set[int]()
    for pair in np.lexsort((shape, score.round(6))):
        if label[pair] not in placed and shape[pair] < len(web.edges):
            found[int(shape[pair])].append(labels[label[pair]])
        placed.add(label[pair])
    marks += [
        QaFlag("label-unused", at.label.middle, None, at.label.text)
        for place, at in enumerate(labels)
        if place not in placed and at.size.mm
    ]
    return found

"""This module gives each edge the size that its drawn line, or the nearest label along that line, states."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import reduce

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints, Shapes
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.pipe_lines import DrawnNetwork, PipeSizeLabel
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.model_build.pipe_graph import PipeEdge, PipeGraph

_SEARCH_M = 15.0
_SEARCH_TEXT_HEIGHTS = 6.0
"""A label's pipe is sought within this many times the text's height, and at least within the distance above."""
_ACROSS_PENALTY = 4.0
"""A line at right angles to a label counts as farther from it by this many times its distance."""
_MIN_ROTATION_SINE = 0.02
_MIN_ROTATED_SHARE = 0.1
"""Labels are taken to follow their pipes if more than this share are rotated by more than the sine above."""
_LENGTH_TOLERANCE = 0.03
"""A figure that is within this share of a pipe's length may be that length."""


def assign_pipe_sizes_from_drawing(graph: PipeGraph, lines: DrawnNetwork, flags: list[QaFlag]) -> PipeGraph:
    """Give each edge the size that the drawing states for it, and its line's status. Flag the labels that disagree.

    An edge with no size label of its own takes the nearest one along its drawn line.
    """
    labels_by_edge = _attach_size_labels_to_pipes(graph, lines, flags)
    labels_by_edge = _drop_pipe_length_labels(labels_by_edge, graph, lines)
    labels_by_line = defaultdict[int, list[PipeSizeLabel]](list)
    for number, labels in labels_by_edge.items():
        for line in graph.edges[number].lines:
            labels_by_line[line] += labels

    edges = []
    for number, edge in enumerate(graph.edges):
        edge_labels = labels_by_edge.get(number, [])
        if any(label.size.mm for label in edge_labels):
            # A bare figure may be a length, so the other labels go first.
            labels = sorted(edge_labels, key=lambda label: label.is_bare_number)
        else:
            labels = _list_size_labels_along_pipe(graph, number, labels_by_line)
        size = _pipe_size_from_lines_and_labels(edge, lines, labels)

        conflicting = [label.label.text for label in edge_labels if label.size.differs_from(size)]
        if conflicting:
            subject = f"{size.mm:g} / {conflicting[0]}"
            flags.append(QaFlag("size-conflict", graph.edge_midpoint(number), float(graph.length_m[number]), subject))
        edges.append(replace(edge, size=size, state=lines.pipes[edge.lines[0]].state))
    return PipeGraph(graph.xy, edges)


def _list_size_labels_along_pipe(
    graph: PipeGraph, number: int, labels_by_line: defaultdict[int, list[PipeSizeLabel]]
) -> list[PipeSizeLabel]:
    """Return the labels anywhere along the edge's drawn lines, with the nearest to the edge first."""
    labels = []
    for line in graph.edges[number].lines:
        labels += labels_by_line[line]
    if len(labels) > 1:
        labels.sort(
            key=lambda label: shapely.distance(graph.edge_line_strings[number], shapely.Point(label.label.middle))
        )
    return labels


def _pipe_size_from_lines_and_labels(
    edge: PipeEdge, lines: DrawnNetwork, labels: list[PipeSizeLabel]
) -> StatedPipeSize:
    """Return the size that the edge's lines state, with its gaps filled from labels that do not conflict."""
    size = reduce(StatedPipeSize.fill_missing_from, [lines.pipes[line].size for line in edge.lines])
    if not labels:
        return size
    reference = size.fill_missing_from(labels[0].size)
    for label in labels:
        if not label.size.differs_from(reference):
            size = size.fill_missing_from(label.size)
    return size


def _drop_pipe_length_labels(
    labels_by_edge: dict[int, list[PipeSizeLabel]], graph: PipeGraph, lines: DrawnNetwork
) -> dict[int, list[PipeSizeLabel]]:
    """Drop the figures with decimals from each layer on which most such figures match their pipes' lengths."""
    matches_by_layer = defaultdict[str, list[bool]](list)
    for number, labels in labels_by_edge.items():
        for label in labels:
            figure = _parse_label_as_decimal_number(label)
            if not figure:
                continue
            line_lengths_m = [shapely.LineString(lines.pipes[line].xyz).length for line in graph.edges[number].lines]
            is_match = any(np.isclose([graph.length_m[number], *line_lengths_m], figure, rtol=_LENGTH_TOLERANCE))
            matches_by_layer[label.label.layer].append(is_match)
    length_layers = {layer for layer, matches in matches_by_layer.items() if np.mean(matches) > 0.5}

    def is_length(label: PipeSizeLabel) -> bool:
        return label.label.layer in length_layers and bool(_parse_label_as_decimal_number(label))

    kept = {}
    for number, labels in labels_by_edge.items():
        kept[number] = [label for label in labels if not is_length(label)]
    return kept


def _parse_label_as_decimal_number(label: PipeSizeLabel) -> float | None:
    """Return the label's value if its whole text is a figure with decimals, and otherwise None."""
    text = label.label.text.replace(",", ".")
    return float(text) if re.fullmatch(r"\d+\.\d+", text) else None


def _attach_size_labels_to_pipes(
    graph: PipeGraph, lines: DrawnNetwork, flags: list[QaFlag]
) -> dict[int, list[PipeSizeLabel]]:
    """Return each edge's labels, best match first, and flag the size labels that are near no line.

    A label that best matches a line which is no water pipe, such as a sewer, is given to no edge.
    """
    labels = lines.labels
    if not labels:
        return {}
    shapes = np.concatenate([graph.edge_line_strings, np.array(lines.other_lines, dtype=object)])
    pair_label, pair_shape, score = _score_label_to_pipe_matches(labels, shapes)

    labels_by_edge = defaultdict[int, list[PipeSizeLabel]](list)
    matched = set[int]()
    for pair in np.lexsort((pair_shape, score.round(6))):
        index, shape = pair_label[pair], pair_shape[pair]
        is_water_pipe = shape < len(graph.edges)
        if index not in matched and is_water_pipe:
            labels_by_edge[int(shape)].append(labels[index])
        matched.add(index)

    for index, label in enumerate(labels):
        if index not in matched and label.size.mm:
            flags.append(QaFlag("label-unused", label.label.middle, None, label.label.text))
    return labels_by_edge


def _score_label_to_pipe_matches(labels: list[PipeSizeLabel], shapes: Shapes) -> tuple[Ints, Ints, Floats]:
    """Pair each label with the lines near it, and return each pair's label, line and score. A lower score is better.

    Where labels run along their pipes, a line that lies across a label is probably not the one that it describes.
    """
    texts = [label.label for label in labels]
    points = shapely.points([text.middle for text in texts])
    search_m = [max(_SEARCH_M, _SEARCH_TEXT_HEIGHTS * text.height) for text in texts]
    pair_label, pair_shape = shapely.STRtree(shapes).query(points, "dwithin", search_m)
    pair_points, pair_lines = points[pair_label], shapes[pair_shape]

    along_m = shapely.line_locate_point(pair_lines, pair_points)
    behind = shapely.get_coordinates(shapely.line_interpolate_point(pair_lines, np.maximum(along_m - 1, 0)))
    ahead = shapely.get_coordinates(shapely.line_interpolate_point(pair_lines, np.maximum(along_m + 1, 0)))
    east, north = (ahead - behind).T
    text_angle = np.array([math.nan if text.angle is None else text.angle for text in texts])
    sine_to_line = np.nan_to_num(np.abs(np.sin(np.arctan2(north, east) - text_angle[pair_label])))

    text_height_m = np.array([text.height for text in texts])
    score = shapely.distance(pair_points, pair_lines) + text_height_m[pair_label]
    rotated_share = (np.abs(np.sin(text_angle)) > _MIN_ROTATION_SINE).mean()
    if rotated_share > _MIN_ROTATED_SHARE:
        score = score * (1 + _ACROSS_PENALTY * sine_to_line)
    return pair_label, pair_shape, score

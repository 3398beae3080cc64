"""This module reads the lines of a map that are pipes, with what their fields, layers and labels say about them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Shapes
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.common.units import DIAMETER, NUMBER, normalise_unit_spelling
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.element_status import read_pipe_or_valve_statuses, warn_of_unknown_link_statuses
from remanso._internal.io.geo.layer_selection import select_map_layers_named_in_study
from remanso._internal.io.geo.map_layer import GeoFile, MapLabel, MapLayer, sample_map_layer_vertices
from remanso._internal.io.geo.pipe_size_labels import (
    StatedPipeSize,
    convert_pipe_sizes_to_mm,
    layer_number_may_be_inch_diameter,
    parse_pipe_size,
    parse_pipe_size_in_layer_name,
)
from remanso._internal.io.geo.size_limits import MAX_PIPES
from remanso._internal.io.study_file.schema import DataFile, NetworkKeys
from remanso._internal.io.tables.cells import split_header_name_and_unit
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.sheet_selection import select_sheets_or_layers_by_name
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, first_vocabulary_meaning_in_text

_NOT_PIPE_LAYERS = frozenset(("elsewhere", "service", "parcel", "label", "terrain"))
"""The meanings of a layer's name that rule out pipes. "elsewhere" covers planned works, abandoned ones and sewers."""
_ANY_PIPE_LAYERS = frozenset(("pipe", "elsewhere"))
"""The meanings of a layer's name that suggest pipes of some kind, whether or not they are of this network."""
_NOT_PIPE_LABELS = frozenset(("elsewhere", "service", "parcel"))
_MATERIAL_LABEL_LENGTH = 20
"""A label that gives only a material counts if it has fewer letters than this."""


@dataclass(frozen=True, eq=False, slots=True)
class DrawnPipe:
    """A drawn pipe is one line of a map, with what its row and its layer say about it."""

    xyz: Floats
    """Its vertices, with X and Y in metres. Z is as drawn, and 0 where there is none."""
    size: StatedPipeSize = field(default_factory=StatedPipeSize)
    name: str = ""
    roughness: float | None = None
    state: str | None = None
    """Its status, if that is "closed", "check" or "gone"."""
    layer: str = ""
    file: str | None = None
    line: int | None = None
    """The number of its row in the file, if it has one."""


@dataclass(frozen=True, eq=False)
class PipeSizeLabel:
    """A size label is a text in a drawing that gives a pipe's size or material."""

    size: StatedPipeSize
    label: MapLabel
    """Its middle and height are in metres once it has been gathered with the pipes."""

    @property
    def is_bare_number(self) -> bool:
        """Tell whether the label is a number by itself, which may be a length and not a size."""
        return _text_is_only_a_number(self.label.text)


def _text_is_only_a_number(text: str) -> bool:
    return text.replace(",", "").replace(".", "").isdecimal()


@dataclass
class DrawnNetwork:
    """A drawn network gathers the pipes and size labels of all the files, with the findings about them."""

    pipes: list[DrawnPipe] = field(default_factory=list)
    labels: list[PipeSizeLabel] = field(default_factory=list)
    other_lines: list[object] = field(default_factory=list)
    """The lines of planned pipes, sewers and the like, whose labels must not be given to the network's pipes."""
    findings: list[Finding] = field(default_factory=list)
    qa_flags: list[QaFlag] = field(default_factory=list)


def is_existing_water_pipe_layer(layer: MapLayer) -> bool:
    """Tell whether a layer is visible, has lines, and is named as the pipes of the existing water network."""
    meanings = find_vocabulary_meanings_in_text("layer", layer.name)
    size = parse_pipe_size_in_layer_name(layer.name)
    is_size_alone = size.mm and layer.name.isdecimal()
    names_pipes = "pipe" in meanings or size.material or parse_pipe_size(layer.name).mm or is_size_alone
    names_something_else = _NOT_PIPE_LAYERS.intersection(meanings) or find_vocabulary_meanings_in_text(
        "device", layer.name
    )
    if not names_pipes or names_something_else or layer.is_hidden:
        return False
    return bool(shapely.length(layer.shapes).any())


def choose_pipe_layers(file: GeoFile, entry: DataFile) -> tuple[list[MapLayer], list[Finding]]:
    """Return the layers of pipes that the study names, or else those that look like it, with findings on the choice."""
    file_name = str(file.path)
    line_layers = [layer for layer in file.layers if _layer_has_lines(layer)]
    has_one_line_layer = len(line_layers) == 1

    def is_default(layer: MapLayer) -> bool:
        return layer in line_layers and (has_one_line_layer or is_existing_water_pipe_layer(layer))

    chosen = select_map_layers_named_in_study(file, entry, is_default)
    to_check = list(chosen)
    if not entry.layers:
        # A layer of Civil 3D pipes has no lines to be chosen by.
        without_lines = [layer for layer in file.layers if not layer.is_hidden and layer not in line_layers]
        to_check += filter(_layer_name_suggests_pipes, without_lines)
    findings = _warn_of_unreadable_map_shapes(to_check, file_name)

    chosen = [layer for layer in chosen if _layer_has_lines(layer)]
    if not chosen:
        available = [layer.name for layer in line_layers]
        raise InputError(error("no-pipe-layers" if available else "no-lines", available, file=file_name), *findings)
    names = [layer.name for layer in chosen]
    if not entry.layers and not has_one_line_layer:
        findings.append(assumption("layers-guessed", names, file=file_name))
    left_out = [layer for layer in line_layers if layer.name not in names and _layer_name_suggests_pipes(layer)]
    if left_out:
        findings.append(_report_pipe_layers_left_out(left_out, file_name))
    return chosen, findings


def _layer_has_lines(layer: MapLayer) -> bool:
    return bool((shapely.get_dimensions(layer.shapes) == 1).any())


def _layer_name_suggests_pipes(layer: MapLayer) -> bool:
    """Tell whether a layer is named as pipes of any kind, even planned ones or sewers."""
    meanings = find_vocabulary_meanings_in_text("layer", layer.name)
    names_pipes = _ANY_PIPE_LAYERS.intersection(meanings) or parse_pipe_size(layer.name) != StatedPipeSize()
    return bool(names_pipes and "label" not in meanings and not find_vocabulary_meanings_in_text("device", layer.name))


def _warn_of_unreadable_map_shapes(layers: list[MapLayer], file: str) -> list[Finding]:
    """Warn of CAD entities that cannot be read, and then of rows that have no shape."""
    log = []
    for layer in layers:
        if layer.unread_kinds:
            log.append(warning("entities-unread", layer.unread_kinds, file=file, layer=layer.name))
    for layer in layers:
        missing = np.flatnonzero(shapely.is_missing(layer.shapes))
        if len(missing):
            first_line = layer.table.records[missing[0]][0]
            log.append(warning("shapes-missing", file=file, line=first_line, layer=layer.name, count=len(missing)))
    return log


def _report_pipe_layers_left_out(layers: list[MapLayer], file: str) -> Finding:
    """Name the layers of pipes that were not chosen, in a warning if one of them may belong to the network."""
    names = [layer.name for layer in layers]
    # A remark in brackets, or the name of the KML folder around it, may be all that keeps a layer out.
    without_remarks = (replace(layer, name=layer.name.partition(" (")[0]) for layer in layers)
    if any(map(is_existing_water_pipe_layer, without_remarks)):
        return warning("layers-left-out", names, file=file)
    return note("layers-left-out", names, file=file)


def read_pipes_from_map_file(
    file: GeoFile,
    layers: list[MapLayer],
    entry: DataFile,
    keys: NetworkKeys,
    frame: ModelCoordinateFrame,
    network: DrawnNetwork,
) -> None:
    """Add the pipes on a file's chosen layers to `network`, with the file's size labels."""
    file_name = str(file.path)
    layer_sizes, assumed_unit = convert_pipe_sizes_to_mm(
        [parse_pipe_size_in_layer_name(layer.name) for layer in layers], keys.diameter_units
    )
    _note_assumed_diameter_unit(assumed_unit, file_name, network)
    if unclear := [layer.name for layer in layers if layer_number_may_be_inch_diameter(layer.name)]:
        network.findings.append(warning("layer-number-unclear", unclear, file=file_name))
    size_by_layer = {layer.name: size for layer, size in zip(layers, layer_sizes, strict=True)}
    if len(network.pipes) + sum(map(_count_line_strings_in_layer, layers)) > MAX_PIPES:
        raise InputError(error("too-many-pipes", file=file_name, most=MAX_PIPES))
    for layer in frame.transform_layers(layers, entry.units, network.findings):
        _read_pipe_layer(layer.select_lines(), size_by_layer[layer.name], entry, keys, network)
    if not file.labels:
        return

    to_metres, unit_m, _ = frame.find_transform_from_file(
        sample_map_layer_vertices(layers), layers[0].crs, entry.units, file_name
    )
    size_labels = _read_pipe_size_labels_in_mm(file, keys, network)
    middles = np.array([size_label.label.middle[:2] for size_label in size_labels]).reshape(-1, 2)
    for size_label, middle in zip(size_labels, to_metres(middles), strict=True):
        label = replace(size_label.label, middle=middle, height=size_label.label.height * unit_m)
        network.labels.append(PipeSizeLabel(size_label.size, label))
    for layer in file.layers:
        if layer.name not in size_by_layer and _ANY_PIPE_LAYERS.intersection(
            find_vocabulary_meanings_in_text("layer", layer.name)
        ):
            network.other_lines += list(layer.transform(to_metres, unit_m).select_lines().shapes)


def _count_line_strings_in_layer(layer: MapLayer) -> int:
    lines = layer.shapes[shapely.get_dimensions(layer.shapes) == 1]
    return int(shapely.get_num_geometries(lines).sum())


def find_pipe_size_labels(file: GeoFile, trusted: set[str]) -> list[PipeSizeLabel]:
    """Return the labels of a file that read as a pipe size. On a `trusted` layer, a bare number is one too."""
    hidden = {
        layer.name
        for layer in file.layers
        if layer.is_hidden and first_vocabulary_meaning_in_text("layer", layer.name) != "label"
    }
    size_labels = []
    for label in file.labels:
        meaning = first_vocabulary_meaning_in_text("layer", label.layer)
        is_trusted = label.layer in trusted
        is_off_topic = (
            meaning in ("elsewhere", "service")
            or find_vocabulary_meanings_in_text("device", label.layer)
            or label.layer in hidden
        )
        if (is_off_topic and not is_trusted) or _label_is_unrelated_to_network_pipes(label.text):
            continue
        size = _pipe_size_from_label_text(label.text, meaning, is_trusted)
        if size is not None:
            size_labels.append(PipeSizeLabel(size, label))
    return size_labels


def _label_is_unrelated_to_network_pipes(text: str) -> bool:
    """Tell whether a label speaks of a device, a pole, a sheet, a plot, or a pipe that is not in the network."""
    return bool(
        find_vocabulary_meanings_in_text("device", text)
        or "size" in find_vocabulary_meanings_in_text("unlike", text)
        or _NOT_PIPE_LABELS.intersection(find_vocabulary_meanings_in_text("layer", text))
    )


def _pipe_size_from_label_text(text: str, layer_meaning: str | None, is_trusted: bool) -> StatedPipeSize | None:
    """Return the pipe size or material in a label, or None. A bare number counts only on a likely layer."""
    is_bare = _text_is_only_a_number(text)
    is_on_label_layer = is_trusted or layer_meaning == "label"
    is_on_pipe_layer = layer_meaning == "pipe"
    size = parse_pipe_size(text, is_bare and is_on_label_layer)
    if size.mm:
        return size
    if size.material and len(text) < _MATERIAL_LABEL_LENGTH and (is_on_label_layer or is_on_pipe_layer):
        return size
    if is_bare and is_on_pipe_layer:
        trade_size = parse_pipe_size_in_layer_name(text)
        if trade_size.mm:
            return trade_size
    return None


def _read_pipe_size_labels_in_mm(file: GeoFile, keys: NetworkKeys, network: DrawnNetwork) -> list[PipeSizeLabel]:
    """Return the size labels on the layers that the study names, or else on any, with their sizes in mm."""
    if keys.label_layers is None:
        size_labels = find_pipe_size_labels(file, set())
    else:
        named_layers = select_sheets_or_layers_by_name(
            keys.label_layers, file.layers, lambda layer: layer.name, file.path
        )
        names = {layer.name for layer in named_layers}
        size_labels = [
            size_label for size_label in find_pipe_size_labels(file, names) if size_label.label.layer in names
        ]
    sizes, assumed_unit = convert_pipe_sizes_to_mm([size_label.size for size_label in size_labels], keys.diameter_units)
    _note_assumed_diameter_unit(assumed_unit, str(file.path), network)
    if size_labels:
        layers = sorted({size_label.label.layer for size_label in size_labels})
        network.findings.append(note("labels-read", layers, file=str(file.path), labels=len(size_labels)))
    return [PipeSizeLabel(size, size_label.label) for size, size_label in zip(sizes, size_labels, strict=True)]


def _note_assumed_diameter_unit(unit: str | None, file: str, network: DrawnNetwork) -> None:
    if unit:
        network.findings.append(assumption("diameters-in-metres" if unit == "m" else "diameters-in-inches", file=file))


def _read_pipe_layer(
    layer: MapLayer, layer_size: StatedPipeSize, entry: DataFile, keys: NetworkKeys, network: DrawnNetwork
) -> None:
    """Add a layer's pipes to `network`. One that is out of service is flagged and left out."""
    table = layer.table
    fields = ColumnFinder(table, entry.columns)
    sizes, used_columns = read_pipe_size_columns(fields, keys.diameter_units, network)
    names = fields.texts_for_role("name")
    states = read_pipe_or_valve_statuses(fields, "status", "kind")
    # If the study picks rows by their status or kind, every row that it picks is wanted.
    filter_columns = {fields.require(name) for name in entry.where}
    state_columns = {*fields.find_all("status"), *fields.find_all("kind")}
    is_picked_by_state = bool(filter_columns & state_columns)
    if not is_picked_by_state:
        network.findings += warn_of_unknown_link_statuses(fields)
    roughness = fields.quantities_si("roughness", NUMBER)
    for role in ("name", "status", "roughness"):
        column = fields.find(role)
        if column is not None:
            used_columns.append(column)
    if used_columns:
        headers = [table.headers[column] for column in sorted(set(used_columns))]
        network.findings.append(note("columns-read", headers, file=table.file_and_sheet))

    for line, row in _explode_into_line_strings(layer.shapes):
        pipe = DrawnPipe(
            xyz=np.nan_to_num(shapely.get_coordinates(line, include_z=True)),
            size=sizes[row].fill_missing_from(layer_size),
            name=names[row],
            roughness=float(roughness[row]) if roughness[row] > 0 else None,
            # For a pipe, "nc" means not recorded.
            state=None if states[row] == "nc" else states[row],
            layer=layer.name,
            file=table.file,
            line=table.records[row][0] or None,
        )
        if pipe.state == "gone" and not is_picked_by_state:
            flag = QaFlag("pipe-left-out", pipe.xyz[0, :2], line.length, pipe.name, pipe.file, pipe.line)
            network.qa_flags.append(flag)
        else:
            network.pipes.append(pipe)


def _explode_into_line_strings(shapes: Shapes) -> Iterator[tuple[Any, int]]:
    """Yield each line string with the row that it came from, opening multi-lines and collections."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    for part, row in zip(parts, rows, strict=True):
        pieces = [part] if part.geom_type == "LineString" else shapely.get_parts(part)
        for piece in pieces:
            if piece.geom_type == "LineString" and not piece.is_empty:
                yield piece, row


def read_pipe_size_columns(
    fields: ColumnFinder, unit_m: float | None, network: DrawnNetwork
) -> tuple[list[StatedPipeSize], list[int]]:
    """Return each row's pipe size from its columns, and the columns that gave something.

    Args:
        fields: The layer's columns.
        unit_m: The metres in the unit of diameters where a header gives none, or None to infer it.
        network: Any unit that was assumed is added to its findings.
    """
    table = fields.table
    roles = ["inner_diameter", "diameter", "material"]
    if "diameter" not in fields.given_headers:
        roles.append("catalogue")
    role_columns = [(role, column) for role in roles for column in fields.find_all(role)]
    sizes = [StatedPipeSize()] * len(table)
    used_columns = []
    for role, column in role_columns:
        if role.endswith("diameter"):
            column_sizes = _read_diameter_column(fields, column)
        else:
            column_sizes = [parse_pipe_size(text, False) for text in table.texts(column)]
        _, unit_in_header = split_header_name_and_unit(table.headers[column], DIAMETER)
        column_unit_m = DIAMETER.to_si[unit_in_header] if unit_in_header else unit_m
        column_sizes, assumed_unit = convert_pipe_sizes_to_mm(column_sizes, column_unit_m)
        if role == "inner_diameter":
            column_sizes = [replace(size, is_inner=True) for size in column_sizes]
        merged = [size.fill_missing_from(other) for size, other in zip(sizes, column_sizes, strict=True)]
        if merged != sizes:
            sizes = merged
            used_columns.append(column)
            _note_assumed_diameter_unit(assumed_unit, table.file_and_sheet, network)
    return sizes, used_columns


def _read_diameter_column(fields: ColumnFinder, column: int) -> list[StatedPipeSize]:
    """Return the sizes in a column of diameters. A bare number takes the unit in its row's column of units, if any."""
    texts = fields.table.texts(column)
    numbers = fields.table.parse_numeric_columns([column])[:, 0]
    sizes = []
    for text, number, unit_text in zip(texts, numbers, fields.texts_for_role("unit"), strict=True):
        size = parse_pipe_size(text, True) if math.isnan(number) else StatedPipeSize(float(number), has_unit=False)
        row_unit_m = DIAMETER.to_si.get(normalise_unit_spelling(unit_text) or "?")
        # A unit of a metre or more is that of the row's length.
        if row_unit_m and row_unit_m < 1:
            (size,), _ = convert_pipe_sizes_to_mm([size], row_unit_m)
        sizes.append(size)
    return sizes

"""The lines that are pipes, with what their fields, layers and labels say about them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.common.units import DIAMETER, NUMBER, unit_key
from remanso._internal.io.geo.coordinate_system import Frame
from remanso._internal.io.geo.element_status import states_in, unknown_states
from remanso._internal.io.geo.layer import GeoFile, Label, Layer, sample
from remanso._internal.io.geo.layer_selection import chosen_layers
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize, may_be_inches, size_in, size_in_layer, with_units
from remanso._internal.io.geo.size_limits import MOST_PIPES
from remanso._internal.io.study_file.schema import DataFile, NetworkKeys
from remanso._internal.io.tables.cells import header_unit
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.sheet_selection import matching
from remanso._internal.io.vocabulary import mentioned, mentions


@dataclass(frozen=True, eq=False, slots=True)
class DrawnPipe:
    xyz: Floats
    """In metres. Z is as drawn, and 0 where there is none."""
    size: StatedPipeSize = field(default_factory=StatedPipeSize)
    name: str = ""
    roughness: float | None = None
    state: str | None = None
    layer: str = ""
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True, eq=False)
class SizeLabel:
    size: StatedPipeSize
    label: Label
    """In metres."""

    @property
    def is_bare(self) -> bool:
        """A figure by itself may be a length."""
        return _is_figure(self.label.text)


def _is_figure(text: str) -> bool:
    return text.replace(",", "").replace(".", "").isdecimal()


@dataclass
class Lines:
    pipes: list[DrawnPipe] = field(default_factory=list)
    labels: list[SizeLabel] = field(default_factory=list)
    others: list[object] = field(default_factory=list)
    """Planned pipes, sewers and the like, whose labels are not ours."""
    log: list[Finding] = field(default_factory=list)
    marks: list[QaFlag] = field(default_factory=list)


def looks_like_pipes(layer: Layer) -> bool:
    meanings, size = mentions("layer", layer.name), size_in_layer(layer.name)
    is_other = {"elsewhere", "service", "parcel", "label", "terrain"} & set(meanings) or mentions("device", layer.name)
    is_named = "pipe" in meanings or size.material or size_in(layer.name).mm or (size.mm and layer.name.isdecimal())
    return bool(is_named and not is_other and not layer.is_hidden and shapely.length(layer.shapes).any())


def pipe_layers(file: GeoFile, entry: DataFile) -> tuple[list[Layer], list[Finding]]:
    name = str(file.path)
    with_lines = [layer for layer in file.layers if (shapely.get_dimensions(layer.shapes) == 1).any()]
    is_only = len(with_lines) == 1
    chosen = chosen_layers(file, entry, lambda layer: layer in with_lines and (is_only or looks_like_pipes(layer)))
    # A layer of Civil 3D pipes has no lines to be chosen by.
    named = [at for at in file.layers if not (entry.layers or at.is_hidden or at in with_lines) and _has_pipe_name(at)]
    log = [warning("entities-unread", at.unread, file=name, layer=at.name) for at in chosen + named if at.unread]
    for layer in chosen + named:
        if len(lost := np.flatnonzero(shapely.is_missing(layer.shapes))):
            first = layer.table.records[lost[0]][0]
            log.append(warning("shapes-missing", file=name, line=first, layer=layer.name, count=len(lost)))
    chosen = [layer for layer in chosen if (shapely.get_dimensions(layer.shapes) == 1).any()]
    if not chosen:
        raise InputError(
            error("no-pipe-layers" if with_lines else "no-lines", [at.name for at in with_lines], file=name), *log
        )
    names = [layer.name for layer in chosen]
    if not entry.layers and not is_only:
        log.append(assumption("layers-guessed", names, file=name))
    if left := [at for at in with_lines if at.name not in names and _has_pipe_name(at)]:
        # A remark in brackets, or the name of the KML folder around it, may be all that keeps a layer out.
        level = warning if any(looks_like_pipes(replace(at, name=at.name.partition(" (")[0])) for at in left) else note
        log.append(level("layers-left-out", [layer.name for layer in left], file=name))
    return chosen, log


def _has_pipe_name(layer: Layer) -> bool:
    meanings = set(mentions("layer", layer.name))
    is_named = {"pipe", "elsewhere"} & meanings or size_in(layer.name) != StatedPipeSize()
    return bool(is_named and "label" not in meanings and not mentions("device", layer.name))


def read_lines(
    file: GeoFile, layers: list[Layer], entry: DataFile, keys: NetworkKeys, frame: Frame, found: Lines
) -> None:
    """Adds a file's pipes and labels to `found`."""
    of_layers, taken = with_units([size_in_layer(layer.name) for layer in layers], keys.diameter_units)
    _note_unit(taken, str(file.path), found)
    if unclear := [layer.name for layer in layers if may_be_inches(layer.name)]:
        found.log.append(warning("layer-number-unclear", unclear, file=str(file.path)))
    by_name = {layer.name: size for layer, size in zip(layers, of_layers, strict=True)}
    drawn = (shapely.get_num_geometries(at.shapes[shapely.get_dimensions(at.shapes) == 1]).sum() for at in layers)
    if len(found.pipes) + sum(drawn) > MOST_PIPES:
        raise InputError(error("too-many-pipes", file=str(file.path), most=MOST_PIPES))
    for layer in frame.place(layers, entry.units, found.log):
        _read_layer(layer.lines(), by_name[layer.name], entry, keys, found)
    if file.labels:
        move, scale, _ = frame.placing(sample(layers), layers[0].crs, entry.units, str(file.path))
        labels = _size_labels(file, keys, found)
        middles = move(np.array([at.label.middle[:2] for at in labels]).reshape(-1, 2))
        for at, xy in zip(labels, middles, strict=True):
            found.labels.append(SizeLabel(at.size, replace(at.label, middle=xy, height=at.label.height * scale)))
        for layer in file.layers:
            if layer.name not in by_name and {"pipe", "elsewhere"} & set(mentions("layer", layer.name)):
                found.others += list(layer.moved(move, scale).lines().shapes)


def label_sizes(file: GeoFile, trusted: set[str]) -> list[SizeLabel]:
    """The text that reads as a size. On a `trusted` layer, a bare figure is one too."""
    hidden = {layer.name for layer in file.layers if layer.is_hidden and mentioned("layer", layer.name) != "label"}
    found = []
    for label in file.labels:
        meaning, is_trusted = mentioned("layer", label.layer), label.layer in trusted
        is_other = meaning in ("elsewhere", "service") or mentions("device", label.layer) or label.layer in hidden
        if (
            (is_other and not is_trusted)
            or mentions("device", label.text)
            or "size" in mentions("unlike", label.text)
            or {"elsewhere", "service", "parcel"} & set(mentions("layer", label.text))
        ):
            continue
        is_bare = _is_figure(label.text)
        size = size_in(label.text, is_bare and (meaning == "label" or is_trusted))
        if size.mm or (size.material and len(label.text) < 20 and (is_trusted or meaning in ("label", "pipe"))):
            found.append(SizeLabel(size, label))
        elif is_bare and meaning == "pipe" and (usual := size_in_layer(label.text)).mm:
            found.append(SizeLabel(usual, label))
    return found


def _size_labels(file: GeoFile, keys: NetworkKeys, found: Lines) -> list[SizeLabel]:
    if keys.label_layers is None:
        labels = label_sizes(file, set())
    else:
        named = {layer.name for layer in matching(keys.label_layers, file.layers, lambda at: at.name, file.path)}
        labels = [at for at in label_sizes(file, named) if at.label.layer in named]
    sizes, taken = with_units([at.size for at in labels], keys.diameter_units)
    _note_unit(taken, str(file.path), found)
    if labels:
        layers = sorted({at.label.layer for at in labels})
        found.log.append(note("labels-read", layers, file=str(file.path), labels=len(labels)))
    return [SizeLabel(size, at.label) for size, at in zip(sizes, labels, strict=True)]


def _note_unit(taken: str | None, file: str, found: Lines) -> None:
    if taken:
        found.log.append(assumption("diameters-in-metres" if taken == "m" else "diameters-in-inches", file=file))


def _read_layer(layer: Layer, of_layer: StatedPipeSize, entry: DataFile, keys: NetworkKeys, found: Lines) -> None:
    fields, table = Fields(layer.table, entry.columns), layer.table
    sizes, used = field_sizes(fields, keys.diameter_units, found)
    names, states = fields.texts("name"), states_in(fields, "status", "kind")
    is_picked = bool({*map(fields.named, entry.where)} & {*fields.find_all("status"), *fields.find_all("kind")})
    found.log += [] if is_picked else unknown_states(fields)
    roughness = fields.amounts("roughness", NUMBER)
    used += [column for role in ("name", "status", "roughness") if (column := fields.find(role)) is not None]
    if used:
        found.log.append(note("columns-read", [table.headers[at] for at in sorted(set(used))], file=table.place))
    for part, row in zip(*shapely.get_parts(layer.shapes, return_index=True), strict=True):
        for line in shapely.get_parts(part) if part.geom_type != "LineString" else [part]:
            if line.geom_type == "LineString" and not line.is_empty:
                pipe = DrawnPipe(
                    np.nan_to_num(shapely.get_coordinates(line, include_z=True)),
                    sizes[row].completed_by(of_layer),
                    names[row],
                    float(roughness[row]) if roughness[row] > 0 else None,
                    None if states[row] == "nc" else states[row],
                    layer.name,
                    table.file,
                    table.records[row][0] or None,
                )
                if pipe.state == "gone" and not is_picked:
                    found.marks.append(
                        QaFlag("pipe-left-out", pipe.xyz[0, :2], line.length, pipe.name, pipe.file, pipe.line)
                    )
                else:
                    found.pipes.append(pipe)


def field_sizes(fields: Fields, unit_m: float | None, found: Lines) -> tuple[list[StatedPipeSize], list[int]]:
    """Each row's size from its columns, and the columns that gave something."""
    table, used = fields.table, list[int]()
    sizes = [StatedPipeSize()] * len(table)
    roles = ("inner_diameter", "diameter", "material", *(() if "diameter" in fields.given else ("catalogue",)))
    for role, column in [(name, at) for name in roles for at in fields.find_all(name)]:
        own = [size_in(text, role.endswith("diameter")) for text in table.texts(column)]
        if role.endswith("diameter"):
            figures = table.numbers([column])[:, 0]
            own = [
                size if math.isnan(at) else StatedPipeSize(float(at), has_unit=False)
                for size, at in zip(own, figures, strict=True)
            ]
            of_rows = (DIAMETER.to_si.get(unit_key(text) or "?") for text in fields.texts("unit"))
            own = [
                with_units([size], unit)[0][0] if unit and unit < 1 else size
                for size, unit in zip(own, of_rows, strict=True)
            ]
        headed = header_unit(table.headers[column], DIAMETER)[1]
        own, taken = with_units(own, DIAMETER.to_si[headed] if headed else unit_m)
        own = [replace(size, is_inner=True) for size in own] if role == "inner_diameter" else own
        if (merged := [first.completed_by(second) for first, second in zip(sizes, own, strict=True)]) != sizes:
            sizes, used = merged, [*used, column]
            _note_unit(taken, table.place, found)
    return sizes, used

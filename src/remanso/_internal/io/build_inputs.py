"""All the files that a study names for building a model, read and in one coordinate system."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.findings import Finding, InputError, assumption, error, note
from remanso._internal.common.progress import Progress
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.customer_locations import Customers, read_customers
from remanso._internal.io.geo.coordinate_system import Frame, frame_of
from remanso._internal.io.geo.device_warnings import closed_in_text, figures_read
from remanso._internal.io.geo.devices import Device, drawn_devices, kinds_in, with_declared
from remanso._internal.io.geo.layer import Layer
from remanso._internal.io.geo.layer_selection import DRAWINGS, FileRead, Shelf, chosen_layers
from remanso._internal.io.geo.pipe_length_limits import checked_lengths
from remanso._internal.io.geo.pipe_lines import Lines, pipe_layers, read_lines
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize, size_in, with_units
from remanso._internal.io.geo.terrain.height_samples import Heights, Terrain
from remanso._internal.io.geo.terrain.interpolation import along_lines, at_points
from remanso._internal.io.geo.terrain.terrain_reader import drawn_height_unit, read_terrain
from remanso._internal.io.logs.logger_locations import read_places
from remanso._internal.io.reference.pipe_sizes import PipeSizes, load_pipe_sizes, material_named
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import mentions


@dataclass(frozen=True, eq=False)
class BuildInputs:
    study: StudyFile
    frame: Frame
    lines: Lines
    default_size: StatedPipeSize
    pipe_sizes: PipeSizes
    devices: list[Device]
    terrains: list[Terrain]
    """The first that knows a point answers for it."""
    customers: Customers
    log: list[Finding]
    marks: list[QaFlag]
    files: list[FileRead]


def read_build_inputs(study: StudyFile, progress: Progress) -> BuildInputs:
    progress("drawing", 0)
    keys, shelf, lines = study.keys.network, Shelf(), Lines()
    log, marks = lines.log, lines.marks
    entries = [_with_defaults(entry, study) for entry in keys.pipes]
    chosen = [pipe_layers(shelf.open(entry), entry) for entry in entries]
    frame, frame_log = frame_of(shelf.open(entries[0]), chosen[0][0], keys.crs, entries[0].units)
    log += frame_log
    for entry, (layers, layer_log) in zip(entries, chosen, strict=True):
        log += layer_log
        shelf.record("pipes", entry, layers)
        read_lines(shelf.open(entry), layers, entry, keys, frame, lines)
    if not lines.pipes:
        raise InputError(error("no-lines", file=str(entries[0].file)))
    log += checked_lengths(lines.pipes, frame.metres)
    devices = with_declared(_drawn_devices(study, entries, shelf, frame, log), study, frame, log)
    log += figures_read(devices)
    places = read_places(study.keys.measurements.loggers, frame.crs).items()
    devices += [
        Device("logger", at.xy * frame.metres, name, file=at.file, line=at.line)
        for name, at in places
        if at.xy is not None
    ]
    terrains = _terrains(study, lines, devices, shelf, frame)
    progress("billing", 0)
    customers = read_customers(study, shelf, frame, log)
    log += [finding for file in shelf.opened for finding in file.log]
    sizes = load_pipe_sizes(keys.pipe_sizes)
    return BuildInputs(
        study,
        frame,
        lines,
        _default_size(study),
        sizes,
        devices,
        terrains,
        customers,
        log,
        marks + customers.marks,
        shelf.used,
    )


def _with_defaults(entry: DataFile, study: StudyFile) -> DataFile:
    """`network.layers` is for the drawings, where there are files of several kinds."""
    keys = study.keys.network
    is_meant = entry.file.suffix.lower() in DRAWINGS or not any(at.file.suffix.lower() in DRAWINGS for at in keys.pipes)
    own = {"layers": entry.layers or keys.layers, "units": entry.units or keys.units}
    return entry.model_copy(update=own) if is_meant else entry


def _default_size(study: StudyFile) -> StatedPipeSize:
    keys = study.keys.network
    (size,), _ = with_units([size_in(keys.default_diameter or "", True)], keys.diameter_units)
    if keys.default_diameter is not None and not size.mm:
        raise InputError(study.error("bad-size", ["network", "default_diameter"], given=keys.default_diameter))
    if keys.default_material is None:
        return size
    if (material := material_named(keys.default_material)) is None:
        raise InputError(study.error("unknown-material", ["network", "default_material"], value=keys.default_material))
    return replace(size, material=material, class_bar=size_in(keys.default_material).class_bar or size.class_bar)


def _drawn_devices(
    study: StudyFile, of_pipes: list[DataFile], shelf: Shelf, frame: Frame, log: list[Finding]
) -> list[Device]:
    """With no `network.devices`, they are sought in the files of the pipes."""
    given = study.keys.network.devices
    implied = {
        at.file: at.model_copy(update={"layers": (), "columns": {}, "where": {}, "kind": None}) for at in of_pipes
    }
    devices: list[Device] = []
    for entry in implied.values() if given is None else given:

        def is_wanted(layer: Layer, entry: DataFile = entry) -> bool:
            is_other = layer.is_hidden or "elsewhere" in mentions("layer", layer.name)
            return not is_other and (given is not None or any(kinds_in(layer, entry)))

        layers, before = list[Layer](), len(devices)
        for layer in frame.place(chosen_layers(shelf.open(entry), entry, is_wanted), entry.units, log):
            found = list(drawn_devices(layer, entry, log))
            layers += [layer] * bool(found)
            # In a drawing, a layer of "nodes" is more often one of circles around numbers.
            devices += [at for at in found if at.kind != "junction" or given is not None or layer.extent is None]
        log += closed_in_text(shelf.open(entry), entry, devices[before:], frame)
        if layers or given:
            shelf.record("devices", entry, layers, len(devices) - before)
    return devices


def _terrains(study: StudyFile, lines: Lines, devices: list[Device], shelf: Shelf, frame: Frame) -> list[Terrain]:
    keys, log = study.keys.network, lines.log
    terrains = read_terrain(keys.terrain, keys.terrain_units, shelf, frame, log, lines.marks)
    if surveyed := [(*at.xy, at.figures["elevation"]) for at in devices if "elevation" in at.figures]:
        terrains.insert(0, at_points(np.array(surveyed) * (1, 1, keys.terrain_units or 1)))
        log.append(note("junction-heights", count=len(surveyed)))
    if not keys.terrain and keys.ground is None:
        file, heights = keys.pipes[0].file, np.concatenate([at.xyz[:, 2] for at in lines.pipes])
        scale = frame.drawn_metres if file.suffix.lower() in DRAWINGS else 1
        z_unit = keys.terrain_units or drawn_height_unit(heights, scale, str(file), log)
        if drawn := along_lines([at.xyz * (1, 1, z_unit) for at in lines.pipes]):
            terrains.append(drawn)
            log.append(assumption("drawn-heights"))
    if (level := keys.ground) is not None:
        terrains.append(lambda xy: Heights.of(np.full(len(xy), level)))
        log.append(assumption("level-ground", height=level))
    return terrains

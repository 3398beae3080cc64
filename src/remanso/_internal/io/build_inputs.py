"""This module reads all the files that a study names for building a model, into one coordinate system."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.findings import Finding, InputError, assumption, error, note
from remanso._internal.common.progress import Progress
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.customer_locations import Customers, read_customer_billing_and_locations
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame, choose_model_crs_and_unit
from remanso._internal.io.geo.device_warnings import (
    report_device_values_read_from_map,
    warn_of_open_valves_labelled_closed,
)
from remanso._internal.io.geo.devices import (
    MapDevice,
    identify_device_kinds_in_layer,
    merge_study_file_and_map_devices,
    read_devices_from_map_layer,
)
from remanso._internal.io.geo.layer_selection import (
    CAD_SUFFIXES,
    InputFileUse,
    MapFileCache,
    select_map_layers_named_in_study,
)
from remanso._internal.io.geo.map_layer import MapLayer
from remanso._internal.io.geo.pipe_length_limits import refuse_overlong_or_heaped_pipes
from remanso._internal.io.geo.pipe_lines import DrawnNetwork, choose_pipe_layers, read_pipes_from_map_file
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize, convert_pipe_sizes_to_mm, parse_pipe_size
from remanso._internal.io.geo.terrain.ground_samples import GroundElevationSamples, Terrain
from remanso._internal.io.geo.terrain.interpolation import terrain_along_3d_lines, terrain_known_only_at_points
from remanso._internal.io.geo.terrain.terrain_reader import infer_drawing_elevation_unit_m, read_terrain_files
from remanso._internal.io.logs.logger_locations import read_instrument_locations
from remanso._internal.io.reference.pipe_sizes import PipeSizeTable, load_pipe_sizes, parse_pipe_material
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text


@dataclass(frozen=True, eq=False)
class BuildInputs:
    """The build inputs hold the pipes, devices, terrain and customers that a model is built from, in metres."""

    study: StudyFile
    frame: ModelCoordinateFrame
    drawn_network: DrawnNetwork
    default_size: StatedPipeSize
    """The size and material that the study gives for pipes that state none."""
    pipe_sizes: PipeSizeTable
    devices: list[MapDevice]
    terrains: list[Terrain]
    """A point takes its elevation from the first of these that has one there."""
    customers: Customers
    findings: list[Finding]
    qa_flags: list[QaFlag]
    files: list[InputFileUse]


def read_model_build_inputs(study: StudyFile, progress: Progress) -> BuildInputs:
    """Read the drawings, GIS layers, terrain and billing that a study file names."""
    progress("drawing", 0)
    keys = study.keys.network
    map_files = MapFileCache()
    pipe_entries = [_with_default_pipe_layers_and_units(entry, study) for entry in keys.pipes]
    frame, network = _read_pipe_files(study, pipe_entries, map_files)
    findings = network.findings

    drawn = _read_devices_from_map_files(study, pipe_entries, map_files, frame, findings)
    devices = merge_study_file_and_map_devices(drawn, study, frame, findings)
    findings += report_device_values_read_from_map(devices)
    devices += _read_logger_locations_as_devices(study, frame)
    terrains = _read_elevation_sources_by_priority(study, network, devices, map_files, frame)

    progress("billing", 0)
    customers = read_customer_billing_and_locations(study, map_files, frame, findings)
    for file in map_files.opened_files:
        findings += file.findings
    pipe_sizes = load_pipe_sizes(keys.pipe_sizes)
    return BuildInputs(
        study=study,
        frame=frame,
        drawn_network=network,
        default_size=_read_default_pipe_size(study),
        pipe_sizes=pipe_sizes,
        devices=devices,
        terrains=terrains,
        customers=customers,
        findings=findings,
        qa_flags=network.qa_flags + customers.qa_flags,
        files=map_files.uses,
    )


def _is_cad_file(entry: DataFile) -> bool:
    return entry.file.suffix.lower() in CAD_SUFFIXES


def _with_default_pipe_layers_and_units(entry: DataFile, study: StudyFile) -> DataFile:
    """Give a file of pipes `network.layers` and `network.units`, unless it has its own.

    Where there are files of several kinds, those two keys are for the drawings alone.
    """
    keys = study.keys.network
    if not _is_cad_file(entry) and any(map(_is_cad_file, keys.pipes)):
        return entry
    return entry.model_copy(update={"layers": entry.layers or keys.layers, "units": entry.units or keys.units})


def _read_pipe_files(
    study: StudyFile, entries: list[DataFile], map_files: MapFileCache
) -> tuple[ModelCoordinateFrame, DrawnNetwork]:
    """Choose the model's coordinate system by the first file of pipes, and read all the pipes into it."""
    keys = study.keys.network
    network = DrawnNetwork()
    choices = [choose_pipe_layers(map_files.open(entry), entry) for entry in entries]
    first_layers, _ = choices[0]
    frame, frame_findings = choose_model_crs_and_unit(
        map_files.open(entries[0]), first_layers, keys.crs, entries[0].units
    )
    network.findings += frame_findings
    for entry, (layers, choice_log) in zip(entries, choices, strict=True):
        network.findings += choice_log
        map_files.record_file_use_for_report("pipes", entry, layers)
        read_pipes_from_map_file(map_files.open(entry), layers, entry, keys, frame, network)
    if not network.pipes:
        raise InputError(error("no-lines", file=str(entries[0].file)))
    network.findings += refuse_overlong_or_heaped_pipes(network.pipes, frame.metres_per_unit)
    return frame, network


def _read_default_pipe_size(study: StudyFile) -> StatedPipeSize:
    """Return the size, material and class in `network.default_diameter` and `network.default_material`."""
    keys = study.keys.network
    (size,), _ = convert_pipe_sizes_to_mm([parse_pipe_size(keys.default_diameter or "", True)], keys.diameter_units)
    if keys.default_diameter is not None and not size.mm:
        raise InputError(study.error("bad-size", ["network", "default_diameter"], given=keys.default_diameter))
    if keys.default_material is None:
        return size
    material = parse_pipe_material(keys.default_material)
    if material is None:
        raise InputError(study.error("unknown-material", ["network", "default_material"], value=keys.default_material))
    class_bar = parse_pipe_size(keys.default_material).class_bar or size.class_bar
    return replace(size, material=material, class_bar=class_bar)


def _read_devices_from_map_files(
    study: StudyFile,
    pipe_entries: list[DataFile],
    map_files: MapFileCache,
    frame: ModelCoordinateFrame,
    findings: list[Finding],
) -> list[MapDevice]:
    """Return the devices in the files of `network.devices` or, without that key, in the files of the pipes."""
    entries = study.keys.network.devices
    are_listed = entries is not None
    if entries is None:
        no_filters: dict[str, object] = {"layers": (), "columns": {}, "where": {}, "kind": None}
        entry_by_file = {entry.file: entry.model_copy(update=no_filters) for entry in pipe_entries}
        entries = tuple(entry_by_file.values())
    devices = []
    for entry in entries:
        devices += _read_devices_from_one_map_file(entry, are_listed, map_files, frame, findings)
    return devices


def _read_devices_from_one_map_file(
    entry: DataFile, is_listed: bool, map_files: MapFileCache, frame: ModelCoordinateFrame, findings: list[Finding]
) -> list[MapDevice]:
    """Return the devices in one file. `is_listed` says that the study names it as a file of devices."""

    def is_default(layer: MapLayer) -> bool:
        if layer.is_hidden or "elsewhere" in find_vocabulary_meanings_in_text("layer", layer.name):
            return False
        return is_listed or any(identify_device_kinds_in_layer(layer, entry))

    layers = select_map_layers_named_in_study(map_files.open(entry), entry, is_default)
    devices = []
    used_layers = []
    for layer in frame.transform_layers(layers, entry.units, findings):
        layer_devices = list(read_devices_from_map_layer(layer, entry, findings))
        if layer_devices:
            used_layers.append(layer)
        # In a drawing, a layer of "nodes" is more often one of circles around numbers.
        keeps_junctions = is_listed or layer.extent is None
        devices += [device for device in layer_devices if keeps_junctions or device.kind != "junction"]
    findings += warn_of_open_valves_labelled_closed(map_files.open(entry), entry, devices, frame)
    if used_layers or is_listed:
        map_files.record_file_use_for_report("devices", entry, used_layers, len(devices))
    return devices


def _read_logger_locations_as_devices(study: StudyFile, frame: ModelCoordinateFrame) -> list[MapDevice]:
    """Return, as devices, the loggers whose coordinates the study gives."""
    loggers = []
    for name, location in read_instrument_locations(study.keys.measurements.loggers, frame.crs).items():
        if location.xy is not None:
            loggers.append(
                MapDevice("logger", location.xy * frame.metres_per_unit, name, file=location.file, line=location.line)
            )
    return loggers


def _read_elevation_sources_by_priority(
    study: StudyFile,
    network: DrawnNetwork,
    devices: list[MapDevice],
    map_files: MapFileCache,
    frame: ModelCoordinateFrame,
) -> list[Terrain]:
    """Return the sources of elevations, best first: surveyed junctions, terrain files, then level ground.

    The Z of the pipes is used only if the study gives neither terrain files nor a level.
    """
    keys = study.keys.network
    findings = network.findings
    terrains = read_terrain_files(keys.terrain, keys.terrain_units, map_files, frame, findings, network.qa_flags)
    surveyed = [(*device.xy, device.figures["elevation"]) for device in devices if "elevation" in device.figures]
    if surveyed:
        terrains.insert(0, terrain_known_only_at_points(np.array(surveyed) * (1, 1, keys.terrain_units or 1)))
        findings.append(note("junction-heights", count=len(surveyed)))
    if not keys.terrain and keys.ground is None:
        pipe_terrain = _terrain_from_3d_pipe_elevations(study, network, frame)
        if pipe_terrain:
            terrains.append(pipe_terrain)
            findings.append(assumption("drawn-heights"))
    level_m = keys.ground
    if level_m is not None:
        terrains.append(lambda xy: GroundElevationSamples.from_elevations(np.full(len(xy), level_m)))
        findings.append(assumption("level-ground", height=level_m))
    return terrains


def _terrain_from_3d_pipe_elevations(
    study: StudyFile, network: DrawnNetwork, frame: ModelCoordinateFrame
) -> Terrain | None:
    """Return the terrain that the Z of the pipes gives, or None if they are not drawn in 3D."""
    keys = study.keys.network
    z_unit_m = keys.terrain_units
    if not z_unit_m:
        first_entry = keys.pipes[0]
        heights = np.concatenate([pipe.xyz[:, 2] for pipe in network.pipes])
        xy_unit_m = frame.metres_per_drawing_unit if _is_cad_file(first_entry) else 1
        z_unit_m = infer_drawing_elevation_unit_m(heights, xy_unit_m, str(first_entry.file), network.findings)
    return terrain_along_3d_lines([pipe.xyz * (1, 1, z_unit_m) for pipe in network.pipes])

"""This module guesses the keys of a study file from the inventory of its folder."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.findings import InputError
from remanso._internal.io.billing.billing_periods import parse_month_in_sheet_or_file_name
from remanso._internal.io.billing.table_layout import detect_billing_layout
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame, choose_model_crs_and_unit
from remanso._internal.io.geo.devices import MapDevice, read_devices_from_map_layer
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer, sample_map_layer_vertices
from remanso._internal.io.geo.pipe_lines import DrawnNetwork, find_pipe_size_labels, read_pipe_size_columns
from remanso._internal.io.geo.pipe_size_labels import parse_pipe_size_in_layer_name
from remanso._internal.io.geo.projections import crs_name, utm_zone_crs_at_point
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.dates import find_year_in_text
from remanso._internal.model_build.study_draft.file_inventory import InventoriedLayerOrSheet
from remanso._internal.model_build.study_draft.join_columns import find_billing_location_join_columns

_MIN_JOINED_SHARE = 0.3
"""A join is proposed only if it matches more than this share of the accounts."""
_MIN_SHARE_INSIDE = 0.3
"""A layer lies among the pipes if more than this share of its points do."""
_HALF_ZONE_DEGREES = 3
"""This is half the width of a UTM zone. A drawing may be in the zone next to its own."""


@dataclass
class StudyFileGuesses:
    """These guesses hold the files chosen for each role in a study, and what the files leave unsaid."""

    chosen: dict[str, list[InventoriedLayerOrSheet]]
    """The layers and sheets for each role."""
    crs: str | None = None
    crs_from: str = "none"
    """Where the CRS comes from: the pipes' "own" file, an "other" file, the UTM "zone" of one in degrees, or "none"."""
    crs_file: str = ""
    """The name of the other file that the CRS comes from."""
    needs_units: bool = False
    """Whether the user must say what unit the drawing is in."""
    has_sizes: bool = True
    """Whether any pipe size is stated."""
    has_use: bool = False
    """Whether the billing or a layer states the customers' use."""
    needs_flow_units: bool = False
    """Whether the user must say what unit a layer's demands are in."""
    sources_and_tanks: list[MapDevice] = field(default_factory=list)
    """The drawn sources and tanks, in the model's coordinates."""
    join: list[tuple[str, str]] = field(default_factory=list)
    """The pairs of a billing header and a locations header on which the two tables join."""
    joined_share: float = 0.0
    """The share of the accounts that the join matches."""
    unused_files: list[Path] = field(default_factory=list)
    """The files that seem to hold pipes or devices, and are not used for them."""


def guess_study_file_settings(items: list[InventoriedLayerOrSheet]) -> StudyFileGuesses:
    """Choose the items for each role in the study, and guess the coordinate system and the billing's join.

    Each item's role is changed, in place, to the one for which it was chosen, or to None.
    """
    pipes = _layers_or_sheets_of_largest_file(_filter_inventory_by_role(items, "pipes"), "lines")
    pipe_paths = {item.path for item in pipes}
    chosen = {
        role: _filter_inventory_by_role(items, role)
        for role in ("terrain", "devices", "inflow", "pressures", "loggers")
    }
    chosen["devices"] = [item for item in chosen["devices"] if _can_be_device_layer(item, pipe_paths)]
    chosen["pipes"] = pipes
    chosen["billing"] = _choose_billing_files(_filter_inventory_by_role(items, "billing"))
    chosen["locations"] = _layers_or_sheets_of_largest_file(_filter_inventory_by_role(items, "locations"), "points")
    chosen["model"] = [] if pipes else _filter_inventory_by_role(items, "model")[:1]
    chosen["labels"] = [item for item in _filter_inventory_by_role(items, "labels") if item.path in pipe_paths]

    guesses = StudyFileGuesses(chosen)
    _guess_customer_location_layer(guesses, items)
    _record_chosen_file_roles(guesses, items)
    if pipes:
        _detect_drawing_sizes_crs_and_sources(guesses, items)
    return guesses


def _filter_inventory_by_role(items: list[InventoriedLayerOrSheet], role: str) -> list[InventoriedLayerOrSheet]:
    return [item for item in items if item.role == role]


def _can_be_device_layer(item: InventoriedLayerOrSheet, pipe_paths: set[Path]) -> bool:
    """Return whether the item is a layer of a GIS file, or of the drawing that holds the pipes."""
    if not item.file:
        return False
    return not item.file.is_drawing or item.path in pipe_paths


def _layers_or_sheets_of_largest_file(
    items: list[InventoriedLayerOrSheet], counted: str
) -> list[InventoriedLayerOrSheet]:
    """Return the items of the file that has the most of what is `counted`: "lines", "points" or "rows".

    Several drawings or workbooks are usually versions of one, but the Shapefiles of pipes in one folder are usually
    parts of one network, and are all returned.
    """
    if not items:
        return []
    count_by_path = Counter[Path]()
    for item in items:
        count_by_path[item.path] += item.counts.get(counted, 0)
    main = max(count_by_path, key=lambda path: count_by_path[path])
    if counted == "lines" and main.suffix.lower() == ".shp":
        return [item for item in items if item.path.parent == main.parent and item.path.suffix == main.suffix]
    return [item for item in items if item.path == main]


def _choose_billing_files(items: list[InventoriedLayerOrSheet]) -> list[InventoriedLayerOrSheet]:
    """Return the main billing file, with any that have the same columns if each is named for its own month or year."""
    main = _layers_or_sheets_of_largest_file(items, "rows")
    alike_paths = {item.path for item in items if item.columns == main[0].columns}
    periods = [parse_month_in_sheet_or_file_name(path.stem) or find_year_in_text(path.stem) for path in alike_paths]
    if len(periods) > 1 and all(periods) and len(set(periods)) == len(periods):
        return [item for item in items if item.path in alike_paths]
    return main


def _guess_customer_location_layer(guesses: StudyFileGuesses, items: list[InventoriedLayerOrSheet]) -> None:
    """Choose the customers' layer: the one that billing joins best or, with no billing, one with consumption."""
    candidates = _filter_inventory_by_role(items, "locations") or [
        item for item in items if _may_be_customer_location_layer(item)
    ]
    billing = guesses.chosen["billing"]
    if billing:
        guesses.has_use = True
        _guess_billing_location_join(guesses, billing[0], candidates)
        return
    layers = guesses.chosen["locations"] + candidates + _filter_inventory_by_role(items, "devices")
    with_use = [item for item in layers if _has_consumption_data(item)]
    if with_use:
        guesses.has_use = True
        guesses.chosen["locations"] = with_use[:1]
        guesses.needs_flow_units = "demand" in " ".join(with_use[0].columns).lower()


def _may_be_customer_location_layer(item: InventoriedLayerOrSheet) -> bool:
    """Return whether the item has no role yet, and is a layer of points or areas with fields."""
    return item.role is None and bool(item.columns) and ("points" in item.counts or "areas" in item.counts)


def _guess_billing_location_join(
    guesses: StudyFileGuesses, billing: InventoriedLayerOrSheet, candidates: list[InventoriedLayerOrSheet]
) -> None:
    """Record the candidate for locations that matches the most accounts, with its columns, if it matches enough."""
    if not billing.table:
        return
    share_to_beat = _MIN_JOINED_SHARE
    for candidate in candidates:
        if not candidate.table:
            continue
        share, headers = find_billing_location_join_columns(billing.table, candidate.table)
        if share > share_to_beat:
            share_to_beat = share
            guesses.joined_share = share
            guesses.join = headers
            guesses.chosen["locations"] = [candidate]


def _has_consumption_data(item: InventoriedLayerOrSheet) -> bool:
    """Return whether the item's table has consumption columns whose total is above zero."""
    if not item.table:
        return False
    layout = detect_billing_layout(ColumnFinder(item.table))
    return bool(layout and np.nansum(item.table.parse_numeric_columns(layout.columns)) > 0)


def _record_chosen_file_roles(guesses: StudyFileGuesses, items: list[InventoriedLayerOrSheet]) -> None:
    """Give each item the role for which it was chosen, and note the files of pipes or devices that were not chosen."""
    role_by_item = {}
    for role, chosen in guesses.chosen.items():
        for item in chosen:
            role_by_item[item] = role
    if guesses.chosen["pipes"]:
        unused = [item.path for item in items if item.role in ("pipes", "devices") and item not in role_by_item]
        guesses.unused_files = list(dict.fromkeys(unused))
    for item in items:
        item.role = role_by_item.get(item)


def _detect_drawing_sizes_crs_and_sources(guesses: StudyFileGuesses, items: list[InventoriedLayerOrSheet]) -> None:
    """Record whether the pipes have sizes, what coordinate system they are in, and where the sources and tanks are."""
    pipes = guesses.chosen["pipes"]
    file = pipes[0].file
    assert file is not None
    layers = [item.layer for item in pipes if item.layer and item.path == pipes[0].path]
    guesses.has_sizes = any(_layer_states_pipe_size(layer) for layer in layers) or bool(
        find_pipe_size_labels(file, set())
    )

    frame = _guess_drawing_crs(guesses, file, layers, items)
    if frame is None:
        everywhere = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
        frame = ModelCoordinateFrame(None, 1.0, 1.0, everywhere)
    guesses.sources_and_tanks = _find_drawn_sources_and_tanks(guesses.chosen["devices"], frame)


def _layer_states_pipe_size(layer: MapLayer) -> bool:
    """Return whether the layer's name or its fields give any pipe size."""
    sizes = (
        parse_pipe_size_in_layer_name(layer.name),
        *read_pipe_size_columns(ColumnFinder(layer.table), None, DrawnNetwork())[0],
    )
    return any(size.mm for size in sizes)


def _guess_drawing_crs(
    guesses: StudyFileGuesses, file: GeoFile, layers: list[MapLayer], items: list[InventoriedLayerOrSheet]
) -> ModelCoordinateFrame | None:
    """Record the first coordinate system that suits the pipes, and return their frame, or None if none can be made."""
    candidates: list[tuple[str | None, str, str]]
    candidates = [(layers[0].crs, "own", "")] if layers[0].crs else _list_candidate_coordinate_systems(items)
    layers_with_crs = [item.layer for item in items if item.layer and item.crs and item.role]
    frame = None
    for crs, origin, file_name in candidates:
        try:
            frame, findings = choose_model_crs_and_unit(file, layers, crs, None)
        except InputError:
            guesses.needs_units = True
            continue
        guesses.needs_units = False
        is_borrowed = origin not in ("own", "none")
        if is_borrowed and any(finding.code == "outside-crs" for finding in findings):
            continue
        if is_borrowed and layers_with_crs and not _any_layer_overlaps_pipe_extent(layers_with_crs, frame):
            continue
        guesses.crs = frame.crs and crs_name(frame.crs)
        guesses.crs_from = origin
        guesses.crs_file = file_name
        break
    return frame


def _list_candidate_coordinate_systems(items: list[InventoriedLayerOrSheet]) -> list[tuple[str | None, str, str]]:
    """List the systems that a drawing may be in: another file's, a UTM zone of a file in degrees, and lastly none.

    Each comes with its origin ("other", "zone" or "none") and the name of the file that suggests it.
    """
    projected = []
    zones = []
    for item in items:
        if not item.crs or not item.role:
            continue
        xy = sample_map_layer_vertices([item.layer]) if item.layer else np.empty((0, 2))
        is_in_degrees = len(xy) > 0 and np.abs(xy).max() <= 180
        if is_in_degrees:
            longitude, latitude = np.median(xy, axis=0)
            zones += [(zone, "zone", item.path.name) for zone in _list_nearby_utm_zones(longitude, latitude)]
        else:
            projected.append((item.crs, "other", item.path.name))
    return [*projected, *zones, (None, "none", "")]


def _list_nearby_utm_zones(longitude: float, latitude: float) -> list[str]:
    """Return the point's UTM zone and the nearer neighbouring zone, each for both hemispheres."""
    zones = []
    for shift in (0, -_HALF_ZONE_DEGREES, _HALF_ZONE_DEGREES):
        zones.append(utm_zone_crs_at_point(longitude + shift, latitude))
        zones.append(utm_zone_crs_at_point(longitude + shift, -latitude))
    return list(dict.fromkeys(zones))


def _any_layer_overlaps_pipe_extent(layers: list[MapLayer], frame: ModelCoordinateFrame) -> bool:
    """Return whether any of the layers falls among the pipes when it is moved into their frame."""
    for layer in layers:
        placed = frame.transform_layers([layer], None, [])[0]
        if frame.share_of_points_in_study_area(shapely.get_coordinates(placed.shapes)) > _MIN_SHARE_INSIDE:
            return True
    return False


def _find_drawn_sources_and_tanks(
    device_items: list[InventoriedLayerOrSheet], frame: ModelCoordinateFrame
) -> list[MapDevice]:
    """Return the drawn sources and tanks in the model's coordinates, from the layers that can be moved into them."""
    devices = []
    for item in device_items:
        if not item.layer or (item.crs and not frame.crs):
            continue
        placed = frame.transform_layers([item.layer], None, [])[0]
        for device in read_devices_from_map_layer(placed, DataFile(file=item.path), []):
            if device.is_source_or_tank:
                devices.append(
                    MapDevice(device.kind, device.xy / frame.metres_per_unit, device.name, figures=device.figures)
                )
    return devices

"""Best guesses at a study's keys, from what its folder holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.findings import InputError
from remanso._internal.io.billing.account_codes import plain_code
from remanso._internal.io.billing.billing_periods import month_of_name
from remanso._internal.io.billing.table_layout import layout_of, months_of
from remanso._internal.io.geo.coordinate_system import Frame, crs_name, frame_of, utm_zone
from remanso._internal.io.geo.devices import Device, drawn_devices
from remanso._internal.io.geo.layer import Layer, sample
from remanso._internal.io.geo.pipe_lines import Lines, field_sizes, label_sizes
from remanso._internal.io.geo.pipe_size_labels import size_in_layer
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.column_matching import Fields, column_named
from remanso._internal.io.tables.dates import year_in
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentions
from remanso._internal.model_build.study_draft.file_inventory import InventoryItem

_MOST_KEY_COLUMNS = 8
_SAMPLED_ROWS = 20_000


@dataclass
class Guesses:
    chosen: dict[str, list[InventoryItem]]
    crs: str | None = None
    crs_from: str = "none"
    """Its "own", an "other" file's, the UTM "zone" of a file in degrees, or "none" at all."""
    crs_file: str = ""
    needs_units: bool = False
    has_sizes: bool = True
    has_use: bool = False
    needs_flow_units: bool = False
    water: list[Device] = field(default_factory=list)
    """The drawn sources and tanks, in the model's coordinates."""
    join: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of a column of the billing and one of the locations."""
    joined_share: float = 0.0
    passed_over: list[Path] = field(default_factory=list)
    """Files that seem to hold pipes or devices, and are not used for them."""


def guess(parts: list[InventoryItem]) -> Guesses:
    """Also takes its role from a part that is passed over, and gives one to a layer that the billing joins."""

    def having(role: str) -> list[InventoryItem]:
        return [part for part in parts if part.role == role]

    pipes, billing = _of_main_file(having("pipes"), "lines"), _of_each_period(having("billing"))
    found = Guesses({})
    spots = having("locations") or [
        at for at in parts if at.role is None and at.columns and {"points", "areas"} & at.counts.keys()
    ]
    joins = [
        (*_join(billing[0].table, part.table), part) for part in spots if billing and billing[0].table and part.table
    ]
    locations = _of_main_file(having("locations"), "points")
    if joins and (best := max(joins, key=lambda join: join[0]))[0] > 0.3:
        found.joined_share, found.join, locations = best[0], best[1], [best[2]]
    found.chosen = {role: having(role) for role in ("terrain", "devices", "inflow", "pressures", "loggers")}
    found.chosen |= {
        "pipes": pipes,
        "billing": billing,
        "locations": locations,
        "model": [] if pipes else having("model")[:1],
    }
    found.chosen["devices"] = [
        at for at in having("devices") if at.file and (not at.file.is_drawing or at.path in {p.path for p in pipes})
    ]
    found.chosen["labels"] = [at for at in having("labels") if at.path in {part.path for part in pipes}]
    if not billing and (with_use := [part for part in locations + spots + having("devices") if _holds_use(part)]):
        found.chosen["locations"] = with_use[:1]
        found.needs_flow_units = "demand" in " ".join(with_use[0].columns).lower()
    found.has_use = bool(billing or with_use)
    roles = {part: role for role, chosen in found.chosen.items() for part in chosen}
    unused = (at.path for at in parts if at.role in ("pipes", "devices") and at not in roles)
    found.passed_over = list(dict.fromkeys(unused)) if pipes else []
    for part in parts:
        part.role = roles.get(part)
    if pipes:
        _place(found, pipes, parts)
    return found


def _of_each_period(parts: list[InventoryItem]) -> list[InventoryItem]:
    """The main billing file, and any like it that is named for another month or year."""
    main = _of_main_file(parts, "rows")
    alike = {at.path: at for at in reversed(parts) if at.columns == main[0].columns}
    named = {path: month_of_name(path.stem) or year_in(path.stem) for path in alike}
    if len(alike) > 1 and all(named.values()) and len(set(named.values())) == len(alike):
        return [part for part in parts if part.path in alike]
    return main


def _holds_use(part: InventoryItem) -> bool:
    layout = layout_of(Fields(part.table)) if part.table else None
    return bool(part.table and layout and np.nansum(part.table.numbers(layout.columns)) > 0)


def _of_main_file(parts: list[InventoryItem], count: str) -> list[InventoryItem]:
    """Several drawings or workbooks are usually versions of one, and several Shapefiles parts of one."""
    if not parts:
        return []
    main = max(parts, key=lambda at: sum(other.counts.get(count, 0) for other in parts if other.path == at.path)).path
    is_split = count == "lines" and main.suffix.lower() == ".shp"
    return [
        at
        for at in parts
        if at.path == main or (is_split and (at.path.parent, at.path.suffix) == (main.parent, main.suffix))
    ]


def _place(found: Guesses, pipes: list[InventoryItem], parts: list[InventoryItem]) -> None:
    file, layers = pipes[0].file, [at.layer for at in pipes if at.layer and at.path == pipes[0].path]
    assert file is not None
    sized = (
        size.mm
        for layer in layers
        for size in (size_in_layer(layer.name), *field_sizes(Fields(layer.table), None, Lines())[0])
    )
    found.has_sizes = any(sized) or bool(label_sizes(file, set()))
    frame = None
    for crs, origin, name in [(layers[0].crs, "own", "")] if layers[0].crs else _systems(parts):
        try:
            frame, log = frame_of(file, layers, crs, None)
        except InputError:
            found.needs_units = True
            continue
        found.needs_units = False
        others = [at.layer for at in parts if at.layer and at.crs and at.role]
        is_doubted = any(finding.code == "outside-crs" for finding in log)
        if origin in ("own", "none") or not (is_doubted or (others and not _lie_inside(others, frame))):
            found.crs, found.crs_from, found.crs_file = frame.crs and crs_name(frame.crs), origin, name
            break
    frame = frame or Frame(None, 1.0, 1.0, np.array([[-np.inf] * 2, [np.inf] * 2]))
    for part in found.chosen["devices"]:
        if part.layer and (frame.crs or not part.crs):
            placed = frame.place([part.layer], None, [])[0]
            water = (at for at in drawn_devices(placed, DataFile(file=part.path), []) if at.holds_water)
            found.water += [Device(at.kind, at.xy / frame.metres, at.name, figures=at.figures) for at in water]


def _systems(parts: list[InventoryItem]) -> list[tuple[str | None, str, str]]:
    """The systems that a drawing may be in: another file's, or a UTM zone of a file that is in degrees."""
    projected, zones = [], []
    for part in (part for part in parts if part.crs and part.role):
        xy = sample([part.layer]) if part.layer else np.empty((0, 2))
        if len(xy) and np.abs(xy).max() <= 180:
            lon, lat = np.median(xy, axis=0)
            near = (utm_zone(lon + east, side) for east in (0, -3, 3) for side in (lat, -lat))
            zones += [(zone, "zone", part.path.name) for zone in dict.fromkeys(near)]
        else:
            projected.append((part.crs, "other", part.path.name))
    return [*projected, *zones, (None, "none", "")]


def _lie_inside(layers: list[Layer], frame: Frame) -> bool:
    return any(
        frame.share_inside(shapely.get_coordinates(frame.place([at], None, [])[0].shapes)) > 0.3 for at in layers
    )


def _join(billing: DataTable, locations: DataTable) -> tuple[float, list[tuple[str, str]]]:
    """The fewest columns that give most accounts one place, and the share that they do."""
    ours, theirs = (_key_columns(table) for table in (billing, locations))
    named = [(at, column) for at in ours if (column := column_named(billing.headers[at], locations.headers)) in theirs]
    choices = [list(pairs) for size in (1, 2, 3, 4) for pairs in combinations(named[:_MOST_KEY_COLUMNS], size)]
    # Codes that are the same under two names. Serial numbers match by chance, so a header must suggest a code.
    coded = [
        [at for at in columns if "code" in mentions("hint", table.headers[at])]
        for table, columns in ((billing, ours), (locations, theirs))
    ]
    choices += [[(at, other)] for at in coded[0] for other in coded[1] if (at, other) not in named]

    def share(pairs: Sequence[tuple[int, int | None]]) -> float:
        places: dict[tuple[str, ...], int] = {}
        for code in zip(*(theirs[column] for _, column in pairs if column is not None), strict=True):
            places[code] = places.get(code, 0) + 1
        codes = list(zip(*(ours[column][:_SAMPLED_ROWS] for column, _ in pairs), strict=True))
        return sum(1 / places[code] for code in codes if code in places and any(code)) / max(len(codes), 1)

    # Two files that both count their rows from 1 match perfectly, and mean nothing by it.
    counters = {at for at, texts in ours.items() if texts == tuple(map(str, range(1, len(texts) + 1)))}
    shares = [share(pairs) * (0.4 if counters & {at for at, _ in pairs} else 1) for pairs in choices]
    best = next((place for place, own in enumerate(shares) if own >= 0.98 * max(shares)), None)
    if best is None:
        return 0.0, []
    return share(choices[best]), [(billing.headers[at], locations.headers[column or 0]) for at, column in choices[best]]


def _key_columns(table: DataTable) -> dict[int, tuple[str, ...]]:
    months = months_of(table.headers)
    wanted = (
        at
        for at, text in enumerate(table.headers)
        if text and at not in months and "personal" not in mentions("hint", text)
    )
    return {column: plain_code(tuple(table.texts(column))) for column in wanted}

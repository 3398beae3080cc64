"""This module reads a study's customers, and joins the billed accounts to their locations."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import shapely

from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.account_codes import (
    AccountCode,
    normalise_account_code,
    read_account_codes_and_labels,
)
from remanso._internal.io.billing.account_matching import Account
from remanso._internal.io.billing.accounts import read_accounts_from_billing
from remanso._internal.io.billing.billed_total import read_billing_tables
from remanso._internal.io.billing.table_layout import detect_billing_layout
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.layer_selection import (
    MapFileCache,
    select_map_layers_named_in_study,
    table_to_point_layer,
)
from remanso._internal.io.geo.map_layer import MapLayer
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.sheet_selection import has_x_and_y_headers
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_SAME_LOT_M = 50.0
"""Points with one code that lie farther apart than this are flagged, as they cannot be on one lot."""

_LayersWithEntries = list[tuple[MapLayer, DataFile]]
"""Layers, each with the study file's entry for the file that it came from."""


@dataclass
class Customers:
    """These are a study's accounts, with what is known of their billing and their locations."""

    accounts: list[Account] = field(default_factory=list)
    billed_days: float | None = None
    """The length of the period that was billed. None if the use was given as flows or as a total."""
    has_locations: bool = False
    is_counted: bool = True
    """False if a single account stands for the whole town."""
    shared_locations: int = 0
    """How many locations have several accounts."""
    qa_flags: list[QaFlag] = field(default_factory=list)


def read_customer_billing_and_locations(
    study: StudyFile, map_files: MapFileCache, frame: ModelCoordinateFrame, findings: list[Finding]
) -> Customers:
    """Read the billing and the customers' locations that the study file names, and join them.

    Args:
        study: The study file.
        map_files: The cache of opened map files, which also records the layers that were used.
        frame: The coordinate system into which locations are converted.
        findings: The findings, to which the assumptions and warnings are added.
    """
    keys = study.keys.customers
    locations: _LayersWithEntries = []
    for entry in keys.locations:
        layers = _read_customer_layers(entry, map_files, frame, findings)
        map_files.record_file_use_for_report("locations", entry, layers)
        locations += [(layer, entry) for layer in layers]
    if keys.total:
        return _split_consumption_among_locations(keys.total, locations, str(study.path), findings)
    billing: _LayersWithEntries = []
    for entry in keys.billing:
        layers = _read_billing_file_as_map_layers(entry, keys.join_on, bool(locations), map_files, frame, findings)
        map_files.record_file_use_for_report("billing", entry, layers)
        billing += [(layer, entry) for layer in layers]
    if not billing and not locations:
        return Customers()

    if not billing and not all(
        detect_billing_layout(ColumnFinder(layer.table, entry.columns)) for layer, entry in locations
    ):
        raise InputError(study.error("no-billing", ["customers", "locations"]))
    needs_join = bool(billing and locations)
    if needs_join and not keys.join_on:
        raise InputError(
            study.error(
                "no-join",
                ["customers"],
                billing=_column_headers_of_first_layer(billing),
                locations=_column_headers_of_first_layer(locations),
            )
        )
    # With no billing files, the locations' own attributes give the use.
    with_use = billing or locations
    has_shapes = not needs_join and any(shapely.is_geometry(layer.shapes).any() for layer, _ in with_use)
    sources = [
        (ColumnFinder(layer.table, entry.columns), layer.shapes if has_shapes else None) for layer, entry in with_use
    ]
    billed = read_accounts_from_billing(sources, keys, findings)
    customers = Customers(billed.accounts, billed.days, has_locations=has_shapes or bool(locations))
    if needs_join:
        _join_accounts_to_locations(customers, locations, keys.join_on)
    for account in billed.accounts + billed.copied_rows:
        for kind, amount in account.flags.items():
            customers.qa_flags.append(make_qa_flag_for_account(account, kind, amount))
    return customers


def make_qa_flag_for_account(account: Account, kind: str, amount: float | None) -> QaFlag:
    """Return a QA flag for an account, at a point on its location if it has one."""
    xy = None
    if account.shape is not None:
        xy = np.asarray(shapely.get_coordinates(shapely.point_on_surface(account.shape))[0])
    return QaFlag(kind, xy, amount, account.label, account.file, account.line)


def _column_headers_of_first_layer(layers: _LayersWithEntries) -> tuple[str, ...]:
    """Return the headers of the first layer that are not blank."""
    layer, _ = layers[0]
    return tuple(filter(None, layer.table.headers))


def _read_customer_layers(
    entry: DataFile, map_files: MapFileCache, frame: ModelCoordinateFrame, findings: list[Finding]
) -> list[MapLayer]:
    """Read the layers of a file that hold customers, in the model's coordinates."""
    file = map_files.open(entry)
    # The sheets of a workbook and the folders of a KML file are all taken, whatever their names.
    has_other_layers = len(file.layers) > 1 and entry.file.suffix.lower() not in (
        *sheets.TABLE_SUFFIXES,
        ".kml",
        ".kmz",
    )

    def holds_customers(layer: MapLayer) -> bool:
        return not has_other_layers or "customer" in find_vocabulary_meanings_in_text("layer", layer.name)

    layers = []
    for layer in select_map_layers_named_in_study(file, entry, holds_customers):
        if layer.extent is not None:
            is_point = shapely.get_dimensions(layer.shapes) == 0
            layer = layer.select_rows(is_point)
        if len(layer.table):
            layers.append(layer)
    if not layers:
        raise InputError(error("no-customer-layers", [layer.name for layer in file.layers], file=str(entry.file)))
    return frame.transform_layers(layers, entry.units, findings)


def _read_billing_file_as_map_layers(
    entry: DataFile,
    join_on: tuple[str, ...],
    has_locations: bool,
    map_files: MapFileCache,
    frame: ModelCoordinateFrame,
    findings: list[Finding],
) -> list[MapLayer]:
    """Read a billing file as layers. A table's own coordinates are used only if no other file gives locations."""
    if entry.file.suffix.lower() not in sheets.TABLE_SUFFIXES:
        return _read_customer_layers(entry, map_files, frame, findings)
    tables = read_billing_tables(entry, join_on)
    if not has_locations and all(has_x_and_y_headers(table.headers, entry) for table in tables):
        return frame.transform_layers([table_to_point_layer(table, entry) for table in tables], entry.units, findings)
    return [MapLayer(table.sheet, table, np.full(len(table), None)) for table in tables]


def _split_consumption_among_locations(
    total_m3s: float, locations: _LayersWithEntries, file: str, findings: list[Finding]
) -> Customers:
    """Give each location an equal share of the town's use. With no locations, one account takes it all."""
    accounts = []
    for layer, _ in locations:
        for (line, _), shape in zip(layer.table.records, layer.shapes, strict=True):
            accounts.append(
                Account(code=(), label="", tariff="", file=layer.table.file_and_sheet, line=line or None, shape=shape)
            )
    if not accounts:
        town = Account(code=(), label="", tariff="", file=file, line=None, use_m3s=total_m3s)
        return Customers([town], is_counted=False)
    for account in accounts:
        account.use_m3s = total_m3s / len(accounts)
    findings.append(assumption("equal-use", count=len(accounts)))
    return Customers(accounts, has_locations=True)


def _join_accounts_to_locations(customers: Customers, locations: _LayersWithEntries, join_on: tuple[str, ...]) -> None:
    """Give each account the location that has its code, and flag the locations that are shared or unbilled.

    A code matches as it is spelt or, failing that, without its leading zeros and punctuation.
    """
    by_code = defaultdict[AccountCode, list[Account]](list)
    by_normalised_code = defaultdict[AccountCode, list[Account]](list)
    for location in _list_customer_locations(locations, join_on):
        by_code[location.code].append(location)
        by_normalised_code[normalise_account_code(location.code)].append(location)

    accounts_by_location = defaultdict[Account, list[Account]](list)
    billed_locations = set[Account]()
    for account in customers.accounts:
        matches = by_code.get(account.code) or by_normalised_code.get(normalise_account_code(account.code))
        if matches:
            _set_account_geometry(account, matches)
            accounts_by_location[matches[0]].append(account)
            billed_locations.update(matches)

    for accounts in accounts_by_location.values():
        if len(accounts) > 1:
            customers.shared_locations += 1
            customers.qa_flags += [
                make_qa_flag_for_account(account, "shared-location", account.m3_per_month) for account in accounts
            ]
    for same_code in by_code.values():
        for location in same_code:
            if location not in billed_locations:
                customers.qa_flags.append(make_qa_flag_for_account(location, "location-unbilled", None))


def _list_customer_locations(layers: _LayersWithEntries, join_on: tuple[str, ...]) -> list[Account]:
    """Return the features that have both a shape and a code, each as an account with no use."""
    locations = []
    for layer, entry in layers:
        codes, labels = read_account_codes_and_labels(ColumnFinder(layer.table, entry.columns), join_on)
        for code, label, shape, (line, _) in zip(codes, labels, layer.shapes, layer.table.records, strict=True):
            if shape is not None and any(code):
                locations.append(Account(code, label, "", layer.table.file_and_sheet, line or None, shape))
    return locations


def _set_account_geometry(account: Account, locations: list[Account]) -> None:
    """Give an account its location's shape. With several it gets a point on each, among which its use is divided."""
    if len(locations) == 1:
        account.shape = locations[0].shape
        return
    points = shapely.multipoints(shapely.point_on_surface([location.shape for location in locations]))
    spread_m = 2 * shapely.minimum_bounding_radius(points)
    if spread_m > _SAME_LOT_M:
        account.flags["location-repeated"] = float(spread_m)
    account.shape = points

"""Joins the accounts to their locations."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.account_codes import Code, codes_in, plain_code
from remanso._internal.io.billing.account_matching import Account
from remanso._internal.io.billing.accounts import Billing, read_accounts
from remanso._internal.io.billing.billed_total import billing_tables
from remanso._internal.io.billing.table_layout import layout_of
from remanso._internal.io.geo.coordinate_system import Frame
from remanso._internal.io.geo.layer import Layer
from remanso._internal.io.geo.layer_selection import Shelf, chosen_layers, points_of
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.sheet_selection import has_coordinates
from remanso._internal.io.vocabulary import mentions

_SAME_LOT_M = 50.0


@dataclass
class Customers:
    accounts: list[Account] = field(default_factory=list)
    billed_days: float | None = None
    has_locations: bool = False
    is_counted: bool = True
    """Otherwise the one account stands for the whole town."""
    shared_locations: int = 0
    marks: list[QaFlag] = field(default_factory=list)


def read_customers(study: StudyFile, shelf: Shelf, frame: Frame, log: list[Finding]) -> Customers:
    keys = study.keys.customers
    located, billed = list[tuple[Layer, DataFile]](), list[tuple[Layer, DataFile]]()
    for entry in keys.locations:
        shelf.record("locations", entry, layers := _layers(entry, shelf, frame, log))
        located += [(layer, entry) for layer in layers]
    if keys.total:
        return _sharing(keys.total, located, str(study.path), log)
    for entry in keys.billing:
        shelf.record("billing", entry, layers := _billed(entry, keys.join_on, bool(located), shelf, frame, log))
        billed += [(layer, entry) for layer in layers]
    if not billed and not located:
        return Customers()
    if not billed and not all(layout_of(Fields(layer.table, entry.columns)) for layer, entry in located):
        raise InputError(study.error("no-billing", ["customers", "locations"]))
    if billed and located and not keys.join_on:
        headers = (tuple(filter(None, pairs[0][0].table.headers)) for pairs in (billed, located))
        raise InputError(
            study.error("no-join", ["customers"], **dict(zip(("billing", "locations"), headers, strict=True)))
        )
    own = billed or located
    has_shapes = not (billed and located) and any(shapely.is_geometry(layer.shapes).any() for layer, _ in own)
    billing = read_accounts(
        [(Fields(at.table, entry.columns), at.shapes if has_shapes else None) for at, entry in own], keys, log
    )
    customers = Customers(billing.accounts, billing.days, has_shapes or bool(located))
    if billed and located:
        _join(customers, located, keys.join_on)
    customers.marks += _remarks(billing)
    return customers


def spot_of(shape: Any) -> Floats | None:
    return None if shape is None else np.asarray(shapely.get_coordinates(shapely.point_on_surface(shape))[0])


def mark_of(account: Account, kind: str, amount: float | None) -> QaFlag:
    return QaFlag(kind, spot_of(account.shape), amount, account.label, account.file, account.line)


def _layers(entry: DataFile, shelf: Shelf, frame: Frame, log: list[Finding]) -> list[Layer]:
    file = shelf.open(entry)
    is_mixed = len(file.layers) > 1 and entry.file.suffix.lower() not in (*sheets.SUFFIXES, ".kml", ".kmz")
    layers = chosen_layers(file, entry, lambda layer: not is_mixed or "customer" in mentions("layer", layer.name))
    layers = [at if at.extent is None else at.only(shapely.get_dimensions(at.shapes) == 0) for at in layers]
    if not (layers := [layer for layer in layers if len(layer.table)]):
        raise InputError(error("no-customer-layers", [layer.name for layer in file.layers], file=str(entry.file)))
    return frame.place(layers, entry.units, log)


def _billed(
    entry: DataFile, join_on: tuple[str, ...], is_located: bool, shelf: Shelf, frame: Frame, log: list[Finding]
) -> list[Layer]:
    if entry.file.suffix.lower() not in sheets.SUFFIXES:
        return _layers(entry, shelf, frame, log)
    if not (tables := [table for table in billing_tables(entry, join_on) if len(table)]):
        raise InputError(error("no-use-columns", file=str(entry.file)))
    if not is_located and all(has_coordinates(table.headers, entry) for table in tables):
        return frame.place([points_of(table, entry) for table in tables], entry.units, log)
    return [Layer(table.sheet, table, np.full(len(table), None)) for table in tables]


def _sharing(total_m3s: float, located: list[tuple[Layer, DataFile]], file: str, log: list[Finding]) -> Customers:
    accounts = [
        Account((), "", "", layer.table.place, line or None, shape)
        for layer, _ in located
        for (line, _), shape in zip(layer.table.records, layer.shapes, strict=True)
    ]
    for account in accounts:
        account.use_m3s = total_m3s / len(accounts)
    if not accounts:
        return Customers([Account((), "", "", file, None, use_m3s=total_m3s)], is_counted=False)
    log.append(assumption("equal-use", count=len(accounts)))
    return Customers(accounts, has_locations=True)


def _join(customers: Customers, located: list[tuple[Layer, DataFile]], join_on: tuple[str, ...]) -> None:
    """A code matches as it is spelt or, failing that, without its leading zeros and punctuation."""
    spelt, plain = defaultdict[Code, list[Account]](list), defaultdict[Code, list[Account]](list)
    for layer, entry in located:
        codes, labels = codes_in(Fields(layer.table, entry.columns), join_on)
        for code, label, shape, (line, _) in zip(codes, labels, layer.shapes, layer.table.records, strict=True):
            if shape is not None and any(code):
                place = Account(code, label, "", layer.table.place, line or None, shape)
                spelt[code].append(place)
                plain[plain_code(code)].append(place)
    lots = defaultdict[Account, list[Account]](list)
    used = set[Account]()
    for account in customers.accounts:
        if places := spelt.get(account.code) or plain.get(plain_code(account.code)):
            account.shape = places[0].shape if len(places) == 1 else _among(places, account)
            lots[places[0]].append(account)
            used.update(places)
    shared = [sharers for sharers in lots.values() if len(sharers) > 1]
    customers.shared_locations = len(shared)
    customers.marks += [mark_of(at, "shared-location", at.m3_per_month) for sharers in shared for at in sharers]
    customers.marks += [
        mark_of(at, "location-unbilled", None) for places in spelt.values() for at in places if at not in used
    ]


def _among(places: list[Account], account: Account) -> Any:
    """One code at several places: its use is divided among them."""
    points = shapely.multipoints(shapely.point_on_surface([place.shape for place in places]))
    if (apart := 2 * shapely.minimum_bounding_radius(points)) > _SAME_LOT_M:
        account.remarks["location-repeated"] = float(apart)
    return points


def _remarks(billing: Billing) -> list[QaFlag]:
    return [
        mark_of(at, kind, amount) for at in billing.accounts + billing.repeats for kind, amount in at.remarks.items()
    ]

"""This module reads a catalogue of PRVs: the shipped one, from makers' data, or the user's own."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.tables.predefined_tables import TableRow, read_bundled_data_table, read_predefined_table_rows
from remanso._internal.io.vocabulary import normalise_name_for_matching
from remanso._internal.prv.catalogue import ValveCatalogue, ValveSize

COLUMNS = (
    "model", "dn_mm", "kv_m3h", "kv_lps", "rated_lps", "trim", "min_drop_bar",
    "sigma_moderate", "sigma_severe", "sigma_limit", "stroke_curve",
)  # fmt: skip
_BAND_COLUMNS = ("sigma_moderate", "sigma_severe", "sigma_limit")
_SINGER_BANDS = (0.8, 0.5, 0.15)
"""Singer's limits of the cavitation index stand in for those that a row does not give."""
_SINGER_MIN_DROP_BAR = 0.7
_M3H_PER_LPS = 3.6
_YES = ("yes", "y", "si", "sim", "s", "x", "1", "true", "verdadero")
_NO = ("", "no", "nao", "n", "0", "false", "falso")
_STROKE_POINT = re.compile(r"(\d+(?:[.,]\d+)?)=(\d+(?:[.,]\d+)?)")
"""A point of a stroke curve, such as "50=30": at 50% open, the valve has 30% of its Kv."""


def load_valve_catalogue(choice: str | Path | None) -> ValveCatalogue:
    """Return the valves in the file `choice`, the shipped models whose names have its words, or all if it is None."""
    shipped = _parse_valve_catalogue_table(read_bundled_data_table("valves.csv", COLUMNS))
    if choice is None:
        return shipped
    if isinstance(choice, Path) or Path(choice).suffix or Path(choice).is_file():
        return _parse_valve_catalogue_table(
            read_predefined_table_rows(Path(choice), COLUMNS, required=("model", "dn_mm"))
        )
    words = [normalise_name_for_matching(word) for word in re.split(r"[\s_-]+", choice)]
    chosen = tuple(size for size in shipped if _valve_model_name_has_words(size.model, words))
    if not chosen:
        models = dict.fromkeys(size.model for size in shipped)
        raise InputError(error("unknown-catalogue", models, given=choice))
    return chosen


def _valve_model_name_has_words(model: str, words: list[str]) -> bool:
    return all(word in normalise_name_for_matching(model) for word in words)


def _parse_valve_catalogue_table(rows: list[TableRow]) -> ValveCatalogue:
    """Return each model and size once, and refuse two rows that disagree about one."""
    sizes: dict[tuple[str, float], ValveSize] = {}
    for row in rows:
        size = _parse_valve_catalogue_row(row)
        if sizes.setdefault((size.model, size.dn_mm), size) != size:
            raise row.fault("table-repeated-row", name=f"{size.model} DN{size.dn_mm:g}")
    return tuple(sizes.values())


def _parse_valve_catalogue_row(row: TableRow) -> ValveSize:
    """Read one model and size of PRV from a catalogue's row, with defaults for the figures that it lacks."""
    has_one_kv = bool(row.text("kv_m3h")) != bool(row.text("kv_lps"))
    if not row.text("model") or not has_one_kv:
        raise row.fault("catalogue-row")
    trim = normalise_name_for_matching(row.text("trim"))
    if trim not in _YES + _NO:
        raise row.fault("not-yes-or-no", value=row.text("trim"))
    has_bands = any(map(row.text, _BAND_COLUMNS))
    bands = tuple(row.number(column, 0, 10) for column in _BAND_COLUMNS) if has_bands else _SINGER_BANDS
    if list(bands) != sorted(bands, reverse=True):
        raise row.fault("catalogue-bands")
    rated_lps = row.optional_number(None, "rated_lps", 0.01, 1e5)
    min_drop_bar = row.number("min_drop_bar", 0, 5) if row.text("min_drop_bar") else _SINGER_MIN_DROP_BAR
    return ValveSize(
        model=row.text("model"),
        dn_mm=row.number("dn_mm", 10, 3000),
        kv_m3h_bar=_parse_kv_m3h(row),
        rated_m3s=None if rated_lps is None else rated_lps * LPS,
        offers_trim=trim in _YES,
        min_drop_m=min_drop_bar * METRES_PER_BAR,
        sigma_bands=bands,
        has_own_bands=has_bands,
        stroke_curve=_parse_valve_opening_kv_curve(row),
    )


def _parse_kv_m3h(row: TableRow) -> float:
    """Return a row's Kv in m³/h, from its column in m³/h or else from its column in l/s."""
    if row.text("kv_m3h"):
        return row.number("kv_m3h", 0.1, 1e6)
    return row.number("kv_lps", 0.01, 1e6) * _M3H_PER_LPS


def _parse_valve_opening_kv_curve(row: TableRow) -> tuple[tuple[float, float], ...]:
    """Return pairs of opening and share of Kv that rise from (0, 0) to (1, 1), or none if the cell is blank."""
    texts = row.text("stroke_curve").split()
    if not texts:
        return ()
    points = {(0.0, 0.0), (1.0, 1.0)}
    for text in texts:
        match = _STROKE_POINT.fullmatch(text)
        if not match:
            raise row.fault("catalogue-stroke")
        opening, kv_share = (float(percent.replace(",", ".")) / 100 for percent in match.groups())
        points.add((opening, kv_share))
    curve = sorted(points)
    always_rises = all(low[0] < high[0] and low[1] < high[1] for low, high in pairwise(curve))
    widest_opening, _ = curve[-1]
    if not always_rises or widest_opening > 1:
        raise row.fault("catalogue-stroke")
    return tuple(curve)

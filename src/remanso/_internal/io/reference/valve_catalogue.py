"""Valve catalogues: the makers' that we ship, or the user's own."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.tables.fixed_columns import Row, read_table, shipped_table
from remanso._internal.io.vocabulary import key_of
from remanso._internal.prv.catalogue import Catalogue, ValveSize

COLUMNS = (
    "model", "dn_mm", "kv_m3h", "kv_lps", "rated_lps", "trim", "min_drop_bar",
    "sigma_moderate", "sigma_severe", "sigma_limit", "stroke_curve",
)  # fmt: skip
_SINGER_BANDS = (0.8, 0.5, 0.15)
_SINGER_MIN_DROP_BAR = 0.7
_YES, _NO = ("yes", "y", "si", "sim", "s", "x", "1", "true", "verdadero"), ("", "no", "nao", "n", "0", "false", "falso")
_POINT = re.compile(r"(\d+(?:[.,]\d+)?)=(\d+(?:[.,]\d+)?)")


def load_catalogue(choice: str | Path | None) -> Catalogue:
    """All that we ship, the shipped models whose name contains `choice`, or the file of that name."""
    shipped = _sizes(shipped_table("valves.csv", COLUMNS))
    if choice is None:
        return shipped
    if isinstance(choice, Path) or Path(choice).suffix or Path(choice).is_file():
        return _sizes(read_table(Path(choice), COLUMNS, required=("model", "dn_mm")))
    words = [key_of(word) for word in re.split(r"[\s_-]+", choice)]
    if chosen := tuple(size for size in shipped if all(word in key_of(size.model) for word in words)):
        return chosen
    raise InputError(error("unknown-catalogue", dict.fromkeys(size.model for size in shipped), given=choice))


def _sizes(rows: list[Row]) -> Catalogue:
    sizes: dict[tuple[str, float], ValveSize] = {}
    for row in rows:
        size = _size(row)
        if sizes.setdefault((size.model, size.dn_mm), size) != size:
            raise row.fault("table-repeated-row", name=f"{size.model} DN{size.dn_mm:g}")
    return tuple(sizes.values())


def _size(row: Row) -> ValveSize:
    if not row.text("model") or bool(row.text("kv_m3h")) == bool(row.text("kv_lps")):
        raise row.fault("catalogue-row")
    if (trim := key_of(row.text("trim"))) not in _YES + _NO:
        raise row.fault("not-yes-or-no", value=row.text("trim"))
    band_columns = ("sigma_moderate", "sigma_severe", "sigma_limit")
    has_bands = any(map(row.text, band_columns))
    bands = tuple(row.number(column, 0, 10) for column in band_columns) if has_bands else _SINGER_BANDS
    if list(bands) != sorted(bands, reverse=True):
        raise row.fault("catalogue-bands")
    rated_lps = row.number_or(None, "rated_lps", 0.01, 1e5)
    min_drop_bar = row.number("min_drop_bar", 0, 5) if row.text("min_drop_bar") else _SINGER_MIN_DROP_BAR
    return ValveSize(
        model=row.text("model"),
        dn_mm=row.number("dn_mm", 10, 3000),
        kv_m3h_bar=row.number("kv_m3h", 0.1, 1e6) if row.text("kv_m3h") else row.number("kv_lps", 0.01, 1e6) * 3.6,
        rated_m3s=rated_lps and rated_lps * LPS,
        offers_trim=trim in _YES,
        min_drop_m=min_drop_bar * METRES_PER_BAR,
        sigma_bands=bands,
        has_own_bands=has_bands,
        stroke_curve=_stroke_curve(row),
    )


def _stroke_curve(row: Row) -> tuple[tuple[float, float], ...]:
    matches = [_POINT.fullmatch(point) for point in row.text("stroke_curve").split()]
    if not matches:
        return ()
    given = {tuple(float(part.replace(",", ".")) / 100 for part in match.groups()) for match in matches if match}
    points = [(opening, kv) for opening, kv in sorted(given | {(0.0, 0.0), (1.0, 1.0)})]
    if (
        not all(matches)
        or any(low[0] >= high[0] or low[1] >= high[1] for low, high in pairwise(points))
        or points[-1][0] > 1
    ):
        raise row.fault("catalogue-stroke")
    return tuple(points)

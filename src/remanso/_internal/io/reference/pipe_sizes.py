"""This module reads the table that turns a pipe's material and trade size into its bore and roughness."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.io.geo.pipe_size_labels import MM_PER_INCH
from remanso._internal.io.tables.predefined_tables import TableRow, read_bundled_data_table, read_predefined_table_rows
from remanso._internal.io.vocabulary import (
    first_vocabulary_meaning_in_text,
    load_vocabulary_group,
    names_by_accepted_spelling,
    normalise_name_for_matching,
)

COLUMNS = ("material", "nominal_mm", "nominal_in", "class_bar", "inner_mm", "roughness_mm", "hazen_williams")
_SIZE_COLUMNS = ("nominal_mm", "nominal_in", "class_bar", "inner_mm")
UNKNOWN_MATERIAL = "unknown"
MATERIALS = (*load_vocabulary_group("material"), UNKNOWN_MATERIAL)

Bores = dict[tuple[str, float], dict[float | None, float]]
"""By material and nominal size in mm, the bore in mm of each pressure class. The first is the usual class."""
_UNSTATED_CLASS_BAR = 1e6
"""A row with no class is given this one, so that any row with a class is nearer to the one sought."""


@dataclass(frozen=True)
class PipeSizeTable:
    """A pipe size table holds the bore of each trade size, and the roughness of each material."""

    bores: Bores
    roughness_mm: dict[str, float]
    """The Darcy-Weisbach roughness of each material."""
    hazen_williams: dict[str, float]
    """The Hazen-Williams coefficient of each material."""
    source: str | None
    """The name of the user's file, or None if only the shipped table was read."""

    def find_bore(self, material: str, nominal_mm: float, class_bar: float | None) -> tuple[float, float | None] | None:
        """Return a trade size's bore in mm and its class in bar, or None if the size is not listed.

        The class is the listed one nearest to `class_bar`, or the usual one if that is None.
        """
        bore_by_class = self.bores.get((material, round(nominal_mm, 1)))
        if not bore_by_class:
            return None
        if class_bar:
            chosen = min(bore_by_class, key=lambda listed: abs((listed or _UNSTATED_CLASS_BAR) - class_bar))
        else:
            chosen = next(iter(bore_by_class))
        return bore_by_class[chosen], chosen


def parse_pipe_material(text: str) -> str | None:
    """Return the pipe material that a text names or mentions in any language, or None."""
    return names_by_accepted_spelling("material", MATERIALS).get(
        normalise_name_for_matching(text)
    ) or first_vocabulary_meaning_in_text("material", text)


def load_pipe_sizes(path: Path | None) -> PipeSizeTable:
    """Return the shipped table, with whatever sizes and materials the user's file gives in their place."""
    shipped = _parse_pipe_size_table(read_bundled_data_table("pipe-sizes.csv", COLUMNS))
    if not path:
        return shipped
    user = _parse_pipe_size_table(read_predefined_table_rows(path, COLUMNS, required=("material",)))
    return PipeSizeTable(
        bores=shipped.bores | user.bores,
        roughness_mm=shipped.roughness_mm | user.roughness_mm,
        hazen_williams=shipped.hazen_williams | user.hazen_williams,
        source=path.name,
    )


def _parse_pipe_size_table(rows: list[TableRow]) -> PipeSizeTable:
    bores: Bores = defaultdict(dict)
    roughness_mm = {}
    hazen_williams = {}
    material_texts = {row.text("material") for row in rows}
    material_by_text = {text: parse_pipe_material(text) for text in material_texts}
    for row in rows:
        material = material_by_text[row.text("material")]
        if material is None:
            raise row.fault("unknown-material", value=row.text("material"))
        if row.text("roughness_mm"):
            roughness_mm[material] = row.number("roughness_mm", 1e-4, 20)
        if row.text("hazen_williams"):
            hazen_williams[material] = row.number("hazen_williams", 30, 160)
        if any(map(row.text, _SIZE_COLUMNS)):
            _add_bore_to_pipe_size_table(bores, material, row)
    return PipeSizeTable(dict(bores), roughness_mm, hazen_williams, source=None)


def _add_bore_to_pipe_size_table(bores: Bores, material: str, row: TableRow) -> None:
    """Add a row's bore, or refuse it if an earlier row gave another for the same size and class."""
    if row.text("nominal_in") and not row.text("nominal_mm"):
        nominal_mm = row.number("nominal_in", 0.25, 120) * MM_PER_INCH
    else:
        nominal_mm = row.number("nominal_mm", 10, 3000)
    inner_mm = row.number("inner_mm", round(0.5 * nominal_mm), round(1.6 * nominal_mm))
    class_bar = row.optional_number(None, "class_bar", 1, 100)
    bore_by_class = bores[material, round(nominal_mm, 1)]
    if bore_by_class.setdefault(class_bar, inner_mm) != inner_mm:
        raise row.fault("table-repeated-row", name=f"{row.text('material')} {nominal_mm:g}")

"""The table that turns a pipe's trade size into its bore and roughness."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.io.geo.pipe_size_labels import MM_PER_INCH
from remanso._internal.io.tables.fixed_columns import Row, read_table, shipped_table
from remanso._internal.io.vocabulary import key_of, mentioned, spellings, vocabulary

COLUMNS = ("material", "nominal_mm", "nominal_in", "class_bar", "inner_mm", "roughness_mm", "hazen_williams")
UNKNOWN = "unknown"
MATERIALS = (*vocabulary("material"), UNKNOWN)

Bores = dict[tuple[str, float], dict[float | None, float]]
"""By material and nominal size, the bore of each class. The first is the usual class."""


@dataclass(frozen=True)
class PipeSizes:
    bores: Bores
    roughness_mm: dict[str, float]
    hazen_williams: dict[str, float]
    source: str | None

    def bore(self, material: str, nominal_mm: float, class_bar: float | None) -> tuple[float, float | None] | None:
        """The bore and its class, which is the listed one nearest to that asked for."""
        if not (classes := self.bores.get((material, round(nominal_mm, 1)))):
            return None
        chosen = min(classes, key=lambda listed: abs((listed or 1e6) - class_bar)) if class_bar else next(iter(classes))
        return classes[chosen], chosen


def material_named(text: str) -> str | None:
    return spellings("material", MATERIALS).get(key_of(text)) or mentioned("material", text)


def load_pipe_sizes(path: Path | None) -> PipeSizes:
    """The shipped table, with whatever sizes and materials the user's file gives in its place."""
    bores, roughness, hazen_williams = _entries(shipped_table("pipe-sizes.csv", COLUMNS))
    own = _entries(read_table(path, COLUMNS, required=COLUMNS[:1])) if path else ({}, {}, {})
    return PipeSizes(bores | own[0], roughness | own[1], hazen_williams | own[2], path.name if path else None)


def _entries(rows: list[Row]) -> tuple[Bores, dict[str, float], dict[str, float]]:
    bores: Bores = defaultdict(dict)
    roughness, hazen_williams = {}, {}
    materials = {text: material_named(text) for text in {row.text("material") for row in rows}}
    for row in rows:
        if (material := materials[row.text("material")]) is None:
            raise row.fault("unknown-material", value=row.text("material"))
        if row.text("roughness_mm"):
            roughness[material] = row.number("roughness_mm", 1e-4, 20)
        if row.text("hazen_williams"):
            hazen_williams[material] = row.number("hazen_williams", 30, 160)
        if any(map(row.text, COLUMNS[1:5])):
            in_inches = row.text("nominal_in") and not row.text("nominal_mm")
            nominal = (
                row.number("nominal_in", 0.25, 120) * MM_PER_INCH if in_inches else row.number("nominal_mm", 10, 3000)
            )
            inner = row.number("inner_mm", round(0.5 * nominal), round(1.6 * nominal))
            if bores[material, round(nominal, 1)].setdefault(row.number_or(None, "class_bar", 1, 100), inner) != inner:
                raise row.fault("table-repeated-row", name=f"{row.text('material')} {nominal:g}")
    return dict(bores), roughness, hazen_williams

"""Finds a column by what it means, in a table whose headers are the user's own."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import Dimension, fold
from remanso._internal.io.tables.cells import header_unit, unbracketed
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import key_of, likeliest_first, vocabulary

_DBF_NAME_LENGTH = 10
_UNIT_SUFFIX = re.compile(
    r"[\s_]+((en|em|in)[\s_]+)?(mm|m|cm|in|pulg|pulgadas|plg|pol|ft|msnm|m3|lps|l/s|mca|psi|bar)$"
)


@cache
def _ranks(role: str) -> dict[str, int]:
    words = vocabulary("field")[role]
    cut_short = {key_of(word.replace(" ", "_")[:_DBF_NAME_LENGTH]): rank for rank, word in enumerate(words)}
    # "Diámetro interior" cut short would be any diameter.
    return {key: rank for key, rank in cut_short.items() if len(key) == _DBF_NAME_LENGTH} | {
        key_of(word): rank for rank, word in enumerate(words)
    }


def columns_meaning(role: str, headers: Sequence[str]) -> list[int]:
    """The columns whose header is a word for this role, best first.

    >>> columns_meaning("diameter", ["ID", "DIAM_MM"])
    [1]
    """
    ranks = _ranks(role)
    keys = (key_of(_UNIT_SUFFIX.sub("", unbracketed(fold(header)))) for header in headers)
    return [column for _, column in sorted((ranks[key], column) for column, key in enumerate(keys) if key in ranks)]


def column_for(role: str, headers: Sequence[str], given: Mapping[str, str]) -> int | None:
    return column_named(given[role], headers) if role in given else next(iter(columns_meaning(role, headers)), None)


def column_named(name: str, headers: Sequence[str]) -> int | None:
    """Spelt as it is, then whatever its case, accents or unit, then cut to the ten letters that a DBF allows."""
    key, stems = key_of(name), [key_of(header) for header in headers]
    for matches in (
        [header == name for header in headers],
        [stem == key for stem in stems],
        [key_of(unbracketed(header)) == key for header in headers],
        [len(at) == _DBF_NAME_LENGTH and key.startswith(stem or "?") for at, stem in zip(headers, stems, strict=True)],
    ):
        if key and any(matches):
            return matches.index(True)
    return None


@dataclass(frozen=True)
class Fields:
    table: DataTable
    given: Mapping[str, str] = field(default_factory=dict)
    """The header that the user gave for a role. An empty one says that no column has that role."""

    def named(self, name: str) -> int:
        name = self.given.get(name, name)
        if (column := column_named(name, self.table.headers)) is None:
            raise self.table.fault(
                "no-such-column", name=name, known=likeliest_first(name, filter(None, self.table.headers))
            )
        return column

    def find(self, role: str) -> int | None:
        return self.named(role) if self.given.get(role) else column_for(role, self.table.headers, self.given)

    def find_all(self, role: str) -> list[int]:
        """Layers that were merged keep a column each."""
        if role in self.given:
            return [self.named(role)] if self.given[role] else []
        return columns_meaning(role, self.table.headers)

    def texts(self, role: str) -> list[str]:
        return self.table.texts(self.find(role))

    def amounts(self, role: str, dimension: Dimension, unit: float | None = None) -> Floats:
        """In SI, NaN where there is none. A unit in a cell goes before `unit`, and that before the header's."""
        if (column := self.find(role)) is None:
            return np.full(len(self.table), np.nan)
        headed = dimension.to_si[header_unit(self.table.headers[column], dimension)[1] or ""]
        return self.table.numbers([column], dimension, unit or headed)[:, 0]

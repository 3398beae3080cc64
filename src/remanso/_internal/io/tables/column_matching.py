"""This module finds a column by its role, such as "diameter", in a table whose headers are the user's own."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import Dimension, fold_case_and_accents
from remanso._internal.io.tables.cells import header_unit_si_factor, strip_bracketed_text_from_header
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import load_vocabulary_group, normalise_name_for_matching, sort_names_by_similarity

_DBF_NAME_LENGTH = 10
"""A DBF file cuts the names of its fields to this many letters."""
_UNIT_SUFFIX = re.compile(
    r"[\s_]+((en|em|in)[\s_]+)?(mm|m|cm|in|pulg|pulgadas|plg|pol|ft|msnm|m3|lps|l/s|mca|psi|bar)$"
)


@cache
def _rank_known_headers_for_role(role: str) -> dict[str, int]:
    """Rank the known headers for a role, both whole and as a DBF file would cut them. The best has rank 0."""
    headers = load_vocabulary_group("field")[role]
    ranks = {}
    for rank, header in enumerate(headers):
        cut_key = normalise_name_for_matching(header.replace(" ", "_")[:_DBF_NAME_LENGTH])
        # A shorter key is too vague: "Diámetro interior" cut short would match any diameter.
        if len(cut_key) == _DBF_NAME_LENGTH:
            ranks[cut_key] = rank
    for rank, header in enumerate(headers):
        ranks[normalise_name_for_matching(header)] = rank
    return ranks


def find_columns_for_role(role: str, headers: Sequence[str]) -> list[int]:
    """Return the columns whose header is a known word for this role, best first.

    >>> find_columns_for_role("diameter", ["ID", "DIAM_MM"])
    [1]
    """
    ranks = _rank_known_headers_for_role(role)
    ranked_columns = []
    for column, header in enumerate(headers):
        without_unit = _UNIT_SUFFIX.sub("", strip_bracketed_text_from_header(fold_case_and_accents(header)))
        key = normalise_name_for_matching(without_unit)
        if key in ranks:
            ranked_columns.append((ranks[key], column))
    return [column for _, column in sorted(ranked_columns)]


def find_column_for_role(role: str, headers: Sequence[str], given_headers: Mapping[str, str]) -> int | None:
    """Return the column that the user named for a role or, if they named none, the best one. None if there is none."""
    if role in given_headers:
        return find_column_by_header(given_headers[role], headers)
    columns = find_columns_for_role(role, headers)
    return columns[0] if columns else None


def find_column_by_header(name: str, headers: Sequence[str]) -> int | None:
    """Return the column with this header, or None if there is none.

    The exact spelling is tried first, then any case or accents, then the header without its brackets, and last the
    name cut to the ten letters that a DBF file allows.
    """
    key = normalise_name_for_matching(name)
    if not key:
        return None
    if name in headers:
        return headers.index(name)
    header_keys = [normalise_name_for_matching(header) for header in headers]
    if key in header_keys:
        return header_keys.index(key)
    for column, header in enumerate(headers):
        if normalise_name_for_matching(strip_bracketed_text_from_header(header)) == key:
            return column
    for column, header_key in enumerate(header_keys):
        if len(headers[column]) == _DBF_NAME_LENGTH and header_key and key.startswith(header_key):
            return column
    return None


@dataclass(frozen=True)
class ColumnFinder:
    """A column finder looks up a table's columns by role, preferring the headers that the user gave."""

    table: DataTable
    given_headers: Mapping[str, str] = field(default_factory=dict)
    """The header that the user gave for a role. An empty one says that no column has that role."""

    def require(self, name: str) -> int:
        """Return the column with this header, or the one that the user gave for this role. Raise if there is none."""
        header = self.given_headers.get(name, name)
        column = find_column_by_header(header, self.table.headers)
        if column is None:
            suggestions = sort_names_by_similarity(header, filter(None, self.table.headers))
            raise self.table.fault("no-such-column", name=header, known=suggestions)
        return column

    def find(self, role: str) -> int | None:
        """Return the column for a role, or None if there is none. Raise if the user gave a header that is missing."""
        if self.given_headers.get(role):
            return self.require(role)
        return find_column_for_role(role, self.table.headers, self.given_headers)

    def find_all(self, role: str) -> list[int]:
        """Return every column for a role, best first. GIS layers that were merged keep a column each."""
        if role in self.given_headers:
            return [self.require(role)] if self.given_headers[role] else []
        return find_columns_for_role(role, self.table.headers)

    def texts_for_role(self, role: str) -> list[str]:
        """Return each row's text for a role, or blanks if no column has that role."""
        return self.table.texts(self.find(role))

    def quantities_si(self, role: str, dimension: Dimension, unit: float | None = None) -> Floats:
        """Return each row's quantity for a role in SI, or NaN where there is none.

        Args:
            role: What the column holds, such as "diameter".
            dimension: The kind of quantity, which says what units are understood.
            unit: The SI value of the figures' unit. It overrides the header's unit, but not one written in a cell.
        """
        column = self.find(role)
        if column is None:
            return np.full(len(self.table), np.nan)
        unit = unit or header_unit_si_factor(self.table.headers[column], dimension)
        return self.table.parse_numeric_columns([column], dimension, unit)[:, 0]

"""This module reads the codes that tie an account to its location, and decides which of them may be shown."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

AccountCode = tuple[str, ...]
"""A row's text in each of the columns that join the billing to the customers' locations."""

_LOOKS_LIKE_CODE = re.compile(r"(?!.*[A-Za-z]{4})(?=.*\d|.?.?$)[A-Za-z0-9_./-]{0,32}")
"""A code has no spaces and no four letters in a row, and has a digit unless it is very short."""


def account_codes_by_row(table: DataTable, columns: Sequence[int]) -> list[AccountCode]:
    """Return each row's texts in these columns. With no columns, every row has the empty code."""
    if not columns:
        return [()] * len(table)
    return list(zip(*map(table.texts, columns), strict=True))


def read_account_codes_and_labels(finder: ColumnFinder, join_on: Sequence[str]) -> tuple[list[AccountCode], list[str]]:
    """Return each row's code, and the label that shows it in results. The label is empty if it might be personal."""
    columns = [finder.require(header) for header in join_on]
    headers = [finder.table.headers[column] for column in columns]
    codes = account_codes_by_row(finder.table, columns)
    labels = []
    for code in codes:
        may_show = all(map(is_code_rather_than_personal_data, code, headers)) and re.search(r"\d", "".join(code))
        labels.append("-".join(code) if may_show else "")
    return codes, labels


@lru_cache(maxsize=10_000)
def is_code_rather_than_personal_data(text: str, header: str) -> bool:
    """Tell whether a cell is a code rather than personal data. A name has no digit, and an address has a word."""
    return (
        "personal" not in find_vocabulary_meanings_in_text("hint", header)
        and _LOOKS_LIKE_CODE.fullmatch(text) is not None
    )


def normalise_account_code(code: AccountCode) -> AccountCode:
    """Spell a code without case, punctuation, or the leading zeros and decimals that spreadsheets drop and add.

    >>> normalise_account_code(("02", "A-007", "10,0")) == normalise_account_code(("2", "a 7", "10"))
    True
    """
    return tuple(map(_normalise_account_code_field, code))


@lru_cache(maxsize=10_000)
def _normalise_account_code_field(text: str) -> str:
    """Spell one field of an account code without case, accents, leading zeros or a trailing ".0"."""
    if text.isdecimal():
        return text.lstrip("0") or "0"
    without_decimals = re.sub(r"^(\d+)[.,]0+$", r"\1", fold_case_and_accents(text))
    numbers_and_words = re.findall(r"\d+|[^\W\d_]+", without_decimals)
    return "-".join(part.lstrip("0") or "0" for part in numbers_and_words)

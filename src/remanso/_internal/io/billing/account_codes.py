"""The codes that tie an account to its location, and which of them may be shown."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from remanso._internal.common.units import fold
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.vocabulary import mentions

Code = tuple[str, ...]
_CODE = re.compile(r"(?!.*[A-Za-z]{4})(?=.*\d|.?.?$)[A-Za-z0-9_./-]{0,32}")


def codes_in(fields: Fields, names: Sequence[str]) -> tuple[list[Code], list[str]]:
    """Each row's code, and how it may be shown."""
    columns = [fields.named(name) for name in names]
    codes: list[Code] = (
        list(zip(*map(fields.table.texts, columns), strict=True)) if columns else [()] * len(fields.table)
    )
    headers = [fields.table.headers[column] for column in columns]
    return codes, [
        "-".join(code) if all(map(is_showable, code, headers)) and re.search(r"\d", "".join(code)) else ""
        for code in codes
    ]


@lru_cache(maxsize=10_000)
def is_showable(text: str, header: str) -> bool:
    """A name has no digit and an address has a word, so only what looks like a code gets out."""
    return "personal" not in mentions("hint", header) and _CODE.fullmatch(text) is not None


def plain_code(code: Code) -> Code:
    """Spreadsheets drop leading zeros, and add decimals.

    >>> plain_code(("02", "A-007", "10,0")) == plain_code(("2", "a 7", "10"))
    True
    """
    return tuple(map(_plain, code))


@lru_cache(maxsize=10_000)
def _plain(text: str) -> str:
    if text.isdecimal():
        return text.lstrip("0") or "0"
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d+)[.,]0+$", r"\1", fold(text)))
    return "-".join(part.lstrip("0") or "0" for part in parts)

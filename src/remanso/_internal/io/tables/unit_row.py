"""A row that gives each column's unit under its header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.cells import Record, header_unit, text_of

_DIMENSIONS = (units.FLOW, units.PRESSURE, units.DISTANCE, units.ALTITUDE, units.VOLUME, units.VELOCITY)
_FIGURE = re.compile(r"[-+]?[.,]?\d")


def with_units(headers: Sequence[str], records: Sequence[Record], file: str) -> tuple[str, ...] | None:
    """The headers with the units of the first record, or None if that is a row like the others."""
    if len(records) < 2:
        return None
    (line, cells), below = records[0], [own for _, own in records[1:]]
    texts = [text_of(cell).strip("()[]-–— ") for cell in cells]
    if len(headers) < 2 or any(_FIGURE.match(text) for text in texts):
        return None
    # A unit stands over figures. Elsewhere "M" or "in" may be an answer or a name.
    has_figures = [
        any(_FIGURE.match(text_of(at)) for row in below for at in row[own : own + 1]) for own in range(len(texts))
    ]
    texts = [text if is_over else "" for text, is_over in zip(texts, has_figures, strict=True)]
    if not any(text == "%" or _dimensions_of(text) for text in texts):
        return None if any(text_of(cell).strip("-–— ") for cell in cells) else tuple(headers)
    merged = []
    for header, text in zip_longest(headers, texts[: len(headers)], fillvalue=""):
        sizes = [
            (at.to_si[own], at.to_si[units.unit_key(text)])
            for at in _dimensions_of(text)
            if (own := header_unit(header, at)[1])
        ]
        if any(headed != under for headed, under in sizes):
            raise InputError(error("units-disagree", file=file, line=line, column=header, unit=text))
        merged.append(f"{header} ({text})" if text and not sizes and f"({text})" not in header else header)
    return tuple(merged)


def _dimensions_of(text: str) -> list[units.Dimension]:
    return [dimension for dimension in _DIMENSIONS if (key := units.unit_key(text)) and key in dimension.to_si]

"""Rows and sheets of a billing that are sums of its accounts, whatever they are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.io.billing.account_codes import Code
from remanso._internal.io.tables.table_detection import DataTable, is_total

_MOST_SUMMARY_ROWS = 30
_ROUNDING = 1e-3


def account_rows(table: DataTable, codes: list[Code], figures: Floats, has_shapes: bool) -> tuple[DataTable, Mask]:
    """The table less its sums, which join its totals, and less its footers. Also gives the rows that stay."""
    values, kept = np.nan_to_num(figures), np.ones(len(table), dtype=bool)
    filled = np.array([len(cells) - cells.count("") for _, cells in table.records])
    is_sum, is_thin = ~kept, filled < np.median(filled)
    volumes, whole, part, rows, first = values.sum(axis=1).tolist(), 0.0, 0.0, 0, 0
    for row, (code, volume) in enumerate(zip(codes, volumes, strict=True) if not has_shapes else ()):
        is_odd = is_thin[row] or not all(map(_has_digit, code))
        for start, so_far in ((first, part), (0, whole)):
            # By chance, one account may use what the few before it do.
            if (
                volume > 0
                and abs(volume - so_far) <= _ROUNDING * so_far
                and rows >= (2 if is_odd else 3 if values.shape[1] > 2 else 10)
            ):
                is_sum[row] |= _agree(values[row], values[start:row][kept[start:row]].sum(axis=0))
        is_sum[row] |= any(text > "9" and is_total(text) for text in code)
        is_footer = np.isnan(figures[row]).all() and (not all(code) or filled[row] == 1)
        kept[row] = not (is_sum[row] or is_footer)
        if is_sum[row]:
            part, first = 0.0, row + 1
        elif kept[row]:
            whole, part, rows = whole + volume, part + volume, rows + 1
    if not has_shapes and len(summary := _summary(values, kept)):
        kept[summary], is_sum[summary] = False, True
    return replace(table.only(kept), totals=table.totals + table.only(is_sum).records), kept


def summary_sheets(sheets: Sequence[Floats]) -> list[int]:
    """The short tables that add up to what all the long ones do."""
    short = [
        place
        for place, own in enumerate(sheets)
        if len(own) <= _MOST_SUMMARY_ROWS and 4 * len(own) < max(map(len, sheets))
    ]
    total = sum(float(np.nansum(own)) for place, own in enumerate(sheets) if place not in short)
    return [place for place in short if abs(np.nansum(sheets[place]) - total) <= _ROUNDING * total]


def compare_totals(table: DataTable, columns: list[int], values: Floats, log: list[Finding]) -> None:
    if not table.totals:
        return
    stated = DataTable(table.file, table.headers, table.totals, given_mark=table.given_mark or table.mark).numbers(
        columns
    )
    sums, own = np.nansum(stated, axis=1), float(np.nansum(values))
    # Subtotals add up to the whole, with or without a grand total and a row of means.
    if np.isclose([*sums, sums.sum(), sums.sum() - sums.max()], own, rtol=2 * _ROUNDING).any() or not sums.any():
        log.append(note("totals-skipped", file=table.place, count=len(table.totals)))
    else:
        line = table.totals[int(sums.argmax())][0]
        log.append(warning("totals-differ", file=table.place, line=line, stated=sums.max(), own=own))


def _has_digit(text: str) -> bool:
    return text.isdecimal() or (any(map(str.isdecimal, text)) and " " not in text)


def _agree(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0.01))


def _summary(values: Floats, kept: Mask) -> Ints:
    """A few last rows, such as one for each tariff, that add up to all those above."""
    rows = np.flatnonzero(kept)
    whole, below = (
        values[rows].sum(axis=0),
        np.cumsum(values[rows[::-1]][: min(_MOST_SUMMARY_ROWS, len(rows) // 5)], axis=0),
    )
    count = next((place + 1 for place, own in enumerate(below) if own.any() and _agree(own, whole - own)), 0)
    return rows[len(rows) - count :]

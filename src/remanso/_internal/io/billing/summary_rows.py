"""This module finds the rows and sheets of a billing that are sums of its accounts, whatever they are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.io.billing.account_codes import AccountCode
from remanso._internal.io.tables.table_detection import DataTable, is_total_or_mean_label

_MAX_SUMMARY_ROWS = 30
_SUM_TOLERANCE = 1e-3
"""A stated sum may differ from the true one by this share, through rounding."""


def strip_billing_totals_and_footers(
    table: DataTable, codes: list[AccountCode], figures: Floats, has_shapes: bool
) -> tuple[DataTable, Mask]:
    """Move a table's rows of sums to its totals, and drop its footers.

    Args:
        table: The billing table.
        codes: Each row's texts in the columns that say whose row it is.
        figures: Each row's volumes or readings.
        has_shapes: Whether the rows are features of a map, all of which are accounts.

    Returns:
        The table of the accounts alone, and which of the original rows it keeps.
    """
    if has_shapes:
        is_kept = np.ones(len(table), dtype=bool)
        is_sum = ~is_kept
    else:
        is_kept, is_sum = _classify_account_and_total_rows(table, codes, figures)
        summary_rows = _find_trailing_billing_total_rows(np.nan_to_num(figures), is_kept)
        is_kept[summary_rows] = False
        is_sum[summary_rows] = True
    totals = table.totals + table.select_rows(is_sum).records
    return replace(table.select_rows(is_kept), totals=totals), is_kept


def _classify_account_and_total_rows(table: DataTable, codes: list[AccountCode], figures: Floats) -> tuple[Mask, Mask]:
    """Mark the rows of accounts, and the rows of subtotals and totals. The other rows are footers.

    A row is a sum if it is labelled as one, or if it adds up the accounts since the last sum or since the top.
    """
    values = np.nan_to_num(figures)
    volumes = values.sum(axis=1).tolist()
    has_no_figures = np.asarray(np.isnan(figures).all(axis=1))
    filled_cells = np.array([len(cells) - cells.count("") for _, cells in table.records])
    is_sparse = filled_cells < np.median(filled_cells)
    is_account = np.ones(len(table), dtype=bool)
    is_sum = np.zeros(len(table), dtype=bool)
    # By chance, one account may use what the few before it do. That is less likely in each of several months.
    min_accounts_before_sum = 3 if values.shape[1] > 2 else 10
    account_count = 0
    total = 0.0
    subtotal = 0.0
    subtotal_start = 0
    for row, (code, volume) in enumerate(zip(codes, volumes, strict=True)):
        looks_like_account = not is_sparse[row] and all(map(_looks_like_account_code, code))
        min_accounts = min_accounts_before_sum if looks_like_account else 2
        if volume > 0 and account_count >= min_accounts:
            for start, running_sum in ((subtotal_start, subtotal), (0, total)):
                if abs(volume - running_sum) <= _SUM_TOLERANCE * running_sum:
                    column_sums = values[start:row][is_account[start:row]].sum(axis=0)
                    is_sum[row] |= _sums_agree_within_tolerance(values[row], column_sums)
        # Comparing with "9" is a quick way to pass over the many codes that start with a digit.
        if any(text > "9" and is_total_or_mean_label(text) for text in code):
            is_sum[row] = True
        is_footer = has_no_figures[row] and (not all(code) or filled_cells[row] == 1)
        if is_sum[row]:
            is_account[row] = False
            subtotal = 0.0
            subtotal_start = row + 1
        elif is_footer:
            is_account[row] = False
        else:
            account_count += 1
            total += volume
            subtotal += volume
    return is_account, is_sum


def _find_trailing_billing_total_rows(values: Floats, is_account: Mask) -> Ints:
    """Return a few last rows, such as one for each tariff, that add up to all those above, if there are any."""
    rows = np.flatnonzero(is_account)
    total = values[rows].sum(axis=0)
    max_count = min(_MAX_SUMMARY_ROWS, len(rows) // 5)
    sums_from_bottom = np.cumsum(values[rows[::-1][:max_count]], axis=0)
    for count, below in enumerate(sums_from_bottom, start=1):
        if below.any() and _sums_agree_within_tolerance(below, total - below):
            return rows[-count:]
    return rows[:0]


def find_billing_summary_sheets(figures_by_sheet: Sequence[Floats]) -> list[int]:
    """Return the indices of the short tables that each add up to what all the long ones do."""
    longest = max(map(len, figures_by_sheet), default=0)
    short_sheets = []
    long_totals = []
    for index, figures in enumerate(figures_by_sheet):
        if len(figures) <= _MAX_SUMMARY_ROWS and 4 * len(figures) < longest:
            short_sheets.append(index)
        else:
            long_totals.append(float(np.nansum(figures)))
    total = sum(long_totals)
    return [
        index for index in short_sheets if abs(np.nansum(figures_by_sheet[index]) - total) <= _SUM_TOLERANCE * total
    ]


def check_billing_against_stated_totals(
    table: DataTable, columns: list[int], values: Floats, findings: list[Finding]
) -> None:
    """Note that a table's rows of totals were skipped, or warn if they differ from the sum of its accounts."""
    if not table.totals:
        return
    totals_table = DataTable(
        table.file, table.headers, table.totals, given_decimal_mark=table.given_decimal_mark or table.decimal_mark
    )
    stated = np.nansum(totals_table.parse_numeric_columns(columns), axis=1)
    actual = float(np.nansum(values))
    # Any one row may be the grand total. Or subtotals add up to it, with or without a grand total and a row of means.
    candidates = [*stated, stated.sum(), stated.sum() - stated.max()]
    if np.isclose(candidates, actual, rtol=2 * _SUM_TOLERANCE).any() or not stated.any():
        findings.append(note("totals-skipped", file=table.file_and_sheet, count=len(table.totals)))
    else:
        line, _ = table.totals[int(stated.argmax())]
        findings.append(warning("totals-differ", file=table.file_and_sheet, line=line, stated=stated.max(), own=actual))


def _looks_like_account_code(text: str) -> bool:
    """Tell whether a text has a digit and no space, unlike a label such as "Ruta 3"."""
    return text.isdecimal() or (any(map(str.isdecimal, text)) and " " not in text)


def _sums_agree_within_tolerance(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=_SUM_TOLERANCE, atol=0.01))

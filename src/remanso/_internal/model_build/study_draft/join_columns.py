"""This module finds the columns on which a billing table joins a table of customer locations."""

from __future__ import annotations

from collections import Counter
from itertools import combinations

from remanso._internal.io.billing.account_codes import normalise_account_code
from remanso._internal.io.billing.table_layout import find_month_columns
from remanso._internal.io.tables.column_matching import find_column_by_header
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_MAX_SHARED_COLUMNS = 8
"""Only so many of the columns that both tables have are tried in combination."""
_MAX_JOIN_COLUMNS = 4
_SAMPLED_ROWS = 20_000
_ROW_NUMBER_WEIGHT = 0.4
"""A join on row numbers scores only this share, since two files that count from 1 match perfectly by chance."""
_NEARLY_BEST = 0.98
"""A join on fewer columns is preferred if it scores at least this share of the best."""

_CodesByColumn = dict[int, tuple[str, ...]]
_Join = list[tuple[int, int]]
"""A join lists pairs of a column of the billing and a column of the locations."""


def find_billing_location_join_columns(billing: DataTable, locations: DataTable) -> tuple[float, list[tuple[str, str]]]:
    """Find the fewest columns that give most accounts a single location.

    Returns:
        The share of the accounts that they match, and the pairs of a billing header and a locations header. The list is
        empty if the tables have no columns to try.
    """
    billing_codes = _read_candidate_join_columns(billing)
    location_codes = _read_candidate_join_columns(locations)
    joins = _list_candidate_billing_joins(billing, locations, billing_codes, location_codes)
    if not joins:
        return 0.0, []

    row_number_columns = {column for column, codes in billing_codes.items() if _are_codes_just_row_numbers(codes)}
    scores = []
    for join in joins:
        score = _share_of_accounts_located(join, billing_codes, location_codes)
        if any(billing_column in row_number_columns for billing_column, _ in join):
            score *= _ROW_NUMBER_WEIGHT
        scores.append(score)

    good_enough = _NEARLY_BEST * max(scores)
    best = next(join for join, score in zip(joins, scores, strict=True) if score >= good_enough)
    headers = [(billing.headers[in_billing], locations.headers[in_locations]) for in_billing, in_locations in best]
    return _share_of_accounts_located(best, billing_codes, location_codes), headers


def _read_candidate_join_columns(table: DataTable) -> _CodesByColumn:
    """Return the normalised codes in each column that has a header and holds neither a month nor personal data."""
    months = find_month_columns(table.headers)
    codes = {}
    for column, header in enumerate(table.headers):
        if header and column not in months and "personal" not in find_vocabulary_meanings_in_text("hint", header):
            codes[column] = normalise_account_code(tuple(table.texts(column)))
    return codes


def _list_candidate_billing_joins(
    billing: DataTable, locations: DataTable, billing_codes: _CodesByColumn, location_codes: _CodesByColumn
) -> list[_Join]:
    """Return the joins to try: on columns of the same name, fewest first, and then on codes under two names."""
    same_name = []
    for billing_column in billing_codes:
        location_column = find_column_by_header(billing.headers[billing_column], locations.headers)
        if location_column is not None and location_column in location_codes:
            same_name.append((billing_column, location_column))

    joins = []
    for size in range(1, _MAX_JOIN_COLUMNS + 1):
        joins += [list(pairs) for pairs in combinations(same_name[:_MAX_SHARED_COLUMNS], size)]

    # Serial numbers match by chance, so columns with different names are paired only if both suggest a code.
    coded_in_billing = [
        column
        for column in billing_codes
        if "code" in find_vocabulary_meanings_in_text("hint", billing.headers[column])
    ]
    coded_in_locations = [
        column
        for column in location_codes
        if "code" in find_vocabulary_meanings_in_text("hint", locations.headers[column])
    ]
    for billing_column in coded_in_billing:
        for location_column in coded_in_locations:
            if (billing_column, location_column) not in same_name:
                joins.append([(billing_column, location_column)])
    return joins


def _share_of_accounts_located(join: _Join, billing_codes: _CodesByColumn, location_codes: _CodesByColumn) -> float:
    """Return the share of a sample of the accounts that the join matches. One with n locations counts as 1/n."""
    location_columns = [location_codes[column] for _, column in join]
    locations_per_code = Counter(zip(*location_columns, strict=True))
    billing_columns = [billing_codes[column][:_SAMPLED_ROWS] for column, _ in join]
    codes = list(zip(*billing_columns, strict=True))
    matched = sum(1 / locations_per_code[code] for code in codes if code in locations_per_code and any(code))
    return matched / max(len(codes), 1)


def _are_codes_just_row_numbers(codes: tuple[str, ...]) -> bool:
    """Return whether the codes are 1, 2, 3 and so on, which only number the rows."""
    return codes == tuple(map(str, range(1, len(codes) + 1)))

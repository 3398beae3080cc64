"""This module reads a billing file by itself, with no map, and sums its use."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.billing.accounts import read_accounts_from_billing
from remanso._internal.io.billing.table_layout import anonymise_sheet_names, billing_header_recognisers
from remanso._internal.io.study_file.schema import CustomerKeys, DataFile
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.sheet_selection import read_selected_sheets_and_rows
from remanso._internal.io.tables.table_detection import DataTable


def read_billing_tables(entry: DataFile, join_on: tuple[str, ...]) -> list[DataTable]:
    """Read a file's billing tables that have rows, and raise if there are none."""
    tables = anonymise_sheet_names(
        read_selected_sheets_and_rows(entry, *billing_header_recognisers(join_on, entry.columns))
    )
    filled_tables = [table for table in tables if len(table)]
    if not filled_tables:
        raise InputError(error("no-use-columns", file=str(entry.file)))
    return filled_tables


def read_total_billed_consumption(path: Path, findings: list[Finding]) -> tuple[float, int]:
    """Read a billing file, and return the mean use of all its accounts together, in m³/s, and their number."""
    tables = read_billing_tables(DataFile(file=path), join_on=())
    sources = [(ColumnFinder(table), None) for table in tables]
    accounts = read_accounts_from_billing(sources, CustomerKeys(), findings).accounts
    return sum(account.use_m3s for account in accounts), len(accounts)

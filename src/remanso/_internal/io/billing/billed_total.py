"""A billing table by itself, with no map."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.billing.accounts import read_accounts
from remanso._internal.io.billing.table_layout import anonymous, header_tests
from remanso._internal.io.study_file.schema import CustomerKeys, DataFile
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.sheet_selection import chosen_tables
from remanso._internal.io.tables.table_detection import DataTable


def billing_tables(entry: DataFile, join_on: tuple[str, ...]) -> list[DataTable]:
    return anonymous(chosen_tables(entry, *header_tests(join_on, entry.columns)))


def billed_m3s(path: Path, log: list[Finding]) -> tuple[float, int]:
    """The mean use in a billing table by itself, and its number of accounts."""
    if not (tables := [table for table in billing_tables(DataFile(file=path), ()) if len(table)]):
        raise InputError(error("no-use-columns", file=str(path)))
    accounts = read_accounts([(Fields(table), None) for table in tables], CustomerKeys(), log).accounts
    return sum(account.use_m3s for account in accounts), len(accounts)

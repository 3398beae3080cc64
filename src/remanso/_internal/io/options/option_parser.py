"""This module reads a calculation's inputs as they were typed: a command's options, or a study file's keys."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension
from remanso._internal.io.options.option import command_line_flag


@dataclass(frozen=True)
class OptionParser:
    """An option parser turns typed values into checked ones in SI, and names the option or key in each error.

    The methods that read a figure or a path return None for one that was left out.
    """

    values: Mapping[str, Any]
    name: Callable[[str], str] = command_line_flag
    """This gives a key's name as the user knows it, such as `--daily-curve` or `tank.daily_curve`."""
    locate_key: Callable[[str], tuple[str | None, int | None]] = lambda _: (None, None)
    """This gives the file and the line in which a key was given, or None for either."""

    def has(self, key: str) -> bool:
        """Return whether a key was given. None, False, and an empty text or list count as left out, but 0 does not."""
        value = self.values.get(key)
        if value is None or value is False:
            return False
        if isinstance(value, str | list | tuple):
            return bool(value)
        return True

    def parser_per_repeated_value(self, key: str) -> list[OptionParser]:
        """Return a parser for each value of an option that may be repeated, in which the option has just that value."""
        if not self.has(key):
            return []
        given = self.values[key]
        items = given if isinstance(given, list | tuple) else [given]
        return [self.with_value(key, item) for item in items]

    def with_value(self, key: str, value: object) -> OptionParser:
        """Return a copy of the parser in which a key has this value."""
        return replace(self, values={**self.values, key: value})

    def fault(self, kind: str, key: str, table: Path | None = None, /, **values: object) -> InputError:
        """Return an error about a key, for the caller to raise.

        Args:
            kind: The finding's code.
            key: The key at fault.
            table: A file in which the fault could be corrected too. The error then points there, and not to the key.
            values: The values for the placeholders of the message.
        """
        file, line = (str(table), None) if table else self.locate_key(key)
        return InputError(error(kind, file=file, line=line, option=self.name(key), **values))

    def require(self, *keys: str) -> None:
        """Raise `InputError` for the first of these keys that was left out."""
        for key in keys:
            if not self.has(key):
                raise self.fault("asked-missing", key)

    def allow_only_one(self, *keys: str) -> None:
        """Raise `InputError` if more than one of these keys was given."""
        given = [key for key in keys if self.has(key)]
        if len(given) > 1:
            raise self.fault("asked-both", given[0], other=self.name(given[1]))

    def refuse_keys_given_without(self, needed: str, *keys: str) -> None:
        """Raise `InputError` if any of `keys` was given without the key `needed`."""
        if self.has(needed):
            return
        for key in keys:
            if self.has(key):
                raise self.fault("asked-needs", key, other=self.name(needed))

    @contextmanager
    def attribute_errors_to(self, key: str) -> Iterator[str]:
        """Yield a key's name, and add the key's file and line to any error in the block that names no file."""
        try:
            yield self.name(key)
        except InputError as failure:
            file, line = self.locate_key(key)
            findings = [
                finding if finding.file else replace(finding, file=file, line=line) for finding in failure.findings
            ]
            raise InputError(*findings) from None

    def text(self, key: str) -> str:
        """Return a value as text with no spaces around it, which is empty if the key was left out."""
        if not self.has(key):
            return ""
        value = self.values[key]
        if isinstance(value, float):
            return f"{value:.15g}"
        return str(value).strip()

    def path(self, key: str) -> Path | None:
        """Return a value as a path, which need not exist."""
        return Path(self.values[key]) if self.has(key) else None

    def quantity(self, key: str, dimension: Dimension, low: float, high: float, unit: str = "") -> float | None:
        """Return a quantity in SI. It must be from `low` to `high`, which are in `unit`."""
        if not self.has(key):
            return None
        with self.attribute_errors_to(key) as name:
            return units.parse_bounded_quantity(self.values[key], dimension, low, high, unit, name)

    def number(self, key: str, low: float, high: float) -> float | None:
        """Return a number that has no unit. It must be from `low` to `high`."""
        return self.quantity(key, units.NUMBER, low, high)

    def flow_m3s(self, key: str) -> float | None:
        """Return a positive flow of plausible size, in m³/s."""
        return self.quantity(key, units.FLOW, 0.001, 100_000, "l/s")

    def share(self, key: str, low: float, high: float) -> float | None:
        """Return a percentage as a share of 1. It must be from `low` to `high` percent."""
        if not self.has(key):
            return None
        with self.attribute_errors_to(key) as name:
            return units.parse_percentage_as_fraction(self.values[key], low, high, name)

    def fraction_requiring_percent_sign(self, key: str, low: float, high: float) -> float | None:
        """Return a percentage as a share of 1, and refuse any but zero that lacks its sign.

        This is for figures that may be under 1%, where a bare 0.5 could mean either 0.5% or 50%.
        """
        lacks_sign = self.has(key) and "%" not in self.text(key)
        if lacks_sign and self.number(key, -1e9, 1e9):
            raise self.fault("asked-percent", key, given=self.text(key))
        return self.share(key, low, high)

    def count(self, key: str, low: int, high: int) -> int | None:
        """Return a whole number. It must be from `low` to `high`."""
        if not self.has(key):
            return None
        whole_number = units.parse_whole_number(self.values[key])
        if whole_number is None:
            raise self.fault("asked-whole", key, given=self.text(key))
        with self.attribute_errors_to(key) as name:
            return int(units.require_in_range(whole_number, low, high, name))

    def year(self, key: str) -> int | None:
        """Return a calendar year, which must be written in full."""
        year = self.count(key, 0, 10**9)
        if year is not None and not 1900 <= year <= 2200:
            raise self.fault("asked-year", key, given=str(year))
        return year

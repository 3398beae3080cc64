"""What is asked of a calculation, as typed: the options of a command, or the keys of a study file's table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension
from remanso._internal.io.options.option import flag_name


@dataclass(frozen=True)
class OptionParser:
    """Each reader gives None for what was left out, and names the option or the key in an error."""

    values: Mapping[str, Any]
    name: Callable[[str], str] = flag_name
    place: Callable[[str], tuple[str | None, int | None]] = lambda _: (None, None)

    def has(self, key: str) -> bool:
        value = self.values.get(key)
        return value is not None and value is not False and not (isinstance(value, str | list | tuple) and not value)

    def each(self, key: str) -> list[OptionParser]:
        """One for each value of an option that may be repeated."""
        given = self.values.get(key) if self.has(key) else ()
        return [self.giving(key, item) for item in (given if isinstance(given, list | tuple) else [given])]

    def giving(self, key: str, value: object) -> OptionParser:
        return replace(self, values={**self.values, key: value})

    def fault(self, kind: str, key: str, table: Path | None = None, /, **values: object) -> InputError:
        """`table` is a file in which the fault could be mended too."""
        file, line = (str(table), None) if table else self.place(key)
        return InputError(error(kind, file=file, line=line, option=self.name(key), **values))

    def need(self, *keys: str) -> None:
        if missing := [key for key in keys if not self.has(key)]:
            raise self.fault("asked-missing", missing[0])

    def only_one(self, *keys: str) -> None:
        if len(given := [key for key in keys if self.has(key)]) > 1:
            raise self.fault("asked-both", given[0], other=self.name(given[1]))

    def only_with(self, needed: str, *keys: str) -> None:
        if not self.has(needed) and (idle := [key for key in keys if self.has(key)]):
            raise self.fault("asked-needs", idle[0], other=self.name(needed))

    @contextmanager
    def at(self, key: str) -> Iterator[str]:
        """Gives the key's name, and puts its place into an error that has none."""
        try:
            yield self.name(key)
        except InputError as failure:
            file, line = self.place(key)
            raise InputError(
                *(at if at.file else replace(at, file=file, line=line) for at in failure.findings)
            ) from None

    def text(self, key: str) -> str:
        value = self.values[key] if self.has(key) else ""
        return f"{value:.15g}" if isinstance(value, float) else str(value).strip()

    def path(self, key: str) -> Path | None:
        return Path(self.values[key]) if self.has(key) else None

    def quantity(self, key: str, dimension: Dimension, low: float, high: float, unit: str = "") -> float | None:
        """In SI. The limits are in `unit`."""
        if not self.has(key):
            return None
        with self.at(key) as name:
            value = units.parse_quantity(self.values[key], dimension, name)
            units.require_in_range(
                value / dimension.to_si[units.normalise_unit(unit)], low, high, name, f" {unit}".rstrip()
            )
        return value

    def number(self, key: str, low: float, high: float) -> float | None:
        return self.quantity(key, units.NUMBER, low, high)

    def flow(self, key: str) -> float | None:
        return self.quantity(key, units.FLOW, 0.001, 100_000, "l/s")

    def share(self, key: str, low: float, high: float) -> float | None:
        """The limits are in percent."""
        if not self.has(key):
            return None
        with self.at(key) as name:
            return units.parse_percentage(self.values[key], low, high, name)

    def percent(self, key: str, low: float, high: float) -> float | None:
        """A share that may be under 1%, so that a bare 0.5 could mean either."""
        if self.has(key) and "%" not in self.text(key) and self.number(key, -1e9, 1e9):
            raise self.fault("asked-percent", key, given=self.text(key))
        return self.share(key, low, high)

    def count(self, key: str, low: int, high: int) -> int | None:
        if not self.has(key):
            return None
        if (found := units.parse_whole_number(self.values[key])) is None:
            raise self.fault("asked-whole", key, given=self.text(key))
        with self.at(key) as name:
            return int(units.require_in_range(found, low, high, name))

    def year(self, key: str) -> int | None:
        found = self.count(key, 0, 10**9)
        if found is not None and not 1900 <= found <= 2200:
            raise self.fault("asked-year", key, given=str(found))
        return found

"""Lists of nodes or links that a user names, in an option or in a file."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.declarations import IdList
from remanso._internal.io.tables.fixed_columns import read_id_list
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES


@dataclass(frozen=True)
class NamedElement:
    """An ID, and where it was given."""

    id: str
    option: str
    file: str | None = None
    line: int | None = None

    def fault(self, kind: str, /, **values: object) -> InputError:
        return InputError(error(kind, file=self.file, line=self.line, id=self.id, option=self.option, **values))


def read_ids(given: IdList, option: str) -> tuple[NamedElement, ...]:
    """IDs separated by commas, or the first column of a file."""
    named = []
    for item in _items(given):
        if isinstance(item, Path):
            named += [NamedElement(cell, option, str(item), line) for line, cell in read_id_list(item)]
        else:
            named += [NamedElement(name.strip(), option) for name in re.split("[,;]", item) if name.strip()]
    return tuple(named)


def list_files(given: IdList) -> list[Path]:
    return [item for item in _items(given) if isinstance(item, Path)]


def _items(given: IdList) -> Iterator[str | Path]:
    for item in [given] if isinstance(given, str | os.PathLike) else given or ():
        is_file = isinstance(item, os.PathLike) or str(item).lower().endswith(TABLE_SUFFIXES)
        yield Path(item) if is_file else str(item)


def locate(named: Iterable[NamedElement], ids: Sequence[str], unknown: str) -> dict[int, NamedElement]:
    """The place of each ID. Letter case may differ where that leaves one match."""
    exact = {name: place for place, name in enumerate(ids)}
    folded: dict[str, list[int]] = {}
    for name, place in exact.items():
        folded.setdefault(name.casefold(), []).append(place)
    found: dict[int, NamedElement] = {}
    for item in named:
        matches = [exact[item.id]] if item.id in exact else folded.get(item.id.casefold(), [])
        if len(matches) != 1:
            raise item.fault(unknown, similar=tuple(difflib.get_close_matches(item.id, ids, n=3, cutoff=0.3)))
        found.setdefault(matches[0], item)
    return found

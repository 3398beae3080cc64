"""This module reads the lists of nodes or links that a user names, and finds them in a network."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.declarations import IdList
from remanso._internal.io.tables.predefined_tables import read_id_list_file
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES


@dataclass(frozen=True)
class NamedElement:
    """A named element is the ID of a node or link as the user gave it, with where it was given."""

    id: str
    option: str
    """The option or key that named it."""
    file: str | None = None
    """The file that lists it, or None if it was typed in the option."""
    line: int | None = None

    def fault(self, kind: str, /, **values: object) -> InputError:
        """Return an error about this ID that says where it was given, for the caller to raise."""
        return InputError(error(kind, file=self.file, line=self.line, id=self.id, option=self.option, **values))


def read_element_ids_from_option(given: IdList, option: str) -> tuple[NamedElement, ...]:
    """Return the IDs that an option names: in text, between commas or semicolons, or in the first column of a file."""
    elements = []
    for item in _split_option_into_texts_and_paths(given):
        if isinstance(item, Path):
            elements += [NamedElement(cell, option, str(item), line) for line, cell in read_id_list_file(item)]
        else:
            names = [name.strip() for name in re.split("[,;]", item)]
            elements += [NamedElement(name, option) for name in names if name]
    return tuple(elements)


def list_files_of_element_ids(given: IdList) -> list[Path]:
    """Return the files that an option's list of IDs is read from."""
    return [item for item in _split_option_into_texts_and_paths(given) if isinstance(item, Path)]


def _split_option_into_texts_and_paths(given: IdList) -> Iterator[str | Path]:
    """Yield each item of an option's value: a path if it is one or ends as a table's file does, and otherwise text."""
    items = [given] if isinstance(given, str | os.PathLike) else given
    for item in items or ():
        is_file = isinstance(item, os.PathLike) or str(item).lower().endswith(TABLE_SUFFIXES)
        yield Path(item) if is_file else str(item)


def find_network_indices_of_ids(
    elements: Iterable[NamedElement], ids: Sequence[str], unknown_code: str
) -> dict[int, NamedElement]:
    """Return the named elements by their index in `ids`. Letter case may differ where that leaves one match.

    An ID that is not found raises `InputError` with the code `unknown_code`, and with similar IDs to suggest.
    """
    index_by_id = {element_id: index for index, element_id in enumerate(ids)}
    indices_by_folded_id: dict[str, list[int]] = {}
    for element_id, index in index_by_id.items():
        indices_by_folded_id.setdefault(element_id.casefold(), []).append(index)
    element_by_index: dict[int, NamedElement] = {}
    for element in elements:
        if element.id in index_by_id:
            matches = [index_by_id[element.id]]
        else:
            matches = indices_by_folded_id.get(element.id.casefold(), [])
        if len(matches) != 1:
            similar_ids = difflib.get_close_matches(element.id, ids, n=3, cutoff=0.3)
            raise element.fault(unknown_code, similar=tuple(similar_ids))
        element_by_index.setdefault(matches[0], element)
    return element_by_index

"""This module changes keys of a study file while it keeps the comments and the order, and checks the file."""

from __future__ import annotations

import re
import threading
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.io.study_file.schema import FORMAT, list_study_file_key_paths
from remanso._internal.io.study_file.toml_text import repair_toml_text
from remanso._internal.workbench.workspace import StudyFolder

_EDIT_LOCK = threading.Lock()


def update_study_file_keys(folder: StudyFolder, changes: Mapping[str, Any]) -> None:
    """Save new values in the study file, by dotted names such as "limits.min_pressure". None removes a key."""
    known_names = {".".join(key) for key in list_study_file_key_paths() if len(key) <= 2}
    with _EDIT_LOCK:
        # This raises InputError if the file is not TOML.
        folder.parse_study_toml()
        text = repair_toml_text(folder.read_study_file_text()) or f"format = {FORMAT}\n"
        names_to_set = [name for name, value in changes.items() if value is not None]
        document = tomlkit.parse(_insert_missing_toml_key_placeholders(names_to_set, text))
        for name, value in changes.items():
            if name not in known_names:
                raise InputError(error("key-unknown", option=name, known=""))
            _set_or_remove_toml_key(document, name, value, folder)
        # An empty table would still ask for its check.
        if "demand" in document and not document["demand"]:
            del document["demand"]
        folder.save_file_with_backup(STUDY_FILE, tomlkit.dumps(document).encode("utf-8"))


def _set_or_remove_toml_key(document: tomlkit.TOMLDocument, name: str, value: Any, folder: StudyFolder) -> None:
    """Set one key, and add its table if that is missing. Remove the key if the value is None."""
    *table_names, key = name.split(".")
    table: Any = document
    for table_name in table_names:
        if table_name not in table and value is not None:
            table[table_name] = tomlkit.table()
        table = table.get(table_name, {})
    if not isinstance(table, Mapping):
        raise InputError(error("edit-as-text", file=str(folder.study_file), name=name))
    if value is not None:
        # Each source is written as a table with its own heading.
        table[key] = tomlkit.item(value) if key == "sources" else _to_inline_toml(value)  # type: ignore[index]
    elif key in table:
        del table[key]  # type: ignore[attr-defined]


def _insert_missing_toml_key_placeholders(names: list[str], text: str) -> str:
    """Put each key that its table lacks right under the table's heading, with a value that will be replaced.

    Left to tomlkit, the key would go at the table's end, after the comments that belong to the next table.
    """
    for name in names:
        table_name, _, key = name.partition(".")
        table = tomllib.loads(text).get(table_name)
        is_missing = isinstance(table, dict) and key not in table
        if is_missing and key.isidentifier() and key != "sources":
            heading = rf"(?m)^[ \t]*\[{re.escape(table_name)}\].*$"
            text = re.sub(heading, rf"\g<0>\n{key} = 0", text, count=1)
    return text


def _to_inline_toml(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _to_inline_toml(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_to_inline_toml, value))
        return array
    return value


def find_study_file_errors(folder: StudyFolder) -> tuple[Finding, ...]:
    """Return the errors that would stop the study before any large file is read."""
    from remanso._internal.study.load_inputs import read_study_request, resolve_study_options

    try:
        folder.refuse_paths_outside_workspace()
        if not folder.read_study_file_text():
            return (error("no-study-yet"),)
        resolve_study_options(read_study_request(folder.study_file, {}, None))
    except InputError as failure:
        return failure.findings
    return ()

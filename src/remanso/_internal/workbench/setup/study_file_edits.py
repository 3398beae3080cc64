"""Changes keys of a study file, and keeps its comments and its order."""

from __future__ import annotations

import re
import threading
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit

from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.study_file.schema import FORMAT, all_keys
from remanso._internal.io.study_file.toml_text import repair_toml_text
from remanso._internal.workbench.workspace import StudyFolder

_EDITING = threading.Lock()


def set_keys(folder: StudyFolder, changes: Mapping[str, Any]) -> None:
    """By names such as "limits.min_pressure". None takes a key out."""
    known = {".".join(key) for key in all_keys() if len(key) <= 2}
    with _EDITING:
        folder.content()
        text = repair_toml_text(folder.text()) or f"format = {FORMAT}\n"
        document = tomlkit.parse(_with_room_for([name for name in changes if changes[name] is not None], text))
        for name, value in changes.items():
            *tables, key = name.split(".")
            if name not in known:
                raise InputError(error("key-unknown", option=name, known=""))
            table: Any = document
            for part in tables:
                if part not in table and value is not None:
                    table[part] = tomlkit.table()
                table = table.get(part, {})
            if not isinstance(table, Mapping):
                raise InputError(error("edit-as-text", file=str(folder.file), name=name))
            if value is not None:
                table[key] = _item(value, is_block=key == "sources")  # type: ignore[index]
            elif key in table:
                del table[key]  # type: ignore[attr-defined]
        # An empty table would still ask for its check.
        if "demand" in document and not document["demand"]:
            del document["demand"]
        folder.save(STUDY_FILE, tomlkit.dumps(document).encode("utf-8"))


def _with_room_for(names: list[str], text: str) -> str:
    """A new key goes right under its heading. At the table's end it would follow the comments of the next one."""
    for table, _, key in (name.partition(".") for name in names):
        own = tomllib.loads(text).get(table)
        if key.isidentifier() and key != "sources" and isinstance(own, dict) and key not in own:
            text = re.sub(rf"(?m)^[ \t]*\[{re.escape(table)}\].*$", rf"\g<0>\n{key} = 0", text, count=1)
    return text


def _item(value: Any, is_block: bool = False) -> Any:
    if is_block:
        return tomlkit.item(value)
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _item(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    return value


def faults_of(folder: StudyFolder) -> tuple[Finding, ...]:
    """What would stop a study before any large file is read."""
    from remanso._internal.study.load_inputs import read_request, resolve_options

    try:
        folder.refuse_ways_out()
        if not folder.text():
            return (error("no-study-yet"),)
        resolve_options(read_request(folder.file, {}, None))
    except InputError as failure:
        return failure.findings
    return ()

"""What each layer and sheet of a study's files is taken for, as its study file says."""

from __future__ import annotations

import fnmatch
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.findings import Finding, InputError
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.model_file import load_model
from remanso._internal.model_build.study_draft.file_inventory import InventoryItem, take_inventory
from remanso._internal.model_build.study_draft.key_guesses import StudyKeyGuesses, guess_study_keys
from remanso._internal.model_build.study_draft.toml_writer import StudyFileDraft
from remanso._internal.workbench.setup.study_file_edits import set_keys
from remanso._internal.workbench.workspace import HISTORY, NOT_DATA, StudyFolder

ROLES = {
    "pipes": "network.pipes",
    "labels": "network.label_layers",
    "devices": "network.devices",
    "terrain": "network.terrain",
    "locations": "customers.locations",
    "billing": "customers.billing",
    "inflow": "measurements.inflow",
    "pressures": "measurements.pressures",
    "loggers": "measurements.loggers",
    "model": "network.model",
}
Inventory = tuple[list[InventoryItem], list[Finding], StudyKeyGuesses]


def inventory(folder: StudyFolder) -> Inventory:
    folder.refuse_links_out()
    return _inventory(folder.path, tuple((at, at.stat().st_mtime_ns, at.stat().st_size) for at in folder.data_files()))


@lru_cache(2)
def _inventory(path: Path, _state: object) -> Inventory:
    parts, faults = take_inventory(path, skipped=NOT_DATA)
    for part in (at for at in parts if at.role == "model"):
        try:
            load_model(part.path)
        except InputError as failure:
            faults += failure.findings[:1]
    return parts, faults, guess_study_keys(parts)


def draft_if_untouched(folder: StudyFolder, say: Translator) -> bool:
    """Whether it was. Once the engineer has changed the study file, it is never drafted again."""
    found, last = inventory(folder)[2], folder.inside(HISTORY, "draft.toml")
    is_untouched = not folder.file.exists() or (last.is_file() and last.read_bytes() == folder.file.read_bytes())
    if is_drafted := is_untouched and bool(found.chosen["pipes"] or found.chosen["model"]):
        folder.save(STUDY_FILE, content := StudyFileDraft(found, folder.path.name, folder.path, say).to_bytes())
        last.parent.mkdir(exist_ok=True)
        last.write_bytes(content)
    return is_drafted


def value_at(content: Mapping[str, Any], key: str) -> Any:
    table, name = key.split(".")
    return content[table].get(name) if isinstance(content.get(table), dict) else None


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _entries(content: Mapping[str, Any], role: str) -> dict[str, dict[str, Any]]:
    """By file."""
    entries = (at if isinstance(at, dict) else {"file": at} for at in as_list(value_at(content, ROLES[role])))
    return {path_key(str(at.get("file", ""))): at for at in entries}


def path_key(typed: str) -> str:
    """The same for every way of typing one file's path."""
    return fold_case_and_accents(typed.strip().replace("\\", "/"))


def is_among(name: str, patterns: Sequence[Any]) -> bool:
    return any(
        fnmatch.fnmatchcase(fold_case_and_accents(name), fold_case_and_accents(str(at)).replace("[", "[[]"))
        for at in patterns
    )


def file_of(part: InventoryItem, folder: StudyFolder) -> str:
    return part.path.relative_to(folder.path).as_posix()


def taken_as(
    part: InventoryItem, parts: list[InventoryItem], folder: StudyFolder, content: Mapping[str, Any]
) -> tuple[str, dict[str, str]]:
    """Its role in the study file, and the columns that are named for it."""
    file, siblings = path_key(file_of(part, folder)), [at for at in parts if at.path == part.path]
    for role in (role for role in ROLES if role != "labels"):
        if (entry := _entries(content, role).get(file)) is not None:
            named = as_list(
                entry.get("layers")
                or entry.get("sheets")
                or (
                    value_at(content, "network.layers")
                    if role == "pipes" and part.file and part.file.is_drawing
                    else None
                )
            )
            is_guessed = any(at.role == role for at in siblings)
            if is_among(part.name, named) if named else part.role == role or not is_guessed:
                return role, entry.get("columns", {})
    if file in _entries(content, "pipes"):
        labels = value_at(content, ROLES["labels"])
        if is_among(part.name, as_list(labels)) or (labels is None and part.role == "labels"):
            return "labels", {}
        if value_at(content, ROLES["devices"]) is None and part.role == "devices":
            return "devices", {}
    return "", {}


def assign(folder: StudyFolder, file: str, name: str, role: str, columns: dict[str, str]) -> None:
    """Gives one layer or sheet its role, and rewrites the keys of that role and of the one that it had."""
    content, parts = folder.content(), inventory(folder)[0]
    taken = {part: taken_as(part, parts, folder, content) for part in parts}
    changed, changes = set[str](), dict[str, Any]()
    for part in (at for at in parts if (file_of(at, folder), at.name) == (file, name)):
        changed, taken[part] = {taken[part][0], role} - {""}, (role, columns)
    for own in changed:
        chosen = [part for part in parts if taken[part][0] == own]
        by_file, entries = defaultdict[str, list[InventoryItem]](list), []
        for part in chosen:
            by_file[file_of(part, folder)].append(part)
        for path, layers in by_file.items():
            entry = {
                key: value
                for key, value in _entries(content, own).get(path_key(path), {}).items()
                if key not in ("layers", "sheets", "columns")
            }
            entry["file"] = path
            if sum(part.path == layers[0].path for part in parts) > 1:
                entry["layers" if layers[0].file else "sheets"] = [part.name for part in layers]
            named = columns if path == file and own == role else taken[layers[0]][1]
            entries.append(entry | {"columns": named} if named else entry if len(entry) > 1 else path)
        changes[ROLES[own]] = entries[0] if len(entries) == 1 else entries or ([] if own == "devices" else None)
        if own == "labels":
            changes[ROLES[own]] = [part.name for part in chosen]
        elif own == "model":
            changes[ROLES[own]] = file if role == own else None
        elif own == "pipes":
            changes["network.layers"] = None
    set_keys(folder, changes)


def take_up(folder: StudyFolder, added: Sequence[str]) -> list[str]:
    """New files get the roles that are still free. Returns those that are left unused."""
    (parts, faults, found), content = inventory(folder), folder.content()
    has_network = any(value_at(content, ROLES[role]) for role in ("pipes", "model"))
    for role in (role for role in ROLES if role not in ("labels", "devices") and not value_at(content, ROLES[role])):
        is_for_drawing = role in ("terrain", "locations", "billing")
        if not (has_network if role in ("pipes", "model") else is_for_drawing and value_at(content, ROLES["model"])):
            for part in (at for at in found.chosen.get(role, ()) if at.path.name in added):
                assign(folder, file_of(part, folder), part.name, role, {})
                has_network |= role in ("pipes", "model")
    content = folder.content()
    if (
        added
        and found.join
        and value_at(content, "customers.join_on") is None
        and all(value_at(content, ROLES[at]) for at in ("billing", "locations"))
    ):
        set_keys(folder, {"customers.join_on": [ours for ours, _ in found.join]})
    told = {part.path.stem for part in parts if taken_as(part, parts, folder, content)[0]}
    told |= {Path(at.file).stem for at in faults if at.file}
    return [name for name in added if Path(name).stem not in told and not name.endswith(".toml")]

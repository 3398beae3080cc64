"""This module reads from the study file, and writes to it, the role of each layer and sheet of a study's data."""

from __future__ import annotations

import fnmatch
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from remanso._internal.common.findings import Finding, InputError
from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.model_file import load_network_model
from remanso._internal.model_build.study_draft.file_inventory import InventoriedLayerOrSheet, inventory_data_folder
from remanso._internal.model_build.study_draft.key_guesses import StudyFileGuesses, guess_study_file_settings
from remanso._internal.model_build.study_draft.toml_writer import StudyFileDraft
from remanso._internal.workbench.setup.study_file_edits import update_study_file_keys
from remanso._internal.workbench.workspace import NON_DATA_NAMES, VERSIONS_FOLDER, StudyFolder

ROLE_KEYS = {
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
"""The key of the study file that names the files, or the layers, of each role."""
_NETWORK_ROLES = ("pipes", "model")
"""A study takes its network from a file that has one of these roles."""
_MODEL_BUILD_ROLES = ("terrain", "locations", "billing")
"""These roles are of use only where the model is built from a drawing."""


class DataFileInventory(NamedTuple):
    """A study's inventory holds the layers and sheets of its data files, and the guesses of what they are for."""

    items: list[InventoriedLayerOrSheet]
    faults: list[Finding]
    """What is wrong with the files that cannot be read."""
    guesses: StudyFileGuesses


class FileRoleAssignment(NamedTuple):
    """A role assignment says what the study file uses a layer or sheet for."""

    role: str
    """It is empty if the layer or sheet has no role."""
    columns: dict[str, str]
    """The headers that the study file names, by what their columns hold."""


def load_data_file_inventory(folder: StudyFolder) -> DataFileInventory:
    """Return the study's inventory. It is cached until a data file changes."""
    folder.refuse_symlinks_outside_workspace()
    file_states = tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in folder.list_data_files())
    return _cached_data_file_inventory(folder.path, file_states)


@lru_cache(2)
def _cached_data_file_inventory(path: Path, _file_states: object) -> DataFileInventory:
    """List a folder's layers and sheets and guess their roles. `_file_states` serves only as the cache's key."""
    items, faults = inventory_data_folder(path, skipped=NON_DATA_NAMES)
    for item in items:
        if item.role == "model":
            try:
                load_network_model(item.path)
            except InputError as failure:
                faults += failure.findings[:1]
    return DataFileInventory(items, faults, guess_study_file_settings(items))


def draft_study_file_if_untouched(folder: StudyFolder, say: Translator) -> bool:
    """Draft the study file from the data files, if they hold a network, and return whether it was drafted.

    Once the engineer has changed the study file, it is never drafted again.
    """
    guesses = load_data_file_inventory(folder).guesses
    last_draft = folder.path_confined_to_workspace(VERSIONS_FOLDER, "draft.toml")
    if folder.study_file.exists():
        is_last_draft = last_draft.is_file() and last_draft.read_bytes() == folder.study_file.read_bytes()
        if not is_last_draft:
            return False
    if not (guesses.chosen["pipes"] or guesses.chosen["model"]):
        return False
    draft = StudyFileDraft(guesses, folder.path.name, folder.path, say).to_bytes()
    folder.save_file_with_backup(STUDY_FILE, draft)
    last_draft.parent.mkdir(exist_ok=True)
    last_draft.write_bytes(draft)
    return True


def look_up_dotted_study_key(study_keys: Mapping[str, Any], dotted_name: str) -> Any:
    """Return the value of a key such as "network.pipes", or None if the study file lacks it."""
    table_name, key = dotted_name.split(".")
    table = study_keys.get(table_name)
    return table.get(key) if isinstance(table, dict) else None


def as_list(value: Any) -> list[Any]:
    """Return the values of a key that may hold one or several. None gives an empty list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def normalise_path_for_comparison(typed: str) -> str:
    """Return a path in a form that does not depend on its case, its accents or its kind of slash."""
    return fold_case_and_accents(typed.strip().replace("\\", "/"))


def matches_any_wildcard_pattern(name: str, patterns: Sequence[Any]) -> bool:
    """Return whether a name matches any pattern, whatever its case and accents. Only * and ? are wildcards."""
    for pattern in patterns:
        escaped = fold_case_and_accents(str(pattern)).replace("[", "[[]")
        if fnmatch.fnmatchcase(fold_case_and_accents(name), escaped):
            return True
    return False


def data_file_path_relative_to_study(item: InventoriedLayerOrSheet, folder: StudyFolder) -> str:
    """Return the path of an item's file from the study's folder, as the study file gives it."""
    return item.path.relative_to(folder.path).as_posix()


def _role_config_tables_by_file(study_keys: Mapping[str, Any], role: str) -> dict[str, dict[str, Any]]:
    """Return the study file's entries for a role, each as a table, by the normalised path of its file."""
    entries = {}
    for value in as_list(look_up_dotted_study_key(study_keys, ROLE_KEYS[role])):
        entry = value if isinstance(value, dict) else {"file": value}
        entries[normalise_path_for_comparison(str(entry.get("file", "")))] = entry
    return entries


def find_role_assigned_to_layer(
    item: InventoriedLayerOrSheet,
    items: list[InventoriedLayerOrSheet],
    folder: StudyFolder,
    study_keys: Mapping[str, Any],
) -> FileRoleAssignment:
    """Return the role that the study file gives to one of the inventory's items, with the columns named for it."""
    file = normalise_path_for_comparison(data_file_path_relative_to_study(item, folder))
    items_in_file = [other for other in items if other.path == item.path]
    for role in ROLE_KEYS:
        # The key of the labels names layers, and no file.
        if role == "labels":
            continue
        entry = _role_config_tables_by_file(study_keys, role).get(file)
        if entry is None:
            continue
        patterns = _configured_layer_name_patterns(entry, role, item, study_keys)
        if patterns:
            is_selected = matches_any_wildcard_pattern(item.name, patterns)
        else:
            # The entry takes the layers or sheets that seem to have its role, or all of them if none does.
            is_selected = item.role == role or not any(other.role == role for other in items_in_file)
        if is_selected:
            return FileRoleAssignment(role, entry.get("columns", {}))
    # Labels and devices are found among the other layers of the pipes' file, unless the study file names its own.
    if file in _role_config_tables_by_file(study_keys, "pipes"):
        label_layers = look_up_dotted_study_key(study_keys, ROLE_KEYS["labels"])
        if matches_any_wildcard_pattern(item.name, as_list(label_layers)) or (
            label_layers is None and item.role == "labels"
        ):
            return FileRoleAssignment("labels", {})
        if look_up_dotted_study_key(study_keys, ROLE_KEYS["devices"]) is None and item.role == "devices":
            return FileRoleAssignment("devices", {})
    return FileRoleAssignment("", {})


def _configured_layer_name_patterns(
    entry: Mapping[str, Any], role: str, item: InventoriedLayerOrSheet, study_keys: Mapping[str, Any]
) -> list[Any]:
    """Return the names or patterns by which an entry chooses among its file's layers or sheets, if it has any."""
    patterns = entry.get("layers") or entry.get("sheets")
    if patterns:
        return as_list(patterns)
    if role == "pipes" and item.file and item.file.is_drawing:
        return as_list(look_up_dotted_study_key(study_keys, "network.layers"))
    return []


def assign_role_to_layer_or_sheet(
    folder: StudyFolder, file: str, name: str, role: str, columns: dict[str, str]
) -> None:
    """Give one layer or sheet a role, and rewrite the keys of that role and of the one that it had.

    Args:
        folder: The study.
        file: The path of the data file from the study's folder.
        name: The name of the layer or sheet.
        role: Its new role, or an empty text for none.
        columns: The headers that the engineer has chosen, by what their columns hold.
    """
    study_keys = folder.parse_study_toml()
    items = load_data_file_inventory(folder).items
    assignments = {item: find_role_assigned_to_layer(item, items, folder, study_keys) for item in items}
    changed_roles = set[str]()
    for item in items:
        if data_file_path_relative_to_study(item, folder) == file and item.name == name:
            changed_roles = {assignments[item].role, role} - {""}
            assignments[item] = FileRoleAssignment(role, columns)
    changes = dict[str, Any]()
    for changed_role in changed_roles:
        key = ROLE_KEYS[changed_role]
        is_new_role = changed_role == role
        chosen_items = [item for item in items if assignments[item].role == changed_role]
        if changed_role == "labels":
            changes[key] = [item.name for item in chosen_items]
        elif changed_role == "model":
            changes[key] = file if is_new_role else None
        else:
            earlier_entries = _role_config_tables_by_file(study_keys, changed_role)
            entries = []
            for path, layers in _group_layers_by_file(chosen_items, folder).items():
                earlier_entry = earlier_entries.get(normalise_path_for_comparison(path), {})
                named_columns = columns if is_new_role and path == file else assignments[layers[0]].columns
                entries.append(_make_layer_selection_config(path, layers, named_columns, earlier_entry, items))
            changes[key] = _role_configs_to_toml_value(entries, changed_role)
        if changed_role == "pipes":
            # The entries now name their own layers.
            changes["network.layers"] = None
    update_study_file_keys(folder, changes)


def _group_layers_by_file(
    items: list[InventoriedLayerOrSheet], folder: StudyFolder
) -> dict[str, list[InventoriedLayerOrSheet]]:
    items_by_file = defaultdict[str, list[InventoriedLayerOrSheet]](list)
    for item in items:
        items_by_file[data_file_path_relative_to_study(item, folder)].append(item)
    return items_by_file


def _make_layer_selection_config(
    path: str,
    layers: list[InventoriedLayerOrSheet],
    columns: dict[str, str],
    earlier_entry: Mapping[str, Any],
    all_items: list[InventoriedLayerOrSheet],
) -> dict[str, Any] | str:
    """Return the entry that selects these layers or sheets of one file, or only its path if that says it all.

    Whatever else the earlier entry for the file said is kept.
    """
    entry = {key: value for key, value in earlier_entry.items() if key not in ("layers", "sheets", "columns")}
    entry["file"] = path
    count_in_file = sum(item.path == layers[0].path for item in all_items)
    if count_in_file > 1:
        selection_key = "layers" if layers[0].file else "sheets"
        entry[selection_key] = [layer.name for layer in layers]
    if columns:
        entry["columns"] = columns
    return entry if len(entry) > 1 else path


def _role_configs_to_toml_value(entries: list[dict[str, Any] | str], role: str) -> Any:
    """Return the value of a role's key, or None if the key should be removed."""
    if len(entries) == 1:
        return entries[0]
    # The devices keep an empty list, since with no key they would be looked for in the pipes' file.
    if entries or role == "devices":
        return entries
    return None


def assign_free_roles_to_new_files(folder: StudyFolder, added: Sequence[str]) -> list[str]:
    """Give newly added files the roles that are still free, and return the names of those that are left unused."""
    inventory = load_data_file_inventory(folder)
    _fill_missing_data_file_roles(folder, inventory.guesses, added)
    study_keys = folder.parse_study_toml()
    if added and inventory.guesses.join and _lacks_billing_location_join(study_keys):
        billing_headers = [billing_header for billing_header, _ in inventory.guesses.join]
        update_study_file_keys(folder, {"customers.join_on": billing_headers})
    # Files are compared by stem, so that those which go with a shapefile count as used.
    used_stems = set()
    for item in inventory.items:
        if find_role_assigned_to_layer(item, inventory.items, folder, study_keys).role:
            used_stems.add(item.path.stem)
    # A file that cannot be read has a message of its own.
    faulty_stems = {Path(fault.file).stem for fault in inventory.faults if fault.file}
    explained_stems = used_stems | faulty_stems
    return [name for name in added if Path(name).stem not in explained_stems and not name.endswith(".toml")]


def _fill_missing_data_file_roles(folder: StudyFolder, guesses: StudyFileGuesses, added: Sequence[str]) -> None:
    """Give each role that the study file lacks, and can use, to the added files that seem to have it."""
    study_keys = folder.parse_study_toml()
    has_network = any(look_up_dotted_study_key(study_keys, ROLE_KEYS[role]) for role in _NETWORK_ROLES)
    has_model = bool(look_up_dotted_study_key(study_keys, ROLE_KEYS["model"]))
    for role, key in ROLE_KEYS.items():
        if role in ("labels", "devices") or look_up_dotted_study_key(study_keys, key):
            continue
        if role in _NETWORK_ROLES and has_network:
            continue
        if role in _MODEL_BUILD_ROLES and has_model:
            continue
        for item in guesses.chosen.get(role, ()):
            if item.path.name in added:
                assign_role_to_layer_or_sheet(
                    folder, data_file_path_relative_to_study(item, folder), item.name, role, {}
                )
                has_network |= role in _NETWORK_ROLES


def _lacks_billing_location_join(study_keys: Mapping[str, Any]) -> bool:
    """Return whether the study has billing and locations, but does not say which columns join them."""
    has_both_tables = all(look_up_dotted_study_key(study_keys, ROLE_KEYS[role]) for role in ("billing", "locations"))
    return has_both_tables and look_up_dotted_study_key(study_keys, "customers.join_on") is None

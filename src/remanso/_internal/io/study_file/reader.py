"""This module reads and checks a study file, and gives its keys as options."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.model_file import model_name_from_path
from remanso._internal.io.options.declarations import STUDY_OPTIONS, StudyOptions
from remanso._internal.io.options.option import ValueKind, command_line_flag
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.study_file.schema import FORMAT, DataFile, StudyKeys, list_study_file_key_paths
from remanso._internal.io.study_file.toml_text import TomlKeyPath, dotted_toml_key_name, find_toml_key_line_number
from remanso._internal.io.study_file.validation import add_toml_key_and_line_to_finding, read_validated_toml
from remanso._internal.io.study_file.value_types import TomlSection, resolve_path_in_folder
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.io.vocabulary import normalise_name_for_matching, suggest_name_for_misspelling

_ALTERNATIVE_OPTIONS = ({"sectors", "sector_size"},)
"""Each set holds options that say the same in different ways, so typing one overrides all of them in the file."""


@dataclass(frozen=True)
class StudyFile:
    """A study file holds the checked keys of a study.toml, and its text, in which errors find their line."""

    path: Path
    keys: StudyKeys
    text: str

    @property
    def name(self) -> str:
        """Return the study's name, which is made from the file's path if the file gives none."""
        return self.keys.name.strip() or model_name_from_path(self.path)

    def relative_path(self, file: str) -> str:
        """Return a file's path without the study's folder, so that a report is the same wherever that folder lies."""
        return file.removeprefix(f"{self.path.parent}{os.sep}")

    def findings_with_relative_paths(self, findings: list[Finding]) -> list[Finding]:
        """Return the findings with the study's folder taken off the paths of their files."""
        return [
            replace(finding, file=self.relative_path(finding.file)) if finding.file else finding for finding in findings
        ]

    def error(self, kind: str, key: TomlKeyPath, /, **values: object) -> Finding:
        """Return an error that names a key of this file and gives its line."""
        return error(
            kind,
            file=str(self.path),
            line=find_toml_key_line_number(key, self.text),
            key=dotted_toml_key_name(key),
            **values,
        )

    def files_by_key(self) -> dict[tuple[str, ...], list[Path]]:
        """Return the files that the study names, by table and key. Keys that name no file are left out."""
        files_by_key: dict[tuple[str, ...], list[Path]] = {}
        for key in list_study_file_key_paths():
            if len(key) != 2:
                continue
            table, name = key
            paths = []
            for section in self._sections_named(table):
                paths += _file_paths_in_key_value(getattr(section, name))
            if paths:
                files_by_key[table, name] = paths
        return files_by_key

    def option_parsers_for_section(self, table: str) -> list[OptionParser]:
        """Return a parser for the keys of each table of this name, such as each `[[tank]]`."""
        is_array = f"[[{table}]]" in self.text
        parsers = []
        for number, section in enumerate(self._sections_named(table)):
            table_path = (table, number) if is_array else (table,)
            parsers.append(self._make_section_option_parser(section, table_path))
        return parsers

    def merge_with_typed_options(self, typed: Mapping[str, Any]) -> StudyOptions:
        """Return the file's options, overridden by those that were typed."""
        from_file = {name: value for name, (_, value) in self._options_not_overridden(typed).items()}
        from_user = {name: value for name, value in typed.items() if value is not None}
        return from_file | from_user  # type: ignore[return-value]

    @contextmanager
    def attribute_errors_to_keys(self, typed: Mapping[str, Any]) -> Iterator[None]:
        """Within this block, make an error about an option that came from this file name its key and its line."""
        key_by_flag = {
            command_line_flag(name): (table, name) for name, (table, _) in self._options_not_overridden(typed).items()
        }
        try:
            yield
        except InputError as failure:
            findings = []
            for finding in failure.findings:
                key = key_by_flag.get(str(finding._values.get("option")))
                findings.append(
                    add_toml_key_and_line_to_finding(finding, key, self.path, self.text) if key else finding
                )
            raise InputError(*findings) from None

    def _sections_named(self, table: str) -> tuple[TomlSection, ...]:
        """Return the tables of this name, whether the file has none, one or an array of them."""
        sections = getattr(self.keys, table)
        if isinstance(sections, tuple):
            return sections
        return (sections,) if sections else ()

    def _make_section_option_parser(self, section: TomlSection, table_path: TomlKeyPath) -> OptionParser:
        """Return a parser for one table's keys, whose errors name the key and give its line in this file."""

        def name_key(key: str) -> str:
            return f"{table_path[0]}.{key}"

        def find_key(key: str) -> tuple[str, int | None]:
            return str(self.path), find_toml_key_line_number((*table_path, key), self.text)

        values = dict(section)
        billed = values.get("billed")
        if isinstance(billed, str):
            values["billed"] = str(self._resolve_path_if_table_file(billed))
        return OptionParser(values, name_key, find_key)

    def _options_not_overridden(self, typed: Mapping[str, Any]) -> dict[str, tuple[str, object]]:
        """Return the table and the value of each option that the file gives and that no typed one overrides."""
        overridden = {name for name, value in typed.items() if value is not None}
        for alternatives in _ALTERNATIVE_OPTIONS:
            if alternatives & overridden:
                overridden |= alternatives
        options: dict[str, tuple[str, object]] = {}
        for name, option in STUDY_OPTIONS.items():
            if option.table is None or name in overridden:
                continue
            value = getattr(getattr(self.keys, option.table), name)
            if value is None:
                continue
            if option.kind is ValueKind.IDS:
                value = [self._resolve_path_if_table_file(item) for item in value]
            elif option.kind is ValueKind.NAME_OR_FILE:
                value = self._resolve_path_if_table_file(value)
            options[name] = option.table, value
        return options

    def _resolve_path_if_table_file(self, item: str) -> str | Path:
        """Return the name of a table's file as a path from the study's folder, and any other text as it is."""
        if item.lower().endswith(TABLE_SUFFIXES):
            return resolve_path_in_folder(self.path.parent, item)
        return item


def read_study_file(path: Path) -> StudyFile:
    """Read a study file. Raise `InputError` if its keys are wrong or contradict each other, or a file is missing."""
    keys, text = read_validated_toml(path, StudyKeys, FORMAT)
    study = StudyFile(path, keys, text)
    if errors := _find_contradictory_study_keys(study) or _find_missing_study_input_files(study):
        raise InputError(*errors)
    return study


def _file_paths_in_key_value(value: object) -> list[Path]:
    """Return the files that a key's value names, be it one item or several."""
    items = value if isinstance(value, tuple) else (value,)
    paths = []
    for item in items:
        if isinstance(item, Path):
            paths.append(item)
        elif isinstance(item, DataFile):
            paths.append(item.file)
    return paths


def _find_contradictory_study_keys(study: StudyFile) -> list[Finding]:
    """Return an error for each key that is valid alone, but not together with the others."""
    network, customers = study.keys.network, study.keys.customers
    if network.model:
        # A ready-made model has no use for the keys that build one.
        unused = [("network", name) for name in sorted(network.model_fields_set - {"model", "crs"})]
        unused += [("customers", name) for name in sorted(customers.model_fields_set - {"daily_curve"})]
        return [study.error("key-needs-pipes", key) for key in unused]
    errors = []
    if not network.pipes:
        errors.append(study.error("no-network", ["network"]))
    if customers.billing and customers.total:
        errors.append(study.error("keys-clash", ["customers", "total"], other="customers.billing"))
    for number, tank in enumerate(network.tanks):
        initial_level = tank.max_level if tank.level is None else tank.level
        if not tank.min_level <= initial_level <= tank.max_level:
            errors.append(study.error("key-tank-levels", ["network", "tanks", number]))
    return errors


def _find_missing_study_input_files(study: StudyFile) -> list[Finding]:
    """Return an error for each named file that does not exist, with the name that may have been meant."""
    errors = []
    for key, paths in study.files_by_key().items():
        for path in paths:
            if path.exists():
                continue
            meant = suggest_name_for_misspelling(path.name, _folder_entries_by_normalised_name(path.parent))
            code = "key-file-misspelt" if meant else "key-file-missing"
            errors.append(study.error(code, key, path=path, meant=meant))
    return errors


def _folder_entries_by_normalised_name(folder: Path) -> dict[str, str]:
    """Return the name of each entry in a folder by its normalised form, or nothing if there is no such folder."""
    if not folder.is_dir():
        return {}
    return {normalise_name_for_matching(entry.name): entry.name for entry in sorted(folder.iterdir())}

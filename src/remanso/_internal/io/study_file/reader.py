"""Reads and checks a study file, and gives its options."""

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
from remanso._internal.io.options.option import ValueKind, flag_name
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.study_file.schema import FORMAT, DataFile, StudyKeys, all_keys
from remanso._internal.io.study_file.toml_text import TomlKeyPath, dotted_key_name, find_key_line
from remanso._internal.io.study_file.validation import locate_finding_at_key, read_validated_toml
from remanso._internal.io.study_file.value_types import TomlSection, resolve_in_folder
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.io.vocabulary import normalise_name, suggest_name

_RIVALS = ({"sectors", "sector_size"},)
"""Options of which one is enough: a typed one overrides the file's other."""


@dataclass(frozen=True)
class StudyFile:
    path: Path
    keys: StudyKeys
    text: str

    @property
    def name(self) -> str:
        return self.keys.name.strip() or model_name_from_path(self.path)

    def short(self, file: str) -> str:
        """As the report names it, wherever the study's folder lies."""
        return file.removeprefix(f"{self.path.parent}{os.sep}")

    def shortened(self, findings: list[Finding]) -> list[Finding]:
        return [replace(finding, file=finding.file and self.short(finding.file)) for finding in findings]

    def error(self, kind: str, key: TomlKeyPath, /, **values: object) -> Finding:
        return error(kind, file=str(self.path), line=find_key_line(key, self.text), key=dotted_key_name(key), **values)

    def files(self) -> dict[tuple[str, ...], list[Path]]:
        """The files that each key names."""
        found = {}
        for table, name in (key for key in all_keys() if len(key) == 2):
            values = [getattr(section, name) for section in self._sections(table)]
            items = [at for value in values for at in (value if isinstance(value, tuple) else [value])]
            found[table, name] = [
                at if isinstance(at, Path) else at.file for at in items if isinstance(at, Path | DataFile)
            ]
        return {key: paths for key, paths in found.items() if paths}

    def _sections(self, table: str) -> tuple[TomlSection, ...]:
        found = getattr(self.keys, table)
        return found if isinstance(found, tuple) else (found,) if found else ()

    def asked(self, table: str) -> list[OptionParser]:
        """What each table of this name asks for."""

        is_list = f"[[{table}]]" in self.text

        def of(number: int, section: TomlSection) -> OptionParser:
            def place(key: str) -> tuple[str, int | None]:
                return str(self.path), find_key_line((table, number, key) if is_list else (table, key), self.text)

            values = dict(section)
            if isinstance(billed := values.get("billed"), str):
                values["billed"] = str(self._located(billed))
            return OptionParser(values, lambda key: f"{table}.{key}", place)

        return [of(number, section) for number, section in enumerate(self._sections(table))]

    def merge_options(self, typed: Mapping[str, Any]) -> StudyOptions:
        """The file's options, overridden by those that were typed."""
        own = {name: value for name, (_, value) in self._own_options(typed).items()}
        return own | {name: value for name, value in typed.items() if value is not None}  # type: ignore[return-value]

    @contextmanager
    def naming_keys(self, typed: Mapping[str, Any]) -> Iterator[None]:
        """An error about an option that came from this file names the key, and its line."""
        keys = {flag_name(name): (table, name) for name, (table, _) in self._own_options(typed).items()}
        try:
            yield
        except InputError as failure:
            named = ((found, keys.get(str(found._values.get("option")))) for found in failure.findings)
            raise InputError(
                *(locate_finding_at_key(at, key, self.path, self.text) if key else at for at, key in named)
            ) from None

    def _own_options(self, typed: Mapping[str, Any]) -> dict[str, tuple[str, object]]:
        overridden = {name for name, value in typed.items() if value is not None}
        overridden |= {name for rivals in _RIVALS if rivals & overridden for name in rivals}
        found: dict[str, tuple[str, object]] = {}
        for name, option in STUDY_OPTIONS.items():
            if option.table is None or name in overridden:
                continue
            value = getattr(getattr(self.keys, option.table), name)
            if value is None:
                continue
            if option.kind is ValueKind.IDS:
                value = [self._located(item) for item in value]
            elif option.kind is ValueKind.NAME_OR_FILE:
                value = self._located(value)
            found[name] = option.table, value
        return found

    def _located(self, item: str) -> str | Path:
        return resolve_in_folder(self.path.parent, item) if item.lower().endswith(TABLE_SUFFIXES) else item


def read_study_file(path: Path) -> StudyFile:
    study = StudyFile(path, *read_validated_toml(path, StudyKeys, FORMAT))
    if faults := _contradictions(study) or _missing_files(study):
        raise InputError(*faults)
    return study


def _contradictions(study: StudyFile) -> list[Finding]:
    network, customers = study.keys.network, study.keys.customers
    if network.model:
        unused = [("network", name) for name in sorted(network.model_fields_set - {"model", "crs"})]
        unused += [("customers", name) for name in sorted(customers.model_fields_set - {"daily_curve"})]
        return [study.error("key-needs-pipes", key) for key in unused]
    found = [] if network.pipes else [study.error("no-network", ["network"])]
    if customers.billing and customers.total:
        found.append(study.error("keys-clash", ["customers", "total"], other="customers.billing"))
    for place, tank in enumerate(network.tanks):
        if not tank.min_level <= (tank.max_level if tank.level is None else tank.level) <= tank.max_level:
            found.append(study.error("key-tank-levels", ["network", "tanks", place]))
    return found


def _missing_files(study: StudyFile) -> list[Finding]:
    missing = [(key, path) for key, paths in study.files().items() for path in paths if not path.exists()]
    found = []
    for key, path in missing:
        beside_it = (
            {normalise_name(at.name): at.name for at in sorted(path.parent.iterdir())} if path.parent.is_dir() else {}
        )
        meant = suggest_name(path.name, beside_it)
        found.append(study.error("key-file-misspelt" if meant else "key-file-missing", key, path=path, meant=meant))
    return found

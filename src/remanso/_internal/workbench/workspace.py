"""This module keeps the workbench's folder and the studies in it.

It touches nothing outside that folder, and keeps an earlier version of every file that it replaces.
"""

from __future__ import annotations

import os
import re
import shutil
import threading
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.standard_file_names import MONITOR_FILE, MONITOR_HISTORY, STUDY_FILE, TELEMETRY_FOLDER
from remanso._internal.io.study_file.toml_text import load_toml
from remanso._internal.reporting import output_folder

# These are the subfolders of a study: its numbered runs, its saved plans, and earlier versions of its files.
RESULTS_FOLDER = "results"
PLANS_FOLDER = "plans"
VERSIONS_FOLDER = ".history"

SQLITE_SUFFIXES = ("", "-wal", "-shm")
"""What is added to a database's name to give its own file and its two journal files."""
NON_DATA_NAMES = (
    STUDY_FILE,
    RESULTS_FOLDER,
    PLANS_FOLDER,
    MONITOR_FILE,
    TELEMETRY_FOLDER,
    *(MONITOR_HISTORY + suffix for suffix in SQLITE_SUFFIXES),
)
"""The files and subfolders of a study that are not its input data."""
ROOT_STUDY_ID = "~"
"""The ID of the workbench's own folder, where that is itself a study."""
_FORBIDDEN_CHARACTERS = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_WINDOWS_DEVICE_NAME = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_MAX_STEM_LENGTH = 100
_MAX_SUFFIX_LENGTH = 12
_PATH_LENGTH_LIMIT = 250
"""A text in a study file that has this many characters or more is not taken for a path."""
_SAVE_LOCK = threading.RLock()


def safe_file_name(name: str) -> str:
    """Return a version of the name that every system accepts for a file, and that cannot lead to another folder."""
    name = unicodedata.normalize("NFC", name)
    name = _FORBIDDEN_CHARACTERS.sub("_", name).strip(f" .{ROOT_STUDY_ID}")
    stem, suffix = os.path.splitext(name)  # noqa: PTH122
    name = stem[:_MAX_STEM_LENGTH].rstrip(" .") + suffix[:_MAX_SUFFIX_LENGTH]
    if _WINDOWS_DEVICE_NAME.match(name) or not name:
        return f"_{name}"
    return name


def numbered_name_candidates(name: str) -> Iterator[str]:
    """Yield "name", "name 2", "name 3" and so on without end, for a caller that looks for a free one."""
    yield name
    for number in count(2):
        yield f"{name} {number}"


def find_strings_in_toml_value(value: object) -> Iterator[str]:
    """Yield every string in a TOML value, however deep in its tables and arrays. Keys are left out."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for inner in value.values():
            yield from find_strings_in_toml_value(inner)
    elif isinstance(value, list):
        for inner in value:
            yield from find_strings_in_toml_value(inner)


@dataclass(frozen=True)
class StudyFolder:
    """A study folder holds one study's data files, its study file, its runs and the earlier versions of its files."""

    id: str
    """The name of the study in URLs."""
    path: Path
    root: Path
    """The workbench's folder, which no path may leave."""

    @property
    def study_file(self) -> Path:
        """Return the path of the study file, which may not exist yet."""
        return self.path / STUDY_FILE

    def path_confined_to_workspace(self, *parts: str) -> Path:
        """Join these parts to the study's folder. Raise `InputError` if they lead outside the workbench's folder."""
        path = self.path.joinpath(*parts)
        if not path.resolve().is_relative_to(self.root):
            raise InputError(error("outside-workbench", file=str(self.study_file), name="/".join(parts)))
        return path

    def read_study_file_text(self) -> str:
        """Return the text of the study file, which is empty if there is no such file."""
        if not self.path_confined_to_workspace(STUDY_FILE).is_file():
            return ""
        return text_files.decode_text_of_unknown_encoding(text_files.read_input_file_bytes(self.study_file))

    def parse_study_toml(self) -> dict[str, Any]:
        """Return the study file's tables and keys, not yet validated. Raise `InputError` if it is not TOML."""
        if not self.read_study_file_text():
            return {}
        return load_toml(self.study_file)[0]

    def refuse_symlinks_outside_workspace(self) -> None:
        """Raise `InputError` if a symbolic link in the study's folder leads outside the workbench's folder."""
        for folder, subfolders, files in os.walk(self.path):
            for name in (*subfolders, *files):
                self.path_confined_to_workspace(str(Path(folder, name).relative_to(self.path)))

    def refuse_paths_outside_workspace(self) -> None:
        """Raise `InputError` if a symbolic link, or a path in the study file, leads outside the workbench's folder."""
        self.refuse_symlinks_outside_workspace()
        # Any text of the study file but its name may name a file.
        keys = {key: value for key, value in self.parse_study_toml().items() if key != "name"}
        for text in find_strings_in_toml_value(keys):
            path = text.strip().replace("\\", "/")
            # Even to look at a path on a network would reach out to it.
            if path.startswith("//"):
                raise InputError(error("outside-workbench", file=str(self.study_file), name=text))
            may_be_path = path.isprintable() and len(path) < _PATH_LENGTH_LIMIT
            may_leave_folder = "/" in path or ":" in path or path == ".."
            if may_be_path and may_leave_folder:
                self.path_confined_to_workspace(path)

    def save_file_with_backup(self, name: str, content: bytes | IO[bytes]) -> None:
        """Write a file of the study, whole or not at all. The file that it replaces is kept as an earlier version."""
        with _SAVE_LOCK:
            path = self.path_confined_to_workspace(name)
            if isinstance(content, bytes) and path.is_file() and path.read_bytes() == content:
                return
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_name(f".remanso-{path.name}")
            try:
                with unfinished.open("wb") as file:
                    if isinstance(content, bytes):
                        file.write(content)
                    else:
                        shutil.copyfileobj(content, file)
                if path.is_file():
                    shutil.copy2(path, self._next_backup_path(path))
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _next_backup_path(self, path: Path) -> Path:
        versions_folder = self.path_confined_to_workspace(VERSIONS_FOLDER)
        versions_folder.mkdir(exist_ok=True)
        candidates = (versions_folder / f"{path.stem}.{number:03d}{path.suffix}" for number in count(1))
        return next(candidate for candidate in candidates if not candidate.exists())

    def list_study_file_backups(self) -> list[tuple[str, datetime]]:
        """Return the file name and the time of each earlier version of the study file, the latest first."""
        paths = self.path_confined_to_workspace(VERSIONS_FOLDER).glob("study.[0-9]*.toml")
        # Comparing lengths first puts version 1000 after version 999.
        latest_first = sorted(paths, key=lambda path: (len(path.name), path.name), reverse=True)
        return [(path.name, datetime.fromtimestamp(path.stat().st_mtime)) for path in latest_first]

    def has_monitor(self) -> bool:
        """Return whether the study has a monitor file."""
        return (self.path / MONITOR_FILE).is_file()

    def list_data_files(self) -> list[Path]:
        """Return the study's input files, at any depth: all but the study file and what the workbench itself keeps."""
        files = []
        for entry in self.path.iterdir():
            if entry.name in NON_DATA_NAMES or entry.name.startswith("."):
                continue
            files += [path for path in (entry, *entry.rglob("*")) if path.is_file()]
        return sorted(files)

    def inputs_changed_since_run(self, study_copy: Path) -> bool:
        """Return whether the study file or the data have changed since a run kept this copy of the study file."""
        if not (study_copy.is_file() and self.study_file.is_file()):
            return False
        has_newer_data = any(path.stat().st_mtime > study_copy.stat().st_mtime for path in self.list_data_files())
        return has_newer_data or study_copy.read_bytes() != self.study_file.read_bytes()

    def run_numbers(self) -> list[int]:
        """Return the numbers of the study's finished runs, in rising order."""
        run_files = self.path_confined_to_workspace(RESULTS_FOLDER).glob("*/workbench.json")
        folder_names = [path.parent.name for path in run_files]
        return sorted(int(name) for name in folder_names if re.fullmatch("[0-9]{3,}", name))

    def run_folder(self, number: int) -> Path:
        """Return the folder of a run's results, whether or not it exists."""
        return self.path_confined_to_workspace(RESULTS_FOLDER, f"{number:03d}")

    def next_run_folder(self) -> Path:
        """Return the first folder after the last run's that does not exist yet."""
        number = max(self.run_numbers(), default=0) + 1
        while self.run_folder(number).exists():
            number += 1
        return self.run_folder(number)


@dataclass(frozen=True)
class Workspace:
    """A workspace is the workbench's folder. Each of its subfolders may be a study, and so may the folder itself."""

    root: Path

    def list_studies(self) -> list[StudyFolder]:
        """Return the studies, the one that was last changed first."""
        if not self.root.is_dir():
            return []
        names = [ROOT_STUDY_ID, *(path.name for path in self.root.iterdir())]
        studies = filter(None, map(self.find_study, names))
        return sorted(studies, key=lambda study: -study.path.stat().st_mtime)

    def find_study(self, name: str) -> StudyFolder | None:
        """Return the study of this name, or None if the name is unsafe or its folder is no study."""
        if name == ROOT_STUDY_ID:
            path = self.root
        elif name.startswith(".") or _FORBIDDEN_CHARACTERS.search(name):
            return None
        else:
            path = self.root / name
        try:
            if not path.resolve().is_relative_to(self.root):
                return None
            # A study that has no study file yet has at least its folder of versions.
            is_study = any((path / entry).exists() for entry in (STUDY_FILE, VERSIONS_FOLDER, MONITOR_FILE))
        except OSError:
            return None
        return StudyFolder(name, path, self.root) if is_study else None

    def create_study(self, name: str, files: Mapping[str, bytes]) -> StudyFolder:
        """Make a study's folder with these files in it. If the name is taken, a number is added to it."""
        with _SAVE_LOCK:
            candidates = (self.root / numbered for numbered in numbered_name_candidates(safe_file_name(name)))
            path = next(candidate for candidate in candidates if not candidate.exists())
            output_folder.write_output_files_atomically(path, {**files, f"{VERSIONS_FOLDER}/draft.toml": b""})
        return StudyFolder(path.name, path, self.root)

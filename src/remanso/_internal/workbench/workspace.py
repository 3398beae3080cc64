"""The workbench's folder and the studies in it. Nothing outside it is touched, and nothing in it is lost."""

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
from remanso._internal.common.filenames import MONITOR_FILE, MONITOR_HISTORY, STUDY_FILE, TELEMETRY_FOLDER
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.study_file.toml_text import load_toml
from remanso._internal.reporting import output_folder

RESULTS, PLANS, HISTORY = "results", "plans", ".history"
NOT_DATA = (
    STUDY_FILE,
    RESULTS,
    PLANS,
    MONITOR_FILE,
    TELEMETRY_FOLDER,
    *(MONITOR_HISTORY + end for end in ("", "-wal", "-shm")),
)
ITSELF = "~"
"""Names the workbench's own folder, where that is a study."""
_UNFIT = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_LONGEST_NAME = 100
_SAVING = threading.RLock()


def fit_name(name: str) -> str:
    """One that every system takes for a file, and that leads nowhere else."""
    name = _UNFIT.sub("_", unicodedata.normalize("NFC", name)).strip(f" .{ITSELF}")
    stem, suffix = os.path.splitext(name)  # noqa: PTH122
    name = stem[:_LONGEST_NAME].rstrip(" .") + suffix[:12]
    return f"_{name}" if _RESERVED.match(name) or not name else name


@dataclass(frozen=True)
class StudyFolder:
    id: str
    path: Path
    root: Path

    @property
    def file(self) -> Path:
        return self.path / STUDY_FILE

    def inside(self, *parts: str) -> Path:
        path = self.path.joinpath(*parts)
        if not path.resolve().is_relative_to(self.root):
            raise InputError(error("outside-workbench", file=str(self.file), name="/".join(parts)))
        return path

    def text(self) -> str:
        return text_files.decode_text(text_files.read_bytes(self.file)) if self.inside(STUDY_FILE).is_file() else ""

    def content(self) -> dict[str, Any]:
        return load_toml(self.file)[0] if self.text() else {}

    def refuse_links_out(self) -> None:
        for folder, folders, names in os.walk(self.path):
            for name in (*folders, *names):
                self.inside(str(Path(folder, name).relative_to(self.path)))

    def refuse_ways_out(self) -> None:
        """Any text of the study file may name a file."""
        self.refuse_links_out()
        for text in texts_in({key: value for key, value in self.content().items() if key != "name"}):
            name = text.strip().replace("\\", "/")
            # Even to look at a path on a network would reach out to it.
            if name.startswith("//"):
                raise InputError(error("outside-workbench", file=str(self.file), name=text))
            if name.isprintable() and len(name) < 250 and ("/" in name or ":" in name or name == ".."):
                self.inside(name)

    def save(self, name: str, content: bytes | IO[bytes]) -> None:
        """What it replaces goes into the history first."""
        with _SAVING:
            path = self.inside(name)
            if isinstance(content, bytes) and path.is_file() and path.read_bytes() == content:
                return
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_name(f".remanso-{path.name}")
            try:
                with unfinished.open("wb") as file:
                    file.write(content) if isinstance(content, bytes) else shutil.copyfileobj(content, file)
                if path.is_file():
                    shutil.copy2(path, self._next_version(path))
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _next_version(self, path: Path) -> Path:
        (history := self.inside(HISTORY)).mkdir(exist_ok=True)
        return next(
            at for number in count(1) if not (at := history / f"{path.stem}.{number:03d}{path.suffix}").exists()
        )

    def versions(self) -> list[tuple[str, datetime]]:
        """Of the study file, from the latest."""
        found = sorted(
            self.inside(HISTORY).glob("study.[0-9]*.toml"), key=lambda at: (len(at.name), at.name), reverse=True
        )
        return [(path.name, datetime.fromtimestamp(path.stat().st_mtime)) for path in found]

    def has_monitor(self) -> bool:
        return (self.path / MONITOR_FILE).is_file()

    def data_files(self) -> list[Path]:
        """All but the study file, and what the workbench itself keeps."""
        own = (path for path in self.path.iterdir() if path.name not in NOT_DATA and not path.name.startswith("."))
        return sorted(at for path in own for at in (path, *path.rglob("*")) if at.is_file())

    def has_changed_since(self, copy: Path) -> bool:
        """`copy` is the study file as a run read it."""
        if not (copy.is_file() and self.file.is_file()):
            return False
        is_newer = any(path.stat().st_mtime > copy.stat().st_mtime for path in self.data_files())
        return is_newer or copy.read_bytes() != self.file.read_bytes()

    def runs(self) -> list[int]:
        found = self.inside(RESULTS).glob("*/workbench.json")
        return sorted(int(path.parent.name) for path in found if re.fullmatch("[0-9]{3,}", path.parent.name))

    def run(self, number: int) -> Path:
        return self.inside(RESULTS, f"{number:03d}")

    def next_run(self) -> Path:
        return next(
            self.run(number) for number in count(max(self.runs(), default=0) + 1) if not self.run(number).exists()
        )


def texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from texts_in(inner)


@dataclass(frozen=True)
class Workspace:
    root: Path

    def studies(self) -> list[StudyFolder]:
        """From the one last changed. One that has no study file yet has at least its history."""
        names = [ITSELF, *(path.name for path in self.root.iterdir())] if self.root.is_dir() else []
        return sorted(filter(None, map(self.study, names)), key=lambda at: -at.path.stat().st_mtime)

    def study(self, name: str) -> StudyFolder | None:
        if name != ITSELF and (name.startswith(".") or _UNFIT.search(name)):
            return None
        path = self.root if name == ITSELF else self.root / name
        try:
            is_study = path.resolve().is_relative_to(self.root) and any(
                (path / at).exists() for at in (STUDY_FILE, HISTORY, MONITOR_FILE)
            )
        except OSError:
            return None
        return StudyFolder(name, path, self.root) if is_study else None

    def create(self, name: str, files: Mapping[str, bytes]) -> StudyFolder:
        with _SAVING:
            names = (fit_name(name) + f" {number}" * (number > 1) for number in count(1))
            path = next(self.root / own for own in names if not (self.root / own).exists())
            output_folder.write_folder(path, {**files, f"{HISTORY}/draft.toml": b""})
        return StudyFolder(path.name, path, self.root)

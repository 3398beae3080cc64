"""Keeps the user's own and edited files when results are written over them."""

from __future__ import annotations

from itertools import count, filterfalse
from pathlib import Path

from remanso._internal.common.filenames import BACKUP_SUFFIX, MONITOR_FILE, RESULTS_FILES
from remanso._internal.reporting.output_folder import write_folder
from remanso._internal.reporting.writers.monitor_draft import is_untouched


def write_sparing_edits(folder: Path, files: dict[str, bytes]) -> None:
    """A monitor's file that is in use stays, and the new one goes beside it. Other files of the user's are copied."""
    in_use = [name for name in files if name.endswith(MONITOR_FILE) and not is_untouched(folder / name)]
    files = {name.removesuffix("toml") + "new.toml" if name in in_use else name: own for name, own in files.items()}
    copies = {}
    for name, content in files.items():
        if _is_the_users(path := folder / name) and (theirs := path.read_bytes()) != content:
            free = (path.with_name(f"{path.stem}{BACKUP_SUFFIX}{number}{path.suffix}") for number in count(1))
            copies[next(filterfalse(Path.exists, free)).relative_to(folder).as_posix()] = theirs
    write_folder(folder, copies | files)


def _is_the_users(path: Path) -> bool:
    """Ours bear the very time of the results that they were written with."""
    results = filter(Path.is_file, map(path.with_name, RESULTS_FILES))
    return path.is_file() and all(path.stat().st_mtime_ns != own.stat().st_mtime_ns for own in results)

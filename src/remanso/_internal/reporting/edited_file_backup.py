"""This module keeps a copy of the user's own or edited files when results are written over them."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.common.standard_file_names import BACKUP_SUFFIX, MONITOR_FILE, RESULTS_FILES
from remanso._internal.reporting.output_folder import write_output_files_atomically
from remanso._internal.reporting.writers.monitor_draft import is_monitor_config_replaceable


def write_folder_with_backups(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files to a folder, with a backup of each file of the user's that they would change.

    A monitor.toml that has been edited or is in use stays as it is, and the new one goes beside it as monitor.new.toml.
    """
    new_files = {}
    for name, content in files.items():
        if name.endswith(MONITOR_FILE) and not is_monitor_config_replaceable(folder / name):
            name = name.removesuffix("toml") + "new.toml"
        new_files[name] = content

    backups = {}
    for name, content in new_files.items():
        path = folder / name
        if not _is_file_made_or_edited_by_user(path):
            continue
        old_content = path.read_bytes()
        if old_content != content:
            backup_name = _find_free_backup_path(path).relative_to(folder).as_posix()
            backups[backup_name] = old_content
    write_output_files_atomically(folder, backups | new_files)


def _find_free_backup_path(path: Path) -> Path:
    """Return the first of plan.old1.csv, plan.old2.csv and so on that does not exist, for a path such as plan.csv."""
    number = 1
    while True:
        backup = path.with_name(f"{path.stem}{BACKUP_SUFFIX}{number}{path.suffix}")
        if not backup.exists():
            return backup
        number += 1


def _is_file_made_or_edited_by_user(path: Path) -> bool:
    """Return whether a file exists that the user made or edited.

    A file that Remanso wrote has exactly the modification time of the JSON results that it was written with.
    """
    if not path.is_file():
        return False
    for name in RESULTS_FILES:
        results = path.with_name(name)
        if results.is_file() and path.stat().st_mtime_ns == results.stat().st_mtime_ns:
            return False
    return True

"""Writes an output folder so that it is complete or untouched."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from remanso._internal.findings import InputError, error


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would fail, or overwrite an input, after the work is done."""
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(error("out-is-file", file=str(nearest)))
    if not os.access(nearest, os.W_OK):
        raise InputError(error("cannot-write", file=str(folder), reason=os.strerror(13)))
    existing = [folder / name for name in names if (folder / name).exists()]
    for given in inputs:
        if given.exists() and any(given.samefile(path) for path in existing):
            raise InputError(error("out-overwrites-input", file=str(given)))


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Other files in the folder stay as they are. A name may be "subfolder/file"."""
    check_destination(folder, files)
    # Not mkdtemp, whose private permissions would follow the files on Windows.
    staging = _nearest_existing(folder) / f".remanso-{uuid.uuid4().hex[:8]}"
    place = folder
    try:
        for name, content in files.items():
            for part in ("new", "old"):
                (staging / part / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / "new" / name).write_bytes(content)
        if folder.exists():
            _swap(folder, staging, list(files))
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            (staging / "new").rename(folder)
    except OSError as failure:
        if named := [
            name for name in files if failure.filename and Path(failure.filename).as_posix().endswith(f"/{name}")
        ]:
            place = folder / max(named, key=len)
        raise InputError(error("cannot-write", file=str(place), reason=failure.strerror)) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(folder: Path, staging: Path, names: list[str]) -> None:
    """Windows will not move a file that is open elsewhere, so every move must be ready to be undone."""
    if taken := [folder / name for name in names if (folder / name).is_dir()]:
        raise InputError(error("file-is-folder", file=str(taken[0])))
    moves = [(folder / name, staging / "old" / name) for name in names if (folder / name).exists()]
    moves += [(staging / "new" / name, folder / name) for name in names]
    new_folders = sorted(path for path in {(folder / name).parent for name in names} if not path.exists())
    done: list[tuple[Path, Path]] = []
    try:
        for path in new_folders:
            path.mkdir()
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        for path in filter(Path.exists, new_folders):
            path.rmdir()
        raise


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())

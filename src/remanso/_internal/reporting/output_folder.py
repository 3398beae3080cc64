"""This module writes an output folder so that it is either complete or untouched.

The files are first written to "new" in a hidden staging folder. The files that they replace are then moved to "old"
in the staging folder, the new ones are moved into place, and the staging folder is removed.
"""

from __future__ import annotations

import errno
import os
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, error

_STAGING_PREFIX = ".remanso-"
_ABANDONED_AFTER_S = 3600
"""A staging folder that is this old is taken to be left by a process that was killed."""


def require_writable_output_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Raise an InputError if these files could not be written to the folder, or would overwrite an input.

    Commands call this before they start, so that a long run does not fail at its end.
    """
    try:
        nearest = _nearest_existing_path(folder)
        if not nearest.is_dir():
            raise InputError(error("out-is-file", file=str(nearest)))
        if not os.access(nearest, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        existing = [folder / name for name in names if (folder / name).exists()]
    except OSError as failure:
        raise InputError(_file_write_failure_finding(failure, folder)) from None
    for input_path in inputs:
        if os.path.exists(input_path) and any(input_path.samefile(path) for path in existing):  # noqa: PTH110
            raise InputError(error("out-overwrites-input", file=str(input_path)))
    for path in existing:
        if path.is_dir():
            raise InputError(error("file-is-folder", file=str(path)))
        if _is_file_open_elsewhere(path):
            raise InputError(error("file-in-use", file=str(path)))


def write_output_files_atomically(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files to a folder, or none of them. Other files in the folder stay as they are.

    Args:
        folder: The output folder, which is made if it does not exist.
        files: The content of each file by its name, which may be "subfolder/file". All get the same modification time.
    """
    require_writable_output_folder(folder, files)
    nearest = _nearest_existing_path(folder)
    remove_abandoned_staging_folders(nearest, _ABANDONED_AFTER_S)
    # This is not made with mkdtemp, whose private permissions would follow the files on Windows.
    staging = nearest / f"{_STAGING_PREFIX}{uuid.uuid4().hex[:8]}"
    now_ns = time.time_ns()
    try:
        for name, content in files.items():
            _write_and_sync_file(staging / "new" / name, content, now_ns)
        with _defer_interrupts():
            if folder.exists():
                _swap_in_staged_files(folder, staging, list(files))
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                (staging / "new").rename(folder)
    except OSError as failure:
        failed_path = folder / _file_name_in_os_error(failure, files)
        raise InputError(_file_write_failure_finding(failure, failed_path)) from None
    finally:
        with _defer_interrupts():
            _remove_staging_folder(staging)


def memory_or_disk_failure_finding(failure: OSError | MemoryError) -> Finding:
    """Return the error to show when the machine runs out of memory, or a temporary file cannot be written.

    The readers and the writer of the output report their own failures, so any other OSError concerns a temporary file.
    """
    if isinstance(failure, MemoryError):
        return error("out-of-memory")
    path = failure.filename or tempfile.tempdir or os.environ.get("TMPDIR", "TEMP")
    return _file_write_failure_finding(failure, path)


def remove_abandoned_staging_folders(folder: Path, older_than_s: float) -> None:
    """Remove the staging folders of at least this age, which a killed process left in a folder."""
    for staging in folder.glob(f"{_STAGING_PREFIX}????????"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime >= older_than_s:
                _remove_staging_folder(staging)


def _file_name_in_os_error(failure: OSError, names: Iterable[str]) -> str:
    """Return the name of the file that a failure is about, or "" if it is about none of these."""
    failed_path = Path(failure.filename or "").as_posix()
    matches = [name for name in names if failed_path.endswith(f"/{name}")]
    return max(matches, key=len, default="")


def _file_write_failure_finding(failure: OSError, path: str | Path) -> Finding:
    if failure.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
        return error("disk-full", file=str(path))
    return error("cannot-write", file=str(path), reason=failure.strerror or str(failure))


def _is_file_open_elsewhere(path: Path) -> bool:
    """Return whether another program has the file open, so that it must not be replaced."""
    # Windows locks a file that Word or Excel has open.
    try:
        path.open("r+b").close()
    except OSError:
        return True
    # A GeoPackage that is open in QGIS has a write-ahead log, which would corrupt a new file of the same name.
    return path.suffix == ".gpkg" and path.with_name(f"{path.name}-wal").exists()


def _write_and_sync_file(path: Path, content: bytes, modified_ns: int) -> None:
    """Write a file through to the disk, which may only then report that it is full."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    # Some network drives let only their owner set times.
    with suppress(OSError):
        os.utime(path, ns=(modified_ns, modified_ns))


def _swap_in_staged_files(folder: Path, staging: Path, names: list[str]) -> None:
    """Replace the folder's files with the staged ones, and undo every move if one fails.

    All the old files are moved out before any new one is moved in, so that the folder never mixes two studies.
    """
    moves_out = [(folder / name, staging / "old" / name) for name in names if (folder / name).exists()]
    moves_in = [(staging / "new" / name, folder / name) for name in names]
    parents = {(folder / name).parent for name in names}
    new_folders = sorted(path for path in parents if not path.exists())
    completed_moves: list[tuple[Path, Path]] = []
    try:
        for source, target in moves_out + moves_in:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            completed_moves.append((source, target))
    except BaseException:
        try:
            for source, target in reversed(completed_moves):
                target.rename(source)
        except OSError:
            raise InputError(error("results-set-aside", file=str(folder), place=str(staging / "old"))) from None
        for path in new_folders:
            if path.exists():
                path.rmdir()
        raise


def _remove_staging_folder(staging: Path) -> None:
    """Remove a staging folder, unless it holds earlier results that the new files never replaced."""
    is_swap_unfinished = _folder_contains_files(staging / "old") and _folder_contains_files(staging / "new")
    if not is_swap_unfinished:
        shutil.rmtree(staging, ignore_errors=True)


def _folder_contains_files(folder: Path) -> bool:
    return any(path.is_file() for path in folder.rglob("*"))


@contextmanager
def _defer_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C, or a request to terminate, until the block ends."""
    received: list[int] = []
    previous_handlers = {}
    # Only the main thread may set handlers. One that was not set from Python is None, and could not be put back.
    if threading.current_thread() is threading.main_thread():
        for kind in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(kind) is not None:
                previous_handlers[kind] = signal.signal(kind, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for kind, handler in previous_handlers.items():
            signal.signal(kind, handler)
        if received:
            signal.raise_signal(received[0])


def _nearest_existing_path(folder: Path) -> Path:
    """Return the folder if it exists, or else its nearest parent that does."""
    for path in (folder, *folder.absolute().parents):
        if path.exists():
            return path
    # On a drive that is not connected, not even the root exists.
    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))

"""Writes an output folder so that it is complete or untouched."""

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

_STAGING = ".remanso-"
_ABANDONED_AFTER_S = 3600


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would fail, or overwrite an input, after the work is done."""
    try:
        nearest = _nearest_existing(folder)
        if not nearest.is_dir():
            raise InputError(error("out-is-file", file=str(nearest)))
        if not os.access(nearest, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        existing = [folder / name for name in names if (folder / name).exists()]
    except OSError as failure:
        raise InputError(unwritable(failure, folder)) from None
    for given in inputs:
        if os.path.exists(given) and any(given.samefile(path) for path in existing):  # noqa: PTH110
            raise InputError(error("out-overwrites-input", file=str(given)))
    for path in existing:
        if path.is_dir():
            raise InputError(error("file-is-folder", file=str(path)))
        if _is_open_elsewhere(path):
            raise InputError(error("file-in-use", file=str(path)))


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Other files in the folder stay as they are. A name may be "subfolder/file". All get one modification time."""
    check_destination(folder, files)
    nearest = _nearest_existing(folder)
    sweep(nearest, _ABANDONED_AFTER_S)
    # Not mkdtemp, whose private permissions would follow the files on Windows.
    staging = nearest / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    now_ns = time.time_ns()
    try:
        for name, content in files.items():
            _write_through(staging / "new" / name, content, now_ns)
        with _uninterrupted():
            if folder.exists():
                _swap(folder, staging, list(files))
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                (staging / "new").rename(folder)
    except OSError as failure:
        named = [name for name in files if Path(failure.filename or "").as_posix().endswith(f"/{name}")]
        raise InputError(unwritable(failure, folder / max(named, key=len, default=""))) from None
    finally:
        with _uninterrupted():
            _discard(staging)


def unwritable(failure: OSError, place: str | Path) -> Finding:
    if failure.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
        return error("disk-full", file=str(place))
    return error("cannot-write", file=str(place), reason=failure.strerror or str(failure))


def machine_fault(failure: OSError | MemoryError) -> Finding:
    """Readers and `write_folder` word their own, so what is left concerns the scratch files."""
    if isinstance(failure, MemoryError):
        return error("out-of-memory")
    return unwritable(failure, failure.filename or tempfile.tempdir or os.environ.get("TMPDIR", "TEMP"))


def sweep(folder: Path, older_than_s: float) -> None:
    """Removes what a process that was killed had begun to write."""
    for staging in folder.glob(f"{_STAGING}????????"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime >= older_than_s:
                _discard(staging)


def _is_open_elsewhere(path: Path) -> bool:
    """Windows locks a file that Word or Excel has open. A GeoPackage in QGIS has a log, which would spoil a new one."""
    try:
        path.open("r+b").close()
    except OSError:
        return True
    return path.suffix == ".gpkg" and path.with_name(f"{path.name}-wal").exists()


def _write_through(path: Path, content: bytes, time_ns: int) -> None:
    """To the disk itself, which may only then say that it is full."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    # Some network drives let only their owner set times.
    with suppress(OSError):
        os.utime(path, ns=(time_ns, time_ns))


def _swap(folder: Path, staging: Path, names: list[str]) -> None:
    """All the old files go before any new one comes, so that the folder never mixes two studies."""
    moves = [(folder / name, staging / "old" / name) for name in names if (folder / name).exists()]
    moves += [(staging / "new" / name, folder / name) for name in names]
    new_folders = sorted(path for path in {(folder / name).parent for name in names} if not path.exists())
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        try:
            for source, target in reversed(done):
                target.rename(source)
        except OSError:
            raise InputError(error("results-set-aside", file=str(folder), place=str(staging / "old"))) from None
        for path in filter(Path.exists, new_folders):
            path.rmdir()
        raise


def _discard(staging: Path) -> None:
    """Unless it holds earlier results whose successors never took their place."""
    if not all(any(path.is_file() for path in (staging / part).rglob("*")) for part in ("old", "new")):
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C, or a request to end, takes effect afterwards."""
    arrived, is_main = list[int](), threading.current_thread() is threading.main_thread()
    kinds = [kind for kind in (signal.SIGINT, signal.SIGTERM) if is_main and signal.getsignal(kind) is not None]
    handlers = {kind: signal.signal(kind, lambda number, _: arrived.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for number in arrived[:1]:
            signal.raise_signal(number)


def _nearest_existing(folder: Path) -> Path:
    """A drive that is not there has no folder that exists."""
    if (found := next((path for path in (folder, *folder.absolute().parents) if path.exists()), None)) is None:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    return found

"""Finds and loads the EPANET library, without importing the package that carries it."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from remanso._internal.common.findings import InputError, error

PATH_VARIABLE = "REMANSO_EPANET"
_OLDEST_VERSION = 20305
_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib", "linux": "glnx/libepanet2.so"}


@cache
def library() -> ctypes.CDLL:
    tried = []
    for path in _candidates():
        tried.append(path)
        try:
            loaded = ctypes.CDLL(path)
            if _version(loaded) >= _OLDEST_VERSION:
                return loaded
        except (OSError, AttributeError):
            continue
    raise InputError(error("no-engine", variable=PATH_VARIABLE, tried=", ".join(tried) or "-"))


def engine_version() -> str:
    number = _version(library())
    return f"{number // 10_000}.{number // 100 % 100}.{number % 100}"


def _version(loaded: ctypes.CDLL) -> int:
    version = ctypes.c_int()
    loaded.EN_getversion(ctypes.byref(version))
    return version.value


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get(PATH_VARIABLE):
        yield chosen
        return
    if (spec := importlib.util.find_spec("epyt")) and spec.origin and sys.platform in _IN_EPYT:
        yield str(Path(spec.origin).parent / "libraries" / _IN_EPYT[sys.platform])
    # The extension module of epanet-plus exports the same C functions.
    if (spec := importlib.util.find_spec("epanet")) and spec.origin:
        yield spec.origin


def native_path(path: Path) -> bytes:
    """The path of an existing file as C's `fopen` wants it."""
    if sys.platform == "win32":
        # fopen takes the ANSI code page, which may lack letters of the user's name; the short name has none.
        short = ctypes.create_unicode_buffer(1024)
        found = ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
        return (short.value if found else str(path)).encode("mbcs", errors="replace")
    else:  # noqa: RET505 - mypy needs the branch to see that it is for other platforms
        return os.fsencode(path)

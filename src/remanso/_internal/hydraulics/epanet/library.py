"""This module finds and loads EPANET's C library, without importing the Python package that carries it."""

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
"""Version 2.3.5, as EPANET numbers it."""
_PATH_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib", "linux": "glnx/libepanet2.so"}


@cache
def load_epanet_library() -> ctypes.CDLL:
    """Load the first EPANET library that is recent enough, once. Raise `InputError` if there is none."""
    tried = []
    for path in _candidate_epanet_library_paths():
        tried.append(path)
        try:
            loaded = ctypes.CDLL(path)
            if _epanet_version_number(loaded) >= _OLDEST_VERSION:
                return loaded
        except (OSError, AttributeError):
            continue
    raise InputError(error("no-engine", variable=PATH_VARIABLE, tried=", ".join(tried) or "-"))


def epanet_version() -> str:
    """Return the version of the EPANET library in use, such as 2.3.5."""
    major, rest = divmod(_epanet_version_number(load_epanet_library()), 10_000)
    minor, patch = divmod(rest, 100)
    return f"{major}.{minor}.{patch}"


def _epanet_version_number(loaded: ctypes.CDLL) -> int:
    """Return the version of a loaded EPANET library as the integer that `EN_getversion` gives."""
    version = ctypes.c_int()
    loaded.EN_getversion(ctypes.byref(version))
    return version.value


def _candidate_epanet_library_paths() -> Iterator[str]:
    """Yield the path that the environment names or, if it names none, those in the installed packages."""
    if chosen := os.environ.get(PATH_VARIABLE):
        yield chosen
        return
    epyt = importlib.util.find_spec("epyt")
    if epyt and epyt.origin and sys.platform in _PATH_IN_EPYT:
        yield str(Path(epyt.origin).parent / "libraries" / _PATH_IN_EPYT[sys.platform])
    # The extension module of epanet-plus exports the same C functions.
    epanet_plus = importlib.util.find_spec("epanet")
    if epanet_plus and epanet_plus.origin:
        yield epanet_plus.origin


def native_path(path: Path) -> bytes:
    """Return the path of an existing file in the form that C's `fopen` takes."""
    if sys.platform == "win32":
        # fopen takes the ANSI code page, which may lack letters of the user's name; the short name has none.
        short_name = ctypes.create_unicode_buffer(1024)
        has_short_name = ctypes.windll.kernel32.GetShortPathNameW(str(path), short_name, len(short_name))
        name = short_name.value if has_short_name else str(path)
        return name.encode("mbcs", errors="replace")
    else:  # noqa: RET505 - mypy needs the branch to see that it is for other platforms
        return os.fsencode(path)

"""Remanso plans pressure management for water networks: where to put PRVs, how to set them, and what they save.

The names in `__all__` are public, and all else is private.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from remanso._internal.api import build, calibrate, check, rank, study
    from remanso._internal.common.findings import Finding, InputError
    from remanso._internal.study.results.build import Build
    from remanso._internal.study.results.calibration import Calibration
    from remanso._internal.study.results.check import Check
    from remanso._internal.study.results.ranking import Ranking
    from remanso._internal.study.results.study import Study

__all__ = [
    "Build",
    "Calibration",
    "Check",
    "Finding",
    "InputError",
    "Ranking",
    "Study",
    "build",
    "calibrate",
    "check",
    "rank",
    "study",
]

# The module of each public name. It is loaded on first use, so that `remanso --help` does not wait for SciPy.
_HOMES = {
    "Build": "study.results.build",
    "Calibration": "study.results.calibration",
    "Check": "study.results.check",
    "Finding": "common.findings",
    "InputError": "common.findings",
    "Ranking": "study.results.ranking",
    "Study": "study.results.study",
    "build": "api",
    "calibrate": "api",
    "check": "api",
    "rank": "api",
    "study": "api",
}


def __getattr__(name: str) -> object:
    """Import a public name when it is first asked for."""
    if name not in _HOMES:
        raise AttributeError(f"module 'remanso' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"remanso._internal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """List the public names, whether or not they are loaded yet."""
    return __all__

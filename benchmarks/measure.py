"""Runs a command as a user would, and measures it from outside."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.helpers import epanet22

_SAMPLE_SECONDS = 0.2


@dataclass(frozen=True)
class Measured:
    saving_percent: float
    seconds: float
    peak_mb: float
    """The resident memory of the command and all its workers together."""


def study(model: Path, out: Path, min_pressure_m: float, *options: object) -> Measured:
    arguments = ("remanso", "study", model, "--out", out, "--min-pressure", min_pressure_m, *options)
    return measured(arguments, out, min_pressure_m)


def measured(arguments: tuple[object, ...], out: Path, min_pressure_m: float) -> Measured:
    """Runs a module that writes a study folder. The saving is EPANET 2.2's, and a plan that is not valid raises."""
    seconds, peak_mb = timed(arguments)
    before, after = epanet22.assert_valid(out, min_pressure_m)
    return Measured(100 * (1 - after.leakage / before.leakage), seconds, peak_mb)


def timed(arguments: tuple[object, ...]) -> tuple[float, float]:
    """A module's seconds and peak megabytes."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as said:
        process = psutil.Popen([sys.executable, "-m", *map(str, arguments)], stdout=said, stderr=said)
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode:
            said.seek(0)
            sys.exit(said.read().decode("utf-8", errors="replace"))
    return seconds, peak / 1e6


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def show(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def show_header(*names: str) -> None:
    show(*names)
    print("|---" * len(names) + "|")

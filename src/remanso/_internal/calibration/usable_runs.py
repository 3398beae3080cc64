"""Runs that a fit can learn from."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network.model import Network


def is_usable(run: RunResults) -> bool:
    return run.is_sound and not run.cut_off.any()


def sound_run(network: Network) -> RunResults:
    if not is_usable(run := simulate(network)):
        raise InputError(error("fails-with-inflow", file=network.inp.name))
    return run

"""This module tells whether a run is good enough for a fit to use."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network.model import Network


def is_run_converged_and_fully_supplied(run: RunResults) -> bool:
    """Return whether the run reached its end with every step balanced and no customer cut off."""
    return run.is_complete_and_balanced and not run.is_customer_cut_off.any()


def simulate_or_raise_input_error(network: Network) -> RunResults:
    """Simulate the network, and raise `InputError` if the run is not usable."""
    run = simulate(network)
    if not is_run_converged_and_fully_supplied(run):
        raise InputError(error("fails-with-inflow", file=network.inp.name))
    return run

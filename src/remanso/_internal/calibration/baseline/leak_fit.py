"""This module gives a model pressure-dependent leaks, as emitters: fitted to a share of losses, or from its own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas.losses import (
    favad_exponent,
    leak_coefficient,
    lost_flow_from_billed_and_share,
    water_loss_share_of_inflow,
)
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import edits
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.model import Network

_TOLERANCE = 2e-5
"""The fit aims at this relative error in the leakage."""
_ACCEPTABLE_ERROR = 5e-3
"""This relative error in the leakage is accepted where the tolerance cannot be met."""
_STRICT_RUNS = 8
"""After this many runs, the fit stops as soon as its error is acceptable."""
_MAX_RUNS = 40
_MAX_EXPONENT_RUNS = 6
_SLIGHT_EXCESS = 0.02
"""A junction's leak is removed for negative pressure only once the leakage is under its target plus this share."""
_NEGLIGIBLE_M3_PER_DAY = 0.1


class LeakSimulationError(Exception):
    """This error carries the run of a model that stopped working once it had leaks."""

    def __init__(self, run: RunResults) -> None:
        super().__init__()
        self.run = run


def model_has_leaks(network: Network) -> bool:
    """Return whether the model has any emitter, or any pipe leak in [LEAKAGE]."""
    if network.nodes.emitter.any():
        return True
    return any(area or expansion for area, expansion in _read_pipe_leakage_section(network))


def fit_emitters_to_leakage_share(leak_free: RunResults, share: float, exponent: float) -> RunResults:
    """Return a run with leaks, in proportion to pipe length, that lose a share of the inflow.

    One coefficient per metre of pipe is found by the secant method, on the logarithm of the leakage.

    Args:
        leak_free: A run of the model with no leaks.
        share: The leakage over the inflow, from 0 to 1.
        exponent: The leak exponent, N1.

    Raises:
        InputError: No leaks of this form lose that share.
        UnsoundRunError: The model fails once it has leaks.
    """
    network = leak_free.network
    length_m = network.pipe_length_m * leak_free.can_leak
    unreachable = InputError(error("losses-unreachable", file=network.inp.name, share=100 * share))
    if not length_m.any():
        raise unreachable
    coefficient = _initial_leak_coefficient(leak_free, length_m, share, exponent)
    previous: tuple[float, float] | None = None
    best_run: RunResults | None = None
    best_error = np.inf
    for attempt in range(_MAX_RUNS):
        run = _simulate_or_raise(edits.network_with_leak_emitters(network, coefficient * length_m, exponent))
        outward_leak_m3s = np.maximum(run.leak_m3s, 0).sum(axis=1, dtype=float)
        leakage_m3_per_day = float(run.step_duration_share @ outward_leak_m3s) * SECONDS_PER_DAY
        if leakage_m3_per_day <= 0:
            break
        # The residual is positive while the leaks lose too little.
        residual = float(
            np.log(lost_flow_from_billed_and_share(run.consumption_m3_per_day, share) / leakage_m3_per_day)
        )
        draws_water_in = (length_m > 0) & ~run.can_leak
        if not draws_water_in.any() and (best_run is None or abs(residual) < best_error):
            best_run = run
            best_error = abs(residual)
        # With tanks and controls the leakage moves in small jumps, and may never converge closer.
        tolerance = _TOLERANCE if attempt < _STRICT_RUNS else _ACCEPTABLE_ERROR
        if best_error < tolerance:
            break
        if draws_water_in.any() and residual > -_SLIGHT_EXCESS:
            length_m = length_m * ~draws_water_in
            previous = None
            if not length_m.any():
                break
        factor = _leak_coefficient_secant_factor(coefficient, residual, previous)
        previous = coefficient, residual
        coefficient *= factor
    if best_run is None or best_error > _ACCEPTABLE_ERROR:
        raise unreachable
    return best_run


def _initial_leak_coefficient(leak_free: RunResults, length_m: Floats, share: float, exponent: float) -> float:
    """Return the leak coefficient per metre of pipe that would lose the share if the leaks lowered no pressure."""
    node_pressure_m = leak_free.step_duration_share @ leak_free.pressure_m
    mean_pressure_m = max(float(length_m @ node_pressure_m / length_m.sum()), 0.1)
    lost_m3s = lost_flow_from_billed_and_share(leak_free.consumption_m3_per_day, share) / SECONDS_PER_DAY
    return leak_coefficient(lost_m3s, float(length_m.sum()), mean_pressure_m, exponent)


def _leak_coefficient_secant_factor(coefficient: float, residual: float, previous: tuple[float, float] | None) -> float:
    """Return the factor by which one bounded secant step multiplies the leak coefficient.

    `previous` is the coefficient and residual of the run before. Without it, leakage is taken as proportional.
    """
    slope = 1.0
    if previous is not None:
        previous_coefficient, previous_residual = previous
        if coefficient != previous_coefficient:
            slope = (previous_residual - residual) / np.log(coefficient / previous_coefficient)
    log_step = residual / np.clip(slope, 0.1, 1.5)
    return float(np.exp(np.clip(log_step, -1, 1)))


def simulate_existing_leaks_as_emitters(run: RunResults, exponent: float | None) -> RunResults:
    """Return a run with the model's own leaks as emitters, less those that would draw water in.

    If an exponent is given, the leaks take it and lose the same as before.
    """
    network = run.network
    if network.inp.rows("LEAKAGE"):
        if not exponent:
            exponent = network.leak_exponent if network.nodes.emitter.any() else _leak_exponent_equivalent_to_favad(run)
        run = refit_emitters_to_leak_exponent(run, exponent, _simulate_or_raise)
    elif exponent and exponent != network.leak_exponent:
        run = refit_emitters_to_leak_exponent(run, exponent, _simulate_or_raise)
    while (run.network.nodes.emitter * ~run.can_leak).any():
        emitter = run.network.nodes.emitter * run.can_leak
        run = _simulate_or_raise(edits.network_with_leak_emitters(run.network, emitter, run.network.leak_exponent))
    # With no pressure to speak of, a leak's flow is the solver's noise.
    if run.leakage_m3_per_day < 0:
        raise InputError(error("leaks-without-pressure", file=network.inp.name))
    return run


def refit_emitters_to_leak_exponent(
    run: RunResults, exponent: float, solve: Callable[[Network], RunResults] = simulate
) -> RunResults:
    """Return a run whose leaks have another exponent, and lose at each junction what it loses now."""
    target_m3s = np.maximum(run.step_duration_share @ run.leak_m3s, 0) * run.can_leak
    target_m3_per_day = target_m3s.sum() * SECONDS_PER_DAY
    for _ in range(_MAX_EXPONENT_RUNS):
        leak_per_coefficient: Floats = run.step_duration_share @ np.maximum(run.pressure_m, 1e-3) ** exponent
        run = solve(edits.network_with_leak_emitters(run.network, target_m3s / leak_per_coefficient, exponent))
        if not run.is_complete_and_balanced or np.isclose(run.leakage_m3_per_day, target_m3_per_day, rtol=2e-4):
            break
    return run


def check_emitter_flows_converged(run: RunResults) -> Finding | None:
    """Return an error if the solved leakage is not what the pressures imply, or None if it is.

    EPANET judges convergence by the sum of all flows, in which small leaks among vast pipes do not show.
    """
    network = run.network
    leaking = np.flatnonzero(network.nodes.emitter)
    pressure_m = np.maximum(run.pressure_m[:, leaking], 0, dtype=float)
    leak_per_coefficient = run.step_duration_share @ pressure_m**network.leak_exponent
    implied_m3_per_day = float(leak_per_coefficient @ network.nodes.emitter[leaking]) * SECONDS_PER_DAY
    if np.isclose(run.leakage_m3_per_day, implied_m3_per_day, rtol=_ACCEPTABLE_ERROR, atol=_NEGLIGIBLE_M3_PER_DAY):
        return None
    return error("leaks-unsettled", file=network.inp.name, solved=run.leakage_m3_per_day, due=implied_m3_per_day)


def leakage_share_of_inflow(run: RunResults) -> float:
    """Return the share of the inflow that leaks, from 0 to 1."""
    return water_loss_share_of_inflow(run.leakage_m3_per_day, run.consumption_m3_per_day)


def _simulate_or_raise(network: Network) -> RunResults:
    """Simulate the network, and raise `LeakSimulationError` if the run fails or cuts customers off."""
    run = simulate(network)
    if not run.is_complete_and_balanced or run.is_customer_cut_off.any():
        raise LeakSimulationError(run)
    return run


def _read_pipe_leakage_section(network: Network) -> list[tuple[float, float]]:
    """Return the leak area and its growth with pressure, for each pipe that EPANET 2.3's [LEAKAGE] lists."""
    inp, links = network.inp, network.links
    leaks = []
    for line in inp.rows("LEAKAGE"):
        if line.tokens[0] not in links.index:
            continue
        length_m = links.length_m[links.index[line.tokens[0]]]
        area = field_parsing.read_inp_number_field(inp, line, 1) * length_m
        expansion = field_parsing.read_inp_number_field(inp, line, 2) * length_m
        leaks.append((area, expansion))
    return leaks


def _leak_exponent_equivalent_to_favad(run: RunResults) -> float:
    """Return the exponent that matches the FAVAD leaks of [LEAKAGE] at the average zone pressure."""
    area, expansion = np.sum(_read_pipe_leakage_section(run.network), axis=0)
    pressure_m = max(float(run.step_duration_share @ run.average_zone_pressure_m), 1.0)
    return round(favad_exponent(area, expansion, pressure_m), 2)

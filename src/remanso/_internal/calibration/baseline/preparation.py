"""This module turns the user's model into the baseline: the network as it works today, leaks included."""

from __future__ import annotations

import numpy as np

from remanso._internal.calibration.baseline import leak_fit
from remanso._internal.calibration.baseline.convergence import (
    hold_drained_tanks_at_min_level,
    next_convergence_fix,
    set_epanet_unbalanced_continue,
    set_finest_solver_accuracy,
    shorten_hydraulic_step_if_needed,
    simulate_with_convergence_fixes,
)
from remanso._internal.calibration.baseline.disconnected_nodes import remove_or_isolate_disconnected_nodes
from remanso._internal.calibration.baseline.extended_period import extend_model_to_24_hours
from remanso._internal.common.findings import Finding, InputError, assumption, repair, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.reference.daily_curve import DailyCurve
from remanso._internal.network import edits
from remanso._internal.network.model import Network

ASSUMED_LOSSES = 0.30
"""This share of the inflow is taken to leak where neither the user nor the model says."""
DEFAULT_EXPONENT = 1.0
_MIN_LEAKING_JUNCTION_SHARE = 0.05
"""Emitters at a smaller share of the junctions may not stand for leaks."""
_MIN_PLAUSIBLE_LOSSES = 0.01
_MAX_PLAUSIBLE_LOSSES = 0.85


def simulate_extended_period(
    network: Network, curve: DailyCurve, keep_steady_demand: bool
) -> tuple[RunResults, list[Finding]]:
    """Run the model for a day or more, with the fixes that it needs, and return the run with their findings.

    The run may still be unsound, and then says how. `keep_steady_demand` leaves constant demand without the daily
    curve, but only in a model that already lasts a day.
    """
    was_steady = network.times.duration_s < SECONDS_PER_DAY
    network, connectivity_findings = remove_or_isolate_disconnected_nodes(network)
    network, period_findings = extend_model_to_24_hours(network, curve, keep_steady_demand and not was_steady)
    network, option_findings = set_epanet_unbalanced_continue(network)
    run, fix_findings = simulate_with_convergence_fixes(network, was_steady)
    return run, connectivity_findings + period_findings + option_findings + fix_findings


def simulate_baseline_with_leaks(
    network: Network, losses: float | None, exponent: float | None, curve: DailyCurve
) -> tuple[RunResults, list[Finding]]:
    """Return a run of the model for a day or more with leaks, and findings for what was assumed or changed.

    If the model cannot be made to work, the run that failed is returned.

    Args:
        network: The user's model.
        losses: The share of the inflow that leaks. None keeps the model's own leaks, or assumes a share if it has none.
        exponent: The leak exponent, N1. None means that of the model's leaks if they are kept, or else the default.
        curve: The daily demand curve, for a model whose demand never varies.
    """
    was_steady = network.times.duration_s < SECONDS_PER_DAY
    had_leaks = leak_fit.model_has_leaks(network)
    keep_own_leaks = had_leaks and losses is None
    share = losses or ASSUMED_LOSSES
    if not keep_own_leaks:
        network = _network_without_emitters(network, exponent or DEFAULT_EXPONENT)
    run, findings = simulate_extended_period(network, curve, keep_steady_demand=keep_own_leaks)

    # Leaks may show that the model needs another fix. It is then applied, and the leaks are set again.
    while run.is_complete_and_balanced and not run.is_customer_cut_off.any():
        try:
            if keep_own_leaks:
                leaky_run = leak_fit.simulate_existing_leaks_as_emitters(run, exponent)
                fix = _tighten_accuracy_if_leaks_unconverged(leaky_run, run.network)
                leak_findings = _report_existing_model_leaks(run, leaky_run)
            else:
                leaky_run = leak_fit.fit_emitters_to_leakage_share(run, share, run.network.leak_exponent)
                fix = shorten_hydraulic_step_if_needed(leaky_run) or _tighten_accuracy_if_leaks_unconverged(
                    leaky_run, leaky_run.network
                )
                leak_findings = _report_fitted_leak_assumptions(leaky_run, losses, had_leaks)
            if fix is None:
                return leaky_run, leak_findings + findings
        except leak_fit.LeakSimulationError as failure:
            fix = next_convergence_fix(failure.run, was_steady) or hold_drained_tanks_at_min_level(failure.run)
            if fix is None:
                return failure.run, [*findings, warning("fails-with-leaks", share=100 * share)]
        network, fix_finding = fix
        if not keep_own_leaks:
            network = _network_without_emitters(network, network.leak_exponent)
        run, further_findings = simulate_with_convergence_fixes(network, was_steady)
        findings += [fix_finding, *further_findings]
    return run, findings


def _tighten_accuracy_if_leaks_unconverged(leaky_run: RunResults, network: Network) -> tuple[Network, Finding] | None:
    """Return the network at EPANET's finest accuracy if the run's leaks did not converge, or None if they did.

    A network that is already at that accuracy is refused.
    """
    unconverged = leak_fit.check_emitter_flows_converged(leaky_run)
    if unconverged is None:
        return None
    fix = set_finest_solver_accuracy(network)
    if fix is None:
        raise InputError(unconverged)
    return fix


def _network_without_emitters(network: Network, exponent: float) -> Network:
    return edits.network_with_leak_emitters(network, np.zeros(len(network.nodes)), exponent)


def _report_fitted_leak_assumptions(run: RunResults, losses: float | None, had_leaks: bool) -> list[Finding]:
    """Return the findings that describe leaks fitted to a share of losses."""
    network = run.network
    code = "losses-assumed" if losses is None else "losses-given"
    findings = [
        assumption(code, share=100 * (losses or ASSUMED_LOSSES)),
        assumption("leak-law", exponent=network.leak_exponent),
    ]
    if had_leaks:
        findings.append(assumption("own-leaks-replaced"))
    has_no_leak = (network.pipe_length_m > 0) & (network.nodes.emitter == 0)
    if has_no_leak.any():
        findings.append(repair("no-leak-at", network.nodes.select_ids(has_no_leak)))
    return findings


def _report_existing_model_leaks(original_run: RunResults, leaky_run: RunResults) -> list[Finding]:
    """Return the findings that describe the model's own leaks, and what was changed in them."""
    before, after = original_run.network, leaky_run.network
    share = leak_fit.leakage_share_of_inflow(leaky_run)
    findings = [assumption("own-leaks", share=100 * share, exponent=after.leak_exponent)]
    if before.inp.rows("LEAKAGE"):
        findings.append(repair("pipe-leaks-converted", exponent=after.leak_exponent))
    elif before.leak_exponent != after.leak_exponent:
        findings.append(assumption("exponent-changed", old=before.leak_exponent, new=after.leak_exponent))
    was_removed = (before.nodes.emitter > 0) & (after.nodes.emitter == 0)
    if was_removed.any():
        findings.append(repair("no-leak-at", after.nodes.select_ids(was_removed)))
    is_leaking = after.nodes.emitter > 0
    are_few = is_leaking.sum() < _MIN_LEAKING_JUNCTION_SHARE * after.nodes.is_junction.sum()
    if are_few or not _MIN_PLAUSIBLE_LOSSES < share < _MAX_PLAUSIBLE_LOSSES:
        findings.append(warning("doubtful-emitters", after.nodes.select_ids(is_leaking), share=100 * share))
    return findings

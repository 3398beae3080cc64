"""From the user's model to the baseline: the network as it works today, leaks included."""

from __future__ import annotations

import numpy as np

from remanso._internal.calibration.baseline import leak_fit
from remanso._internal.calibration.baseline.convergence import (
    drained_by_leaks,
    finer_step,
    finest_accuracy,
    remedy,
    running_to_the_end,
    settled,
)
from remanso._internal.calibration.baseline.disconnected_nodes import without_unreachable
from remanso._internal.calibration.baseline.extended_period import over_a_day
from remanso._internal.common.findings import Finding, InputError, assumption, repair, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.reference.daily_curve import DailyCurve
from remanso._internal.network import edits
from remanso._internal.network.model import Network

ASSUMED_LOSSES = 0.30
DEFAULT_EXPONENT = 1.0
_FEW_JUNCTIONS = 0.05
_HEAVY_LOSSES = 0.85


def working_day(network: Network, curve: DailyCurve, keep_steady_demand: bool) -> tuple[RunResults, list[Finding]]:
    """The model run for a day or more. The run may still be unsound, and then says how."""
    was_steady = network.times.duration_s < SECONDS_PER_DAY
    network, reach_log = without_unreachable(network)
    network, day_log = over_a_day(network, curve, keep_steady_demand and not was_steady)
    network, option_log = running_to_the_end(network)
    run, settle_log = settled(network, was_steady)
    return run, reach_log + day_log + option_log + settle_log


def make_baseline(
    network: Network, losses: float | None, exponent: float | None, curve: DailyCurve
) -> tuple[RunResults, list[Finding]]:
    was_steady, had_leaks = network.times.duration_s < SECONDS_PER_DAY, leak_fit.has_leaks(network)
    keep_own = had_leaks and losses is None
    if not keep_own:
        network = _without_leaks(network, exponent or DEFAULT_EXPONENT)
    run, log = working_day(network, curve, keep_steady_demand=keep_own)
    while run.is_sound and not run.cut_off.any():
        try:
            if keep_own:
                leaky = leak_fit.own_leaks(run, exponent)
                fix, found = _stricter(leaky, run.network), _own_leak_findings(run, leaky)
            else:
                leaky = leak_fit.fit_to_losses(run, losses or ASSUMED_LOSSES, run.network.leak_exponent)
                fix = finer_step(leaky) or _stricter(leaky, leaky.network)
                found = _fitted_leak_findings(leaky, losses, had_leaks)
            if fix is None:
                return leaky, found + log
        except leak_fit.UnsoundRunError as failure:
            if (fix := remedy(failure.run, was_steady) or drained_by_leaks(failure.run)) is None:
                return failure.run, [*log, warning("fails-with-leaks", share=100 * (losses or ASSUMED_LOSSES))]
        mended, finding = fix
        run, more = settled(mended if keep_own else _without_leaks(mended, mended.leak_exponent), was_steady)
        log += [finding, *more]
    return run, log


def _stricter(leaky: RunResults, network: Network) -> tuple[Network, Finding] | None:
    """Leaks that EPANET stopped short of are solved again at its finest accuracy, and refused if that is no help."""
    if (fault := leak_fit.unsettled(leaky)) is None:
        return None
    if (fix := finest_accuracy(network)) is None:
        raise InputError(fault)
    return fix


def _without_leaks(network: Network, exponent: float) -> Network:
    return edits.with_leaks(network, np.zeros(len(network.nodes)), exponent)


def _fitted_leak_findings(run: RunResults, losses: float | None, had_leaks: bool) -> list[Finding]:
    network = run.network
    log = [
        assumption("losses-assumed" if losses is None else "losses-given", share=100 * (losses or ASSUMED_LOSSES)),
        assumption("leak-law", exponent=network.leak_exponent),
    ]
    if had_leaks:
        log.append(assumption("own-leaks-replaced"))
    if (spared := (network.pipe_length_m > 0) & (network.nodes.emitter == 0)).any():
        log.append(repair("no-leak-at", network.nodes.named(spared)))
    return log


def _own_leak_findings(given: RunResults, run: RunResults) -> list[Finding]:
    before, after, share = given.network, run.network, leak_fit.share_lost(run)
    log = [assumption("own-leaks", share=100 * share, exponent=after.leak_exponent)]
    if before.inp.rows("LEAKAGE"):
        log.append(repair("pipe-leaks-converted", exponent=after.leak_exponent))
    elif before.leak_exponent != after.leak_exponent:
        log.append(assumption("exponent-changed", old=before.leak_exponent, new=after.leak_exponent))
    if (removed := (before.nodes.emitter > 0) & (after.nodes.emitter == 0)).any():
        log.append(repair("no-leak-at", after.nodes.named(removed)))
    leaking = after.nodes.emitter > 0
    if leaking.sum() < _FEW_JUNCTIONS * after.nodes.is_junction.sum() or not 0.01 < share < _HEAVY_LOSSES:
        log.append(warning("doubtful-emitters", after.nodes.named(leaking), share=100 * share))
    return log

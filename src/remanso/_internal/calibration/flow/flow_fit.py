"""This module fits each DMA's leaks and demand patterns together, so that the model's inflow is the metered one.

The leaks lose what enters and nobody uses. Each hour's use is then that hour's inflow less its leakage, which depends
on the pressure that the use leaves, so the two are found by fixed-point iteration.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.flow.demand_patterns import (
    copy_demand_patterns_per_dma,
    scale_dma_demand_patterns_by_hour,
)
from remanso._internal.calibration.flow.metered_dmas import MeteredDma
from remanso._internal.calibration.usable_runs import simulate_or_raise_input_error
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.losses import USUAL_NIGHT_USE_SHARE
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.balance_options import BILLED_MARGIN, BalanceOptions, Estimate
from remanso._internal.network import edits
from remanso._internal.network.model import Network

_MAX_RUNS = 25
_STRICT_RUNS = 10
"""After this many runs, the fit stops at a tenth of the acceptable mismatch."""

# The worst hour's mismatch with the meters, as a share of the mean inflow.
_TOLERANCE = 2e-5
_ACCEPTABLE_MISMATCH = 0.01

# The plausible range of the customers' night use, as a share of their mean use.
_MIN_NIGHT_USE = 0.08
_MAX_NIGHT_USE = 0.7

# The plausible range of a DMA's inflow, as a multiple of its billed use.
_MIN_INFLOW_RATIO = 0.3
_MAX_INFLOW_RATIO = 12.0


@dataclass(frozen=True, eq=False)
class DmaLeakage:
    """A DMA's leakage estimate holds its mean billed use and its mean leakage, both in m³/s."""

    dma: MeteredDma
    billed_m3s: float
    leak_m3s: Estimate
    basis: str
    """The leakage comes from the water "balance", the minimum "night" flow, or the user's share of "losses"."""


class DmaLeakAndDemandFitter:
    """The fitter adjusts the leaks and demand patterns of metered DMAs until the model follows their meters.

    Attributes:
        network: The model to start from, in which each DMA has patterns of its own.
        dma_leakages: Each DMA's leakage, as the latest iteration estimated it.
    """

    def __init__(self, run: RunResults, dmas: list[MeteredDma], facts: BalanceOptions, losses: float | None) -> None:
        """Take the run's demands as billed use. `losses` is the share of the inflow that leaks, if the user gave it."""
        self._dmas = dmas
        self._facts = facts
        self._losses = losses
        self._cycle_hours = len(dmas[0].hourly_inflow_m3s)
        self._billed_m3s = [
            float(self._hourly_total_over_nodes(run, run.consumption_m3s, dma.nodes).mean()) for dma in dmas
        ]
        self._total_billed_m3s = float(run.step_duration_share @ run.total_consumption_m3s)
        for dma, billed_m3s in zip(dmas, self._billed_m3s, strict=True):
            _refuse_inflow_far_from_billed_volume(dma, billed_m3s)
        self.network, self._patterns = copy_demand_patterns_per_dma(
            run.network, [dma.nodes for dma in dmas], self._cycle_hours
        )
        self._leak_weights = _node_weights_for_leak_allocation(run.network, dmas)
        self.dma_leakages: list[DmaLeakage] = []

    def fit(self, run: RunResults, exponent: float) -> RunResults:
        """Iterate from a run, and return the run that follows the meters best with leaks of this exponent.

        `run` is of `self.network`, or of a network that came from it.
        """
        best_run = run
        best_mismatch = np.inf
        leak_weights = self._leak_weights
        for attempt in range(_MAX_RUNS):
            leak_weights = leak_weights * run.can_leak
            next_network, mismatch = self._adjust_leaks_and_patterns_once(run, exponent, leak_weights)
            has_exponent = attempt > 0 or run.network.leak_exponent == exponent
            if has_exponent and mismatch < best_mismatch:
                best_run = run
                best_mismatch = mismatch
            tolerance = _TOLERANCE if attempt < _STRICT_RUNS else _ACCEPTABLE_MISMATCH / 10
            if best_mismatch < tolerance:
                break
            run = simulate_or_raise_input_error(next_network)
        return best_run

    def findings(self, run: RunResults) -> list[Finding]:
        """Return findings that say how each DMA's leakage was set, and warn where the run fits it poorly."""
        findings = []
        for leakage in self.dma_leakages:
            dma = leakage.dma
            use_m3s = self._hourly_total_over_nodes(run, run.consumption_m3s, dma.nodes)
            inflow_m3s = float(dma.hourly_inflow_m3s.mean())
            make_finding = warning if leakage.basis == "night" else assumption
            findings.append(
                make_finding(
                    f"leaks-by-{leakage.basis}",
                    factor=use_m3s.mean() / leakage.billed_m3s,
                    share=100 * leakage.leak_m3s.value / inflow_m3s,
                    name=dma.name,
                    inflow=inflow_m3s / LPS,
                    billed=leakage.billed_m3s / LPS,
                    leak=leakage.leak_m3s.value / LPS,
                )
            )
            if dma.is_fitted_by_volume:
                findings.append(warning("district-has-tank" if dma.has_tank else "meter-coarse", name=dma.name))
                continue
            mismatch_m3s = np.abs(dma.modelled_inflow_m3s(run) - dma.hourly_inflow_m3s).max()
            if mismatch_m3s > _ACCEPTABLE_MISMATCH * inflow_m3s:
                findings.append(warning("inflow-unmatched", name=dma.name, miss=mismatch_m3s / LPS))
            elif use_m3s.min() > _MAX_NIGHT_USE * use_m3s.mean():
                findings.append(warning("night-use-high", name=dma.name, share=100 * use_m3s.min() / use_m3s.mean()))
        return findings

    def _hourly_total_over_nodes(self, run: RunResults, table: Floats, nodes: Mask) -> Floats:
        """Sum a step-by-node table over these nodes, and return the mean for each hour of the cycle."""
        return run.hourly_means(table[:, nodes].sum(axis=1, dtype=float), self._cycle_hours)

    def _adjust_leaks_and_patterns_once(
        self, run: RunResults, exponent: float, leak_weights: Floats
    ) -> tuple[Network, float]:
        """Return the next network to try, and this run's worst mismatch as a share of a DMA's mean inflow."""
        multipliers = np.ones((len(self._dmas), self._cycle_hours))
        emitter = run.network.nodes.emitter.copy()
        worst_mismatch = 0.0
        self.dma_leakages = []
        # Each node would leak this much if its emitter coefficient were its weight.
        unit_leaks = np.maximum(run.pressure_m, 0).astype(float) ** exponent * leak_weights
        for index, (dma, billed_m3s) in enumerate(zip(self._dmas, self._billed_m3s, strict=True)):
            metered_m3s = dma.hourly_inflow_m3s
            use_m3s = self._hourly_total_over_nodes(run, run.consumption_m3s, dma.nodes)
            leak_m3s = self._hourly_total_over_nodes(run, run.leak_m3s, dma.nodes)
            unit_leak = self._hourly_total_over_nodes(run, unit_leaks, dma.nodes)

            # Customers and leaks share the metered inflow, corrected for any other way in or out that the model has.
            supply_m3s = metered_m3s
            if not dma.is_fitted_by_volume:
                supply_m3s = metered_m3s - dma.modelled_inflow_m3s(run) + use_m3s + leak_m3s
            leak_profile = unit_leak / max(unit_leak.mean(), 1e-30)
            leakage = self._estimate_leakage(dma, billed_m3s, supply_m3s, leak_profile)
            coefficient = leakage.leak_m3s.value / unit_leak.mean() if unit_leak.any() else 0.0
            target_leak_m3s = coefficient * unit_leak
            if dma.is_fitted_by_volume:
                target_mean_m3s = supply_m3s.mean() - coefficient * unit_leak.mean()
                target_use_m3s = use_m3s * target_mean_m3s / use_m3s.mean()
            else:
                target_use_m3s = supply_m3s - target_leak_m3s

            mismatch_m3s = np.abs([target_use_m3s - use_m3s, target_leak_m3s - leak_m3s]).max()
            worst_mismatch = max(worst_mismatch, float(mismatch_m3s / metered_m3s.mean()))
            # A factor that reached zero could never be scaled up again.
            next_use_m3s = np.maximum(target_use_m3s, 1e-3 * use_m3s.mean())
            multipliers[index] = np.where(use_m3s > 0, next_use_m3s / np.maximum(use_m3s, 1e-12), 1)
            emitter[dma.nodes] = coefficient * leak_weights[dma.nodes]
            self.dma_leakages.append(leakage)
        network = replace(run.network, inp=scale_dma_demand_patterns_by_hour(run.network, self._patterns, multipliers))
        return edits.network_with_leak_emitters(network, emitter, exponent), worst_mismatch

    def _estimate_leakage(
        self, dma: MeteredDma, billed_m3s: float, inflow_m3s: Floats, leak_profile: Floats
    ) -> DmaLeakage:
        """Estimate a DMA's mean leakage from the user's losses or the water balance, or else from its night flow.

        The night flow is used if the first estimate leaves customers too little at night, or if the balance is within
        its own error. `leak_profile` is how leakage varies over the hours, with a mean of 1.
        """
        facts = self._facts
        mean_inflow_m3s = float(inflow_m3s.mean())
        share_of_town = billed_m3s / self._total_billed_m3s
        metered = Estimate(mean_inflow_m3s, mean_inflow_m3s * facts.meter_accuracy)
        if self._losses:
            basis = "losses"
            leak = metered.scaled_by(self._losses)
        else:
            basis = "balance"
            billed = Estimate(billed_m3s, billed_m3s * BILLED_MARGIN)
            leak = metered - (billed + facts.unbilled_and_apparent_losses(billed_m3s, share_of_town))
        if dma.is_fitted_by_volume:
            return DmaLeakage(dma, billed_m3s, Estimate(max(leak.value, 0), leak.margin), basis)

        leaves_too_little = leak.value > _max_plausible_dma_leakage_m3s(inflow_m3s, leak_profile, _MIN_NIGHT_USE)
        is_within_its_error = basis == "balance" and leak.value < leak.margin
        if leaves_too_little or is_within_its_error:
            night_use = USUAL_NIGHT_USE_SHARE
            if facts.night_use:
                night_use = facts.night_use.flow_in_area(billed_m3s, share_of_town).value / billed_m3s
            basis = "night"
            leak = _leakage_from_night_flow(inflow_m3s, leak_profile, night_use)
        return DmaLeakage(dma, billed_m3s, leak, basis)


def _refuse_inflow_far_from_billed_volume(dma: MeteredDma, billed_m3s: float) -> None:
    """Raise `InputError` if the DMA's inflow is far from its billed use, as it is when the log's unit is wrong."""
    inflow_m3s = dma.hourly_inflow_m3s.mean()
    if _MIN_INFLOW_RATIO * billed_m3s <= inflow_m3s <= _MAX_INFLOW_RATIO * billed_m3s:
        return
    first_meter, _ = dma.meters[0]
    file = first_meter.readings.channel.file
    raise InputError(
        error("inflow-unlikely", file=file, name=dma.name, inflow=inflow_m3s / LPS, billed=billed_m3s / LPS)
    )


def _node_weights_for_leak_allocation(network: Network, dmas: list[MeteredDma]) -> Floats:
    """Return each node's weight in its DMA's leakage: its emitter if the DMA has any, or else its length of pipe."""
    emitter = network.nodes.emitter
    weights_by_dma = []
    for dma in dmas:
        weights = emitter if emitter[dma.nodes].any() else network.pipe_length_m
        weights_by_dma.append(dma.nodes * weights)
    return np.asarray(np.sum(weights_by_dma, axis=0))


def _max_plausible_dma_leakage_m3s(inflow_m3s: Floats, leak_profile: Floats, night_use: float) -> float:
    """Return the largest mean leakage that leaves customers the share `night_use` of their mean use in every hour."""
    # Solve inflow - leakage × profile ≥ night_use × (mean inflow - leakage) for the leakage, hour by hour.
    limits_m3s = (inflow_m3s - night_use * float(inflow_m3s.mean())) / np.maximum(leak_profile - night_use, 1e-6)
    return max(float(np.min(limits_m3s)), 0.0)


def _leakage_from_night_flow(inflow_m3s: Floats, leak_profile: Floats, night_use: float) -> Estimate:
    """Estimate the mean leakage, in m³/s, from the minimum night flow and the night use as a share of the mean use.

    The margin is what halving the night use would add, and at least a quarter of the estimate.
    """
    leak_m3s = _max_plausible_dma_leakage_m3s(inflow_m3s, leak_profile, min(night_use, 0.9))
    if _max_plausible_dma_leakage_m3s(inflow_m3s, leak_profile, night_use) == 0:
        # A night flow below the usual night use still holds some leakage, so half of it is taken.
        leak_m3s = max(leak_m3s, _max_plausible_dma_leakage_m3s(inflow_m3s, leak_profile, 0) / 2)
    upper_m3s = _max_plausible_dma_leakage_m3s(inflow_m3s, leak_profile, night_use / 2)
    return Estimate(leak_m3s, max(upper_m3s - leak_m3s, leak_m3s / 4))

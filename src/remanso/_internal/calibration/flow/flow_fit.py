"""Fits each district's leaks and its customers' pattern together, so that the model's inflow is the meter's.

The leaks lose what enters and nobody uses. Each hour's use is then that hour's inflow less its leakage, which depends
on the pressure that the use leaves, so the two are found in turn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from remanso._internal.calibration.flow.demand_patterns import scaled, with_own_patterns
from remanso._internal.calibration.flow.dmas import MeteredDma
from remanso._internal.calibration.usable_runs import sound_run
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.losses import USUAL_NIGHT_USE
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.balance_options import BILLED_MARGIN, Estimate, WaterFacts
from remanso._internal.network import edits
from remanso._internal.network.model import Network

_MOST_RUNS = 25
_TOLERANCE, _ACCEPTABLE = 2e-5, 0.01
_LEAST_NIGHT_USE, _MOST_NIGHT_USE = 0.08, 0.7
"""As shares of the customers' mean use."""
_LIKELY_RATIO = (0.3, 12.0)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A district's mean flows, in m³/s."""

    district: MeteredDma
    billed: float
    leak: Estimate
    basis: str
    """What set the leaks: the "balance", the "night" flow, or the share of "losses" that the user gave."""


class FlowFit:
    def __init__(self, run: RunResults, districts: list[MeteredDma], facts: WaterFacts, losses: float | None) -> None:
        self._districts, self._facts, self._losses = districts, facts, losses
        self._hours, self._nodes = len(districts[0].hourly), [district.nodes for district in districts]
        self._billed = [float(self._hourly(run, run.use_m3s, nodes).mean()) for nodes in self._nodes]
        self._town_m3s = float(run.weight @ run.total_use_m3s)
        for district, billed in zip(districts, self._billed, strict=True):
            if not _LIKELY_RATIO[0] * billed <= (inflow := district.hourly.mean()) <= _LIKELY_RATIO[1] * billed:
                file = district.meters[0][0].series.channel.file
                raise InputError(
                    error("inflow-unlikely", file=file, name=district.name, inflow=inflow / LPS, billed=billed / LPS)
                )
        self.network, self._patterns = with_own_patterns(run.network, self._nodes, self._hours)
        emitter, length = run.network.nodes.emitter, run.network.pipe_length_m
        self._extent = np.sum([nodes * (emitter if emitter[nodes].any() else length) for nodes in self._nodes], axis=0)
        self.fitted: list[Fitted] = []

    def fit(self, run: RunResults, exponent: float) -> RunResults:
        """`run` is of `self.network`, or of one that came from it."""
        best, extent = (np.inf, run), self._extent
        for attempt in range(_MOST_RUNS):
            extent = extent * run.can_leak
            network, error_share = self._step(run, exponent, extent)
            if (attempt or run.network.leak_exponent == exponent) and error_share < best[0]:
                best = error_share, run
            if best[0] < (_TOLERANCE if attempt < 10 else _ACCEPTABLE / 10):
                break
            run = sound_run(network)
        return best[1]

    def _hourly(self, run: RunResults, table: Floats, nodes: Mask) -> Floats:
        return run.hourly(table[:, nodes].sum(axis=1, dtype=float), self._hours)

    def _step(self, run: RunResults, exponent: float, extent: Floats) -> tuple[Network, float]:
        """The next network to try, and how far this run is from the meters."""
        scales = np.ones((len(self._districts), self._hours))
        emitter, worst, self.fitted = run.network.nodes.emitter.copy(), 0.0, []
        driving = np.maximum(run.pressure_m, 0).astype(float) ** exponent * extent
        for place, (district, billed) in enumerate(zip(self._districts, self._billed, strict=True)):
            nodes, measured = district.nodes, district.hourly
            use, leak, shape = (self._hourly(run, table, nodes) for table in (run.use_m3s, run.leak_m3s, driving))
            # What the customers and the leaks share, less any other way in or out that the model has.
            shared = measured if district.is_by_volume else measured - district.modelled(run) + use + leak
            fitted = self._leakage(district, billed, shared, shape / max(shape.mean(), 1e-30))
            size = fitted.leak.value / shape.mean() if shape.any() else 0.0
            wanted = (
                use * (shared.mean() - size * shape.mean()) / use.mean()
                if district.is_by_volume
                else shared - size * shape
            )
            worst = max(worst, float(np.abs([wanted - use, size * shape - leak]).max() / measured.mean()))
            scales[place] = np.where(use > 0, np.maximum(wanted, 1e-3 * use.mean()) / np.maximum(use, 1e-12), 1)
            emitter[nodes] = size * extent[nodes]
            self.fitted.append(fitted)
        network = replace(run.network, inp=scaled(run.network, self._patterns, scales))
        return edits.with_leaks(network, emitter, exponent), worst

    def _leakage(self, district: MeteredDma, billed: float, inflow: Floats, shape: Floats) -> Fitted:
        """`shape` is how leakage varies over the hours, with a mean of 1."""
        mean, facts = float(inflow.mean()), self._facts

        def leaving(night_use: float) -> float:
            """The most leakage that leaves customers this share of their mean use in every hour."""
            return max(float(np.min((inflow - night_use * mean) / np.maximum(shape - night_use, 1e-6))), 0.0)

        metered = Estimate(mean, mean * facts.meter_accuracy)
        used = Estimate(billed, billed * BILLED_MARGIN) + facts.beyond_billed(billed, billed / self._town_m3s)
        leak, basis = (metered.times(self._losses), "losses") if self._losses else (metered - used, "balance")
        if district.is_by_volume:
            return Fitted(district, billed, Estimate(max(leak.value, 0), leak.margin), basis)
        if leak.value > leaving(_LEAST_NIGHT_USE) or (basis == "balance" and leak.value < leak.margin):
            night = (
                facts.night_use.of(billed, billed / self._town_m3s).value / billed
                if facts.night_use
                else USUAL_NIGHT_USE
            )
            # A night flow below the usual night use still holds some leakage.
            value = max(leaving(min(night, 0.9)), leaving(0) / 2 if leaving(night) == 0 else 0)
            leak, basis = Estimate(value, max(leaving(night / 2) - value, value / 4)), "night"
        return Fitted(district, billed, leak, basis)

    def findings(self, run: RunResults) -> list[Finding]:
        found = []
        for fitted in self.fitted:
            district, use = fitted.district, self._hourly(run, run.use_m3s, fitted.district.nodes)
            inflow = float(district.hourly.mean())
            values: dict[str, Any] = {
                "name": district.name,
                "inflow": inflow / LPS,
                "billed": fitted.billed / LPS,
                "leak": fitted.leak.value / LPS,
            }
            level = warning if fitted.basis == "night" else assumption
            found.append(
                level(
                    f"leaks-by-{fitted.basis}",
                    factor=use.mean() / fitted.billed,
                    share=100 * fitted.leak.value / inflow,
                    **values,
                )
            )
            if district.is_by_volume:
                found.append(warning("district-has-tank" if district.has_tank else "meter-coarse", name=district.name))
            elif (miss := np.abs(district.modelled(run) - district.hourly).max()) > _ACCEPTABLE * inflow:
                found.append(warning("inflow-unmatched", name=district.name, miss=miss / LPS))
            elif use.min() > _MOST_NIGHT_USE * use.mean():
                found.append(warning("night-use-high", name=district.name, share=100 * use.min() / use.mean()))
        return found

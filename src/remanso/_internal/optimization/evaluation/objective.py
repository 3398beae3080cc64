"""Puts one number on a plan: its leakage, plus what its works cost in the same unit. Lower is better."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.linearisation import Linearisation
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.station_duty import duty_at_loads
from remanso._internal.prv.sizing import StationHardware, size_station

# When cost is no object, works must still save this share of the leakage, so that none is idle.
_TOKEN_VALVE, _TOKEN_CLOSURE, _TOKEN_RESET = 2e-4, 5e-5, 2e-5
NOISE = 2e-5
"""A smaller share of the leakage must not decide between two plans."""


class Scorer:
    def __init__(self, baseline: RunResults, brief: Problem) -> None:
        self._network, self._brief = baseline.network, brief
        self.baseline_leak_m3s = baseline.leakage_m3_per_day / SECONDS_PER_DAY
        self.noise_m3s = NOISE * self.baseline_leak_m3s

    def cost_m3s(self, plan: Plan, hardware: Sequence[StationHardware]) -> float:
        if self._brief.break_even:
            return self._brief.break_even(plan, hardware)
        share = _TOKEN_VALVE * len(plan.sites) + _TOKEN_CLOSURE * len(plan.closures) + _TOKEN_RESET * len(plan.resets)
        return share * self.baseline_leak_m3s

    def hardware(
        self, trial: Linearisation, ahead: bool = False, stressed: Snapshots | None = None
    ) -> list[StationHardware]:
        """The stations that the trial's loads call for, now or after its next step. None matter if cost does not."""
        if not self._brief.must_be_buildable:
            return []
        stations = []
        for valve, site in enumerate(trial.plan.sites, start=len(self._network.links)):
            duty = duty_at_loads(trial.snapshots, valve)
            if ahead:
                outlet = np.minimum(trial.ahead.plan.settings_m[site.link], duty.inlet_m - self._brief.least_drop_m)
                duty = replace(duty, outlet_m=np.maximum(outlet, 0))
            if stressed:
                duty = duty.joined(duty_at_loads(stressed, valve))
            stations.append(size_station(duty, self._brief.catalogue))
        return stations

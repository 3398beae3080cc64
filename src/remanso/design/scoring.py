"""Puts one number on a plan: its leakage, plus what its works cost in the same unit. Lower is better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso.design.brief import Brief
from remanso.design.sizing import Hardware, size_station
from remanso.design.stations import duty_of
from remanso.design.tuning import Trial
from remanso.engine.hydraulics import Hydraulics
from remanso.network.plan import Plan
from remanso.units import SECONDS_PER_DAY

# When cost is no object, works must still save this share of the leakage, so that none is idle.
_TOKEN_VALVE, _TOKEN_CLOSURE, _TOKEN_RESET = 2e-4, 5e-5, 2e-5


class Scorer:
    def __init__(self, baseline: Hydraulics, brief: Brief) -> None:
        self._network, self._brief = baseline.network, brief
        self.baseline_leak_m3s = baseline.leakage_m3_per_day / SECONDS_PER_DAY

    def cost_m3s(self, plan: Plan, hardware: Sequence[Hardware]) -> float:
        if self._brief.break_even:
            return self._brief.break_even(self._network, plan, hardware)
        share = _TOKEN_VALVE * len(plan.sites) + _TOKEN_CLOSURE * len(plan.closures) + _TOKEN_RESET * len(plan.resets)
        return share * self.baseline_leak_m3s

    def hardware(self, trial: Trial, ahead: bool = False) -> list[Hardware]:
        """The stations that the trial's loads call for, now or after its next step. None matter if cost does not."""
        if not self._brief.must_be_buildable:
            return []
        snapshots, stations = trial.snapshots, []
        for place, site in enumerate(trial.plan.sites):
            valve = len(self._network.links) + place
            inlet, outlet = snapshots.pressure_m[:, [snapshots.start[valve], snapshots.end[valve]]].T
            if ahead:
                outlet = np.minimum(trial.next_plan.settings_m[site.link], inlet - self._brief.least_drop_m)
            altitude = float(self._network.nodes.elevation_m[site.node])
            duty = duty_of(snapshots.flow_m3s[:, valve], inlet, np.maximum(outlet, 0), altitude)
            stations.append(size_station(duty, self._brief.catalogue))
        return stations

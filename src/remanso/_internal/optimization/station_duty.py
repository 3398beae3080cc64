"""What each PRV of a plan has to do, hour by hour."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.prv.duty import Duty

SHUT_M3S = 5e-6
"""Less than this is a shut valve, not a duty."""


def duty_of(flow_m3s: Floats, inlet_m: Floats, outlet_m: Floats, altitude_m: float) -> Duty:
    return Duty(flow_m3s.astype(float), inlet_m.astype(float), outlet_m.astype(float), altitude_m).at(
        flow_m3s > SHUT_M3S
    )


def duty_at_loads(snapshots: Snapshots, valve: int) -> Duty:
    inlet_m, outlet_m = snapshots.pressure_m[:, [snapshots.start[valve], snapshots.end[valve]]].T
    altitude_m = float(snapshots.elevation_m[snapshots.end[valve]])
    return duty_of(snapshots.flow_m3s[:, valve], inlet_m, np.maximum(outlet_m, 0), altitude_m)


def duty_in_run(run: RunResults, valve: int) -> Duty:
    links = run.network.links
    altitude_m = float(run.network.nodes.elevation_m[links.end[valve]])
    inlet_m, outlet_m = (run.head_m(np.array([links.start[valve], links.end[valve]])) - altitude_m).T
    return duty_of(run.flow_m3s[:, valve], inlet_m, outlet_m, altitude_m)

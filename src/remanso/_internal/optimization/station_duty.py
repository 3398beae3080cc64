"""This module reads a PRV's duty, its flows and pressures, from hydraulic results."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.prv.valve_duty import ValveDuty

SHUT_M3S = 5e-6
"""A valve that passes less than this is shut, and has no duty."""


def prv_duty_at_load_cases(snapshots: Snapshots, valve: int) -> ValveDuty:
    """Return the duty of the PRV in link `valve` at the solved load cases."""
    inlet_m, outlet_m = snapshots.pressure_m[:, [snapshots.start[valve], snapshots.end[valve]]].T
    altitude_m = float(snapshots.elevation_m[snapshots.end[valve]])
    return _prv_duty_while_flowing(snapshots.flow_m3s[:, valve], inlet_m, np.maximum(outlet_m, 0), altitude_m)


def prv_duty_over_run(run: RunResults, valve: int) -> ValveDuty:
    """Return the duty of the PRV in link `valve` over an extended-period run."""
    links = run.network.links
    altitude_m = float(run.network.nodes.elevation_m[links.end[valve]])
    ends = np.array([links.start[valve], links.end[valve]])
    inlet_m, outlet_m = (run.head_m(ends) - altitude_m).T
    return _prv_duty_while_flowing(run.flow_m3s[:, valve], inlet_m, outlet_m, altitude_m)


def _prv_duty_while_flowing(flow_m3s: Floats, inlet_m: Floats, outlet_m: Floats, altitude_m: float) -> ValveDuty:
    duty = ValveDuty(flow_m3s.astype(float), inlet_m.astype(float), outlet_m.astype(float), altitude_m)
    return duty.select_operating_points(flow_m3s > SHUT_M3S)

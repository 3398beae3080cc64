"""This module sums up a run's leakage and pressures, before or after the works."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.model_checks.service_levels import customer_junction_mask
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.formulas.losses import night_flow_ratios, water_loss_share_of_inflow
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Limits

_PRESSURE_SLACK_M = 0.05


@dataclass(frozen=True)
class NetworkState:
    """A state describes the network over its whole period. Lists of nodes start with the worst."""

    leakage_m3_per_day: float
    use_m3_per_day: float
    inflow_m3_per_day: float
    losses_percent: float
    """Leakage as a share of inflow."""
    night_to_mean_inflow: float
    mean_pressure_m: float
    """The average zone pressure, which weighs each node by half the length of its pipes."""
    min_pressure_m: float
    critical_node: str
    max_pressure_m: float
    low_pressure_nodes: tuple[str, ...]
    high_pressure_nodes: tuple[str, ...]


def summarise_run_leakage_and_pressure(run: RunResults, own_ids: tuple[str, ...], limits: Limits) -> NetworkState:
    """Return a run's state. Only the nodes in `own_ids` count, since new PRVs' inlets are not the town's junctions."""
    nodes = run.network.nodes
    counted = run.supplied & run.network.has_real_elevation & np.isin(nodes.ids, own_ids)
    lowest_m = np.where(counted & customer_junction_mask(run), run.pressure_m, np.inf).min(axis=0)
    highest_m = np.where(counted, run.pressure_m, -np.inf).max(axis=0)
    from_lowest = np.argsort(lowest_m.round(3), kind="stable")
    from_highest = np.argsort((-highest_m).round(3), kind="stable")
    too_low = from_lowest[lowest_m[from_lowest] < limits.min_pressure_m - _PRESSURE_SLACK_M]
    too_high = from_highest[highest_m[from_highest] > limits.max_pressure_m + _PRESSURE_SLACK_M]
    hourly_steps = [run.step_at_time(time_s) for time_s in range(0, int(run.time_s[-1]), SECONDS_PER_HOUR)]
    hourly_inflow_m3s = np.maximum(run.total_consumption_m3s + run.total_leak_m3s, 1e-9)[hourly_steps]
    return NetworkState(
        leakage_m3_per_day=run.leakage_m3_per_day,
        use_m3_per_day=run.consumption_m3_per_day,
        inflow_m3_per_day=run.consumption_m3_per_day + run.leakage_m3_per_day,
        losses_percent=100 * water_loss_share_of_inflow(run.leakage_m3_per_day, run.consumption_m3_per_day),
        night_to_mean_inflow=night_flow_ratios(hourly_inflow_m3s.tolist())[0],
        mean_pressure_m=float(run.step_duration_share @ run.average_zone_pressure_m),
        min_pressure_m=float(lowest_m[from_lowest[0]]),
        critical_node=nodes.ids[from_lowest[0]],
        max_pressure_m=float(highest_m[from_highest[0]]),
        low_pressure_nodes=nodes.select_ids(too_low),
        high_pressure_nodes=nodes.select_ids(too_high),
    )

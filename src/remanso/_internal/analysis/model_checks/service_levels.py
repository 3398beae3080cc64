"""This module checks pressures and velocities against their limits at peak hour, at mean demand and at night."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase, format_clock_time
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Limits
from remanso._internal.network.model import LinkStatus

_PRESSURE_TOLERANCE_M = 0.05
"""A pressure may pass its limit by this much without being reported."""


@dataclass(frozen=True)
class ServiceLevel:
    """A service level sums up pressures and velocities at one moment. Its lists of IDs start with the worst."""

    name: str
    """One of "peak", "mean" and "night"."""
    time: str
    """The time of day."""
    inflow_lps: float
    """The customers' use plus the leakage."""
    mean_pressure_m: float
    min_pressure_m: float
    critical_node: str
    """The junction with customers that has the lowest pressure."""
    max_pressure_m: float
    highest_node: str
    """The junction that has the highest pressure."""
    max_velocity_m_per_s: float
    low_pressure_nodes: tuple[str, ...]
    high_pressure_nodes: tuple[str, ...]
    fast_pipes: tuple[str, ...]
    slow_pipes: tuple[str, ...]


def service_levels_at_peak_mean_and_night(
    run: RunResults, limits: Limits, original_nodes: list[int] | None = None
) -> tuple[ServiceLevel, ...]:
    """Return the service at peak hour, at mean demand and at night, in that order.

    Args:
        run: The extended-period run to check.
        limits: The limits of pressure and velocity.
        original_nodes: In a run of a plan, the nodes that the model had before new valves added theirs. Only they
            count for the maximum pressure. None stands for all nodes.
    """
    node_count = len(run.network.nodes)
    if original_nodes is None:
        is_original = np.ones(node_count, dtype=bool)
    else:
        is_original = np.isin(np.arange(node_count), original_nodes)
    steps = {"peak": run.peak_step, "mean": run.step_nearest_mean_demand, "night": run.night_step}
    return tuple(_service_level_at_time_step(run, name, step, limits, is_original) for name, step in steps.items())


def customer_junction_mask(run: RunResults) -> Mask:
    """Mark the junctions that must have the minimum pressure: those with customers, or all if none has any."""
    has_customers = run.has_customers & run.network.has_real_elevation
    return has_customers if has_customers.any() else run.network.nodes.is_junction


def _indices_by_descending_value(values: Floats, among: Mask) -> list[int]:
    """Sort the marked elements by falling value. Rounding keeps equal elements in the order of the file."""
    order = np.argsort(-values.round(3), kind="stable")
    return [int(index) for index in order if among[index]]


def _service_level_at_time_step(
    run: RunResults, name: str, step: int, limits: Limits, is_original: Mask
) -> ServiceLevel:
    """Return the extreme pressures and velocities at one time step, and the elements beyond their limits."""
    nodes, links = run.network.nodes, run.network.links
    pressure_m = run.pressure_m[step]
    velocity_ms = run.velocity_ms(step)
    is_counted = is_original & run.network.has_real_elevation & run.supplied[step]
    is_served = customer_junction_mask(run) & run.supplied[step]
    critical_node = _indices_by_descending_value(-pressure_m, is_served if is_served.any() else nodes.is_junction)[0]
    highest_node = _indices_by_descending_value(pressure_m, is_counted if is_counted.any() else nodes.is_junction)[0]

    is_low = is_served & (pressure_m < limits.min_pressure_m - _PRESSURE_TOLERANCE_M)
    is_high = is_counted & (pressure_m > limits.max_pressure_m + _PRESSURE_TOLERANCE_M)
    is_live_pipe = links.is_pipe & (run.status[step] != LinkStatus.CLOSED) & run.supplied[step, links.start]
    is_fast = is_live_pipe & (velocity_ms > limits.max_velocity_ms)
    is_slow = is_live_pipe & (velocity_ms < limits.min_velocity_ms)
    return ServiceLevel(
        name=name,
        time=format_clock_time(run.clock_s(step)),
        inflow_lps=float(run.total_consumption_m3s[step] + run.total_leak_m3s[step]) / LPS,
        mean_pressure_m=float(run.average_zone_pressure_m[step]),
        min_pressure_m=float(pressure_m[critical_node]),
        critical_node=nodes.ids[critical_node],
        max_pressure_m=float(pressure_m[highest_node]),
        highest_node=nodes.ids[highest_node],
        max_velocity_m_per_s=float(velocity_ms.max()),
        low_pressure_nodes=nodes.select_ids(_indices_by_descending_value(-pressure_m, is_low)),
        high_pressure_nodes=nodes.select_ids(_indices_by_descending_value(pressure_m, is_high)),
        fast_pipes=links.select_ids(_indices_by_descending_value(velocity_ms, is_fast)),
        slow_pipes=links.select_ids(_indices_by_descending_value(-velocity_ms, is_slow)),
    )


def report_pressure_and_velocity_violations(moments: tuple[ServiceLevel, ...], limits: Limits) -> list[Finding]:
    """Return a finding for each limit of pressure or velocity that is broken at each of these moments."""
    findings = []
    for moment in moments:
        when = Phrase(f"when.{moment.name}", {"time": moment.time})
        for code, elements, limit, worst in (
            ("low-pressure", moment.low_pressure_nodes, limits.min_pressure_m, moment.min_pressure_m),
            ("high-pressure", moment.high_pressure_nodes, limits.max_pressure_m, moment.max_pressure_m),
            ("high-velocity", moment.fast_pipes, limits.max_velocity_ms, moment.max_velocity_m_per_s),
        ):
            if elements:
                findings.append(warning(code, elements, when=when, limit=limit, worst=worst))
        # A pipe that is slow even at peak hour never scours; slowness at night is normal.
        if moment.name == "peak" and moment.slow_pipes:
            findings.append(note("low-velocity", moment.slow_pipes, when=when, limit=limits.min_velocity_ms))
    return findings

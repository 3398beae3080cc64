"""Pressures and velocities against their limits, at peak hour, mean demand and night."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase, clock
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Limits
from remanso._internal.network.model import LinkStatus

_PRESSURE_SLACK_M = 0.05


@dataclass(frozen=True)
class Condition:
    """Service at one moment of the day. Lists of elements start with the worst."""

    name: str
    time: str
    inflow_lps: float
    mean_pressure_m: float
    min_pressure_m: float
    critical_node: str
    max_pressure_m: float
    highest_node: str
    max_velocity_m_per_s: float
    low_pressure_nodes: tuple[str, ...]
    high_pressure_nodes: tuple[str, ...]
    fast_pipes: tuple[str, ...]
    slow_pipes: tuple[str, ...]


def conditions(run: RunResults, limits: Limits, own: list[int] | None = None) -> tuple[Condition, ...]:
    """`own` are the town's junctions, in a run that also has those of new valves."""
    among = np.isin(np.arange(len(run.network.nodes)), own or (), invert=own is None)
    steps = {"peak": run.peak_step, "mean": run.mean_step, "night": run.night_step}
    return tuple(_condition(run, name, step, limits, among) for name, step in steps.items())


def served_nodes(run: RunResults) -> Mask:
    """The junctions that the minimum pressure is for."""
    customers = run.has_customers & run.network.is_surveyed
    return customers if customers.any() else run.network.nodes.is_junction


def _ranked(values: Floats, among: Mask) -> list[int]:
    """Highest first. Rounding keeps equal elements in the order of the file."""
    return [int(index) for index in np.argsort(-values.round(3), kind="stable") if among[index]]


def _condition(run: RunResults, name: str, step: int, limits: Limits, among: Mask) -> Condition:
    nodes, links = run.network.nodes, run.network.links
    pressure, velocity = run.pressure_m[step], run.velocity_ms(step)
    counted = among & run.network.is_surveyed & run.supplied[step]
    served = served_nodes(run) & run.supplied[step]
    critical = _ranked(-pressure, served if served.any() else nodes.is_junction)[0]
    highest = _ranked(pressure, counted if counted.any() else nodes.is_junction)[0]
    flowing = links.is_pipe & (run.status[step] != LinkStatus.CLOSED) & run.supplied[step, links.start]
    low, high = limits.min_pressure_m - _PRESSURE_SLACK_M, limits.max_pressure_m + _PRESSURE_SLACK_M
    return Condition(
        name=name,
        time=clock(run.clock_s(step)),
        inflow_lps=float(run.total_use_m3s[step] + run.total_leak_m3s[step]) / LPS,
        mean_pressure_m=float(run.zone_pressure_m[step]),
        min_pressure_m=float(pressure[critical]),
        critical_node=nodes.ids[critical],
        max_pressure_m=float(pressure[highest]),
        highest_node=nodes.ids[highest],
        max_velocity_m_per_s=float(velocity.max()),
        low_pressure_nodes=nodes.named(_ranked(-pressure, served & (pressure < low))),
        high_pressure_nodes=nodes.named(_ranked(pressure, counted & (pressure > high))),
        fast_pipes=links.named(_ranked(velocity, flowing & (velocity > limits.max_velocity_ms))),
        slow_pipes=links.named(_ranked(-velocity, flowing & (velocity < limits.min_velocity_ms))),
    )


def service_problems(moments: tuple[Condition, ...], limits: Limits) -> list[Finding]:
    found = []
    for moment in moments:
        when = Phrase(f"when.{moment.name}", {"time": moment.time})
        for code, elements, limit, worst in (
            ("low-pressure", moment.low_pressure_nodes, limits.min_pressure_m, moment.min_pressure_m),
            ("high-pressure", moment.high_pressure_nodes, limits.max_pressure_m, moment.max_pressure_m),
            ("high-velocity", moment.fast_pipes, limits.max_velocity_ms, moment.max_velocity_m_per_s),
        ):
            if elements:
                found.append(warning(code, elements, when=when, limit=limit, worst=worst))
        # A pipe that is slow even at peak hour never scours; slowness at night is normal.
        if moment.name == "peak" and moment.slow_pipes:
            found.append(note("low-velocity", moment.slow_pipes, when=when, limit=limits.min_velocity_ms))
    return found

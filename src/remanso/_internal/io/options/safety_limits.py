"""This module reads what a plan must withstand beyond an ordinary day: margins, fires and future demand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from remanso._internal.common.findings import Finding, assumption
from remanso._internal.io.options.declared_values import read_declared_option
from remanso._internal.io.options.element_lists import (
    NamedElement,
    find_network_indices_of_ids,
    read_element_ids_from_option,
)
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import DesignCode

if TYPE_CHECKING:
    from remanso._internal.network.model import Network

_LASTING_VELOCITY_MS = 2.0
"""Faster than this, a pipe is doing a valve's work, and pressure behind it swings with every change of demand."""


@dataclass(frozen=True)
class SafetyLimits:
    """Safety limits are the conditions, beyond the minimum pressure on the model's own day, that a plan must meet."""

    margin_m: float
    """Pressure to keep in hand above the minimum."""
    max_velocity_ms: float | None
    growth: float
    """The share by which customers' demand will rise."""
    peak_hour: float | None
    """Customers' demand at peak hour over its mean, as a code sets it."""
    night: float | None
    """The same at night."""
    fire_m3s: float
    fires: int
    """How many burn at once, each with that flow."""
    fire_pressure_m: float
    hydrants: tuple[NamedElement, ...]
    hydrant_pipe_m: float
    """With no hydrants, fires are tried on pipes of this bore or more."""
    max_share_change: float | None
    """The share of the supply that may move between sources."""
    given: frozenset[str]
    """The options that the user gave, which nothing that is worked out replaces."""

    @property
    def has_scenarios(self) -> bool:
        """Tell whether there is any load to check beyond the model's own day."""
        return bool(self.growth or self.peak_hour or self.night or self.fire_m3s)


def read_plan_safety_limits(
    given: Mapping[str, Any], code: DesignCode, has_default_velocity: bool, has_forecast: bool
) -> tuple[SafetyLimits, list[Finding]]:
    """Return the safety limits, and what was assumed for them.

    Args:
        given: The study's options, as typed.
        code: The design code, which gives the pressure at a hydrant.
        has_default_velocity: Whether to limit velocities where the user does not.
        has_forecast: Whether there is a demand forecast, with which the code gives the fire flow.
    """
    parser = OptionParser(given)
    findings = []
    if not has_forecast:
        parser.refuse_keys_given_without("fire_flow", "hydrants", "fire_pressure", "fires", "hydrant_pipe")
    max_velocity_ms = read_declared_option(given, "max_velocity")
    if max_velocity_ms is None and has_default_velocity:
        max_velocity_ms = _LASTING_VELOCITY_MS
        findings.append(assumption("default-velocity", velocity=max_velocity_ms))
    fires = read_declared_option(given, "fires")
    fire_pressure_m = read_declared_option(given, "fire_pressure")
    if fire_pressure_m is None:
        fire_pressure_m = code.value("fire_pressure")
        if parser.has("fire_flow"):
            findings.append(assumption("default-fire-pressure", pressure=fire_pressure_m))
    fire_m3s = read_declared_option(given, "fire_flow") or 0.0
    limits = SafetyLimits(
        margin_m=read_declared_option(given, "margin") or 0.0,
        max_velocity_ms=max_velocity_ms,
        growth=read_declared_option(given, "demand_growth") or 0.0,
        peak_hour=read_declared_option(given, "peak_hour"),
        night=read_declared_option(given, "night"),
        fire_m3s=fire_m3s if fires else 0.0,
        fires=fires,
        fire_pressure_m=fire_pressure_m,
        hydrants=read_element_ids_from_option(given.get("hydrants"), "--hydrants"),
        hydrant_pipe_m=read_declared_option(given, "hydrant_pipe"),
        max_share_change=read_declared_option(given, "max_share_change"),
        given=frozenset(filter(parser.has, given)),
    )
    return limits, findings


def find_named_hydrant_junctions(safety: SafetyLimits, network: Network) -> tuple[int, ...]:
    """Return the junctions that the user named as hydrants. Raise `InputError` for an ID that is not one."""
    located = find_network_indices_of_ids(safety.hydrants, network.nodes.ids, "unknown-node")
    for node, named in located.items():
        if not network.nodes.is_junction[node]:
            raise named.fault("not-a-junction")
    return tuple(sorted(located))

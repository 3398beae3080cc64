"""What a plan must withstand beyond an ordinary day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption
from remanso._internal.io.options.element_lists import NamedElement, locate, read_ids
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import RANGES, DesignCode

if TYPE_CHECKING:
    from remanso._internal.network.model import Network

_HYDRANT_PIPE_M = 0.075
_LASTING_VELOCITY_MS = 2.0
"""Faster than this, a pipe is doing a valve's work, and pressure behind it swings with every change of demand."""


@dataclass(frozen=True)
class SafetyLimits:
    margin_m: float = 0.0
    max_velocity_ms: float | None = None
    growth: float = 0.0
    """The share by which customers' demand will rise."""
    peak_hour: float | None = None
    """Customers' demand over its mean, as a code sets it."""
    night: float | None = None
    fire_m3s: float = 0.0
    fires: int = 1
    """At once, each with that flow."""
    fire_pressure_m: float = 0.0
    hydrants: tuple[NamedElement, ...] = ()
    hydrant_pipe_m: float = _HYDRANT_PIPE_M
    """With no hydrants, fires are tried on pipes of this bore or more."""
    max_share_change: float | None = None
    given: frozenset[str] = frozenset()
    """The options that the user gave, which nothing that is worked out replaces."""

    @property
    def has_scenarios(self) -> bool:
        return bool(self.growth or self.peak_hour or self.night or self.fire_m3s)


def read_safety(
    asked: OptionParser, code: DesignCode, must_last: bool, has_forecast: bool
) -> tuple[SafetyLimits, list[Finding]]:
    """With a forecast, the code gives the fire flow."""
    if not has_forecast:
        asked.only_with("fire_flow", "hydrants", "fire_pressure", "fires", "hydrant_pipe")
    velocity, log = asked.quantity("max_velocity", units.VELOCITY, 0.1, 100, "m/s"), []
    if velocity is None and must_last:
        velocity = _LASTING_VELOCITY_MS
        log.append(assumption("default-velocity", velocity=velocity))
    fires, fire_pressure = asked.count("fires", 0, 10), asked.quantity("fire_pressure", units.PRESSURE, 0, 1000, "m")
    if fire_pressure is None:
        fire_pressure = code.value("fire_pressure")
        log += [assumption("default-fire-pressure", pressure=fire_pressure)] * asked.has("fire_flow")
    safety = SafetyLimits(
        margin_m=asked.quantity("margin", units.PRESSURE, 0, 1000, "m") or 0.0,
        max_velocity_ms=velocity,
        growth=asked.share("demand_growth", 0, 400) or 0.0,
        peak_hour=asked.number("peak_hour", *RANGES["peak_hour"]),
        night=asked.number("night", *RANGES["night"]),
        fire_m3s=(asked.quantity("fire_flow", units.FLOW, 0.1, 1000, "l/s") or 0.0) * (fires != 0),
        fires=1 if fires is None else fires,
        fire_pressure_m=fire_pressure,
        hydrants=read_ids(asked.values.get("hydrants"), "--hydrants"),
        hydrant_pipe_m=asked.quantity("hydrant_pipe", units.DIAMETER, 10, 3000, "mm") or _HYDRANT_PIPE_M,
        max_share_change=asked.share("max_share_change", 0.1, 100),
        given=frozenset(filter(asked.has, asked.values)),
    )
    return safety, log


def find_hydrants(safety: SafetyLimits, network: Network) -> tuple[int, ...]:
    found = locate(safety.hydrants, network.nodes.ids, "unknown-node")
    for node, named in found.items():
        if not network.nodes.is_junction[node]:
            raise named.fault("not-a-junction")
    return tuple(sorted(found))

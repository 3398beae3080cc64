"""What a plan must withstand beyond an ordinary day."""

from __future__ import annotations

from dataclasses import dataclass

from remanso import units
from remanso.findings import Finding, InputError, assumption, error
from remanso.inputs.elements import IdList, Named, locate, read_ids
from remanso.network.model import Network
from remanso.units import LPS, Quantity

_FIRE_PRESSURE_M = 10.0
_LASTING_VELOCITY_MS = 2.0
"""Faster than this, a pipe is doing a valve's work, and pressure behind it swings with every change of demand."""


@dataclass(frozen=True)
class Safety:
    margin_m: float = 0.0
    is_margin_given: bool = False
    max_velocity_ms: float | None = None
    growth: float = 0.0
    """The share by which customers' demand will rise."""
    fire_m3s: float = 0.0
    fire_pressure_m: float = _FIRE_PRESSURE_M
    hydrants: tuple[Named, ...] = ()
    max_share_change: float | None = None


def read_safety(
    *,
    must_last: bool,
    margin: Quantity = None,
    max_velocity: Quantity = None,
    demand_growth: Quantity = None,
    fire_flow: Quantity = None,
    fire_pressure: Quantity = None,
    hydrants: IdList = None,
    max_share_change: Quantity = None,
) -> tuple[Safety, list[Finding]]:
    places, log = read_ids(hydrants, "--hydrants"), []
    if (fire_flow is None) != (not places) or (fire_pressure is not None and fire_flow is None):
        raise InputError(error("fire-incomplete"))
    velocity = _LASTING_VELOCITY_MS if must_last else None
    if max_velocity is not None:
        typed = units.quantity(max_velocity, units.VELOCITY, "--max-velocity")
        velocity = units.within(typed, 0.1, 100, "--max-velocity", " m/s")
    elif velocity:
        log.append(assumption("default-velocity", velocity=velocity))
    fire_m3s = 0.0
    if fire_flow is not None:
        fire_m3s = units.quantity(fire_flow, units.FLOW, "--fire-flow")
        units.within(fire_m3s / LPS, 0.1, 1000, "--fire-flow", " l/s")
        log += [assumption("default-fire-pressure", pressure=_FIRE_PRESSURE_M)] if fire_pressure is None else []
    safety = Safety(
        margin_m=0.0 if margin is None else units.pressure(margin, "--margin"),
        is_margin_given=margin is not None,
        max_velocity_ms=velocity,
        growth=0.0 if demand_growth is None else units.percentage(demand_growth, 0, 400, "--demand-growth"),
        fire_m3s=fire_m3s,
        fire_pressure_m=_FIRE_PRESSURE_M if fire_pressure is None else units.pressure(fire_pressure, "--fire-pressure"),
        hydrants=places,
        max_share_change=(
            None if max_share_change is None else units.percentage(max_share_change, 0.1, 100, "--max-share-change")
        ),
    )
    return safety, log


def find_hydrants(safety: Safety, network: Network) -> tuple[int, ...]:
    found = locate(safety.hydrants, network.nodes.ids, "unknown-node")
    for node, named in found.items():
        if not network.nodes.is_junction[node]:
            raise named.fault("not-a-junction")
    return tuple(sorted(found))

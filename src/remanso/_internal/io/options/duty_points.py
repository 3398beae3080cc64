"""Duty points typed for the valve calculator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error


def read_duty_points(
    flows: Sequence[str], inlets: Sequence[str], outlets: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """Flow, inlet and outlet of each point. An option given once serves them all."""
    if len({len(flows), len(inlets), len(outlets)} - {1}) > 1:
        raise InputError(error("duty-counts", flows=len(flows), inlets=len(inlets), outlets=len(outlets)))
    flow, inlet, outlet = np.broadcast_arrays(
        [
            units.require_in_range(
                units.parse_quantity(given, units.FLOW, "--flow") / units.LPS, 0.001, 1e5, "--flow", " l/s"
            )
            * units.LPS
            for given in flows
        ],
        [units.parse_pressure_m(given, "--inlet") for given in inlets],
        [units.parse_pressure_m(given, "--outlet") for given in outlets],
    )
    for high, low in zip(inlet, outlet, strict=True):
        if low >= high:
            raise InputError(error("outlet-above-inlet", inlet=high, outlet=low))
    return flow, inlet, outlet


def read_altitude(given: str | None) -> tuple[float, list[Finding]]:
    if given is None:
        return 0.0, [assumption("sea-level")]
    return units.require_in_range(
        units.parse_quantity(given, units.ALTITUDE, "--altitude"), -450, 6000, "--altitude", " m"
    ), []

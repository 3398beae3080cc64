"""This module reads the duty points and the altitude that are typed for the valve calculator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error


def read_valve_duty_points(
    flows: Sequence[str], inlets: Sequence[str], outlets: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """Return the flow in m³/s, and the inlet and outlet pressures in metres, of each duty point.

    An option that is given once serves all the points.
    """
    counts_other_than_one = {len(flows), len(inlets), len(outlets)} - {1}
    if len(counts_other_than_one) > 1:
        raise InputError(error("duty-counts", flows=len(flows), inlets=len(inlets), outlets=len(outlets)))
    given_flows_m3s = [_parse_flow_m3s(given) for given in flows]
    given_inlets_m = [units.parse_pressure_m(given, "--inlet") for given in inlets]
    given_outlets_m = [units.parse_pressure_m(given, "--outlet") for given in outlets]
    flow_m3s, inlet_m, outlet_m = np.broadcast_arrays(given_flows_m3s, given_inlets_m, given_outlets_m)
    for inlet, outlet in zip(inlet_m, outlet_m, strict=True):
        if outlet >= inlet:
            raise InputError(error("outlet-above-inlet", inlet=inlet, outlet=outlet))
    return flow_m3s, inlet_m, outlet_m


def read_altitude_or_sea_level(given: str | None) -> tuple[float, list[Finding]]:
    """Return the altitude in metres, with a finding that sea level is assumed if none was given."""
    if given is None:
        return 0.0, [assumption("sea-level")]
    altitude_m = units.parse_quantity_to_si(given, units.ALTITUDE, "--altitude")
    return units.require_in_range(altitude_m, -450, 6000, "--altitude", " m"), []


def _parse_flow_m3s(given: str) -> float:
    flow_lps = units.parse_quantity_to_si(given, units.FLOW, "--flow") / units.LPS
    return units.require_in_range(flow_lps, 0.001, 1e5, "--flow", " l/s") * units.LPS

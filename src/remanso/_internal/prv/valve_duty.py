"""This module describes a valve's duty: the flows and pressures at which it must work."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.formulas.valves import cavitation_index, interstage_pressure_m, kv_m3h_bar

_MIN_DROP_M = 0.01
"""A smaller pressure drop is raised to this, so that Kv and the cavitation index stay finite."""


@dataclass(frozen=True, eq=False)
class ValveDuty:
    """A duty holds the operating points at which a valve passes water. Pressures are gauge."""

    flow_m3s: Floats
    inlet_m: Floats
    outlet_m: Floats
    altitude_m: float
    """The height above sea level sets the atmospheric pressure."""

    @cached_property
    def pressure_drop_m(self) -> Floats:
        """Return the pressure drop across the valve at each point."""
        return np.maximum(self.inlet_m - self.outlet_m, _MIN_DROP_M)

    @cached_property
    def kv_m3h_bar(self) -> Floats:
        """Return the flow coefficient that each point calls for."""
        return kv_m3h_bar(self.flow_m3s, self.pressure_drop_m)

    @cached_property
    def sigma(self) -> Floats:
        """Return the cavitation index at each point. The lower it is, the worse the cavitation."""
        return cavitation_index(self.outlet_m + self.pressure_drop_m, self.outlet_m, self.altitude_m)

    def select_operating_points(self, points: Mask) -> ValveDuty:
        """Return the duty of the marked points alone."""
        return ValveDuty(self.flow_m3s[points], self.inlet_m[points], self.outlet_m[points], self.altitude_m)

    def concatenate_points(self, other: ValveDuty) -> ValveDuty:
        """Return this duty's points followed by another's, at this one's altitude."""
        flow_m3s = np.append(self.flow_m3s, other.flow_m3s)
        inlet_m = np.append(self.inlet_m, other.inlet_m)
        outlet_m = np.append(self.outlet_m, other.outlet_m)
        return ValveDuty(flow_m3s, inlet_m, outlet_m, self.altitude_m)

    def split_into_two_stages(self) -> tuple[ValveDuty, ValveDuty]:
        """Return the duties of two valves in series, with the pressure between them set for the worst cavitation."""
        worst = int(self.sigma.argmin())
        setting_m = interstage_pressure_m(float(self.inlet_m[worst]), float(self.outlet_m[worst]), self.altitude_m)
        interstage_m = np.clip(round(setting_m, 1), self.outlet_m, self.inlet_m)
        upstream = ValveDuty(self.flow_m3s, self.inlet_m, interstage_m, self.altitude_m)
        downstream = ValveDuty(self.flow_m3s, interstage_m, self.outlet_m, self.altitude_m)
        return upstream, downstream

"""A valve's duty is the flows and pressures at which it must work."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.formulas.valves import cavitation_index, interstage_pressure_m, kv_m3h_bar

_LEAST_DROP_M = 0.01


@dataclass(frozen=True, eq=False)
class Duty:
    """The points at which a valve passes water. Pressures are gauge."""

    flow_m3s: Floats
    inlet_m: Floats
    outlet_m: Floats
    altitude_m: float

    @cached_property
    def drop_m(self) -> Floats:
        return np.maximum(self.inlet_m - self.outlet_m, _LEAST_DROP_M)

    @cached_property
    def kv_m3h_bar(self) -> Floats:
        return kv_m3h_bar(self.flow_m3s, self.drop_m)

    @cached_property
    def sigma(self) -> Floats:
        return cavitation_index(self.outlet_m + self.drop_m, self.outlet_m, self.altitude_m)

    def at(self, points: Mask) -> Duty:
        return Duty(self.flow_m3s[points], self.inlet_m[points], self.outlet_m[points], self.altitude_m)

    def joined(self, other: Duty) -> Duty:
        flow, inlet = np.append(self.flow_m3s, other.flow_m3s), np.append(self.inlet_m, other.inlet_m)
        return Duty(flow, inlet, np.append(self.outlet_m, other.outlet_m), self.altitude_m)

    def in_two_stages(self) -> tuple[Duty, Duty]:
        worst = int(self.sigma.argmin())
        between = interstage_pressure_m(float(self.inlet_m[worst]), float(self.outlet_m[worst]), self.altitude_m)
        middle = np.clip(round(between, 1), self.outlet_m, self.inlet_m)
        return (
            Duty(self.flow_m3s, self.inlet_m, middle, self.altitude_m),
            Duty(self.flow_m3s, middle, self.outlet_m, self.altitude_m),
        )

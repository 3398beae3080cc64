"""What the numbers of an .inp file mean in SI.

The factors are EPANET's own rounded ones, so that a value here is the value that EPANET works with.
"""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.units import METRES_PER_FOOT
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import InpFile

PSI_PER_FOOT = 0.4333
_M3S_PER_CFS = 0.028317
_US_PER_CFS = {"CFS": 1.0, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837}
_SI_PER_CFS = {"LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6, "CMS": 0.028317, "SI": 28.317}


@dataclass(frozen=True)
class Scales:
    """One unit of the file, in SI."""

    flow_unit: str
    is_metric: bool
    flow_m3s: float
    length_m: float
    diameter_m: float
    pressure_m: float


def read_scales(inp: InpFile) -> Scales:
    """The scales of a file whose pressures are in metres or psi, as its flow unit implies."""
    unit = "GPM"
    if line := inp.setting("OPTIONS", "UNIT"):
        named = [name for name in (*_US_PER_CFS, *_SI_PER_CFS) if line.starts("UNIT", name)]
        if not named:
            raise field_parsing.fault(inp, line, "unknown-units")
        unit = named[0]
    if unit in _SI_PER_CFS:
        return Scales(unit, True, _M3S_PER_CFS / _SI_PER_CFS[unit], 1.0, 1e-3, 1.0)
    psi_m = METRES_PER_FOOT / (PSI_PER_FOOT * specific_gravity(inp))
    return Scales(unit, False, _M3S_PER_CFS / _US_PER_CFS[unit], METRES_PER_FOOT, METRES_PER_FOOT / 12, psi_m)


def specific_gravity(inp: InpFile) -> float:
    return _positive_option(inp, 1.0, "SPEC", "")


def emitter_exponent(inp: InpFile) -> float:
    return _positive_option(inp, 0.5, "EMIT", "")


def _positive_option(inp: InpFile, default: float, *keywords: str) -> float:
    value = field_parsing.option(inp, default, *keywords)
    if not 0.05 <= value <= 20 and (line := inp.setting("OPTIONS", *keywords)):
        raise field_parsing.fault(inp, line, "bad-option")
    return value

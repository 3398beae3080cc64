"""This module finds the factors that convert the numbers of an .inp file to SI.

The factors are EPANET's own rounded ones, so that a value here is the value that EPANET works with.
"""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.units import METRES_PER_FOOT
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import InpFile

PSI_PER_FOOT = 0.4333
_M3S_PER_CFS = 0.028317
# One cubic foot a second, in each of the US and the metric flow units.
_US_PER_CFS = {"CFS": 1.0, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837}
_SI_PER_CFS = {"LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6, "CMS": 0.028317, "SI": 28.317}
# The range in which a specific gravity or an emitter exponent is accepted.
_MIN_OPTION_VALUE = 0.05
_MAX_OPTION_VALUE = 20


@dataclass(frozen=True)
class UnitScales:
    """The scales give the SI value of one of the file's units of flow, length, pipe diameter and pressure."""

    flow_unit: str
    """EPANET's name for the flow unit, such as LPS or GPM."""
    is_metric: bool
    flow_m3s: float
    length_m: float
    diameter_m: float
    pressure_m: float


def read_inp_to_si_unit_scales(inp: InpFile) -> UnitScales:
    """Return the scales that the file's flow unit implies, with pressures in metres if it is metric and psi if not."""
    unit = _read_inp_flow_unit(inp)
    if unit in _SI_PER_CFS:
        flow_m3s = _M3S_PER_CFS / _SI_PER_CFS[unit]
        return UnitScales(unit, is_metric=True, flow_m3s=flow_m3s, length_m=1.0, diameter_m=1e-3, pressure_m=1.0)
    return UnitScales(
        unit,
        is_metric=False,
        flow_m3s=_M3S_PER_CFS / _US_PER_CFS[unit],
        length_m=METRES_PER_FOOT,
        diameter_m=METRES_PER_FOOT / 12,
        pressure_m=METRES_PER_FOOT / (PSI_PER_FOOT * read_specific_gravity(inp)),
    )


def _read_inp_flow_unit(inp: InpFile) -> str:
    """Return the flow unit in [OPTIONS], or GPM if there is none. Refuse an unknown unit."""
    line = inp.find_option_row("OPTIONS", "UNIT")
    if line is None:
        return "GPM"
    for unit in (*_US_PER_CFS, *_SI_PER_CFS):
        if line.starts_with_keywords("UNIT", unit):
            return unit
    raise field_parsing.fault(inp, line, "unknown-units")


def read_specific_gravity(inp: InpFile) -> float:
    """Read the fluid's specific gravity, which is 1 unless the file gives another."""
    return _read_bounded_inp_option(inp, 1.0, "SPEC", "")


def read_emitter_exponent(inp: InpFile) -> float:
    """Read the exponent N of the emitters' q = C p^N, which is 0.5 unless the file gives another."""
    return _read_bounded_inp_option(inp, 0.5, "EMIT", "")


def _read_bounded_inp_option(inp: InpFile, default: float, *keywords: str) -> float:
    """Read a number from [OPTIONS], or return the default. Refuse one outside the plausible range."""
    line = inp.find_option_row("OPTIONS", *keywords)
    if line is None:
        return default
    value = field_parsing.read_inp_number_field(inp, line, len(keywords))
    if not _MIN_OPTION_VALUE <= value <= _MAX_OPTION_VALUE:
        raise field_parsing.fault(inp, line, "bad-option")
    return value

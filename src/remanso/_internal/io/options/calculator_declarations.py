"""This module declares the options of the calculators, once. Those with a table are also keys of the study file."""

from __future__ import annotations

from dataclasses import replace

from remanso._internal.io.options.declarations import BALANCE_OPTIONS, SHIPPED_CATALOGUES
from remanso._internal.io.options.option import Argument, Option, OptionTable
from remanso._internal.io.options.option import ValueKind as Kind

_GROWTH_METHODS = ("arithmetic", "geometric", "exponential", "saturation")

_VALVE = {
    "flow": Option(Kind.FLOW, is_repeated=True, is_basic=True),
    "inlet": Option(Kind.PRESSURE, is_repeated=True, is_basic=True),
    "outlet": Option(Kind.PRESSURE, is_repeated=True, is_basic=True),
    "altitude": Option(Kind.HEIGHT, is_basic=True),
    "catalogue": Option(Kind.NAME_OR_FILE, choices=SHIPPED_CATALOGUES, is_basic=True),
}
_BALANCE = {
    "inflow": Option(Kind.FLOW_OR_FILE, is_repeated=True, is_basic=True),
    "billed": Option(Kind.FLOW_OR_FILE, is_basic=True),
    "pressures": Option(Kind.FILE, is_repeated=True),
    "pressure": Option(Kind.PRESSURE, is_basic=True),
    "mains": Option(Kind.LENGTH, own_unit="km", is_basic=True),
    "supply_hours": Option(Kind.NUMBER),
    "leak_exponent": Option(Kind.NUMBER),
    **{name: replace(option, table=None) for name, option in BALANCE_OPTIONS.items()},
    "apparent_losses": Option(Kind.SHARE_OR_FLOW, is_basic=True),
    # As a number it may be typed with a thousands mark.
    "connections": Option(Kind.NUMBER, is_basic=True),
}
_DEMAND = {
    "population": Option(Kind.PEOPLE, "demand", is_basic=True),
    "zones": Option(Kind.FILE, "demand"),
    "year": Option(Kind.YEAR, "demand", is_basic=True),
    "design_year": Option(Kind.YEAR, "demand", is_basic=True),
    "method": Option(Kind.NAME, "demand", choices=_GROWTH_METHODS),
    "rate": Option(Kind.SHARE, "demand", is_basic=True),
    "census": Option(Kind.CENSUS, "demand", is_repeated=True, takes_pairs=True),
    "saturation": Option(Kind.PEOPLE, "demand"),
    "lots": Option(Kind.NUMBER, "demand"),
    "people_per_lot": Option(Kind.NUMBER, "demand"),
    "allowance": Option(Kind.ALLOWANCE, "demand", is_basic=True),
    "final_allowance": Option(Kind.ALLOWANCE, "demand"),
    "billed": Option(Kind.FLOW_OR_FILE, "demand"),
    "days": Option(Kind.NUMBER, "demand"),
    "accounts": Option(Kind.NUMBER, "demand"),
    "people_per_account": Option(Kind.NUMBER, "demand"),
    "climate": Option(Kind.NAME, "demand", choices=("cold", "temperate", "warm")),
    "losses": Option(Kind.SHARE, "demand", is_basic=True),
    "final_losses": Option(Kind.SHARE, "demand"),
    "peak_day": Option(Kind.NUMBER, "demand"),
    "peak_hour": Option(Kind.NUMBER, "demand"),
    "night": Option(Kind.NUMBER, "demand"),
    "code": Option(Kind.FILE),
}
_TANK = {
    "flow": Option(Kind.FLOW, "tank", is_basic=True),
    "population": Option(Kind.PEOPLE, "tank", is_basic=True),
    "volume": Option(Kind.VOLUME, "tank", is_basic=True),
    "outflow": Option(Kind.FILE, "tank"),
    "daily_curve": Option(Kind.FILE, "tank"),
    "no_curve": Option(Kind.FLAG, "tank"),
    "supply_hours": Option(Kind.HOURS, "tank", is_repeated=True, is_basic=True),
    "rate": Option(Kind.SHARE, "tank", is_basic=True),
    "method": Option(Kind.NAME, "tank", choices=_GROWTH_METHODS),
    "year": Option(Kind.YEAR, "tank"),
    "design_year": Option(Kind.YEAR, "tank"),
    "code": Option(Kind.FILE),
}
_MAIN = {
    "file": Option(Kind.FILE, "main", argument=Argument.OPTIONAL, is_basic=True),
    "source": Option(Kind.NAME, "main"),
    "level": Option(Kind.HEIGHT, "main", is_basic=True),
    "flow": Option(Kind.FLOW, "main", is_repeated=True, takes_pairs=True, is_basic=True),
    "design_flow": Option(Kind.FLOW, "main", is_repeated=True, takes_pairs=True),
    "growth": Option(Kind.SHARE, "main"),
    "length": Option(Kind.LENGTH, "main", own_unit="m", is_basic=True),
    "diameter": Option(Kind.DIAMETER, "main", is_basic=True),
    "material": Option(Kind.NAME, "main", is_basic=True),
    "pressure_class": Option(Kind.PRESSURE, "main", own_unit="bar"),
    "roughness": Option(Kind.DIAMETER, "main", is_basic=True),
    "fittings": Option(Kind.FITTINGS, "main", is_basic=True),
    "elevation": Option(Kind.HEIGHT, "main", is_basic=True),
    "outlet_level": Option(Kind.HEIGHT, "main", is_basic=True),
    "temperature": Option(Kind.NUMBER, "main", own_unit="°C"),
    "viscosity": Option(Kind.NUMBER, "main"),
    "catalogue": Option(Kind.NAME_OR_FILE, choices=SHIPPED_CATALOGUES),
    "pipe_sizes": Option(Kind.FILE),
    "code": Option(Kind.FILE),
    "readings": Option(Kind.FILE, "main"),
    "pressure": Option(Kind.PRESSURE, "main"),
    "outlet_flow": Option(Kind.FLOW, "main"),
    "gauge": Option(Kind.NAME, "main"),
    "meter_accuracy": Option(Kind.SHARE, "main"),
    "gauge_accuracy": Option(Kind.SHARE, "main"),
}
_WEIR = {
    "width": Option(Kind.LENGTH, "weir", own_unit="m", is_repeated=True, is_basic=True),
    "head": Option(Kind.LENGTH, "weir", own_unit="m", is_repeated=True, is_basic=True),
    "crest": Option(Kind.LENGTH, "weir", own_unit="m", is_repeated=True, is_basic=True),
    "produced": Option(Kind.FLOW, "weir", is_repeated=True, is_basic=True),
}
_SURVEY = {
    "answers": Option(Kind.FILE, "survey", argument=Argument.OPTIONAL, is_basic=True),
    "population": Option(Kind.PEOPLE, "survey", is_basic=True),
    "confidence": Option(Kind.SHARE, "survey", is_basic=True),
    "error": Option(Kind.SHARE, "survey", is_basic=True),
    "proportion": Option(Kind.SHARE, "survey"),
}

CALCULATOR_OPTIONS: dict[str, OptionTable] = {
    "valve": _VALVE,
    "balance": _BALANCE,
    "demand": _DEMAND,
    "tank": _TANK,
    "main": _MAIN,
    "weir": _WEIR,
    "survey": _SURVEY,
}

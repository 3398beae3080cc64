"""What each calculation takes. The command line makes its options from this, and the workbench its forms."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.i18n import Translator, catalogue

UNCHARTED = ("valve", "balance")


@dataclass(frozen=True)
class Field:
    key: str
    kind: str
    """Its entry under `metavar` in the catalogue, or "flag"."""
    is_repeated: bool = False
    is_argument: bool = False

    def help(self, calculator: str, say: Translator) -> str:
        own, shared = (f"help.{name}".replace("_", "-") for name in (f"{calculator}-{self.key}", self.key))
        return say(own if own in catalogue(say.lang) else shared)


def _fields(listed: str) -> tuple[Field, ...]:
    """Each is "key:kind". A * after it may be repeated, and a ! needs no option's name."""
    pairs = (item.split(":") for item in listed.split())
    return tuple(Field(key, kind.rstrip("*!"), "*" in kind, "!" in kind) for key, kind in pairs)


FIELDS = {
    "valve": _fields("flow:flow* inlet:pressure* outlet:pressure* altitude:height catalogue:name-or-file"),
    "balance": _fields(
        """inflow:flow-or-file* billed:flow-or-file pressures:file* pressure:pressure mains:length supply_hours:number
        leak_exponent:number inflow_units:unit pressure_units:unit meter_accuracy:share apparent_losses:share-or-flow
        unbilled:share-or-flow night_use:share-or-flow connections:number private_pipe:length"""
    ),
    "demand": _fields(
        """population:people zones:file year:year design_year:year method:name rate:share census:census*
        saturation:people lots:number people_per_lot:number allowance:allowance final_allowance:allowance
        billed:flow-or-file days:number accounts:number people_per_account:number climate:name losses:share
        final_losses:share peak_day:number peak_hour:number night:number code:file"""
    ),
    "tank": _fields(
        """flow:flow population:people volume:volume outflow:file daily_curve:file no_curve:flag supply_hours:hours*
        rate:share method:name year:year design_year:year code:file"""
    ),
    "main": _fields(
        """file:file! source:name level:height flow:flow* design_flow:flow* growth:share length:length diameter:diameter
        material:name pressure_class:pressure roughness:diameter fittings:fittings elevation:height outlet_level:height
        temperature:number viscosity:number catalogue:name-or-file pipe_sizes:file code:file readings:file
        pressure:pressure outlet_flow:flow gauge:name meter_accuracy:share gauge_accuracy:share"""
    ),
    "weir": _fields("width:length* head:length* crest:length* produced:flow*"),
    "survey": _fields("answers:file! population:people confidence:share error:share proportion:share"),
}

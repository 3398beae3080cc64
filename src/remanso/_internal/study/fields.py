"""What each command takes. The command line makes its options from this, and the workbench its calculators' forms."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.i18n import Translator, catalogue


@dataclass(frozen=True)
class Field:
    key: str
    kind: str
    """Its entry under `metavar` in the catalogue, or "flag"."""
    is_repeated: bool = False
    is_argument: bool = False
    is_required: bool = False

    def help(self, command: str, say: Translator) -> str:
        own, shared = (f"help.{name}".replace("_", "-") for name in (f"{command}-{self.key}", self.key))
        return say(own if own in catalogue(say.lang) else shared)


def fields(listed: str) -> tuple[Field, ...]:
    """Each is "key:kind". With * after it, it may be repeated. An argument has ! if it is needed, and ? if not."""
    pairs = (item.split(":") for item in listed.split())
    return tuple(Field(key, kind.rstrip("*!?"), "*" in kind, kind[-1] in "!?", "!" in kind) for key, kind in pairs)


_LEAKS = "losses:share leak_exponent:number daily_curve:file"
_LOGS = "inflow:file* pressures:file* loggers:file*"
_WATER = """inflow_units:unit pressure_units:unit meter_accuracy:share apparent_losses:share-or-flow
    unbilled:share-or-flow night_use:share-or-flow connections:count private_pipe:length"""

CALIBRATION = fields(f"{_LOGS} {_LEAKS} {_WATER}")
STUDY = fields(
    f"""{_LEAKS} min_pressure:pressure max_pressure:pressure max_valves:count max_closures:count valves:count
    objective:name control:name catalogue:name-or-file prices:file water_cost:number valve_at:ids* close:ids*
    no_valve_at:ids* keep_open:ids* gate_valves:ids* plan:file keep_settings:flag margin:pressure
    max_velocity:velocity demand_growth:share fire_flow:flow fire_pressure:pressure hydrants:ids* fires:count
    hydrant_pipe:diameter peak_hour:number night:number code:file max_share_change:share sectors:count
    sector_size:size one_source:flag {_LOGS} {_WATER}"""
)
CALCULATIONS = {
    "valve": fields("flow:flow* inlet:pressure* outlet:pressure* altitude:height catalogue:name-or-file"),
    "balance": fields(
        f"""inflow:flow-or-file* billed:flow-or-file pressures:file* pressure:pressure mains:length supply_hours:number
        leak_exponent:number {_WATER.replace(":count", ":number")}"""
    ),
    "demand": fields(
        """population:people zones:file year:year design_year:year method:name rate:share census:census*
        saturation:people lots:number people_per_lot:number allowance:allowance final_allowance:allowance
        billed:flow-or-file days:number accounts:number people_per_account:number climate:name losses:share
        final_losses:share peak_day:number peak_hour:number night:number code:file"""
    ),
    "tank": fields(
        """flow:flow population:people volume:volume outflow:file daily_curve:file no_curve:flag supply_hours:hours*
        rate:share method:name year:year design_year:year code:file"""
    ),
    "main": fields(
        """file:file? source:name level:height flow:flow* design_flow:flow* growth:share length:length diameter:diameter
        material:name pressure_class:pressure roughness:diameter fittings:fittings elevation:height outlet_level:height
        temperature:number viscosity:number catalogue:name-or-file pipe_sizes:file code:file readings:file
        pressure:pressure outlet_flow:flow gauge:name meter_accuracy:share gauge_accuracy:share"""
    ),
    "weir": fields("width:length* head:length* crest:length* produced:flow*"),
    "survey": fields("answers:file? population:people confidence:share error:share proportion:share"),
}
UNCHARTED = ("valve", "balance")

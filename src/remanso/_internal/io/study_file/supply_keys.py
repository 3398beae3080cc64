"""The tables of study.toml that ask for a supply check. Their keys are the options of the command of that name."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, StrictBool, StrictInt

from remanso._internal.io.study_file.value_types import FilePath, Section, Several, Text, Typed


def _paired(given: Any) -> Any:
    """`{ 2010 = 36659 }` is the same as `["2010=36659"]`."""
    return [f"{name}={value}" for name, value in given.items()] if isinstance(given, dict) else given


class DemandKeys(Section):
    population: Typed | None = None
    zones: FilePath | None = None
    year: Typed | None = None
    design_year: Typed | None = None
    method: Text | None = None
    rate: Typed | None = None
    census: Annotated[Several[Typed], BeforeValidator(_paired)] = ()
    saturation: Typed | None = None
    lots: Typed | None = None
    people_per_lot: Typed | None = None
    allowance: Typed | None = None
    final_allowance: Typed | None = None
    billed: Typed | None = None
    days: Typed | None = None
    accounts: Typed | None = None
    people_per_account: Typed | None = None
    climate: Text | None = None
    losses: Typed | None = None
    final_losses: Typed | None = None
    peak_day: Typed | None = None
    peak_hour: Typed | None = None
    night: Typed | None = None


class ScenarioKeys(Section):
    peak_hour: Typed | None = None
    night: Typed | None = None
    fires: StrictInt | None = None
    hydrant_pipe: Typed | None = None


class TankKeys(Section):
    name: Text | None = None
    volume: Typed | None = None
    flow: Typed | None = None
    population: Typed | None = None
    outflow: FilePath | None = None
    daily_curve: FilePath | None = None
    no_curve: StrictBool = False
    supply_hours: Several[Typed] = ()
    rate: Typed | None = None
    method: Text | None = None
    year: Typed | None = None
    design_year: Typed | None = None


class MainKeys(Section):
    name: Text | None = None
    file: FilePath | None = None
    source: Text | None = None
    level: Typed | None = None
    flow: Annotated[Several[Typed], BeforeValidator(_paired)] = ()
    design_flow: Annotated[Several[Typed], BeforeValidator(_paired)] = ()
    growth: Typed | None = None
    length: Typed | None = None
    diameter: Typed | None = None
    material: Text | None = None
    pressure_class: Typed | None = None
    roughness: Typed | None = None
    fittings: Typed | None = None
    elevation: Typed | None = None
    outlet_level: Typed | None = None
    temperature: Typed | None = None
    viscosity: Typed | None = None
    readings: FilePath | None = None
    pressure: Typed | None = None
    outlet_flow: Typed | None = None
    gauge: Text | None = None
    meter_accuracy: Typed | None = None
    gauge_accuracy: Typed | None = None


class WeirKeys(Section):
    width: Several[Typed] = ()
    head: Several[Typed] = ()
    crest: Several[Typed] = ()
    produced: Several[Typed] = ()


class SurveyKeys(Section):
    population: Typed | None = None
    confidence: Typed | None = None
    error: Typed | None = None
    proportion: Typed | None = None
    answers: FilePath | None = None

"""The keys of study.toml. A released key keeps its name and its meaning."""

from __future__ import annotations

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.common.units import DISTANCE, FLOW, PERIOD, PRESSURE, VOLUME
from remanso._internal.io.study_file.supply_keys import (
    DemandKeys,
    MainKeys,
    ScenarioKeys,
    SurveyKeys,
    TankKeys,
    WeirKeys,
)
from remanso._internal.io.study_file.value_types import (
    Altitude,
    Crs,
    Depth,
    FilePath,
    LengthUnit,
    Place,
    Section,
    Several,
    Text,
    Typed,
    measured,
    one_of,
    unit_of,
)

FORMAT = 1
DEVICE_KINDS = ("source", "tank", "pump", "prv", "valve", "hydrant", "junction")
SIMPLIFICATIONS = ("series", "parallel", "dead-ends")
ALLOCATIONS = ("nearest-pipe", "nearest-node", "area", "length", "even")


class DataFile(Section):
    """A file, and what it does not say for itself. A bare name stands for `{file = name}`."""

    file: FilePath
    layers: Several[Text] = ()
    sheets: Several[Text] = ()
    crs: Crs | None = None
    units: LengthUnit | None = None
    decimal_mark: Annotated[str, one_of((".", ","))] | None = None
    columns: dict[str, Text] = Field(default_factory=dict)
    where: dict[str, Several[Text]] = Field(default_factory=dict)
    kind: Annotated[str, one_of(DEVICE_KINDS)] | None = None


Files = Several[
    Annotated[DataFile, BeforeValidator(lambda given: {"file": given} if isinstance(given, str) else given)]
]


class DeclaredDevice(Section):
    """With no `at`, it is the drawn device of that name."""

    name: Text = ""
    at: Place | None = None


class DeclaredSource(DeclaredDevice):
    head: Altitude


class DeclaredTank(DeclaredDevice):
    floor: Altitude
    diameter: Annotated[float, measured(DISTANCE, 0.5, 500)]
    max_level: Depth
    min_level: Depth = 0.0
    level: Depth | None = None


class DeclaredPump(DeclaredDevice):
    flow: Annotated[float, measured(FLOW, 0.01, 50_000, "l/s")]
    head: Annotated[float, measured(PRESSURE, 0.5, 1000)]
    towards: Place | None = None


class DeclaredPrv(DeclaredDevice):
    setting: Annotated[float, measured(PRESSURE, 0, 500)]
    towards: Place | None = None


def _simplifications(given: Any) -> Any:
    return (SIMPLIFICATIONS if given else ()) if isinstance(given, bool) else given


class NetworkKeys(Section):
    model: FilePath | None = None
    pipes: Files = ()
    layers: Several[Text] = ()
    crs: Crs | None = None
    units: LengthUnit | None = None
    label_layers: Several[Text] | None = None
    diameter_units: LengthUnit | None = None
    default_diameter: Text | None = None
    default_material: Text | None = None
    pipe_sizes: FilePath | None = None
    inner_diameters: StrictBool = False
    tolerance: Annotated[float, measured(DISTANCE, 0.001, 50)] | None = None
    overshoot: Depth | None = None
    join_crossings: StrictBool = False
    simplify: Annotated[Several[Annotated[str, one_of(SIMPLIFICATIONS)]], BeforeValidator(_simplifications)] = ()
    terrain: Files = ()
    terrain_units: LengthUnit | None = None
    ground: Altitude | None = None
    pipe_depth: Annotated[float, measured(DISTANCE, 0, 10)] | None = None
    devices: Files | None = None
    sources: Several[DeclaredSource] = ()
    tanks: Several[DeclaredTank] = ()
    pumps: Several[DeclaredPump] = ()
    prvs: Several[DeclaredPrv] = ()


class CustomerKeys(Section):
    locations: Files = ()
    billing: Files = ()
    join_on: Several[Text] = ()
    values: Annotated[str, one_of(("volumes", "readings"))] | None = None
    volume_units: Annotated[float, unit_of(VOLUME, "m3 l gal kgal ft3")] | None = None
    flow_units: Annotated[float, unit_of(FLOW, "l/s m3/s m3/h m3/d gpm")] | None = None
    period: Annotated[float, measured(PERIOD, 1, 4000, "days")] | None = None
    total: Annotated[float, measured(FLOW, 0.001, 1e6, "l/s")] | None = None
    allocation: Annotated[str, one_of(ALLOCATIONS)] | None = None
    max_distance: Annotated[float, measured(DISTANCE, 1, 20_000)] = 200.0
    daily_curve: FilePath | None = None


class MeasurementKeys(Section):
    inflow: Files = ()
    pressures: Files = ()
    loggers: Files = ()
    inflow_units: Text | None = None
    pressure_units: Text | None = None
    meter_accuracy: Typed | None = None


class LeakKeys(Section):
    losses: Typed | None = None
    leak_exponent: Typed | None = None
    apparent_losses: Typed | None = None
    unbilled: Typed | None = None
    night_use: Typed | None = None
    connections: StrictInt | None = None
    private_pipe: Typed | None = None


class LimitKeys(Section):
    min_pressure: Typed | None = None
    max_pressure: Typed | None = None
    margin: Typed | None = None
    max_velocity: Typed | None = None
    demand_growth: Typed | None = None
    fire_flow: Typed | None = None
    fire_pressure: Typed | None = None
    hydrants: Several[Text] | None = None
    max_share_change: Typed | None = None
    code: FilePath | None = None


class DesignKeys(Section):
    max_valves: StrictInt | None = None
    max_closures: StrictInt | None = None
    valves: StrictInt | None = None
    objective: Text | None = None
    control: Text | None = None
    catalogue: Text | None = None
    valve_at: Several[Text] | None = None
    close: Several[Text] | None = None
    no_valve_at: Several[Text] | None = None
    keep_open: Several[Text] | None = None
    gate_valves: Several[Text] | None = None
    plan: FilePath | None = None
    keep_settings: StrictBool | None = None
    sectors: StrictInt | None = None
    sector_size: Typed | None = None
    one_source: StrictBool | None = None


class MoneyKeys(Section):
    prices: FilePath | None = None
    water_cost: Typed | None = None


class StudyKeys(Section):
    format: Annotated[StrictInt, Field(ge=1)] = FORMAT
    name: Text = ""
    language: Annotated[str, one_of(LANGUAGES)] | None = None
    network: NetworkKeys = NetworkKeys()
    customers: CustomerKeys = CustomerKeys()
    measurements: MeasurementKeys = MeasurementKeys()
    leaks: LeakKeys = LeakKeys()
    limits: LimitKeys = LimitKeys()
    design: DesignKeys = DesignKeys()
    money: MoneyKeys = MoneyKeys()
    demand: DemandKeys | None = None
    scenarios: ScenarioKeys = ScenarioKeys()
    tank: Several[TankKeys] = ()
    main: Several[MainKeys] = ()
    weir: WeirKeys | None = None
    survey: SurveyKeys | None = None


def all_keys(annotation: Any = StudyKeys, within: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    """Every key with the tables that hold it, such as ("network", "sources", "head")."""
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        return [key for inner in get_args(annotation) for key in all_keys(inner, within)]
    return [
        key
        for name, field in annotation.model_fields.items()
        for key in [(*within, name), *all_keys(field.annotation, (*within, name))]
    ]

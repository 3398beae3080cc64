"""This module lists the keys of study.toml. A released key keeps its name and its meaning."""

from __future__ import annotations

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.common.units import DISTANCE, FLOW, PERIOD, PRESSURE, VOLUME
from remanso._internal.io.study_file.option_keys import add_option_keys_to_schema
from remanso._internal.io.study_file.value_types import (
    Altitude,
    Crs,
    Depth,
    FilePath,
    LengthUnit,
    MapCoordinates,
    OneOrMany,
    Text,
    TomlSection,
    choice_validator,
    quantity_validator,
    unit_validator,
)

FORMAT = 1
DEVICE_KINDS = ("source", "tank", "pump", "prv", "valve", "hydrant", "junction")
SIMPLIFICATIONS = ("series", "parallel", "dead-ends")
ALLOCATIONS = ("nearest-pipe", "nearest-node", "area", "length", "even")


class DataFile(TomlSection):
    """A data file is a path, with hints on how to read the file. A bare name stands for `{file = name}`."""

    file: FilePath
    layers: OneOrMany[Text] = ()
    sheets: OneOrMany[Text] = ()
    crs: Crs | None = None
    units: LengthUnit | None = None
    decimal_mark: Annotated[str, choice_validator((".", ","))] | None = None
    columns: dict[str, Text] = Field(default_factory=dict)
    where: dict[str, OneOrMany[Text]] = Field(default_factory=dict)
    kind: Annotated[str, choice_validator(DEVICE_KINDS)] | None = None


Files = OneOrMany[
    Annotated[DataFile, BeforeValidator(lambda given: {"file": given} if isinstance(given, str) else given)]
]


class DeclaredDevice(TomlSection):
    """A declared device is one that the study file places. With no `at`, it completes the drawn one of that name."""

    name: Text = ""
    at: MapCoordinates | None = None


class DeclaredSource(DeclaredDevice):
    """A source is a reservoir whose water stands at `head` above the sea."""

    head: Altitude


class DeclaredTank(DeclaredDevice):
    """A tank is a cylinder, whose levels are measured from its floor."""

    floor: Altitude
    diameter: Annotated[float, quantity_validator(DISTANCE, 0.5, 500)]
    max_level: Depth
    min_level: Depth = 0.0
    level: Depth | None = None


class DeclaredPump(DeclaredDevice):
    """A pump is given by its duty point, and by a point on its outlet's pipe."""

    flow: Annotated[float, quantity_validator(FLOW, 0.01, 50_000, "l/s")]
    head: Annotated[float, quantity_validator(PRESSURE, 0.5, 1000)]
    towards: MapCoordinates | None = None


class DeclaredPrv(DeclaredDevice):
    """An existing PRV is given by its setting, and by a point on its outlet's pipe."""

    setting: Annotated[float, quantity_validator(PRESSURE, 0, 500)]
    towards: MapCoordinates | None = None


def _expand_boolean_simplifications(given: Any) -> Any:
    """Take `true` for every simplification, and `false` for none."""
    if not isinstance(given, bool):
        return given
    return SIMPLIFICATIONS if given else ()


class NetworkKeys(TomlSection):
    """The table [network] names a model, or the files to build one from."""

    model: FilePath | None = None
    pipes: Files = ()
    layers: OneOrMany[Text] = ()
    crs: Crs | None = None
    units: LengthUnit | None = None
    label_layers: OneOrMany[Text] | None = None
    diameter_units: LengthUnit | None = None
    default_diameter: Text | None = None
    default_material: Text | None = None
    pipe_sizes: FilePath | None = None
    inner_diameters: StrictBool = False
    tolerance: Annotated[float, quantity_validator(DISTANCE, 0.001, 50)] | None = None
    overshoot: Depth | None = None
    join_crossings: StrictBool = False
    simplify: Annotated[
        OneOrMany[Annotated[str, choice_validator(SIMPLIFICATIONS)]], BeforeValidator(_expand_boolean_simplifications)
    ] = ()
    terrain: Files = ()
    terrain_units: LengthUnit | None = None
    ground: Altitude | None = None
    pipe_depth: Annotated[float, quantity_validator(DISTANCE, 0, 10)] | None = None
    devices: Files | None = None
    sources: OneOrMany[DeclaredSource] = ()
    tanks: OneOrMany[DeclaredTank] = ()
    pumps: OneOrMany[DeclaredPump] = ()
    prvs: OneOrMany[DeclaredPrv] = ()


@add_option_keys_to_schema("customers")
class CustomerKeys(TomlSection):
    """The table [customers] names the billing and says how to place it on the network."""

    locations: Files = ()
    billing: Files = ()
    join_on: OneOrMany[Text] = ()
    values: Annotated[str, choice_validator(("volumes", "readings"))] | None = None
    volume_units: Annotated[float, unit_validator(VOLUME, "m3 l gal kgal ft3")] | None = None
    flow_units: Annotated[float, unit_validator(FLOW, "l/s m3/s m3/h m3/d gpm")] | None = None
    period: Annotated[float, quantity_validator(PERIOD, 1, 4000, "days")] | None = None
    total: Annotated[float, quantity_validator(FLOW, 0.001, 1e6, "l/s")] | None = None
    allocation: Annotated[str, choice_validator(ALLOCATIONS)] | None = None
    max_distance: Annotated[float, quantity_validator(DISTANCE, 1, 20_000)] = 200.0


@add_option_keys_to_schema("measurements")
class MeasurementKeys(TomlSection):
    """The table [measurements] names the logs. Here each may be a table that says how to read its file."""

    inflow: Files = ()
    pressures: Files = ()
    loggers: Files = ()


@add_option_keys_to_schema("leaks")
class LeakKeys(TomlSection):
    """The table [leaks] gives what is known of the losses."""


@add_option_keys_to_schema("limits")
class LimitKeys(TomlSection):
    """The table [limits] gives the service limits that a plan must keep."""


@add_option_keys_to_schema("design")
class DesignKeys(TomlSection):
    """The table [design] says what the planner may propose, and what it seeks."""


@add_option_keys_to_schema("money")
class MoneyKeys(TomlSection):
    """The table [money] gives prices and the worth of water."""


@add_option_keys_to_schema("scenarios")
class ScenarioKeys(TomlSection):
    """The table [scenarios] asks for the design scenarios, and sets their loads."""


@add_option_keys_to_schema("demand")
class DemandKeys(TomlSection):
    """The table [demand] asks for a demand forecast."""


@add_option_keys_to_schema("tank")
class TankKeys(TomlSection):
    """Each table [[tank]] asks for a check of one tank's volume."""

    name: Text | None = None


@add_option_keys_to_schema("main")
class TrunkMainKeys(TomlSection):
    """Each table [[main]] asks for a check of one trunk main."""

    name: Text | None = None


@add_option_keys_to_schema("weir")
class WeirKeys(TomlSection):
    """The table [weir] gives weir gaugings."""


@add_option_keys_to_schema("survey")
class HouseholdSurveyKeys(TomlSection):
    """The table [survey] asks for a household survey's size and results."""


class StudyKeys(TomlSection):
    """These are the tables of a whole study file."""

    format: Annotated[StrictInt, Field(ge=1)] = FORMAT
    name: Text = ""
    language: Annotated[str, choice_validator(LANGUAGES)] | None = None
    network: NetworkKeys = NetworkKeys()
    customers: CustomerKeys = CustomerKeys()
    measurements: MeasurementKeys = MeasurementKeys()
    leaks: LeakKeys = LeakKeys()
    limits: LimitKeys = LimitKeys()
    design: DesignKeys = DesignKeys()
    money: MoneyKeys = MoneyKeys()
    demand: DemandKeys | None = None
    scenarios: ScenarioKeys = ScenarioKeys()
    tank: OneOrMany[TankKeys] = ()
    main: OneOrMany[TrunkMainKeys] = ()
    weir: WeirKeys | None = None
    survey: HouseholdSurveyKeys | None = None


def list_study_file_key_paths(annotation: Any = StudyKeys, within: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    """Return every key with the tables that hold it, such as ("network", "sources", "head")."""
    if not (isinstance(annotation, type) and issubclass(annotation, TomlSection)):
        return [key for inner in get_args(annotation) for key in list_study_file_key_paths(inner, within)]
    return [
        key
        for name, field in annotation.model_fields.items()
        for key in [(*within, name), *list_study_file_key_paths(field.annotation, (*within, name))]
    ]

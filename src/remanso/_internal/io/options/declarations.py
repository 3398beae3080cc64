"""This module declares each option of `study` and `calibrate`, once.

A declaration is a key of a `TypedDict`, so it is also the keyword argument of the Python API. The command line, the
study file's schema, the workbench's forms and docs/options.md are all made from it. `study_options.py` reads its value.
"""

import os
from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, TypedDict, get_args

from remanso._internal.common.units import Quantity
from remanso._internal.io.options.option import FormField, Option, OptionTable
from remanso._internal.io.options.option import ValueKind as Kind

FilePath = str | os.PathLike[str] | None
LogFiles = FilePath | Iterable[str | os.PathLike[str]]
IdList = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
"""IDs with commas, files of IDs, or a list of either."""

SHIPPED_CATALOGUES = ("singer", "bermad")
_INFLOW = ("inflow",)


class Objective(StrEnum):
    """An objective says what the planner seeks."""

    NET_BENEFIT = "net-benefit"
    LEAKAGE = "leakage"


class Control(StrEnum):
    """A control says how a PRV's outlet pressure is set."""

    FIXED = "fixed"
    TWO_STEP = "two-step"
    HOURLY = "hourly"
    FLOW = "flow"


class _LeakOptions(TypedDict, total=False):
    """These options give the share of water lost, the leak exponent and the daily demand curve."""

    losses: Annotated[Quantity, Option(Kind.SHARE, "leaks", limits=(1, 95), form=FormField("limits", 3))]
    leak_exponent: Annotated[Quantity, Option(Kind.NUMBER, "leaks", limits=(0.3, 2.5), form=FormField("limits", 4))]
    daily_curve: Annotated[FilePath, Option(Kind.FILE, "customers")]


class _LogOptions(TypedDict, total=False):
    """These options name the logs of inflow and pressure, and the loggers' locations."""

    inflow: Annotated[LogFiles, Option(Kind.FILE, "measurements", is_repeated=True)]
    pressures: Annotated[LogFiles, Option(Kind.FILE, "measurements", is_repeated=True)]
    loggers: Annotated[
        LogFiles, Option(Kind.FILE, "measurements", is_repeated=True, needs_logs=("pressures", "inflow"))
    ]


class _WaterBalanceOptions(TypedDict, total=False):
    """These options give the logs' units and the figures of the water balance that no log gives."""

    inflow_units: Annotated[str | None, Option(Kind.UNIT, "measurements", needs_logs=_INFLOW)]
    pressure_units: Annotated[str | None, Option(Kind.UNIT, "measurements", needs_logs=("pressures",))]
    meter_accuracy: Annotated[
        Quantity, Option(Kind.SHARE, "measurements", default="3%", limits=(0, 50), needs_logs=_INFLOW)
    ]
    apparent_losses: Annotated[Quantity, Option(Kind.SHARE_OR_FLOW, "leaks", needs_logs=_INFLOW)]
    unbilled: Annotated[Quantity, Option(Kind.SHARE_OR_FLOW, "leaks", needs_logs=_INFLOW)]
    night_use: Annotated[Quantity, Option(Kind.SHARE_OR_FLOW, "leaks", needs_logs=_INFLOW)]
    connections: Annotated[int | None, Option(Kind.COUNT, "leaks", limits=(1, 1e7))]
    private_pipe: Annotated[Quantity, Option(Kind.LENGTH, "leaks", own_unit="km", needs_logs=_INFLOW)]


class _PlanOptions(TypedDict, total=False):
    """These options give the pressure limits, and say what the planner may propose and what it seeks."""

    min_pressure: Annotated[Quantity, Option(Kind.PRESSURE, "limits", limits=(0, 1000), form=FormField("limits", 1))]
    max_pressure: Annotated[Quantity, Option(Kind.PRESSURE, "limits", limits=(0, 1000), form=FormField("limits", 2))]
    max_valves: Annotated[
        int | None, Option(Kind.COUNT, "design", default=8, limits=(0, 100), form=FormField("plan", 1))
    ]
    max_closures: Annotated[int | None, Option(Kind.COUNT, "design", limits=(0, 100_000), form=FormField("plan", 2))]
    valves: Annotated[int | None, Option(Kind.COUNT, "design", limits=(0, 100))]
    objective: Annotated[
        str | None,
        Option(Kind.NAME, "design", default=Objective.NET_BENEFIT, choices=tuple(Objective), form=FormField("plan", 3)),
    ]
    control: Annotated[
        str | None,
        Option(Kind.NAME, "design", default=Control.FIXED, choices=tuple(Control), form=FormField("plan", 4)),
    ]
    catalogue: Annotated[
        FilePath, Option(Kind.NAME_OR_FILE, "design", choices=SHIPPED_CATALOGUES, form=FormField("plan", 5))
    ]
    prices: Annotated[FilePath, Option(Kind.FILE, "money")]
    water_cost: Annotated[Quantity, Option(Kind.NUMBER, "money", form=FormField("limits", 8))]


class _SiteConstraintOptions(TypedDict, total=False):
    """These options give the works that the engineer demands or forbids, and the existing gate valves."""

    valve_at: Annotated[IdList, Option(Kind.IDS, "design", is_repeated=True, form=FormField("decided", 1))]
    close: Annotated[IdList, Option(Kind.IDS, "design", is_repeated=True, form=FormField("decided", 2))]
    no_valve_at: Annotated[IdList, Option(Kind.IDS, "design", is_repeated=True, form=FormField("decided", 3))]
    keep_open: Annotated[IdList, Option(Kind.IDS, "design", is_repeated=True, form=FormField("decided", 4))]
    gate_valves: Annotated[IdList, Option(Kind.IDS, "design", is_repeated=True)]
    plan: Annotated[FilePath, Option(Kind.FILE, "design", form=FormField("decided", 5))]
    keep_settings: Annotated[bool | None, Option(Kind.FLAG, "design")]


class _SafetyOptions(TypedDict, total=False):
    """These options say what a plan must withstand: margins, velocities, fires and future demand."""

    margin: Annotated[Quantity, Option(Kind.PRESSURE, "limits", limits=(0, 1000), form=FormField("limits", 5))]
    max_velocity: Annotated[Quantity, Option(Kind.VELOCITY, "limits", limits=(0.1, 100), form=FormField("limits", 6))]
    demand_growth: Annotated[Quantity, Option(Kind.SHARE, "limits", limits=(0, 400))]
    fire_flow: Annotated[Quantity, Option(Kind.FLOW, "limits", limits=(0.1, 1000), form=FormField("limits", 7))]
    fire_pressure: Annotated[Quantity, Option(Kind.PRESSURE, "limits", limits=(0, 1000))]
    hydrants: Annotated[IdList, Option(Kind.IDS, "limits", is_repeated=True)]
    fires: Annotated[int | None, Option(Kind.COUNT, "scenarios", default=1, limits=(0, 10))]
    hydrant_pipe: Annotated[Quantity, Option(Kind.DIAMETER, "scenarios", default="75mm", limits=(10, 3000))]
    peak_hour: Annotated[Quantity, Option(Kind.NUMBER, "scenarios", limits=(1, 10))]
    night: Annotated[Quantity, Option(Kind.NUMBER, "scenarios", limits=(0.01, 1))]
    code: Annotated[FilePath, Option(Kind.FILE, "limits")]
    max_share_change: Annotated[Quantity, Option(Kind.SHARE, "limits", limits=(0.1, 100))]


class _DmaDivisionOptions(TypedDict, total=False):
    """These options say how to divide the network into DMAs."""

    sectors: Annotated[int | None, Option(Kind.COUNT, "design", limits=(1, 1000), form=FormField("plan", 6))]
    sector_size: Annotated[Quantity, Option(Kind.SIZE, "design")]
    one_source: Annotated[bool | None, Option(Kind.FLAG, "design")]


class CalibrationOptions(_LogOptions, _LeakOptions, _WaterBalanceOptions, total=False):
    """These are the options of `remanso calibrate`, as typed. None is the same as leaving one out."""


class StudyOptions(
    _LeakOptions,
    _PlanOptions,
    _SiteConstraintOptions,
    _SafetyOptions,
    _DmaDivisionOptions,
    _LogOptions,
    _WaterBalanceOptions,
    total=False,
):
    """These are the options of `remanso study`, as typed. None is the same as leaving one out."""


def _option_declarations_by_name(options: type) -> OptionTable:
    """Return the `Option` in each annotation of a typed dictionary of options, by the option's name."""
    return {name: get_args(annotation)[1] for name, annotation in options.__annotations__.items()}


BALANCE_OPTIONS = _option_declarations_by_name(_WaterBalanceOptions)
CALIBRATION_OPTIONS = _option_declarations_by_name(CalibrationOptions)
STUDY_OPTIONS = _option_declarations_by_name(StudyOptions)

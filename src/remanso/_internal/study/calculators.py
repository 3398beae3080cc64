"""This module runs the calculations that need no model. Each imports its own code, so that commands start quickly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from remanso._internal.common.findings import Finding
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import load_design_code


class CalculatorResult(Protocol):
    """Every calculator returns a dataclass whose fields are its JSON keys, with its findings among them."""

    @property
    def findings(self) -> Sequence[Finding]:
        """Return the warnings and assumptions of the calculation."""


def _calculate_demand_forecast(options: OptionParser) -> CalculatorResult:
    """Forecast the population and its demand up to the design year."""
    from remanso._internal.analysis.supply.demand_forecast import forecast_demand
    from remanso._internal.io.supply.demand import read_demand_forecast_inputs

    code = load_design_code(options.path("code"))
    result = forecast_demand(read_demand_forecast_inputs(options, code))
    return replace(result, findings=result.findings + code.findings)


def _calculate_tank_storage(options: OptionParser) -> CalculatorResult:
    """Work out the storage that a tank needs."""
    from remanso._internal.analysis.supply.tank_storage import (
        compare_tank_capacity_with_need,
        yearly_tank_demands_from_given_flow,
    )
    from remanso._internal.io.supply.tank import read_tank_storage_inputs

    code = load_design_code(options.path("code"))
    tank = read_tank_storage_inputs(options, code)
    return compare_tank_capacity_with_need(
        replace(tank, findings=tank.findings + code.findings), yearly_tank_demands_from_given_flow(tank), code
    )


def _calculate_trunk_main_hydraulics(options: OptionParser) -> CalculatorResult:
    """Work out the hydraulics of a trunk main, and size the valves at its tanks."""
    from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
    from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
    from remanso._internal.io.supply.trunk_main import read_trunk_main_inputs
    from remanso._internal.study.results.trunk_main import design_trunk_main

    code = load_design_code(options.path("code"))
    pipe_sizes = load_pipe_sizes(options.path("pipe_sizes"))
    main = read_trunk_main_inputs(options, pipe_sizes, code.value("peak_day"))
    main = replace(main, findings=main.findings + code.findings)
    catalogue = load_valve_catalogue(options.text("catalogue") or None)
    return design_trunk_main(main, code, catalogue)


def _calculate_weir_flow(options: OptionParser) -> CalculatorResult:
    """Work out the flow over weirs from their measured heads."""
    from remanso._internal.analysis.supply.weirs import compute_weir_flows
    from remanso._internal.io.supply.weirs import read_weir_gauging_inputs

    return compute_weir_flows(read_weir_gauging_inputs(options))


def _calculate_household_survey_sample(options: OptionParser) -> CalculatorResult:
    """Size the sample of a household survey, and tally any answers."""
    from remanso._internal.analysis.supply.household_survey import analyse_household_survey
    from remanso._internal.io.supply.household_survey import read_household_survey_inputs

    return analyse_household_survey(read_household_survey_inputs(options))


def _calculate_prv_size(options: OptionParser) -> CalculatorResult:
    """Choose a PRV for the duty points."""
    from remanso._internal.io.options.valve_duty_points import read_altitude_or_sea_level, read_valve_duty_points
    from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
    from remanso._internal.prv.valve_duty import ValveDuty
    from remanso._internal.study.results.plan.valve_sizing import size_valve_for_duty

    options.require("flow", "inlet", "outlet")
    given = options.values
    altitude_m, findings = read_altitude_or_sea_level(given.get("altitude"))
    flow_m3s, inlet_m, outlet_m = read_valve_duty_points(given["flow"], given["inlet"], given["outlet"])
    duty = ValveDuty(flow_m3s, inlet_m, outlet_m, altitude_m)
    catalogue = load_valve_catalogue(options.text("catalogue") or None)
    return size_valve_for_duty(duty, catalogue, findings)


def _calculate_water_balance(options: OptionParser) -> CalculatorResult:
    """Work out the water balance from the inflow and the billed use."""
    from remanso._internal.analysis.balance_inputs import read_water_balance_inputs
    from remanso._internal.analysis.water_balance import compute_water_balance

    options.require("inflow", "billed")
    connections = options.count("connections", 1, 10**7)
    system, facts, findings = read_water_balance_inputs({**options.values, "connections": connections})
    result = compute_water_balance(system, facts)
    return replace(result, findings=(*findings, *result.findings))


CALCULATORS: dict[str, Callable[[OptionParser], CalculatorResult]] = {
    "valve": _calculate_prv_size,
    "balance": _calculate_water_balance,
    "demand": _calculate_demand_forecast,
    "tank": _calculate_tank_storage,
    "main": _calculate_trunk_main_hydraulics,
    "weir": _calculate_weir_flow,
    "survey": _calculate_household_survey_sample,
}
"""Each calculator, by the name of its command."""

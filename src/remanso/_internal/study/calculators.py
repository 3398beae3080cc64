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


def _demand(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.demand_forecast import forecast_demand
    from remanso._internal.io.supply.demand import read_demand_inputs

    code = load_design_code(asked.path("code"))
    result = forecast_demand(read_demand_inputs(asked, code))
    return replace(result, findings=result.findings + code.log)


def _tank(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.tank_storage import check_tank_storage, tank_demands_from_flow
    from remanso._internal.io.supply.tank import read_tank_inputs

    code = load_design_code(asked.path("code"))
    tank = read_tank_inputs(asked, code)
    return check_tank_storage(replace(tank, log=tank.log + code.log), tank_demands_from_flow(tank), code)


def _main(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
    from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
    from remanso._internal.io.supply.trunk_main import read_main_inputs
    from remanso._internal.study.results.trunk_main import main_of

    code = load_design_code(asked.path("code"))
    facts = read_main_inputs(asked, load_pipe_sizes(asked.path("pipe_sizes")), code.value("peak_day"))
    return main_of(
        replace(facts, log=facts.log + code.log), code, load_valve_catalogue(asked.text("catalogue") or None)
    )


def _weir(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.weirs import gauge_weirs
    from remanso._internal.io.supply.weirs import read_weir_inputs

    return gauge_weirs(read_weir_inputs(asked))


def _survey(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.household_survey import analyse_survey
    from remanso._internal.io.supply.survey import read_survey_inputs

    return analyse_survey(read_survey_inputs(asked))


def _valve(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.io.options.duty_points import read_altitude, read_duty_points
    from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
    from remanso._internal.prv.duty import ValveDuty
    from remanso._internal.study.results.valve_sizing import sizing

    asked.need("flow", "inlet", "outlet")
    altitude_m, log = read_altitude(asked.values.get("altitude"))
    duty = ValveDuty(*read_duty_points(*(asked.values[key] for key in ("flow", "inlet", "outlet"))), altitude_m)
    return sizing(duty, load_valve_catalogue(asked.text("catalogue") or None), log)


def _balance(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.balance_inputs import read_balance_inputs
    from remanso._internal.analysis.water_balance import compute_water_balance

    asked.need("inflow", "billed")
    system, facts, log = read_balance_inputs({**asked.values, "connections": asked.count("connections", 1, 10**7)})
    result = compute_water_balance(system, facts)
    return replace(result, findings=(*log, *result.findings))


CALCULATORS: dict[str, Callable[[OptionParser], CalculatorResult]] = {
    "valve": _valve,
    "balance": _balance,
    "demand": _demand,
    "tank": _tank,
    "main": _main,
    "weir": _weir,
    "survey": _survey,
}

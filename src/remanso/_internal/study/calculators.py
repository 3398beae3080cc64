"""This module runs the calculations that need no model. Each imports its own code, so that commands start quickly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from remanso._internal.common.findings import Finding
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import load_code


class CalculatorResult(Protocol):
    """Every calculator returns a dataclass whose fields are its JSON keys, with its findings among them."""

    @property
    def findings(self) -> Sequence[Finding]:
        """Return the warnings and assumptions of the calculation."""


def _demand(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.demand_forecast import forecast
    from remanso._internal.io.supply.demand import read_demand

    code = load_code(asked.path("code"))
    result = forecast(read_demand(asked, code))
    return replace(result, findings=result.findings + code.log)


def _tank(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.tank_storage import own_draws, storage
    from remanso._internal.io.supply.tank import read_tank

    code = load_code(asked.path("code"))
    tank = read_tank(asked, code)
    return storage(replace(tank, log=tank.log + code.log), own_draws(tank), code)


def _main(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
    from remanso._internal.io.reference.valve_catalogue import load_catalogue
    from remanso._internal.io.supply.trunk_main import read_main
    from remanso._internal.study.results.trunk_main import main_of

    code = load_code(asked.path("code"))
    facts = read_main(asked, load_pipe_sizes(asked.path("pipe_sizes")), code.value("peak_day"))
    return main_of(replace(facts, log=facts.log + code.log), code, load_catalogue(asked.text("catalogue") or None))


def _weir(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.weirs import gauging
    from remanso._internal.io.supply.weirs import read_weirs

    return gauging(read_weirs(asked))


def _survey(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.supply.household_survey import survey
    from remanso._internal.io.supply.survey import read_survey

    return survey(read_survey(asked))


def _valve(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.io.options.duty_points import read_altitude, read_duty_points
    from remanso._internal.io.reference.valve_catalogue import load_catalogue
    from remanso._internal.prv.duty import Duty
    from remanso._internal.study.results.valve_sizing import sizing

    asked.need("flow", "inlet", "outlet")
    altitude_m, log = read_altitude(asked.values.get("altitude"))
    duty = Duty(*read_duty_points(*(asked.values[key] for key in ("flow", "inlet", "outlet"))), altitude_m)
    return sizing(duty, load_catalogue(asked.text("catalogue") or None), log)


def _balance(asked: OptionParser) -> CalculatorResult:
    from remanso._internal.analysis.balance_inputs import system_of
    from remanso._internal.analysis.water_balance import water_balance

    asked.need("inflow", "billed")
    system, facts, log = system_of({**asked.values, "connections": asked.count("connections", 1, 10**7)})
    result = water_balance(system, facts)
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

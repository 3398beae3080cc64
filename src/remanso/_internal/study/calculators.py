"""The calculations that need no model. Each goes from what is asked to its result and what is said of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.io.options.option_parser import Asked
from remanso._internal.io.reference.design_code import load_code
from remanso._internal.reporting.blocks import Block


@dataclass(frozen=True)
class Answer:
    result: object
    findings: Sequence[Finding]
    blocks: Sequence[Block]


def _demand(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.analysis.supply.demand_forecast import forecast
    from remanso._internal.io.supply.demand import read_demand
    from remanso._internal.reporting.chapters.supply.demand import demand_blocks

    code = load_code(asked.path("code"))
    result = forecast(read_demand(asked, code))
    result = replace(result, findings=result.findings + code.log)
    return Answer(result, result.findings, demand_blocks(result, say))


def _tank(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.analysis.supply.tank_storage import own_draws, storage
    from remanso._internal.io.supply.tank import read_tank
    from remanso._internal.reporting.chapters.supply.tanks import mass_table, storage_blocks

    code = load_code(asked.path("code"))
    tank = read_tank(asked, code)
    result = storage(replace(tank, log=tank.log + code.log), own_draws(tank), code)
    return Answer(result, result.findings, storage_blocks(result, say) + mass_table(result, say))


def _main(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
    from remanso._internal.io.reference.valve_catalogue import load_catalogue
    from remanso._internal.io.supply.trunk_main import read_main
    from remanso._internal.reporting.chapters.supply.mains import main_blocks
    from remanso._internal.study.results.trunk_main import main_of

    code = load_code(asked.path("code"))
    facts = read_main(asked, load_pipe_sizes(asked.path("pipe_sizes")), code.value("peak_day"))
    result = main_of(replace(facts, log=facts.log + code.log), code, load_catalogue(asked.text("catalogue") or None))
    return Answer(result, result.findings, main_blocks(result, say))


def _weir(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.analysis.supply.weirs import gauging
    from remanso._internal.io.supply.weirs import read_weirs
    from remanso._internal.reporting.chapters.supply.weirs import gauging_blocks

    result = gauging(read_weirs(asked))
    return Answer(result, result.findings, gauging_blocks(result, say))


def _survey(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.analysis.supply.household_survey import survey
    from remanso._internal.io.supply.survey import read_survey
    from remanso._internal.reporting.chapters.supply.survey import survey_blocks

    result = survey(read_survey(asked))
    return Answer(result, result.findings, survey_blocks(result, say))


def _valve(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.io.options.duty_points import read_altitude, read_duty_points
    from remanso._internal.io.reference.valve_catalogue import load_catalogue
    from remanso._internal.prv.sizing import Duty
    from remanso._internal.reporting.wording.valves import sizing_blocks
    from remanso._internal.study.results.valve_sizing import sizing

    asked.need("flow", "inlet", "outlet")
    altitude_m, log = read_altitude(asked.values.get("altitude"))
    duty = Duty(*read_duty_points(*(asked.values[key] for key in ("flow", "inlet", "outlet"))), altitude_m)
    result = sizing(duty, load_catalogue(asked.text("catalogue") or None), log)
    return Answer(result, result.findings, sizing_blocks(result, say))


def _balance(asked: Asked, say: Translator) -> Answer:
    from remanso._internal.analysis.balance_inputs import system_of
    from remanso._internal.analysis.water_balance import water_balance
    from remanso._internal.reporting.wording.water_balance import balance_blocks

    asked.need("inflow", "billed")
    system, facts, log = system_of({**asked.values, "connections": asked.count("connections", 1, 10**7)})
    result = water_balance(system, facts)
    result = replace(result, findings=(*log, *result.findings))
    return Answer(result, result.findings, balance_blocks(result, say))


CALCULATORS: dict[str, Callable[[Asked, Translator], Answer]] = {
    "valve": _valve,
    "balance": _balance,
    "demand": _demand,
    "tank": _tank,
    "main": _main,
    "weir": _weir,
    "survey": _survey,
}

"""This module reads the tables of a study file that ask for supply checks: demand, tanks, mains, weirs and survey."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from remanso._internal.io.options.element_lists import NamedElement, find_network_indices_of_ids
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.reference.pipe_sizes import PipeSizeTable, load_pipe_sizes
from remanso._internal.io.supply.demand import DemandInputs, read_demand_forecast_inputs
from remanso._internal.io.supply.household_survey import HouseholdSurveyInputs, read_household_survey_inputs
from remanso._internal.io.supply.tank import TankInputs, read_tank_storage_inputs
from remanso._internal.io.supply.trunk_main import TrunkMainInputs, read_trunk_main_inputs
from remanso._internal.io.supply.weirs import WeirInputs, read_weir_gauging_inputs
from remanso._internal.io.vocabulary import normalise_name_for_matching
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.io.study_file.reader import StudyFile


@dataclass(frozen=True, eq=False)
class SupplyInputs:
    """The supply inputs of a study hold what each check needs. A check that is not asked for is None or empty."""

    pipe_sizes: PipeSizeTable
    demand: DemandInputs | None = None
    tanks: tuple[TankInputs, ...] = ()
    mains: tuple[TrunkMainInputs, ...] = ()
    weirs: WeirInputs | None = None
    survey: HouseholdSurveyInputs | None = None
    wants_scenarios: bool = False
    """True if the study file has a [scenarios] table."""
    tank_capacities_m3: Mapping[str, float] = field(default_factory=dict)
    """The volume of each of the model's tanks by ID. It is kept here since a baseline may hold some as reservoirs."""


def read_study_supply_analysis_inputs(
    study: StudyFile | None, code: DesignCode, network: Network, accounts: int | None
) -> SupplyInputs:
    """Read the supply checks that a study file asks for. With no study file, none are asked for.

    `accounts` is the number of accounts in the billing that the model was built from, if that is known.
    """
    if study is None:
        return SupplyInputs(load_pipe_sizes(None))
    sizes = load_pipe_sizes(study.keys.network.pipe_sizes)
    demand = None
    for options in study.option_parsers_for_section("demand"):
        if options.has("people_per_account") and not options.has("accounts") and not options.has("billed"):
            options = options.with_value("accounts", accounts)
        demand = read_demand_forecast_inputs(options, code, has_model=True)
    peak_day = demand.peak_day if demand else code.value("peak_day")
    return SupplyInputs(
        pipe_sizes=sizes,
        demand=demand,
        tanks=tuple(
            _read_study_file_tank_section(options, code, network)
            for options in study.option_parsers_for_section("tank")
        ),
        mains=tuple(
            read_trunk_main_inputs(options, sizes, peak_day, network)
            for options in study.option_parsers_for_section("main")
        ),
        weirs=next(map(read_weir_gauging_inputs, study.option_parsers_for_section("weir")), None),
        survey=next(map(read_household_survey_inputs, study.option_parsers_for_section("survey")), None),
        wants_scenarios="scenarios" in study.keys.model_fields_set,
        tank_capacities_m3=_tank_capacities_m3(network),
    )


def _tank_capacities_m3(network: Network) -> dict[str, float]:
    """Return the volume between the lowest and the highest level of each tank of the model, by ID."""
    nodes = network.nodes
    capacities_m3 = {}
    for tank in nodes.tanks:
        _, min_level_m, max_level_m = nodes.level_m[tank]
        capacities_m3[nodes.ids[tank]] = float(nodes.area_m2[tank] * (max_level_m - min_level_m))
    return capacities_m3


def _read_study_file_tank_section(options: OptionParser, code: DesignCode, network: Network) -> TankInputs:
    """Read one [[tank]]. One that has no flow of its own must be a tank or reservoir of the model."""
    if not options.has("flow") and not options.has("outflow"):
        options = options.with_value("name", _find_model_tank_id(options, network))
    return read_tank_storage_inputs(options, code, has_model=True)


def _find_model_tank_id(options: OptionParser, network: Network) -> str:
    """Return the ID of the model's tank or reservoir that the options name, or of its only one."""
    tank_ids = network.nodes.select_ids(~network.nodes.is_junction)
    if not options.has("name") and len(tank_ids) > 1:
        raise options.fault("which-tank", "name", names=tank_ids)
    name = options.text("name")
    # A built model has the ID "Deposito_Alto" for "Depósito Alto".
    alike_ids = [
        tank_id for tank_id in tank_ids if normalise_name_for_matching(tank_id) == normalise_name_for_matching(name)
    ]
    if len(alike_ids) == 1:
        name = alike_ids[0]
    elif not name:
        name = tank_ids[0]
    with options.attribute_errors_to("name") as option_name:
        (index,) = find_network_indices_of_ids([NamedElement(name, option_name)], tank_ids, "unknown-tank")
    return tank_ids[index]

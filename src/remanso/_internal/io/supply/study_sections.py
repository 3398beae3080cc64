"""The supply checks that a study file asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from remanso._internal.io.options.element_lists import NamedElement, locate
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.reference.pipe_sizes import PipeSizes, load_pipe_sizes
from remanso._internal.io.supply.demand import DemandFacts, read_demand
from remanso._internal.io.supply.survey import SurveyFacts, read_survey
from remanso._internal.io.supply.tank import TankFacts, read_tank
from remanso._internal.io.supply.trunk_main import MainFacts, read_main
from remanso._internal.io.supply.weirs import WeirFacts, read_weirs
from remanso._internal.io.vocabulary import key_of
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.io.study_file.reader import StudyFile


@dataclass(frozen=True, eq=False)
class Sections:
    sizes: PipeSizes
    demand: DemandFacts | None = None
    tanks: tuple[TankFacts, ...] = ()
    mains: tuple[MainFacts, ...] = ()
    weirs: WeirFacts | None = None
    survey: SurveyFacts | None = None
    wants_scenarios: bool = False
    capacities_m3: Mapping[str, float] = field(default_factory=dict)
    """Of the model's tanks, some of which a baseline may hold as reservoirs."""


def read_sections(study: StudyFile | None, code: DesignCode, network: Network, accounts: int | None) -> Sections:
    """`accounts` are those of the billing that the model was built from."""
    if study is None:
        return Sections(load_pipe_sizes(None))
    sizes, demand = load_pipe_sizes(study.keys.network.pipe_sizes), None
    for asked in study.asked("demand"):
        is_counted = asked.has("people_per_account") and not asked.has("accounts") and not asked.has("billed")
        demand = read_demand(asked.giving("accounts", accounts) if is_counted else asked, code, has_model=True)
    nodes = network.nodes
    peak_day = demand.peak_day if demand else code.value("peak_day")
    return Sections(
        sizes,
        demand,
        tuple(_tank(asked, code, network) for asked in study.asked("tank")),
        tuple(read_main(asked, sizes, peak_day, network) for asked in study.asked("main")),
        next(map(read_weirs, study.asked("weir")), None),
        next(map(read_survey, study.asked("survey")), None),
        "scenarios" in study.keys.model_fields_set,
        {nodes.ids[at]: float(nodes.area_m2[at] * (nodes.level_m[at, 2] - nodes.level_m[at, 1])) for at in nodes.tanks},
    )


def _tank(asked: OptionParser, code: DesignCode, network: Network) -> TankFacts:
    """One with no flow of its own is a tank or reservoir of the model."""
    if not asked.has("flow") and not asked.has("outflow"):
        stores = network.nodes.named(~network.nodes.is_junction)
        if not asked.has("name") and len(stores) > 1:
            raise asked.fault("which-tank", "name", names=stores)
        # A built model has the ID "Deposito_Alto" for "Depósito Alto".
        alike = [store for store in stores if key_of(store) == key_of(asked.text("name"))]
        name = alike[0] if len(alike) == 1 else asked.text("name") or stores[0]
        with asked.at("name") as option:
            (place,) = locate([NamedElement(name, option)], stores, "unknown-tank")
        asked = asked.giving("name", stores[place])
    return read_tank(asked, code, has_model=True)

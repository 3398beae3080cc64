"""This module renders a calculator's result, for the terminal and the workbench alike."""

from __future__ import annotations

from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block


def calculator_blocks(name: str, result: Any, say: Translator) -> list[Block]:
    """Return the tables, charts and sentences that show the result of the calculator of this name."""
    # Only the chapter that is needed is imported, so that the calculators start quickly.
    match name:
        case "valve":
            from remanso._internal.reporting.wording.valves import valve_sizing_blocks

            return valve_sizing_blocks(result, say)
        case "balance":
            from remanso._internal.reporting.wording.water_balance import water_balance_blocks

            return water_balance_blocks(result, say)
        case "demand":
            from remanso._internal.reporting.chapters.supply.demand import demand_blocks

            return demand_blocks(result, say)
        case "tank":
            from remanso._internal.reporting.chapters.supply.tanks import mass_curve_blocks, tank_storage_blocks

            return tank_storage_blocks(result, say) + mass_curve_blocks(result, say)
        case "main":
            from remanso._internal.reporting.chapters.supply.mains import trunk_main_blocks

            return trunk_main_blocks(result, say)
        case "weir":
            from remanso._internal.reporting.chapters.supply.weirs import weir_blocks

            return weir_blocks(result, say)
        case "survey":
            from remanso._internal.reporting.chapters.supply.survey import survey_blocks

            return survey_blocks(result, say)
    raise KeyError(name)

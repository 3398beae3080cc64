"""This module renders a calculator's result, for the terminal and the workbench alike."""

from __future__ import annotations

from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block


def calculator_result_blocks(name: str, result: Any, say: Translator) -> list[Block]:
    """Return the tables, charts and sentences that show the result of the calculator of this name."""
    # Only the chapter that is needed is imported, so that the calculators start quickly.
    match name:
        case "valve":
            from remanso._internal.reporting.wording.valves import valve_sizing_report_blocks

            return valve_sizing_report_blocks(result, say)
        case "balance":
            from remanso._internal.reporting.wording.water_balance import water_balance_report_blocks

            return water_balance_report_blocks(result, say)
        case "demand":
            from remanso._internal.reporting.chapters.supply.demand import demand_forecast_blocks

            return demand_forecast_blocks(result, say)
        case "tank":
            from remanso._internal.reporting.chapters.supply.tanks import (
                required_tank_volume_blocks,
                tank_mass_curve_table_blocks,
            )

            return required_tank_volume_blocks(result, say) + tank_mass_curve_table_blocks(result, say)
        case "main":
            from remanso._internal.reporting.chapters.supply.mains import trunk_main_report_blocks

            return trunk_main_report_blocks(result, say)
        case "weir":
            from remanso._internal.reporting.chapters.supply.weirs import weir_flow_gauging_blocks

            return weir_flow_gauging_blocks(result, say)
        case "survey":
            from remanso._internal.reporting.chapters.supply.household_survey import household_questionnaire_blocks

            return household_questionnaire_blocks(result, say)
    raise KeyError(name)

"""This module shows a water balance as a table and sentences, for the report and the terminal."""

from __future__ import annotations

from remanso._internal.analysis.water_balance import NightFlowAnalysis, WaterBalance
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import Block, Table, TextBlock, translate_column_headers

_COMPONENTS = ("system_input", "billed", "non_revenue", "unbilled", "apparent_losses", "real_losses")
"""The table's rows. Each is a field of the balance, and a key in the message catalogue's group "balance"."""


def water_balance_report_blocks(balance: WaterBalance, say: Translator) -> list[Block]:
    """Return the table of a water balance, and sentences on its efficiency, minimum night flow and leakage index."""
    return [_water_balance_table(balance, say), *map(TextBlock, _water_loss_indicator_sentences(balance, say))]


def _water_balance_table(balance: WaterBalance, say: Translator) -> Table:
    rows = []
    for name in _COMPONENTS:
        volume = getattr(balance, name)
        rows.append(
            [
                say(f"balance.{name}"),
                say.number(volume.m3_per_day),
                f"± {say.number(volume.margin_m3_per_day)}",
                say.number(volume.lps, 2),
                say.number(volume.percent_of_input, 1),
            ]
        )
    columns = translate_column_headers(say, "balance", "part m3-per-day margin lps share")
    main_rows = [_COMPONENTS.index("system_input"), _COMPONENTS.index("real_losses")]
    return Table(say("section.balance"), columns, rows, highlighted_rows=main_rows)


def _water_loss_indicator_sentences(balance: WaterBalance, say: Translator) -> list[str]:
    sentences = [say("balance.efficiency", efficiency=balance.efficiency_percent, factor=balance.demand_factor)]
    if balance.night:
        sentences += _night_flow_leakage_sentences(balance.night, say)
    if index := balance.index:
        sentences.append(
            say(
                "balance.index",
                pressure=balance.mean_pressure_m,
                band=index.band,
                other=index.band_high_income,
                uarl=index.uarl_m3_per_day,
                ili=index.ili,
                margin=index.ili_margin,
                each=index.litres_per_connection_per_day,
            )
        )
    return sentences


def _night_flow_leakage_sentences(night: NightFlowAnalysis, say: Translator) -> list[str]:
    """Say whether the minimum night flow points to leaks, and how much leakage it implies."""
    verdict = Phrase("balance.leaky" if night.points_to_leaks else "balance.tight")
    peak_to_night = "∞" if night.peak_to_night is None else say.number(night.peak_to_night, 2)
    signs = say(
        "balance.night-signs",
        flow=night.min_flow_lps,
        hour=f"{night.hour:02d}:00",
        mean=night.night_to_mean,
        peak=peak_to_night,
        verdict=verdict,
    )
    leakage = say(
        "balance.night-leakage",
        use=night.night_use_lps,
        factor=night.night_day_factor_hours,
        leakage=night.leakage.m3_per_day,
        margin=night.leakage.margin_m3_per_day,
    )
    return [signs, leakage]

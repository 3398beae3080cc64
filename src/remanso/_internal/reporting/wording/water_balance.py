"""A water balance in a table and in sentences, for the screen and the report alike."""

from __future__ import annotations

from remanso._internal.analysis.water_balance import WaterBalance
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import Block, Table, Text, headers

_COLUMNS = ("part", "m3-per-day", "margin", "lps", "share")
PARTS = ("system_input", "billed", "non_revenue", "unbilled", "apparent_losses", "real_losses")


def balance_blocks(balance: WaterBalance, say: Translator) -> list[Block]:
    table = Table(say("section.balance"), headers(say, "balance", _COLUMNS), _rows(balance, say), marked=[0, 5])
    return [table, *map(Text, _sentences(balance, say))]


def _rows(balance: WaterBalance, say: Translator) -> list[list[str]]:
    number = say.number
    return [
        [
            say(f"balance.{name}"),
            number(at.m3_per_day),
            f"± {number(at.margin_m3_per_day)}",
            number(at.lps, 2),
            number(at.percent_of_input, 1),
        ]
        for name in PARTS
        for at in [getattr(balance, name)]
    ]


def _sentences(balance: WaterBalance, say: Translator) -> list[str]:
    found = [say("balance.efficiency", efficiency=balance.efficiency_percent, factor=balance.demand_factor)]
    if night := balance.night:
        verdict = Phrase("balance.leaky" if night.points_to_leaks else "balance.tight")
        peak = "∞" if night.peak_to_night is None else say.number(night.peak_to_night, 2)
        found.append(
            say(
                "balance.night-signs",
                flow=night.min_flow_lps,
                hour=f"{night.hour:02d}:00",
                mean=night.night_to_mean,
                peak=peak,
                verdict=verdict,
            )
        )
        leakage = night.leakage
        found.append(
            say(
                "balance.night-leakage",
                use=night.night_use_lps,
                factor=night.night_day_factor_hours,
                leakage=leakage.m3_per_day,
                margin=leakage.margin_m3_per_day,
            )
        )
    if index := balance.index:
        figures = {
            "uarl": index.uarl_m3_per_day,
            "ili": index.ili,
            "margin": index.ili_margin,
            "each": index.litres_per_connection_per_day,
        }
        found.append(
            say(
                "balance.index",
                pressure=balance.mean_pressure_m,
                band=index.band,
                other=index.band_high_income,
                **figures,
            )
        )
    return found

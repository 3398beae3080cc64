"""What a saving of water is worth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas import finance
from remanso._internal.formulas.losses import leakage_at
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.calibration_metadata import CalibrationMetadata


@dataclass(frozen=True)
class Saving:
    """Money is in the price list's currency."""

    m3_per_day: float
    m3_per_year: float
    percent_of_leakage: float
    homes_served: int
    money_per_year: float
    upkeep_per_year: float
    payback_years: float | None
    net_present_value: float


def value_saving(before_m3_per_day: float, after_m3_per_day: float, investment: float, prices: Prices) -> Saving:
    saved = before_m3_per_day - after_m3_per_day
    money, upkeep = saved * finance.DAYS_PER_YEAR * prices.water, investment * prices.upkeep_percent / 100
    rate, years = prices.discount_percent / 100, round(prices.years)
    return Saving(
        m3_per_day=saved,
        m3_per_year=saved * finance.DAYS_PER_YEAR,
        percent_of_leakage=100 * saved / before_m3_per_day if before_m3_per_day else 0.0,
        homes_served=finance.homes_served(max(saved, 0), prices.home_m3_per_month),
        money_per_year=money,
        upkeep_per_year=upkeep,
        payback_years=finance.payback_years(investment, money - upkeep),
        net_present_value=finance.net_present_value(investment, money - upkeep, rate, years),
    )


def saving_error_percent(before: RunResults, after: RunResults, stamp: CalibrationMetadata) -> float | None:
    """What a calibration's errors make of a saving. It goes as the leakage, and as the pressure that is taken off."""
    drop_m = float(before.weight @ before.zone_pressure_m - after.weight @ after.zone_pressure_m)
    if drop_m <= 0 or not (stamp.leakage_error_percent or stamp.pressure_error_m):
        return None
    return min(float(np.hypot(stamp.leakage_error_percent, 100 * stamp.pressure_error_m / drop_m)), 100.0)


def ceiling_percent(baseline: RunResults, floor_m: Floats) -> float:
    """The saving if every junction sat all day at its own minimum, which no plan can reach."""
    pressure = np.maximum(baseline.pressure_m.astype(float), 1e-6)
    least = leakage_at(baseline.leak_m3s, pressure, np.clip(floor_m, 0, pressure), baseline.network.leak_exponent)
    remaining = float(baseline.weight @ least.sum(axis=1)) * SECONDS_PER_DAY
    return 100 * (1 - remaining / baseline.leakage_m3_per_day) if baseline.leakage_m3_per_day else 0.0

"""This module works out what a saving of water is worth, how sure it is, and how large it could be at most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas import finance
from remanso._internal.formulas.losses import leakage_at_pressure
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.calibration_metadata import CalibrationMetadata


@dataclass(frozen=True)
class LeakageSaving:
    """A saving holds the leakage that a plan avoids and its worth, in the price list's currency."""

    m3_per_day: float
    m3_per_year: float
    percent_of_leakage: float
    homes_served: int
    """The number of homes that the saved water could supply."""
    money_per_year: float
    """The value of the saved water, before upkeep."""
    upkeep_per_year: float
    payback_years: float | None
    """None if the works never pay for themselves."""
    net_present_value: float


def appraise_leakage_saving(
    before_m3_per_day: float, after_m3_per_day: float, investment: float, prices: Prices
) -> LeakageSaving:
    """Return what it is worth to bring leakage down from one figure to the other with this investment."""
    saved_m3_per_day = before_m3_per_day - after_m3_per_day
    saved_m3_per_year = saved_m3_per_day * finance.DAYS_PER_YEAR
    money_per_year = saved_m3_per_year * prices.water
    upkeep_per_year = investment * prices.upkeep_percent / 100
    net_per_year = money_per_year - upkeep_per_year
    discount_rate = prices.discount_percent / 100
    return LeakageSaving(
        m3_per_day=saved_m3_per_day,
        m3_per_year=saved_m3_per_year,
        percent_of_leakage=100 * saved_m3_per_day / before_m3_per_day if before_m3_per_day else 0.0,
        homes_served=finance.homes_supplied_by_saved_water(max(saved_m3_per_day, 0), prices.home_m3_per_month),
        money_per_year=money_per_year,
        upkeep_per_year=upkeep_per_year,
        payback_years=finance.payback_years(investment, net_per_year),
        net_present_value=finance.net_present_value(investment, net_per_year, discount_rate, round(prices.years)),
    )


def leakage_saving_error_percent(
    before: RunResults, after: RunResults, calibration: CalibrationMetadata
) -> float | None:
    """Return the margin of error that the calibration leaves in a saving, up to 100%.

    A saving is proportional to the leakage and to the drop in mean pressure, so their relative errors add in squares.
    Return None if the mean pressure does not drop, or if the calibration states no errors.
    """
    drop_m = float(
        before.step_duration_share @ before.average_zone_pressure_m
        - after.step_duration_share @ after.average_zone_pressure_m
    )
    if drop_m <= 0 or not (calibration.leakage_error_percent or calibration.pressure_error_m):
        return None
    drop_error_percent = 100 * calibration.pressure_error_m / drop_m
    error_percent = float(np.hypot(calibration.leakage_error_percent, drop_error_percent))
    return min(error_percent, 100.0)


def max_possible_leakage_saving_percent(baseline: RunResults, floor_m: Floats) -> float:
    """Return the share of leakage saved if every junction sat all day at its minimum pressure, `floor_m`.

    This is an upper bound that no plan can reach.
    """
    pressure_m = np.maximum(baseline.pressure_m.astype(float), 1e-6)
    lowered_m = np.clip(floor_m, 0, pressure_m)
    least_leak_m3s = leakage_at_pressure(baseline.leak_m3s, pressure_m, lowered_m, baseline.network.leak_exponent)
    remaining_m3_per_day = float(baseline.step_duration_share @ least_leak_m3s.sum(axis=1)) * SECONDS_PER_DAY
    if not baseline.leakage_m3_per_day:
        return 0.0
    return 100 * (1 - remaining_m3_per_day / baseline.leakage_m3_per_day)

"""This module values an investment that saves the same amount each year. Money may be in any one currency."""

from __future__ import annotations

DAYS_PER_YEAR = 365
DAYS_PER_MONTH = 30


def annuity_factor(rate: float, years: int) -> float:
    """Return the present value of one unit of money received at the end of each year.

        a = (1 − (1 + r)^−n) / r, or n if r = 0

    Args:
        rate: The discount rate r, as a share a year (0.10 for 10%).
        years: The number of yearly amounts, n.

    Returns:
        The annuity factor a, which turns a yearly amount into its present value.

    >>> round(annuity_factor(0.10, 10), 4)
    6.1446
    """
    if not rate:
        return float(years)
    return (1 - (1 + rate) ** -years) / rate


def net_present_value(investment: float, yearly_net: float, rate: float, years: int) -> float:
    """Return the discounted yearly savings, less an investment that is made today.

        NPV = S (1 − (1 + r)^−n) / r − I

    Args:
        investment: The cost I, in money.
        yearly_net: The saving less upkeep, S, in money a year. It comes at the end of each year.
        rate: The discount rate r, as a share a year.
        years: The number of years that are counted, n.

    Returns:
        The net present value, in money.

    >>> round(net_present_value(1000, 200, 0.10, 10), 2)
    228.91
    """
    return yearly_net * annuity_factor(rate, years) - investment


def payback_years(investment: float, yearly_net: float) -> float | None:
    """Return the simple payback period of an investment, with no discounting.

        t = I / S

    Args:
        investment: The cost I, in money.
        yearly_net: The saving less upkeep, S, in money a year.

    Returns:
        The period t in years, or None if the investment never pays back.

    >>> payback_years(1000, 400)
    2.5
    """
    return investment / yearly_net if yearly_net > 0 else None


def homes_supplied_by_saved_water(saved_m3_per_day: float, home_m3_per_month: float) -> int:
    """Return how many homes the saved water would supply, taking a month as 30 days.

        n = 30 V / u

    Args:
        saved_m3_per_day: The water saved, V, in m³ a day.
        home_m3_per_month: The use of one home, u, in m³ a month.

    Returns:
        The number of homes n, to the nearest one.

    The example is from the study of Jipijapa (Espinoza 2022).

    >>> homes_supplied_by_saved_water(351.6, 10)
    1055
    """
    return round(saved_m3_per_day * DAYS_PER_MONTH / home_m3_per_month)

"""The worth of an investment that saves the same amount each year."""

from __future__ import annotations

DAYS_PER_YEAR = 365
DAYS_PER_MONTH = 30


def annuity_factor(rate: float, years: int) -> float:
    """Present value of 1 at the end of each year: (1 − (1 + r)^−n) / r.

    >>> round(annuity_factor(0.10, 10), 4)
    6.1446
    """
    return (1 - (1 + rate) ** -years) / rate if rate else float(years)


def net_present_value(investment: float, yearly_net: float, rate: float, years: int) -> float:
    """Discounted yearly savings, less an investment made today.

    >>> round(net_present_value(1000, 200, 0.10, 10), 2)
    228.91
    """
    return yearly_net * annuity_factor(rate, years) - investment


def payback_years(investment: float, yearly_net: float) -> float | None:
    """Simple payback, with no discounting. None if the investment never comes back.

    >>> payback_years(1000, 400)
    2.5
    """
    return investment / yearly_net if yearly_net > 0 else None


def homes_served(saved_m3_per_day: float, home_m3_per_month: float) -> int:
    """How many homes the saved water would supply, in months of 30 days.

    >>> homes_served(351.6, 10)
    1055
    """
    return round(saved_m3_per_day * DAYS_PER_MONTH / home_m3_per_month)

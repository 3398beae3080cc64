"""The bill of quantities, and what the works cost over their life."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas.finance import DAYS_PER_YEAR, annuity_factor
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.plan import Plan
from remanso._internal.prv.catalogue import ValveSize


class PricedValve(Protocol):
    @property
    def size(self) -> ValveSize: ...
    @property
    def needs_trim(self) -> bool: ...


class PricedStation(Protocol):
    @property
    def valves(self) -> Sequence[PricedValve]: ...
    @property
    def stages(self) -> Sequence[object]: ...


@dataclass(frozen=True)
class BudgetLine:
    item: str
    dn_mm: float | None
    quantity: int
    unit_price: float
    amount: float
    price_is_estimate: bool


@dataclass(frozen=True)
class Budget:
    lines: tuple[BudgetLine, ...]
    subtotal: float
    overhead: float
    total: float


def prv_price(prices: Prices, dn_mm: float) -> float:
    """Between listed sizes, in proportion. Below them, the smallest's; above, the largest's per millimetre."""
    sizes = sorted(prices.prv_by_dn)
    return float(np.interp(dn_mm, sizes, [prices.prv_by_dn[size] for size in sizes])) * max(dn_mm / sizes[-1], 1)


def bill_of_quantities(has_gate: Mask, plan: Plan, stations: Sequence[PricedStation], prices: Prices) -> Budget:
    valves = [valve for station in stations for valve in station.valves]
    on_pipes = int((~has_gate[list(plan.closures)]).sum())
    # The price of a new PRV includes a two-step timer.
    timed = {site.link for site in plan.sites if site.link in plan.programmes and plan.programmes[site.link].is_timer}
    counted: list[tuple[str, float | None, int, float]] = [
        (item, dn_mm, quantity, share * prv_price(prices, dn_mm))
        for item, share, chosen in (
            ("prv", 1.0, valves),
            ("trim", prices.trim_percent / 100, [valve for valve in valves if valve.needs_trim]),
        )
        for dn_mm, quantity in sorted(Counter(valve.size.dn_mm for valve in chosen).items())
    ]
    counted += [
        ("chamber", None, sum(len(station.stages) for station in stations), prices.chamber),
        ("gate_valve", None, on_pipes, prices.gate_valve),
        ("close_valve", None, len(plan.closures) - on_pipes, prices.close_valve),
        ("reset", None, len(plan.resets), prices.reset),
        ("controller", None, len(plan.programmes.keys() - timed), prices.controller),
        ("meter", None, len(plan.metered), prices.meter),
    ]
    lines = tuple(
        BudgetLine(item, dn_mm, quantity, price, quantity * price, dn_mm is not None and dn_mm not in prices.prv_by_dn)
        for item, dn_mm, quantity, price in counted
        if quantity
    )
    subtotal = float(sum(line.amount for line in lines))
    overhead = subtotal * prices.overhead_percent / 100
    return Budget(lines, subtotal, overhead, subtotal + overhead)


def break_even_m3s(has_gate: Mask, prices: Prices, plan: Plan, stations: Sequence[PricedStation]) -> float:
    """The saving at which the plan's net present value is zero."""
    investment = bill_of_quantities(has_gate, plan, stations, prices).total
    yearly = investment * (
        1 / annuity_factor(prices.discount_percent / 100, round(prices.years)) + prices.upkeep_percent / 100
    )
    return yearly / (max(prices.water, 1e-9) * DAYS_PER_YEAR * SECONDS_PER_DAY)

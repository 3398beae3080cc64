"""This module prices a plan's works, and finds the saving of water that pays for them over their life."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas.finance import DAYS_PER_YEAR, annuity_factor
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.plan import Plan
from remanso._internal.prv.sizing import SelectedValve, StationHardware


@dataclass(frozen=True)
class BillOfQuantitiesLine:
    """A budget line prices one item of the works, in the price list's currency."""

    item: str
    """One of "prv", "trim", "chamber", "gate_valve", "close_valve", "reset", "controller" and "meter"."""
    dn_mm: float | None
    """The nominal size of a PRV or of its trim, and None for any other item."""
    quantity: int
    unit_price: float
    amount: float
    price_is_estimate: bool
    """True if the price list lacks this size, so that the price comes from those of other sizes."""


@dataclass(frozen=True)
class BillOfQuantities:
    """A budget holds the bill of quantities and its totals, in the price list's currency."""

    lines: tuple[BillOfQuantitiesLine, ...]
    subtotal: float
    overhead: float
    total: float


def prv_price(prices: Prices, dn_mm: float) -> float:
    """Return the price of a PRV of this nominal size, interpolated between the listed sizes.

    A valve below the listed sizes costs as much as the smallest. One above them costs as much per millimetre as the
    largest.
    """
    sizes_mm = sorted(prices.prv_by_dn)
    listed_prices = [prices.prv_by_dn[size_mm] for size_mm in sizes_mm]
    oversize_factor = max(dn_mm / sizes_mm[-1], 1)
    return float(np.interp(dn_mm, sizes_mm, listed_prices)) * oversize_factor


def price_plan_works(
    has_gate: Mask, plan: Plan, stations: Sequence[StationHardware], prices: Prices
) -> BillOfQuantities:
    """Count and price the works of a plan.

    Args:
        has_gate: For each link, whether it already has a gate valve. Closing any other link needs a new one.
        plan: The plan to price.
        stations: The hardware that was selected for the plan's new PRV stations.
        prices: The price list.
    """
    valves: list[SelectedValve] = []
    for station in stations:
        valves += station.valves
    valves_with_trim = [valve for valve in valves if valve.needs_anti_cavitation_trim]
    lines = _price_valves_by_size("prv", valves, 1.0, prices)
    lines += _price_valves_by_size("trim", valves_with_trim, prices.trim_percent / 100, prices)

    chambers = sum(len(station.stages) for station in stations)
    new_gate_valves = int((~has_gate[list(plan.closures)]).sum())
    for item, quantity, price in (
        ("chamber", chambers, prices.chamber),
        ("gate_valve", new_gate_valves, prices.gate_valve),
        ("close_valve", len(plan.closures) - new_gate_valves, prices.close_valve),
        ("reset", len(plan.existing_prvs_to_reset), prices.reset),
        ("controller", _count_prv_controllers_needed(plan), prices.controller),
        ("meter", len(plan.links_needing_meters), prices.meter),
    ):
        if quantity:
            lines.append(BillOfQuantitiesLine(item, None, quantity, price, quantity * price, price_is_estimate=False))

    subtotal = float(sum(line.amount for line in lines))
    overhead = subtotal * prices.overhead_percent / 100
    return BillOfQuantities(tuple(lines), subtotal, overhead, subtotal + overhead)


def _price_valves_by_size(
    item: str, valves: list[SelectedValve], share_of_prv_price: float, prices: Prices
) -> list[BillOfQuantitiesLine]:
    """Return a budget line for each nominal size among the valves, from the smallest."""
    quantities = Counter(valve.size.dn_mm for valve in valves)
    lines = []
    for dn_mm, quantity in sorted(quantities.items()):
        price = share_of_prv_price * prv_price(prices, dn_mm)
        is_estimate = dn_mm not in prices.prv_by_dn
        lines.append(BillOfQuantitiesLine(item, dn_mm, quantity, price, quantity * price, is_estimate))
    return lines


def _count_prv_controllers_needed(plan: Plan) -> int:
    """Count the PRVs that need a controller. The price of a new PRV already includes a two-step timer."""
    new_with_timer = set()
    for site in plan.sites:
        if site.link in plan.programmes and plan.programmes[site.link].fits_two_step_timer:
            new_with_timer.add(site.link)
    return len(plan.programmes.keys() - new_with_timer)


def break_even_water_saving_m3s(
    has_gate: Mask, prices: Prices, plan: Plan, stations: Sequence[StationHardware]
) -> float:
    """Return the saving of water at which the plan's net present value is zero."""
    investment = price_plan_works(has_gate, plan, stations, prices).total
    capital_recovery_factor = 1 / annuity_factor(prices.discount_percent / 100, round(prices.years))
    yearly_cost = investment * (capital_recovery_factor + prices.upkeep_percent / 100)
    yearly_value_of_1_m3s = max(prices.water, 1e-9) * DAYS_PER_YEAR * SECONDS_PER_DAY
    return yearly_cost / yearly_value_of_1_m3s

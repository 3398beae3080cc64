"""How the network is to be split into metered sectors."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, Dimension, Quantity
from remanso._internal.formulas.finance import DAYS_PER_MONTH

_CUSTOMERS = ("customers", "connections", "homes", "usuarios", "clientes", "conexiones", "viviendas")
_SIZE = Dimension(
    {**units.LENGTH.to_si, **dict.fromkeys(_CUSTOMERS, 1.0)}, '5km, "800 customers", "800 usuarios"', True
)


@dataclass(frozen=True)
class DmaOptions:
    count: int | None = None
    most_length_m: float | None = None
    most_use_m3s: float | None = None
    one_source: bool = False


def use_of_home_m3s(home_m3_per_month: float) -> float:
    return home_m3_per_month / DAYS_PER_MONTH / SECONDS_PER_DAY


def read_dma_options(
    count: int | None, size: Quantity, one_source: bool, home_m3_per_month: float
) -> DmaOptions | None:
    if count is not None and size is not None:
        raise InputError(error("either-option", first="--sectors", second="--sector-size"))
    if size is None:
        count = None if count is None else int(units.within(count, 1, 1000, "--sectors"))
        return DmaOptions(count, one_source=one_source) if count or one_source else None
    amount = units.quantity(size, _SIZE, "--sector-size")
    if units.fold(str(size)).strip().endswith(_CUSTOMERS):
        customers = units.within(amount, 20, 1e6, "--sector-size")
        return DmaOptions(most_use_m3s=customers * use_of_home_m3s(home_m3_per_month), one_source=one_source)
    return DmaOptions(most_length_m=units.within(amount, 200, 1e6, "--sector-size", " m"), one_source=one_source)

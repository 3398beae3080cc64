"""How the network is to be split into metered sectors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, Dimension
from remanso._internal.formulas.finance import DAYS_PER_MONTH
from remanso._internal.io.options.declared_values import declared_limits, read_declared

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


def read_dma_options(given: Mapping[str, Any], home_m3_per_month: float) -> DmaOptions | None:
    """Return how the network is to be divided, or None if no DMAs are asked for."""
    count, size = given.get("sectors"), given.get("sector_size")
    one_source = read_declared(given, "one_source")
    if count is not None and size is not None:
        raise InputError(error("either-option", first="--sectors", second="--sector-size"))
    if count is not None:
        return DmaOptions(
            int(units.require_in_range(count, *declared_limits("sectors"), "--sectors")), one_source=one_source
        )
    if size is None:
        return DmaOptions(one_source=True) if one_source else None
    amount = units.parse_quantity(size, _SIZE, "--sector-size")
    if units.fold_case_and_accents(str(size)).strip().endswith(_CUSTOMERS):
        customers = units.require_in_range(amount, 20, 1e6, "--sector-size")
        return DmaOptions(most_use_m3s=customers * use_of_home_m3s(home_m3_per_month), one_source=one_source)
    return DmaOptions(
        most_length_m=units.require_in_range(amount, 200, 1e6, "--sector-size", " m"), one_source=one_source
    )

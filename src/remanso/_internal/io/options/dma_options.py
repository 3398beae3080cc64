"""This module reads the options that say how to divide the network into DMAs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY, Dimension
from remanso._internal.formulas.finance import DAYS_PER_MONTH
from remanso._internal.io.options.declared_values import declared_option_range, read_declared_option

_CUSTOMER_WORDS = ("customers", "connections", "homes", "usuarios", "clientes", "conexiones", "viviendas")
_DMA_SIZE = Dimension(
    {**units.LENGTH.to_si, **dict.fromkeys(_CUSTOMER_WORDS, 1.0)}, '5km, "800 customers", "800 usuarios"', True
)
"""The size of a DMA is a length of pipe or a number of customers."""


@dataclass(frozen=True)
class DmaOptions:
    """The DMA options give the number of DMAs or their largest size. At most one of the three figures is set."""

    count: int | None = None
    max_length_m: float | None = None
    """The greatest length of pipe in one DMA."""
    max_use_m3s: float | None = None
    """The greatest mean use in one DMA, which stands for a number of customers."""
    one_source: bool = False
    """Whether each DMA is to be fed by a single tank or source, where service allows."""


def household_consumption_m3s(home_m3_per_month: float) -> float:
    """Return a home's monthly use as a mean flow."""
    return home_m3_per_month / DAYS_PER_MONTH / SECONDS_PER_DAY


def read_dma_options(given: Mapping[str, Any], home_m3_per_month: float) -> DmaOptions | None:
    """Return how the network is to be divided, or None if no DMAs are asked for."""
    count, size = given.get("sectors"), given.get("sector_size")
    one_source = read_declared_option(given, "one_source")
    if count is not None and size is not None:
        raise InputError(error("either-option", first="--sectors", second="--sector-size"))
    if count is not None:
        count = int(units.require_in_range(count, *declared_option_range("sectors"), "--sectors"))
        return DmaOptions(count, one_source=one_source)
    if size is None:
        return DmaOptions(one_source=True) if one_source else None
    amount = units.parse_quantity_to_si(size, _DMA_SIZE, "--sector-size")
    is_in_customers = units.fold_case_and_accents(str(size)).strip().endswith(_CUSTOMER_WORDS)
    if is_in_customers:
        customers = units.require_in_range(amount, 20, 1e6, "--sector-size")
        return DmaOptions(max_use_m3s=customers * household_consumption_m3s(home_m3_per_month), one_source=one_source)
    length_m = units.require_in_range(amount, 200, 1e6, "--sector-size", " m")
    return DmaOptions(max_length_m=length_m, one_source=one_source)

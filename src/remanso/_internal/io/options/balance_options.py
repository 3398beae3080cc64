"""What the utility knows of its water besides the logs, each figure with its margin of error."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS, Quantity
from remanso._internal.io.options.declared_values import declared_limits, read_declared

METER_ACCURACY: float = read_declared({}, "meter_accuracy")
BILLED_MARGIN = 0.02
_GUESS_MARGIN = 0.5
_LENGTH = replace(units.LENGTH, to_si={**units.LENGTH.to_si, "": 1.0})
_MOST_KM = 5_000
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")


@dataclass(frozen=True)
class Estimate:
    """The margin is in the value's own unit, at about 95% confidence. Margins of independent figures add in squares."""

    value: float
    margin: float = 0.0

    def __add__(self, other: Estimate) -> Estimate:
        return Estimate(self.value + other.value, math.hypot(self.margin, other.margin))

    def __sub__(self, other: Estimate) -> Estimate:
        return self + other.times(-1)

    def times(self, factor: float) -> Estimate:
        return Estimate(self.value * factor, self.margin * abs(factor))

    @property
    def share(self) -> float:
        return self.margin / abs(self.value) if self.value else 0.0


@dataclass(frozen=True)
class BalanceComponent:
    """A flow in m³/s, or a share of what is billed."""

    amount: Estimate = Estimate(0.0)
    is_share: bool = False

    def of(self, billed_m3s: float, extent: float = 1.0) -> Estimate:
        """`extent` is the share of the town that `billed_m3s` is of."""
        return self.amount.times(billed_m3s if self.is_share else extent)


@dataclass(frozen=True)
class WaterFacts:
    meter_accuracy: float
    apparent: BalanceComponent | None
    unbilled: BalanceComponent | None
    night_use: BalanceComponent | None
    connections: int | None
    private_pipe_m: float

    def beyond_billed(self, billed_m3s: float, extent: float) -> Estimate:
        """What customers take and are not billed for. Pressure does not reduce it."""
        return (self.apparent or BalanceComponent()).of(billed_m3s, extent) + (self.unbilled or BalanceComponent()).of(
            billed_m3s, extent
        )


def flow_estimate(given: str | float, margin: float, option: str) -> Estimate:
    """
    >>> flow_estimate("200 l/s ± 5%", 0.03, "--inflow")
    Estimate(value=0.2, margin=0.010000000000000002)
    """
    typed, share = _split(given, margin, option)
    flow = LPS * units.require_in_range(units.parse_quantity(typed, units.FLOW, option) / LPS, 0, 1e6, option, " l/s")
    return Estimate(flow, flow * share)


def read_water_facts(given: Mapping[str, Any]) -> WaterFacts:
    """Return what the options say of the meters, the unbilled and apparent losses, and the connections."""
    meter_accuracy = read_declared(given, "meter_accuracy", blank_is_missing=False)
    apparent = _part(given.get("apparent_losses"), "--apparent-losses")
    unbilled = _part(given.get("unbilled"), "--unbilled")
    night_use = _part(given.get("night_use"), "--night-use")
    connections = given.get("connections")
    if connections is not None:
        connections = int(units.require_in_range(connections, *declared_limits("connections"), "--connections"))
    private_pipe = given.get("private_pipe")
    private_pipe_m = 0.0 if private_pipe is None else length(private_pipe, "--private-pipe")
    return WaterFacts(meter_accuracy, apparent, unbilled, night_use, connections, private_pipe_m)


def length(given: str | float, option: str) -> float:
    """A town's pipes. A bare number is metres, unless it is small enough to be their kilometres."""
    metres = units.parse_quantity(given, _LENGTH, option)
    if 0 < metres < _MOST_KM and not re.search("[a-z]", str(given).lower()):
        raise InputError(error("length-ambiguous", option=option, given=given))
    return 1000 * units.require_in_range(metres / 1000, 0, 1e5, option, " km")


def _split(given: str | float, margin: float, option: str) -> tuple[str | float, float]:
    typed, *own = _PLUS_OR_MINUS.split(given, maxsplit=1) if isinstance(given, str) else [given]
    return typed, units.parse_percentage(f"{str(own[0]).strip().rstrip('%')}%", 0, 100, option) if own else margin


def _part(given: Quantity, option: str) -> BalanceComponent | None:
    if given is None:
        return None
    typed, margin = _split(given, _GUESS_MARGIN, option)
    if "%" not in str(typed):
        return BalanceComponent(flow_estimate(given, _GUESS_MARGIN, option))
    share = units.parse_percentage(typed, 0, 300, option)
    return BalanceComponent(Estimate(share, share * margin), is_share=True)

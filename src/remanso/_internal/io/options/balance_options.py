"""This module reads the figures of the water balance that no log gives, each with its margin of error."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS, Quantity
from remanso._internal.io.options.declared_values import declared_option_range, read_declared_option

METER_ACCURACY: float = read_declared_option({}, "meter_accuracy")
"""The default margin of error of a flow meter, as a share of its flow."""
BILLED_MARGIN = 0.02
"""The default margin of error of the billed use, as a share of it."""
_GUESS_MARGIN = 0.5
"""The default margin of error of a balance component, as a share of it."""
_LENGTH = replace(units.LENGTH, to_si={**units.LENGTH.to_si, "": 1.0})
"""A length whose unit may be left out, and is then the metre."""
_MAX_AMBIGUOUS_LENGTH = 5_000
"""A bare number below this could be the length of a town's pipes in kilometres."""
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")


@dataclass(frozen=True)
class Estimate:
    """An estimate is a value with its margin of error. The margins of independent estimates add in squares."""

    value: float
    margin: float = 0.0
    """The margin is in the value's own unit, at about 95% confidence."""

    def __add__(self, other: Estimate) -> Estimate:
        return Estimate(self.value + other.value, math.hypot(self.margin, other.margin))

    def __sub__(self, other: Estimate) -> Estimate:
        return self + other.scaled_by(-1)

    def scaled_by(self, factor: float) -> Estimate:
        """Return the estimate multiplied by an exact factor."""
        return Estimate(self.value * factor, self.margin * abs(factor))

    @property
    def relative_margin(self) -> float:
        """Return the margin as a share of the value, or 0 if the value is 0."""
        return self.margin / abs(self.value) if self.value else 0.0


@dataclass(frozen=True)
class BalanceComponent:
    """A balance component is a part of the water balance that the user estimates, such as apparent losses."""

    amount: Estimate = Estimate(0.0)
    """A flow of the whole town in m³/s or, if `is_share`, a share of the billed use."""
    is_share: bool = False

    def flow_in_area(self, billed_m3s: float, share_of_town: float = 1.0) -> Estimate:
        """Return the component in m³/s, for an area that is billed `billed_m3s` and is this share of the town."""
        return self.amount.scaled_by(billed_m3s if self.is_share else share_of_town)


@dataclass(frozen=True)
class BalanceOptions:
    """Balance options hold what the utility knows of its meters, its unbilled water and its connections.

    A figure that was not given is None.
    """

    meter_accuracy: float
    """The margin of error of the inflow meters, as a share of their flow."""
    apparent: BalanceComponent | None
    """The apparent losses: water that is stolen, or that customers' meters miss."""
    unbilled: BalanceComponent | None
    """The authorised use that is not billed."""
    night_use: BalanceComponent | None
    """What customers use at the hour of minimum night flow."""
    connections: int | None
    """The number of service connections."""
    private_pipe_m: float
    """The total length of the service pipes between property lines and customers' meters, or 0."""

    def unbilled_and_apparent_losses(self, billed_m3s: float, share_of_town: float) -> Estimate:
        """Return what customers take and are not billed for, in m³/s. Lower pressure does not reduce it.

        It is for an area that is billed `billed_m3s` and is this share of the town.
        """
        apparent = self.apparent or BalanceComponent()
        unbilled = self.unbilled or BalanceComponent()
        return apparent.flow_in_area(billed_m3s, share_of_town) + unbilled.flow_in_area(billed_m3s, share_of_town)


def parse_flow_with_error_margin(given: str | float, default_margin: float, option: str) -> Estimate:
    """Read a flow that may be followed by its margin in percent, and return both in m³/s.

    `default_margin` is a share of the flow, and serves if none is written.

    >>> parse_flow_with_error_margin("200 l/s ± 5%", 0.03, "--inflow")
    Estimate(value=0.2, margin=0.010000000000000002)
    """
    figure, margin = _split_value_and_error_margin(given, default_margin, option)
    flow_lps = units.parse_quantity_to_si(figure, units.FLOW, option) / LPS
    flow_m3s = LPS * units.require_in_range(flow_lps, 0, 1e6, option, " l/s")
    return Estimate(flow_m3s, flow_m3s * margin)


def read_water_balance_options(given: Mapping[str, Any]) -> BalanceOptions:
    """Return what the options say of the meters, the unbilled and apparent losses, and the connections."""
    meter_accuracy = read_declared_option(given, "meter_accuracy", blank_is_missing=False)
    apparent = _parse_water_balance_component(given.get("apparent_losses"), "--apparent-losses")
    unbilled = _parse_water_balance_component(given.get("unbilled"), "--unbilled")
    night_use = _parse_water_balance_component(given.get("night_use"), "--night-use")
    connections = given.get("connections")
    if connections is not None:
        connections = int(units.require_in_range(connections, *declared_option_range("connections"), "--connections"))
    private_pipe = given.get("private_pipe")
    private_pipe_m = 0.0 if private_pipe is None else parse_network_length_m(private_pipe, "--private-pipe")
    return BalanceOptions(meter_accuracy, apparent, unbilled, night_use, connections, private_pipe_m)


def parse_network_length_m(given: str | float, option: str) -> float:
    """Read the length of a town's pipes, and return it in metres.

    A bare number is metres. It is refused if it is small enough to be kilometres.
    """
    length_m = units.parse_quantity_to_si(given, _LENGTH, option)
    has_unit = re.search("[a-z]", str(given).lower())
    if 0 < length_m < _MAX_AMBIGUOUS_LENGTH and not has_unit:
        raise InputError(error("length-ambiguous", option=option, given=given))
    return 1000 * units.require_in_range(length_m / 1000, 0, 1e5, option, " km")


def _split_value_and_error_margin(given: str | float, default_margin: float, option: str) -> tuple[str | float, float]:
    """Return the figure before any "±", still unparsed, and its margin as a share of it."""
    if not isinstance(given, str):
        return given, default_margin
    parts = _PLUS_OR_MINUS.split(given, maxsplit=1)
    if len(parts) == 1:
        return parts[0], default_margin
    figure, margin_text = parts
    # A margin is in percent, with or without its sign.
    margin_percent = margin_text.strip().rstrip("%")
    return figure, units.parse_percentage_as_fraction(f"{margin_percent}%", 0, 100, option)


def _parse_water_balance_component(given: Quantity, option: str) -> BalanceComponent | None:
    """Read a flow or a percentage of the billed use, with any margin. Return None if nothing was given."""
    if given is None:
        return None
    figure, margin = _split_value_and_error_margin(given, _GUESS_MARGIN, option)
    if "%" not in str(figure):
        return BalanceComponent(parse_flow_with_error_margin(given, _GUESS_MARGIN, option))
    share = units.parse_percentage_as_fraction(figure, 0, 300, option)
    return BalanceComponent(Estimate(share, share * margin), is_share=True)

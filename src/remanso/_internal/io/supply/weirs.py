"""Weirs as they were gauged, and the flow that was sent to them."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common import units
from remanso._internal.io.options.balance_options import METER_ACCURACY, Estimate, flow_estimate
from remanso._internal.io.options.option_parser import OptionParser

_LIMITS_M = {"width": (0.02, 50), "head": (0.002, 3), "crest": (0.02, 10)}


@dataclass(frozen=True)
class WeirFacts:
    weirs: tuple[tuple[float, ...], ...]
    """Each one's width, head and crest height, in metres."""
    produced: Estimate | None


def read_weirs(asked: OptionParser) -> WeirFacts:
    """An option that is given once serves every weir."""
    asked.need(*_LIMITS_M)
    sizes = {
        key: [one.quantity(key, units.DISTANCE, *limits, "m") or 0.0 for one in asked.each(key)]
        for key, limits in _LIMITS_M.items()
    }
    count = max(map(len, sizes.values()))
    if uneven := [key for key, own in sizes.items() if len(own) not in (1, count)]:
        raise asked.fault("asked-counts", uneven[0], given=len(sizes[uneven[0]]), count=count)
    with asked.at("produced") as name:
        flows = [flow_estimate(one.values["produced"], METER_ACCURACY, name) for one in asked.each("produced")]
        if flows:
            units.within(sum(flow.value for flow in flows) / units.LPS, 0.001, 1e6, name, " l/s")
    weirs = zip(*(own * (count // len(own)) for own in sizes.values()), strict=True)
    return WeirFacts(tuple(weirs), sum(flows, Estimate(0.0)) if flows else None)

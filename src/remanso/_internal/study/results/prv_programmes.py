"""What to program into the controller of a PRV."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import LPS
from remanso._internal.network.model import Network
from remanso._internal.optimization.control.flow_modulation import controlling_flow_m3s
from remanso._internal.optimization.plan_types import PlanRun

_CURVE_POINTS = 8


@dataclass(frozen=True)
class TimedSetting:
    start: str
    """By the clock, as HH:MM. It holds until the next one starts."""
    setting_m: float


@dataclass(frozen=True)
class CurvePoint:
    flow_lps: float
    setting_m: float


@dataclass(frozen=True)
class ValveProgramme:
    """Either `times`, or a `curve` of the flow that `metered_links` add up to. Above its last point it is flat."""

    lowest_m: float
    times: tuple[TimedSetting, ...] = ()
    curve: tuple[CurvePoint, ...] = ()
    metered_links: tuple[str, ...] = ()
    follows_supply: bool = False


def programme_of(network: Network, proposal: PlanRun, link: int) -> ValveProgramme | None:
    if (programme := proposal.plan.programmes.get(link)) is None:
        return None
    lowest_m = min(programme.settings_m)
    if (curve := programme.curve) is None:
        return ValveProgramme(
            lowest_m, tuple(map(TimedSetting, map(format_clock_time, programme.times_s), programme.settings_m))
        )
    seen_m3s = controlling_flow_m3s(proposal, curve)
    full_m3s = ((curve.highest_m - curve.lowest_m) / curve.rise) ** 0.5 if curve.rise else float(seen_m3s.max())
    flows = np.linspace(min(float(seen_m3s.min()), full_m3s), full_m3s, _CURVE_POINTS)
    points = tuple(map(CurvePoint, (flows / LPS).tolist(), curve.setting_m(flows).tolist()))
    return ValveProgramme(lowest_m, (), points, network.links.select_ids(curve.metered), curve.follows_supply)

"""The part of a network that each tank feeds, and what that part draws hour by hour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.hydraulics.source_tracing import origin_shares

_STEPS = 24
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class TankZone:
    junctions: tuple[str, ...]
    """Those that take more from it than from any other."""
    pipe_length_m: float
    share_of_use: float
    use_m3s: Floats
    """By hour from midnight."""
    leak_m3s: Floats
    gain_m3s: Floats
    """What the tank itself takes in, less what it gives. Zero for a reservoir."""
    floating_m3: float
    """How far its volume swings in a day, if it fills and empties by the same pipe."""


def tank_zones(run: RunResults, tanks: Sequence[int]) -> list[TankZone]:
    """A junction counts if these tanks give most of its water at some hour. They share it as they share its water."""
    network = run.network
    columns = np.searchsorted(np.flatnonzero(~network.nodes.is_junction), tanks)
    steps = np.unique([*np.linspace(0, len(run.time_s) - 1, _STEPS).astype(int), run.peak_step])
    shares = np.array([origin_shares(run, int(step))[:, columns] for step in steps])
    is_fed = (shares.sum(axis=2).max(axis=0) >= _MOSTLY) & network.nodes.is_junction
    drawn = np.einsum("sn,snt->nt", run.use_m3s[steps] + run.leak_m3s[steps] + 1e-12, shares)
    weight = is_fed[:, None] * drawn / np.maximum(drawn.sum(axis=1, keepdims=True), 1e-30)
    to_midnight, zones = network.times.clock_start_s // SECONDS_PER_HOUR, []
    for column, own in enumerate(weight.T):
        use, leak = (np.roll(run.hourly(table @ own, 24), to_midnight) for table in (run.use_m3s, run.leak_m3s))
        share = float(use.mean()) / max(float(run.hourly(run.total_use_m3s, 24).mean()), 1e-12)
        inside = is_fed & (weight.argmax(axis=1) == column)
        gain = np.roll(run.hourly(run.outflow_m3s[:, tanks[column]], 24), to_midnight) * (
            tanks[column] in network.nodes.tanks
        )
        flow = run.flow_m3s[:, (network.links.start == tanks[column]) | (network.links.end == tanks[column])]
        floats = ((flow.min(axis=0) < -NO_FLOW_M3S) & (flow.max(axis=0) > NO_FLOW_M3S)).any()
        swing_m3 = float(np.ptp(np.cumsum(gain - gain.mean())) * SECONDS_PER_HOUR * floats)
        length_m = float(network.pipe_length_m @ own)
        zones.append(TankZone(network.nodes.named(inside), length_m, share, use, leak, gain, swing_m3))
    return zones

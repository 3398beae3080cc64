"""This module finds the part of a network that each tank feeds, and what that part draws hour by hour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.hydraulics.source_tracing import trace_source_shares

_STEPS_TRACED = 24
"""Water is traced to its origin at this many evenly spaced steps of the run, and at its peak."""
_MIN_SHARE_FROM_TANKS = 0.5


@dataclass(frozen=True, eq=False)
class TankZone:
    """A tank zone is the part of a network that one tank feeds. Its flows are by hour, from midnight."""

    junctions: tuple[str, ...]
    """The junctions that take more water from this tank than from any of the others."""
    pipe_length_m: float
    share_of_use: float
    """The zone's use as a share of the whole network's."""
    use_m3s: Floats
    leak_m3s: Floats
    net_inflow_m3s: Floats
    """What the tank itself takes in, less what it gives. It is zero for a reservoir."""
    floating_swing_m3: float
    """How far the tank's volume swings in a day if it fills and empties by the same pipe, and otherwise zero."""


def find_zones_fed_by_tanks(run: RunResults, tanks: Sequence[int]) -> list[TankZone]:
    """Return the zone of each of these tanks or reservoirs, which are given as node indices.

    A junction counts if they give most of its water at some hour. They share it in proportion to what each gives it.
    """
    network = run.network
    is_fed, tank_shares = _apportion_junctions_among_tanks(run, tanks)
    zones = []
    for column, tank in enumerate(tanks):
        node_share = tank_shares[:, column]
        use_m3s = _hourly_means_from_midnight(run, run.consumption_m3s @ node_share)
        network_use_m3s = max(float(run.hourly_means(run.total_consumption_m3s, 24).mean()), 1e-12)
        is_tank = tank in network.nodes.tanks
        gain_m3s = _hourly_means_from_midnight(run, run.outflow_m3s[:, tank]) * is_tank
        floating_m3 = 0.0
        if _tank_fills_and_empties_by_one_pipe(run, tank):
            floating_m3 = float(np.ptp(np.cumsum(gain_m3s - gain_m3s.mean())) * SECONDS_PER_HOUR)
        is_main_supplier = tank_shares.argmax(axis=1) == column
        zone = TankZone(
            junctions=network.nodes.select_ids(is_fed & is_main_supplier),
            pipe_length_m=float(network.pipe_length_m @ node_share),
            share_of_use=float(use_m3s.mean()) / network_use_m3s,
            use_m3s=use_m3s,
            leak_m3s=_hourly_means_from_midnight(run, run.leak_m3s @ node_share),
            net_inflow_m3s=gain_m3s,
            floating_swing_m3=floating_m3,
        )
        zones.append(zone)
    return zones


def _apportion_junctions_among_tanks(run: RunResults, tanks: Sequence[int]) -> tuple[Mask, Floats]:
    """Return the junctions that the tanks feed, and a table of nodes by tanks with each tank's share of each node."""
    is_junction = run.network.nodes.is_junction
    origin_columns = np.searchsorted(np.flatnonzero(~is_junction), tanks)
    even_steps = np.linspace(0, len(run.time_s) - 1, _STEPS_TRACED).astype(int)
    steps = np.unique([*even_steps, run.peak_step])
    # The axes of this table are step, node and tank.
    shares = np.array([trace_source_shares(run, int(step))[:, origin_columns] for step in steps])
    highest_share_from_tanks = shares.sum(axis=2).max(axis=0)
    is_fed = (highest_share_from_tanks >= _MIN_SHARE_FROM_TANKS) & is_junction

    # The tiny flow gives a share to the junctions that draw nothing.
    outflow_m3s = run.consumption_m3s[steps] + run.leak_m3s[steps] + 1e-12
    from_each_tank = np.einsum("sn,snt->nt", outflow_m3s, shares)
    from_all_tanks = np.maximum(from_each_tank.sum(axis=1, keepdims=True), 1e-30)
    return is_fed, is_fed[:, None] * from_each_tank / from_all_tanks


def _hourly_means_from_midnight(run: RunResults, values_by_step: Floats) -> Floats:
    start_hour = run.network.times.clock_start_s // SECONDS_PER_HOUR
    return np.roll(run.hourly_means(values_by_step, 24), start_hour)


def _tank_fills_and_empties_by_one_pipe(run: RunResults, tank: int) -> bool:
    links = run.network.links
    flow_m3s = run.flow_m3s[:, (links.start == tank) | (links.end == tank)]
    flows_both_ways = (flow_m3s.min(axis=0) < -NO_FLOW_M3S) & (flow_m3s.max(axis=0) > NO_FLOW_M3S)
    return bool(flows_both_ways.any())

"""Proposes one more PRV with no new closure, chosen by its first-order effect on leakage."""

from __future__ import annotations

import numpy as np

from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.candidates.zone_moves import Move
from remanso._internal.optimization.stable_ranking import largest_indices

_ALIKE = 0.9995
_FLOWING_M3S = 1e-5
_SECOND_FEEDS = 4
_THROTTLED_TIMES = 2.5
"""A valve on a loop sends water the other way, so its main may now carry this many times what it can pass."""


def lone_valve_moves(now: OperatingPoint, examined: int) -> list[Move]:
    """On a branch, or where throttling a loop or a source lowers pressure."""
    trial, count = now.trial, len(now.network.nodes)
    sensitivity, weight = trial.sensitivity, trial.bounds.weight
    usable = now.can_hold_valve & now.is_open & (np.abs(now.mean_flow_m3s) > _FLOWING_M3S)
    usable &= np.abs(now.flow_m3s).max(axis=0) < _THROTTLED_TIMES * now.brief.most_station_m3s
    direction = np.sign(now.mean_flow_m3s) * usable
    conductance = sensitivity.conductance[:, : len(usable)]
    plain_worth = sensitivity.worth_of_flow(weight[:, None] * sensitivity.leak_slope)[:, : len(usable)]
    saving_rate = (plain_worth * conductance).sum(axis=0) * direction
    adjusted_rate = (now.worth_of_flow * conductance).sum(axis=0) * direction
    rankings = (saving_rate * now.spare_downstream_m[now.downstream], saving_rate, adjusted_rate)
    links = np.unique(np.concatenate([largest_indices(ranking, examined) for ranking in rankings]))
    if not len(links):
        return []
    response = sensitivity.to_head_loss(links)[:, :count] * direction[links]
    columns = np.arange(len(links))
    across = response[:, now.upstream[links], columns] - response[:, now.downstream[links], columns]
    flow_lost = np.maximum(conductance[:, links] * (1 - across), 1e-12)
    until_shut = (np.abs(now.flow_m3s[:, links]) / flow_lost).max(axis=0)
    margin = np.maximum(now.pressure_m - trial.bounds.floor_m, 0)[:, :, None]
    until_too_low = (margin / np.maximum(-response, 1e-9)).min(axis=(0, 1))
    sure_m = np.minimum(until_shut, until_too_low)
    # Where other valves can make up for it, the loss may go beyond what the present settings allow.
    hoped_m = np.minimum(until_shut, np.maximum(now.spare_m[now.downstream[links]], until_too_low)) / 2
    promise = np.maximum(saving_rate[links] * sure_m, adjusted_rate[links] * np.minimum(hoped_m, sure_m + 3))
    # A fixed outlet that does nothing at peak hour still takes off the night's excess.
    swing_m = np.ptp(now.head_m[:, now.downstream[links]], axis=0)
    promise = np.maximum(promise, 0) + np.maximum(saving_rate[links], 0) * np.minimum(swing_m, until_shut) / 4
    loss_m = np.maximum(sure_m, max(now.brief.least_drop_m, 0.3))
    promise *= np.maximum(sure_m, hoped_m) >= now.brief.least_drop_m / 2

    shape = response[0] / np.maximum(np.linalg.norm(response[0], axis=0), 1e-30)
    likeness, chosen, moves = shape.T @ shape, list[int](), []
    for column in largest_indices(promise, len(links)):
        link, outlet = links[column], now.downstream[links[column]]
        head_m = float((now.head_m[:, outlet] + loss_m[column] * response[:, outlet, column]).min())
        if plan := now.with_valve(now.plan, link, now.upstream[link], head_m):
            repeats = int((likeness[column, chosen] > _ALIKE).sum())
            moves.append(Move(plan, promise[column] / 3**repeats))
            chosen.append(column)
    return moves


def second_feed_moves(now: OperatingPoint) -> list[Move]:
    """In place of a closure, where more water at peak hour would let a zone's other feeds be set lower."""
    links, closed = now.network.links, now.movable_closures
    fall_m = now.head_m[0, links.start[closed]] - now.head_m[0, links.end[closed]]
    # What a metre a second through the link would be worth.
    worth = -now.worth_of_flow[:, closed].sum(axis=0) * np.sign(fall_m) * np.pi / 4 * links.diameter_m[closed] ** 2
    moves = []
    for place in largest_indices(worth * (np.abs(fall_m) > now.brief.least_drop_m), _SECOND_FEEDS):
        link = int(closed[place])
        ends = [links.start[link], links.end[link]][:: 1 if fall_m[place] > 0 else -1]
        if plan := now.with_valve(now.plan.changed(reopen=[link]), link, ends[0], now.head_m[0, ends[1]] + 0.5):
            moves.append(Move(plan, min(float(worth[place]) / 4, 2 * float(now.worth.sum()))))
    return moves

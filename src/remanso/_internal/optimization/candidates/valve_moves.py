"""This module proposes one more PRV with no new closure, chosen by its first-order effect on leakage."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.stable_sorting import indices_of_largest_positive_values

_SAME_EFFECT = 0.9995
"""Two valves whose effects on the heads have this cosine are taken for the same one."""
_FLOWING_M3S = 1e-5
_SECOND_INLETS = 4
# These only rank links for screening, so they are rough.
_SHARE_OF_POSSIBLE_LOSS = 0.5
_MAX_LOSS_MADE_UP_M = 3
_SHARE_OF_SWING = 0.25
_MIN_FIRST_LOSS_M = 0.3
_THROTTLED_TIMES = 2.5
"""A valve on a loop sends water the other way, so its main may now carry this many times what it can pass."""


def propose_prvs_without_closures(point: OperatingPoint, examined: int) -> list[Candidate]:
    """Return plans with one more PRV: on a branch, or where throttling a loop or a source lowers pressure.

    The first `examined` links of each of three rankings are looked at closely.
    """
    sensitivity = point.linearisation.sensitivity
    link_count = len(point.network.links)
    usable = point.can_hold_valve & point.is_open & (np.abs(point.mean_flow_m3s) > _FLOWING_M3S)
    usable &= np.abs(point.flow_m3s).max(axis=0) < _THROTTLED_TIMES * point.problem.largest_valve_capacity_m3s
    direction = np.sign(point.mean_flow_m3s) * usable

    # These are the savings per metre of head loss, with the other valves' settings held and then adjusted.
    conductance = sensitivity.conductance[:, :link_count]
    leak_per_head = point.linearisation.constraints.weight[:, None] * sensitivity.leak_slope
    held_rate = (sensitivity.gradient_by_link_flow(leak_per_head)[:, :link_count] * conductance).sum(axis=0) * direction
    adjusted_rate = (point.leak_sensitivity_to_link_flow * conductance).sum(axis=0) * direction
    rankings = (held_rate * point.spare_pressure_downstream_m[point.downstream], held_rate, adjusted_rate)
    links = np.unique(np.concatenate([indices_of_largest_positive_values(ranking, examined) for ranking in rankings]))
    if not len(links):
        return []

    response = sensitivity.response_to_link_loss(links)[:, : len(point.network.nodes)] * direction[links]
    saving_m3s, loss_m = _estimate_prv_savings_by_link(point, links, response, held_rate[links], adjusted_rate[links])
    unit_response = response[0] / np.maximum(np.linalg.norm(response[0], axis=0), 1e-30)
    likeness = unit_response.T @ unit_response
    chosen: list[int] = []
    candidates = []
    for column in indices_of_largest_positive_values(saving_m3s, len(links)):
        link = links[column]
        outlet = point.downstream[link]
        head_m = float((point.head_m[:, outlet] + loss_m[column] * response[:, outlet, column]).min())
        plan = point.plan_with_prv(point.plan, link, point.upstream[link], head_m)
        if plan:
            repeats = int((likeness[column, chosen] > _SAME_EFFECT).sum())
            candidates.append(point.candidate_from_expected_saving(plan, saving_m3s[column] / 3**repeats))
            chosen.append(column)
    return candidates


def _estimate_prv_savings_by_link(
    point: OperatingPoint, links: Ints, response: Floats, held_rate: Floats, adjusted_rate: Floats
) -> tuple[Floats, Floats]:
    """Return what a PRV in each of these links might save, and the head loss to start it with."""
    least_drop_m = point.problem.min_prv_drop_m
    inlets, outlets = point.upstream[links], point.downstream[links]
    columns = np.arange(len(links))
    across = response[:, inlets, columns] - response[:, outlets, columns]
    flow_lost_per_metre = np.maximum(point.linearisation.sensitivity.conductance[:, links] * (1 - across), 1e-12)
    until_shut_m = (np.abs(point.flow_m3s[:, links]) / flow_lost_per_metre).max(axis=0)
    spare_m = np.maximum(point.pressure_m - point.linearisation.constraints.floor_m, 0)[:, :, None]
    until_too_low_m = (spare_m / np.maximum(-response, 1e-9)).min(axis=(0, 1))
    safe_loss_m = np.minimum(until_shut_m, until_too_low_m)

    # Where other valves can make up for it, the loss may go beyond what the present settings allow.
    until_no_spare_m = np.maximum(point.spare_pressure_m[outlets], until_too_low_m)
    possible_loss_m = np.minimum(until_shut_m, until_no_spare_m) * _SHARE_OF_POSSIBLE_LOSS
    adjusted_loss_m = np.minimum(possible_loss_m, safe_loss_m + _MAX_LOSS_MADE_UP_M)
    peak_saving_m3s = np.maximum(held_rate * safe_loss_m, adjusted_rate * adjusted_loss_m)
    # A fixed outlet that does nothing at peak hour still takes off the night's excess.
    swing_m = np.ptp(point.head_m[:, outlets], axis=0)
    night_saving_m3s = np.maximum(held_rate, 0) * np.minimum(swing_m, until_shut_m) * _SHARE_OF_SWING
    could_reach_drop = np.maximum(safe_loss_m, possible_loss_m) >= least_drop_m / 2
    saving_m3s = (np.maximum(peak_saving_m3s, 0) + night_saving_m3s) * could_reach_drop
    return saving_m3s, np.maximum(safe_loss_m, max(least_drop_m, _MIN_FIRST_LOSS_M))


def propose_second_zone_inlets(point: OperatingPoint) -> list[Candidate]:
    """Return plans with a PRV in place of a closure, where more water at peak hour would let other inlets be lower."""
    links, closed = point.network.links, point.movable_closures
    fall_m = point.head_m[0, links.start[closed]] - point.head_m[0, links.end[closed]]
    saving_per_flow = -point.leak_sensitivity_to_link_flow[:, closed].sum(axis=0) * np.sign(fall_m)
    saving_at_1_ms = saving_per_flow * np.pi / 4 * links.diameter_m[closed] ** 2
    has_drop = np.abs(fall_m) > point.problem.min_prv_drop_m
    candidates = []
    for index in indices_of_largest_positive_values(saving_at_1_ms * has_drop, _SECOND_INLETS):
        link = int(closed[index])
        high_end, low_end = links.start[link], links.end[link]
        if not fall_m[index] > 0:
            high_end, low_end = low_end, high_end
        plan = point.plan_with_prv(
            point.plan.with_prvs_and_closures_changed(reopen=[link]), link, high_end, point.head_m[0, low_end] + 0.5
        )
        if plan:
            saving_m3s = min(float(saving_at_1_ms[index]) / 4, 2 * float(point.saving_per_metre.sum()))
            candidates.append(point.candidate_from_expected_saving(plan, saving_m3s))
    return candidates

"""How each reading answers to each parameter, from the hydraulic Jacobian and with no further runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from remanso._internal.calibration.pressure.observations import Observations
from remanso._internal.calibration.pressure.parameters import Parameters
from remanso._internal.calibration.pressure.remote_control_prvs import held_points
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.friction import GRAVITY, friction_slope
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.sensitivity import Sensitivity
from remanso._internal.hydraulics.snapshot_solver import Snapshots

_UNKNOWNS_AT_ONCE = 60_000
_NUDGE = 0.02


@dataclass(frozen=True, eq=False)
class Gradients:
    by_parameter: Floats
    by_throttle: Floats
    """Readings by links: metres for a unit of loss coefficient."""


def gradients(run: RunResults, seen: Observations, parameters: Parameters, values: Floats) -> Gradients:
    """Tank levels are taken as they are, which slows the fit of a model with tanks but does not bias it."""
    steps, step_of = np.unique(seen.steps(run), return_inverse=True)
    valves, held = held_points(run.network)
    count, links = len(run.network.nodes), len(run.network.links)
    by_parameter, by_throttle = (
        np.zeros((len(step_of), len(parameters))),
        np.zeros((len(step_of), links), dtype=np.float32),
    )
    for chunk in np.array_split(np.arange(len(steps)), -(-len(steps) * count // _UNKNOWNS_AT_ONCE)):
        if not len(chunk):
            continue
        sensitivity, causes = (
            Sensitivity(run.network, _snapshots(run, steps[chunk])),
            _Causes(run, steps[chunk], parameters, values),
        )
        to_settings = sensitivity.to_settings(parameters.prvs) if len(parameters.prvs) else None
        to_outlets = sensitivity.to_settings(valves) if len(valves) else np.empty(0)
        in_chunk = (step_of >= chunk[0]) & (step_of <= chunk[-1])
        for node in np.unique(seen.node[in_chunk]):
            rows = np.flatnonzero(in_chunk & (seen.node == node))
            instant, worth = step_of[rows] - chunk[0], np.zeros((len(chunk), count))
            worth[:, node] = 1.0
            if len(valves):
                worth[:, held] -= np.einsum(
                    "iv,ivh->ih", to_outlets[:, node], np.linalg.pinv(to_outlets[:, held], 1e-3)
                )
            to_loss = (-sensitivity.conductance * sensitivity.worth_of_flow(worth))[instant]
            by_parameter[rows], by_throttle[rows] = (
                causes.effects(to_loss, instant),
                to_loss * causes.velocity_head[instant],
            )
            if to_settings is not None:
                by_parameter[rows, parameters.slices["setting"]] = to_settings[instant, node]
    return Gradients(by_parameter, by_throttle)


def heads_gradient(run: RunResults, step: int, parameters: Parameters, values: Floats) -> Floats:
    """Every node by the parameters, at one step."""
    sensitivity, causes = (
        Sensitivity(run.network, _snapshots(run, np.array([step]))),
        _Causes(run, np.array([step]), parameters, values),
    )
    losses = np.sum([(weights.multiply(amount[0][:, None])).toarray() for amount, weights in causes.terms], axis=0)
    found = sensitivity.to_losses(losses)[0]
    if len(parameters.prvs):
        found[:, parameters.slices["setting"]] = sensitivity.to_settings(parameters.prvs)[0]
    return np.asarray(found)


def _snapshots(run: RunResults, steps: Ints) -> Snapshots:
    nodes, links = run.network.nodes, run.network.links
    tables = (table[steps].astype(float) for table in (run.leak_m3s, run.outflow_m3s, run.flow_m3s))
    leak, outflow, flow = tables
    return Snapshots(
        links.start,
        links.end,
        nodes.elevation_m,
        run.pressure_m[steps] + nodes.elevation_m,
        leak,
        outflow,
        flow,
        run.status[steps],
    )


class _Causes:
    """The head loss that a unit of each parameter adds to each link: a sum of amounts by instant times weights."""

    def __init__(self, run: RunResults, steps: Ints, parameters: Parameters, values: Floats) -> None:
        links, pipes, slices = run.network.links, parameters.pipes, parameters.slices
        velocity = run.flow_m3s[steps] / np.where(links.diameter_m > 0, np.pi / 4 * links.diameter_m**2, np.inf)
        self.velocity_head = velocity * np.abs(velocity) / (2 * GRAVITY)
        # One-sided at a bound, where the roughness can go only one way.
        ends = [np.clip(values + way * _NUDGE, *parameters.bounds) for way in (-1, 1)]
        low, high = (
            friction_slope(parameters.formula, parameters.roughness_at(at), parameters.diameter_m, velocity[:, pipes])
            for at in ends
        )
        friction = np.zeros_like(velocity)
        friction[:, pipes] = (
            (high - low) / (ends[1] - ends[0])[parameters.group] * links.length_m[pipes] * np.sign(velocity[:, pipes])
        )

        def weights(rows: Ints, columns: Ints, sizes: Floats | float = 1.0) -> csr_array:
            return csr_array((np.broadcast_to(sizes, len(rows)), (rows, columns)), shape=(len(links), len(parameters)))

        throttled = np.array(parameters.throttled, dtype=int)
        throttles = weights(
            throttled, slices["throttle"].start + np.arange(len(throttled)), parameters.throttle_slope(values)
        )
        (leaving, first), (entering, second) = (
            np.nonzero(at[:, None] == parameters.reservoirs) for at in (links.start, links.end)
        )
        self.terms = [
            (friction, weights(pipes, parameters.group)),
            (self.velocity_head, weights(pipes, slices["minor"].start + parameters.band) + throttles),
            (
                np.ones_like(velocity),
                weights(entering, slices["head"].start + second) - weights(leaving, slices["head"].start + first),
            ),
        ]

    def effects(self, to_loss: Floats, instant: Ints) -> Floats:
        return np.asarray(np.sum([(to_loss * amount[instant]) @ weights for amount, weights in self.terms], axis=0))

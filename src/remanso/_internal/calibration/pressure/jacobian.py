"""This module differentiates pressures by the parameters, from the hydraulic Jacobian and with no further runs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from remanso._internal.calibration.pressure.observations import PressureObservations
from remanso._internal.calibration.pressure.parameters import CalibrationParameters
from remanso._internal.calibration.pressure.remote_control_prvs import find_remote_control_prvs
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.friction import GRAVITY, friction_slope
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.sensitivity import HeadSensitivity
from remanso._internal.hydraulics.snapshot_solver import Snapshots

_UNKNOWNS_PER_BATCH = 60_000
"""Time steps are factorised together in batches of about this many heads."""
_DIFFERENCE_STEP = 0.02
"""Friction is differentiated by a central difference, with this change of its parameter each way."""


@dataclass(frozen=True, eq=False)
class PressureJacobian:
    """A pressure Jacobian holds the derivatives of the modelled pressures, with a row for each observation."""

    by_parameter: Floats
    """Each column is a parameter, in metres per unit of it."""
    by_throttle: Floats
    """Each column is a link, in metres per unit of loss coefficient added to it."""


def observed_pressure_jacobian(
    run: RunResults, observations: PressureObservations, parameters: CalibrationParameters, values: Floats
) -> PressureJacobian:
    """Return the derivatives of the pressure at each observation, by the adjoint method.

    `run` is the model's run at these values. Tank levels are taken as they are, which slows the fit of a model with
    tanks but does not bias it.
    """
    network = run.network
    node_count = len(network.nodes)
    steps, step_of_row = np.unique(observations.simulation_step_indices(run), return_inverse=True)
    remote_prvs, controlled_nodes = find_remote_control_prvs(network)
    by_parameter = np.zeros((len(step_of_row), len(parameters)))
    by_throttle = np.zeros((len(step_of_row), len(network.links)), dtype=np.float32)
    batch_count = math.ceil(len(steps) * node_count / _UNKNOWNS_PER_BATCH)
    for batch in np.array_split(np.arange(len(steps)), batch_count):
        if not len(batch):
            continue
        sensitivity = HeadSensitivity(network, _hydraulic_snapshots_at_steps(run, steps[batch]))
        loss_derivatives = _HeadLossDerivatives(run, steps[batch], parameters, values)
        head_by_setting = sensitivity.response_to_prv_settings(parameters.prvs) if len(parameters.prvs) else None
        head_by_remote_prv = sensitivity.response_to_prv_settings(remote_prvs) if len(remote_prvs) else None
        is_in_batch = (step_of_row >= batch[0]) & (step_of_row <= batch[-1])
        for node in np.unique(observations.node[is_in_batch]):
            rows = np.flatnonzero(is_in_batch & (observations.node == node))
            instants = step_of_row[rows] - batch[0]
            # The adjoint differentiates a weighted sum of heads, which here is the head of this node alone.
            head_weights = np.zeros((len(batch), node_count))
            head_weights[:, node] = 1.0
            if head_by_remote_prv is not None:
                head_weights[:, controlled_nodes] -= _head_gain_from_remote_control_prvs(
                    head_by_remote_prv, node, controlled_nodes
                )
            head_by_loss = (-sensitivity.conductance * sensitivity.gradient_by_link_flow(head_weights))[instants]
            by_parameter[rows] = loss_derivatives.apply_chain_rule(head_by_loss, instants)
            by_throttle[rows] = head_by_loss * loss_derivatives.velocity_head_m[instants]
            if head_by_setting is not None:
                by_parameter[rows, parameters.slices_by_parameter_type["setting"]] = head_by_setting[instants, node]
    return PressureJacobian(by_parameter, by_throttle)


def node_head_jacobian(run: RunResults, step: int, parameters: CalibrationParameters, values: Floats) -> Floats:
    """Return the derivatives of the heads at one step, with a row for each node and a column for each parameter."""
    steps = np.array([step])
    sensitivity = HeadSensitivity(run.network, _hydraulic_snapshots_at_steps(run, steps))
    loss_by_parameter = _HeadLossDerivatives(run, steps, parameters, values).matrix_at(0)
    jacobian = sensitivity.response_to_combined_link_losses(loss_by_parameter)[0]
    if len(parameters.prvs):
        jacobian[:, parameters.slices_by_parameter_type["setting"]] = sensitivity.response_to_prv_settings(
            parameters.prvs
        )[0]
    return np.asarray(jacobian)


def _head_gain_from_remote_control_prvs(head_by_prv: Floats, node: int, controlled_nodes: Ints) -> Floats:
    """Return how far a node's head rises when the PRVs raise each controlled node by a metre, at each instant.

    `head_by_prv` is the head gained per metre of setting, by instant, node and PRV.
    """
    setting_by_controlled_head = np.linalg.pinv(head_by_prv[:, controlled_nodes], 1e-3)
    return np.asarray(np.einsum("iv,ivh->ih", head_by_prv[:, node], setting_by_controlled_head))


def _hydraulic_snapshots_at_steps(run: RunResults, steps: Ints) -> Snapshots:
    nodes, links = run.network.nodes, run.network.links
    head_m = run.pressure_m[steps] + nodes.elevation_m
    leak_m3s = run.leak_m3s[steps].astype(float)
    outflow_m3s = run.outflow_m3s[steps].astype(float)
    flow_m3s = run.flow_m3s[steps].astype(float)
    status = run.status[steps]
    return Snapshots(links.start, links.end, nodes.elevation_m, head_m, leak_m3s, outflow_m3s, flow_m3s, status)


class _HeadLossDerivatives:
    """Head-loss derivatives hold the loss that a unit of each parameter adds to each link, at some instants.

    They are a sum of three terms: friction, minor loss and reservoir head. Each term is a dense table of metres, by
    instant and link, times a sparse matrix that says which parameters act on which links.
    """

    def __init__(self, run: RunResults, steps: Ints, parameters: CalibrationParameters, values: Floats) -> None:
        links = run.network.links
        pipes, slices = parameters.pipes, parameters.slices_by_parameter_type

        def link_matrix(rows: Ints, columns: Ints, entries: Floats | float = 1.0) -> csr_array:
            """Return a sparse matrix with a row for each link and a column for each parameter."""
            shape = len(links), len(parameters)
            return csr_array((np.broadcast_to(entries, len(rows)), (rows, columns)), shape=shape)

        area_m2 = np.where(links.diameter_m > 0, np.pi / 4 * links.diameter_m**2, np.inf)
        velocity_ms = run.flow_m3s[steps] / area_m2
        self.velocity_head_m = velocity_ms * np.abs(velocity_ms) / (2 * GRAVITY)

        friction_m = np.zeros_like(velocity_ms)
        friction_m[:, pipes] = _head_loss_derivative_by_friction_m(
            parameters, values, velocity_ms[:, pipes], links.length_m[pipes]
        )
        friction_matrix = link_matrix(pipes, parameters.pipe_group)

        throttled = np.array(parameters.throttled, dtype=int)
        throttle_columns = slices["throttle"].start + np.arange(len(throttled))
        throttle_matrix = link_matrix(throttled, throttle_columns, parameters.throttle_loss_derivative(values))
        minor_loss_matrix = link_matrix(pipes, slices["minor"].start + parameters.size_band) + throttle_matrix

        # Raising a reservoir acts like less loss in the links that leave it, and more in those that enter it.
        leaving, start_reservoir = np.nonzero(links.start[:, None] == parameters.reservoirs)
        entering, end_reservoir = np.nonzero(links.end[:, None] == parameters.reservoirs)
        entering_matrix = link_matrix(entering, slices["head"].start + end_reservoir)
        leaving_matrix = link_matrix(leaving, slices["head"].start + start_reservoir)

        self._terms = [
            (friction_m, friction_matrix),
            (self.velocity_head_m, minor_loss_matrix),
            (np.ones_like(velocity_ms), entering_matrix - leaving_matrix),
        ]

    def apply_chain_rule(self, head_by_loss: Floats, instants: Ints) -> Floats:
        """Turn derivatives by each link's head loss into derivatives by each parameter. Each row has its instant."""
        terms = [(head_by_loss * loss_m[instants]) @ matrix for loss_m, matrix in self._terms]
        return np.asarray(np.sum(terms, axis=0))

    def matrix_at(self, instant: int) -> Floats:
        """Return the derivatives at one instant, with a row for each link and a column for each parameter."""
        terms = [matrix.multiply(loss_m[instant][:, None]).toarray() for loss_m, matrix in self._terms]
        return np.asarray(np.sum(terms, axis=0))


def _head_loss_derivative_by_friction_m(
    parameters: CalibrationParameters, values: Floats, velocity_ms: Floats, length_m: Floats
) -> Floats:
    """Return the head loss that a unit of its group's friction parameter adds to each pipe, at each instant."""
    # The difference is one-sided at a bound, where the roughness can go only one way.
    lower = np.clip(values - _DIFFERENCE_STEP, *parameters.bounds)
    upper = np.clip(values + _DIFFERENCE_STEP, *parameters.bounds)
    formula, diameter_m = parameters.headloss_formula, parameters.diameter_m
    lower_slope = friction_slope(formula, parameters.roughness_at(lower), diameter_m, velocity_ms)
    upper_slope = friction_slope(formula, parameters.roughness_at(upper), diameter_m, velocity_ms)
    slope_derivative = (upper_slope - lower_slope) / (upper - lower)[parameters.pipe_group]
    return np.asarray(slope_derivative * length_m * np.sign(velocity_ms))

"""This module finds how heads respond to small changes, from one factorisation of the hydraulic Jacobian.

Continuity at the junctions, linearised, is A dh = b, where A is the graph Laplacian of the links' conductances
dq/dh plus the leaks' own. A working PRV fixes the head at its outlet and passes whatever the outlet needs, so the
outlet's balance is added to the inlet's; a PSV is the same the other way round. All instants share one matrix.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.formulas.friction import GRAVITY
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.network.model import LinkKind, LinkStatus, Network
from remanso._internal.network.sparse_graph import adjacency_matrix

# The conductances, in m³/s per metre, of a link that holds its flow and of one that has no loss.
_MIN_CONDUCTANCE = 1e-9
_MAX_CONDUCTANCE = 1e2
_STILL_WATER_MS = 0.005
_WATER_VISCOSITY_M2S = 1e-6
_HEAD_LOSS_EXPONENT = 1.87
"""The n of h = r q^n that is taken for every head loss formula."""
_PUMP_SLOPE = 0.67
"""The value of -q dh/dq over h at the design point of EPANET's one-point pump curve."""
_MIN_LEAK_PRESSURE_M = 0.1
_REGULARISATION = 1e-13
"""This is added to the diagonal, so that nodes that are cut off leave the matrix solvable."""
_NO_EQUATION = -1


class HeadSensitivity:
    """A sensitivity is the linearisation of a plan's hydraulics about its snapshots, one instant to each load case.

    Args:
        network: The network without the plan.
        snapshots: The plan's solutions, whose nodes and links index all the results.
        engaged: The PRVs, by instant and link, to treat as working although they are open or shut.

    Attributes:
        conductance: Each link's dq/dh by instant, in m³/s per metre. It is 0 for a working PRV or PSV.
        leak_slope: The leakage that each node gains with pressure, by instant, in m³/s per metre.
    """

    def __init__(self, network: Network, snapshots: Snapshots, engaged: Mask | None = None) -> None:
        self._snapshots = snapshots
        new_valve_count = len(snapshots.start) - len(network.links)
        kind = np.append(network.links.kind, np.full(new_valve_count, LinkKind.PRV))
        is_active = snapshots.status == LinkStatus.ACTIVE
        is_active_or_engaged = is_active if engaged is None else is_active | engaged
        self._is_working_prv = is_active_or_engaged & (kind == LinkKind.PRV)
        is_working_psv = is_active & (kind == LinkKind.PSV)
        fixes_head = self._is_working_prv | is_working_psv
        self.conductance = np.where(fixes_head, 0.0, _linearised_link_conductance(network, snapshots, kind))
        pressure_m = np.maximum(snapshots.pressure_m, _MIN_LEAK_PRESSURE_M)
        self.leak_slope = network.leak_exponent * np.maximum(snapshots.leak_m3s, 0) / pressure_m

        # These give the index of an unknown head, by instant and node or by instant and link.
        self._node_unknown = _number_unknown_heads_for_jacobian(network, snapshots)
        self._start_unknown = self._node_unknown[:, snapshots.start]
        self._end_unknown = self._node_unknown[:, snapshots.end]
        self._equation_of, fixed_unknowns = self._assign_flow_balance_equations(network, is_working_psv)
        jacobian = self._assemble_jacobian(fixed_unknowns)
        self._factors = splu(jacobian, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)

    def _assign_flow_balance_equations(self, network: Network, is_working_psv: Mask) -> tuple[Ints, Ints]:
        """Return the equation that takes each unknown's flow balance, and the unknowns whose heads are fixed."""
        sources = self._node_unknown[:, np.flatnonzero(~network.nodes.is_junction)].ravel()
        prv_outlets = self._end_unknown[self._is_working_prv]
        psv_inlets = self._start_unknown[is_working_psv]
        fixed_unknowns = np.concatenate([sources, prv_outlets, psv_inlets])

        equation_of = np.arange(self._node_unknown.size)
        equation_of[prv_outlets] = self._start_unknown[self._is_working_prv]
        equation_of[psv_inlets] = self._end_unknown[is_working_psv]
        # The equation of a fixed head only states that head, so a balance that would go there is dropped.
        is_fixed = np.zeros(len(equation_of), dtype=bool)
        is_fixed[fixed_unknowns] = True
        equation_of[is_fixed[equation_of]] = _NO_EQUATION
        return equation_of, fixed_unknowns

    def _assemble_jacobian(self, fixed_unknowns: Ints) -> csc_array:
        """Return the matrix A, with a block for each instant."""
        starts = self._start_unknown.ravel()
        ends = self._end_unknown.ravel()
        unknowns = self._node_unknown.ravel()
        conductance = self.conductance.ravel()
        size = len(unknowns)
        summed_conductance = np.bincount(starts, conductance, size) + np.bincount(ends, conductance, size)
        diagonal = summed_conductance[unknowns] + self.leak_slope.ravel() + _REGULARISATION

        # The flow balances have two entries for each link, and one for each node.
        rows = self._equation_of[np.concatenate([starts, ends, unknowns])]
        columns = np.concatenate([ends, starts, unknowns])
        values = np.concatenate([-conductance, -conductance, diagonal])
        is_kept = rows != _NO_EQUATION
        # Each fixed head has a 1 on the diagonal.
        rows = np.append(rows[is_kept], fixed_unknowns).astype(np.int32)
        columns = np.append(columns[is_kept], fixed_unknowns).astype(np.int32)
        values = np.append(values[is_kept], np.ones(len(fixed_unknowns)))
        return csc_array((values, (rows, columns)), shape=(size, size))

    def _solve_for_head_changes(self, right_side: Floats) -> Floats:
        """Return the change of head by instant, node and column of the right-hand side."""
        return np.asarray(self._factors.solve(right_side)[self._node_unknown])

    def response_to_prv_settings(self, valves: Ints) -> Floats:
        """Return the head gained per metre of each PRV's setting, by instant, node and valve."""
        right_side = np.zeros((len(self._equation_of), len(valves)))
        instant, column = np.nonzero(self._is_working_prv[:, valves])
        outlets = self._end_unknown[instant, valves[column]]
        right_side[outlets, column] = 1.0
        return self._solve_for_head_changes(right_side)

    def response_to_link_loss(self, links: Ints) -> Floats:
        """Return the head gained per metre of extra loss from a link's start to its end, by instant, node and link."""
        # An extra last row collects the terms that have no equation.
        right_side = np.zeros((len(self._equation_of) + 1, len(links)))
        columns = np.arange(len(links))
        conductance = self.conductance[:, links]
        np.add.at(right_side, (self._equation_of[self._start_unknown[:, links]], columns), conductance)
        np.add.at(right_side, (self._equation_of[self._end_unknown[:, links]], columns), -conductance)
        return self._solve_for_head_changes(right_side[:-1])

    def response_to_combined_link_losses(self, losses: Floats) -> Floats:
        """Return the head gained by instant, node and column, where each column is an extra loss in every link."""
        # An extra last row collects the terms that have no equation.
        right_side = np.zeros((len(self._equation_of) + 1, losses.shape[1]))
        conductance = self.conductance[:, :, None]
        np.add.at(right_side, self._equation_of[self._start_unknown], conductance * losses)
        np.add.at(right_side, self._equation_of[self._end_unknown], -conductance * losses)
        return self._solve_for_head_changes(right_side[:-1])

    def gradient_by_link_flow(self, head_weights: Floats) -> Floats:
        """Return the change in Σ weight × head per m³/s forced from a link's start to its end, by instant and link.

        The weights are by instant and node. One solution of the adjoint equations serves all the links.
        """
        right_side = np.zeros(len(self._equation_of))
        right_side[self._node_unknown] = head_weights
        # An extra last value of 0 stands for the nodes that have no equation.
        adjoint = np.append(self._factors.solve(right_side, trans="T"), 0.0)
        at_end = adjoint[self._equation_of[self._end_unknown]]
        at_start = adjoint[self._equation_of[self._start_unknown]]
        return np.asarray(at_end - at_start)

    def source_inflow_change(self, sources: Ints, head_change: Floats) -> Floats:
        """Return the inflow that these tanks or reservoirs gain, by instant, source and column of a change of heads."""
        start, end = self._snapshots.start, self._snapshots.end
        instant_count, _, column_count = head_change.shape
        gained = np.zeros((instant_count, len(sources), column_count))
        for index, source in enumerate(sources):
            links = np.flatnonzero((start == source) | (end == source))
            neighbours = start[links] + end[links] - source
            gained[:, index] = np.einsum("il,ilc->ic", self.conductance[:, links], head_change[:, neighbours])
        return gained


def _number_unknown_heads_for_jacobian(network: Network, snapshots: Snapshots) -> Ints:
    """Number the heads, by instant and node, in the order of elimination. A plan's new junctions go first."""
    instant_count, node_count = snapshots.head_m.shape
    new_junction_count = node_count - len(network.nodes)
    within_instant = np.append(
        _node_rank_in_sparse_elimination(network) + new_junction_count, np.arange(new_junction_count)
    )
    first_of_instant = np.arange(instant_count)[:, None] * node_count
    return np.asarray(within_instant + first_of_instant)


@lru_cache(1)
def _node_rank_in_sparse_elimination(network: Network) -> Ints:
    """Return each node's place in an order of elimination that causes little fill-in.

    Finding the order takes as long as factorising, so it is cached, and serves every plan.
    """
    graph = adjacency_matrix(len(network.nodes), network.links.start, network.links.end)
    dominant_diagonal = eye_array(graph.shape[0]) * (2 * graph.sum() + 1)
    pattern = csc_array(graph + graph.T + dominant_diagonal)
    factors = splu(pattern, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    return np.asarray(factors.perm_c, dtype=int)


def _linearised_link_conductance(network: Network, snapshots: Snapshots, kind: Ints) -> Floats:
    """Return each link's dq/dh by instant. It comes from its own flow and loss, so it suits every head loss formula."""
    new_valve_zeros = np.zeros(len(kind) - len(network.links))
    diameter_m = np.append(network.links.diameter_m, new_valve_zeros)
    length_m = np.append(network.links.length_m, new_valve_zeros)
    flow_m3s = np.abs(snapshots.flow_m3s)
    loss_m = np.maximum(np.abs(snapshots.head_m[:, snapshots.start] - snapshots.head_m[:, snapshots.end]), 1e-12)
    exponent = np.where(kind == LinkKind.PUMP, _PUMP_SLOPE, _HEAD_LOSS_EXPONENT)
    from_solution = flow_m3s / (exponent * loss_m)

    # In still water that ratio is noise, and Poiseuille's law takes over.
    poiseuille = GRAVITY * np.pi * (diameter_m**2) ** 2 / (128 * _WATER_VISCOSITY_M2S * np.maximum(length_m, 1e-3))
    in_still_water = np.where(length_m > 0, poiseuille, _MAX_CONDUCTANCE)
    is_moving = flow_m3s > _STILL_WATER_MS * np.pi / 4 * diameter_m**2
    conductance = np.where(is_moving, from_solution, in_still_water)

    is_active = snapshots.status == LinkStatus.ACTIVE
    holds_loss = is_active & (kind == LinkKind.PBV)
    conductance = np.where(holds_loss, _MAX_CONDUCTANCE, conductance)
    holds_flow = (snapshots.status == LinkStatus.CLOSED) | (is_active & (kind == LinkKind.FCV))
    return np.where(holds_flow, _MIN_CONDUCTANCE, np.clip(conductance, _MIN_CONDUCTANCE, _MAX_CONDUCTANCE))

"""How heads answer to small changes, from one factorisation of the hydraulic Jacobian.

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
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.network.model import LinkKind, LinkStatus, Network
from remanso._internal.network.sparse_graph import adjacency

_SHUT, _WIDE_OPEN = 1e-9, 1e2
_CREEPING_MS = 0.005
_FLOW_EXPONENT = 1.87
_PUMP_SLOPE = 0.67
"""-q dh/dq over h, at the design point of EPANET's one-point pump curve."""


class Sensitivity:
    def __init__(self, network: Network, snapshots: Snapshots, engaged: Mask | None = None) -> None:
        """`engaged` marks, by instant and link, PRVs to treat as working although they are open or shut."""
        self._snapshots = snapshots
        instants, count = snapshots.head_m.shape
        kind = np.append(network.links.kind, np.full(len(snapshots.start) - len(network.links), LinkKind.PRV))
        working = snapshots.status == LinkStatus.ACTIVE
        self._reducing = (working | (False if engaged is None else engaged)) & (kind == LinkKind.PRV)
        sustaining = working & (kind == LinkKind.PSV)
        self.conductance = np.where(self._reducing | sustaining, 0.0, _conductance(network, snapshots, kind))
        pressure = np.maximum(snapshots.pressure_m, 0.1)
        self.leak_slope = network.leak_exponent * np.maximum(snapshots.leak_m3s, 0) / pressure

        # Unknowns are numbered in the order of elimination, new junctions first.
        added = count - len(network.nodes)
        self._place = (
            np.append(_elimination_place(network) + added, np.arange(added)) + np.arange(instants)[:, None] * count
        )
        self._start, self._end = start, end = self._place[:, snapshots.start], self._place[:, snapshots.end]
        sources = self._place[:, np.flatnonzero(~network.nodes.is_junction)].ravel()
        fixed = np.concatenate([sources, end[self._reducing], start[sustaining]])
        self._row_of = row_of = np.arange(instants * count)
        row_of[end[self._reducing]], row_of[start[sustaining]] = start[self._reducing], end[sustaining]
        is_fixed = np.zeros(len(row_of), dtype=bool)
        is_fixed[fixed] = True
        row_of[is_fixed[row_of]] = -1

        start, end, g, own = start.ravel(), end.ravel(), self.conductance.ravel(), self._place.ravel()
        diagonal = np.bincount(start, g, len(own)) + np.bincount(end, g, len(own))
        rows, columns = row_of[np.concatenate([start, end, own])], np.concatenate([end, start, own])
        values = np.concatenate([-g, -g, diagonal[own] + self.leak_slope.ravel() + 1e-13])
        kept = rows >= 0
        where = np.append(rows[kept], fixed).astype(np.int32), np.append(columns[kept], fixed).astype(np.int32)
        matrix = csc_array((np.append(values[kept], np.ones(len(fixed))), where), shape=(len(own), len(own)))
        self._factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)

    def _solve(self, right: Floats) -> Floats:
        return np.asarray(self._factors.solve(right)[self._place])

    def to_settings(self, valves: Ints) -> Floats:
        """Head gained per metre of each PRV's setting, by instant, node and valve."""
        right = np.zeros((len(self._row_of), len(valves)))
        instant, column = np.nonzero(self._reducing[:, valves])
        right[self._end[instant, valves[column]], column] = 1.0
        return self._solve(right)

    def to_head_loss(self, links: Ints) -> Floats:
        """Head gained per metre of extra loss from each link's start to its end, by instant, node and link."""
        right = np.zeros((len(self._row_of) + 1, len(links)))
        columns = np.arange(len(links))
        np.add.at(right, (self._row_of[self._start[:, links]], columns), self.conductance[:, links])
        np.add.at(right, (self._row_of[self._end[:, links]], columns), -self.conductance[:, links])
        return self._solve(right[:-1])

    def to_losses(self, losses: Floats) -> Floats:
        """Head gained by instant, node and column, where each column is an extra loss in every link."""
        right = np.zeros((len(self._row_of) + 1, losses.shape[1]))
        np.add.at(right, self._row_of[self._start], self.conductance[:, :, None] * losses)
        np.add.at(right, self._row_of[self._end], -self.conductance[:, :, None] * losses)
        return self._solve(right[:-1])

    def worth_of_flow(self, worth_of_head: Floats) -> Floats:
        """By the adjoint: the change in Σ worth × head per m³/s forced from each link's start to its end."""
        right = np.zeros(len(self._row_of))
        right[self._place] = worth_of_head
        adjoint = np.append(self._factors.solve(right, trans="T"), 0.0)
        return np.asarray(adjoint[self._row_of[self._end]] - adjoint[self._row_of[self._start]])

    def inflow_to(self, sources: Ints, head_change: Floats) -> Floats:
        """What a change of heads adds to the inflow of these tanks or reservoirs, by instant, source and column."""
        start, end = self._snapshots.start, self._snapshots.end
        change = np.zeros((len(head_change), len(sources), head_change.shape[2]))
        for place, source in enumerate(sources):
            links = np.flatnonzero((start == source) | (end == source))
            beyond = start[links] + end[links] - source
            change[:, place] = np.einsum("il,ilc->ic", self.conductance[:, links], head_change[:, beyond])
        return change


@lru_cache(1)
def _elimination_place(network: Network) -> Ints:
    """An order with little fill. Finding it takes as long as factorising, and it serves every plan."""
    links = adjacency(len(network.nodes), network.links.start, network.links.end)
    pattern = csc_array(links + links.T + eye_array(links.shape[0]) * (2 * links.sum() + 1))
    return np.asarray(splu(pattern, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).perm_c, dtype=int)


def _conductance(network: Network, snapshots: Snapshots, kind: Ints) -> Floats:
    """dq/dh of each link, from its own flow and loss, so that every head-loss formula is served alike."""
    added = len(kind) - len(network.links)
    diameter, length = (
        np.append(column, np.zeros(added)) for column in (network.links.diameter_m, network.links.length_m)
    )
    flow = np.abs(snapshots.flow_m3s)
    loss = np.maximum(np.abs(snapshots.head_m[:, snapshots.start] - snapshots.head_m[:, snapshots.end]), 1e-12)
    measured = flow / (np.where(kind == LinkKind.PUMP, _PUMP_SLOPE, _FLOW_EXPONENT) * loss)
    # In still water the ratio is noise, and Poiseuille's law takes over.
    laminar = np.where(length > 0, 9.81 * np.pi * (diameter**2) ** 2 / (128e-6 * np.maximum(length, 1e-3)), _WIDE_OPEN)
    g = np.where(flow > _CREEPING_MS * np.pi / 4 * diameter**2, measured, laminar)
    working = snapshots.status == LinkStatus.ACTIVE
    g = np.where(working & (kind == LinkKind.PBV), _WIDE_OPEN, g)
    holds_flow = (snapshots.status == LinkStatus.CLOSED) | (working & (kind == LinkKind.FCV))
    return np.where(holds_flow, _SHUT, np.clip(g, _SHUT, _WIDE_OPEN))

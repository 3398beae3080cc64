"""How heads answer to small changes, from one factorisation of the hydraulic Jacobian.

Continuity at the junctions, linearised, is A dh = b, where A is the graph Laplacian of the links' conductances
dq/dh plus the leaks' own. A working PRV fixes the head at its outlet and passes whatever the outlet needs, so the
outlet's balance is added to the inlet's; a PSV is the same the other way round. All instants share one matrix.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from remanso.arrays import Floats, Ints, Mask
from remanso.engine.solver import Snapshots
from remanso.network.model import LinkKind, Network, Status

_SHUT, _WIDE_OPEN = 1e-9, 1e2
_CREEPING_MS = 0.005
_FLOW_EXPONENT = 1.87
_PUMP_SLOPE = 0.67
"""-q dh/dq over h, at the design point of EPANET's one-point pump curve."""


class Sensitivity:
    def __init__(self, network: Network, snapshots: Snapshots, engaged: Mask | None = None) -> None:
        """`engaged` marks, by instant and link, PRVs to treat as working although they are open or shut."""
        self._snapshots = snapshots
        instants, count = self._shape = snapshots.head_m.shape
        kind = np.pad(network.links.kind, (0, len(snapshots.start) - len(network.links)), constant_values=LinkKind.PRV)
        working = snapshots.status == Status.ACTIVE
        self._reducing = (working | (False if engaged is None else engaged)) & (kind == LinkKind.PRV)
        sustaining = working & (kind == LinkKind.PSV)
        self.conductance = np.where(self._reducing | sustaining, 0.0, _conductance(network, snapshots, kind))
        pressure = np.maximum(snapshots.pressure_m, 0.1)
        self.leak_slope = network.leak_exponent * np.maximum(snapshots.leak_m3s, 0) / pressure

        offset = np.arange(instants)[:, None] * count
        self._start, self._end = start, end = snapshots.start + offset, snapshots.end + offset
        sources = (np.flatnonzero(~network.nodes.is_junction) + offset).ravel()
        fixed = np.concatenate([sources, end[self._reducing], start[sustaining]])
        self._row_of = row_of = np.arange(instants * count)
        row_of[end[self._reducing]], row_of[start[sustaining]] = start[self._reducing], end[sustaining]
        row_of[np.isin(row_of, fixed)] = -1

        start, end, g, own = start.ravel(), end.ravel(), self.conductance.ravel(), np.arange(instants * count)
        rows = row_of[np.concatenate([start, end, start, end, own])]
        columns = np.concatenate([start, end, end, start, own])
        values = np.concatenate([g, g, -g, -g, self.leak_slope.ravel() + 1e-13])
        kept = rows >= 0
        matrix = csc_array(
            (
                np.append(values[kept], np.ones(len(fixed))),
                (np.append(rows[kept], fixed), np.append(columns[kept], fixed)),
            ),
            shape=(len(own), len(own)),
        )
        self._factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=1)

    def _solve(self, right: Floats) -> Floats:
        return np.asarray(self._factors.solve(right)).reshape(*self._shape, right.shape[1])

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

    def worth_of_flow(self, worth_of_head: Floats) -> Floats:
        """By the adjoint: the change in Σ worth × head per m³/s forced from each link's start to its end."""
        adjoint = np.append(self._factors.solve(worth_of_head.ravel(), trans="T"), 0.0)
        return np.asarray(adjoint[self._row_of[self._end]] - adjoint[self._row_of[self._start]])

    def inflow_to(self, sources: Ints, head_change: Floats) -> Floats:
        """What a change of heads adds to the inflow of these tanks or reservoirs, by instant, source and column."""
        start, end = self._snapshots.start, self._snapshots.end
        change = np.zeros((self._shape[0], len(sources), head_change.shape[2]))
        for place, source in enumerate(sources):
            links = np.flatnonzero((start == source) | (end == source))
            beyond = start[links] + end[links] - source
            change[:, place] = np.einsum("il,ilc->ic", self.conductance[:, links], head_change[:, beyond])
        return change


def _conductance(network: Network, snapshots: Snapshots, kind: Ints) -> Floats:
    """dq/dh of each link, from its own flow and loss, so that every head-loss formula is served alike."""
    added = len(kind) - len(network.links)
    diameter, length = (np.pad(column, (0, added)) for column in (network.links.diameter_m, network.links.length_m))
    flow = np.abs(snapshots.flow_m3s)
    loss = np.maximum(np.abs(snapshots.head_m[:, snapshots.start] - snapshots.head_m[:, snapshots.end]), 1e-12)
    measured = flow / (np.where(kind == LinkKind.PUMP, _PUMP_SLOPE, _FLOW_EXPONENT) * loss)
    # In still water the ratio is noise, and Poiseuille's law takes over.
    laminar = np.where(length > 0, 9.81 * np.pi * diameter**4 / (128e-6 * np.maximum(length, 1e-3)), _WIDE_OPEN)
    g = np.where(flow > _CREEPING_MS * np.pi / 4 * diameter**2, measured, laminar)
    working = snapshots.status == Status.ACTIVE
    g = np.where(working & (kind == LinkKind.PBV), _WIDE_OPEN, g)
    holds_flow = (snapshots.status == Status.CLOSED) | (working & (kind == LinkKind.FCV))
    return np.where(holds_flow, _SHUT, np.clip(g, _SHUT, _WIDE_OPEN))

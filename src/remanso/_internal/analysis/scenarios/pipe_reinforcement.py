"""This module finds the pipes to enlarge where pressure is too low, and their new sizes.

Each round enlarges the pipes that give the junctions that are short most head for their cost, by the adjoint of the
hydraulic Jacobian. Each pipe is then made as small again as the load allows. The result is not always the cheapest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.scenarios.design_load_cases import PlanningHorizon
from remanso._internal.analysis.scenarios.fire_flow import AT_RISK_ABOVE_M, PRESSURE_TOLERANCE_M, FireFlowSolver
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.sensitivity import HeadSensitivity
from remanso._internal.hydraulics.snapshot_solver import LoadCase, Snapshots
from remanso._internal.io.reference.pipe_sizes import PipeSizeTable

_MAX_ROUNDS = 60
_MAX_PIPES_PER_ROUND = 12
_SIZES_AHEAD = 3
"""The number of larger sizes that a round considers for each pipe."""
_GAIN_SHARE_PER_ROUND = 0.5
"""A round stops once it expects to have made up this share of the shortfall."""
_MIN_MERIT_SHARE = 0.3
"""A round passes over a pipe whose gain for its cost is no more than this share of the best pipe's."""
_MAX_SOLVED_LINKS = 4_000_000
"""The work allowed, as solutions times links, so that a large model takes no longer."""
_MIN_SOLUTIONS = 300
"""The number of solutions that even the largest model is allowed."""
_AMPLE_WIDENING = 4.0
_HEADROOM_M = 0.5
"""No pipe can serve a junction that lacks this much above its minimum even when all pipes are amply widened."""
_UNSOLVED_SHORTFALL_M = 1e3
_TRENCH_AS_DIAMETER_M = 0.15
"""Digging a pipe up costs as much as this much more diameter."""
_MIN_NOMINAL_MM = 50
_MIN_WIDENING = 1.1
"""A new bore is at least this many times the one that it replaces."""
_DIAMETER_EXPONENT = 4.87
"""By Hazen-Williams, head loss falls with the diameter to this power."""


@dataclass(frozen=True)
class PipeEnlargement:
    """An enlargement replaces one pipe with a wider one of PVC."""

    pipe: str
    length_m: float
    inner_mm: float
    new_inner_mm: float
    new_nominal_mm: float
    reason: str
    """The load that first needed it: "peak" or "fire"."""


@dataclass(frozen=True)
class Reinforcement:
    """A reinforcement lists the pipes to enlarge, and the junctions that stay short of pressure even so."""

    pipes: tuple[PipeEnlargement, ...]
    length_m: float
    min_pressure_m: float | None
    """The customers' lowest pressure at peak hour with the new pipes, or None if it cannot be found."""
    too_high_nodes: tuple[str, ...]
    """The junctions that no pipe can serve. They need a booster, or a higher source or setting."""
    uncured_nodes: tuple[str, ...]
    """The other junctions that were still short when the search ended."""


class _PipeSizer:
    """A pipe sizer changes diameters in a solver until load cases are met, within a budget of solutions."""

    def __init__(self, solver: FireFlowSolver, sizes: PipeSizeTable, min_pressure_m: float) -> None:
        self._solver = solver
        self._min_pressure_m = min_pressure_m
        self._network = solver.run.network
        self.nominal_mm_by_bore = _pvc_nominal_mm_by_bore(sizes)
        self._bores_m = np.array(sorted(self.nominal_mm_by_bore))
        self.diameter_m = self._network.links.diameter_m.copy()
        self.reasons: dict[int, str] = {}
        """For each enlarged pipe, the kind of load that first needed it."""
        self._solutions_left = max(_MAX_SOLVED_LINKS // len(self._network.links), _MIN_SOLUTIONS)

    def required_pressure_m(self, load: LoadCase) -> Floats:
        """Return the pressure that each node needs in a load case, or minus infinity where it needs none."""
        solver = self._solver
        renumbered = solver.renumber_baseline_load_case(load)
        if renumbered.hydrant is None:
            is_served = solver.is_checked & solver.run.has_customers & solver.run.supplied[renumbered.step]
            return np.where(is_served, self._min_pressure_m, -np.inf)
        is_at_risk = solver.pressures_without_fire_m(load.step, load.demand_factor) > AT_RISK_ABOVE_M
        required_m = np.where(is_at_risk, 0.0, -np.inf)
        required_m[renumbered.hydrant] = solver.fire_pressure_m
        return required_m

    def pressure_shortfall_m(self, load: LoadCase, required_m: Floats) -> Floats:
        """Solve a load case with the present diameters, and return the pressure that each node lacks."""
        self._solutions_left -= 1
        solved = self._solver.solve(load)
        if solved is None:
            return np.where(np.isfinite(required_m), _UNSOLVED_SHORTFALL_M, 0.0)
        return np.asarray(np.maximum(required_m - solved.pressure_m[0], 0))

    def find_unservable_nodes(self, required_m: dict[LoadCase, Floats]) -> dict[LoadCase, Mask]:
        """Mark, for each load case, the nodes that stay short even when every pipe is amply widened."""
        pipes = np.flatnonzero(self._network.links.is_pipe).tolist()
        self._solver.solver.resize_pipes({pipe: _AMPLE_WIDENING * self.diameter_m[pipe] for pipe in pipes})
        unservable = {load: self.pressure_shortfall_m(load, required_m[load] + _HEADROOM_M) > 0 for load in required_m}
        self._solver.solver.resize_pipes({pipe: self.diameter_m[pipe] for pipe in pipes})
        return unservable

    def enlarge_pipes_for_load_case(self, load: LoadCase, required_m: Floats) -> None:
        """Enlarge pipes until the load case is met, then shrink each as far as it stays met, from the dearest."""
        initial_m = self.diameter_m.copy()
        for _ in range(_MAX_ROUNDS):
            if self._solutions_left < 0 or not self._enlarge_best_pipes(load, required_m):
                break
        enlarged = np.flatnonzero(self.diameter_m != initial_m)
        if len(enlarged) and not self.pressure_shortfall_m(load, required_m).any():
            cost = self._network.links.length_m * self.diameter_m
            for pipe in sorted(enlarged.tolist(), key=lambda pipe: -cost[pipe]):
                self._shrink_to_smallest_adequate_diameter(pipe, float(initial_m[pipe]), load, required_m)
        reason = "peak" if load.hydrant is None else "fire"
        for pipe in np.flatnonzero(self.diameter_m != initial_m).tolist():
            self.reasons.setdefault(pipe, reason)

    def _set_diameter(self, pipe: int, diameter_m: float) -> None:
        self.diameter_m[pipe] = diameter_m
        self._solver.solver.resize_pipes({pipe: diameter_m})

    def _enlarge_best_pipes(self, load: LoadCase, required_m: Floats) -> bool:
        """Make one round of enlargements. Return False if nothing is short, no pipe would help, or EPANET fails."""
        self._solutions_left -= 1
        solved = self._solver.solve(load)
        if solved is None:
            return False
        shortfall_m = np.maximum(required_m - solved.pressure_m[0], 0)
        if not shortfall_m.any():
            return False
        node_weight = shortfall_m / shortfall_m.sum()

        # These tables have a row for each link and a column for each of its larger sizes.
        larger_m = self._larger_bores_m()
        gain_m = self._head_gain_of_larger_bores_m(solved, node_weight, larger_m)
        merit = (gain_m / self._relative_cost_of_larger_bores(larger_m)).round(9)

        best_size = merit.argmax(axis=1)
        best_merit = merit.max(axis=1)
        min_merit = max(_MIN_MERIT_SHARE * best_merit.max(), 0)
        wanted_gain_m = _GAIN_SHARE_PER_ROUND * float(node_weight @ shortfall_m)
        for pipe in np.argsort(-best_merit, kind="stable")[:_MAX_PIPES_PER_ROUND].tolist():
            if best_merit[pipe] <= min_merit or wanted_gain_m < 0:
                break
            self._set_diameter(pipe, float(larger_m[pipe, best_size[pipe]]))
            wanted_gain_m -= gain_m[pipe, best_size[pipe]]
        return bool(best_merit.max() > 0)

    def _larger_bores_m(self) -> Floats:
        """Return the next few bores of each link. A link that is wider than any listed bore keeps its own."""
        first_larger = np.searchsorted(self._bores_m, _MIN_WIDENING * self.diameter_m)
        indices = np.minimum(first_larger[:, None] + np.arange(_SIZES_AHEAD), len(self._bores_m) - 1)
        return np.asarray(np.maximum(self._bores_m[indices], self.diameter_m[:, None]))

    def _head_gain_of_larger_bores_m(self, solved: Snapshots, node_weight: Floats, larger_m: Floats) -> Floats:
        """Estimate how much the weighted mean pressure would rise if each pipe had each of the larger bores."""
        sensitivity = HeadSensitivity(self._network, solved)
        loss_m = solved.head_m[0, solved.start] - solved.head_m[0, solved.end]
        gain_per_flow = sensitivity.gradient_by_link_flow(node_weight[None])[0]
        gain_if_lossless_m = gain_per_flow * sensitivity.conductance[0] * loss_m * self._network.links.is_pipe
        share_of_loss_removed = 1 - (self.diameter_m[:, None] / larger_m) ** _DIAMETER_EXPONENT
        return np.asarray(gain_if_lossless_m[:, None] * share_of_loss_removed)

    def _relative_cost_of_larger_bores(self, larger_m: Floats) -> Floats:
        """Return the cost of each larger bore, as length times diameter.

        A pipe that is already to be replaced costs only the extra diameter. Any other costs its trench too.
        """
        links = self._network.links
        is_replaced = self.diameter_m > links.diameter_m
        already_paid_m = np.where(is_replaced, self.diameter_m, -_TRENCH_AS_DIAMETER_M)
        extra_m = np.maximum(larger_m - already_paid_m[:, None], 1e-3)
        return np.asarray(np.maximum(links.length_m, 1)[:, None] * extra_m)

    def _shrink_to_smallest_adequate_diameter(
        self, pipe: int, initial_m: float, load: LoadCase, required_m: Floats
    ) -> None:
        """Give an enlarged pipe the smallest diameter, from its initial one up, that still meets the load case."""
        enlarged_m = float(self.diameter_m[pipe])
        is_between = (self._bores_m >= _MIN_WIDENING * initial_m) & (self._bores_m < enlarged_m)
        for smaller_m in [initial_m, *self._bores_m[is_between]]:
            self._set_diameter(pipe, float(smaller_m))
            if self._solutions_left > 0 and not self.pressure_shortfall_m(load, required_m).any():
                return
        self._set_diameter(pipe, enlarged_m)


def _pvc_nominal_mm_by_bore(sizes: PipeSizeTable) -> dict[float, float]:
    """Return the nominal size of each PVC pipe that may be laid, by the bore in metres of its first listed class."""
    nominal_mm_by_bore = {}
    for (material, nominal_mm), bore_mm_by_class in sizes.bores.items():
        if material == "pvc" and nominal_mm >= _MIN_NOMINAL_MM and nominal_mm.is_integer():
            bore_mm = next(iter(bore_mm_by_class.values()))
            nominal_mm_by_bore[bore_mm / 1000] = nominal_mm
    return nominal_mm_by_bore


def plan_pipe_enlargements(
    solver: FireFlowSolver, horizon: PlanningHorizon, sizes: PipeSizeTable, min_pressure_m: float
) -> Reinforcement | None:
    """Find the pipes to enlarge so that the network meets a year's peak hour and fires.

    Return None if no junction is short of pressure. The pipes stay enlarged in the solver.
    """
    sizer = _PipeSizer(solver, sizes, min_pressure_m)
    required_m = {load: sizer.required_pressure_m(load) for load in (horizon.peak, *horizon.fires)}
    shortfall_m = {}
    for load in required_m:
        if load.hydrant is None or not solver.withstands_fire(load):
            shortfall_m[load] = sizer.pressure_shortfall_m(load, required_m[load])
    failing = [load for load in shortfall_m if shortfall_m[load].max() > PRESSURE_TOLERANCE_M]
    if not failing:
        return None
    # Peak hour comes first, then the fires from the worst.
    failing.sort(key=lambda load: (load.hydrant is not None, -round(shortfall_m[load].max(), 2)))

    unservable = sizer.find_unservable_nodes({load: required_m[load] for load in failing})
    too_high_by_load = []
    for load, is_unservable in unservable.items():
        # A junction that a plan holds at its very minimum needs no more pressure.
        tolerance_m = np.where(shortfall_m[load] <= PRESSURE_TOLERANCE_M, PRESSURE_TOLERANCE_M, 0.0)
        required_m[load] = np.where(is_unservable, -np.inf, required_m[load] - tolerance_m)
        too_high_by_load.append(is_unservable & (shortfall_m[load] > PRESSURE_TOLERANCE_M))
    # Enlarging one pipe of a loop can draw a little from another, so every load case gets a second pass.
    for _ in range(2):
        for load in failing:
            sizer.enlarge_pipes_for_load_case(load, required_m[load])
    remaining_m = np.max([sizer.pressure_shortfall_m(load, required_m[load]) for load in required_m], axis=0)

    network = solver.run.network
    at_peak = solver.solve(horizon.peak)
    is_served = np.isfinite(sizer.required_pressure_m(horizon.peak))
    lowest_m = None
    if at_peak is not None and is_served.any():
        lowest_m = float(at_peak.pressure_m[0, is_served].min())
    pipes = tuple(
        PipeEnlargement(
            pipe=network.links.ids[pipe],
            length_m=float(network.links.length_m[pipe]),
            inner_mm=1000 * float(network.links.diameter_m[pipe]),
            new_inner_mm=1000 * float(sizer.diameter_m[pipe]),
            new_nominal_mm=sizer.nominal_mm_by_bore[sizer.diameter_m[pipe]],
            reason=reason,
        )
        for pipe, reason in sizer.reasons.items()
    )
    return Reinforcement(
        pipes=pipes,
        length_m=sum(pipe.length_m for pipe in pipes),
        min_pressure_m=lowest_m,
        too_high_nodes=network.nodes.select_ids(np.any(too_high_by_load, axis=0)),
        uncured_nodes=network.nodes.select_ids(remaining_m > PRESSURE_TOLERANCE_M),
    )

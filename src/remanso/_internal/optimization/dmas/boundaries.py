"""Turns a plan into metered sectors: closes what service allows of their borders, and meters the rest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.hydraulics.source_tracing import origin_shares
from remanso._internal.io.options.dma_options import DmaOptions
from remanso._internal.network.model import LinkKind, LinkStatus
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.dmas.clustering import districts
from remanso._internal.optimization.verification.full_period import PlanRun
from remanso._internal.optimization.verification.verify import VerifiedPlan, prove, replay

NO_SECTOR = -1
_ACROSS_ZONES = 0.02
"""The bond of a PRV, pump or tank, against 1 for a pipe: a sector spans two pressure zones only if it must."""
_TRACE = 0.005
_TOLERATED_LEAK = 0.02
"""The share of today's leakage that closures may give back, by forcing settings up."""


def divide(bench: Bench, proof: VerifiedPlan, wanted: DmaOptions) -> tuple[VerifiedPlan, Ints]:
    """The plan with its sectors, and each node's sector, numbered from the highest down."""
    hearing = replay(bench, proof)
    links, is_junction = bench.network.links, bench.network.nodes.is_junction
    is_open = (hearing.run.status[:, hearing.planned.link_of] != LinkStatus.CLOSED).any(axis=0) | ~links.is_pipe
    is_open[list(proof.plan.closures)] = False
    is_open &= ~links.always_closed
    basin = _basins(hearing) if wanted.one_source else np.zeros(len(is_junction), dtype=int)
    labels = _labels(bench, hearing, wanted, is_open & (basin[links.start] == basin[links.end]))
    border = is_open & (labels[links.start] != labels[links.end])

    closable = border & bench.streets.can_close & (is_junction[links.start] & is_junction[links.end])
    closable[[site.link for site in proof.plan.sites]] = False
    carried = hearing.run.weight @ np.abs(hearing.run.flow_m3s[:, hearing.planned.link_of])
    candidates = np.flatnonzero(closable)
    same_basin = basin[links.start[candidates]] == basin[links.end[candidates]]
    groups = [
        candidates[kind][np.argsort(carried[candidates[kind]].round(5), kind="stable")]
        for kind in (~same_basin, same_basin)
    ]
    sealed = _sealed(bench, proof, [group.tolist() for group in groups])

    border[list(sealed.plan.closures)] = False
    plan = replace(sealed.plan, meters=frozenset(np.flatnonzero(border).tolist()))
    return replace(sealed, plan=plan), labels


def sector_name(label: int) -> str:
    return f"S{label + 1}"


def sources_of(hearing: PlanRun, labels: Ints) -> list[tuple[str, ...]]:
    """The tanks and reservoirs whose water reaches each sector's customers, at peak hour, mean demand or night."""
    run, own = hearing.run, hearing.planned.node_of
    inside, stores = labels == np.arange(labels.max() + 1)[:, None], np.flatnonzero(~run.network.nodes.is_junction)
    drawn = np.zeros((len(inside), len(stores)))
    for step in {run.peak_step, run.mean_step, run.night_step}:
        drawn += (inside * run.use_m3s[step, own]) @ origin_shares(run, step)[own]
    return [run.network.nodes.named(stores[row > _TRACE * row.sum()]) for row in drawn]


def _basins(hearing: PlanRun) -> Ints:
    """The tank or reservoir that gives each node most at peak hour."""
    shares = origin_shares(hearing.run, hearing.run.peak_step)[hearing.planned.node_of].round(3)
    basin, known = shares.argmax(axis=1), shares.max(axis=1) > 0
    # Still water, at the end of a branch, belongs with its neighbour.
    built, own = hearing.planned.network.links, np.full(len(hearing.planned.network.nodes), -1)
    own[hearing.planned.node_of] = np.where(known, basin, -1)
    ends = np.array([built.start, built.end])[:, ~built.always_closed]
    near, far = np.concatenate([ends, ends[::-1]], axis=1)
    while (spreading := (own[near] < 0) & (own[far] >= 0)).any():
        own[near[spreading]] = own[far[spreading]]
    return own[hearing.planned.node_of]


def _labels(bench: Bench, hearing: PlanRun, wanted: DmaOptions, may_join: Mask) -> Ints:
    network, baseline, links = bench.network, bench.baseline, bench.network.links
    divides = np.isin(links.kind, (LinkKind.PRV, LinkKind.PUMP))
    divides[[site.link for site in hearing.plan.sites]] = True
    carried = hearing.run.weight @ np.abs(hearing.run.flow_m3s[:, hearing.planned.link_of])
    # A main on a border stays open and needs a meter, so it binds more than a street pipe.
    bond = 1 + np.minimum(carried / max(float(np.quantile(carried, 0.8)), 1e-9), 2).round(2)
    if bench.brief.must_be_buildable:
        bond *= np.where(bench.streets.has_gate, 0.6, 1)
    # So a stub on a tank's own outlet joins the tank's other customers, and is no sector by itself.
    divides |= ~(network.nodes.is_junction[links.start] & network.nodes.is_junction[links.end])
    bond = np.where(divides, _ACROSS_ZONES, bond) * may_join
    size = baseline.weight @ baseline.use_m3s if wanted.most_use_m3s else network.pipe_length_m
    found = districts(network, bond, size, wanted.count or 1, wanted.most_use_m3s or wanted.most_length_m or np.inf)
    found[~network.nodes.is_junction] = NO_SECTOR
    served = np.unique(found[baseline.has_customers])
    height_m = [round(float(network.nodes.elevation_m[found == label].mean()), 2) for label in served]
    labels = np.full(len(found), NO_SECTOR)
    for number, place in enumerate(np.argsort(np.negative(height_m), kind="stable")):
        labels[found == served[place]] = number
    return labels


def _sealed(bench: Bench, proof: VerifiedPlan, groups: list[list[int]]) -> VerifiedPlan:
    """The plan with as many of these links closed as the rules allow, the first ones first."""
    most_m3s = proof.leak_m3s + _TOLERATED_LEAK * bench.scorer.baseline_leak_m3s
    untouched = set(bench.tuner.adjustable) - set(proof.plan.resets)

    def tuned(plan: Plan) -> Candidate | None:
        entry = bench.tuned(plan, proof.loads, frozen=untouched)
        return entry if entry and entry.buildable and entry.leak_m3s <= most_m3s else None

    def proved(plan: Plan) -> VerifiedPlan | None:
        result = (entry := tuned(plan)) and prove(bench, entry, keep_closures=True)
        return result if isinstance(result, VerifiedPlan) and result.leak_m3s <= most_m3s else None

    if not bench.network.has_memory:
        plan = _closing(bench, proof.plan, groups, tuned)
        if quick := (proof if plan is proof.plan else proved(plan)):
            return quick
    found: dict[frozenset[int], VerifiedPlan | None] = {}
    plan = _closing(bench, proof.plan, groups, lambda plan: found.setdefault(plan.closures, proved(plan)))
    return found.get(plan.closures) or proof


def _closing(
    bench: Bench, plan: Plan, groups: list[list[int]], test: Callable[[Plan], Candidate | VerifiedPlan | None]
) -> Plan:
    """Tries a whole group at once, and halves it if that fails."""
    waiting = groups[::-1]
    while waiting:
        group, closed = waiting.pop(), plan
        for link in group:
            more = closed.changed(close=[link])
            closed = more if bench.brief.allows(more) and bench.streets.supplies_everyone(more) else closed
        if closed is plan:
            continue
        if result := test(closed):
            plan = result.plan
        elif len(group) > 1:
            waiting += [group[len(group) // 2 :], group[: len(group) // 2]]
    return plan

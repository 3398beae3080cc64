"""Where the search begins: the network as it is, or with the works that the engineer demands."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.load_cases import LoadCaseSet, choose_load_cases
from remanso._internal.optimization.rules import Verdict, Violation
from remanso._internal.optimization.verification.full_period import PlanRun, hear
from remanso._internal.optimization.verification.verify import VerifiedPlan, accepted, prove, tidy
from remanso._internal.optimization.violation_wording import describe_violation


@dataclass(frozen=True, eq=False)
class Start:
    roots: list[Candidate]
    """None if there is nothing to search."""
    proofs: list[VerifiedPlan]
    """At least one."""
    as_given: PlanRun | None = None
    obstacles: list[str] = field(default_factory=list)


def begin(bench: Bench) -> Start:
    loads, wishes = choose_load_cases(bench.baseline, bench.brief), bench.brief.wishes
    if wishes.demands_works or wishes.is_whole_plan:
        return _with_demands(bench, loads)
    leak_m3s = bench.scorer.baseline_leak_m3s
    nothing = VerifiedPlan(Plan(), loads, (), leak_m3s, leak_m3s)
    roots = _roots(bench, Plan(), loads)
    return Start(roots, [nothing], obstacles=[] if roots else [Violation.UNSTABLE])


def _roots(bench: Bench, plan: Plan, loads: LoadCaseSet) -> list[Candidate]:
    """With existing PRVs reset and, in case that fails over the whole period, with them left alone."""
    frozen = [(), bench.tuner.adjustable] if bench.tuner.adjustable else [()]
    return [entry for links in frozen if (entry := bench.tuned(plan, loads, frozen=links))]


def _with_demands(bench: Bench, loads: LoadCaseSet) -> Start:
    wishes, plan = bench.brief.wishes, demanded_plan(bench, bench.brief.wishes, loads)
    if (cut_off := bench.streets.cut_off(plan) & bench.baseline.has_customers).any():
        raise InputError(
            error(
                "demands-invalid",
                file=bench.network.inp.name,
                reason=describe_violation(bench.network, Verdict(Violation.SUPPLY, cut_off.astype(float))),
            )
        )
    is_complete = wishes.is_whole_plan and wishes.valves.keys() <= wishes.settings_m.keys()
    as_given = hear(bench, plan) if is_complete else None
    roots = [] if wishes.keeps_settings else _roots(bench, plan, loads)
    proofs = [proof for root in roots if isinstance(proof := prove(bench, root), VerifiedPlan)]
    # The search's picture of the period can be wrong where a full run is right.
    fallback = as_given or (None if proofs else hear(bench, _wide_open(bench, plan)))
    if fallback and (untuned := accepted(bench, fallback, loads)):
        proofs.insert(0, untuned)
    if not proofs:
        closest = hear(bench, _wide_open(bench, plan)) if as_given and not wishes.keeps_settings else fallback
        verdict = closest.verdict if closest and closest.verdict.violation else Verdict(Violation.UNSTABLE)
        kind = "settings-invalid" if wishes.keeps_settings else "demands-invalid"
        raise InputError(error(kind, file=bench.network.inp.name, reason=describe_violation(bench.network, verdict)))
    return Start([] if wishes.is_whole_plan else roots, proofs, as_given)


def demanded_plan(bench: Bench, wishes: SiteConstraints, loads: LoadCaseSet) -> Plan:
    """A valve with no direction faces the way that water flows once the closures and the settled valves are made."""
    network = bench.network
    resets = {link: to for link, to in wishes.settings_m.items() if link not in wishes.valves}
    plan = Plan(closures=wishes.closures, settings_m=resets)
    solved = bench.solver.solve(plan, loads.cases) or bench.baseline
    settled = [link for link, upstream in wishes.valves.items() if upstream is not None and link in wishes.settings_m]
    for place, link in enumerate(sorted(wishes.valves, key=lambda at: at not in settled)):
        if place == len(settled) > 0:
            solved = bench.solver.solve(plan, loads.cases) or solved
        if (upstream := wishes.valves[link]) is None:
            upstream = int((network.links.start if solved.flow_m3s[:, link].sum() >= 0 else network.links.end)[link])
        if (site := bench.streets.site(plan, link, upstream, wishes.beside.get(link))) is None:
            raise InputError(error("no-room-for-valve", [network.links.ids[link]], file=network.inp.name))
        today_m = max(float(solved.pressure_m[:, site.node].min()), bench.brief.least_setting_m)
        plan = plan.changed(add={site: wishes.settings_m.get(link, today_m)})
    return plan


def _wide_open(bench: Bench, plan: Plan) -> Plan:
    """With each new valve set to the highest pressure that it could get."""
    highest_m = np.max(bench.baseline.head_m(np.arange(len(bench.network.nodes))))
    elevation_m = bench.network.nodes.elevation_m
    return tidy(
        bench, plan.with_settings({site.link: float(highest_m - elevation_m[site.node]) for site in plan.sites})
    )

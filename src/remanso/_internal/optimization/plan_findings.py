"""What the engineer should know about the planner's answer."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.io.options.study_options import Control
from remanso._internal.network.connectivity import pressure_zones
from remanso._internal.optimization.dmas.boundaries import sector_name, sources_of
from remanso._internal.optimization.planner import PlannerResult
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M
from remanso._internal.optimization.station_duty import duty_in_run
from remanso._internal.optimization.violation_wording import describe_violation
from remanso._internal.prv.cavitation import Cavitation, cavitation_band


def remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    explain = _hardware_remarks if outcome.chosen.plan.changes_hydraulics else _what_stands_in_the_way
    kinds = (_choice_remarks, explain, _bypass_remarks, _catalogue_remarks, _safety_remarks, _sector_remarks)
    return [finding for kind in kinds for finding in kind(outcome, brief)]


def _choice_remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    plan, found = outcome.chosen.plan, []
    if (given := outcome.as_given) and given.verdict.violation:
        found.append(
            warning("given-plan-invalid", reason=describe_violation(outcome.rules.baseline.network, given.verdict))
        )
    if cycling := outcome.picked.fixed.loads.cycling_tanks:
        found.append(note("tank-cycle-limits", outcome.rules.baseline.network.nodes.named(sorted(cycling))))
    if brief.valves not in (None, outcome.picked.valves):
        found.append(warning("fewer-valves", asked=brief.valves, found=outcome.picked.valves))
    if brief.control is not Control.FIXED and plan.settings_m and not plan.programmes:
        found.append(warning("control-gains-nothing", control=Phrase(f"control.{brief.control}")))
    if brief.wishes.keeps_settings and plan.programmes:
        found.append(warning("kept-settings-lowered", control=Phrase(f"control.{brief.control}")))
    if any(programme.curve for programme in plan.programmes.values()):
        found.append(assumption("curve-written-by-time"))
    return found


def _bypass_remarks(outcome: PlannerResult, _: Problem) -> list[Finding]:
    planned = outcome.chosen.planned
    links, zones = planned.network.links, pressure_zones(planned.network)
    bypassed = [valve for valve in planned.valves if zones[links.start[valve]] == zones[links.end[valve]]]
    return [warning("stations-on-loops", links.named(bypassed))] if bypassed else []


def _catalogue_remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    baseline, most_m3s = outcome.rules.baseline, brief.most_station_m3s
    links = baseline.network.links
    flow_m3s = np.abs(baseline.flow_m3s).max(axis=0) * links.is_pipe
    if not brief.max_valves or brief.wishes.is_whole_plan or flow_m3s.max() <= most_m3s:
        return []
    mains = np.argsort(-flow_m3s.round(4), kind="stable")[: (flow_m3s > most_m3s).sum()]
    return [warning("mains-beyond-catalogue", links.named(mains), flow=flow_m3s.max() / LPS, most=most_m3s / LPS)]


def _safety_remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    """The plan makes none of these worse, but the engineer asked for a limit that the network already breaks."""
    baseline, safety, found = outcome.rules.baseline, brief.safety, []
    if safety.margin_m and "margin" in safety.given:
        found.append(assumption("margin", margin=safety.margin_m, pressure=brief.min_pressure_m + safety.margin_m))
    if outcome.rules.max_share_change is not None:
        found.append(assumption("share-capped", points=100 * outcome.rules.max_share_change))
    if (fast := np.abs(baseline.flow_m3s).max(axis=0) > outcome.rules.rated_m3s).any():
        found.append(note("fast-today", baseline.network.links.named(fast), velocity=safety.max_velocity_ms))
    return found


def _sector_remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    if outcome.sectors is None or brief.sectoring is None:
        return []
    sources, found = sources_of(outcome.chosen, outcome.sectors), [assumption("customers-estimated")]
    if brief.sectoring.count not in (None, len(sources)):
        found.append(warning("sector-count", asked=brief.sectoring.count, found=len(sources)))
    mixed = [sector_name(label) for label, names in enumerate(sources) if len(names) > 1]
    if mixed and brief.sectoring.one_source:
        found.append(warning("sector-mixed", mixed))
    return found


def _hardware_remarks(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    chosen = outcome.chosen
    links, found = chosen.planned.network.links, []
    for valve, station in zip(chosen.planned.valves, chosen.hardware, strict=True):
        if station.problems:
            problems = tuple(Phrase(f"problem.{problem}") for problem in station.problems)
            found.append(warning("station-problems", [links.ids[valve]], problems=problems))
    duties = {link: duty_in_run(chosen.run, chosen.planned.link_of[link]) for link in chosen.plan.resets}
    cavitating = [
        chosen.planned.link_of[link]
        for link, duty in duties.items()
        if len(duty.sigma)
        and cavitation_band(duty.sigma.min(), brief.catalogue[0]) in (Cavitation.SEVERE, Cavitation.EXTREME)
    ]
    if cavitating:
        found.append(warning("reset-cavitates", links.named(cavitating)))
    if chosen.hardware:
        found.append(assumption("altitude-from-model"))
    sizes = [valve.size for station in chosen.hardware for valve in station.valves]
    if borrowed := sorted({size.model for size in sizes if not size.has_own_bands}):
        found.append(assumption("borrowed-bands", borrowed))
    return found


def _what_stands_in_the_way(outcome: PlannerResult, brief: Problem) -> list[Finding]:
    baseline = outcome.rules.baseline
    network, found = baseline.network, []
    if not brief.max_valves or brief.valves == 0:
        found.append(note("obstacle-no-valves"))
    spare = np.where(baseline.has_customers, baseline.pressure_m.min(axis=0) - outcome.rules.floor_m, np.inf)
    needed_m = max(brief.least_drop_m, PRESSURE_SLACK_M)
    if tight := [node for node in np.argsort(spare.round(2), kind="stable") if spare[node] < needed_m]:
        code = "obstacle-little-spare" if brief.least_drop_m else "obstacle-no-spare"
        found.append(note(code, network.nodes.named(tight), drop=needed_m, minimum=brief.min_pressure_m))
    with_works = [point.proof for point in outcome.curve if point.valves]
    if with_works and brief.must_be_buildable and brief.valves is None:
        saved = baseline.leakage_m3_per_day - min(with_works, key=lambda proof: proof.score).leak_m3s * SECONDS_PER_DAY
        found.append(note("obstacle-cost", saved=max(saved, 0)))
    found += [note(f"obstacle-{name}") for name in sorted(outcome.obstacles - {"pressure"})]
    return found or [note("obstacle-bypassed")]

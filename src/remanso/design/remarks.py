"""What the engineer should know about the planner's answer."""

from __future__ import annotations

import numpy as np

from remanso.design.brief import Brief
from remanso.design.rules import PRESSURE_SLACK_M
from remanso.design.search import Outcome
from remanso.design.sizing import Cavitation, cavitation_band
from remanso.design.stations import duty_in_run
from remanso.findings import Finding, assumption, note, warning
from remanso.i18n import Phrase


def remarks(outcome: Outcome, brief: Brief) -> list[Finding]:
    if not outcome.chosen.plan.settings_m and not outcome.chosen.plan.closures:
        return _what_stands_in_the_way(outcome, brief)
    return _hardware_remarks(outcome, brief)


def _hardware_remarks(outcome: Outcome, brief: Brief) -> list[Finding]:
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


def _what_stands_in_the_way(outcome: Outcome, brief: Brief) -> list[Finding]:
    baseline = outcome.rules.baseline
    network, found = baseline.network, []
    if not brief.max_valves:
        found.append(note("obstacle-no-valves"))
    spare = np.where(baseline.has_customers, baseline.pressure_m.min(axis=0) - outcome.rules.floor_m, np.inf)
    needed_m = max(brief.least_drop_m, PRESSURE_SLACK_M)
    if tight := [node for node in np.argsort(spare.round(2), kind="stable") if spare[node] < needed_m]:
        code = "obstacle-little-spare" if brief.least_drop_m else "obstacle-no-spare"
        found.append(note(code, network.nodes.named(tight), drop=needed_m, minimum=brief.min_pressure_m))
    with_works = [proposal for proposal in outcome.by_size if proposal.plan.sites]
    if with_works and brief.must_be_buildable:
        saved = (
            baseline.leakage_m3_per_day - min(with_works, key=lambda proposal: proposal.score).run.leakage_m3_per_day
        )
        found.append(note("obstacle-cost", saved=max(saved, 0)))
    found += [note(f"obstacle-{name}") for name in sorted(outcome.obstacles - {"pressure"})]
    return found or [note("obstacle-bypassed")]

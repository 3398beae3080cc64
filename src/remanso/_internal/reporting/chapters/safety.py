"""What the plan changes besides leakage."""

from __future__ import annotations

from remanso._internal.analysis.plan_effects.side_effects import WaterAge
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, OnMap, Table, Text, headers
from remanso._internal.study.results.study import Study


def safety_blocks(study: Study, say: Translator) -> list[Block]:
    safety, ends = study.safety, study.safety.new_dead_ends
    ages, fastest = (safety.water_age_today, safety.water_age_proposal), safety.fastest_pipes
    speeds = (fastest.today_m_per_s, fastest.today_id), (fastest.proposal_m_per_s, fastest.proposal_id)
    rows: list[list[Cell]] = [
        [
            say("report.max-velocity"),
            *(OnMap(f"{say.number(speed, 2)} ({link})", link, True) for speed, link in speeds),
        ],
        [say("report.mean-age"), *(Figure(age.mean_hours if age else None, 1) for age in ages)],
        [say("report.oldest-age"), *(_oldest(age, say) for age in ages)],
    ]
    blocks: list[Block] = [
        Table(say("document.velocity-and-age"), ["", *headers(say, "report", "before after")], rows),
        Text(say("report.age-method") + f" {say('report.age-unknown')}" * (None in ages), "caption"),
        Text(
            say("report.dead-ends-text", count=len(ends), names=ends) if ends else say("report.no-dead-ends"),
            names=ends,
        ),
    ]
    if safety.open_failures:
        rows = [
            [
                OnMap(at.valve, at.valve),
                Figure(at.today_m, 1),
                Figure(at.working_m, 1),
                OnMap(f"{say.number(at.failed_m or 0, 1)} ({at.node})", at.node) if at.node else "–",
            ]
            for at in safety.open_failures
        ]
        table = Table(say("report.fail-open"), headers(say, "report", "valve before working failed"), rows)
        blocks += [table, Text(say("report.fail-open-method"), "caption")]
    if len(safety.sources) > 1:
        rows = [
            [
                OnMap(at.id, at.id),
                *map(Figure, (at.today_m3_per_day, at.proposal_m3_per_day)),
                *(
                    Figure(share, 1)
                    for share in (at.today_percent, at.proposal_percent, at.proposal_percent - at.today_percent)
                ),
            ]
            for at in safety.sources
        ]
        names = headers(say, "report", "source before-m3 after-m3 before-share after-share share-change")
        blocks.append(Table(say("report.source-shares"), names, rows))
        blocks += [Text(say("report.share-hint"), "caption")] * (study.settings.max_share_change_percent is None)
    return blocks


def _oldest(age: WaterAge | None, say: Translator) -> Cell:
    if age is None:
        return "–"
    return OnMap(
        f"{'> ' * age.oldest_is_still_rising}{say.number(age.oldest_hours)} ({age.oldest_node})", age.oldest_node
    )

"""A survey's size and its answers."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.supply.household_survey import HouseholdSurvey, QuestionTally
from remanso._internal.common.i18n import Translator
from remanso._internal.formulas.sampling import sample_size
from remanso._internal.reporting.blocks import Block, Cell, Figure, Picture, Table, Text, headers
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, LIMIT, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS, _MOST_BARS = 12, 8


def survey_blocks(found: HouseholdSurvey, say: Translator) -> list[Block]:
    lead = say(
        "survey.lead" if found.population else "survey.lead-unbounded",
        size=found.sample_size,
        population=found.population,
        error=found.error_percent,
        confidence=found.confidence_percent,
    )
    blocks: list[Block] = [Text(lead, "lead")]
    if found.answered:
        blocks.append(Text(say("survey.reached", answered=found.answered, error=found.reached_error_percent)))
    for tally in found.questions:
        rows: list[list[Cell]] = [
            [at.text, Figure(at.count), *(Figure(share, 1) for share in (at.percent, at.low_percent, at.high_percent))]
            for at in tally.answers
        ]
        title = say("survey.question", question=tally.question, answered=tally.answered)
        blocks += [Table(title, headers(say, "survey", "answer count share low high"), rows)] * bool(rows)
        if tally.mean is not None:
            blocks.append(
                Text(say("survey.mean", question=tally.question, mean=tally.mean, margin=tally.mean_margin or 0))
            )
    listed = [tally for tally in found.questions if tally.answers][:_MOST_PANELS]
    return [
        *blocks,
        Picture(say("survey.chart"), _answers(listed)) if listed else Picture(say("survey.sizes"), _sizes(found, say)),
    ]


def _answers(tallies: list[QuestionTally]) -> Chart:
    def draw(axes: list[Axes]) -> None:
        for panel, tally in zip(axes, tallies, strict=True):
            shown = tally.answers[:_MOST_BARS][::-1]
            errors = np.maximum(
                [[at.percent - at.low_percent for at in shown], [at.high_percent - at.percent for at in shown]], 0
            )
            panel.barh(range(len(shown)), [at.percent for at in shown], 0.6, xerr=errors, color=AFTER, ecolor=LIMIT)
            panel.set_yticks(range(len(shown)), [textwrap.shorten(at.text, 24, placeholder="…") for at in shown])
            panel.set_title("\n".join(textwrap.wrap(tally.question, 45, max_lines=2, placeholder="…")), fontsize=9)
            panel.set(xlim=(0, 100), xlabel="%")

    rows = -(-len(tallies) // 2)
    return Chart("survey", draw, len(tallies), rows, 0.3 + 1.9 * rows)


def _sizes(found: HouseholdSurvey, say: Translator) -> Chart:
    def draw(axes: list[Axes]) -> None:
        errors = found.error_percent * np.linspace(0.5, 2, 60)
        given = found.population, found.confidence_percent / 100
        axes[0].plot(
            errors, [sample_size(*given, at / 100, found.proportion_percent / 100) for at in errors], color=AFTER
        )
        axes[0].plot(found.error_percent, found.sample_size, "o", color=BEFORE)
        axes[0].set(xlabel=say("survey.error"), ylabel=say("survey.size"), ylim=(0, None))

    return Chart("sample", draw)

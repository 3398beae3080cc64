"""This module shows the sample size of a household survey, and the tally of its answers."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.supply.household_survey import HouseholdSurvey, QuestionTally
from remanso._internal.common.i18n import Translator
from remanso._internal.formulas.sampling import sample_size
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.chart_rendering import AFTER_COLOUR, BEFORE_COLOUR, LIMIT_COLOUR, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_QUESTIONS_CHARTED = 12
_MAX_ANSWERS_CHARTED = 8
_PANELS_PER_ROW = 2
_ANSWER_LABEL_CHARACTERS = 24
_TITLE_LINE_CHARACTERS = 45


def household_questionnaire_blocks(survey: HouseholdSurvey, say: Translator) -> list[Block]:
    """Return the sample size that a survey needs, and the tally of each question.

    The chart shows the answers or, if there are none, how the sample size depends on the margin of error.
    """
    lead = say(
        "survey.lead" if survey.population else "survey.lead-unbounded",
        size=survey.sample_size,
        population=survey.population,
        error=survey.error_percent,
        confidence=survey.confidence_percent,
    )
    blocks: list[Block] = [TextBlock(lead, "lead")]
    if survey.answered:
        blocks.append(TextBlock(say("survey.reached", answered=survey.answered, error=survey.reached_error_percent)))
    for tally in survey.questions:
        if tally.answers:
            blocks.append(_questionnaire_answers_table(tally, say))
        if tally.mean is not None:
            mean = say("survey.mean", question=tally.question, mean=tally.mean, margin=tally.mean_margin or 0)
            blocks.append(TextBlock(mean))
    with_answers = [tally for tally in survey.questions if tally.answers]
    if with_answers:
        blocks.append(
            ChartBlock(say("survey.chart"), _questionnaire_answers_chart(with_answers[:_MAX_QUESTIONS_CHARTED]))
        )
    else:
        blocks.append(ChartBlock(say("survey.sizes"), _sample_size_by_error_margin_chart(survey, say)))
    return blocks


def _questionnaire_answers_table(tally: QuestionTally, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            answer.text,
            NumberCell(answer.count),
            NumberCell(answer.percent, 1),
            NumberCell(answer.low_percent, 1),
            NumberCell(answer.high_percent, 1),
        ]
        for answer in tally.answers
    ]
    title = say("survey.question", question=tally.question, answered=tally.answered)
    return Table(title, translate_column_headers(say, "survey", "answer count share low high"), rows)


def _questionnaire_answers_chart(tallies: list[QuestionTally]) -> Chart:
    def draw(axes: list[Axes]) -> None:
        for panel, tally in zip(axes, tallies, strict=True):
            _draw_questionnaire_answer_bars(panel, tally)

    rows = math.ceil(len(tallies) / _PANELS_PER_ROW)
    return Chart("survey", draw, panels=len(tallies), rows=rows, height_in=0.3 + 1.9 * rows)


def _draw_questionnaire_answer_bars(panel: Axes, tally: QuestionTally) -> None:
    """Draw the share of each answer to one question, with its confidence interval."""
    answers = tally.answers[:_MAX_ANSWERS_CHARTED][::-1]  # Bars are drawn from the bottom up.
    positions = range(len(answers))
    percents = [answer.percent for answer in answers]
    below = [answer.percent - answer.low_percent for answer in answers]
    above = [answer.high_percent - answer.percent for answer in answers]
    panel.barh(positions, percents, 0.6, xerr=np.maximum([below, above], 0), color=AFTER_COLOUR, ecolor=LIMIT_COLOUR)

    labels = [textwrap.shorten(answer.text, _ANSWER_LABEL_CHARACTERS, placeholder="…") for answer in answers]
    panel.set_yticks(positions, labels)
    title_lines = textwrap.wrap(tally.question, _TITLE_LINE_CHARACTERS, max_lines=2, placeholder="…")
    panel.set_title("\n".join(title_lines), fontsize=9)
    panel.set(xlim=(0, 100), xlabel="%")


def _sample_size_by_error_margin_chart(survey: HouseholdSurvey, say: Translator) -> Chart:
    """Return the chart of the sample size for margins of error from half to twice the survey's own."""

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        confidence = survey.confidence_percent / 100
        proportion = survey.proportion_percent / 100
        errors_percent = survey.error_percent * np.linspace(0.5, 2, 60)
        sizes = [sample_size(survey.population, confidence, percent / 100, proportion) for percent in errors_percent]
        panel.plot(errors_percent, sizes, color=AFTER_COLOUR)
        panel.plot(survey.error_percent, survey.sample_size, "o", color=BEFORE_COLOUR)
        panel.set(xlabel=say("survey.error"), ylabel=say("survey.size"), ylim=(0, None))

    return Chart("sample", draw)

"""This module finds the sample size that a household survey needs, and tallies its answers with their margins."""

from __future__ import annotations

import math
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.formulas.sampling import (
    finite_population_factor,
    margin_of_error_of_mean,
    proportion_confidence_interval,
    sample_size,
    z_score,
)
from remanso._internal.io.supply.household_survey import HouseholdSurveyInputs, SurveyQuestion


@dataclass(frozen=True)
class AnswerShare:
    """An answer share tells how many households gave one answer."""

    text: str
    count: int
    percent: float
    low_percent: float
    """With `high_percent`, the Wilson confidence interval of the share in the whole population."""
    high_percent: float


@dataclass(frozen=True)
class QuestionTally:
    """A tally sums up the answers to one question."""

    question: str
    answered: int
    """The number of households that answered."""
    answers: tuple[AnswerShare, ...]
    mean: float | None
    """The mean answer in the question's own unit, or None if the answers are not numbers."""
    mean_margin: float | None
    """The margin of error of that mean, or None if there are fewer than two numbers."""


@dataclass(frozen=True)
class HouseholdSurvey:
    """A survey holds the sample size that is needed and the tallied answers. It is the result of `remanso survey`."""

    sample_size: int
    population: int | None
    """None if the population is taken as unbounded."""
    confidence_percent: float
    error_percent: float
    """The margin of error that the sample is sized for."""
    proportion_percent: float
    """The expected share of an answer that the sample is sized for."""
    answered: int | None
    """The most households that answered any question, or None if no answers are given."""
    reached_error_percent: float | None
    """The margin of error that this many households give."""
    questions: tuple[QuestionTally, ...]
    findings: tuple[Finding, ...]


def analyse_household_survey(inputs: HouseholdSurveyInputs) -> HouseholdSurvey:
    """Work out the sample size, tally any answers, and warn if too few households answered."""
    findings = list(inputs.findings)
    size = sample_size(inputs.population, inputs.confidence, inputs.error, inputs.proportion)
    answered = max((question.answered for question in inputs.questions), default=None)
    reached_error_percent = None
    if answered:
        variance = (
            inputs.proportion
            * (1 - inputs.proportion)
            * finite_population_factor(answered, inputs.population)
            / answered
        )
        reached_error_percent = 100 * z_score(inputs.confidence) * math.sqrt(variance)
        if answered < size:
            findings.append(warning("sample-small", answered=answered, size=size, error=reached_error_percent))
    findings.append(assumption("sample-random"))
    return HouseholdSurvey(
        sample_size=size,
        population=inputs.population,
        confidence_percent=100 * inputs.confidence,
        error_percent=100 * inputs.error,
        proportion_percent=100 * inputs.proportion,
        answered=answered,
        reached_error_percent=reached_error_percent,
        questions=tuple(_tally_questionnaire_answers(question, inputs) for question in inputs.questions),
        findings=tuple(findings),
    )


def _tally_questionnaire_answers(question: SurveyQuestion, inputs: HouseholdSurveyInputs) -> QuestionTally:
    """Return each answer's share with its confidence interval, and the mean if the answers are numbers."""
    answered = question.answered
    answers = []
    for text, count in question.counts.items():
        low, high = proportion_confidence_interval(count, answered, inputs.confidence, inputs.population)
        answers.append(AnswerShare(text, count, 100 * count / answered, 100 * low, 100 * high))
    mean = None
    margin = None
    if question.figures is not None:
        mean = float(question.figures.mean())
        if answered > 1:
            finite_population_correction = math.sqrt(finite_population_factor(answered, inputs.population))
            deviation = float(question.figures.std(ddof=1)) * finite_population_correction
            margin = margin_of_error_of_mean(deviation, answered, inputs.confidence)
    return QuestionTally(question.text, answered, tuple(answers), mean, margin)

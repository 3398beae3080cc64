"""The size that a survey needs, and its answers with their margins of error."""

from __future__ import annotations

import math
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.formulas.sampling import mean_margin, proportion_interval, sample_size, unsampled_share, z_score
from remanso._internal.io.supply.survey import Question, SurveyFacts


@dataclass(frozen=True)
class Answer:
    text: str
    count: int
    percent: float
    low_percent: float
    high_percent: float


@dataclass(frozen=True)
class Tally:
    question: str
    answered: int
    answers: tuple[Answer, ...]
    mean: float | None
    mean_margin: float | None


@dataclass(frozen=True)
class Survey:
    """The answer of `remanso survey`."""

    sample_size: int
    population: int | None
    confidence_percent: float
    error_percent: float
    proportion_percent: float
    answered: int | None
    reached_error_percent: float | None
    questions: tuple[Tally, ...]
    findings: tuple[Finding, ...]


def survey(facts: SurveyFacts) -> Survey:
    size, log = sample_size(facts.population, facts.confidence, facts.error, facts.proportion), list(facts.log)
    answered, reached = max((question.answered for question in facts.questions), default=None), None
    if answered:
        variance = facts.proportion * (1 - facts.proportion) * unsampled_share(answered, facts.population) / answered
        reached = 100 * z_score(facts.confidence) * math.sqrt(variance)
        log += [warning("sample-small", answered=answered, size=size, error=reached)] * (answered < size)
    return Survey(
        size,
        facts.population,
        100 * facts.confidence,
        100 * facts.error,
        100 * facts.proportion,
        answered,
        reached,
        tuple(_tally(question, facts) for question in facts.questions),
        (*log, assumption("sample-random")),
    )


def _tally(question: Question, facts: SurveyFacts) -> Tally:
    answered, figures, margin = question.answered, question.figures, None
    answers = []
    for text, count in question.counts.items():
        low, high = proportion_interval(count, answered, facts.confidence, facts.population)
        answers.append(Answer(text, count, 100 * count / answered, 100 * low, 100 * high))
    if figures is not None and answered > 1:
        deviation = float(figures.std(ddof=1)) * math.sqrt(unsampled_share(answered, facts.population))
        margin = mean_margin(deviation, answered, facts.confidence)
    return Tally(question.text, answered, tuple(answers), None if figures is None else float(figures.mean()), margin)

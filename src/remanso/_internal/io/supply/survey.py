"""A household survey: how sure it is to be, and the answers that came back."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.units import fold, whole
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.supply.population_growth import MOST_PEOPLE
from remanso._internal.io.tables.sheets import readings
from remanso._internal.io.tables.table_detection import DataTable, find_tables
from remanso._internal.io.vocabulary import key_of, mentions, vocabulary, words_of

_DEFAULTS = {"confidence": 0.95, "error": 0.05, "proportion": 0.5}
_MOST_CHOICES, _SEVERAL = 12, 1.1
_LABEL_WORDS = 4
"""A longer header is a question, whatever words it has."""


@dataclass(frozen=True, eq=False)
class Question:
    text: str
    counts: dict[str, int]
    """Empty for a figure that has too many values to list."""
    figures: Floats | None = None
    households: int | None = None
    """Where each could give several answers."""

    @property
    def answered(self) -> int:
        return self.households or (sum(self.counts.values()) if self.figures is None else len(self.figures))


@dataclass(frozen=True, eq=False)
class SurveyFacts:
    population: int | None
    confidence: float
    error: float
    proportion: float
    questions: tuple[Question, ...]
    log: tuple[Finding, ...]


def read_survey(asked: OptionParser) -> SurveyFacts:
    population = asked.count("population", 2, MOST_PEOPLE)
    log = [] if population else [assumption("survey-unbounded", option=asked.name("population"))]
    questions = _questions(path, log) if (path := asked.path("answers")) else []
    if population and (most := max((question.answered for question in questions), default=0)) > population:
        raise asked.fault("more-answers-than-people", "population", answers=most)
    return SurveyFacts(
        population,
        asked.share("confidence", 50, 99.99) or _DEFAULTS["confidence"],
        asked.share("error", 0.1, 50) or _DEFAULTS["error"],
        asked.share("proportion", 1, 99) or _DEFAULTS["proportion"],
        tuple(questions),
        tuple(log),
    )


def _questions(path: Path, log: list[Finding]) -> list[Question]:
    """A row for each household and a column for each question, or a row for each answer with its count."""
    ways = list(readings(path))
    widths = [sum(cell != "" for cell in cells) for sheet in ways[0] for _, cells in sheet.records]
    widest = max(np.percentile(widths or [1], 90, method="lower"), 1)
    tables = find_tables(ways, str(path), _is_tally, lambda headers: sum(map(bool, headers)) >= widest)
    if len(tables := [table for table in tables if len(table)]) > 1:
        raise InputError(error("several-sheets", [table.sheet for table in tables], file=str(path)))
    if not tables:
        raise InputError(error("table-no-rows", file=str(path)))
    table = tables[0]
    if _is_tally(table.headers):
        return _of_households(_tallied(table), log)
    found = {column: _question(table, column) for column, header in enumerate(table.headers) if header}
    if skipped := [table.headers[column] for column, question in found.items() if question is None]:
        log.append(note("survey-columns-skipped", skipped, file=path.name))
    if not any(found.values()):
        raise InputError(error("no-questions", file=table.place))
    return [question for question in found.values() if question]


def _roles(headers: Sequence[str]) -> list[int | None]:
    keys = [key_of(header) for header in headers]
    return [
        next((keys.index(word) for word in map(key_of, vocabulary("survey")[role]) if word in keys), None)
        for role in ("question", "answer", "count")
    ]


def _is_tally(headers: Sequence[str]) -> bool:
    return None not in _roles(headers)


def _tallied(table: DataTable) -> list[Question]:
    """A question's text is often merged down over its answers."""
    counts, question = defaultdict[str, Counter[str]](Counter), ""
    for row, (text, answer, figure) in enumerate(zip(*map(table.texts, _roles(table.headers)), strict=True)):
        if (count := whole(figure or "0")) is None or count < 0:
            raise table.fault("asked-whole", row, option=answer, given=figure)
        question = text or question
        counts[question][answer] += count
    return [Question(text, dict(own)) for text, own in counts.items() if own.total()]


def _of_households(questions: list[Question], log: list[Finding]) -> list[Question]:
    """A question with more answers than most have took several from each household."""
    totals = sorted(question.answered for question in questions)
    # A few households skip each question, so the usual total is the top of the largest group of like ones.
    usual = max(totals, key=lambda top: sum(top / _SEVERAL <= total <= top for total in totals), default=0)
    choices = [at for at in questions if not all(mentions("answer", text) for text in at.counts)]
    several = [at for at in choices if at.answered > _SEVERAL * usual and max(at.counts.values()) <= usual]
    log += [warning("several-answers", [at.text for at in several], households=usual)] * bool(several)
    return [replace(at, households=usual) if at in several else at for at in questions]


def _question(table: DataTable, column: int) -> Question | None:
    """None for what tells households apart, such as names, numbers and free text."""
    header, texts = table.headers[column], [text for text in table.texts(column) if _answer_key(text)]
    is_label = len(words_of(header)) <= _LABEL_WORDS and "?" not in header
    hints = set(mentions("hint", header)) & {"personal", "code"} if is_label else set()
    if not texts or hints or key_of(header) in map(key_of, vocabulary("survey")["serial"]):
        return None
    spellings = defaultdict[str, Counter[str]](Counter)
    for text in texts:
        spellings[_answer_key(text)][text] += 1
    counts = {own.most_common(1)[0][0]: own.total() for own in spellings.values()}
    if all(re.fullmatch(r"[-+]?[\d.,]+", text) for text in counts):
        figures = table.numbers([column])[:, 0]
        figures = figures[np.isfinite(figures)]
        is_serial = len(figures) > 3 and (np.diff(figures) == 1).all()
        if is_serial or len(figures) < len(texts):
            return None
        question = Question(header, {f"{at:g}": int((figures == at).sum()) for at in np.unique(figures)}, figures)
        return question if len(question.counts) <= _MOST_CHOICES else replace(question, counts={})
    is_free = len(counts) > _MOST_CHOICES and len(counts) > len(texts) / 4
    return None if is_free else Question(header, dict(Counter(counts).most_common()))


def _answer_key(text: str) -> str:
    """Signs such as < and > tell answers apart; case, accents and a last full stop do not."""
    return " ".join(fold(text).split()).strip(" .") if text.strip(" -–") else ""

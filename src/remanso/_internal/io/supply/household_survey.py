"""This module reads the options of a household survey: how sure it is to be, and the answers that came back."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.units import fold_case_and_accents, parse_whole_number
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.supply.population_growth import MAX_PEOPLE
from remanso._internal.io.tables.sheets import read_candidate_sheet_parsings
from remanso._internal.io.tables.table_detection import DataTable, find_data_tables_in_sheets
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    load_vocabulary_group,
    normalise_name_for_matching,
    split_into_normalised_words,
)

_DEFAULT_CONFIDENCE = 0.95
_DEFAULT_ERROR = 0.05
_DEFAULT_PROPORTION = 0.5
_MAX_CHOICES = 12
"""A question with more distinct answers than this may be free text, or a number with too many values to list."""
_SIMILAR_TOTAL_RATIO = 1.1
"""Questions whose counts of answers are within this ratio were put to the same households, one answer each."""
_MAX_LABEL_WORDS = 4
"""A longer header is a question, whatever words it has."""


@dataclass(frozen=True, eq=False)
class SurveyQuestion:
    """A survey question holds the answers that the households gave to it."""

    text: str
    counts: dict[str, int]
    """The number of times that each answer was given. It is empty for numbers with too many values to list."""
    figures: Floats | None = None
    """Each household's answer, if the answers are numbers."""
    households: int | None = None
    """The number of households, if each could give several answers."""

    @property
    def answered(self) -> int:
        """Return the number of households that answered."""
        if self.households:
            return self.households
        if self.figures is not None:
            return len(self.figures)
        return sum(self.counts.values())


@dataclass(frozen=True, eq=False)
class HouseholdSurveyInputs:
    """The inputs of a survey hold what its sample is sized for, as shares of one, and any answers."""

    population: int | None
    """None if the population is taken as unbounded."""
    confidence: float
    error: float
    proportion: float
    """The share of households that is expected to give an answer."""
    questions: tuple[SurveyQuestion, ...]
    findings: tuple[Finding, ...]


def read_household_survey_inputs(options: OptionParser) -> HouseholdSurveyInputs:
    """Read the options of `remanso survey`, or the [survey] of a study file, and any table of answers."""
    log = []
    population = options.count("population", 2, MAX_PEOPLE)
    if not population:
        log.append(assumption("survey-unbounded", option=options.name("population")))
    path = options.path("answers")
    questions = _read_questionnaire_answers(path, log) if path else []
    most_answers = max((question.answered for question in questions), default=0)
    if population and most_answers > population:
        raise options.fault("more-answers-than-people", "population", answers=most_answers)
    return HouseholdSurveyInputs(
        population=population,
        confidence=options.share("confidence", 50, 99.99) or _DEFAULT_CONFIDENCE,
        error=options.share("error", 0.1, 50) or _DEFAULT_ERROR,
        proportion=options.share("proportion", 1, 99) or _DEFAULT_PROPORTION,
        questions=tuple(questions),
        findings=tuple(log),
    )


def _read_questionnaire_answers(path: Path, findings: list[Finding]) -> list[SurveyQuestion]:
    """Read a table with a row for each household and a column for each question, or a tally of the answers."""
    table = _find_questionnaire_answer_table(path)
    if _is_answer_tally_header(table.headers):
        return _mark_multiple_choice_questions(_read_questionnaire_tally(table), findings)
    questions = []
    skipped_headers = []
    for column, header in enumerate(table.headers):
        if not header:
            continue
        question = _read_column_as_survey_question(table, column)
        if question is None:
            skipped_headers.append(header)
        else:
            questions.append(question)
    if skipped_headers:
        findings.append(note("survey-columns-skipped", skipped_headers, file=path.name))
    if not questions:
        raise InputError(error("no-questions", file=table.file_and_sheet))
    return questions


def _find_questionnaire_answer_table(path: Path) -> DataTable:
    """Return the file's only table. Its header is a tally's, or else a row that is as full as the file's full rows."""
    interpretations = list(read_candidate_sheet_parsings(path))
    row_widths = []
    for sheet in interpretations[0]:
        for _, cells in sheet.records:
            row_widths.append(sum(cell != "" for cell in cells))
    full_width = max(np.percentile(row_widths or [1], 90, method="lower"), 1)

    def is_full_row(headers: Sequence[str]) -> bool:
        return bool(sum(map(bool, headers)) >= full_width)

    tables = [
        table
        for table in find_data_tables_in_sheets(interpretations, str(path), _is_answer_tally_header, is_full_row)
        if len(table)
    ]
    if len(tables) > 1:
        raise InputError(error("several-sheets", [table.sheet for table in tables], file=str(path)))
    if not tables:
        raise InputError(error("table-no-rows", file=str(path)))
    return tables[0]


def _find_answer_tally_columns(headers: Sequence[str]) -> list[int | None]:
    """Return the columns of the question, the answer and the count, with None for any that the headers lack."""
    header_keys = [normalise_name_for_matching(header) for header in headers]

    def find_column(role: str) -> int | None:
        for word in load_vocabulary_group("survey")[role]:
            key = normalise_name_for_matching(word)
            if key in header_keys:
                return header_keys.index(key)
        return None

    return [find_column(role) for role in ("question", "answer", "count")]


def _is_answer_tally_header(headers: Sequence[str]) -> bool:
    """Tell whether the headers include a question, an answer and a count."""
    return None not in _find_answer_tally_columns(headers)


def _read_questionnaire_tally(table: DataTable) -> list[SurveyQuestion]:
    """Read rows of question, answer and count. A blank question is the one above, since such cells are often merged."""
    columns = [table.texts(column) for column in _find_answer_tally_columns(table.headers)]
    counts_by_question = defaultdict[str, Counter[str]](Counter)
    question = ""
    for row, (question_text, answer, count_text) in enumerate(zip(*columns, strict=True)):
        count = parse_whole_number(count_text or "0")
        if count is None or count < 0:
            raise table.fault("asked-whole", row, option=answer, given=count_text)
        question = question_text or question
        counts_by_question[question][answer] += count
    return [SurveyQuestion(text, dict(counts)) for text, counts in counts_by_question.items() if counts.total()]


def _mark_multiple_choice_questions(questions: list[SurveyQuestion], findings: list[Finding]) -> list[SurveyQuestion]:
    """Treat each question with more answers than most as multiple choice, and give it the household count."""
    totals = sorted(question.answered for question in questions)

    def count_similar_totals(top: int) -> int:
        return sum(top / _SIMILAR_TOTAL_RATIO <= total <= top for total in totals)

    # A few households skip each question, so their number is the top of the largest group of similar totals.
    households = max(totals, key=count_similar_totals, default=0)
    marked = []
    multiple_choice_texts = []
    for question in questions:
        is_yes_or_no = all(find_vocabulary_meanings_in_text("answer", answer) for answer in question.counts)
        has_extra_answers = question.answered > _SIMILAR_TOTAL_RATIO * households
        if not is_yes_or_no and has_extra_answers and max(question.counts.values()) <= households:
            multiple_choice_texts.append(question.text)
            marked.append(replace(question, households=households))
        else:
            marked.append(question)
    if multiple_choice_texts:
        findings.append(warning("several-answers", multiple_choice_texts, households=households))
    return marked


def _read_column_as_survey_question(table: DataTable, column: int) -> SurveyQuestion | None:
    """Read a column as a question. Return None if it is empty, or holds names, serial numbers or free text."""
    header = table.headers[column]
    answers = [text for text in table.texts(column) if _normalise_questionnaire_answer(text)]
    if not answers or _is_household_identifier_header(header):
        return None
    counts = _count_answers_merging_spellings(answers)
    if all(re.fullmatch(r"[-+]?[\d.,]+", answer) for answer in counts):
        return _read_numeric_survey_question(table, column, len(answers))
    is_free_text = len(counts) > _MAX_CHOICES and len(counts) > len(answers) / 4
    if is_free_text:
        return None
    return SurveyQuestion(header, dict(counts.most_common()))


def _is_household_identifier_header(header: str) -> bool:
    """Return whether a header labels personal data, a code or a serial number, and so is no question."""
    is_label = len(split_into_normalised_words(header)) <= _MAX_LABEL_WORDS and "?" not in header
    if is_label and not {"personal", "code"}.isdisjoint(find_vocabulary_meanings_in_text("hint", header)):
        return True
    return normalise_name_for_matching(header) in map(
        normalise_name_for_matching, load_vocabulary_group("survey")["serial"]
    )


def _count_answers_merging_spellings(answers: list[str]) -> Counter[str]:
    """Count the answers, with all the spellings of one under its commonest."""
    spellings_by_key = defaultdict[str, Counter[str]](Counter)
    for answer in answers:
        spellings_by_key[_normalise_questionnaire_answer(answer)][answer] += 1
    counts = Counter[str]()
    for spellings in spellings_by_key.values():
        commonest, _ = spellings.most_common(1)[0]
        counts[commonest] = spellings.total()
    return counts


def _read_numeric_survey_question(table: DataTable, column: int, answer_count: int) -> SurveyQuestion | None:
    """Read a column of numbers. Return None if they just count up, or if some answer cannot be read as a number."""
    figures = table.parse_numeric_columns([column])[:, 0]
    figures = figures[np.isfinite(figures)]
    is_serial = len(figures) > 3 and (np.diff(figures) == 1).all()
    if is_serial or len(figures) < answer_count:
        return None
    counts = {f"{value:g}": int((figures == value).sum()) for value in np.unique(figures)}
    if len(counts) > _MAX_CHOICES:
        counts = {}
    return SurveyQuestion(table.headers[column], counts, figures)


def _normalise_questionnaire_answer(text: str) -> str:
    """Return the key by which answers are matched, or "" for a blank or a dash.

    Signs such as < and > tell answers apart. Case, accents and a final full stop do not.
    """
    if not text.strip(" -–"):
        return ""
    return " ".join(fold_case_and_accents(text).split()).strip(" .")

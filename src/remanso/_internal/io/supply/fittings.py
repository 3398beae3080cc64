"""This module reads a reach's minor loss, as a number or as a list of fittings such as "2 codos 90, 1 compuerta"."""

from __future__ import annotations

import math
import re
from functools import cache

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES, ListPhrase, Phrase, load_translation_catalogue
from remanso._internal.io.tables.cells import parse_cell_number
from remanso._internal.io.tables.predefined_tables import read_bundled_data_table
from remanso._internal.io.vocabulary import load_vocabulary_group, split_into_normalised_words

_FILLER_WORDS = {"de", "del", "en", "valvula", "valvulas", "valve", "valves", "grados", "o", "x"}
"""These words are ignored in the name of a fitting."""
_SEPARATOR = re.compile(r"[;+]|,(?!\d)|(?<!\d),")
"""A comma separates two fittings, unless it stands between digits as a decimal mark."""
_COUNT_AND_NAME = re.compile(r"(\d+)\s*(\D.*)")
_MAX_COEFFICIENT = 1e5


@cache
def _loss_coefficient_by_fitting() -> dict[str, float]:
    rows = read_bundled_data_table("fittings.csv", ("item", "value"))
    return {row.text("item"): row.number("value", 0, 100) for row in rows}


def _stem_fitting_name(text: str) -> str:
    """Reduce a fitting's name to a key that has no filler words, and is the same for its plural."""
    words = [word for word in split_into_normalised_words(text) if word not in _FILLER_WORDS]
    return "".join(word.rstrip("s").rstrip("e") for word in words)


@cache
def _fitting_by_name_stem() -> dict[str, str]:
    """Map the stem of every known name of a fitting, in any language, to its item in the table of coefficients."""
    fitting_by_stem = {}
    for fitting in _loss_coefficient_by_fitting():
        for name in load_vocabulary_group("fitting").get(fitting, ()):
            fitting_by_stem[_stem_fitting_name(name)] = fitting
    for language in LANGUAGES:
        for fitting in _loss_coefficient_by_fitting():
            fitting_by_stem[_stem_fitting_name(load_translation_catalogue(language)[f"fitting.{fitting}"])] = fitting
    return fitting_by_stem


def parse_total_minor_loss_coefficient(text: str, option: str) -> float:
    """Return the sum of the loss coefficients (K) in a list of fittings and numbers. `option` is named in an error.

    >>> parse_total_minor_loss_coefficient("2 codos de 90°, 1 compuerta + 0,3", "")
    2.3
    """
    total = 0.0
    for part in _SEPARATOR.split(text):
        entry = part.strip()
        if not entry:
            continue
        coefficient = _parse_fitting_loss_coefficient(entry)
        if not 0 <= coefficient <= _MAX_COEFFICIENT:
            known = ListPhrase(tuple(Phrase(f"fitting.{fitting}") for fitting in _loss_coefficient_by_fitting()))
            raise InputError(error("unknown-fitting", option=option, given=entry, known=known))
        total += coefficient
    return round(total, 6)


def _parse_fitting_loss_coefficient(entry: str) -> float:
    """Return the K of one entry of the list, such as "0,3" or "2 codos 90", or NaN if it is not understood."""
    number = parse_cell_number(entry.replace(",", "."), ".")
    if not math.isnan(number):
        return number
    counted = _COUNT_AND_NAME.fullmatch(entry)
    count, name = counted.groups() if counted else ("1", entry)
    fitting = _fitting_by_name_stem().get(_stem_fitting_name(name))
    if not fitting:
        return math.nan
    return int(count) * _loss_coefficient_by_fitting()[fitting]

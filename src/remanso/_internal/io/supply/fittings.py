"""A reach's minor loss, as a figure or as a list such as "2 codos 90, 1 compuerta"."""

from __future__ import annotations

import math
import re
from functools import cache

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES, ListPhrase, Phrase, catalogue
from remanso._internal.io.tables.cells import number_of
from remanso._internal.io.tables.fixed_columns import shipped_table
from remanso._internal.io.vocabulary import vocabulary, words_of

_FILLERS = {"de", "del", "en", "valvula", "valvulas", "valve", "valves", "grados", "o", "x"}


@cache
def _coefficients() -> dict[str, float]:
    return {row.text("item"): row.number("value", 0, 100) for row in shipped_table("fittings.csv", ("item", "value"))}


def _stem(text: str) -> str:
    """The same for a plural."""
    return "".join(word.rstrip("s").rstrip("e") for word in words_of(text) if word not in _FILLERS)


@cache
def _stems() -> dict[str, str]:
    names = list(_coefficients())
    labels = [(word, name) for name in names for word in vocabulary("fitting").get(name, ())]
    labels += [(catalogue(lang)[f"fitting.{name}"], name) for lang in LANGUAGES for name in names]
    return {_stem(word): name for word, name in labels}


def loss_coefficient(text: str, option: str) -> float:
    """
    >>> loss_coefficient("2 codos de 90°, 1 compuerta + 0,3", "")
    2.3
    """
    total = 0.0
    for part in filter(None, map(str.strip, re.split(r"[;+]|,(?!\d)|(?<!\d),", text))):
        count, name = counted.groups() if (counted := re.fullmatch(r"(\d+)\s*(\D.*)", part)) else ("1", part)
        figure = number_of(part.replace(",", "."), ".")
        if math.isnan(figure) and (kind := _stems().get(_stem(name))):
            figure = int(count) * _coefficients()[kind]
        if not 0 <= figure <= 1e5:
            known = ListPhrase(tuple(Phrase(f"fitting.{at}") for at in _coefficients()))
            raise InputError(error("unknown-fitting", option=option, given=part, known=known))
        total += figure
    return round(total, 6)

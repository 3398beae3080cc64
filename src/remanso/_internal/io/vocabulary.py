"""Recognises headers, layers and labels by the words in `data/words.toml` and in the message catalogues."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files

from remanso._internal.common.i18n import LANGUAGES, catalogue
from remanso._internal.common.units import fold


def key_of(text: str) -> str:
    """What is left of a header or label when case, accents and punctuation are ignored."""
    return re.sub(r"[\W_]", "", fold(text))


def words_of(text: str) -> list[str]:
    """
    >>> words_of("TuberíaPVC_110-PN16")
    ['tuberia', 'pvc', '110', 'pn', '16']
    """
    return re.findall(r"[a-z]+|\d+", fold(re.sub(r"(?<=[a-záéíóú]{2})(?=[A-Z])", " ", text)))


@cache
def vocabulary(group: str) -> dict[str, list[str]]:
    groups = tomllib.loads((files("remanso._internal") / "data" / "words.toml").read_text(encoding="utf-8"))
    return {name: words.split(", ") for name, words in groups.get(group, {}).items()}


@cache
def _patterns(group: str) -> dict[str, re.Pattern[str]]:
    return {
        name: re.compile(rf"\b({'|'.join(words).replace('*', '[a-z]*')})\b")
        for name, words in vocabulary(group).items()
    }


@lru_cache(maxsize=50_000)
def mentions(group: str, text: str) -> tuple[str, ...]:
    """The entries of a group that the text has a word for.

    >>> mentions("layer", "TUBERIA FUTURA")
    ('elsewhere', 'pipe')
    """
    words = " ".join(words_of(text))
    return tuple(name for name, pattern in _patterns(group).items() if pattern.search(words))


def mentioned(group: str, text: str) -> str | None:
    return next(iter(mentions(group, text)), None)


def spellings(group: str, names: Sequence[str]) -> dict[str, str]:
    """Each name by its own key and by that of its labels in every language."""
    labels = {key_of(word): name for name in names for word in vocabulary(group).get(name, ())}
    labels |= {
        key_of(label): name
        for entries in map(catalogue, LANGUAGES)
        for name in names
        for label in (*filter(None, entries.get(f"{group}.{name}-also", "").split(",")), entries[f"{group}.{name}"])
    }
    return labels | {key_of(name): name for name in names}


def nearest(text: str, known: Mapping[str, str], cutoff: float = 0.75) -> str | None:
    matches = difflib.get_close_matches(key_of(text), known, n=1, cutoff=cutoff)
    return known[matches[0]] if matches else None


def likeliest_first(text: str, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(names, key=lambda name: -difflib.SequenceMatcher(None, key_of(text), key_of(name)).ratio()))

"""This module recognises headers, layers and labels by the words in `data/words.toml` and the message catalogues."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files

from remanso._internal.common.i18n import LANGUAGES, load_translation_catalogue
from remanso._internal.common.units import fold_case_and_accents


def normalise_name_for_matching(text: str) -> str:
    """Return a header or label without its case, accents, spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]", "", fold_case_and_accents(text))


def split_into_normalised_words(text: str) -> list[str]:
    """Split a text into words and numbers, in lower case and without accents. A capital may start a new word.

    >>> split_into_normalised_words("TuberíaPVC_110-PN16")
    ['tuberia', 'pvc', '110', 'pn', '16']
    """
    spaced = re.sub(r"(?<=[a-záéíóú]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[a-z]+|\d+", fold_case_and_accents(spaced))


@cache
def load_vocabulary_group(group: str) -> dict[str, list[str]]:
    """Return the words for each meaning in a group of `words.toml`, or nothing if there is no such group."""
    words_file = files("remanso._internal") / "data" / "words.toml"
    groups = tomllib.loads(words_file.read_text(encoding="utf-8"))
    return {meaning: words.split(", ") for meaning, words in groups.get(group, {}).items()}


@cache
def _vocabulary_regex_by_meaning(group: str) -> dict[str, re.Pattern[str]]:
    """Return a pattern for each meaning in a group. A * in a word stands for any letters."""
    patterns = {}
    for meaning, words in load_vocabulary_group(group).items():
        alternatives = "|".join(words).replace("*", "[a-z]*")
        patterns[meaning] = re.compile(rf"\b({alternatives})\b")
    return patterns


@lru_cache(maxsize=50_000)
def find_vocabulary_meanings_in_text(group: str, text: str) -> tuple[str, ...]:
    """Return the meanings in a group that the text has a word for, in the order of `words.toml`.

    >>> find_vocabulary_meanings_in_text("layer", "TUBERIA FUTURA")
    ('elsewhere', 'pipe')
    """
    words = " ".join(split_into_normalised_words(text))
    return tuple(meaning for meaning, pattern in _vocabulary_regex_by_meaning(group).items() if pattern.search(words))


def first_vocabulary_meaning_in_text(group: str, text: str) -> str | None:
    """Return the first meaning in a group that the text has a word for, or None."""
    meanings = find_vocabulary_meanings_in_text(group, text)
    return meanings[0] if meanings else None


def names_by_accepted_spelling(group: str, names: Sequence[str]) -> dict[str, str]:
    """Map every accepted spelling of some names, without case, accents or punctuation, to the name.

    A name's own spelling goes before its labels in any language, and those before its words in `words.toml`.
    """
    name_by_key = {}
    for name in names:
        for word in load_vocabulary_group(group).get(name, ()):
            name_by_key[normalise_name_for_matching(word)] = name
    for messages in map(load_translation_catalogue, LANGUAGES):
        for name in names:
            synonyms = messages.get(f"{group}.{name}-also", "").split(",")
            for label in (*filter(None, synonyms), messages[f"{group}.{name}"]):
                name_by_key[normalise_name_for_matching(label)] = name
    for name in names:
        name_by_key[normalise_name_for_matching(name)] = name
    return name_by_key


def suggest_name_for_misspelling(text: str, known: Mapping[str, str], cutoff: float = 0.75) -> str | None:
    """Return the name that a misspelt text most likely means, or None if no spelling is close enough.

    Args:
        text: What the user wrote.
        known: The name that each spelling stands for.
        cutoff: The least similarity that counts, from 0 to 1.
    """
    matches = difflib.get_close_matches(normalise_name_for_matching(text), known, n=1, cutoff=cutoff)
    return known[matches[0]] if matches else None


def sort_names_by_similarity(text: str, names: Iterable[str]) -> tuple[str, ...]:
    """Return the names sorted by their likeness to a text, the most alike first."""

    def similarity(name: str) -> float:
        return difflib.SequenceMatcher(
            None, normalise_name_for_matching(text), normalise_name_for_matching(name)
        ).ratio()

    return tuple(sorted(names, key=similarity, reverse=True))

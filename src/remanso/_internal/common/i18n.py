"""This module words messages from the catalogues, and writes numbers as each language does."""

from __future__ import annotations

import locale
import os
import string
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from babel.numbers import format_decimal

LANGUAGES = ("es", "en")
_MAX_NAMES_SHOWN = 8
_MAX_WRITTEN_IN_FULL = 1e18
"""A larger number is written with an exponent. Only a mistake is this large, and its digits would tell nothing."""
_LANGUAGE_VARIABLES = ("LC_ALL", "LC_MESSAGES", "LANG", "LANGUAGE")
# Windows spells the language out, as in "Spanish_Ecuador.1252".
_SPANISH_LOCALE_PREFIXES = ("es_", "es-", "es.", "es:", "spanish")


@dataclass(frozen=True)
class Phrase:
    """A phrase is a catalogue entry that is used as a value inside another, so that both are worded together."""

    key: str
    values: Mapping[str, object] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class ListPhrase:
    """A list phrase is worded with all its items, whereas a long tuple is cut short."""

    items: tuple[object, ...]


@dataclass(frozen=True)
class Translator:
    """A translator words catalogue entries, numbers and lists in one language."""

    lang: str

    def __call__(self, key: str, /, **values: object) -> str:
        """Return the message of this key, with the values in its placeholders.

        A placeholder with a format, such as `{x:.1f}`, takes a number. A tuple is worded as a list of names.
        If `count` is 1 and the catalogue has the key with "-one" after it, that singular form is used.
        """
        entries = load_translation_catalogue(self.lang)
        singular = entries.get(f"{key}-one") if values.get("count") == 1 else None
        template = singular or entries[key]
        pieces = []
        for literal, name, spec, _ in string.Formatter().parse(template):
            pieces.append(literal)
            if name is not None:
                pieces.append(self._format_placeholder_value(values[name], spec or ""))
        return "".join(pieces)

    def number(self, value: float, decimals: int = 0) -> str:
        """Format a number with this language's thousands and decimal marks."""
        if not abs(value) < _MAX_WRITTEN_IN_FULL:
            return f"{value:.3g}"
        pattern = "#,##0." + "0" * decimals if decimals else "#,##0"
        rounded = round(float(value), decimals) + 0.0  # Adding zero turns -0.0 into 0.0.
        return format_decimal(rounded, pattern, locale=self.lang)

    def coordinates(self, x: float | None, y: float | None) -> str:
        """Format a pair of map coordinates, or return a dash if either is None.

        They have no thousands mark, so that they can be typed into a GPS or a drawing.
        """
        if x is None or y is None:
            return "–"
        looks_like_degrees = abs(x) <= 180 and abs(y) <= 90
        decimals = 6 if looks_like_degrees else 1
        decimal_mark = self("word.decimal-mark")
        x_text = f"{x:.{decimals}f}".replace(".", decimal_mark)
        y_text = f"{y:.{decimals}f}".replace(".", decimal_mark)
        return self("report.xy", x=x_text, y=y_text)

    def format_truncated_name_list(self, names: tuple[object, ...]) -> str:
        """List the first few names, and say how many more there are. An empty list is a dash."""
        shown = ", ".join(self._format_placeholder_value(name, "") for name in names[:_MAX_NAMES_SHOWN]) or "–"
        not_shown = len(names) - _MAX_NAMES_SHOWN
        if not_shown > 0:
            return self("list.more", shown=shown, rest=not_shown)
        return shown

    def _format_placeholder_value(self, value: Any, spec: str) -> str:
        """Return the text of one placeholder. `spec` is its format, such as ".1f" or "g", or is empty."""
        if isinstance(value, Phrase):
            return self(value.key, **value.values)
        if isinstance(value, ListPhrase):
            return ", ".join(self._format_placeholder_value(item, "") for item in value.items)
        if isinstance(value, tuple):
            return self.format_truncated_name_list(value)
        if spec == "g" and abs(value) < _MAX_WRITTEN_IN_FULL:
            return format_decimal(float(value), "#,##0.####", locale=self.lang)
        if spec:
            decimals = int(spec.strip(".fg") or 0)
            return self.number(value, decimals)
        return str(value)


@cache
def load_translation_catalogue(lang: str) -> dict[str, str]:
    """Return every message of a language by its dotted key. The files are read once."""
    entries: dict[str, str] = {}
    for file in (files("remanso._internal") / "locales" / lang).iterdir():
        if file.name.endswith(".toml"):
            table = tomllib.loads(file.read_text(encoding="utf-8"))
            entries.update(_flatten_messages_to_dotted_keys(table))
    return entries


def _flatten_messages_to_dotted_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each message of nested TOML tables with its dotted key."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten_messages_to_dotted_keys(value, f"{prefix}{key}.")
        else:
            # Spanish puts a space before the sign, at which no line may break.
            yield prefix + key, value.replace(" %", "\N{NO-BREAK SPACE}%")


def system_language() -> str:
    """Return "es" if the system's locale is Spanish, and "en" for any other."""
    name = _system_locale_name()
    is_spanish = name.lower().startswith(_SPANISH_LOCALE_PREFIXES) or name == "es"
    return "es" if is_spanish else "en"


def _system_locale_name() -> str:
    for variable in _LANGUAGE_VARIABLES:
        if name := os.environ.get(variable):
            return name
    return locale.setlocale(locale.LC_CTYPE)


def format_clock_time(seconds: float) -> str:
    """Format a time in seconds as hours and minutes.

    >>> format_clock_time(27000)
    '07:30'
    """
    hours, minutes = divmod(int(seconds) // 60, 60)
    return f"{hours:02d}:{minutes:02d}"

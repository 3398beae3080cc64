"""Message catalogues, and numbers as each language writes them."""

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
_NAMES_SHOWN = 8
_LONGEST = 1e18
"""Only a mistake is this large, and its digits would tell nothing."""


@dataclass(frozen=True)
class Phrase:
    """A catalogue entry used as a value inside another, so that both are worded together."""

    key: str
    values: Mapping[str, object] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class ListPhrase:
    """A list that is worded whole, where a tuple is cut short."""

    items: tuple[object, ...]


@dataclass(frozen=True)
class Translator:
    """Words catalogue entries. `{x:.1f}` is a local number, and a tuple is a list of names."""

    lang: str

    def __call__(self, key: str, /, **values: object) -> str:
        entries = catalogue(self.lang)
        template = entries.get(f"{key}-one") if values.get("count") == 1 else None
        pieces = []
        for literal, name, spec, _ in string.Formatter().parse(template or entries[key]):
            pieces.append(literal)
            if name is not None:
                pieces.append(self._word(values[name], spec or ""))
        return "".join(pieces)

    def number(self, value: float, decimals: int = 0) -> str:
        if not abs(value) < _LONGEST:
            return f"{value:.3g}"
        pattern = "#,##0." + "0" * decimals if decimals else "#,##0"
        return format_decimal(round(float(value), decimals) + 0.0, pattern, locale=self.lang)

    def place(self, x: float | None, y: float | None) -> str:
        """Coordinates have no thousands mark, so that they can be typed into a GPS or a drawing."""
        if x is None or y is None:
            return "–"
        decimals, mark = 6 if abs(x) <= 180 and abs(y) <= 90 else 1, self("word.decimal-mark")
        return self("report.xy", x=f"{x:.{decimals}f}".replace(".", mark), y=f"{y:.{decimals}f}".replace(".", mark))

    def names(self, names: tuple[object, ...]) -> str:
        shown = ", ".join(self._word(name, "") for name in names[:_NAMES_SHOWN]) or "–"
        rest = len(names) - _NAMES_SHOWN
        return self("list.more", shown=shown, rest=rest) if rest > 0 else shown

    def _word(self, value: Any, spec: str) -> str:
        if isinstance(value, Phrase):
            return self(value.key, **value.values)
        if isinstance(value, ListPhrase):
            return ", ".join(self._word(item, "") for item in value.items)
        if isinstance(value, tuple):
            return self.names(value)
        if spec == "g" and abs(value) < _LONGEST:
            return format_decimal(float(value), "#,##0.####", locale=self.lang)
        if spec:
            return self.number(value, int(spec.strip(".fg") or 0))
        return str(value)


@cache
def catalogue(lang: str) -> dict[str, str]:
    entries: dict[str, str] = {}
    for file in (files("remanso._internal") / "locales" / lang).iterdir():
        if file.name.endswith(".toml"):
            entries.update(_flatten(tomllib.loads(file.read_text(encoding="utf-8"))))
    return entries


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            # Spanish puts a space before the sign, at which no line may break.
            yield prefix + key, value.replace(" %", "\N{NO-BREAK SPACE}%")


def system_language() -> str:
    names = (os.environ.get(variable) for variable in ("LC_ALL", "LC_MESSAGES", "LANG", "LANGUAGE"))
    name = next(filter(None, names), None) or locale.setlocale(locale.LC_CTYPE)
    # Windows spells the language out, as in "Spanish_Ecuador.1252".
    return "es" if name.lower().startswith(("es_", "es-", "es.", "es:", "spanish")) or name == "es" else "en"


def clock(seconds: float) -> str:
    """Hours and minutes.

    >>> clock(27000)
    '07:30'
    """
    hours, minutes = divmod(int(seconds) // 60, 60)
    return f"{hours:02d}:{minutes:02d}"

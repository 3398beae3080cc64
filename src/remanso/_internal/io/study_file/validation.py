"""Checks a TOML file against its keys, and names the key and the line of each mistake."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.study_file.schema import all_keys
from remanso._internal.io.study_file.toml_text import Key, line_of, load_toml, name_of
from remanso._internal.io.study_file.value_types import TO_FILL, Section
from remanso._internal.io.vocabulary import key_of, nearest, vocabulary

Keys = list[tuple[str, ...]]
_Schema = TypeVar("_Schema", bound=Section)
_MOST_TOLD = 20
_EXPECTED = {"int": "whole", "greater": "whole", "bool": "boolean", "string": "text", "model": "table", "dict": "table"}


def checked_keys(path: Path, schema: type[_Schema], newest_format: int) -> tuple[_Schema, str]:
    """With the file's text."""
    content, text = load_toml(path)
    if isinstance(content.get("format"), int) and content["format"] > newest_format:
        raise InputError(error("newer-format", file=str(path)))
    if blanks := list(islice(_left_to_fill(content, ()), _MOST_TOLD)):
        raise InputError(*(at_key(error("key-to-fill"), key, path, text) for key in blanks))
    try:
        return schema.model_validate(content, context=path.parent), text
    except ValidationError as failure:
        raise InputError(*_findings(failure, path, text, all_keys(schema))) from None


def _left_to_fill(value: object, key: Key) -> Iterator[Key]:
    if value == TO_FILL:
        yield key
    for name, inner in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        yield from _left_to_fill(inner, (*key, name))


def at_key(finding: Finding, key: Key, path: Path, text: str) -> Finding:
    named = replace(finding, _values={**finding._values, "option": name_of(key)})
    return named if finding.file else replace(named, file=str(path), line=line_of(key, text))


def _findings(failure: ValidationError, path: Path, text: str, keys: Keys) -> list[Finding]:
    found: dict[tuple[str | int, ...], Finding] = {}
    meant = set()
    # A misspelt key comes first, so that the key that it stands for is not also called missing.
    for fault in sorted(failure.errors(), key=lambda fault: fault["type"] != "extra_forbidden")[:_MOST_TOLD]:
        kind, key, cause = fault["type"], fault["loc"], fault.get("ctx", {}).get("error")
        if kind == "extra_forbidden":
            finding = _unknown_key(key, keys)
            meant.add(finding._values.get("meant"))
        elif isinstance(cause, InputError):
            finding = cause.findings[0]
        elif kind == "missing":
            if name_of(key) in meant:
                continue
            finding = error("key-missing")
        elif {"at", "towards"} & set(key) and key[0] == "network":
            key, finding = key[:4], error("key-kind", expected=Phrase("expected.place"))
        elif key[-1] in ("str", "float"):
            key, finding = key[:-1], error("key-kind", expected=Phrase("expected.quantity"))
        else:
            finding = error("key-kind", expected=Phrase(f"expected.{_EXPECTED.get(kind.split('_')[0], 'text')}"))
        found.setdefault(key, at_key(finding, key, path, text))
    return sorted(found.values(), key=lambda finding: finding.line or 0)


def _unknown_key(key: Key, keys: Keys) -> Finding:
    *tables, name = (part for part in key if isinstance(part, str))

    def spelt(some: Keys) -> dict[str, str]:
        words = {key_of(word): at for at in some for word in (*vocabulary("key").get(at[-1], ()), at[-1])}
        return {word: name_of(at) for word, at in words.items()}

    siblings = [known for known in keys if list(known[:-1]) == tables]
    here, elsewhere = spelt(siblings), spelt(sorted(keys, key=len, reverse=True))
    if key_of(name) not in here and (moved := elsewhere.get(key_of(name))) and not nearest(name, here, 0.85):
        table = moved.rpartition(".")[0]
        return error("key-misplaced" if table else "key-belongs-first", meant=moved, table=table)
    if meant := nearest(name, here, 0.6) or nearest(name, elsewhere):
        return error("key-misspelt", meant=meant)
    return error("key-unknown", known=", ".join(known[-1] for known in siblings))

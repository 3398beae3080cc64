"""This module checks a TOML file against its schema, and names the key and the line of each mistake."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.study_file.schema import list_study_file_key_paths
from remanso._internal.io.study_file.toml_text import (
    TomlKeyPath,
    dotted_toml_key_name,
    find_toml_key_line_number,
    load_toml,
)
from remanso._internal.io.study_file.value_types import UNFILLED_PLACEHOLDER, TomlSection
from remanso._internal.io.vocabulary import (
    load_vocabulary_group,
    normalise_name_for_matching,
    suggest_name_for_misspelling,
)

_SchemaKeys = list[tuple[str, ...]]
"""The keys that a schema allows, each as the names of its tables followed by its own."""
_ErrorLocation = tuple[str | int, ...]
_Schema = TypeVar("_Schema", bound=TomlSection)
_MAX_ERRORS = 20
_EXPECTED_BY_ERROR_TYPE = {
    "int": "whole",
    "greater": "whole",
    "bool": "boolean",
    "string": "text",
    "model": "table",
    "dict": "table",
}
"""The kind of value that a key needs, by the first word of the type of pydantic's error."""
# How alike an unknown key and one of its own table must be, from 0 to 1, to be taken for a misspelling of it.
_SIMILAR = 0.6
_VERY_SIMILAR = 0.85


def read_validated_toml(path: Path, schema: type[_Schema], newest_format: int) -> tuple[_Schema, str]:
    """Read a TOML file and check it against a schema. Return its keys and its text.

    A file is refused if its format is later than `newest_format`, or if a value is still to be filled in.
    """
    content, text = load_toml(path)
    if isinstance(content.get("format"), int) and content["format"] > newest_format:
        raise InputError(error("newer-format", file=str(path)))
    unfilled_keys = list(islice(_find_keys_left_as_placeholders(content, ()), _MAX_ERRORS))
    if unfilled_keys:
        raise InputError(
            *(add_toml_key_and_line_to_finding(error("key-to-fill"), key, path, text) for key in unfilled_keys)
        )
    try:
        return schema.model_validate(content, context=path.parent), text
    except ValidationError as failure:
        raise InputError(
            *_pydantic_errors_to_findings(failure, path, text, list_study_file_key_paths(schema))
        ) from None


def _find_keys_left_as_placeholders(value: object, key: TomlKeyPath) -> Iterator[TomlKeyPath]:
    """Yield each key, at or within this one, that still has the placeholder that `remanso init` wrote."""
    if value == UNFILLED_PLACEHOLDER:
        yield key
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _find_keys_left_as_placeholders(item, (*key, name))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _find_keys_left_as_placeholders(item, (*key, index))


def add_toml_key_and_line_to_finding(finding: Finding, key: TomlKeyPath, path: Path, text: str) -> Finding:
    """Return the finding with the key's name in it. Unless it is about another file, it also gets the key's line."""
    named = replace(finding, _values={**finding._values, "option": dotted_toml_key_name(key)})
    if finding.file:
        return named
    return replace(named, file=str(path), line=find_toml_key_line_number(key, text))


def _pydantic_errors_to_findings(
    failure: ValidationError, path: Path, text: str, schema_keys: _SchemaKeys
) -> list[Finding]:
    """Turn pydantic's errors into findings, at most one for each key, in the order of their lines."""
    findings: dict[_ErrorLocation, Finding] = {}
    suggested_keys = set()
    # A misspelt key comes first, so that the key that it stands for is not also called missing.
    mistakes = sorted(failure.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    for mistake in mistakes[:_MAX_ERRORS]:
        error_type = mistake["type"]
        key = mistake["loc"]
        cause = mistake.get("ctx", {}).get("error")
        if error_type == "extra_forbidden":
            finding = _explain_unknown_toml_key(key, schema_keys)
            suggested_keys.add(finding._values.get("meant"))
        elif isinstance(cause, InputError):
            finding = cause.findings[0]
        elif error_type == "missing":
            if dotted_toml_key_name(key) in suggested_keys:
                continue
            finding = error("key-missing")
        else:
            key, finding = _explain_wrong_toml_value_type(key, error_type)
        findings.setdefault(key, add_toml_key_and_line_to_finding(finding, key, path, text))
    return sorted(findings.values(), key=lambda finding: finding.line or 0)


def _explain_wrong_toml_value_type(location: _ErrorLocation, error_type: str) -> tuple[_ErrorLocation, Finding]:
    """Return the key whose value has the wrong type, and an error that says which type it needs."""
    if {"at", "towards"} & set(location) and location[0] == "network":
        # A point is reported whole, as in ("network", "tanks", 0, "at"), and not by each coordinate.
        return location[:4], error("key-kind", expected=Phrase("expected.place"))
    if location[-1] in ("str", "float"):
        # Pydantic reports a quantity once for each type that it may have, and adds that type to the location.
        return location[:-1], error("key-kind", expected=Phrase("expected.quantity"))
    expected = _EXPECTED_BY_ERROR_TYPE.get(error_type.split("_")[0], "text")
    return location, error("key-kind", expected=Phrase(f"expected.{expected}"))


def _explain_unknown_toml_key(key: TomlKeyPath, schema_keys: _SchemaKeys) -> Finding:
    """Return an error that says that a key belongs in another table, or is misspelt, or else which keys are allowed."""
    *tables, name = (part for part in key if isinstance(part, str))
    sibling_keys = [known for known in schema_keys if list(known[:-1]) == tables]
    in_this_table = _toml_keys_by_accepted_spelling(sibling_keys)
    # Where several tables have a key of one name, the least nested comes last and so is the one that is suggested.
    in_any_table = _toml_keys_by_accepted_spelling(sorted(schema_keys, key=len, reverse=True))

    spelling = normalise_name_for_matching(name)
    misplaced_key = None if spelling in in_this_table else in_any_table.get(spelling)
    if misplaced_key and not suggest_name_for_misspelling(name, in_this_table, _VERY_SIMILAR):
        right_table = misplaced_key.rpartition(".")[0]
        return error("key-misplaced" if right_table else "key-belongs-first", meant=misplaced_key, table=right_table)
    similar_key = suggest_name_for_misspelling(name, in_this_table, _SIMILAR) or suggest_name_for_misspelling(
        name, in_any_table
    )
    if similar_key:
        return error("key-misspelt", meant=similar_key)
    return error("key-unknown", known=", ".join(known[-1] for known in sibling_keys))


def _toml_keys_by_accepted_spelling(keys: _SchemaKeys) -> dict[str, str]:
    """Map the normalised name of each key, and each of its synonyms in the vocabulary, to its dotted name."""
    dotted_names = {}
    for key in keys:
        synonyms = load_vocabulary_group("key").get(key[-1], ())
        dotted_name = dotted_toml_key_name(key)
        for word in (*synonyms, key[-1]):
            dotted_names[normalise_name_for_matching(word)] = dotted_name
    return dotted_names

"""This module reads and writes TOML text. It forgives what Notepad and Word do to a file, and finds a key's line."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES

TomlKeyPath = Sequence[str | int]
"""The path to a value: the names of its tables and its own, with an index for each item of a list."""

_MAX_FILE_BYTES = 2_000_000
_MAX_QUOTED_CHARACTERS = 80
_STRING = r'''"""[\s\S]*?"""|'[^'\n]*'|"(?:\\[^\n]|[^"\\\n])*"'''
_TOKENS = re.compile(rf"{_STRING}|#[^\n]*|[“”][^“”\n]*[“”\"]|\N{{NO-BREAK SPACE}}")
"""This matches a string, a comment, a string in curly quotes, or a no-break space outside all of those."""
_TABLE_HEADER = re.compile(r"\s*(\[\[?)\s*([\w. -]+?)\s*\]")


def is_study_file(path: object) -> bool:
    """Tell whether a value is a path that ends in .toml."""
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".toml"


def read_language_declared_in_toml(path: Path) -> str | None:
    """Return the language that a TOML file declares, or None if it declares no known one or cannot be read.

    The file is not parsed, so that even the errors of a broken file come in its language.
    """
    try:
        text = text_files.decode_text_of_unknown_encoding(text_files.read_input_file_bytes(path, _MAX_FILE_BYTES))
    except InputError:
        return None
    any_language = "|".join(LANGUAGES)
    match = re.search(rf"""(?im)^[ \t]*language\s*=\s*["'“]\s*({any_language})\b""", text)
    return match[1].lower() if match else None


def load_toml(path: Path) -> tuple[dict[str, Any], str]:
    """Parse a TOML file, and return its content and its text. An error in its syntax quotes the line."""
    data = text_files.read_input_file_bytes(path, _MAX_FILE_BYTES)
    if text_files.is_binary_file_content(data):
        raise InputError(error("not-text", file=str(path)))
    text = text_files.decode_text_of_unknown_encoding(data)
    try:
        return tomllib.loads(repair_toml_text(text)), text
    except (ValueError, RecursionError) as failure:
        message = str(failure)
        line_match = re.search(r"line (\d+)", message)
        # An error that names no line is put at the last one.
        line = int(line_match[1]) if line_match else len(text.rstrip().split("\n"))
        excerpt = text.split("\n")[line - 1].strip()[:_MAX_QUOTED_CHARACTERS]
        code = "key-repeated" if re.search("overwrite|twice", message) else "not-toml"
        raise InputError(error(code, file=str(path), line=line, text=excerpt)) from None


def repair_toml_text(text: str) -> str:
    """Repair curly quotes, no-break spaces and the backslashes of Windows paths, so that the text is valid TOML."""
    return _TOKENS.sub(_repair_toml_token, text)


def _repair_toml_token(match: re.Match[str]) -> str:
    """Repair one token of TOML text: straighten its quotes, escape its backslashes, or make a space plain."""
    token = match[0]
    if token[0] in "“”":
        token = f'"{token[1:-1]}"'
    if token[0] == '"':
        return re.sub(r'\\(\\|"|u[0-9a-fA-F]{4})?', _escape_lone_backslash, token)
    return " " if token.isspace() else token


def _escape_lone_backslash(match: re.Match[str]) -> str:
    """Double a backslash, unless it escapes another, a quote or a Unicode code point."""
    # In "datos\red.dxf" nobody means a carriage return.
    return match[0] if match[1] else "\\\\"


def dotted_toml_key_name(key: TomlKeyPath) -> str:
    """Return a key's dotted name, without the indices of any lists.

    >>> dotted_toml_key_name(["network", "sources", 1, "head"])
    'network.sources.head'
    """
    return ".".join(part for part in key if isinstance(part, str))


def find_toml_key_line_number(key: TomlKeyPath, text: str) -> int | None:
    """Return the number of the line that sets a key or, failing that, the nearest table that holds it, or else None."""
    line_numbers = _line_numbers_by_toml_key(text)
    for length in range(len(key), 0, -1):
        prefix = tuple(key[:length])
        if prefix in line_numbers:
            return line_numbers[prefix]
    return None


def _line_numbers_by_toml_key(text: str) -> dict[tuple[str | int, ...], int]:
    """Return the number of the line, from 1, on which each table and each key first appears."""
    line_numbers: dict[tuple[str | int, ...], int] = {}
    table: tuple[str | int, ...] = ()
    item_counts = Counter[str]()
    for number, line in enumerate(text.split("\n"), start=1):
        header = _TABLE_HEADER.match(line)
        if header:
            brackets, table_name = header.groups()
            table = tuple(part.strip() for part in table_name.split("."))
            line_numbers.setdefault(table, number)
            if brackets == "[[":
                table = (*table, item_counts[table_name])
                item_counts[table_name] += 1
                line_numbers[table] = number
            continue
        assignment = re.match(r'\s*"?([\w.-]+)"?\s*=', line)
        if assignment:
            line_numbers.setdefault((*table, *assignment[1].split(".")), number)
    return line_numbers


def format_toml_value(value: object) -> str:
    """Write a string, number, boolean, list or dictionary as a TOML value on one line."""
    if isinstance(value, dict):
        pairs = [f"{_format_toml_key(key)} = {format_toml_value(item)}" for key, item in value.items()]
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(format_toml_value, value))}]"
    # JSON's scalars are TOML's too, except that TOML wants the delete character escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _format_toml_key(key: str) -> str:
    """Write a key bare if it is a plain ASCII name, and otherwise in quotes."""
    return key if key.isascii() and key.isidentifier() else format_toml_value(key)

"""The study file as TOML text: forgiving what Notepad and Word do to it, and finding a key's line."""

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

Key = Sequence[str | int]

_MOST_BYTES = 2_000_000
_STRING = r'''"""[\s\S]*?"""|'[^'\n]*'|"(?:\\[^\n]|[^"\\\n])*"'''
_PIECES = re.compile(rf"{_STRING}|#[^\n]*|[“”][^“”\n]*[“”\"]|\N{{NO-BREAK SPACE}}")
_HEADING = re.compile(r"\s*(\[\[?)\s*([\w. -]+?)\s*\]")


def is_study_file(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".toml"


def language_in(path: Path) -> str | None:
    """Read by itself, so that even the news of a broken file comes in the file's language."""
    try:
        text = text_files.text_of(text_files.read_bytes(path, _MOST_BYTES))
    except InputError:
        return None
    found = re.search(rf"""(?im)^[ \t]*language\s*=\s*["'“]\s*({"|".join(LANGUAGES)})\b""", text)
    return found[1].lower() if found else None


def load_toml(path: Path) -> tuple[dict[str, Any], str]:
    if text_files.is_binary(data := text_files.read_bytes(path, _MOST_BYTES)):
        raise InputError(error("not-text", file=str(path)))
    text = text_files.text_of(data)
    try:
        return tomllib.loads(as_toml(text)), text
    except (ValueError, RecursionError) as failure:
        place = re.search(r"line (\d+)", str(failure))
        line = int(place[1]) if place else len(text.rstrip().split("\n"))
        code = "key-repeated" if re.search("overwrite|twice", str(failure)) else "not-toml"
        raise InputError(error(code, file=str(path), line=line, text=text.split("\n")[line - 1].strip()[:80])) from None


def as_toml(text: str) -> str:
    return _PIECES.sub(_mended, text)


def _mended(match: re.Match[str]) -> str:
    piece = match[0]
    if piece[0] in "“”":
        piece = f'"{piece[1:-1]}"'
    if piece[0] == '"':
        # In "datos\red.dxf" nobody means a carriage return.
        return re.sub(r'\\(\\|"|u[0-9a-fA-F]{4})?', lambda found: found[0] if found[1] else "\\\\", piece)
    return " " if piece.isspace() else piece


def name_of(key: Key) -> str:
    """
    >>> name_of(["network", "sources", 1, "head"])
    'network.sources.head'
    """
    return ".".join(part for part in key if isinstance(part, str))


def line_of(key: Key, text: str) -> int | None:
    """The line that sets the key, or failing that the nearest table that holds it."""
    lines: dict[tuple[str | int, ...], int] = {}
    table: tuple[str | int, ...] = ()
    seen = Counter[str]()
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := _HEADING.match(line):
            table = tuple(part.strip() for part in heading[2].split("."))
            lines.setdefault(table, number)
            if heading[1] == "[[":
                table = (*table, seen[heading[2]])
                seen[heading[2]] += 1
                lines[table] = number
        elif setting := re.match(r'\s*"?([\w.-]+)"?\s*=', line):
            lines.setdefault((*table, *setting[1].split(".")), number)
    return next((lines[known] for size in range(len(key), 0, -1) if (known := tuple(key[:size])) in lines), None)


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isascii() and key.isidentifier() else toml_value(key)} = {toml_value(own)}"
            for key, own in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

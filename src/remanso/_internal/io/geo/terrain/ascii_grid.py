"""Checks an ASCII grid for GDAL, which reads a word as 0, and shifts the terrain where a value is missing."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error

_NUMBER = rb"(?:[-+]?+(?:1\.\#\w++|(?:\d++[.,]?+\d*+|[.,]\d++)(?:e[-+]?+\d++)?+|nan|inf)|null)(?!\S)"
_NUMBERS = re.compile(rb"(?:\s*+" + _NUMBER + rb")*+\s*+", re.IGNORECASE)
_HEADER = re.compile(
    rb"(?:\s*+(?:n(?:cols|rows)|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)[ \t]++" + _NUMBER + rb")*+",
    re.IGNORECASE,
)
_PIECE_BYTES = 1 << 22
_LONGEST_NUMBER = 500


@contextmanager
def plain_grid(path: Path) -> Iterator[Path]:
    """The file itself or, if Notepad gave it a byte-order mark or wide letters, a copy that GDAL can read."""
    with path.open("rb") as file:
        head = file.read(4)
    if head.isalpha():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        for part in path.parent.iterdir():
            if part == path or (part.stem == path.stem and part.suffix.lower() == ".prj"):
                text = text_files.text_of(text_files.read_bytes(part)).strip()
                Path(folder, f"grid{part.suffix.lower()}").write_bytes(f"{text}\n".encode())
        yield Path(folder, "grid.asc")


def refuse_broken_grid(plain: Path, cells: int, shown: str) -> None:
    found, line = 0, 1
    with plain.open("rb") as file:
        while piece := file.read(_PIECE_BYTES):
            while len(piece) < _PIECE_BYTES + _LONGEST_NUMBER and not piece[-1:].isspace() and (more := file.read(1)):
                piece += more
            piece = piece.rstrip(b"\0\x1a")
            start = 0 if found else _end_of(_HEADER, piece, 0)
            if (end := _end_of(_NUMBERS, piece, start)) < len(piece):
                text = text_files.text_of(piece[end : end + 30].split()[0])
                raise InputError(error("grid-not-a-number", file=shown, line=line + _lines(piece[:end]), text=text))
            found, line = found + len(piece[start:].split()), line + _lines(piece)
    if found != cells:
        raise InputError(error("grid-miscounted", file=shown, found=found, cells=cells))


def _end_of(pattern: re.Pattern[bytes], piece: bytes, start: int) -> int:
    return match.end() if (match := pattern.match(piece, start)) else start


def _lines(piece: bytes) -> int:
    return piece.count(b"\n") or piece.count(b"\r")

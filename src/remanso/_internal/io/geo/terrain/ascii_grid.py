"""This module checks an ASCII grid for GDAL, which reads a word as 0 and shifts the cells after a missing value."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error

_NUMBER = rb"(?:[-+]?+(?:1\.\#\w++|(?:\d++[.,]?+\d*+|[.,]\d++)(?:e[-+]?+\d++)?+|nan|inf)|null)(?!\S)"
_NUMBERS = re.compile(rb"(?:\s*+" + _NUMBER + rb")*+\s*+", re.IGNORECASE)
_HEADER = re.compile(
    rb"(?:\s*+(?:n(?:cols|rows)|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)[ \t]++" + _NUMBER + rb")*+",
    re.IGNORECASE,
)
_CHUNK_BYTES = 1 << 22
_LONGEST_NUMBER = 500


@contextmanager
def ascii_grid_path_readable_by_gdal(path: Path) -> Iterator[Path]:
    """Yield the grid's own path or, if Notepad gave it a byte-order mark or UTF-16, that of a copy GDAL can read."""
    with path.open("rb") as file:
        head = file.read(4)
    if head.isalpha():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        for part in path.parent.iterdir():
            is_its_projection = part.stem == path.stem and part.suffix.lower() == ".prj"
            if part == path or is_its_projection:
                text = text_files.decode_text_of_unknown_encoding(text_files.read_input_file_bytes(part)).strip()
                Path(folder, f"grid{part.suffix.lower()}").write_bytes(f"{text}\n".encode())
        yield Path(folder, "grid.asc")


def validate_ascii_grid_cells(path: Path, cell_count: int, shown_name: str) -> None:
    """Refuse a grid that has anything but numbers after its header, or more or fewer of them than it has cells."""
    value_count = 0
    line = 1
    with path.open("rb") as file:
        for chunk in _read_ascii_grid_in_chunks(file):
            start = 0 if value_count else _end_of_regex_match(_HEADER, chunk, 0)
            end = _end_of_regex_match(_NUMBERS, chunk, start)
            if end < len(chunk):
                word = text_files.decode_text_of_unknown_encoding(chunk[end : end + 30].split()[0])
                line += _count_line_breaks(chunk[:end])
                raise InputError(error("grid-not-a-number", file=shown_name, line=line, text=word))
            value_count += len(chunk[start:].split())
            line += _count_line_breaks(chunk)
    if value_count != cell_count:
        raise InputError(error("grid-miscounted", file=shown_name, found=value_count, cells=cell_count))


def _read_ascii_grid_in_chunks(file: BinaryIO) -> Iterator[bytes]:
    """Yield a file in large chunks that do not split a number, without padding or DOS's end-of-file mark."""
    while chunk := file.read(_CHUNK_BYTES):
        while len(chunk) < _CHUNK_BYTES + _LONGEST_NUMBER and not chunk[-1:].isspace():
            next_byte = file.read(1)
            if not next_byte:
                break
            chunk += next_byte
        yield chunk.rstrip(b"\0\x1a")


def _end_of_regex_match(pattern: re.Pattern[bytes], chunk: bytes, start: int) -> int:
    """Return where the pattern's match at `start` ends, or `start` itself if there is no match."""
    match = pattern.match(chunk, start)
    return match.end() if match else start


def _count_line_breaks(chunk: bytes) -> int:
    return chunk.count(b"\n") or chunk.count(b"\r")

"""A dBase or FoxPro table, alone or as a Shapefile's fields.

GDAL would cut "12,5" to 12 and read FoxPro's binary numbers as text, and the code page that it trusts is often wrong.
"""

from __future__ import annotations

import codecs
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import refuse_vast_table

_DESCRIPTOR = struct.Struct("<11sc4xBBB13x")
_NULL_FLAGS, _VARYING, _UNREAD = b"0", b"VQ", b"MGPWB@+O"
"""The unread kinds are memos, which lie in another file, and dBase 7's binary ones."""
_MAY_BE_NULL, _DELETED = 0x02, ord("*")
_WHOLE, _DECIMAL = re.compile(rb"[-+]?\d+"), re.compile(rb"(?i)[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_KIND, _FOXPRO_VERSIONS = re.compile(rb"[A-Z0@+]"), (0x30, 0x31, 0x32)
_JULIAN_1970 = 2_440_588


@dataclass(frozen=True)
class Records:
    headers: list[str]
    rows: list[tuple[object, ...] | None]
    """None for one that is marked as deleted."""


@dataclass(frozen=True)
class _Field:
    name: bytes
    kind: bytes
    start: int
    end: int
    may_be_null: bool


def parts_beside(path: Path, suffixes: Collection[str]) -> dict[str, bytes]:
    """The files of the same name, by their suffix."""
    beside = (part for part in path.parent.iterdir() if part.stem.lower() == path.stem.lower())
    return {part.suffix.lower(): text_files.read_bytes(part) for part in beside if part.suffix.lower() in suffixes}


def is_whole(dbf: bytes) -> bool:
    count, first, width = _extent(dbf)
    return bool(width and first > _DESCRIPTOR.size and len(dbf) >= first + count * width)


def read_records(dbf: bytes, cpg: bytes, file: str) -> Records:
    count, first, width = _extent(dbf)
    fields = _fields(dbf[:first], width) if is_whole(dbf) else None
    if fields is None or any(field.end > width or not _KIND.fullmatch(field.kind) for field in fields):
        raise InputError(error("layer-unreadable", file=file))
    refuse_vast_table(count, count * len(fields), file)
    records = [dbf[start : start + width] for start in range(first, first + count * width, width)]
    rows = [None if record[0] == _DELETED else tuple(_values(record, fields)) for record in records]
    names = [field.name for field in fields if field.kind != _NULL_FLAGS]
    texts = {value for row in [names, *rows] for value in row or () if isinstance(value, bytes)}
    encoding = _declared(cpg) or text_files.code_page(b"\n".join(sorted(text for text in texts if not text.isascii())))
    decoded: dict[object, str] = {text: text_files.decode(text, encoding) for text in texts}
    return Records(
        [decoded[name] for name in names],
        [row and tuple(decoded[value] if isinstance(value, bytes) else value for value in row) for row in rows],
    )


def _extent(dbf: bytes) -> tuple[int, int, int]:
    """The number of records, where the first starts, and the width of each."""
    return struct.unpack("<4xIHH", dbf[:12].ljust(12, b"\xff"))


def _fields(header: bytes, record_width: int) -> list[_Field]:
    places = range(_DESCRIPTOR.size, len(header) - _DESCRIPTOR.size + 1, _DESCRIPTOR.size)
    described = [
        _DESCRIPTOR.unpack_from(header, at) for at in takewhile(lambda at: header[at] not in b"\r\n\0", places)
    ]
    # Clipper keeps the high byte of a long text's width in the place of its decimals.
    widths = [width + 256 * decimals * (kind == b"C") for _, kind, width, decimals, _ in described]
    if 1 + sum(widths) > record_width:
        widths = [width for _, _, width, _, _ in described]
    fields, start, is_foxpro = [], 1, header[0] in _FOXPRO_VERSIONS
    for (name, kind, _, _, flags), width in zip(described, widths, strict=True):
        kind = b"N" if kind == b"I" and not is_foxpro else kind.upper()
        fields.append(
            _Field(
                name.partition(b"\0")[0].strip(), kind, start, start + width, is_foxpro and bool(flags & _MAY_BE_NULL)
            )
        )
        start += width
    return fields


def _values(record: bytes, fields: list[_Field]) -> Iterator[object]:
    """FoxPro's hidden last field has a bit for each field that may be short, and for each that may be null."""
    has_flags = bool(fields) and fields[-1].kind == _NULL_FLAGS
    flags = int.from_bytes(record[fields[-1].start : fields[-1].end], "little") if has_flags else 0
    for field in fields:
        data, is_null = record[field.start : field.end], False
        if field.kind in _VARYING:
            data, flags = data[: data[-1]] if flags & 1 and data else data, flags >> 1
        if field.may_be_null:
            is_null, flags = bool(flags & 1), flags >> 1
        if field.kind != _NULL_FLAGS:
            yield None if is_null else _value(field.kind, data)


def _value(kind: bytes, data: bytes) -> object:
    """Text stays bytes, until the code page is known."""
    match kind, len(data):
        case b"I", 4:
            return int.from_bytes(data, "little", signed=True)
        case b"B", 8:
            return struct.unpack("<d", data)[0]
        case b"Y", 8:
            return int.from_bytes(data, "little", signed=True) / 10_000
        case b"T", 8:
            day, milliseconds = struct.unpack("<II", data)
            since = timedelta(day - _JULIAN_1970, round(milliseconds / 1000)) if 2_000_000 < day < 3_000_000 else None
            return None if since is None else datetime(1970, 1, 1) + since
    text = data.partition(b"\0")[0].strip()
    if kind in _UNREAD or not text:
        return None
    if kind in b"NF":
        if _WHOLE.fullmatch(text):
            return int(text)
        # Stars stand for a null, or for a number that did not fit.
        return float(text.replace(b",", b".")) if _DECIMAL.fullmatch(text) else text.strip(b"*") or None
    if kind == b"D" and len(text) == 8 and text.isdigit():
        return b"-".join((text[:4], text[4:6], text[6:])) if int(text) else None
    return text


def _declared(cpg: bytes) -> str | None:
    name = text_files.text_of(cpg).upper().removeprefix("ANSI").strip()
    try:
        codec = codecs.lookup(f"cp{name}" if name.isdecimal() else name).name
    except (LookupError, ValueError):
        return None
    return codec if codec.startswith(("cp", "iso", "gb", "big", "mac")) else None

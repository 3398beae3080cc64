"""This module reads a dBase or FoxPro table, whether it stands alone or holds a Shapefile's attributes.

GDAL would cut "12,5" to 12 and read FoxPro's binary numbers as text, and the code page that it trusts is often wrong.
"""

from __future__ import annotations

import codecs
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import refuse_oversize_table

_DESCRIPTOR = struct.Struct("<11sc4xBBB13x")
"""The header has one of these for each field, after an opening block of the same size."""
_END_OF_DESCRIPTORS = b"\r\n\0"
_FOXPRO_VERSIONS = (0x30, 0x31, 0x32)

_VALID_KIND = re.compile(rb"[A-Z0@+]")
_NULL_FLAGS_KIND = b"0"
_VARIABLE_LENGTH_KINDS = b"VQ"
_UNREAD_KINDS = b"MGPWB@+O"
"""These are memos, which lie in another file, and dBase 7's binary kinds."""

_NULLABLE_BIT = 0x02
_DELETED_MARK = ord("*")
_INTEGER = re.compile(rb"[-+]?\d+")
_DECIMAL = re.compile(rb"(?i)[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_JULIAN_DAY_1970 = 2_440_588


@dataclass(frozen=True)
class DbfTable:
    """A DBF table holds the names of a file's fields and the values of its records."""

    headers: list[str]
    rows: list[tuple[object, ...] | None]
    """None stands for a record that is marked as deleted."""


class _DbfDescriptor(NamedTuple):
    """A descriptor is a field's entry in the header, as it is stored."""

    name: bytes
    kind: bytes
    width: int
    decimals: int
    flags: int


@dataclass(frozen=True)
class _DbfField:
    """A field says which bytes of each record hold a value, and of what kind."""

    name: bytes
    kind: bytes
    start: int
    end: int
    may_be_null: bool


def read_sidecar_files(path: Path, suffixes: Collection[str]) -> dict[str, bytes]:
    """Read the files that have this file's name, in any case, and one of these suffixes. Return them by suffix."""
    contents = {}
    for sibling in path.parent.iterdir():
        if sibling.stem.lower() == path.stem.lower() and sibling.suffix.lower() in suffixes:
            contents[sibling.suffix.lower()] = text_files.read_input_file_bytes(sibling)
    return contents


def is_complete_dbf(dbf: bytes) -> bool:
    """Tell whether a DBF file has a header and is long enough for all the records that the header announces."""
    count, header_size, record_size = _read_dbf_record_count_and_sizes(dbf)
    return record_size > 0 and header_size > _DESCRIPTOR.size and len(dbf) >= header_size + count * record_size


def parse_dbf(dbf: bytes, cpg: bytes, file: str) -> DbfTable:
    """Parse a DBF file.

    Args:
        dbf: The file's content.
        cpg: The content of the .cpg file that names its code page, or nothing.
        file: The name to show in errors.
    """
    if not is_complete_dbf(dbf):
        raise InputError(error("layer-unreadable", file=file))
    count, header_size, record_size = _read_dbf_record_count_and_sizes(dbf)
    fields = _read_dbf_field_definitions(dbf[:header_size], record_size)
    if any(field.end > record_size or not _VALID_KIND.fullmatch(field.kind) for field in fields):
        raise InputError(error("layer-unreadable", file=file))
    refuse_oversize_table(count, count * len(fields), file)
    rows: list[tuple[object, ...] | None] = []
    for start in range(header_size, header_size + count * record_size, record_size):
        record = dbf[start : start + record_size]
        if record[0] == _DELETED_MARK:
            rows.append(None)
        else:
            rows.append(tuple(_parse_dbf_record(record, fields)))
    names = [field.name for field in fields if field.kind != _NULL_FLAGS_KIND]
    return _decode_dbf_text(names, rows, cpg)


def _decode_dbf_text(names: list[bytes], rows: list[tuple[object, ...] | None], cpg: bytes) -> DbfTable:
    """Decode all the table's text, in the code page that the .cpg file declares or else in the likeliest one."""
    texts = set(names)
    for row in filter(None, rows):
        texts.update([value for value in row if isinstance(value, bytes)])
    encoding = _encoding_from_cpg_file(cpg)
    if not encoding:
        non_ascii = sorted(text for text in texts if not text.isascii())
        encoding = text_files.detect_code_page(b"\n".join(non_ascii))
    decoded = {text: text_files.decode_mixed_encoding(text, encoding) for text in texts}
    decoded_rows: list[tuple[object, ...] | None] = []
    for stored in rows:
        if stored is None:
            decoded_rows.append(None)
        else:
            decoded_rows.append(tuple(decoded[value] if isinstance(value, bytes) else value for value in stored))
    return DbfTable([decoded[name] for name in names], decoded_rows)


def _read_dbf_record_count_and_sizes(dbf: bytes) -> tuple[int, int, int]:
    """Return the number of records, the size of the header and the size of each record."""
    return struct.unpack("<4xIHH", dbf[:12].ljust(12, b"\xff"))


def _read_dbf_field_definitions(header: bytes, record_size: int) -> list[_DbfField]:
    """Return the name, the kind and the place in a record of each field that a DBF header describes."""
    descriptors = []
    for offset in range(_DESCRIPTOR.size, len(header) - _DESCRIPTOR.size + 1, _DESCRIPTOR.size):
        if header[offset] in _END_OF_DESCRIPTORS:
            break
        descriptors.append(_DbfDescriptor(*_DESCRIPTOR.unpack_from(header, offset)))
    is_foxpro = header[0] in _FOXPRO_VERSIONS
    fields = []
    start = 1  # A record's first byte says whether it is deleted.
    for descriptor, width in zip(descriptors, _dbf_field_widths(descriptors, record_size), strict=True):
        name = descriptor.name.partition(b"\0")[0].strip()
        kind = descriptor.kind.upper()
        if descriptor.kind == b"I" and not is_foxpro:
            kind = b"N"
        may_be_null = is_foxpro and bool(descriptor.flags & _NULLABLE_BIT)
        fields.append(_DbfField(name, kind, start, start + width, may_be_null))
        start += width
    return fields


def _dbf_field_widths(descriptors: list[_DbfDescriptor], record_size: int) -> list[int]:
    """Return each field's width in bytes.

    Clipper keeps the high byte of a long text's width in the place of its decimals. That reading is used if the
    record has room for it.
    """
    clipper_widths = []
    for descriptor in descriptors:
        high_byte = descriptor.decimals if descriptor.kind == b"C" else 0
        clipper_widths.append(descriptor.width + 256 * high_byte)
    if 1 + sum(clipper_widths) <= record_size:
        return clipper_widths
    return [descriptor.width for descriptor in descriptors]


def _parse_dbf_record(record: bytes, fields: list[_DbfField]) -> Iterator[object]:
    """Yield the value of each visible field.

    FoxPro's hidden last field has a bit for each field that may be short, and one for each that may be null.
    """
    flags = 0
    if fields and fields[-1].kind == _NULL_FLAGS_KIND:
        flags = int.from_bytes(record[fields[-1].start : fields[-1].end], "little")
    for field in fields:
        data = record[field.start : field.end]
        if field.kind in _VARIABLE_LENGTH_KINDS:
            if flags & 1 and data:
                # A short value has its length in the field's last byte.
                data = data[: data[-1]]
            flags >>= 1
        is_null = False
        if field.may_be_null:
            is_null = bool(flags & 1)
            flags >>= 1
        if field.kind != _NULL_FLAGS_KIND:
            yield None if is_null else _parse_dbf_field_value(field.kind, data)


def _parse_dbf_field_value(kind: bytes, data: bytes) -> object:
    """Parse one field of a record. Text stays as bytes until the code page is known, and a blank gives None."""
    match kind, len(data):
        case b"I", 4:  # Integer
            return int.from_bytes(data, "little", signed=True)
        case b"B", 8:  # Double
            return struct.unpack("<d", data)[0]
        case b"Y", 8:  # Currency
            return int.from_bytes(data, "little", signed=True) / 10_000
        case b"T", 8:  # Date and time
            julian_day, milliseconds = struct.unpack("<II", data)
            if not 2_000_000 < julian_day < 3_000_000:
                return None
            return datetime(1970, 1, 1) + timedelta(julian_day - _JULIAN_DAY_1970, round(milliseconds / 1000))
    text = data.partition(b"\0")[0].strip()
    if kind in _UNREAD_KINDS or not text:
        return None
    if kind in b"NF":
        if _INTEGER.fullmatch(text):
            return int(text)
        if _DECIMAL.fullmatch(text):
            return float(text.replace(b",", b"."))
        # Stars stand for a null, or for a number that did not fit.
        return text.strip(b"*") or None
    if kind == b"D" and len(text) == 8 and text.isdigit():
        return b"-".join((text[:4], text[4:6], text[6:])) if int(text) else None
    return text


def _encoding_from_cpg_file(cpg: bytes) -> str | None:
    """Return the legacy code page that a .cpg file names. None, as for UTF-8, leaves it to be told from the text."""
    name = text_files.decode_text_of_unknown_encoding(cpg).upper().removeprefix("ANSI").strip()
    if name.isdecimal():
        name = f"cp{name}"
    try:
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
    return codec if codec.startswith(("cp", "iso", "gb", "big", "mac")) else None

"""This module detects truncated Shapefiles, GeoPackages and rasters, by the sizes that their headers state.

GDAL reads what is there, and says nothing of the rest.
"""

from __future__ import annotations

import os
import re
import struct
from typing import BinaryIO

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.io.tables import dbase

_SHAPEFILE_HEADER_BYTES = 100
_SHX_ENTRY_BYTES = 8
_SHP_RECORD_HEADER_BYTES = 8
_IMG_DICTIONARY = re.compile(rb"[\1-\x7f]+?(,\.|\0)")
"""The text that describes the entries of an IMG file, up to its end mark."""
_LONGEST_IMG_DICTIONARY = 100_000
_BIGTIFF_VERSION = 43
_TIFF_ITEM_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
"""The size of one item of each TIFF field type. The other types take one byte."""
_TIFF_OFFSET_AND_SIZE_TAGS = ((273, 279), (324, 325))
"""The tags that give the offsets and sizes of strips, and of tiles."""


def is_shapefile_untruncated(shp: bytes, shx: bytes, dbf: bytes) -> bool:
    """Tell whether a Shapefile's three parts are whole and agree.

    A stale part would hide pipes, or give them another's fields.
    """
    if min(len(shp), len(shx)) < _SHAPEFILE_HEADER_BYTES:
        return False
    if len(shp) < _length_in_shapefile_header_bytes(shp) or len(shx) < _length_in_shapefile_header_bytes(shx):
        return False
    shape_count = (_length_in_shapefile_header_bytes(shx) - _SHAPEFILE_HEADER_BYTES) // _SHX_ENTRY_BYTES
    row_count = int.from_bytes(dbf[4:8], "little")
    if not dbase.is_complete_dbf(dbf) or shape_count != row_count:
        return False
    # The index gives each record's start and size in 16-bit words.
    index_words = np.frombuffer(shx, ">u4", 2 * shape_count, _SHAPEFILE_HEADER_BYTES).reshape(-1, 2)
    index = 2 * index_words.astype(np.int64)
    starts, sizes = index[index[:, 0] > 0].T
    if (starts + sizes > len(shp)).any() or (starts + _SHP_RECORD_HEADER_BYTES > len(shp)).any():
        return False
    # A download that stopped may be filled up with zeros.
    record_headers = np.frombuffer(shp, np.uint8)[starts[:, None] + np.arange(_SHP_RECORD_HEADER_BYTES)]
    return bool(record_headers.any(axis=1).all())


def _length_in_shapefile_header_bytes(part: bytes) -> int:
    """Return the length that the header of a .shp or .shx file gives for it."""
    return 2 * int.from_bytes(part[24:28], "big")


def is_sqlite_file_untruncated(data: bytes) -> bool:
    """Tell whether an SQLite file, such as a GeoPackage, has whole pages and as many as its header says."""
    page_bytes = int.from_bytes(data[16:18], "big")
    if page_bytes == 1:
        page_bytes = 65_536
    if page_bytes == 0 or len(data) % page_bytes:
        return False
    # The header's count of pages holds only if it was written with the file's last change.
    is_count_current = data[24:28] == data[92:96]
    page_count = int.from_bytes(data[28:32], "big")
    return not is_count_current or len(data) >= page_bytes * page_count


def is_tiff_untruncated(file: BinaryIO) -> bool:
    """Tell whether a TIFF or BigTIFF file holds every directory, strip and tile that it lists."""
    try:
        _raise_if_tiff_is_truncated(file)
    except (EOFError, ValueError):
        return False
    return True


def _raise_if_tiff_is_truncated(file: BinaryIO) -> None:
    """Follow a TIFF's chain of directories, and raise EOFError if anything that they list lies beyond its end."""
    byte_order = "<" if _read_file_bytes_at_offset(file, 0, 2) == b"II" else ">"
    (version,) = struct.unpack(f"{byte_order}H", _read_file_bytes_at_offset(file, 2, 2))
    pointer_code, count_code = ("Q", "Q") if version == _BIGTIFF_VERSION else ("I", "H")
    pointer = struct.Struct(byte_order + pointer_code)
    entry_count = struct.Struct(byte_order + count_code)
    entry = struct.Struct(f"{byte_order}HH{pointer_code}{pointer.size}s")

    (position,) = pointer.unpack(_read_file_bytes_at_offset(file, pointer.size, pointer.size))
    visited = {0}
    while position not in visited:
        visited.add(position)
        (entries,) = entry_count.unpack(_read_file_bytes_at_offset(file, position, entry_count.size))
        entries_bytes = entry.size * entries
        directory = _read_file_bytes_at_offset(file, position + entry_count.size, entries_bytes + pointer.size)
        values_by_tag: dict[int, Floats] = {}
        for tag, field_type, count, value in entry.iter_unpack(directory[:entries_bytes]):
            item_bytes = _TIFF_ITEM_BYTES.get(field_type, 1)
            # Items that do not fit in the entry lie where it points.
            if item_bytes * count > pointer.size:
                value = _read_file_bytes_at_offset(file, pointer.unpack(value)[0], item_bytes * count)
            if any(tag in pair for pair in _TIFF_OFFSET_AND_SIZE_TAGS):
                values_by_tag[tag] = np.frombuffer(value, f"{byte_order}u{item_bytes}", count).astype(float)
        for offsets_tag, sizes_tag in _TIFF_OFFSET_AND_SIZE_TAGS:
            ends = values_by_tag.get(offsets_tag, 0) + values_by_tag.get(sizes_tag, 0)
            _require_minimum_file_length(file, int(np.max(ends, initial=0)))
        (position,) = pointer.unpack(directory[entries_bytes:])


def is_erdas_imagine_file_untruncated(file: BinaryIO) -> bool:
    """Tell whether an ERDAS Imagine (IMG) file holds its whole tree of entries.

    Its coordinate system and no-data value often come last.
    """
    try:
        (header,) = struct.unpack("<I", _read_file_bytes_at_offset(file, 16, 4))
        root, dictionary = struct.unpack("<8xI2xI", _read_file_bytes_at_offset(file, header, 18))
        file.seek(dictionary)
        if not _IMG_DICTIONARY.match(file.read(_LONGEST_IMG_DICTIONARY)):
            return False
        visited = {0}
        waiting = {root} - visited
        while waiting:
            position = waiting.pop()
            visited.add(position)
            sibling, child, data_start, data_bytes = struct.unpack(
                "<I8xIII", _read_file_bytes_at_offset(file, position, 24)
            )
            _require_minimum_file_length(file, data_start + data_bytes)
            waiting |= {sibling, child} - visited
    except EOFError:
        return False
    return True


def _require_minimum_file_length(file: BinaryIO, length: int) -> None:
    """Raise EOFError if the file is shorter than `length` bytes."""
    if length > file.seek(0, os.SEEK_END):
        raise EOFError


def _read_file_bytes_at_offset(file: BinaryIO, start: int, count: int) -> bytes:
    """Read `count` bytes from offset `start`, and raise EOFError if the file is too short."""
    _require_minimum_file_length(file, start + count)
    file.seek(start)
    return file.read(count)

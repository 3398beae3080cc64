"""Whether a binary file has all that its own index promises. GDAL reads what is there, and says nothing of the rest."""

from __future__ import annotations

import os
import re
import struct
from typing import BinaryIO

import numpy as np

from remanso._internal.io.tables import dbase

_SHAPEFILE_HEADER = 100
_DICTIONARY, _LONGEST_DICTIONARY = re.compile(rb"[\1-\x7f]+?(,\.|\0)"), 100_000
_TIFF_ITEM_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
_TIFF_OFFSETS_AND_SIZES = ((273, 279), (324, 325))
"""The tags of strips, and of tiles."""


def is_whole_shapefile(shp: bytes, shx: bytes, dbf: bytes) -> bool:
    """Its three parts also agree: a stale one would hide pipes, or give them another's fields."""
    if min(len(shp), len(shx)) < _SHAPEFILE_HEADER or any(len(at) < _declared_bytes(at) for at in (shp, shx)):
        return False
    count = (_declared_bytes(shx) - _SHAPEFILE_HEADER) // 8
    if not dbase.is_whole(dbf) or count != int.from_bytes(dbf[4:8], "little"):
        return False
    index = 2 * np.frombuffer(shx, ">u4", 2 * count, _SHAPEFILE_HEADER).reshape(-1, 2).astype(np.int64)
    start, size = index[index[:, 0] > 0].T
    if (start + size > len(shp)).any() or (start + 8 > len(shp)).any():
        return False
    # A download that stopped may be filled up with zeros.
    return bool(np.frombuffer(shp, np.uint8)[start[:, None] + np.arange(8)].any(axis=1).all())


def _declared_bytes(part: bytes) -> int:
    return 2 * int.from_bytes(part[24:28], "big")


def is_whole_database(data: bytes) -> bool:
    page = int.from_bytes(data[16:18], "big")
    page, is_counted = 65_536 if page == 1 else page, data[24:28] == data[92:96]
    return page > 0 and not len(data) % page and len(data) >= is_counted * page * int.from_bytes(data[28:32], "big")


def is_whole_tiff(file: BinaryIO) -> bool:
    try:
        order = "<" if _bytes_at(file, 0, 2) == b"II" else ">"
        is_big = struct.unpack(f"{order}H", _bytes_at(file, 2, 2))[0] == 43
        word, tally = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
        entry = struct.Struct(f"{order}HH{word.format[1]}{word.size}s")
        (place,), seen = word.unpack(_bytes_at(file, word.size, word.size)), {0}
        while place not in seen:
            seen.add(place)
            length = entry.size * tally.unpack(_bytes_at(file, place, tally.size))[0]
            directory, tags = _bytes_at(file, place + tally.size, length + word.size), {}
            for tag, kind, count, value in entry.iter_unpack(directory[:length]):
                item = _TIFF_ITEM_BYTES.get(kind, 1)
                data = value if item * count <= word.size else _bytes_at(file, word.unpack(value)[0], item * count)
                if any(tag in pair for pair in _TIFF_OFFSETS_AND_SIZES):
                    tags[tag] = np.frombuffer(data, f"{order}u{item}", count).astype(float)
            for offsets, sizes in _TIFF_OFFSETS_AND_SIZES:
                _bytes_at(file, int(np.max(tags.get(offsets, 0) + tags.get(sizes, 0), initial=0)), 0)
            (place,) = word.unpack(directory[length:])
    except (EOFError, ValueError):
        return False
    return True


def is_whole_imagine(file: BinaryIO) -> bool:
    """An IMG file is a tree of entries. Its coordinate system and no-data value often come last."""
    try:
        (header,) = struct.unpack("<I", _bytes_at(file, 16, 4))
        root, dictionary = struct.unpack("<8xI2xI", _bytes_at(file, header, 18))
        file.seek(dictionary)
        if not _DICTIONARY.match(file.read(_LONGEST_DICTIONARY)):
            return False
        waiting, seen = {root}, {0}
        while waiting := waiting - seen:
            seen.add(place := waiting.pop())
            following, child, data, size = struct.unpack("<I8xIII", _bytes_at(file, place, 24))
            _bytes_at(file, data + size, 0)
            waiting |= {following, child}
    except EOFError:
        return False
    return True


def _bytes_at(file: BinaryIO, start: int, count: int) -> bytes:
    if start + count > file.seek(0, os.SEEK_END):
        raise EOFError
    file.seek(start)
    return file.read(count)

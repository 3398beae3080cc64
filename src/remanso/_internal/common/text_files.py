"""Reads a user's text file and works out how it is encoded."""

from __future__ import annotations

import codecs
import re
import zipfile
from pathlib import Path

from remanso._internal.common.findings import InputError, error

MAX_FILE_BYTES = 200_000_000
_MAX_UNPACKED_BYTES = 1_000_000_000
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_IBERIAN = frozenset("áéíóúüñÁÉÍÓÚÑãõâêôàçÃÕÇºª°²³¿¡Øø€–—“”\N{NO-BREAK SPACE}")
_WESTERN = frozenset("äëïöèìòùîûåßæœ")
_UTF8_LETTERS = re.compile(rb"((?:[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf])+)")
"""Accents, dashes and quotes in UTF-8. In the code pages of Latin script no word has these bytes."""
_LATIN_PAGES = ("cp1252", "cp850", "mac_roman")
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(error("file-is-folder", file=str(path)))
        if path.stat().st_size > most_bytes:
            raise InputError(error("file-too-large", file=str(path), megabytes=most_bytes / 1e6))
        # A device or a pipe has no size, and may have no end.
        if not path.is_file():
            raise FileNotFoundError
        return path.read_bytes()
    except (FileNotFoundError, UnicodeError):
        raise InputError(error("file-missing", file=str(path))) from None
    except OSError as failure:
        raise InputError(error("file-unreadable", file=str(path), reason=failure.strerror)) from None


def narrow(data: bytes) -> tuple[bytes, bool]:
    """Bytes with no byte-order mark in which ASCII is ASCII, and whether they had to be recoded to UTF-8."""
    encoding = next((name for mark, name in _WIDE_MARKS if data.startswith(mark)), None)
    if encoding is None and (head := data.rstrip(b"\0")[:400]):
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None:
        return data.replace(codecs.BOM_UTF8, b""), False
    return data.decode(encoding, errors="replace").encode("utf-8"), True


def is_binary(data: bytes) -> bool:
    """A picture, a PDF, an archive or the like."""
    head = narrow(data[:4000])[0]
    return head.startswith(b"%PDF") or len(_CONTROLS.findall(head)) > max(len(head) / 50, 2)


def code_page(data: bytes) -> str:
    """The likeliest encoding of the lines that are not UTF-8, or "utf-8" if there are none."""
    legacy = b"\n".join(line for line in data.splitlines() if not _is_utf8(line))[:100_000]
    if not legacy:
        return "utf-8"
    high = bytes(byte for byte in _UTF8_LETTERS.sub(b"", legacy) if byte > 127)

    def fitting(letters: frozenset[str], name: str) -> int:
        return sum(letter in letters for letter in high.decode(name, errors="replace"))

    # A general detector misjudges the few accented letters of a Spanish file, so those go first.
    best = max(_LATIN_PAGES, key=lambda name: fitting(_IBERIAN, name) + 0.7 * fitting(_WESTERN, name))
    if fitting(_IBERIAN, best) > 0.6 * len(high) or len(high) < 8:
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(legacy, cp_isolation=["cp1252", "cp1250", "cp1251", "cp850", "cp950", "gbk", "cp932", "cp949"])
    match = guess.best()
    return match.encoding if match else "cp1252"


def decode(data: bytes, encoding: str) -> str:
    """UTF-8 where the bytes are that, since real files mix it with a code page."""
    if _is_utf8(data):
        return data.decode("utf-8")
    pieces = _UTF8_LETTERS.split(data) if encoding in _LATIN_PAGES else [data]
    return "".join(piece.decode("utf-8" if place % 2 else encoding, "replace") for place, piece in enumerate(pieces))


def text_of(data: bytes) -> str:
    """A whole file, whatever its encoding and line ends."""
    data = narrow(data)[0].rstrip(b"\0\x1a")
    if _is_utf8(data):
        return data.decode("utf-8").replace("\r\n", "\n").replace("\r", "\n")
    encoding = code_page(data)
    return "\n".join(decode(line, encoding) for line in data.splitlines())


def refuse_huge_archive(archive: zipfile.ZipFile, name: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(error("archive-too-large", file=name, megabytes=_MAX_UNPACKED_BYTES / 1e6))


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True

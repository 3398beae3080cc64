"""This module reads a user's text file and works out how it is encoded."""

from __future__ import annotations

import codecs
import re
import zipfile
from pathlib import Path

from remanso._internal.common.findings import InputError, error

MAX_FILE_BYTES = 200_000_000
_MAX_UNPACKED_BYTES = 1_000_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_IBERIAN_LETTERS = frozenset("áéíóúüñÁÉÍÓÚÑãõâêôàçÃÕÇºª°²³¿¡Øø€–—“”\N{NO-BREAK SPACE}")
"""The letters and signs beyond ASCII that are usual in Spanish and Portuguese text."""
_OTHER_WESTERN_LETTERS = frozenset("äëïöèìòùîûåßæœ")
_UTF8_LETTERS = re.compile(rb"((?:[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf])+)")
"""Accents, dashes and quotes in UTF-8. In the code pages of Latin script no word has these bytes."""
_LATIN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_DETECTABLE_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "cp950", "gbk", "cp932", "cp949")
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
# How much of a file is examined to tell each of these.
_UTF16_SAMPLE_BYTES = 400
_BINARY_SAMPLE_BYTES = 4000
_CODE_PAGE_SAMPLE_BYTES = 100_000
_OTHER_WESTERN_WEIGHT = 0.7
"""How much such a letter counts in favour of a code page, where an Iberian letter counts 1."""
_CONVINCING_IBERIAN_SHARE = 0.6
_MIN_BYTES_FOR_DETECTOR = 8
"""The general detector is not asked about fewer bytes beyond ASCII than this."""


def read_input_file_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's bytes. Raise `InputError` if it is missing, unreadable, too large or a folder."""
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


def recode_to_ascii_compatible_encoding(data: bytes) -> tuple[bytes, bool]:
    """Return the text in an ASCII-compatible encoding with no byte-order mark, and whether it was recoded.

    UTF-16 and UTF-32 are recoded to UTF-8. Any other encoding is kept.
    """
    encoding = _detect_utf16_or_utf32(data)
    if encoding is None:
        return data.replace(codecs.BOM_UTF8, b""), False
    return data.decode(encoding, errors="replace").encode("utf-8"), True


def _detect_utf16_or_utf32(data: bytes) -> str | None:
    """Return the form of UTF-16 or UTF-32 that the bytes are in, or None if they are in neither."""
    for byte_order_mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(byte_order_mark):
            return encoding
    # With no byte-order mark, UTF-16 shows in the zero byte beside each ASCII letter.
    sample = data.rstrip(b"\0")[:_UTF16_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def is_binary_file_content(data: bytes) -> bool:
    """Return whether the bytes are a picture, a PDF, an archive or the like, and not text."""
    sample, _ = recode_to_ascii_compatible_encoding(data[:_BINARY_SAMPLE_BYTES])
    if sample.startswith(b"%PDF"):
        return True
    controls_allowed = max(len(sample) / 50, 2)
    return len(_CONTROL_BYTES.findall(sample)) > controls_allowed


def detect_code_page(data: bytes) -> str:
    """Return the likeliest encoding of the lines that are not UTF-8, or "utf-8" if there are none."""
    legacy_lines = (line for line in data.splitlines() if not _is_utf8(line))
    sample = b"\n".join(legacy_lines)[:_CODE_PAGE_SAMPLE_BYTES]
    if not sample:
        return "utf-8"
    non_ascii = bytes(byte for byte in _UTF8_LETTERS.sub(b"", sample) if byte > 127)

    def count_letters(letters: frozenset[str], encoding: str) -> int:
        return sum(letter in letters for letter in non_ascii.decode(encoding, errors="replace"))

    def score(encoding: str) -> float:
        iberian = count_letters(_IBERIAN_LETTERS, encoding)
        other_western = count_letters(_OTHER_WESTERN_LETTERS, encoding)
        return iberian + _OTHER_WESTERN_WEIGHT * other_western

    # A general detector misjudges the few accented letters of a Spanish file, so those go first.
    best = max(_LATIN_CODE_PAGES, key=score)
    is_iberian = count_letters(_IBERIAN_LETTERS, best) > _CONVINCING_IBERIAN_SHARE * len(non_ascii)
    if is_iberian or len(non_ascii) < _MIN_BYTES_FOR_DETECTOR:
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(_DETECTABLE_CODE_PAGES)).best()
    return match.encoding if match else "cp1252"


def decode_mixed_encoding(data: bytes, encoding: str) -> str:
    """Decode the bytes as UTF-8 where they are that, and otherwise in this encoding, since real files mix both."""
    if _is_utf8(data):
        return data.decode("utf-8")
    pieces = _UTF8_LETTERS.split(data) if encoding in _LATIN_CODE_PAGES else [data]
    texts = []
    for position, piece in enumerate(pieces):
        # The split leaves the UTF-8 letters at the odd positions.
        piece_encoding = "utf-8" if position % 2 else encoding
        texts.append(piece.decode(piece_encoding, "replace"))
    return "".join(texts)


def decode_text_of_unknown_encoding(data: bytes) -> str:
    """Decode a whole file, whatever its encoding, and turn its line ends into line feeds."""
    data, _ = recode_to_ascii_compatible_encoding(data)
    data = data.rstrip(b"\0\x1a")  # These are padding, and the end-of-file mark of DOS.
    if _is_utf8(data):
        return data.decode("utf-8").replace("\r\n", "\n").replace("\r", "\n")
    encoding = detect_code_page(data)
    return "\n".join(decode_mixed_encoding(line, encoding) for line in data.splitlines())


def refuse_huge_archive(archive: zipfile.ZipFile, name: str) -> None:
    """Raise `InputError` if the archive would be too large once it is unpacked."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(error("archive-too-large", file=name, megabytes=_MAX_UNPACKED_BYTES / 1e6))


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True

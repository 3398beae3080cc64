"""This module keeps the text of an .inp file line by line, so that it is written back with only our changes.

Lines hold the file's bytes, one character to a byte, since EPANET compares them as they are. They must be decoded
before they are shown to people.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from remanso._internal.common import text_files

# The sections are in the order in which EPANET must meet them: nodes, then links, then what refers to either.
SECTIONS = (
    "TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS", "STATUS",
    "ROUGHNESS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "QUALITY", "SOURCES",
    "REACTIONS", "MIXING", "TIMES", "REPORT", "OPTIONS", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END",
)  # fmt: skip
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
# These sections change no result.
INERT_SECTIONS = ("TITLE", "TAGS", "REPORT", "COORDINATES", "VERTICES", "LABELS", "BACKDROP")
_TOKEN = re.compile(r'"[^"\r]*"?|[^ \t\r]+')
_LINE_END = re.compile(r"\r{0,9}\n|\r")
_SIGNATURE = "Remanso"
"""The word that marks the lines that we add or comment out."""
MAX_LINE_LENGTH = 1000
"""The longest line that we give EPANET, which reads the rest of a long line as a new one."""


@dataclass(frozen=True, eq=False, slots=True)
class InpLine:
    """A line of an .inp file holds its text and its fields. Two lines are equal only if they are the same object."""

    text: str
    number: int
    """The line's number in the user's file, or 0 if we added it."""
    tokens: tuple[str, ...]
    """The fields before any comment, without their quotes."""

    @staticmethod
    def from_text(text: str, number: int = 0) -> InpLine:
        """Make a line from its text, which is split into fields as EPANET splits it."""
        tokens = _TOKEN.findall(text.partition(";")[0])
        if '"' in text:
            # Only a quote that opens a field is one: in an ID such as PVC-4" it stands for inches.
            tokens = [token.strip('"') if token[0] == '"' else token for token in tokens]
        return InpLine(text, number, tuple(tokens))

    @property
    def text_before_comment(self) -> str:
        """Return the text up to the first semicolon."""
        return self.text.partition(";")[0]

    @property
    def has_quoted_field(self) -> bool:
        """Return whether any field opens with a double quote."""
        if '"' not in self.text:
            return False
        return any(token[0] == '"' for token in _TOKEN.findall(self.text_before_comment))

    @property
    def heading(self) -> str | None:
        """Return the name, in upper case, of the section that this line opens, or None if it opens none."""
        if self.tokens and self.tokens[0].startswith("["):
            after_bracket = self.text_before_comment.strip()[1:]
            name, _, _ = after_bracket.partition("]")
            return name.strip().upper()
        return None

    def starts_with_keywords(self, *prefixes: str) -> bool:
        """Return whether the first fields begin with these prefixes, which is how EPANET recognises a keyword.

        Prefixes are given in upper case, and match either case. An empty one matches any field that is present.
        """
        if len(self.tokens) < len(prefixes):
            return False
        return all(token.upper().startswith(prefix) for token, prefix in zip(self.tokens, prefixes, strict=False))

    def with_field_replaced(self, column: int, value: str | float) -> InpLine:
        """Return the line with one field changed, or added at its end. Its spacing and its comment are kept."""
        spans = [match.span() for match in _TOKEN.finditer(self.text_before_comment)]
        field = _format_inp_field(value)
        if column < len(spans):
            start, end = spans[column]
        else:
            start = end = spans[-1][1]
            field = "  " + field
        return InpLine.from_text(self.text[:start] + field + self.text[end:], self.number)

    def with_all_fields_replaced(self, *fields: str | float) -> InpLine:
        """Return the line with these fields in place of all its own. Its comment is kept."""
        _, semicolon, comment = self.text.partition(";")
        text = make_inp_row(*fields).text
        if semicolon:
            text += f"  ;{comment}"
        return InpLine.from_text(text, self.number)

    def commented_out(self) -> InpLine:
        """Return the line turned into a comment that bears Remanso's name."""
        return InpLine(f";[{_SIGNATURE}] {self.text}"[:MAX_LINE_LENGTH], self.number, ())


def make_inp_row(*fields: str | float, marked: bool = False) -> InpLine:
    """Make a new line from its fields. `marked` adds a comment, which EPANET shows as the element's description."""
    text = " " + "  ".join(map(_format_inp_field, fields))
    if marked:
        text += f"  ;{_SIGNATURE}"
    return InpLine.from_text(text)


def format_inp_file(sections: Mapping[str, Sequence[InpLine]]) -> bytes:
    """Return the bytes of a new .inp file that has these sections, less those that are empty."""
    texts = []
    for name, lines in sections.items():
        if lines:
            texts.append(f"[{name}]")
            texts += [line.text for line in lines]
            texts.append("")
    texts.append("[END]\n")
    return "\n".join(texts).encode("ascii")


def _format_inp_field(value: str | float) -> str:
    """Write a number to ten significant digits, and put quotes around text that has a space."""
    if isinstance(value, str):
        return f'"{value}"' if " " in value else value
    return f"{value:.10g}"


@dataclass(frozen=True, eq=False)
class InpFile:
    """An .inp file is an immutable sequence of lines. Each edit returns a new file."""

    name: str
    lines: tuple[InpLine, ...]
    encoding: str = "utf-8"
    """The encoding of any text that is not UTF-8."""
    newline: str = "\n"
    tail: str = ""
    """Whatever follows [END], which EPANET does not read."""

    @staticmethod
    def from_bytes(data: bytes, name: str) -> InpFile:
        """Split a file into lines. Its bytes must be in an ASCII-compatible encoding."""
        newline = "\r\n" if b"\r\n" in data else "\n"
        texts = _LINE_END.split(data.decode("latin-1").rstrip("\r\n"))
        lines = []
        for number, text in enumerate(texts, start=1):
            line = InpLine.from_text(text, number)
            lines.append(line)
            if line.heading == "END":
                break
        tail = newline.join(texts[len(lines) :])
        return InpFile(name, tuple(lines), text_files.detect_code_page(data), newline, tail)

    def to_bytes(self) -> bytes:
        """Return the file's bytes, with the encoding and the line ends that it was read with."""
        texts = [line.text for line in self.lines]
        if self.tail:
            texts.append(self.tail)
        return (self.newline.join(texts) + self.newline).encode("latin-1")

    def decode(self, raw: str) -> str:
        """Decode a piece of this file's text, such as an ID, so that it reads as its author wrote it."""
        return raw if raw.isascii() else text_files.decode_mixed_encoding(raw.encode("latin-1"), self.encoding)

    @cached_property
    def blocks(self) -> tuple[tuple[str, tuple[InpLine, ...]], ...]:
        """Return each section's name with its lines, from its heading up to the next, in the order of the file.

        The first block holds what comes before any heading, and has an empty name.
        """
        blocks = []
        name = ""
        start = 0
        for index, line in enumerate(self.lines):
            if line.tokens and line.tokens[0][:1] == "[":
                blocks.append((name, self.lines[start:index]))
                name = line.heading or "?"
                start = index
        blocks.append((name, self.lines[start:]))
        return tuple(blocks)

    @cached_property
    def _rows_by_section(self) -> Mapping[str, list[InpLine]]:
        rows: dict[str, list[InpLine]] = defaultdict(list)
        for name, lines in self.blocks:
            after_heading = lines[1:] if name else lines
            rows[name] += [line for line in after_heading if line.tokens]
        return dict(rows)

    def rows(self, *sections: str) -> list[InpLine]:
        """Return the data lines of these sections, in the order of the file."""
        if len(sections) == 1:
            return list(self._rows_by_section.get(sections[0], ()))
        rows = []
        for name, lines in self.blocks:
            if name in sections:
                rows += [line for line in lines[1:] if line.tokens]
        return rows

    def ids(self, *sections: str) -> set[str]:
        """Return the IDs with which the rows of these sections begin."""
        return {line.tokens[0] for line in self.rows(*sections)}

    def find_option_row(self, section: str, *keywords: str) -> InpLine | None:
        """Return the line that gives a keyword its value, or None if none does. If several do, the last one counts."""
        for line in reversed(self.rows(section)):
            if line.starts_with_keywords(*keywords) and len(line.tokens) > len(keywords):
                return line
        return None

    def with_lines_replaced(self, changes: Mapping[InpLine, InpLine | Sequence[InpLine]]) -> InpFile:
        """Return the file with each of these lines replaced by another, by several, or by none."""
        if not changes:
            return self
        lines: list[InpLine] = []
        for line in self.lines:
            replacement = changes.get(line, line)
            if isinstance(replacement, InpLine):
                lines.append(replacement)
            else:
                lines += replacement
        return replace(self, lines=tuple(lines))

    def with_lines_commented_out(self, lines: Iterable[InpLine]) -> InpFile:
        """Return the file with these lines turned into comments, so that nothing is lost."""
        return self.with_lines_replaced({line: line.commented_out() for line in lines})

    def stripped_for_solving(self) -> InpFile:
        """Return the file without the parts that affect no result, which may name files or overrun buffers."""
        kept = []
        for name, lines in self.blocks:
            if name not in INERT_SECTIONS:
                kept += [line for line in lines if line.tokens]
        file_options = filter(is_file_name_option, self.rows("OPTIONS"))
        return replace(self, lines=tuple(kept), tail="").with_lines_commented_out(file_options)

    def with_rows_added(self, section: str, rows: Sequence[InpLine]) -> InpFile:
        """Return the file with rows added to the end of a section, which is made if the file lacks it."""
        if not rows:
            return self
        existing_blocks = [lines for name, lines in self.blocks if name == section]
        if existing_blocks:
            last_written = next(line for line in reversed(existing_blocks[-1]) if line.text.strip())
            return self.with_lines_replaced({last_written: [last_written, *rows]})
        position = self._position_for_new_section(section)
        block = (InpLine.from_text(f"[{section}]"), *rows, InpLine.from_text(""))
        return replace(self, lines=self.lines[:position] + block + self.lines[position:])

    def _position_for_new_section(self, section: str) -> int:
        """Return the index of the line that follows the last block that must come before this section."""
        earlier_sections = SECTIONS[: SECTIONS.index(section)]
        for name, lines in reversed(self.blocks):
            if name in earlier_sections:
                return self.lines.index(lines[-1]) + 1
        return 0

    def with_option(self, section: str, name: str, *values: str | float) -> InpFile:
        """Return the file with a keyword of [OPTIONS] or [TIMES], such as "Emitter Exponent", set to these values."""
        words = name.split()
        prefixes = [word[:4].upper() for word in words]
        if old := self.find_option_row(section, *prefixes):
            return self.with_lines_replaced({old: old.with_all_fields_replaced(*words, *values)})
        return self.with_rows_added(section, [make_inp_row(*words, *values)])


def is_file_name_option(option: InpLine) -> bool:
    """Return whether a row of [OPTIONS] is one of those whose value is the name of a file."""
    return option.tokens[0].upper().startswith(("MAP", "VERI", "HYDR"))


def make_unused_id(wanted: str, taken: Iterable[str]) -> str:
    """Return the wanted ID, with a number after it if it is already taken in any letter case."""
    taken_upper = {name.upper() for name in taken}
    name = wanted
    suffix = 1
    while name.upper() in taken_upper:
        suffix += 1
        name = f"{wanted}_{suffix}"
    return name

"""The text of an .inp file, kept line by line so that it is written back with only our changes.

Lines hold the file's bytes, one character a byte, which EPANET compares as they are. `InpFile.show` decodes them.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from remanso._internal.common import text_files

# In the order that EPANET must meet them: nodes, then links, then what refers to either.
SECTIONS = (
    "TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS", "STATUS",
    "ROUGHNESS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "QUALITY", "SOURCES",
    "REACTIONS", "MIXING", "TIMES", "REPORT", "OPTIONS", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END",
)  # fmt: skip
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
# Those that change no result.
INERT_SECTIONS = ("TITLE", "TAGS", "REPORT", "COORDINATES", "VERTICES", "LABELS", "BACKDROP")
_TOKEN = re.compile(r'"[^"\r]*"?|[^ \t\r]+')
_MARK = "Remanso"


@dataclass(frozen=True, eq=False, slots=True)
class Line:
    """One line. `number` is its place in the user's file, or 0 if we added it."""

    text: str
    number: int
    tokens: tuple[str, ...]

    @staticmethod
    def of(text: str, number: int = 0) -> Line:
        tokens = _TOKEN.findall(text.partition(";")[0])
        if '"' in text:
            # Only a quote that opens a field is one: in an ID such as PVC-4" it stands for inches.
            tokens = [token.strip('"') if token[0] == '"' else token for token in tokens]
        return Line(text, number, tuple(tokens))

    @property
    def has_quoted_field(self) -> bool:
        return '"' in self.text and any(token[0] == '"' for token in _TOKEN.findall(self.text.partition(";")[0]))

    @property
    def heading(self) -> str | None:
        """The section that this line opens, if it opens one."""
        if self.tokens and self.tokens[0].startswith("["):
            return self.text.partition(";")[0].strip()[1:].partition("]")[0].strip().upper()
        return None

    def starts(self, *prefixes: str) -> bool:
        """Whether the first words begin so, which is how EPANET recognises a keyword."""
        return len(self.tokens) >= len(prefixes) and all(
            token.upper().startswith(prefix) for token, prefix in zip(self.tokens, prefixes, strict=False)
        )

    def with_token(self, index: int, value: str | float) -> Line:
        """The line with one field changed, or added at its end. Spacing and comment stay."""
        spans = [match.span() for match in _TOKEN.finditer(self.text.partition(";")[0])]
        start, end = spans[index] if index < len(spans) else (spans[-1][1], spans[-1][1])
        gap = "" if index < len(spans) else "  "
        return Line.of(self.text[:start] + gap + _field(value) + self.text[end:], self.number)

    def with_tokens(self, *fields: str | float) -> Line:
        _, semicolon, comment = self.text.partition(";")
        return Line.of(row(*fields).text + (f"  ;{comment}" if semicolon else ""), self.number)

    def commented(self) -> Line:
        return Line(f";[{_MARK}] {self.text}"[:1000], self.number, ())


def row(*fields: str | float, marked: bool = False) -> Line:
    """A new line. `marked` adds a comment, which EPANET shows as the element's description."""
    return Line.of(" " + "  ".join(map(_field, fields)) + (f"  ;{_MARK}" if marked else ""))


def inp_bytes(sections: Mapping[str, Sequence[Line]]) -> bytes:
    """A new file, less the sections that are empty."""
    blocks = (
        "\n".join([f"[{name}]", *(line.text for line in lines), "", ""]) for name, lines in sections.items() if lines
    )
    return ("".join(blocks) + "[END]\n").encode("ascii")


def _field(value: str | float) -> str:
    if isinstance(value, str):
        return f'"{value}"' if " " in value else value
    return f"{value:.10g}"


@dataclass(frozen=True, eq=False)
class InpFile:
    name: str
    lines: tuple[Line, ...]
    encoding: str = "utf-8"
    newline: str = "\n"
    tail: str = ""
    """Whatever follows [END], which EPANET does not read."""

    @staticmethod
    def from_bytes(data: bytes, name: str) -> InpFile:
        """Split bytes in which ASCII is ASCII."""
        newline = "\r\n" if b"\r\n" in data else "\n"
        texts = re.split(r"\r{0,9}\n|\r", data.decode("latin-1").rstrip("\r\n"))
        lines = []
        for number, text in enumerate(texts, start=1):
            lines.append(Line.of(text, number))
            if lines[-1].heading == "END":
                break
        return InpFile(name, tuple(lines), text_files.code_page(data), newline, newline.join(texts[len(lines) :]))

    def to_bytes(self) -> bytes:
        texts = [line.text for line in self.lines] + ([self.tail] if self.tail else [])
        return (self.newline.join(texts) + self.newline).encode("latin-1")

    def show(self, raw: str) -> str:
        """Text of this file as its author wrote it."""
        return raw if raw.isascii() else text_files.decode(raw.encode("latin-1"), self.encoding)

    @cached_property
    def blocks(self) -> tuple[tuple[str, tuple[Line, ...]], ...]:
        """Each heading with the lines from it to the next. What comes before the first has the name ""."""
        starts = [
            (index, line.heading or "?")
            for index, line in enumerate(self.lines)
            if line.tokens and line.tokens[0][:1] == "["
        ]
        starts = [(0, ""), *starts]
        ends = [index for index, _ in starts[1:]] + [len(self.lines)]
        return tuple((name, self.lines[start:end]) for (start, name), end in zip(starts, ends, strict=True))

    @cached_property
    def _rows(self) -> Mapping[str, list[Line]]:
        rows: dict[str, list[Line]] = defaultdict(list)
        for name, lines in self.blocks:
            rows[name] += [line for line in lines[bool(name) :] if line.tokens]
        return dict(rows)

    def rows(self, *sections: str) -> list[Line]:
        """The data lines of these sections, in the order of the file."""
        if len(sections) == 1:
            return list(self._rows.get(sections[0], ()))
        return [line for name, lines in self.blocks if name in sections for line in lines[1:] if line.tokens]

    def setting(self, section: str, *keywords: str) -> Line | None:
        """The line that gives a keyword its value. If several do, the last one counts."""
        found = [line for line in self.rows(section) if line.starts(*keywords) and len(line.tokens) > len(keywords)]
        return found[-1] if found else None

    def replaced(self, changes: Mapping[Line, Line | Sequence[Line]]) -> InpFile:
        if not changes:
            return self
        lines: list[Line] = []
        for line in self.lines:
            new = changes.get(line, line)
            lines += [new] if isinstance(new, Line) else new
        return replace(self, lines=tuple(lines))

    def without(self, lines: Iterable[Line]) -> InpFile:
        """The file with these lines turned into comments, so that nothing is lost."""
        return self.replaced({line: line.commented() for line in lines})

    def for_solving(self) -> InpFile:
        """The file less what changes no result, some of which names files to write or overruns EPANET's buffers."""
        kept = (lines for name, lines in self.blocks if name not in INERT_SECTIONS)
        lines = tuple(line for block in kept for line in block if line.tokens)
        return replace(self, lines=lines, tail="").without(filter(names_a_file, self.rows("OPTIONS")))

    def extended(self, section: str, rows: Sequence[Line]) -> InpFile:
        """The file with rows added to the end of a section, which is made if need be."""
        if not rows:
            return self
        if own := [lines for name, lines in self.blocks if name == section]:
            last = next(line for line in reversed(own[-1]) if line.text.strip())
            return self.replaced({last: [last, *rows]})
        earlier = SECTIONS[: SECTIONS.index(section)]
        before = [lines for name, lines in self.blocks if name in earlier]
        at = self.lines.index(before[-1][-1]) + 1 if before else 0
        block = (Line.of(f"[{section}]"), *rows, Line.of(""))
        return replace(self, lines=self.lines[:at] + block + self.lines[at:])

    def with_setting(self, section: str, name: str, *values: str | float) -> InpFile:
        """The file with a keyword of [OPTIONS] or [TIMES] set."""
        words = name.split()
        if old := self.setting(section, *(word[:4].upper() for word in words)):
            return self.replaced({old: old.with_tokens(*words, *values)})
        return self.extended(section, [row(*words, *values)])


def names_a_file(option: Line) -> bool:
    return option.tokens[0].upper().startswith(("MAP", "VERI", "HYDR"))


def unused_id(wanted: str, taken: Iterable[str]) -> str:
    """`wanted`, with a suffix if the file has that ID already in any letter case."""
    folded = {name.upper() for name in taken}
    name, copy = wanted, 1
    while name.upper() in folded:
        copy += 1
        name = f"{wanted}_{copy}"
    return name

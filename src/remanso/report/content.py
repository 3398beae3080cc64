"""What a chapter says, apart from how it is shown. All text is plain, and already in the reader's language."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from remanso.findings import Finding, Severity
from remanso.i18n import Translator
from remanso.report.svg import Chart


@dataclass(frozen=True)
class Figure:
    """A number in a table, which a workbook keeps as one."""

    value: float | None
    decimals: int = 0

    def text(self, say: Translator) -> str:
        return "–" if self.value is None else say.number(self.value, self.decimals)


Cell = str | Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""
    """ "lead" for the answer, or "caption" for small print."""


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1
    """How many, from the left, are words."""
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    title: str
    chart: Chart


@dataclass(frozen=True)
class Remarks:
    findings: Sequence[Finding]
    are_warnings: bool = False


Block = Heading | Text | Items | Table | Picture | Remarks


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    blocks: Sequence[Block]


def text_of(cell: Cell, say: Translator) -> str:
    return cell if isinstance(cell, str) else cell.text(say)


def headers(say: Translator, group: str, names: str) -> list[str]:
    """`names` are keys of the catalogue's group, with spaces between."""
    return [say(f"{group}.{name}") for name in names.split()]


def remarks(findings: Iterable[Finding], say: Translator) -> list[Block]:
    listed, blocks = list(findings), list[Block]()
    if warnings := [finding for finding in listed if finding.severity is Severity.WARNING]:
        blocks.append(Remarks(warnings, are_warnings=True))
    if others := [finding for finding in listed if finding.severity is not Severity.WARNING]:
        blocks += [Heading(say("supply.assumed")), Remarks(others)]
    return blocks

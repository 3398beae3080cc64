"""What a report says, apart from how it is shown. All text is plain, and already in the reader's language."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.figures.chart_rendering import Chart


@dataclass(frozen=True)
class Figure:
    """A number in a table, which a workbook keeps as one."""

    value: float | None
    decimals: int = 0


@dataclass(frozen=True)
class OnMap:
    """Text that leads to a node or a link, where there is a map to show it on."""

    text: str
    id: str
    is_link: bool = False


@dataclass(frozen=True)
class Address:
    text: str
    target: str


Cell = str | Figure | OnMap | Address


@dataclass(frozen=True)
class Heading:
    text: str
    starts_sheet: bool = False
    """What follows belongs on a page of its own."""


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""
    """ "headline", "lead" for an answer, "alarm", or "caption" for small print."""
    names: Sequence[str] = ()
    """All the elements of which the text names the first few."""


@dataclass(frozen=True)
class Items:
    items: Sequence[str]
    is_ordered: bool = False


@dataclass(frozen=True)
class KeyFigures:
    figures: Sequence[tuple[str, str, str]]
    """Each with its label and its unit."""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[tuple[str, Cell]]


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


@dataclass(frozen=True)
class Only:
    """For a document, or for the page, whose map is alive and whose first screen has no end."""

    in_document: bool
    blocks: Sequence[Block]


Block = Heading | Text | Items | KeyFigures | Facts | Table | Picture | Remarks | Only


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    blocks: Sequence[Block]

    def shown(self, in_document: bool) -> Iterator[Block]:
        for block in self.blocks:
            if not isinstance(block, Only):
                yield block
            elif block.in_document == in_document:
                yield from block.blocks


@dataclass(frozen=True)
class Report:
    kind: str
    name: str
    chapters: Sequence[Chapter]


def text_of(cell: Cell, say: Translator) -> str:
    if isinstance(cell, Figure):
        return "–" if cell.value is None else say.number(cell.value, cell.decimals)
    return cell if isinstance(cell, str) else cell.text


def headers(say: Translator, group: str, names: str | Sequence[str]) -> list[str]:
    """`names` are keys of the catalogue's group, in a list or with spaces between."""
    return [say(f"{group}.{name}") for name in (names.split() if isinstance(names, str) else names)]


def of_severity(findings: Iterable[Finding], severity: Severity) -> list[Finding]:
    return [finding for finding in findings if finding.severity is severity]


def listed(title: str, findings: Sequence[Finding]) -> list[Block]:
    are_warnings = any(finding.severity is Severity.WARNING for finding in findings)
    return [Heading(title), Remarks(findings, are_warnings)] if findings else []


def remarks(findings: Iterable[Finding], say: Translator) -> list[Block]:
    found = list(findings)
    others = [finding for finding in found if finding.severity is not Severity.WARNING]
    return listed(say("data.all-warning"), of_severity(found, Severity.WARNING)) + listed(say("supply.assumed"), others)

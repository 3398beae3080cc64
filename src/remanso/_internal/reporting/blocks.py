"""This module defines the blocks of a report, which hold what it says apart from how it is shown.

The same blocks go to the HTML page, the Word document, the workbook and the terminal. All their text is plain, and
already in the reader's language. The template blocks.html tells the classes apart by their names.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.figures.chart_rendering import Chart


@dataclass(frozen=True)
class NumberCell:
    """This cell holds a number, so that a workbook can keep it as a number. None is shown as a dash."""

    value: float | None
    decimals: int = 0


@dataclass(frozen=True)
class MapElementCell:
    """This cell holds text that leads to a node or a link of the network, if the report has an interactive map."""

    text: str
    id: str
    is_link: bool = False
    """True if the ID is a link's, and False if it is a node's or a new PRV station's."""


@dataclass(frozen=True)
class HyperlinkCell:
    """This cell holds text that leads to another page."""

    text: str
    target: str
    """The page's URL."""


Cell = str | NumberCell | MapElementCell | HyperlinkCell


@dataclass(frozen=True)
class Heading:
    """A heading starts a section within a chapter."""

    text: str
    starts_page: bool = False
    """True if the section belongs on a printed page of its own."""


@dataclass(frozen=True)
class TextBlock:
    """This block holds one paragraph."""

    text: str
    style: str = ""
    """Empty for body text, or "headline", "lead" for an answer, "alarm", or "caption" for small print."""
    element_ids: Sequence[str] = ()
    """The IDs of all the elements, where the text names only the first few."""


@dataclass(frozen=True)
class ItemList:
    """This block holds a list, which is numbered if it is ordered and has bullets otherwise."""

    items: Sequence[str]
    is_ordered: bool = False


@dataclass(frozen=True)
class KeyFigures:
    """This block holds the main figures of a study, to be shown side by side."""

    figures: Sequence[tuple[str, str, str]]
    """The label, the value and the unit of each."""


@dataclass(frozen=True)
class FactList:
    """This block holds pairs of a label and a value, as on a data sheet."""

    facts: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Table:
    """A table holds rows of cells under column headers. Its title may be empty."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1
    """How many columns, from the left, are aligned as text. The others are aligned as numbers."""
    highlighted_rows: Sequence[int] = ()
    """The indices of the rows that stand out, such as a total or the proposed plan."""


@dataclass(frozen=True)
class ChartBlock:
    """This block holds a chart or a static map with its title. Nothing is drawn until it is shown."""

    title: str
    chart: Chart


@dataclass(frozen=True)
class FindingList:
    """This block holds a list of findings, which are worded when they are shown."""

    findings: Sequence[Finding]
    are_warnings: bool = False


@dataclass(frozen=True)
class FormatSpecificBlocks:
    """This block holds blocks that appear either in the Word document or on the HTML page, but not in both.

    The two differ because the page has an interactive map, and its summary need not fit on one sheet of paper.
    """

    in_document: bool
    """True for the Word document, and False for the HTML page."""
    blocks: Sequence[Block]


Block = Heading | TextBlock | ItemList | KeyFigures | FactList | Table | ChartBlock | FindingList | FormatSpecificBlocks


@dataclass(frozen=True)
class Chapter:
    """A chapter holds a title and the blocks under it."""

    name: str
    """An identifier that is the same in every language. It is the chapter's anchor on the HTML page."""
    title: str
    blocks: Sequence[Block]

    def visible_blocks(self, in_document: bool) -> Iterator[Block]:
        """Yield the blocks of the Word document if `in_document` is true, and those of the HTML page otherwise."""
        for block in self.blocks:
            if not isinstance(block, FormatSpecificBlocks):
                yield block
            elif block.in_document == in_document:
                yield from block.blocks


@dataclass(frozen=True)
class Report:
    """A report holds its chapters in the order in which they are read."""

    kind: str
    """What sort of report it is, in words. It is shown above the name."""
    name: str
    """The report's subject, which is usually the town."""
    chapters: Sequence[Chapter]


def format_table_cell(cell: Cell, say: Translator) -> str:
    """Return the text that a cell shows, with a number written as the reader's language writes it."""
    if isinstance(cell, NumberCell):
        return "–" if cell.value is None else say.number(cell.value, cell.decimals)
    return cell if isinstance(cell, str) else cell.text


def translate_column_headers(say: Translator, group: str, names: str | Sequence[str]) -> list[str]:
    """Return a table's column headers in the reader's language.

    Args:
        say: The translator.
        group: The group of the message catalogue that holds the headers, such as "report".
        names: The keys within that group, as a sequence or as one string with spaces between them.
    """
    keys = names.split() if isinstance(names, str) else names
    return [say(f"{group}.{key}") for key in keys]


def findings_of_severity(findings: Iterable[Finding], severity: Severity) -> list[Finding]:
    """Return the findings that have exactly this severity."""
    return [finding for finding in findings if finding.severity is severity]


def findings_section_blocks(title: str, findings: Sequence[Finding]) -> list[Block]:
    """Return a heading and a list of the findings, or no blocks if there are no findings."""
    if not findings:
        return []
    are_warnings = any(finding.severity is Severity.WARNING for finding in findings)
    return [Heading(title), FindingList(findings, are_warnings)]


def warning_and_assumption_blocks(findings: Iterable[Finding], say: Translator) -> list[Block]:
    """Return a section that lists the warnings, and one that lists all other findings as assumptions."""
    all_findings = list(findings)
    warnings = findings_of_severity(all_findings, Severity.WARNING)
    others = [finding for finding in all_findings if finding.severity is not Severity.WARNING]
    return findings_section_blocks(say("data.all-warning"), warnings) + findings_section_blocks(
        say("supply.assumed"), others
    )

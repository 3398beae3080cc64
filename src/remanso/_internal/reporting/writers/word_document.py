"""A report as a Word document, with styles, numbered headings and captions that an editor can carry on with."""

from __future__ import annotations

import io
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import docx
from docx.shared import Cm

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Chapter,
    Facts,
    Heading,
    Items,
    KeyFigures,
    Picture,
    Remarks,
    Report,
    Table,
    Text,
    text_of,
)
from remanso._internal.reporting.figures.chart_rendering import Chart
from remanso._internal.reporting.writers import word_markup as word
from remanso._internal.reporting.writers.word_styles import TEXT_WIDTH_CM, set_up

_STYLES = {"headline": "Headline", "lead": "Lead", "alarm": "Alarm", "caption": "Note"}
_NEW_PAGE = ("summary", "data", "stations", "field")
_FIXED_DATE = datetime(2000, 1, 1)
_MOST_ROWS = 300


class _Writer:
    def __init__(self, report: Report, say: Translator, png: Callable[[Chart], bytes]) -> None:
        self.document, self._report, self._say, self._png = docx.Document(), report, say, png
        self._counts, self._has_sheet = Counter[str](), False
        set_up(self.document, say.lang, f"{report.name} · {report.kind}")

    def paragraph(self, text: str = "", style: str | None = None) -> Any:
        return self.document.add_paragraph(word.printable(text), style)

    def cover(self) -> None:
        report, titled = self._report, [chapter for chapter in self._report.chapters if chapter.title]
        self.paragraph(report.kind, "Subtitle").paragraph_format.space_before = Cm(2 * bool(titled))
        self.paragraph(report.name, "Title")
        if titled:
            self.paragraph(self._say("document.contents"), "Lead")
            self.document.settings.element.xpath("./w:compat")[0].addprevious(
                word.element('<w:updateFields w:val="true"/>')
            )
            word.contents([self.paragraph(style="toc 1") for _ in titled], [(at.name, at.title) for at in titled])

    def chapter(self, chapter: Chapter) -> None:
        if chapter.title:
            heading = self.paragraph(chapter.title, "Heading 1")
            heading.paragraph_format.page_break_before = chapter.name in _NEW_PAGE or self._has_sheet
            self._counts["marks"] += 1
            word.bookmark(heading, chapter.name, self._counts["marks"])
        self._has_sheet = False
        for block in chapter.shown(in_document=True):
            self._block(block)

    def _block(self, block: Block) -> None:
        say, document = self._say, self.document
        if isinstance(block, Heading):
            self.paragraph(block.text, "Heading 2").paragraph_format.page_break_before = (
                block.starts_sheet and self._has_sheet
            )
            self._has_sheet |= block.starts_sheet
        elif isinstance(block, Text):
            self.paragraph(block.text, _STYLES.get(block.style))
        elif isinstance(block, Items):
            paragraphs = [
                self.paragraph(item, "List Number" if block.is_ordered else "List Bullet") for item in block.items
            ]
            if block.is_ordered:
                word.number_afresh(document, paragraphs)
        elif isinstance(block, Remarks):
            for finding in block.findings:
                self.paragraph(finding.text(say.lang), "Warning" if block.are_warnings else "List Bullet")
        elif isinstance(block, KeyFigures):
            labels, values, units = zip(*block.figures, strict=True)
            self._table(labels, [values, units], 0, [0], style="Key Figure")
        elif isinstance(block, Facts):
            self._table((), [[label, text_of(value, say)] for label, value in block.facts], 2, ())
        elif isinstance(block, Table):
            self._caption("table", block.title)
            rows = [[text_of(cell, say) for cell in row] for row in block.rows[:_MOST_ROWS]]
            self._table(block.headers, rows, block.text_columns, block.marked)
            if len(block.rows) > len(rows):
                self.paragraph(say("document.more-rows", count=len(block.rows) - len(rows)), "Note")
        elif isinstance(block, Picture):
            shape = (
                self.paragraph(style="Picture")
                .add_run()
                .add_picture(io.BytesIO(self._png(block.chart)), Cm(TEXT_WIDTH_CM))
            )
            shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
            shape._inline.docPr.set("descr", word.printable(block.title))
            self._caption("figure", block.title)

    def _table(
        self,
        headers: Sequence[str],
        rows: Sequence[Sequence[str]],
        text_columns: int,
        marked: Sequence[int],
        style: str = "Table Text",
    ) -> None:
        word.add_table(self.document, headers, rows, text_columns, marked, style)
        self.paragraph(style="Table Gap")

    def _caption(self, kind: str, title: str) -> None:
        if title:
            label, self._counts[kind] = self._say(f"document.{kind}"), self._counts[kind] + 1
            paragraph = self.paragraph(f"{label} ", "Caption")
            word.field(paragraph, f"SEQ {label} \\* ARABIC", str(self._counts[kind]))
            paragraph.add_run(word.printable(f". {title}"))
            paragraph.paragraph_format.keep_with_next = kind == "table"


def document(report: Report, say: Translator, png: Callable[[Chart], bytes]) -> bytes:
    writer, saved = _Writer(report, say, png), io.BytesIO()
    writer.cover()
    for chapter in report.chapters:
        writer.chapter(chapter)
    about = writer.document.core_properties
    about.title, about.author, about.comments, about.language = word.printable(report.name)[:250], "", "", say.lang
    about.created = about.modified = _FIXED_DATE
    writer.document.save(saved)
    return _undated(saved)


def _undated(saved: io.BytesIO) -> bytes:
    """So that the same study gives the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return content.getvalue()

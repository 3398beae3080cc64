"""This module writes a report as a Word document, with styles, numbered headings and captions that stay editable."""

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
    ChartBlock,
    FactList,
    FindingList,
    Heading,
    ItemList,
    KeyFigures,
    Report,
    Table,
    TextBlock,
    format_table_cell,
)
from remanso._internal.reporting.figures.chart_rendering import Chart
from remanso._internal.reporting.writers import word_markup
from remanso._internal.reporting.writers.word_styles import TEXT_WIDTH_CM, set_up_word_page_and_styles

_TEXT_STYLES = {"headline": "Headline", "lead": "Lead", "alarm": "Alarm", "caption": "Note"}
"""The Word style for each style of a text block."""
_CHAPTERS_ON_NEW_PAGE = ("summary", "data", "stations", "field")
_FIXED_DATE = datetime(2000, 1, 1)
"""A document records when it was made, and the same study must give the same bytes."""
_MAX_TABLE_ROWS = 300
_MAX_TITLE_LENGTH = 250
"""A property of a document, such as its title, can have no more than 255 characters."""


class _WordReportWriter:
    """A document writer adds a report's cover and chapters to a Word document, and numbers its tables and figures."""

    def __init__(self, report: Report, say: Translator, render_png: Callable[[Chart], bytes]) -> None:
        self.document = docx.Document()
        self._report = report
        self._say = say
        self._render_png = render_png
        self._caption_counts = Counter[str]()
        self._bookmark_count = 0
        # Whether this chapter has begun a sheet, such as a station's, which must not share its page with what follows.
        self._is_in_sheet = False
        set_up_word_page_and_styles(self.document, say.lang, f"{report.name} · {report.kind}")

    def add_title_and_contents(self) -> None:
        """Add the report's title, and a table of contents if any chapter has a title."""
        report = self._report
        contents = [(chapter.name, chapter.title) for chapter in report.chapters if chapter.title]
        subtitle = self._add_paragraph(report.kind, "Subtitle")
        subtitle.paragraph_format.space_before = Cm(2 if contents else 0)
        self._add_paragraph(report.name, "Title")
        if contents:
            self._add_paragraph(self._say("document.contents"), "Lead")
            word_markup.update_word_fields_on_opening(self.document)
            paragraphs = [self._add_paragraph(style="toc 1") for _ in contents]
            word_markup.fill_table_of_contents(paragraphs, contents)

    def add_chapter(self, chapter: Chapter) -> None:
        """Add a chapter's heading, if it has a title, and the blocks that belong in a document."""
        if chapter.title:
            heading = self._add_paragraph(chapter.title, "Heading 1")
            heading.paragraph_format.page_break_before = chapter.name in _CHAPTERS_ON_NEW_PAGE or self._is_in_sheet
            self._bookmark_count += 1
            word_markup.bookmark_chapter_heading(heading, chapter.name, self._bookmark_count)
        self._is_in_sheet = False
        for block in chapter.visible_blocks(in_document=True):
            self._add_content_block(block)

    def _add_content_block(self, block: Block) -> None:
        if isinstance(block, Heading):
            self._add_subheading(block)
        elif isinstance(block, TextBlock):
            self._add_paragraph(block.text, _TEXT_STYLES.get(block.style))
        elif isinstance(block, ItemList):
            self._add_list(block)
        elif isinstance(block, FindingList):
            style = "Warning" if block.are_warnings else "List Bullet"
            for finding in block.findings:
                self._add_paragraph(finding.text(self._say.lang), style)
        elif isinstance(block, KeyFigures):
            labels, values, units = zip(*block.figures, strict=True)
            self._add_table(labels, [values, units], text_columns=0, marked_rows=[0], marked_style="Key Figure")
        elif isinstance(block, FactList):
            rows = [[label, format_table_cell(value, self._say)] for label, value in block.facts]
            self._add_table((), rows, text_columns=2, marked_rows=())
        elif isinstance(block, Table):
            self._add_captioned_table(block)
        elif isinstance(block, ChartBlock):
            self._add_captioned_chart(block)

    def _add_paragraph(self, text: str = "", style: str | None = None) -> Any:
        return self.document.add_paragraph(word_markup.to_xml_safe_text(text), style)

    def _add_subheading(self, heading: Heading) -> None:
        """Add a heading within a chapter. Each sheet but the chapter's first starts on a new page."""
        paragraph = self._add_paragraph(heading.text, "Heading 2")
        paragraph.paragraph_format.page_break_before = heading.starts_page and self._is_in_sheet
        if heading.starts_page:
            self._is_in_sheet = True

    def _add_list(self, block: ItemList) -> None:
        style = "List Number" if block.is_ordered else "List Bullet"
        paragraphs = [self._add_paragraph(item, style) for item in block.items]
        if block.is_ordered:
            word_markup.restart_word_list_numbering(self.document, paragraphs)

    def _add_captioned_table(self, table: Table) -> None:
        """Add a table under its caption. A long one is cut short, with a note of how many rows are left out."""
        self._add_caption("table", table.title)
        rows = []
        for cells in table.rows[:_MAX_TABLE_ROWS]:
            rows.append([format_table_cell(cell, self._say) for cell in cells])
        self._add_table(table.headers, rows, table.text_columns, table.highlighted_rows)
        omitted_count = len(table.rows) - len(rows)
        if omitted_count:
            self._add_paragraph(self._say("document.more-rows", count=omitted_count), "Note")

    def _add_table(
        self,
        headers: Sequence[str],
        rows: Sequence[Sequence[str]],
        text_columns: int,
        marked_rows: Sequence[int],
        marked_style: str = "Table Text",
    ) -> None:
        word_markup.add_word_table(self.document, headers, rows, text_columns, marked_rows, marked_style)
        self._add_paragraph(style="Table Gap")

    def _add_captioned_chart(self, picture: ChartBlock) -> None:
        """Add a chart across the width of the text, with its title as both its alternative text and its caption."""
        run = self._add_paragraph(style="Picture").add_run()
        png = io.BytesIO(self._render_png(picture.chart))
        inline = run.add_picture(png, Cm(TEXT_WIDTH_CM))._inline
        for margin in ("distT", "distB", "distL", "distR"):
            inline.set(margin, "0")
        inline.docPr.set("descr", word_markup.to_xml_safe_text(picture.title))
        self._add_caption("figure", picture.title)

    def _add_caption(self, kind: str, title: str) -> None:
        """Add a caption that Word can renumber, unless the title is empty. `kind` is "table" or "figure"."""
        if not title:
            return
        self._caption_counts[kind] += 1
        label = self._say(f"document.{kind}")
        paragraph = self._add_paragraph(f"{label} ", "Caption")
        word_markup.add_word_field_code(paragraph, f"SEQ {label} \\* ARABIC", str(self._caption_counts[kind]))
        paragraph.add_run(word_markup.to_xml_safe_text(f". {title}"))
        paragraph.paragraph_format.keep_with_next = kind == "table"


def render_word_document(report: Report, say: Translator, render_png: Callable[[Chart], bytes]) -> bytes:
    """Return a report as a .docx file. `render_png` draws its charts."""
    writer = _WordReportWriter(report, say, render_png)
    writer.add_title_and_contents()
    for chapter in report.chapters:
        writer.add_chapter(chapter)

    properties = writer.document.core_properties
    properties.title = word_markup.to_xml_safe_text(report.name)[:_MAX_TITLE_LENGTH]
    properties.author = ""
    properties.comments = ""
    properties.language = say.lang
    properties.created = _FIXED_DATE
    properties.modified = _FIXED_DATE

    archive = io.BytesIO()
    writer.document.save(archive)
    return _repack_zip_without_timestamps(archive)


def _repack_zip_without_timestamps(archive: io.BytesIO) -> bytes:
    """Copy a ZIP archive without its dates and its operating system, so that the same study gives the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return content.getvalue()

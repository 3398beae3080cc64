"""This module writes Word's XML for fields, bookmarks, list numbering and tables.

For these, python-docx has no call or only a slow one. Lengths are in twips, of which an inch has 1,440.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

_TABLE_WIDTH_TWIPS = 9354
_CHARACTER_TWIPS = 92
_CELL_PADDING_TWIPS = 190

# These lengths are in characters.
_MAX_UNBROKEN_CELL_LENGTH = 10
_MAX_UNBROKEN_WORD_LENGTH = 26
_MAX_PREFERRED_LENGTH = 70
_HEADER_SHARE_ON_ONE_LINE = 0.6
"""A column prefers to be wide enough for this share of its header, which may then take two lines."""
_MAX_ROWS_KEPT_TOGETHER = 16
"""A table with more rows than this may break across pages."""

_SHADED_CELL = '<w:shd w:val="clear" w:color="auto" w:fill="E3EEF6"/><w:vAlign w:val="bottom"/>'
_TALL_ROW = '<w:trHeight w:val="620"/>'
_CELL_MARGINS = '<w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>'
_HORIZONTAL_RULES = "".join(
    f'<w:{side} w:val="single" w:sz="4" w:color="B8C2CC"/>' for side in ("top", "bottom", "insideH")
)


def to_xml_safe_text(text: str) -> str:
    """Replace each character that XML forbids with a question mark."""
    return _FORBIDDEN_IN_XML.sub("?", text)


def parse_word_xml_element(markup: str) -> Any:
    """Parse one XML element that uses Word's `w:` prefix without declaring it."""
    with_namespace = re.sub(r"^<([\w:]+)", rf"<\1 {nsdecls('w')}", markup)
    return parse_xml(with_namespace)


def add_word_field_code(paragraph: Any, code: str, value: str) -> None:
    """Append a field with a code such as "PAGE" to a paragraph. It shows `value` until Word updates it."""
    for run in _word_field_code_xml(code, value):
        paragraph._p.append(parse_word_xml_element(run))


def update_word_fields_on_opening(document: Any) -> None:
    """Ask Word to update the document's fields, such as page numbers, when it opens it."""
    compatibility = document.settings.element.xpath("./w:compat")[0]
    compatibility.addprevious(parse_word_xml_element('<w:updateFields w:val="true"/>'))


def bookmark_chapter_heading(paragraph: Any, name: str, number: int) -> None:
    """Bookmark a chapter's heading for the table of contents. `number` must be unique in the document."""
    paragraph._p.insert(1, parse_word_xml_element(f'<w:bookmarkStart w:id="{number}" w:name="_Toc_{name}"/>'))
    paragraph._p.append(parse_word_xml_element(f'<w:bookmarkEnd w:id="{number}"/>'))


def fill_table_of_contents(paragraphs: Sequence[Any], chapters: Sequence[tuple[str, str]]) -> None:
    """Write a link to each chapter, given by its name and its title, in a paragraph of its own.

    Only a word processor knows the page numbers, so each is a field. LibreOffice would not fill them in a TOC field.
    """
    for number, (paragraph, (name, title)) in enumerate(zip(paragraphs, chapters, strict=True), start=1):
        entry = _wrap_in_word_run_xml(
            _wrap_in_word_text_xml(f"{number}.") + "<w:tab/>" + _wrap_in_word_text_xml(title) + "<w:tab/>"
        )
        page_number = "".join(_word_field_code_xml(f"PAGEREF _Toc_{name} \\h", ""))
        paragraph._p.append(
            parse_word_xml_element(f'<w:hyperlink w:anchor="_Toc_{name}">{entry}{page_number}</w:hyperlink>')
        )


def restart_word_list_numbering(document: Any, paragraphs: Sequence[Any]) -> None:
    """Number a list's paragraphs from 1. Otherwise, all the lists of one style would share a single count."""
    numbering = document.part.numbering_part.element
    shared_id = document.styles["List Number"].element.pPr.numPr.numId.val
    shared_count = numbering.num_having_numId(shared_id)
    new_count = numbering.add_num(shared_count.abstractNumId.val)
    new_count.add_lvlOverride(0).add_startOverride(1)
    for paragraph in paragraphs:
        list_properties = paragraph._p.get_or_add_pPr().get_or_add_numPr()
        list_properties.get_or_add_numId().val = new_count.numId


def add_word_table(
    document: Any,
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    text_columns: int,
    marked_rows: Sequence[int],
    marked_style: str,
) -> None:
    """Append a table as wide as the text to a document.

    Args:
        document: The document to add to.
        headers: The header of each column. If it is empty, the table has no header row.
        rows: The text of each cell, row by row.
        text_columns: How many columns, from the left, hold words. The others hold numbers, and are aligned right.
        marked_rows: The positions of the rows that are in bold.
        marked_style: The paragraph style of the marked rows. Any other than "Table Text" makes a panel of key figures,
            whose columns are equal, centred and shaded, and which has no rules.
    """
    is_panel = marked_style != "Table Text"
    widths = _fit_word_table_column_widths(headers, rows or [headers])
    if is_panel:
        widths = [_TABLE_WIDTH_TWIPS // len(widths)] * len(widths)
    table = _WordTableFormat(widths, text_columns, is_panel)

    rows_xml = []
    if headers:
        style_id = document.styles["Table Text"].style_id
        rows_xml.append(table.row_xml(headers, style_id, is_header=True, is_bold=True, keeps_with_next=bool(rows)))
    is_short = len(rows) <= _MAX_ROWS_KEPT_TOGETHER
    for position, cells in enumerate(rows):
        is_marked = position in marked_rows
        style_id = document.styles[marked_style if is_marked else "Table Text"].style_id
        # Even a long table keeps its first rows together, so that it does not start with one row at the foot of a page.
        is_last = position == len(rows) - 1
        keeps_with_next = not is_last and (is_short or position < 2)
        rows_xml.append(
            table.row_xml(cells, style_id, is_header=False, is_bold=is_marked, keeps_with_next=keeps_with_next)
        )
    element = parse_word_xml_element(f"<w:tbl>{table.properties_xml()}{''.join(rows_xml)}</w:tbl>")
    document.element.body.sectPr.addprevious(element)


@dataclass(frozen=True)
class _WordTableFormat:
    """A table format holds what all the rows of a table share, and writes their XML."""

    widths_twips: list[int]
    text_columns: int
    is_panel: bool
    """Whether the table is a panel of key figures."""

    def properties_xml(self) -> str:
        """Return the table's width, rules, margins and grid, which go before its rows."""
        rules = "" if self.is_panel else _HORIZONTAL_RULES
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in self.widths_twips)
        return (
            f'<w:tblPr><w:tblW w:w="{_TABLE_WIDTH_TWIPS}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders>'
            f'<w:tblLayout w:type="fixed"/>{_CELL_MARGINS}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        )

    def row_xml(
        self, cells: Sequence[str], style_id: str, *, is_header: bool, is_bold: bool, keeps_with_next: bool
    ) -> str:
        """Return one row. With `keeps_with_next`, no page break comes between it and the next."""
        shading = _SHADED_CELL if is_header or self.is_panel else ""
        keep_next = "<w:keepNext/>" if keeps_with_next else ""
        bold = "<w:rPr><w:b/></w:rPr>" if is_bold else ""
        cells_xml = []
        for column, (text, width) in enumerate(zip(cells, self.widths_twips, strict=True)):
            alignment = self._column_alignment(column)
            cell_properties = f'<w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{shading}</w:tcPr>'
            text_properties = f'<w:pPr><w:pStyle w:val="{style_id}"/>{keep_next}<w:jc w:val="{alignment}"/></w:pPr>'
            run = _wrap_in_word_run_xml(bold + _wrap_in_word_text_xml(text))
            cells_xml.append(f"<w:tc>{cell_properties}<w:p>{text_properties}{run}</w:p></w:tc>")

        row_properties = "<w:cantSplit/>"
        is_filled_in_by_hand = len(cells) > 1 and not any(cells[1:])
        if is_filled_in_by_hand:
            row_properties += _TALL_ROW
        if is_header:
            row_properties += "<w:tblHeader/>"
        return f"<w:tr><w:trPr>{row_properties}</w:trPr>{''.join(cells_xml)}</w:tr>"

    def _column_alignment(self, column: int) -> str:
        if self.is_panel:
            return "center"
        return "left" if column < self.text_columns else "right"


def _fit_word_table_column_widths(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """Divide the table's width so that no word or short cell is broken, and long text shares what is left."""
    minimum_widths = []
    preferred_widths = []
    for column, cells in enumerate(zip(*rows, strict=True)):
        minimum, preferred = _min_and_ideal_column_widths(headers[column] if headers else "", cells)
        minimum_widths.append(minimum)
        preferred_widths.append(preferred)

    minimum_total = sum(minimum_widths)
    preferred_total = sum(preferred_widths)
    if minimum_total >= _TABLE_WIDTH_TWIPS:
        widths = minimum_widths
    elif preferred_total > _TABLE_WIDTH_TWIPS:
        share = (_TABLE_WIDTH_TWIPS - minimum_total) / (preferred_total - minimum_total)
        widths = [low + share * (high - low) for low, high in zip(minimum_widths, preferred_widths, strict=True)]
    else:
        widths = preferred_widths
    total = sum(widths)
    return [round(width * _TABLE_WIDTH_TWIPS / total) for width in widths]


def _min_and_ideal_column_widths(header: str, cells: Sequence[str]) -> tuple[float, float]:
    """Return the least width in twips that a column needs, and the width that would keep its cells on one line."""
    longest_cell = max(map(len, cells))
    unbroken_lengths = [2]
    for text in (header, *cells):
        unbroken_lengths += [len(word) for word in text.split()]
    if longest_cell <= _MAX_UNBROKEN_CELL_LENGTH:
        unbroken_lengths.append(longest_cell)
    minimum_length = min(max(unbroken_lengths), _MAX_UNBROKEN_WORD_LENGTH)
    preferred_length = min(max(longest_cell, len(header) * _HEADER_SHARE_ON_ONE_LINE), _MAX_PREFERRED_LENGTH)

    minimum = _CELL_PADDING_TWIPS + _CHARACTER_TWIPS * minimum_length
    preferred = _CELL_PADDING_TWIPS + _CHARACTER_TWIPS * preferred_length
    return minimum, max(preferred, minimum)


def _word_field_code_xml(code: str, value: str) -> list[str]:
    """Return the XML of the five runs that make up a field: its code and its value, between three markers."""
    return [
        _wrap_in_word_run_xml('<w:fldChar w:fldCharType="begin"/>'),
        _wrap_in_word_run_xml(f'<w:instrText xml:space="preserve"> {escape(code)} </w:instrText>'),
        _wrap_in_word_run_xml('<w:fldChar w:fldCharType="separate"/>'),
        _wrap_in_word_run_xml(_wrap_in_word_text_xml(value)),
        _wrap_in_word_run_xml('<w:fldChar w:fldCharType="end"/>'),
    ]


def _wrap_in_word_run_xml(content: str) -> str:
    return f"<w:r>{content}</w:r>"


def _wrap_in_word_text_xml(text: str) -> str:
    return f'<w:t xml:space="preserve">{escape(to_xml_safe_text(text))}</w:t>'

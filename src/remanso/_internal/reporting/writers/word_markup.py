"""What python-docx has no call for, or only a slow one: fields, bookmarks, fresh numbering and long tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
TABLE_TWIPS = 9354
_LONGEST_UNBROKEN, _ROWS_KEPT_TOGETHER = 26, 16
_LETTER_TWIPS, _PADDING_TWIPS = 92, 190


def printable(text: str) -> str:
    return _NOT_IN_XML.sub("?", text)


def element(markup: str) -> Any:
    return parse_xml(re.sub(r"^<([\w:]+)", rf"<\1 {nsdecls('w')}", markup))


def _run(inner: str) -> str:
    return f"<w:r>{inner}</w:r>"


def _text(text: str) -> str:
    return f'<w:t xml:space="preserve">{escape(printable(text))}</w:t>'


def _mark(kind: str) -> str:
    return _run(f'<w:fldChar w:fldCharType="{kind}"/>')


def _opening(code: str) -> list[str]:
    return [
        _mark("begin"),
        _run(f'<w:instrText xml:space="preserve"> {escape(code)} </w:instrText>'),
        _mark("separate"),
    ]


def field(paragraph: Any, code: str, shown: str) -> None:
    paragraph._p.extend(map(element, [*_opening(code), _run(_text(shown)), _mark("end")]))


def bookmark(paragraph: Any, name: str, number: int) -> None:
    paragraph._p.insert(1, element(f'<w:bookmarkStart w:id="{number}" w:name="_Toc_{name}"/>'))
    paragraph._p.append(element(f'<w:bookmarkEnd w:id="{number}"/>'))


def contents(paragraphs: Sequence[Any], chapters: Sequence[tuple[str, str]]) -> None:
    """Only a word processor knows the pages, so it fills in their numbers. LibreOffice would not in a TOC field."""
    for number, (paragraph, (name, title)) in enumerate(zip(paragraphs, chapters, strict=True), start=1):
        page = "".join([*_opening(f"PAGEREF _Toc_{name} \\h"), _run(_text("")), _mark("end")])
        line = _run(f"{_text(f'{number}.')}<w:tab/>{_text(title)}<w:tab/>")
        paragraph._p.append(element(f'<w:hyperlink w:anchor="_Toc_{name}">{line}{page}</w:hyperlink>'))


def number_afresh(document: Any, paragraphs: Sequence[Any]) -> None:
    """Lists of one style share their count, unless each has its own."""
    numbering = document.part.numbering_part.element
    shared = numbering.num_having_numId(document.styles["List Number"].element.pPr.numPr.numId.val)
    own = numbering.add_num(shared.abstractNumId.val)
    own.add_lvlOverride(0).add_startOverride(1)
    for paragraph in paragraphs:
        paragraph._p.get_or_add_pPr().get_or_add_numPr().get_or_add_numId().val = own.numId


def _widths(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """No short cell and no word of a header is broken, and long text shares what is left."""
    least, wanted = [], []
    for place, cells in enumerate(zip(*rows, strict=True)):
        header = headers[place] if headers else ""
        words = [len(word) for text in (header, *cells) for word in text.split()]
        longest = max(map(len, cells))
        least.append(_PADDING_TWIPS + _LETTER_TWIPS * min(max(*words, 2, longest * (longest <= 10)), _LONGEST_UNBROKEN))
        wanted.append(max(_PADDING_TWIPS + _LETTER_TWIPS * min(max(longest, len(header) * 0.6), 70), least[-1]))
    if sum(wanted) > TABLE_TWIPS > sum(least):
        share = (TABLE_TWIPS - sum(least)) / (sum(wanted) - sum(least))
        wanted = [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
    elif sum(least) >= TABLE_TWIPS:
        wanted = list(least)
    return [round(width * TABLE_TWIPS / sum(wanted)) for width in wanted]


def add_table(
    document: Any,
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    text_columns: int,
    marked: Sequence[int],
    style: str,
) -> None:
    widths = _widths(headers, rows or [headers])
    is_plain = style == "Table Text"
    widths = widths if is_plain else [TABLE_TWIPS // len(widths)] * len(widths)

    def row(cells: Sequence[str], place: int) -> str:
        is_header, is_marked = place < 0, place in marked
        stays = place < len(rows) - 1 and (len(rows) <= _ROWS_KEPT_TOGETHER or place < 2)
        name = document.styles[style if is_marked else "Table Text"].style_id
        made = []
        for column, (text, width) in enumerate(zip(cells, widths, strict=True)):
            side = "center" if not is_plain else "left" if column < text_columns else "right"
            shade = '<w:shd w:val="clear" w:color="auto" w:fill="E3EEF6"/><w:vAlign w:val="bottom"/>' * (
                is_header or not is_plain
            )
            layout = f'<w:pPr><w:pStyle w:val="{name}"/>{"<w:keepNext/>" * stays}<w:jc w:val="{side}"/></w:pPr>'
            content = _run(f"{'<w:rPr><w:b/></w:rPr>' * (is_header or is_marked)}{_text(text)}")
            made.append(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{shade}</w:tcPr><w:p>{layout}{content}</w:p></w:tc>'
            )
        # A row that is left to fill in by hand needs room.
        height = '<w:trHeight w:val="620"/>' * (not any(cells[1:]) and len(cells) > 1)
        return f"<w:tr><w:trPr><w:cantSplit/>{height}{'<w:tblHeader/>' * is_header}</w:trPr>{''.join(made)}</w:tr>"

    rules = (
        "".join(f'<w:{side} w:val="single" w:sz="4" w:color="B8C2CC"/>' for side in ("top", "bottom", "insideH"))
        * is_plain
    )
    margins = "".join(f'<w:{side} w:w="70" w:type="dxa"/>' for side in ("left", "right"))
    layout = (
        f'<w:tblW w:w="{TABLE_TWIPS}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders><w:tblLayout w:type="fixed"/>'
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    body = [*([row(headers, -1)] if headers else []), *(row(cells, place) for place, cells in enumerate(rows))]
    head = f"<w:tblPr>{layout}<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr><w:tblGrid>{grid}</w:tblGrid>"
    document.element.body.sectPr.addprevious(element(f"<w:tbl>{head}{''.join(body)}</w:tbl>"))

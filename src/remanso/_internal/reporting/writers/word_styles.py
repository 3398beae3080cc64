"""This module sets up the page, the styles and the footer of a Word document."""

from __future__ import annotations

from typing import Any, NamedTuple

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from remanso._internal.reporting.writers.word_markup import (
    add_word_field_code,
    parse_word_xml_element,
    to_xml_safe_text,
)


class _ParagraphStyle(NamedTuple):
    """A paragraph style holds the look of its text, and the space before and after it."""

    size_pt: float
    colour: str
    is_bold: bool = False
    before_pt: float = 0
    after_pt: float = 0


TEXT_WIDTH_CM = 16.5
"""The width of an A4 page between its margins."""
_FONT = "Calibri"
_LINE_SPACING = 1.05
_TEXT_COLOUR = "1F2933"
_GREY = "52606D"
_DARK_BLUE = "10364D"
_BLUE = "0B6FA4"
_RED = "B3261E"
_STYLES = {
    "Normal": _ParagraphStyle(10.5, _TEXT_COLOUR, after_pt=6),
    "Title": _ParagraphStyle(28, _DARK_BLUE, is_bold=True, after_pt=18),
    "Subtitle": _ParagraphStyle(15, _BLUE, after_pt=2),
    "Heading 1": _ParagraphStyle(16, _DARK_BLUE, is_bold=True, before_pt=18, after_pt=6),
    "Heading 2": _ParagraphStyle(12, _BLUE, is_bold=True, before_pt=12, after_pt=4),
    "Caption": _ParagraphStyle(9.5, _DARK_BLUE, is_bold=True, before_pt=6, after_pt=4),
    "Headline": _ParagraphStyle(13, _TEXT_COLOUR, after_pt=8),
    "Lead": _ParagraphStyle(10.5, _TEXT_COLOUR, is_bold=True, after_pt=6),
    "Alarm": _ParagraphStyle(10.5, _RED, is_bold=True, after_pt=6),
    "Note": _ParagraphStyle(9, _GREY, after_pt=6),
    "Picture": _ParagraphStyle(10.5, _TEXT_COLOUR, before_pt=6),
    "Table Text": _ParagraphStyle(8.5, _TEXT_COLOUR, before_pt=1.5, after_pt=1.5),
    "Table Gap": _ParagraphStyle(3, _TEXT_COLOUR, after_pt=2),
    "Key Figure": _ParagraphStyle(17, _BLUE, is_bold=True),
    "List Bullet": _ParagraphStyle(10, _TEXT_COLOUR, after_pt=3),
    "List Number": _ParagraphStyle(10.5, _TEXT_COLOUR, after_pt=3),
    "Warning": _ParagraphStyle(10, _TEXT_COLOUR, after_pt=3),
    "toc 1": _ParagraphStyle(11, _TEXT_COLOUR, after_pt=3),
    "Footer": _ParagraphStyle(8.5, _GREY),
}
_LANGUAGE_TAGS = {"es": "es-419", "en": "en-GB"}


def set_up_word_page_and_styles(document: Any, lang: str, footer: str) -> None:
    """Give a new document its A4 page, its styles, its language, numbered headings and a footer with this text."""
    _set_a4_page(document.sections[0])
    _define_word_paragraph_styles(document.styles)
    for language in document.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), _LANGUAGE_TAGS[lang])
    _enable_word_heading_numbering(document)
    _add_page_footer(document, footer)
    # Otherwise Word opens it in compatibility mode.
    for setting in document.settings.element.xpath("./w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")


def _set_a4_page(section: Any) -> None:
    section.page_width = Cm(21)
    section.page_height = Cm(29.7)
    section.left_margin = Cm(2.5)
    section.right_margin = Cm(2)
    section.top_margin = Cm(2)
    section.bottom_margin = Cm(2)


def _define_word_paragraph_styles(styles: Any) -> None:
    """Format the report's paragraph styles, and add those that the template lacks."""
    for name, look in _STYLES.items():
        if name not in styles:
            base_name = "List Bullet" if name == "Warning" else "Normal"
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[base_name]
        _format_word_paragraph_style(styles[name], look)
    styles["Picture"].paragraph_format.keep_with_next = True
    styles["Warning"].element.pPr.insert(
        0, parse_word_xml_element('<w:shd w:val="clear" w:color="auto" w:fill="FFF3D6"/>')
    )
    contents_tabs = styles["toc 1"].paragraph_format.tab_stops
    contents_tabs.add_tab_stop(Cm(1))
    contents_tabs.add_tab_stop(Cm(TEXT_WIDTH_CM), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)


def _format_word_paragraph_style(style: Any, look: _ParagraphStyle) -> None:
    # The template's theme fonts and contextual spacing would override what is set here.
    for setting in style.element.xpath("./w:rPr/w:rFonts | ./w:pPr/w:contextualSpacing"):
        setting.getparent().remove(setting)
    font = style.font
    font.name = _FONT
    font.size = Pt(look.size_pt)
    font.bold = look.is_bold
    font.italic = False
    font.color.rgb = RGBColor.from_string(look.colour)
    paragraph_format = style.paragraph_format
    paragraph_format.space_before = Pt(look.before_pt)
    paragraph_format.space_after = Pt(look.after_pt)
    paragraph_format.line_spacing = _LINE_SPACING


def _enable_word_heading_numbering(document: Any) -> None:
    """Make Word number the first two levels of heading, as "1." and "1.1"."""
    numbering = document.part.numbering_part.element
    scheme_id = 1 + max(map(int, numbering.xpath("./w:abstractNum/@w:abstractNumId")))
    levels = "".join(
        f'<w:lvl w:ilvl="{level}"><w:start w:val="1"/><w:numFmt w:val="decimal"/><w:pStyle w:val="Heading{level + 1}"/>'
        f'<w:lvlText w:val="{pattern}"/><w:pPr><w:ind w:left="567" w:hanging="567"/></w:pPr></w:lvl>'
        for level, pattern in enumerate(("%1.", "%1.%2"))
    )
    numbering.insert(
        0, parse_word_xml_element(f'<w:abstractNum w:abstractNumId="{scheme_id}">{levels}</w:abstractNum>')
    )
    list_id = numbering.add_num(scheme_id).numId
    for level in (0, 1):
        list_properties = document.styles[f"Heading {level + 1}"].element.get_or_add_pPr().get_or_add_numPr()
        list_properties.get_or_add_ilvl().val = level
        list_properties.get_or_add_numId().val = list_id


def _add_page_footer(document: Any, text: str) -> None:
    """Put the text at the left of each page's footer, and the page number at the right."""
    tabs = document.styles["Footer"].paragraph_format.tab_stops
    tabs.clear_all()
    tabs.add_tab_stop(Cm(TEXT_WIDTH_CM), WD_TAB_ALIGNMENT.RIGHT)
    paragraph = document.sections[0].footer.paragraphs[0]
    paragraph.text = f"{to_xml_safe_text(text)}\t"
    add_word_field_code(paragraph, "PAGE", "1")

"""The page and the styles of a Word document."""

from __future__ import annotations

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from remanso._internal.reporting.writers.word_markup import element, field, printable

TEXT_WIDTH_CM = 16.5
_FONT, _INK, _SOFT, _DEEP, _WATER = "Calibri", "1F2933", "52606D", "10364D", "0B6FA4"
# Size, colour, bold, and the space before and after, in points.
_STYLES = {
    "Normal": (10.5, _INK, False, 0, 6),
    "Title": (28, _DEEP, True, 0, 18),
    "Subtitle": (15, _WATER, False, 0, 2),
    "Heading 1": (16, _DEEP, True, 18, 6),
    "Heading 2": (12, _WATER, True, 12, 4),
    "Caption": (9.5, _DEEP, True, 6, 4),
    "Headline": (13, _INK, False, 0, 8),
    "Lead": (10.5, _INK, True, 0, 6),
    "Alarm": (10.5, "B3261E", True, 0, 6),
    "Note": (9, _SOFT, False, 0, 6),
    "Picture": (10.5, _INK, False, 6, 0),
    "Table Text": (8.5, _INK, False, 1.5, 1.5),
    "Table Gap": (3, _INK, False, 0, 2),
    "Key Figure": (17, _WATER, True, 0, 0),
    "List Bullet": (10, _INK, False, 0, 3),
    "List Number": (10.5, _INK, False, 0, 3),
    "Warning": (10, _INK, False, 0, 3),
    "toc 1": (11, _INK, False, 0, 3),
    "Footer": (8.5, _SOFT, False, 0, 0),
}
_LANGUAGES = {"es": "es-419", "en": "en-GB"}


def set_up(document: Any, lang: str, footer: str) -> None:
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin, page.right_margin, page.top_margin, page.bottom_margin = Cm(2.5), Cm(2), Cm(2), Cm(2)
    for name, (size, colour, is_bold, before, after) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[
                "List Bullet" if name == "Warning" else "Normal"
            ]
        font, layout = styles[name].font, styles[name].paragraph_format
        # The template's theme fonts would go before ours.
        for theme in styles[name].element.xpath("./w:rPr/w:rFonts | ./w:pPr/w:contextualSpacing"):
            theme.getparent().remove(theme)
        font.name, font.size, font.bold, font.italic, font.color.rgb = (
            _FONT,
            Pt(size),
            is_bold,
            False,
            RGBColor.from_string(colour),
        )
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
    styles["Picture"].paragraph_format.keep_with_next = True
    styles["Warning"].element.pPr.insert(0, element('<w:shd w:val="clear" w:color="auto" w:fill="FFF3D6"/>'))
    for language in styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), _LANGUAGES[lang])
    stops = styles["toc 1"].paragraph_format.tab_stops
    stops.add_tab_stop(Cm(1))
    stops.add_tab_stop(Cm(TEXT_WIDTH_CM), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    _number_headings(document)
    styles["Footer"].paragraph_format.tab_stops.clear_all()
    styles["Footer"].paragraph_format.tab_stops.add_tab_stop(Cm(TEXT_WIDTH_CM), WD_TAB_ALIGNMENT.RIGHT)
    line = page.footer.paragraphs[0]
    line.text = f"{printable(footer)}\t"
    field(line, "PAGE", "1")
    # Otherwise Word opens it in compatibility mode.
    for setting in document.settings.element.xpath("./w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")


def _number_headings(document: Any) -> None:
    numbering = document.part.numbering_part.element
    number = 1 + max(map(int, numbering.xpath("./w:abstractNum/@w:abstractNumId")))
    levels = "".join(
        f'<w:lvl w:ilvl="{level}"><w:start w:val="1"/><w:numFmt w:val="decimal"/><w:pStyle w:val="Heading{level + 1}"/>'
        f'<w:lvlText w:val="{text}"/><w:pPr><w:ind w:left="567" w:hanging="567"/></w:pPr></w:lvl>'
        for level, text in enumerate(("%1.", "%1.%2"))
    )
    numbering.insert(0, element(f'<w:abstractNum w:abstractNumId="{number}">{levels}</w:abstractNum>'))
    own = numbering.add_num(number).numId
    for level in (0, 1):
        listed = document.styles[f"Heading {level + 1}"].element.get_or_add_pPr().get_or_add_numPr()
        listed.get_or_add_ilvl().val, listed.get_or_add_numId().val = level, own

"""Styles, tables, fields and links for Word, most of which python-docx has no call for."""

import zlib
from typing import Any

import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
from docx.enum.text import WD_TAB_ALIGNMENT as TAB
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from workbench.report.html import printable
from workbench.views.style import TEXT_WIDTH_IN

_INK, _DEEP, _ACCENT, _SOFT = "1D2730", "12405F", "0072B2", "5B6872"
# Each paragraph style's font, size and colour, and the points before and after it.
_STYLES = {
    "Normal": ("Arial", 9.5, _INK, 3, 5),
    "Title": ("Georgia", 24, _DEEP, 0, 4),
    "Subtitle": ("Arial", 9, _ACCENT, 0, 2),
    "Heading 1": ("Georgia", 17, _DEEP, 16, 6),
    "Heading 2": ("Arial", 11.5, _DEEP, 10, 3),
    "Heading 3": ("Arial", 10, _DEEP, 8, 2),
    "TOC Heading": ("Georgia", 17, _DEEP, 0, 6),
    "toc 1": ("Arial", 9.5, _DEEP, 4, 0),
    "toc 2": ("Arial", 8.5, _INK, 0, 0),
    "Caption": ("Arial", 8.5, _SOFT, 4, 5),
    "Remark": ("Arial", 8, _SOFT, 3, 4),
    "Finding": ("Arial", 9.5, _INK, 4, 4),
    "Figure": ("Arial", 9.5, _INK, 4, 0),
    "Plain": ("Courier New", 8, _INK, 3, 5),
    "Gap": ("Arial", 3, _INK, 0, 0),
    "Table Text": ("Arial", 8, _INK, 1.5, 1.5),
    "Table Number": ("Arial", 8, _INK, 1.5, 1.5),
}
_TABLE_STYLE = "Light Shading Accent 1"
_SHORT_TABLE = 16  # rows that are kept on one page
_WIDEST_COLUMN = 36  # characters
_CHARACTER_IN, _CELL_MARGIN_IN = 0.06, 0.05
_BOLD = 1.2  # a header's letters against a cell's


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def set_styles(word: Any) -> None:
    """The report's look, held in styles so that a consultant can change it in one place."""
    styles = word.styles
    for name, (font, size, colour, before, after) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, name.startswith("toc"))
            styles[name].base_style = styles["Normal"]
        style = styles[name]
        for themed in style.element.xpath("w:rPr/w:rFonts"):  # a theme's font would win over ours
            themed.getparent().remove(themed)
        style.font.name, style.font.size = font, Pt(size)
        style.font.color.rgb, style.font.italic = RGBColor.from_string(colour), False
        style.font.bold = name in ("Heading 2", "Heading 3", "toc 1")
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.1 if size > 9 else 1
    styles["Table Number"].paragraph_format.alignment = ALIGN.RIGHT
    styles["toc 2"].paragraph_format.left_indent = Inches(0.2)
    for name in ("toc 1", "toc 2"):
        styles[name].paragraph_format.tab_stops.add_tab_stop(Inches(TEXT_WIDTH_IN), TAB.RIGHT)
    styles["Figure"].paragraph_format.alignment = ALIGN.CENTER
    styles["Figure"].paragraph_format.keep_with_next = True
    for band in styles[_TABLE_STYLE].element.xpath(".//w:shd"):
        band.getparent().replace(band, _element("shd", val="clear", color="auto", fill="F1F5F8"))
    for side in styles[_TABLE_STYLE].element.xpath(".//w:tblCellMar/*[self::w:left|self::w:right]"):
        side.set(qn("w:w"), str(Inches(_CELL_MARGIN_IN).twips))
    for tight in styles["List Bullet"].element.xpath("w:pPr/w:contextualSpacing"):
        tight.getparent().remove(tight)
    spacing = styles["Finding"].element.pPr.find(qn("w:spacing"))
    spacing.addprevious(border := _element("pBdr"))
    border.append(_element("left", val="single", sz="24", space="6", color=_ACCENT))
    spacing.addprevious(_element("shd", val="clear", color="auto", fill="EEF4F8"))
    styles["Finding"].paragraph_format.left_indent = Inches(0.12)
    styles["Finding"].paragraph_format.keep_together = True


def write(paragraph: Any, text: str, bold: bool | None = None, italic: bool | None = None) -> Any:
    run = paragraph.add_run(printable(text))
    run.bold, run.italic = bold, italic
    return run


def field_mark(paragraph: Any, kind: str, code: str = "") -> None:
    """Begin or end a field. Its stored result goes between the two marks."""
    paragraph.add_run().element.append(_element("fldChar", fldCharType=kind))
    if kind == "begin":
        instruction = _element("instrText")
        instruction.text = code
        paragraph.add_run().element.append(instruction)
        field_mark(paragraph, "separate")


def add_field(paragraph: Any, code: str, result: str, bold: bool | None = None) -> None:
    first = len(paragraph.runs)
    field_mark(paragraph, "begin", code)
    write(paragraph, result)
    field_mark(paragraph, "end")
    for run in paragraph.runs[first:]:
        run.bold = bold


def bookmark(paragraph: Any, name: str) -> None:
    number = str(zlib.crc32(name.encode()) >> 1)
    paragraph.runs[0].element.addprevious(_element("bookmarkStart", id=number, name=name))
    paragraph.runs[-1].element.addnext(_element("bookmarkEnd", id=number))


def link_to(paragraph: Any, text: str, anchor: str = "", address: str = "") -> None:
    """A link to a bookmark, or to an address on the web."""
    link = _element("hyperlink", anchor=anchor) if anchor else _element("hyperlink")
    if address:
        relation = paragraph.part.relate_to(address, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
        link.set(qn("r:id"), relation)
    run = write(paragraph, text).element
    run.addprevious(link)
    link.append(run)


def add_table(word: Any, headers: list[str], rows: list[list[str]], numeric: list[bool]) -> Any:
    """A table as wide as the text, whose header is repeated on each page."""
    table = word.add_table(1 + len(rows), len(headers), _TABLE_STYLE)
    table.autofit = False
    table._tbl.tblPr.find(qn("w:tblLook")).attrib.update(
        {qn("w:firstColumn"): "0", qn("w:val"): "0420"}
    )
    widths = _widths(headers, rows)
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    # Looking a style up by its name is slow, so each cell is given the style's id.
    ids = [word.styles["Table Number" if each else "Table Text"].style_id for each in numeric]
    for number, (row, texts) in enumerate(zip(table.rows, [headers, *rows], strict=True)):
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if number == 0:
            row._tr.trPr.append(_element("tblHeader"))
        for cell, text, width, style in zip(row.cells, texts, widths, ids, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            paragraph._p.style = style
            write(paragraph, text, bold=number == 0 or None)
            if number == 0 or number < len(rows) <= _SHORT_TABLE:
                paragraph.paragraph_format.keep_with_next = True
    return table


def _widths(headers: list[str], rows: list[list[str]]) -> list[Inches]:
    """Each column gets room for its longest word, and then a share of what its cells still want."""
    least, wanted = np.zeros((2, len(headers)))
    for i, header in enumerate(headers):
        cells = [row[i] for row in rows]
        in_header = max(map(len, header.split()), default=1) * _BOLD
        in_cells = max((len(word) for cell in cells for word in cell.split()), default=1)
        least[i] = min(max(in_header, in_cells), _WIDEST_COLUMN)
        wanted[i] = max(least[i], min(max(map(len, cells), default=0), _WIDEST_COLUMN))
    least, wanted = (_CHARACTER_IN * each + 2 * _CELL_MARGIN_IN for each in (least, wanted))
    spare = max(TEXT_WIDTH_IN - least.sum(), 0)
    widths = least + (wanted - least) * min(spare / max((wanted - least).sum(), 1e-9), 1)
    return [Inches(width) for width in widths * TEXT_WIDTH_IN / widths.sum()]

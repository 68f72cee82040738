"""report.docx: the client's report with Word's own headings, tables and captions."""

import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
from docx.shared import Inches, Mm, Pt, RGBColor
from PIL import Image

from workbench.report.documents import Document, Section
from workbench.report.html import column_groups, printable
from workbench.report.results import Block
from workbench.report.word_markdown import add_inline, add_markdown
from workbench.report.word_parts import (
    add_field,
    add_table,
    bookmark,
    field_mark,
    link_to,
    set_styles,
    write,
)
from workbench.views.style import TEXT_WIDTH_IN

_TALLEST_IN = 8.0
_FIGURE_DPI = 150  # a narrower picture than the text is not blown up beyond this


def write_word(path: Path, report: Document) -> None:
    word = docx.Document()
    set_styles(word)
    page = word.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = Mm(17)
    page.bottom_margin, page.footer_distance = Mm(19), Mm(9)
    page.footer.paragraphs[0].alignment = ALIGN.RIGHT
    add_field(page.footer.paragraphs[0], "PAGE", "1")

    _cover(word, report)
    word.add_heading("Findings and recommendations", 1)
    _blocks(word, report.summary, heading_level=2)
    _contents(word, report)
    for section in report.sections:
        _section(word, section)
    for sheet in report.sheets:
        _section(word, sheet).paragraph_format.page_break_before = True
    word.save(buffer := io.BytesIO())  # on a full disk, a half-written zip complains twice
    path.write_bytes(buffer.getvalue())


def _cover(word: Any, report: Document) -> None:
    cover, about = report.cover, word.core_properties
    about.title, about.author = printable(cover.title)[:255], printable(cover.author)[:255]
    about.comments, about.created = "", datetime.now(UTC)
    about.modified = about.created
    if cover.logo:
        width, height = Image.open(io.BytesIO(cover.logo)).size
        holder = word.add_paragraph()
        holder.alignment = ALIGN.RIGHT
        size = Inches(min(1.6, 0.6 * width / height))
        holder.add_run().add_picture(io.BytesIO(cover.logo), width=size)
    write(word.add_paragraph(style="Subtitle"), report.kind)
    write(word.add_paragraph(style="Title"), cover.title)
    for line in filter(None, (cover.line, cover.note)):
        write(word.add_paragraph(style="Remark"), line)


def _contents(word: Any, report: Document) -> None:
    """A real table of contents. Only Word can know the pages, which Update Field adds."""
    word.add_paragraph("Contents", "TOC Heading").paragraph_format.page_break_before = True
    entries = []
    for section in [*report.sections, *report.sheets]:
        entries.append(("toc 1", section.number, section.title))
        entries += [("toc 2", b["number"], b["text"]) for b in section.headings]
    for i, (style, number, title) in enumerate(entries):
        entry = word.add_paragraph(style=style)
        if i == 0:
            field_mark(entry, "begin", r'TOC \o "1-2" \h')
        link_to(entry, f"{number}  {title}", anchor=_anchor(number))
        if i == len(entries) - 1:
            field_mark(entry, "end")
    for remark in report.remarks:
        write(word.add_paragraph(style="Remark"), remark)


def _anchor(number: str) -> str:
    return f"part_{number.replace('.', '_')}"


def _section(word: Any, section: Section) -> Any:
    heading = word.add_heading("", 1)
    write(heading, f"{section.number}  {section.title}")
    bookmark(heading, _anchor(section.number))
    _blocks(word, section.blocks)
    return heading


def _blocks(word: Any, blocks: list[Block], heading_level: int = 3) -> None:
    """The same kinds of block as `templates/blocks.html` shows."""
    for block in blocks:
        match block["kind"]:
            case "heading" if block.get("number"):
                heading = word.add_heading(f"{block['number']}  ", 2)
                add_inline(heading, block["text"])
                bookmark(heading, _anchor(block["number"]))
            case "heading":
                add_inline(word.add_heading("", heading_level), block["text"])
            case "markdown":
                add_markdown(word, block["text"])
            case "say" if block["text"]:
                write(word.add_paragraph(), block["text"].strip())
            case "caution":
                write(word.add_paragraph(style="Finding"), block["text"])
            case "plain":
                write(word.add_paragraph(style="Plain"), block["text"].rstrip())
            case "finding":
                for label, key in (("Finding", "text"), ("Recommendation", "recommendation")):
                    if block[key]:
                        paragraph = word.add_paragraph(style="Finding")
                        write(paragraph, f"{label}. ", bold=True)
                        write(paragraph, block[key])
            case "point":
                paragraph, chapter = word.add_paragraph(style="List Bullet"), block["chapter"]
                write(paragraph, f"{block['text']} ")
                write(paragraph, block["recommendation"], bold=True)
                link_to(paragraph, f" (Chapter\u00a0{chapter})", _anchor(chapter))
            case "bullets":
                for item in block["items"]:
                    write(word.add_paragraph(style="List Bullet"), item)
            case "figure":
                _figure(word, block)
            case "table":
                _table(word, block)
            case "tiles":
                _tiles(word, block)


def _tiles(word: Any, block: Block) -> None:
    figures = block["figures"]
    tiles = add_table(word, list(figures.values()), [list(figures)], [False] * len(figures))
    for column in tiles.columns:
        column.width = Inches(TEXT_WIDTH_IN / len(figures))
        for cell in column.cells:
            cell.width = column.width
        column.cells[0].paragraphs[0].runs[0].font.size = Pt(12)
    key = word.add_paragraph()
    for colour, _, label in block["shares"]:
        write(key, "■ ").font.color.rgb = RGBColor.from_string(colour[1:])
        write(key, f"{label}     ")


def _caption(word: Any, label: str, block: Block) -> Any:
    paragraph = word.add_paragraph(style="Caption")
    if block.get("number"):
        chapter, _, count = block["number"].rpartition(".")
        write(paragraph, f"{label} {chapter}.", bold=True)
        # A field, so that Word counts the captions that a consultant adds.
        add_field(paragraph, f"SEQ {label} \\* ARABIC" + " \\r 1" * (count == "1"), count, True)
        write(paragraph, "  ")
    write(paragraph, block["caption"])
    return paragraph


def _figure(word: Any, block: Block) -> None:
    width, height = Image.open(io.BytesIO(block["png"])).size
    width_in = min(TEXT_WIDTH_IN, _TALLEST_IN * width / height, width / _FIGURE_DPI)
    holder = word.add_paragraph(style="Figure")
    picture = holder.add_run().add_picture(io.BytesIO(block["png"]), width=Inches(width_in))
    picture._inline.attrib.update({"distL": "0", "distR": "0"})  # LibreOffice would add a margin
    picture._inline.docPr.set("descr", printable(block["caption"]))
    _caption(word, "Figure", block)


def _table(word: Any, block: Block) -> None:
    if block["caption"] or block.get("number"):
        _caption(word, "Table", block).paragraph_format.keep_with_next = True
    groups = column_groups(block)
    for columns in groups:
        headers, numeric, *rows = (
            [row[i] for i in columns]
            for row in (block["headers"], block["numeric"], *block["rows"])
        )
        add_table(word, headers, rows, numeric)
        # Word would join two tables that have no paragraph between them.
        more = block.get("more", "") if columns is groups[-1] else ""
        write(word.add_paragraph(style="Remark" if more else "Gap"), more)

"""Workbooks (.xlsx, .xls and .ods) as the cells that a user sees in them.

Values alone are not enough. A cell shown as 80% holds 0.8, one shown as 500 € holds 500, and an
error or an uncalculated formula must not pass for a blank.
"""

import datetime as dt
import html
import io
import json
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

from workbench.errors import InputError
from workbench.study.formats.files import MAX_FILE_BYTES, XLS_MARK, require_memory
from workbench.study.formats.markup import parse_xml
from workbench.study.formats.text import tidy
from workbench.study.formats.units import parse_unit
from workbench.study.formats.values import UNCALCULATED, Amount, Percent

MAX_CELLS = 20_000_000
Cell = str | float


@dataclass
class Page:
    """One sheet. Rows count from 1 and columns from 0, and only filled cells are kept."""

    name: str
    hidden: bool = False
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # as in `Sheet`
    hidden_rows: list[int] = field(default_factory=list)


def read_pages(content: bytes, label: str, most_rows: int | None = None) -> list[Page]:
    """Every sheet of a workbook; `most_rows` allows the reading of each to stop early."""
    try:
        with warnings.catch_warnings(action="ignore"):  # remarks on styles and extensions
            if content.startswith(XLS_MARK):
                return list(_xls(content))
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _require_room(archive, label)
                if "content.xml" in archive.namelist():
                    return _ods(archive, label)
                return _with_lists(list(_xlsx(content, archive, most_rows)))
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook fails in many ways, in zipfile, XML and the libraries
        raise InputError(
            f"{label}: not a workbook that can be read; it may be damaged or have a password. "
            "Save it as .xlsx or CSV, with no password."
        ) from None


def _require_room(archive: zipfile.ZipFile, label: str) -> None:
    sizes = {info.filename: info.file_size for info in archive.infolist()}
    size = sum(size for name, size in sizes.items() if name.endswith(".xml"))
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{label}: unpacks to more than the {MAX_FILE_BYTES / 1e9:g} GB that one table may "
            "be. Save the sheet that is used as CSV."
        )
    require_memory(label, 6 * size)


@lru_cache(maxsize=1024)
def _shown_unit(number_format: str) -> str:
    """The unit that a format such as `0%`, `#,##0 "FCFA"` or `[$€-40C]` puts beside a number."""
    first = number_format.split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", first):
        return "%"
    first = re.sub(r"[_*].", "", first)  # padding
    pieces = re.findall(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\\(.)|([$€£₦₹])', first)
    text = "".join("".join(piece) for piece in pieces).strip()
    scaled = re.search("[0#],+(?![0#,])", first)  # 1200 shown as 1.2 k
    return text if not scaled and parse_unit(text) else ""


def _cell(value: Any, number_format: str = "") -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    if isinstance(value, int | float):
        unit = _shown_unit(number_format)
        return Percent(value) if unit == "%" else Amount(value, unit) if unit else float(value)
    if isinstance(value, dt.datetime) and value < dt.datetime(1900, 1, 3):
        value = value - dt.datetime(1899, 12, 31)  # 24:00 is stored as the first day
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return "" if value is None else tidy(str(value)).strip()


def _xlsx(content: bytes, archive: zipfile.ZipFile, most_rows: int | None) -> Iterator[Page]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    parts = _sheet_parts(archive)
    for sheet in book.worksheets:
        page = Page(sheet.title, sheet.sheet_state != "visible")
        sheet.reset_dimensions()  # some programs write a wrong size
        for number, row in enumerate(sheet.iter_rows(), 1):
            filled = {
                i: value
                for i, cell in enumerate(row)
                if cell.value is not None and (value := _cell(cell.value, cell.number_format)) != ""
            }
            if filled:
                page.rows[number] = filled
            if len(page.rows) == most_rows:
                break
        # When it only reads, openpyxl tells none of what follows.
        xml = archive.read(parts[sheet.title])
        for span in re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", xml):
            left, top, right, bottom = (edge or 1 for edge in range_boundaries(span.decode()))
            page.merged.append((top, bottom, left - 1, right - 1))
        for tag in re.findall(rb"<(?:\w+:)?row\s[^<>]*hidden=.(?:1|true)[^<>]*", xml):
            page.hidden_rows += [int(number) for number in re.findall(rb"\sr=.(\d+)", tag)]
        for tag in _NO_RESULT.findall(xml):
            if b't="str"' not in tag and (place := re.search(rb"\sr=.([A-Z]+\d+)", tag)):
                column, number = (edge or 1 for edge in range_boundaries(place[1].decode())[:2])
                page.rows.setdefault(number, {})[column - 1] = UNCALCULATED
        for place, formula in _LONE_RANGE.findall(xml):
            text = html.unescape(f"={formula.decode()}")
            if _range_of_a_year(text):
                column, number = (edge or 1 for edge in range_boundaries(place.decode())[:2])
                page.rows.setdefault(number, {})[column - 1] = text
        yield page


def _range_of_a_year(text: str) -> tuple[str, range, range] | None:
    """The sheet, rows and columns of a formula such as =daily!A1:A366."""
    from openpyxl.utils import column_index_from_string as number

    found = re.fullmatch(
        r"='?(.+?)'?!([A-Z]{1,2})(\d{1,7}):([A-Z]{1,2})(\d{1,7})", text.replace("$", "")
    )
    if not found:
        return None
    rows = range(int(found[3]), int(found[5]) + 1)
    columns = range(number(found[2]) - 1, number(found[4]))
    return (found[1], rows, columns) if len(rows) in (365, 366) and len(columns) < 9 else None


def _with_lists(pages: list[Page]) -> list[Page]:
    """A cell that names a value for each day stands for them all, though it shows only one.

    It is given as a JSON list of rows.
    """
    by_name = {page.name: page for page in pages}
    for row in (row for page in pages for row in page.rows.values()):
        for column, cell in row.items():
            if isinstance(cell, str) and cell[:1] == "=" and (found := _range_of_a_year(cell)):
                if (source := by_name.get(found[0])) is not None:
                    days = (source.rows.get(number, {}) for number in found[1])
                    row[column] = json.dumps([[day.get(i) for i in found[2]] for day in days])
    return pages


# A formula that is only a range of another sheet, and does not spill into the cells below.
_LONE_RANGE = re.compile(
    rb'<c r="([A-Z]+\d+)"[^<>]*><f(?![^<>]*ref="\w+:)[^<>]*>([^<>(]{1,200}![$A-Z\d]+:[$A-Z\d]+)</f>'
)
# A cell that holds a formula and no value.
_NO_RESULT = re.compile(
    rb"<(?:\w+:)?c(\s[^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</"
)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in an .xlsx each sheet is kept, by its name."""

    def targets(owner: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(owner)
        links = parse_xml(archive.open(posixpath.join(folder, "_rels", f"{name}.rels")))
        paths = (posixpath.join("/", folder, link.attrib["Target"]) for link in links)
        return {
            link.attrib["Id"]: (link.attrib["Type"], posixpath.normpath(path).lstrip("/"))
            for link, path in zip(links, paths, strict=True)
        }

    book = next(path for kind, path in targets("").values() if kind.endswith("/officeDocument"))
    parts = targets(book)
    return {
        sheet.attrib["name"]: parts[link][1]
        for sheet in parse_xml(archive.open(book)).iter("sheet")
        for name, link in sheet.attrib.items()
        if name.endswith(":id") and link in parts
    }


def _xls(content: bytes) -> Iterator[Page]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def seen(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _cell(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value < 3:  # a time of day
            return _cell(dt.timedelta(days=cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell(cell.value, getattr(shown, "format_str", "") or "")

    for sheet in book.sheets():
        page = Page(sheet.name, bool(sheet.visibility))
        for row in range(sheet.nrows):
            cells = {i: seen(cell) for i, cell in enumerate(sheet.row(row)) if cell.value != ""}
            if filled := {i: cell for i, cell in cells.items() if cell != ""}:
                page.rows[row + 1] = filled
        page.merged = [(a + 1, b, left, right - 1) for a, b, left, right in sheet.merged_cells]
        page.hidden_rows = [row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden]
        yield page


def _ods(archive: zipfile.ZipFile, label: str) -> list[Page]:
    """OpenDocument writes like rows and cells once, with a count; an empty sheet has billions."""
    pages, page, number, total = [], Page(""), 1, 0
    hidden_styles = set()

    def closed(element: Element) -> None:
        nonlocal page, number, total
        if element.tag == "table-row":
            filled = _ods_row(element, number, page)
            repeats = int(element.get("table:number-rows-repeated", 1))
            total += repeats * len(filled)
            if total > MAX_CELLS:
                raise InputError(f"{label}: over {MAX_CELLS:,} cells. Save the table as CSV.")
            if filled:
                page.rows |= {row: dict(filled) for row in range(number, number + repeats)}
                if element.get("table:visibility", "visible") != "visible":
                    page.hidden_rows += range(number, number + repeats)
            number += repeats
            element.clear()
        elif element.tag == "table":
            page.name = element.get("table:name", "")
            page.hidden = element.get("table:style-name") in hidden_styles
            pages.append(page)
            page, number = Page(""), 1
        elif element.tag == "style" and any(e.get("table:display") == "false" for e in element):
            hidden_styles.add(element.get("style:name"))

    parse_xml(archive.open("content.xml"), closed)
    return pages


def _ods_row(row: Element, number: int, page: Page) -> dict[int, Cell]:
    filled: dict[int, Cell] = {}
    column = 0
    for cell in row:
        repeats = int(cell.get("table:number-columns-repeated", 1))
        if cell.tag == "table-cell" and (value := _ods_cell(cell)) != "":
            filled |= dict.fromkeys(range(column, min(column + repeats, 1 << 14)), value)
            down, across = (
                int(cell.get(f"table:number-{s}-spanned", 1)) for s in ("rows", "columns")
            )
            if down * across > 1:
                page.merged.append((number, number + down - 1, column, column + across - 1))
        column += repeats
    return filled


def _ods_cell(cell: Element) -> Cell:
    kind = cell.get("office:value-type")
    for space in cell.iter("s"):
        space.text = " "
    text = "\n".join("".join(line.itertext()) for line in cell.findall("p"))
    if cell.get("calcext:value-type") == "error":
        return text if text.startswith("#") else "#VALUE!"
    if kind in ("float", "percentage", "currency"):
        value = float(cell.attrib["office:value"])
        unit = cell.get("office:currency", "")
        return Percent(value) if kind == "percentage" else Amount(value, unit) if unit else value
    if kind == "date":
        return _cell(
            dt.datetime.fromisoformat(cell.attrib["office:date-value"]).replace(tzinfo=None)
        )
    if kind == "time":
        parts = re.findall(r"([\d.]+)([DHMS])", cell.attrib["office:time-value"])
        seconds = sum(float(n) * {"D": 86400, "H": 3600, "M": 60, "S": 1}[u] for n, u in parts)
        return _cell(dt.timedelta(seconds=seconds))
    if kind == "boolean":
        return cell.attrib["office:boolean-value"]
    if not kind and not text and cell.get("table:formula"):
        return UNCALCULATED
    return _cell(text or cell.get("office:string-value"))

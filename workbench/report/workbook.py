"""results.xlsx: a list of sheets, the findings, a formatted sheet a table, and the assumptions."""

import io
import math
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from workbench.report.results import Table, Text, data_warnings
from workbench.views import tables as shown
from workbench.views.money import USD

MAX_ROWS = 100_000  # beyond this a workbook is slow to write and to open; the CSV has every row
_MAX_WIDTH = 70
_MAX_NAME = 31


def write_workbook(
    path: Path, title: str, tables: dict[str, Table], texts: list[Text], assumed: pd.DataFrame
) -> None:
    findings = pd.DataFrame(
        [(t.title, b["text"], b["recommendation"]) for t in texts for b in t.of_kind("finding")],
        columns=["chapter", "finding", "recommendation"],
    )
    warnings = pd.DataFrame({"warning": data_warnings(texts)})
    listed = [
        ("Findings", Table(findings, "Findings and recommendations")),
        *tables.items(),
        ("Data warnings", Table(warnings, "Warnings about the data")),
        ("Assumptions", Table(assumed, "Assumptions and their sources")),
    ]
    names, captions = ["Contents"], []
    for name, table in listed:
        sheet = name[:_MAX_NAME]
        if sheet.lower() in map(str.lower, names):
            sheet = f"{name[: _MAX_NAME - 4]}_{len(names)}"
        names.append(sheet)
        cut = f" (first {MAX_ROWS:,} rows; tables/{name}.csv has all)"
        captions.append(table.caption + cut * (len(table.frame) > MAX_ROWS))
    book = Workbook(write_only=True)
    book.properties.title = _value(title)
    book.properties.creator = "Electrification workbench"
    contents = pd.DataFrame({"sheet": names[1:], "what_it_holds": captions})
    for name, frame in zip(names, [contents, *(table.frame for _, table in listed)], strict=True):
        _write_sheet(book.create_sheet(name), frame.iloc[:MAX_ROWS])
    book.save(buffer := io.BytesIO())  # on a full disk, a half-written zip complains twice
    path.write_bytes(buffer.getvalue())


def _value(value: Any) -> Any:
    if type(value) in (int, float) and math.isfinite(value):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if isinstance(value, int | float) or (isinstance(value, datetime) and not value.tzinfo):
        return value
    if pd.api.types.is_number(value):
        return float(value)
    return ILLEGAL_CHARACTERS_RE.sub(" ", str(value))


def _filled(cell: Any, value: Any) -> Any:
    cell.value = _value(value)
    if isinstance(cell.value, str):
        cell.data_type = "s"  # or a leading = would make it a formula
    return cell


def _number_format(name: str, values: pd.Series) -> str:
    share = shown.is_share(name)
    places = shown.decimals(values * 100 if share else values)
    whole = "0" if shown.is_label(name) else "#,##0"
    return whole + ("." + "0" * places if places else "") + "%" * share


def _write_sheet(sheet: Any, frame: pd.DataFrame) -> None:
    def cell(value: Any, **style: Any) -> Any:
        made = _filled(WriteOnlyCell(sheet), value)
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    sample = shown.readable(frame.iloc[:200], USD)
    styles: list[dict[str, Any]] = []
    for i, (name, values) in enumerate(frame.items()):
        longest = max([len(row[i]) for row in sample.rows], default=0)
        width = max(longest, min(len(sample.headers[i]), 16), 8) + 4
        sheet.column_dimensions[get_column_letter(i + 1)].width = min(width, _MAX_WIDTH)
        if shown.is_number(values):
            styles.append({"number_format": _number_format(str(name), values)})
        else:
            wrapped = {"alignment": Alignment(wrap_text=True, vertical="top")}
            styles.append(wrapped if width > _MAX_WIDTH else {})
    sheet.freeze_panes = "B2"
    if len(frame.columns):
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(frame.columns))}{len(frame) + 1}"
    heading = {
        "font": Font(bold=True, color="FFFFFF"),
        "fill": PatternFill("solid", fgColor="12405F"),
        "alignment": Alignment(wrap_text=True, vertical="center"),
    }
    sheet.append([cell(text, **heading) for text in sample.headers])
    # Styling a cell is slow, and each row is written at once, so a column reuses one cell.
    cells = [cell(None, **style) for style in styles]
    for row in frame.itertuples(index=False, name=None):
        sheet.append([_filled(made, value) for made, value in zip(cells, row, strict=True)])

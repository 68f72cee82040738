"""results.xlsx: a list of sheets, the findings, a formatted sheet a table, and the assumptions."""

import io
import math
from collections.abc import Mapping
from datetime import datetime
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from workbench.report.html import printable
from workbench.report.results import Table, Text
from workbench.views import tables as shown
from workbench.views.money import USD

MAX_ROWS = 100_000  # beyond this a workbook is slow to write and to open; the CSV has every row
_MAX_WIDTH = 70
_MAX_NAME = 31
_HEADING = {
    "bold": True,
    "font_color": "white",
    "bg_color": "#12405F",
    "text_wrap": True,
    "valign": "vcenter",
}


def write_workbook(
    path: Path,
    title: str,
    tables: dict[str, Table],
    texts: list[Text],
    warnings: list[str],
    assumed: pd.DataFrame,
    most_rows: Mapping[str, int] | None = None,
) -> None:
    """`most_rows` cuts some tables shorter than `MAX_ROWS`, by their names."""
    findings = pd.DataFrame(
        [(t.title, b["text"], b["recommendation"]) for t in texts for b in t.of_kind("finding")],
        columns=["chapter", "finding", "recommendation"],
    )
    listed = [
        *[("Findings", Table(findings, "Findings and recommendations"))] * bool(texts),
        *tables.items(),
        ("Data warnings", Table(pd.DataFrame({"warning": warnings}), "Warnings about the data")),
        ("Assumptions", Table(assumed, "Assumptions and their sources")),
    ]
    names, captions, frames = ["Contents"], [], []
    for name, table in listed:
        sheet = name[:_MAX_NAME]
        if sheet.lower() in map(str.lower, names):
            sheet = f"{name[: _MAX_NAME - 4]}_{len(names)}"
        names.append(sheet)
        rows = (most_rows or {}).get(name, MAX_ROWS)
        frames.append(table.frame.iloc[:rows])
        cut = f" (first {rows:,} rows; tables/{name}.csv has all)"
        note = f". {shown.NOTES[name]}" if name in shown.NOTES else ""
        captions.append(table.caption + cut * (len(table.frame) > rows) + note)
    contents = pd.DataFrame({"sheet": names[1:], "what_it_holds": captions})
    buffer = io.BytesIO()  # on a full disk, a half-written zip complains twice
    with Workbook(buffer, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.set_properties({"title": printable(title), "author": "Electrification workbench"})
        for name, frame in zip(names, [contents, *frames], strict=True):
            _write_sheet(book, name, frame)
    path.write_bytes(buffer.getvalue())


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Text is written as text, so that a leading = makes no formula."""
    if type(value) in (int, float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif pd.api.types.is_scalar(value) and pd.isna(value):
        return
    elif pd.api.types.is_bool(value):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, float) and math.isinf(value):
        sheet.write_string(row, column, "∞" if value > 0 else "−∞")
    elif isinstance(value, datetime) and not value.tzinfo:
        sheet.write_datetime(row, column, value)
    elif pd.api.types.is_number(value):
        sheet.write_number(row, column, float(value))
    else:
        sheet.write_string(row, column, _plain(value))


def _plain(value: Any) -> str:
    text = printable(str(value))
    # XlsxWriter would take this for its own markup of rich text.
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


def _number_format(name: str, values: pd.Series) -> str:
    share = shown.is_share(name)
    places = shown.decimals(values * 100 if share else values)
    whole = "0" if shown.is_label(name) else "#,##0"
    return whole + ("." + "0" * places if places else "") + "%" * share


def _long_ids_as_text(values: pd.Series) -> pd.Series:
    """Excel keeps 15 digits of a number, so longer ids would run together."""
    whole = pd.api.types.infer_dtype(values, skipna=True).endswith("integer")
    if whole and any(isinstance(v, Integral) and abs(int(v)) >= 10**15 for v in values):
        return values.astype(object).map(str, na_action="ignore")
    return values


def _write_sheet(book: Workbook, name: str, frame: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    frame = frame.apply(_long_ids_as_text) if len(frame) else frame
    sample = shown.readable(frame.iloc[:200], USD)
    heading = book.add_format(_HEADING)
    for i, (column, values) in enumerate(frame.items()):
        longest = max([len(row[i]) for row in sample.rows], default=0)
        width = max(longest, min(len(sample.headers[i]), 16), 8) + 4
        style: dict[str, Any] = {"text_wrap": True, "valign": "top"} if width > _MAX_WIDTH else {}
        if shown.is_number(values):
            style = {"num_format": _number_format(str(column), values)}
        sheet.set_column(i, i, min(width, _MAX_WIDTH), book.add_format(style))
        sheet.write_string(0, i, _plain(sample.headers[i]), heading)
        for row, value in enumerate(values.tolist(), 1):
            _write_cell(sheet, row, i, value)
    sheet.freeze_panes(1, 1)
    if len(frame.columns):
        sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)

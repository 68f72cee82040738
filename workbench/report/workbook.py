"""results.xlsx: a list of sheets, the findings, a formatted sheet a table, and the assumptions."""

import io
import math
from collections.abc import Mapping
from datetime import datetime
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from workbench.report.results import Table, Text
from workbench.views import tables as shown
from workbench.views.money import USD

MAX_ROWS = 100_000  # beyond this a workbook is slow to write and to open; the CSV has every row
_MAX_WIDTH = 70
_MAX_NAME = 31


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
    book = Workbook(write_only=True)
    book.properties.title = _value(title)
    book.properties.creator = "Electrification workbench"
    contents = pd.DataFrame({"sheet": names[1:], "what_it_holds": captions})
    for name, frame in zip(names, [contents, *frames], strict=True):
        _write_sheet(book.create_sheet(name), frame)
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


def _long_ids_as_text(values: pd.Series) -> pd.Series:
    """Excel keeps 15 digits of a number, so longer ids would run together."""
    whole = pd.api.types.infer_dtype(values, skipna=True).endswith("integer")
    if whole and any(isinstance(v, Integral) and abs(int(v)) >= 10**15 for v in values):
        return values.astype(object).map(str, na_action="ignore")
    return values


def _write_sheet(sheet: Any, frame: pd.DataFrame) -> None:
    def cell(value: Any, **style: Any) -> Any:
        made = _filled(WriteOnlyCell(sheet), value)
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    frame = frame.apply(_long_ids_as_text) if len(frame) else frame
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

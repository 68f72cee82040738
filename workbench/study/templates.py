"""Workbooks to fill in. Unlike CSV, they open the same under every language's settings."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from workbench.bundle import SAMPLES
from workbench.network.catalogue import default_conductors, default_transformers
from workbench.network.settings import NetworkSettings

_FROM_SAMPLES = {
    "survey": ("kasulu/survey.csv", None),
    "standard_loads": ("kasulu/standard_loads.csv", None),
    "consumer_counts": ("kasulu/consumer_counts.csv", None),
    "supply_options": ("kasulu/supply_options.csv", None),
    "buildings": ("generated_district/buildings.csv", 50),
}
_GENERATED: dict[str, list[list[Any]]] = {
    "settlements": [
        ["name", "lon", "lat", "population"],
        ["Village A", 29.55, -1.98, 1200],
        ["Village B", 29.58, -2.01, 350],
        ["Village C", 29.64, -1.96, 800],
    ],
    "grid": [["name", "lon", "lat"], ["Substation", 29.53, -1.99]],
}
_EXAMPLE_DAY_KW = (*[4] * 6, *[9] * 12, *[20] * 4, 9, 4)


def templates() -> Iterator[tuple[str, bytes]]:
    """Each template's file name and content. The rows are samples, to be replaced."""
    for name, (sample, limit) in _FROM_SAMPLES.items():
        header, *rows = csv.reader((SAMPLES / sample).read_text("utf-8-sig").splitlines())
        yield f"{name}.xlsx", _workbook(name, header, [list(map(_typed, r)) for r in rows[:limit]])
    # The supply options name it as a wind unit's power curve.
    yield "v44_600.csv", (SAMPLES / "kasulu/v44_600.csv").read_bytes()
    for name, (header, *rows) in _GENERATED.items():
        yield f"{name}.xlsx", _workbook("generated example", header, rows)
    network = NetworkSettings()
    catalogue = {"conductors": default_conductors, "transformers": default_transformers}
    for name, default in catalogue.items():
        frame = default(network)
        yield f"{name}.xlsx", _workbook(name, list(frame), frame.to_numpy(object).tolist())
    day = [[f"{hour:02}:00", kw] for hour, kw in enumerate(_EXAMPLE_DAY_KW)]
    yield "load_series.xlsx", _workbook("generated example", ["time", "load_kw"], day)


def _typed(cell: str) -> Any:
    try:
        return float(cell)
    except ValueError:
        return cell or None


def _workbook(title: str, header: Sequence[str], rows: list[list[Any]]) -> bytes:
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = title
    for row in (header, *rows):
        sheet.append(row)
    for i, cell in enumerate(sheet[1]):
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DDE6F0")
        longest = max(len(str(row[i] or "")) for row in (header, *rows))
        sheet.column_dimensions[get_column_letter(i + 1)].width = min(longest, 40) + 4
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()

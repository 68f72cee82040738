"""Styles inside `plan.gpkg`, which QGIS applies as it opens each layer."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
from matplotlib.colors import to_rgb

from workbench.report.html import render
from workbench.views.style import LINE_COLOURS, MODE_COLOURS, MODE_LABELS, SOURCE_LABELS

_LINES = [("mv", "New MV line", 0.7), ("lv", "New LV line", 0.25)]
_SOURCES = {"tap": "diamond", "generator": "star", "transformer": "triangle"}
# For each layer, the column that sorts its features; then each class's value, label, colour, size
# in mm, and marker. A line has no marker.
_STYLES: dict[str, tuple[str, list[tuple[str, str, str, float, str]]]] = {
    "consumers": (
        "mode",
        [(m, MODE_LABELS[m], c, 1.2, "circle") for m, c in MODE_COLOURS.items() if m != "unserved"],
    ),
    "lines": ("level", [(key, label, LINE_COLOURS[key], mm, "") for key, label, mm in _LINES]),
    "sources": (
        "kind",
        [
            (k, label, "#222222", 2.8, _SOURCES.get(k, "square"))
            for k, label in SOURCE_LABELS.items()
        ],
    ),
    "poles": (
        "level",
        [(k, f"{k.upper()} pole", LINE_COLOURS[k], 0.7, "square") for k, *_ in _LINES],
    ),
    "fuses": ("", [("", "Fuse", "#222222", 1.0, "diamond")]),
    "existing_lines": ("", [("", "Existing MV line", "#111111", 0.8, "")]),
    "existing_nodes": ("", [("", "Node of the existing grid", "#111111", 0.8, "circle")]),
    "already_connected": ("", [("", "Already connected", "#999999", 1.0, "circle")]),
    "structures": ("", [("", "Structure", "#cccccc", 0.6, "square")]),
}


def add_styles(path: Path) -> None:
    """Add the `layer_styles` table, in which QGIS keeps a GeoPackage's default styles."""
    with closing(sqlite3.connect(path)) as package:
        layers = package.execute("SELECT table_name, column_name FROM gpkg_geometry_columns")
        geometry_columns = dict(layers.fetchall())
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer,
            "f_geometry_column": column,
            "styleName": layer,
            "styleQML": _qml(*_STYLES[layer]),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "The electrification workbench's style",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp("2000-01-01", tz="UTC"),  # so a user's own style is newer
        }
        for layer, column in geometry_columns.items()
        if layer in _STYLES
    ]
    if rows:
        table = pd.DataFrame(rows)
        pyogrio.write_dataframe(table, path, layer="layer_styles", layer_options={"FID": "id"})


def _qml(column: str, classes: list[tuple[str, str, str, float, str]]) -> str:
    def rgba(colour: str) -> str:
        return ",".join(str(round(255 * part)) for part in (*to_rgb(colour), 1))

    shown = [(value, label, rgba(colour), *rest) for value, label, colour, *rest in classes]
    return render("style.qml", column=column, classes=shown)

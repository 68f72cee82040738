"""The lists and boxes in which a user says how a file is read, in place of editing `[files]`."""

import json
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from workbench.study.formats.account import ColumnReading, FileReading
from workbench.study.formats.file_settings import FileSettings
from workbench.study.overrides import parse_value

_TEXTS, _BOOKS = (".csv", ".txt", ".tsv", ".gz"), (".xlsx", ".xls", ".ods")
_RASTERS, _BUNDLES = (".tif", ".tiff", ".asc"), (".zip", ".kml", ".kmz")
_PLACE = ("x", "y", "lon", "lat", "wkt")
_LABELS = {"crs": "CRS", "swap_xy": "Swap x and y", "x": "X or longitude", "y": "Y or latitude"}
_WORDS = {".": "Point", ",": "Comma", ";": "Semicolon", "\t": "Tab"}
_CURES = (
    (r"; if not, set columns = \{.*?\}", ""),
    (r"[Tt]o map labels to types, .*", "Or tick the box that takes unknown types as homes."),
    (r' Or define it, as \[district.*?based_on = "tier2"\.', ""),
    (r"Set district.solar or generation.monthly_insolation", "Give Sunshine, under More layers"),
    (r"([Ss])et (columns|units) = \{.*?\}", r"\1et its \2"),
    (r'under \[files\."[^"]*"\]( in the study)?', "in the lists below"),
)


def for_the_panel(message: str) -> str:
    """A reader's message, with a cure that points at the panel and not at study.toml."""
    for pattern, cure in _CURES:
        message = re.sub(pattern, cure, message)
    return message


def cures(message: str) -> list[str]:
    """Each setting that a message spells out, as KEY=VALUE, so that a button can set it."""
    found = re.findall(
        r'\b([a-z]+(?:\.[a-z_0-9]+)+) = (-?\d+(?:\.\d+)?|true|false|"[^"]*")', message
    )
    return [f"{key} = {value}" for key, value in found]


def reading_fields(
    reading: FileReading, own: dict[str, Any], said: str, placed: bool
) -> list[dict[str, Any]]:
    """A file's columns and usual settings, with any setting that it has or that a message names.

    `own` is its entry under `[files]`, and `placed` says whether it holds coordinates.
    """
    suffix = Path(reading.file).suffix.lower()
    table, columns = suffix in _TEXTS + _BOOKS, list(reading.columns)
    keys = ["crs"] * placed + ["swap_xy"] * (placed and suffix not in _RASTERS)
    keys += ["header_row"] * table + ["decimal"] * (suffix in _TEXTS)
    keys += ["sheet"] * (suffix in _BOOKS) + ["layer"] * (suffix in _BUNDLES)
    keys += [
        key
        for key in FileSettings.model_fields
        if key in own or re.search(rf"[Ss]et {key}\b|\b{key} =", said)
    ]
    found = [c for c in columns if c.name in _PLACE and c.header is not None]
    if table and placed and len(found) < 2 and "wkt" not in [c.name for c in found]:
        found = [ColumnReading(axis, own.get("columns", {}).get(axis) or None) for axis in "xy"]
    others = [c for c in columns if c.name not in _PLACE]
    columns = found + sorted(others, key=lambda c: (not c.required, c.header is None))
    # A file with no header left over cannot hold a column that has not been found.
    columns = [c for c in columns if c.header is not None or c.required or reading.unused]
    listed = [_column(reading, column) for column in columns] if any(reading.headers) else []
    keys = [key for key in dict.fromkeys(keys) if key not in ("columns", "units")]
    settings = [_setting(reading.file, key, own.get(key, "")) for key in keys]
    needed = sum(c.required or c.header is not None for c in columns)
    return [*listed[:needed], *settings, *listed[needed:]]


def typed(key: str, text: str) -> Any:
    """What a field's text means for a key of a file's entry. None takes the key out."""
    if key == "columns":
        return text  # an empty header says that the file has no such column
    if not text.strip(" "):
        return None
    return parse_value(text) if {bool, int, float} & set(_kinds(key)) else text.strip(" ")


def _kinds(key: str) -> tuple[Any, ...]:
    kind = FileSettings.model_fields[key].annotation
    return get_args(kind) or (kind,)


def _column(reading: FileReading, column: ColumnReading) -> dict[str, Any]:
    absent = "Choose a column" if column.required else "Not in this file"
    choices = {"": absent} | {header: header for header in reading.headers if header}
    lists = [(json.dumps([reading.file, "columns", column.name]), choices, column.header or "")]
    if column.header is not None and len(column.units) > 1:
        now = column.file_unit or column.unit
        units = {unit: unit for unit in column.units} | {now: now + " (assumed)" * column.assumed}
        lists.append((json.dumps([reading.file, "units", column.name]), units, now))
    text = f"The column that holds {column.name}"
    text += f". Without it: {column.default}" if column.default else ""
    return {"label": _label(column.name), "help": text, "lists": lists}


def _setting(file: str, key: str, value: Any) -> dict[str, Any]:
    place, kinds = json.dumps([file, key]), _kinds(key)
    choices = {c: _WORDS.get(c, c) for k in kinds if get_origin(k) is Literal for c in get_args(k)}
    if bool in kinds:
        choices, value = {"true": "Yes", "false": "No"}, str(value).lower()
    return {
        "label": _label(key),
        "help": FileSettings.model_fields[key].description,
        "lists": [(place, {"": "As the file suggests"} | choices, value)] if choices else [],
        "key": place,
        "value": value,
        "example": "The file's own, or such as EPSG:32636"
        if key == "crs"
        else "As the file suggests",
    }


def _label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()

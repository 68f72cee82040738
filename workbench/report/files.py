"""Write one result file: whole or not at all, and with users' text kept as text."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

# A spreadsheet runs a cell that starts with one of these, unless it is a plain number.
_FORMULA = re.compile(r"(?![+-]?[\d.,]*%?$)\s*[=+\-@]")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path beside `path`, and move it into place if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not in a temporary folder: on Windows the file would keep that folder's owner-only rights.
    draft = path.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def locked(path: Path, wait_s: float = -1) -> FileLock:
    """A lock between processes, which is released if its holder is killed.

    Entering it raises `TimeoutError` after `wait_s` seconds. By default it waits for ever.
    """
    return FileLock(path, timeout=wait_s)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for i, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(i, frame.iloc[:, i].astype(object).map(_as_text))
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n")


def write_layers(layers: Mapping[str, Any], path: Path) -> None:
    """A GeoPackage with a layer for each GeoDataFrame."""
    with replacing(path) as draft:
        for name, layer in layers.items():
            # GDAL before 3.7, and so many a QGIS, warns about the newer version 1.4.
            layer.to_file(draft, layer=name, driver="GPKG", index=False, VERSION="1.2")


def append_rows(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` below `table`, in place of any rows with the same value in the first column."""
    key = rows.columns[0]
    kept = table[~table[key].isin(rows[key])] if key in table else table
    return pd.concat([kept, rows], ignore_index=True)

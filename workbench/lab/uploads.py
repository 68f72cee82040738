"""Files that arrive from the browser in pieces, and the files that a study's folder holds."""

import filecmp
import os
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath

import pyogrio

from workbench.errors import InputError

_DATA = set(
    ".asc .csv .fgb .geojson .geojsonl .geoparquet .gpkg .gz .json .kml .kmz .ods .parquet .shp "
    ".tif .tiff .tsv .txt .xls .xlsx .zip".split()
)
_NOT_DATA = {"notebooks", "scenarios", "templates", "report", "node_modules"}
_DEEPEST, _MOST_LISTED = 3, 500


def data_files(home: Path) -> list[str]:
    """The files under a folder that could be inputs. Each layer of a GeoPackage is one."""
    found: list[str] = []
    for folder, inner, names in os.walk(home):
        place = Path(folder).relative_to(home)
        deeper = len(place.parts) < _DEEPEST and len(found) < _MOST_LISTED
        inner[:] = sorted(n for n in inner if deeper and n[0] != "." and n not in _NOT_DATA)
        for path in (place / name for name in sorted(names) if name[0] != "."):
            if path.suffix.lower() in _DATA:
                found += [name.as_posix() for name in _layers(home, path)]
    return found


def _layers(home: Path, path: Path) -> list[Path]:
    if path.suffix.lower() == ".gpkg":
        with suppress(RuntimeError, OSError):  # its reader will say what is wrong
            if (
                len(names := [name for name, shape in pyogrio.list_layers(home / path) if shape])
                > 1
            ):
                return [path / name for name in names]
    return [path]


class Upload:
    """The files of one upload. They enter the study together, once all have arrived."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="workbench-")

    def add(self, name: str, at: int, piece: bytes) -> None:
        path = Path(self._scratch.name, PureWindowsPath(name).name)
        if at != (path.stat().st_size if path.exists() else 0):
            raise InputError(f"{path.name}: a part of it was lost on the way. Upload it again.")
        with path.open("ab") as file:
            file.write(piece)

    def finish(self, home: Path) -> list[str]:
        """Copy them under `home`/data, beside any others of their names, and name the inputs."""
        with self._scratch as scratch:
            files = sorted(Path(scratch).iterdir())
            if not (inputs := [path for path in files if path.suffix.lower() in _DATA]):
                raise InputError(
                    f"{', '.join(path.name for path in files)}: the workbench reads no such file "
                    "by itself. Upload a table, a raster or a GIS layer. For a shapefile, choose "
                    "the .shp with its .shx, .dbf and .prj."
                )
            folders = (Path("data", "" if n == 1 else str(n)) for n in count(1))
            folder = next(f for f in folders if all(_fits(p, home / f / p.name) for p in files))
            (home / folder).mkdir(parents=True, exist_ok=True)
            for path in files:
                if not (home / folder / path.name).exists():
                    shutil.move(path, home / folder / path.name)
        return [_layers(home, folder / path.name)[0].as_posix() for path in inputs]


def _fits(path: Path, target: Path) -> bool:
    return not target.exists() or filecmp.cmp(path, target, shallow=False)

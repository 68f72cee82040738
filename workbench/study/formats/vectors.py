"""GIS files to features, as they are stored."""

import re
import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path, PurePosixPath

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from workbench.errors import InputError, suggest, warn
from workbench.study.formats.file_settings import FileSettings, under
from workbench.study.formats.text import decode, require_file

MAX_UNPACKED_BYTES = 20_000_000_000
_IN_ZIP = (".shp", ".gpkg", ".geojson", ".kml", ".fgb")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_GEOMETRY_WORDS = {"points": "Point|Polygon", "lines": "Line", "polygons": "Polygon", "any": ""}


def read_features(
    path: Path, label: str, settings: FileSettings, kind: str = "any", rows: int | None = None
) -> gpd.GeoDataFrame:
    """The features of a GIS file; with `rows`, only the first."""
    require_file(path, label)
    try:
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            # GDAL's remarks on measures, winding order and the like need nothing of the user.
            warnings.filterwarnings("ignore", module="pyogrio")
            found = False
            if path.suffix.lower() == ".zip":
                path, found = _unzip(path, Path(scratch), label, settings)
            if path.suffix.lower() == ".shp":
                return _shapefile(path, Path(scratch), label, settings, rows)
            if path.suffix.lower() in (".geojson", ".json"):
                path = _plain_json(path, Path(scratch), label, settings)
            names = _layers(path, label, settings, kind, found)
            parts = [_read(path, rows, layer=name) for name in names]
    except (
        DataSourceError,
        DataLayerError,
        zipfile.BadZipFile,
        RuntimeError,
        OSError,
        UnicodeError,
    ):
        raise InputError(
            f"{label}: cannot be read as a {path.suffix} layer; it may be damaged or only partly "
            "copied. Export it again, best as a GeoPackage."
        ) from None
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _read(path: Path, rows: int | None, **options: str | None) -> gpd.GeoDataFrame:
    return pyogrio.read_dataframe(
        path, max_features=rows, force_2d=True, on_invalid="fix", **options
    )


def _plain_json(path: Path, scratch: Path, label: str, settings: FileSettings) -> Path:
    """GDAL reads GeoJSON as UTF-8 only."""
    content = path.read_bytes()
    if content.isascii() and b"\0" not in content[:100]:
        return path
    cure = f"Save it as UTF-8, or set encoding {under(label)}."
    copy = scratch / "decoded.geojson"
    copy.write_text(decode(content, label, cure, settings.encoding), encoding="utf-8")
    return copy


def _unzip(path: Path, scratch: Path, label: str, settings: FileSettings) -> tuple[Path, bool]:
    """The wanted file, unpacked, and whether the layer's name picked it."""
    with zipfile.ZipFile(path) as archive:
        members = {
            PurePosixPath(info.filename.replace("\\", "/")): info
            for info in archive.infolist()
            if not re.search(r"(^|/)(__MACOSX|\._)", info.filename)
        }
        layers = [name for name in members if name.suffix.lower() in _IN_ZIP]
        layers = layers or [name for name in members if name.suffix.lower() == ".json"]
        wanted = (settings.layer or "").casefold()
        named = [
            n for n in layers if wanted in (n.stem.casefold(), n.name.casefold(), str(n).casefold())
        ]
        if not layers:
            raise InputError(f"{label}: holds no shapefile, GeoPackage, GeoJSON or KML. Unzip it.")
        unknown = wanted and not named and layers[0].suffix.lower() not in (".gpkg", ".kml")
        if unknown or (len(layers) > 1 and len(named) != 1):
            short = [name.name for name in layers]
            unique = len(set(short)) == len(short)
            raise InputError(_choose(label, short if unique else [str(name) for name in layers]))
        chosen = (named or layers)[0]
        stem = str(chosen.with_suffix("")).casefold()
        parts = [n for n in members if n.name and str(n.with_suffix("")).casefold() == stem]
        parts = [n for n in parts if n == chosen or n.suffix.lower() in _SIDECARS]
        if sum(members[name].file_size for name in parts) > MAX_UNPACKED_BYTES:
            raise InputError(f"{label}: unpacks to over 20 GB. Clip it to the study's area.")
        for name in parts:
            target = scratch / f"layer{name.suffix.lower()}"
            with archive.open(members[name]) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    return scratch / f"layer{chosen.suffix.lower()}", bool(named)


def _choose(label: str, names: list[str]) -> str:
    return (
        f"{label}: holds the layers {', '.join(names)}. "
        f'Name one after the file, as "{label}/{names[0]}".'
    )


def _shapefile(
    path: Path, scratch: Path, label: str, settings: FileSettings, rows: int | None
) -> gpd.GeoDataFrame:
    beside = {p.suffix.lower(): p for p in path.parent.iterdir() if p.stem == path.stem}
    with path.open("rb") as file:
        declared_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
    if path.stat().st_size < declared_bytes:
        raise OSError  # GDAL would give the lost features as empty ones
    if ".shx" not in beside:
        # GDAL can rebuild the index, but must not write in the user's folder.
        for suffix in beside.keys() & {".shp", *_SIDECARS}:
            shutil.copyfile(beside[suffix], scratch / f"indexed{suffix}")
        path = scratch / "indexed.shp"
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
    try:
        return _read(path, rows, encoding=settings.encoding)
    except UnicodeDecodeError:
        warn(
            f"{label}: its text was read as cp1252. If that is wrong, set encoding {under(label)}."
        )
        return _read(path, rows, encoding="cp1252")
    finally:
        if ".shx" not in beside:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})


def _layers(path: Path, label: str, settings: FileSettings, kind: str, found: bool) -> list[str]:
    layers = {name: shape for name, shape in pyogrio.list_layers(path) if shape}
    if not layers:
        raise InputError(f"{label}: holds no layer with geometry. Export it again.")
    if settings.layer:
        named = [name for name in layers if name.casefold() == settings.layer.casefold()]
        if named:
            return named
        if not found:
            raise InputError(
                f"{label}: no layer '{settings.layer}'. {suggest(settings.layer, layers)}"
            )
    if len(layers) == 1 or path.suffix.lower() in (".kml", ".kmz"):
        return list(layers)  # KML's are folders, which only arrange the placemarks
    fitting = [
        name
        for name, shape in layers.items()
        if re.search(f"{_GEOMETRY_WORDS[kind]}|Unknown", shape)
        and (path.suffix.lower() != ".gpx" or name in ("waypoints", "tracks"))
    ]
    if len(fitting) != 1:
        raise InputError(_choose(label, fitting or list(layers)))
    return fitting

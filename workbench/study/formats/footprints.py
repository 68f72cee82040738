"""Opens a file of buildings as it was downloaded, and keeps those near the study's boundary."""

import csv
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import shapely
from pyproj import CRS, Transformer

from workbench.errors import InputError
from workbench.study.formats import coordinates, files
from workbench.study.formats import footprint_streams as streams
from workbench.study.formats.columns import Column
from workbench.study.formats.coordinates import WGS84, Source, from_table, parse_crs
from workbench.study.formats.file_settings import FileSettings, StudyFiles, file_settings
from workbench.study.formats.footprint_streams import Batch, NotStreamable
from workbench.study.formats.layers import open_layer
from workbench.study.formats.table import Table, from_frame
from workbench.study.formats.text import split_layer
from workbench.study.formats.words import key

LARGE_BYTES = 50_000_000  # a smaller file goes to the ordinary reader, which forgives more
MOST_LISTED = 200_000  # with more than this outside the boundary, they are counted and not kept
_GIS = (".gpkg", ".shp", ".fgb", ".geojson")
_TEXT = ".csv .txt .tsv .gz .zip .geojsonl .geojsons .geojsonseq .jsonl .ndjson".split()
_OSM = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
_PACKED = 6  # about how many times gzip shrinks GeoJSON
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, csv.Error, zlib.error, zipfile.BadZipFile)
_FAULTS = (*_BROKEN, pa.ArrowException, shapely.errors.ShapelyError, NotStreamable)


@dataclass(frozen=True)
class Limit:
    """The most buildings that a study may have, and what to do about more."""

    most: int
    cure: str

    def check(self, label: str, count: int, stopped: bool = False) -> None:
        """Refuse too many. `stopped` says that the rest were not counted."""
        if count > self.most:
            raise InputError(
                f"{label}: {'at least ' * stopped}{count:,} buildings are over the limit of "
                f"{self.most:,}. {self.cure}"
            )


@dataclass(frozen=True, eq=False)
class Footprints:
    """A file's buildings, ready for `read_layer`. `outline_area` follows the table's rows.

    Areas are in the units of the file's own CRS. `unlisted` buildings lay outside the region, and
    were too many to keep.
    """

    table: Table
    source: Source | None
    outline_area: np.ndarray
    unlisted: int = 0


class _Stream(NamedTuple):
    batches: Iterator[Batch]
    row_word: str = "feature"
    name: str = ""  # of a format that the ordinary reader cannot take over
    first_row: int = 1
    delimiter: str = ""


def open_footprints(
    study: StudyFiles,
    path: Path,
    columns: Sequence[Column],
    region: gpd.GeoSeries | None,
    limit: Limit,
    osm_tag: str = "building",
) -> Footprints:
    """Any file of buildings. Of a large one, only what lies in `region` is kept in memory."""
    if streamed := stream_footprints(study, path, region, limit, osm_tag):
        return streamed
    table, source = open_layer(study, path, "points", columns)
    shapes = None if source is None else source.shapes
    if source is None and _place(table.headers, "wkt") is not None:
        try:
            with warnings.catch_warnings(action="ignore"):
                shapes = from_table(table, path, False).shapes
        except InputError:
            pass  # if the positions depend on it, `read_layer` reports it
    if shapes is None or shapes.ndim == 2:
        return Footprints(table, source, np.full(len(table.cells), np.nan))
    return Footprints(table, source, streams.outline_areas(shapes))


def stream_footprints(
    study: StudyFiles,
    path: Path,
    region: gpd.GeoSeries | None,
    limit: Limit,
    osm_tag: str = "building",
) -> Footprints | None:
    """A footprint download or a large file, read in batches; None for any other file."""
    file, label, settings = split_layer(path)[0], study.label(path), file_settings(study, path)
    if not os.path.isfile(file):
        return None  # the layer reader says why
    stream = None
    try:
        if region is None:
            limit.check(label, _count(file, settings, limit.most), stopped=True)
        stream = _open_stream(file, settings, region, osm_tag)
        return _gather(stream, label, settings, region, limit)
    except InputError:
        raise
    except _FAULTS:
        if stream and stream.name:
            raise InputError(
                f"{label}: cannot be read as {stream.name}; it may be damaged or only partly "
                "copied. Download it again."
            ) from None
    if region is not None and _count(file, settings, limit.most) > limit.most:
        raise InputError(
            f"{label}: over the limit of {limit.most:,} buildings, and not regular enough to clip "
            "while reading. Save it as a GeoPackage, or raise district.max_records."
        )
    return None


def area_m2(area: np.ndarray, file_crs: CRS, xy: np.ndarray, crs: CRS) -> np.ndarray:
    """Small areas drawn in `file_crs`, in the square metres of `crs`, where they lie at `xy`."""
    if np.isnan(area).all() or file_crs.equals(crs):
        return area
    return area / np.abs(np.linalg.det(local_axes(xy, np.ones(2), crs, file_crs)))


def local_axes(xy: np.ndarray, step: np.ndarray, crs: CRS, to_crs: CRS) -> np.ndarray:
    """What a step in x and a step in y from each point become in another CRS, as (n, 2, 2)."""
    transform = Transformer.from_crs(crs, to_crs, always_xy=True).transform
    here, *ends = (np.column_stack(transform(*(xy + d).T)) for d in (0, *np.diag(step)))
    return np.stack([end - here for end in ends], axis=1)


def outline_in(region: gpd.GeoSeries, crs: CRS, swap_xy: bool = False) -> shapely.Geometry:
    """A region in a file's own coordinates, a little widened, and prepared for many tests."""
    outline = region.simplify(20).buffer(100).segmentize(1000).to_crs(crs).make_valid().union_all()
    outline = shapely.transform(outline, np.fliplr) if swap_xy else outline
    shapely.prepare(outline)
    return outline


def _open_stream(
    file: Path, settings: FileSettings, region: gpd.GeoSeries | None, osm_tag: str
) -> _Stream:
    """Tell the format by its content where its name misleads, as Microsoft's `.csv.gz` does."""
    suffix = file.suffix.lower()
    crs = parse_crs(settings.crs, file.name) if settings.crs else None
    if file.name.lower().endswith(_OSM):
        return _Stream(streams.osm_batches(file, osm_tag), name="an OpenStreetMap extract")
    if suffix in (".parquet", ".geoparquet"):
        if not (found := streams.parquet_geometry(file)):
            raise NotStreamable
        crs = crs or found[1]
        box = None if region is None else outline_in(region, crs, settings.swap_xy).bounds
        return _Stream(streams.parquet_batches(file, found[0], crs, box, MOST_LISTED), "row")
    inner, size, member, layer = suffix, file.stat().st_size, None, settings.layer
    if suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            members = files.members(archive)
        layers = [name for name in members if name.suffix.lower() in _GIS]
        if chosen := files.named(layers, layer):
            layers, layer = chosen, None
        if len(layers) > 1 or not members or (layer and not layers):
            raise NotStreamable
        if layers:
            inner, member, size = ".gpkg", str(layers[0]), members[layers[0]].file_size
    elif file.name.lower().endswith(".geojson.gz") and not streams.is_geojson_line(
        _first_line(file)
    ):
        inner, size = ".geojson", size * _PACKED
    if inner in _GIS and size > LARGE_BYTES:
        return _Stream(streams.layer_batches(file, member, crs, layer, settings.encoding))
    if inner not in _TEXT:
        raise NotStreamable
    line = _first_line(file)
    if streams.is_geojson_line(line):
        return _Stream(streams.geojson_line_batches(file, crs or WGS84), name="lines of GeoJSON")
    names, delimiter = streams.csv_header(line)
    if streams.is_open_buildings_row(line):
        names = [*streams.OPEN_BUILDINGS[: len(names) - 1], "full_plus_code"]
        return _Stream(_csv(file, names, delimiter, 0, crs), "row", "Open Buildings", 1, delimiter)
    if streams.EARTH_ENGINE in names and _place(names, "lon") is None:
        batches = streams.csv_batches(
            file, names, delimiter, 1, None, names.index(streams.EARTH_ENGINE), crs or WGS84
        )
        return _Stream(batches, "row", "a table from Earth Engine", 2, delimiter)
    placed = {"x", "y", "lon", "lat", "wkt"} & {name.casefold() for name in settings.columns}
    if not _is_large(file) or placed or settings.header_row or settings.encoding:
        raise NotStreamable
    return _Stream(_csv(file, names, delimiter, 1, crs), "row", "", 2, delimiter)


def _first_line(file: Path) -> str:
    with streams.unpacked(file) as text:
        return text.readline(1 << 20).decode("utf-8-sig").strip("\x1e \t\r\n").partition("\r")[0]


def _csv(
    file: Path, names: list[str], delimiter: str, skip: int, crs: CRS | None
) -> Iterator[Batch]:
    pair = ("x", "y") if crs is not None and crs.is_projected else ("lon", "lat")
    x, y, wkt = (_place(names, name) for name in (*pair, "wkt"))
    places = None if x is None or y is None else (x, y)
    if file.with_suffix(".prj").exists() or (places is None and (wkt is None or crs is None)):
        raise NotStreamable
    if places and "area_in_meters" in names:  # the outlines would tell nothing more
        names, wkt = [name if i != wkt else "" for i, name in enumerate(names)], None
    return streams.csv_batches(file, names, delimiter, skip, places, wkt, crs or WGS84)


def _place(headers: Sequence[str], name: str) -> int | None:
    """Where a header plainly names a coordinate, with no unit or hemisphere to reckon with."""
    column = next(column for column in coordinates.COLUMNS if column.name == name)
    names = {key(name) for name in (column.name, *column.aliases)}
    return next((place for place, header in enumerate(headers) if key(header) in names), None)


def _is_large(file: Path) -> bool:
    with streams.unpacked(file) as content:
        content.seek(LARGE_BYTES)
        return bool(content.read(1))


def _gather(
    stream: _Stream, label: str, settings: FileSettings, region: gpd.GeoSeries | None, limit: Limit
) -> Footprints:
    """Join the batches. Those outside the region are kept, to be accounted for, while few."""
    near: list[tuple[pd.DataFrame, np.ndarray]] = []
    far: list[tuple[pd.DataFrame, np.ndarray]] = []
    inside = outside = 0
    outline, crs, row = None, WGS84, stream.first_row
    for batch in stream.batches:
        crs, row, outside = batch.crs, row + batch.passed, outside + batch.passed
        frame = batch.attributes.set_axis(pd.RangeIndex(row, row + len(batch.xy)))
        frame = frame.drop(columns="", errors="ignore")
        row += len(frame)
        placed = np.isfinite(batch.xy).all(axis=1)
        blank = ~placed & bool(stream.delimiter)  # an empty line is no record
        blank[blank] = frame[blank].eq("").all(axis=1)
        away = np.zeros(len(frame), bool)
        if region is not None:
            outline = outline or outline_in(region, crs, settings.swap_xy)
            away = placed & ~shapely.intersects_xy(outline, *batch.xy.T)
        inside, outside = inside + int((~away & ~blank).sum()), outside + int(away.sum())
        limit.check(label, inside, stopped=True)
        numbers = np.column_stack([batch.xy, batch.area])
        near.append((frame[~away & ~blank], numbers[~away & ~blank]))
        far = [*far, (frame[away], numbers[away])] if outside <= MOST_LISTED else []
    if not inside + outside:
        if not stream.name:
            raise NotStreamable
        raise InputError(f"{label}: holds no buildings. Check the file.")
    parts = [part for part in near + far if len(part[0])] or near[:1]
    frame, numbers = pd.concat(p[0] for p in parts), np.concatenate([p[1] for p in parts])
    order = np.argsort(frame.index.to_numpy(), kind="stable")
    frame, xy, area = frame.iloc[order], numbers[order, :2], numbers[order, 2]
    table = from_frame(frame, label, settings, stream.row_word)
    table = replace(table, cells=table.cells.set_axis(frame.index), delimiter=stream.delimiter)
    if np.isnan(xy).any():  # as geometries, so that the layer reader names the empty ones
        empty, xy = np.isnan(xy).any(axis=1), shapely.points(xy)
        xy[empty] = None
    return Footprints(table, Source(xy, crs), area, outside * (outside > MOST_LISTED))


def _count(file: Path, settings: FileSettings, most: int) -> int:
    """A large file's records, as far as just past `most`, where counting is quick; else 0."""
    suffix = file.suffix.lower()
    with suppress(*_FAULTS):  # whoever reads the file says what is wrong with it
        if suffix in (".parquet", ".geoparquet"):
            return pyarrow.parquet.read_metadata(file).num_rows
        if suffix in (".gpkg", ".shp", ".fgb") and _is_large(file):
            if settings.layer or len(pyogrio.list_layers(file)) == 1:
                return pyogrio.read_info(file, layer=settings.layer)["features"]
        elif suffix in _TEXT and _is_large(file):
            with streams.unpacked(file) as content:
                if not streams.is_line_a_record(content.readline(1 << 20)):
                    return 0
                lines = 0
                while lines <= most and (block := content.read(1 << 24)):
                    lines += block.count(b"\n")
            return lines
    return 0

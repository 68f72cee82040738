"""Files of buildings, read a batch at a time so that a country's tile need not fit in memory."""

import csv
import json
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet
import pyogrio
import shapely
from pyproj import CRS

from workbench.study.formats import files
from workbench.study.formats.coordinates import WGS84

BATCH_ROWS = 50_000
OPEN_BUILDINGS = ("latitude", "longitude", "area_in_meters", "confidence", "geometry")
EARTH_ENGINE = ".geo"  # the column in which Earth Engine exports each outline, as GeoJSON
_OSM_TAGS = ("building", "amenity", "shop", "office")
# A row of Google's Open Buildings: four numbers, perhaps an outline, and a plus code.
_OPEN_BUILDINGS_ROW = re.compile(
    r'(?i)("?\s*-?[\d.,]{1,25}(e[-+]?\d+)?\s*"?[,;\t]\s*){4}'
    r'("?(MULTI)?POLYGON.*[,;\t]\s*)?"?\w{8}\+\w+"?'
)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some features: their attributes, a point in each, and each outline's area in `crs`.

    A feature with no position has NaN in `xy`. `passed` counts features before these that the
    file's own index showed to be far away, and that were not read.
    """

    attributes: pd.DataFrame
    xy: np.ndarray
    area: np.ndarray
    crs: CRS
    passed: int = 0


class NotStreamable(Exception):
    """The file needs the care of the ordinary layer reader."""


@contextmanager
def unpacked(path: Path, member: str | None = None) -> Iterator[IO[bytes]]:
    """A file's bytes, however it is packed. Of a zip, a `member` or else its largest file."""
    if path.suffix.lower() == ".zip" and not member:
        with zipfile.ZipFile(path) as archive:
            held = files.members(archive)
        member = str(max(held, key=lambda name: held[name].file_size))
    with files.unpacked(path, path.name, member) as stream:
        yield stream


@contextmanager
def on_disk(path: Path, name: str, member: str | None = None) -> Iterator[Path]:
    """A packed file, unpacked under `name` for as long as it is needed."""
    with tempfile.TemporaryDirectory() as scratch:
        with unpacked(path, member) as source, Path(scratch, name).open("wb") as copy:
            shutil.copyfileobj(source, copy)
        yield Path(scratch, name)


def is_open_buildings_row(line: str) -> bool:
    return bool(_OPEN_BUILDINGS_ROW.fullmatch(line))


def is_geojson_line(line: str) -> bool:
    try:
        return line.startswith("{") and json.loads(line).get("type") in (
            "Feature",
            "Polygon",
            "MultiPolygon",
        )
    except (ValueError, RecursionError):
        return False


def is_line_a_record(first_line: bytes) -> bool:
    """Whether a file is a table or lines of GeoJSON, so that its lines count its records."""
    line = first_line.decode("utf-8-sig", "replace").strip("\x1e \t\r\n")
    return is_geojson_line(line) or not (line.startswith(("{", "<", "SQLite")) or "\0\0" in line)


def csv_header(line: str) -> tuple[list[str], str]:
    """The names in a first line, and what separates them."""
    delimiter = max(";\t|,", key=line.partition("POLYGON")[0].count)
    return [name.strip() for name in next(csv.reader([line], delimiter=delimiter))], delimiter


def csv_batches(
    path: Path,
    names: list[str],
    delimiter: str,
    skip: int,
    places: tuple[int, int] | None,
    wkt: int | None,
    crs: CRS,
) -> Iterator[Batch]:
    """Rows of equal length, placed by the x and y columns at `places`, or else by that at `wkt`."""
    keys = [str(place) for place in range(len(names))]
    with unpacked(path) as file:
        for batch in pyarrow.csv.open_csv(
            file,
            pyarrow.csv.ReadOptions(column_names=keys, skip_rows=skip, block_size=1 << 23),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.large_string())),
        ):
            xy, area = np.empty((0, 2)), np.full(len(batch), np.nan)
            if wkt is not None:
                text = batch[wkt].to_numpy(zero_copy_only=False)
                parse = shapely.from_geojson if names[wkt] == EARTH_ENGINE else shapely.from_wkt
                xy, area = points_and_areas(parse(np.where(text == "", None, text)))
            if places is not None:
                xy = np.column_stack([_numbers(batch[place]) for place in places])
            used = [i for i in range(len(names)) if i != wkt and i not in (places or ())]
            frame = batch.select(used).to_pandas().set_axis([names[i] for i in used], axis=1)
            yield Batch(frame, xy, area, crs)


def _numbers(text: pa.Array) -> np.ndarray:
    text = pyarrow.compute.replace_substring(pyarrow.compute.utf8_trim_whitespace(text), ",", ".")
    text = pyarrow.compute.if_else(pyarrow.compute.equal(text, ""), None, text)
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def geojson_line_batches(path: Path, crs: CRS) -> Iterator[Batch]:
    """One GeoJSON feature a line, as Microsoft publishes its footprints."""
    with unpacked(path) as file:
        parts = (part for line in file for part in line.splitlines())
        stripped = (line.strip(b"\xef\xbb\xbf\x1e \t") for line in parts)
        while lines := list(islice(filter(None, stripped), BATCH_ROWS)):
            try:
                frame, shapes = _plain_polygons(lines)
            except (pa.ArrowException, KeyError, ValueError, AttributeError, TypeError):
                features = [json.loads(line) for line in lines]
                frame = pd.DataFrame([feature.get("properties") or {} for feature in features])
                shapes = shapely.from_geojson(np.array(lines, object), on_invalid="ignore")
            yield Batch(frame, *points_and_areas(shapes), crs)


def _plain_polygons(lines: list[bytes]) -> tuple[pd.DataFrame, np.ndarray]:
    """Arrow parses features that are all flat polygons several times faster than GEOS does."""
    table = pyarrow.json.read_json(pa.BufferReader(b"\n".join(lines)))
    geometry = table["geometry"].combine_chunks()
    polygons = geometry.field("coordinates")
    if geometry.field("type").unique().to_pylist() != ["Polygon"] or geometry.null_count:
        raise ValueError
    rings = polygons.flatten()
    corners = rings.flatten()
    xy = corners.flatten().to_numpy().astype(float).reshape(len(corners), 2)
    offsets = rings.offsets.to_numpy(), polygons.offsets.to_numpy()
    shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, offsets)
    return _flat(pa.Table.from_struct_array(table["properties"]), len(lines)), shapes


def parquet_geometry(path: Path) -> tuple[str, CRS] | None:
    """The geometry column of a GeoParquet file that stores WKB, and its CRS."""
    schema = pyarrow.parquet.read_schema(path)
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    if not geo and {"geometry", "bbox"} <= set(schema.names):  # Overture, by way of a database
        return "geometry", WGS84
    column = geo.get("columns", {}).get(geo.get("primary_column"), {})
    if column.get("encoding") != "WKB" or column.get("crs", WGS84) is None:
        return None
    return geo["primary_column"], CRS.from_user_input(column.get("crs", WGS84))


def parquet_batches(
    path: Path, geometry: str, crs: CRS, bounds: tuple[float, ...] | None, least_passed: int
) -> Iterator[Batch]:
    """GeoParquet, as Overture publishes it.

    Row groups whose `bbox` statistics miss `bounds` are not read, if they hold over `least_passed`.
    """
    with pyarrow.parquet.ParquetFile(path) as file:
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        far = [bounds is not None and _misses(group, bounds) for group in groups]
        worth_it = sum(g.num_rows for g, out in zip(groups, far, strict=True) if out) > least_passed
        wanted = [f.name for f in file.schema_arrow if not pa.types.is_nested(f.type)]
        for number, group in enumerate(groups):
            if worth_it and far[number]:
                yield Batch(pd.DataFrame(), np.empty((0, 2)), np.empty(0), crs, group.num_rows)
                continue
            for batch in file.iter_batches(BATCH_ROWS, [number], wanted):
                yield _wkb_batch(batch, geometry, crs)


def _misses(group: Any, bounds: tuple[float, ...]) -> bool:
    columns = (group.column(i) for i in range(group.num_columns))
    known = {c.path_in_schema: c.statistics for c in columns if c.is_stats_set}
    box = [known.get(f"bbox.{edge}") for edge in ("xmin", "ymin", "xmax", "ymax")]
    if not all(edge is not None and edge.has_min_max for edge in box):
        return False
    west, south, east, north = bounds
    return box[0].min > east or box[1].min > north or box[2].max < west or box[3].max < south  # type: ignore[union-attr]


def gdal_batches(source: str, crs: CRS | None, **options: Any) -> Iterator[Batch]:
    """One layer of anything that GDAL reads. `crs` replaces the file's own."""
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        pyogrio.open_arrow(source, batch_size=BATCH_ROWS, use_pyarrow=True, **options) as opened,
    ):
        meta, reader = opened
        if crs is None and not meta["crs"]:
            raise NotStreamable
        crs = crs or CRS.from_user_input(meta["crs"])
        for batch in reader:
            yield _wkb_batch(batch, meta["geometry_name"] or "wkb_geometry", crs)


def osm_batches(path: Path, tag: str) -> Iterator[Batch]:
    """What an OpenStreetMap extract marks with `tag`: outlines, then single points."""
    packed = path.suffix.lower() in (".gz", ".bz2")
    with on_disk(path, "extract.osm") if packed else nullcontext(path) as file:
        # Unlike a stream, this reading of the whole file fails if the file is damaged.
        where = f"""other_tags LIKE '%"{tag}"=>%'"""
        points = pyogrio.read_dataframe(file, layer="points", where=where)
        for batch in _osm_outlines(file, tag):
            found = batch.attributes.astype("str")
            found["id"] = ("way/" + found["osm_way_id"]).fillna("relation/" + found["osm_id"])
            yield _tagged(found, tag, batch.xy, batch.area)
    found = points[["osm_id", "name", "other_tags"]].astype("str")
    found["id"] = "node/" + found["osm_id"]
    for name in _OSM_TAGS:
        found[name] = found["other_tags"].str.extract(f'(?:^|,)"{name}"=>"([^"]*)"')[0]
    yield _tagged(found, tag, *points_and_areas(points.geometry.to_numpy()))


def _osm_outlines(path: Path, tag: str) -> Iterator[Batch]:
    """GDAL's quick index finds nothing where nodes are out of order, as Overpass gives them."""
    sql, found = f"SELECT * FROM multipolygons WHERE {tag} IS NOT NULL", 0
    for quick in (None, False):
        pyogrio.set_gdal_config_options({"OSM_USE_CUSTOM_INDEXING": quick})
        try:
            for batch in gdal_batches(str(path), WGS84, sql=sql):
                found += len(batch.xy)
                yield batch
        finally:
            pyogrio.set_gdal_config_options({"OSM_USE_CUSTOM_INDEXING": None})
        if found:
            return


def _tagged(found: pd.DataFrame, tag: str, xy: np.ndarray, area: np.ndarray) -> Batch:
    real = (found[tag].fillna("no") != "no").to_numpy()
    return Batch(found.loc[real, ["id", "name", *_OSM_TAGS]], xy[real], area[real], WGS84)


def layer_batches(
    path: Path, member: str | None, crs: CRS | None, layer: str | None, encoding: str | None
) -> Iterator[Batch]:
    """A whole layer of a GIS file, or of that `member` of a zip."""
    with ExitStack() as stack:
        source = f"/vsizip/{path.as_posix()}/{member}" if member else str(path)
        if source.lower().endswith(".gz"):
            source = f"/vsigzip/{source}"
        elif member and member.lower().endswith(".gpkg"):  # a database is not read front to back
            source = str(stack.enter_context(on_disk(path, "layer.gpkg", member)))
        left = 0  # GeoJSON is checked as it is opened, which is slow
        if ".geojson" not in Path(source).name.lower():
            if not layer and len(pyogrio.list_layers(source)) > 1:
                raise NotStreamable
            left = pyogrio.read_info(source, layer=layer)["features"]
        for batch in gdal_batches(source, crs, layer=layer, encoding=encoding):
            left -= len(batch.xy)
            yield batch
    if left > 0:  # a stream simply ends where a file is damaged
        raise NotStreamable


def _wkb_batch(batch: pa.RecordBatch, geometry: str, crs: CRS) -> Batch:
    shapes = shapely.from_wkb(batch[geometry].to_numpy(zero_copy_only=False), on_invalid="fix")
    attributes = _flat(pa.Table.from_batches([batch]).drop_columns(geometry), len(batch))
    return Batch(attributes, *points_and_areas(shapes), crs)


def _flat(table: pa.Table, rows: int) -> pd.DataFrame:
    """The columns that hold one plain value a row."""
    plain = [f.name for f in table.schema if not pa.types.is_nested(f.type)]
    if not plain:
        return pd.DataFrame(index=range(rows))
    table.validate(full=True)  # text in a legacy code page
    return table.select(plain).to_pandas(ignore_metadata=True)


def outline_areas(shapes: np.ndarray) -> np.ndarray:
    """Each polygon's area, with those that cross themselves mended; NaN for anything else."""
    area, drawn = np.full(len(shapes), np.nan), shapely.get_dimensions(shapes) == 2
    polygons = shapes[drawn]
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = shapely.make_valid(polygons[invalid])
    area[drawn] = shapely.area(polygons)
    return area


def points_and_areas(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point inside each shape, as the layer reader takes it, and the shape's area."""
    usable = np.isin(shapely.get_dimensions(shapes), (0, 2)) & ~shapely.is_empty(shapes)
    if (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT).any():
        raise NotStreamable
    kept, xy = shapes[usable], np.full((len(shapes), 2), np.nan)
    centre = shapely.bounds(shapely.centroid(kept))[:, :2]
    off = ~shapely.intersects_xy(kept, *centre.T)
    shapely.destroy_prepared(kept)
    centre[off] = shapely.bounds(shapely.point_on_surface(kept[off]))[:, :2]
    xy[usable] = centre
    return xy, outline_areas(shapes)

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
from workbench.study.formats import files
from workbench.study.formats.file_settings import FileSettings, under
from workbench.study.formats.files import choose_one, require_file, require_memory
from workbench.study.formats.kml import read_kml
from workbench.study.formats.markup import MAX_DEPTH
from workbench.study.formats.table import Limit
from workbench.study.formats.text import code_page, decode

MAX_UNPACKED_BYTES = 20_000_000_000
_IN_ZIP = (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".fgb", ".gpx", ".tab", ".mif")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_MAPINFO = (".dat", ".map", ".id", ".ind", ".mid")
_JSON = (".geojson", ".json", ".topojson", ".gz")
_FEATURE_KEYS = (b"geometry", b"coordinates", b"properties")
_GEOMETRY_WORDS = {"points": "Point|Polygon", "lines": "Line", "polygons": "Polygon", "any": ""}
_MEMORY_PER_FEATURE = 300


def holds_features(path: Path, layer: str | None) -> bool:
    """Whether a .zip or .gz holds GIS features, and not a table."""
    if path.suffix.lower() != ".zip":
        return path.name.lower().endswith((".geojson.gz", ".json.gz"))
    try:
        with zipfile.ZipFile(path) as archive:
            tables, layers = files.tables_in(archive), _layers_in(archive)
    except files.DAMAGED:
        return True
    names_table = files.named(tables, layer) and not files.named(layers, layer)
    return not tables or (bool(layers) and not names_table)


def read_features(
    path: Path,
    label: str,
    settings: FileSettings,
    kind: str = "any",
    rows: int | None = None,
    most: Limit | None = None,
) -> gpd.GeoDataFrame:
    """The features of a GIS file; with `rows`, only the first. They are counted beforehand."""
    require_file(path, label)
    try:
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            # GDAL's remarks on measures, winding order and the like need nothing of the user.
            warnings.filterwarnings("ignore", module="pyogrio")
            if path.suffix.lower() == ".zip":
                path, settings = _unzip(path, Path(scratch), label, settings)
            suffix = path.suffix.lower()
            if suffix in (".kml", ".kmz"):
                return read_kml(path, label, settings)
            if suffix == ".shp":
                return _shapefile(path, Path(scratch), label, settings, rows, most)
            if suffix in _JSON:
                return _geojson(path, Path(scratch), label, settings, kind, rows, most)
            return _read(path, label, rows, most, layer=_layer(path, label, settings, kind))
    except (DataSourceError, DataLayerError, UnicodeError, *files.DAMAGED):
        raise InputError(
            f"{label}: cannot be read as a {path.suffix} layer; it may be damaged or only partly "
            "copied. Export it again, best as a GeoPackage."
        ) from None


def read_geoparquet(path: Path, label: str) -> gpd.GeoDataFrame | None:
    """None for a plain table, or for a fault that the table reader names."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(path)
        if b"geo" not in (file.schema_arrow.metadata or {}):
            return None
        binary = [f.name for f in file.schema_arrow if f.type in (pa.binary(), pa.large_binary())]
        # GEOS reads collections by recursion, and deep nesting would end the process.
        for batch in file.iter_batches(columns=binary):
            for column in batch.columns:
                for shape in column.filter(pc.greater(pc.binary_length(column), 9 * MAX_DEPTH)):
                    if len(_COLLECTION.findall(shape.as_py())) > 10 * MAX_DEPTH:
                        raise InputError(f"{label}: a shape is nested too deeply. Export it again.")
        return gpd.read_parquet(path)
    except InputError:
        raise
    except (OSError, ValueError):
        return None


# How a geometry collection starts in WKB, in either order of bytes.
_COLLECTION = re.compile(
    rb"\x01(?:\x07\x00|\xef\x03|\xd7\x07|\xbf\x0b)\x00[\x00\x80]|\x00{4}\x07\x00"
)


def _read(
    path: Path, label: str, rows: int | None, most: Limit | None, **options: str | None
) -> gpd.GeoDataFrame:
    if rows is None and (path.is_dir() or path.stat().st_size > 1e6):
        info = pyogrio.read_info(path, force_feature_count=True, **options)
        if most:
            most.enforce(label, info["features"])
        require_memory(label, info["features"] * (_MEMORY_PER_FEATURE + 30 * len(info["fields"])))
    return pyogrio.read_dataframe(
        path, max_features=rows, force_2d=True, on_invalid="fix", **options
    )


def _geojson(
    path: Path,
    scratch: Path,
    label: str,
    settings: FileSettings,
    kind: str,
    rows: int | None,
    most: Limit | None,
) -> gpd.GeoDataFrame:
    """GDAL reads GeoJSON as UTF-8 only, and passes over a feature whose type is misspelt."""
    content = files.read_bytes(path, label)
    written = min(content.count(b'"%b"' % name) for name in _FEATURE_KEYS)
    if not content.isascii() or b"\0" in content[:100] or path.suffix.lower() == ".gz":
        cure = f"Save it as UTF-8, or set encoding {under(label)}."
        path = scratch / "decoded.geojson"
        path.write_text(decode(content, label, cure, settings.encoding), encoding="utf-8")
    del content
    features = _read(path, label, rows, most, layer=_layer(path, label, settings, kind))
    if rows is None and len(features) < written:
        raise InputError(
            f'{label}: {written - len(features):,} of its features lack "type": "Feature", and '
            "cannot be read. Export it again, best as a GeoPackage."
        )
    return features


def _layers_in(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    names = list(files.members(archive))
    databases = {name.parent for name in names if name.suffix.lower() == ".gdbtable"}
    return [name for name in names if name.suffix.lower() in _IN_ZIP] + sorted(databases)


def _unzip(
    path: Path, scratch: Path, label: str, settings: FileSettings
) -> tuple[Path, FileSettings]:
    """The wanted file, unpacked, and the settings with what is left of the layer's name."""
    with zipfile.ZipFile(path) as archive:
        members = files.members(archive)
        layers = _layers_in(archive) or [n for n in members if n.suffix.lower() == ".json"]
        if not layers:
            raise InputError(
                f"{label}: holds no shapefile, GeoPackage, geodatabase, GeoJSON, KML or table. "
                "Export the layer from a GIS, best as a GeoPackage."
            )
        outer, _, inner = (settings.layer or "").rpartition("/")
        chosen, layer = files.named(layers, settings.layer), None
        if not chosen and outer:
            chosen, layer = files.named(layers, outer), inner
        if not chosen and not (settings.layer and layers[0].suffix.lower() in (".shp", ".geojson")):
            chosen, layer = layers, settings.layer
        if len(chosen) != 1:
            raise choose_one(label, layers)
        name = chosen[0]
        if name in members:
            target = scratch / f"layer{name.suffix.lower()}"
            stem = str(name.with_suffix("")).casefold()
            beside = [n for n in members if str(n.with_suffix("")).casefold() == stem]
            beside = [n for n in beside if n == name or n.suffix.lower() in _SIDECARS + _MAPINFO]
            parts = {n: target.with_suffix(n.suffix.lower()) for n in beside}
        else:
            target = scratch / "layer.gdb"
            target.mkdir()
            inside = [n for n in members if n.parent == name and re.fullmatch(r"\w[\w.]*", n.name)]
            parts = {n: target / n.name for n in inside}
        size = sum(members[part].file_size for part in parts)
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"{label}: unpacks to over 20 GB. Clip it to the study's area.")
        if target.suffix not in (".gpkg", ".gdb"):  # of which one layer alone is read
            require_memory(label, 2 * size)
        for part, copy in parts.items():
            with archive.open(members[part]) as source, copy.open("wb") as file:
                shutil.copyfileobj(source, file)
    return target, settings.model_copy(update={"layer": layer})


def _shapefile(
    path: Path,
    scratch: Path,
    label: str,
    settings: FileSettings,
    rows: int | None,
    most: Limit | None,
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
        encoding = settings.encoding or _dbf_encoding(beside, label)
        if encoding is None:
            return _read(path, label, rows, most)
        return _recoded(_read(path, label, rows, most, encoding="ISO-8859-1"), encoding)
    finally:
        if ".shx" not in beside:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})


def _dbf_encoding(beside: dict[str, Path], label: str) -> str | None:
    """The encoding that a shapefile's text is seen to have; None to trust what it declares."""
    if ".dbf" not in beside:
        return None
    with beside[".dbf"].open("rb") as file:
        header = file.read(32).ljust(32, b"\0")
        fields = file.read(max(int.from_bytes(header[8:10], "little") - 32, 0))
        pieces = [fields[i : i + 11] for i in range(0, len(fields), 32)]
        while len(pieces) < 5000 and (chunk := file.read(1 << 20)):
            if not chunk.isascii():
                pieces += re.findall(rb"[!-~]{0,12}[\x80-\xff][!-\xff]{0,40}", chunk)
    sample = b" ".join(piece.strip(b"\0") for piece in pieces if not piece.isascii())
    if not sample:
        return "utf-8"
    text = sample.decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", text)) > 2 * text.count("\ufffd"):
        return "utf-8"  # a field's end may cut a letter in two
    declared = beside[".cpg"].read_bytes().upper() if ".cpg" in beside else b""
    if b"UTF" not in declared and b"65001" not in declared and (declared.strip() or header[29]):
        return None
    name = code_page(sample)
    warn(
        f"{label}: does not state its true encoding, so it was read as {name}, which gives "
        f"'{sample.decode(name, 'replace').split()[0]}'. If that is wrong, set encoding "
        f"{under(label)}."
    )
    return name


def _recoded(features: gpd.GeoDataFrame, encoding: str) -> gpd.GeoDataFrame:
    """Text that was read byte for byte, in its true encoding."""

    def recode(text: str) -> str:
        return text.encode("latin-1", "replace").decode(encoding, "ignore")

    for name in features:
        column = features[name]
        if pd.api.types.is_string_dtype(column) and name != features.geometry.name:
            odd = column[column.str.contains("[\x80-\xff]", na=False)]
            features.loc[odd.index, name] = odd.map(recode)
    return features.rename(columns=recode)


def _layer(path: Path, label: str, settings: FileSettings, kind: str) -> str:
    """The layer that is named, or else the only one of the right kind."""
    layers = {name: shape for name, shape in pyogrio.list_layers(path) if shape}
    if not layers:
        raise InputError(f"{label}: holds no layer with geometry. Export it again.")
    if settings.layer:
        wanted = settings.layer.casefold().rpartition("/")[2]  # a geodatabase has groups
        for name in layers:
            if name.casefold() in (settings.layer.casefold(), wanted):
                return str(name)
        raise InputError(f"{label}: no layer '{settings.layer}'. {suggest(settings.layer, layers)}")
    fitting = [
        name
        for name, shape in layers.items()
        if len(layers) == 1 or re.search(f"{_GEOMETRY_WORDS[kind]}|Unknown", shape)
    ]
    if path.suffix.lower() == ".gpx":  # which always has all its five layers
        fitting = [name for name in fitting if name in ("waypoints", "routes", "tracks")]
        filled = [n for n in fitting if len(pyogrio.read_dataframe(path, layer=n, max_features=1))]
        fitting = filled or fitting[:1]
    if len(fitting) != 1:
        raise choose_one(label, fitting or list(layers))
    return str(fitting[0])

"""Rasters in any CRS and any number of tiles, read by window onto the surface's cells."""

import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import reproject, transform_bounds
from rasterio.windows import Window
from scipy import ndimage

from workbench.errors import InputError, Problems, warn
from workbench.study.formats import files
from workbench.study.formats.coordinates import parse_crs
from workbench.study.formats.file_settings import StudyFiles, file_settings, under
from workbench.study.formats.files import require_file
from workbench.study.formats.headers import parse_header
from workbench.study.formats.units import Unit, convert, parse_unit
from workbench.terrain.lattice import Bounds, Lattice, keep_thin

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".hgt", ".img", ".bil")
_DRIVERS = ["GTiff", "AAIGrid", "SRTMHGT", "HFA", "EHdr"]
LAND_M = (-500, 9000)  # no land lies outside these
# Stored values that may be heights, but are also used to mean none.
FILL_VALUES = (0, -1, -99, -999, -9999, -32767, -32768)
_HIGH_FILL_VALUES = (9999, 32767, 65535, 99999)
_US_FOOT_M = 1200 / 3937
_WEST_A_TURN = Affine.translation(-360, 0)
_STRIP_PIXELS = 16_000_000
_STREAM_CELLS = 10  # a thin run of a class that is shorter is speckle


@dataclass(frozen=True)
class Tile:
    """One raster file's header. A stored value times `scale`, plus `offset`, is in `unit`."""

    path: Path
    label: str
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    is_picture: bool = False

    def bounds(self, crs: CRS) -> Bounds:
        rows, columns = self.shape
        box = _box(self.transform, (0, 0, columns, rows))
        return box if crs is self.crs else transform_bounds(self.crs, crs, *box)

    @property
    def pixel_m(self) -> float:
        size = math.sqrt(abs(self.transform.determinant))
        unit = self.crs.axis_info[0].unit_conversion_factor  # metres, or else radians
        return size * unit * (6_371_000 if self.crs.is_geographic else 1)


def is_raster(path: Path) -> bool:
    """Whether a path names a raster, or a zip with one in it, as GHS-POP and HRSL are published."""
    return path.suffix.lower() in RASTER_SUFFIXES or bool(_zipped(path))


def _zipped(path: Path) -> list[PurePosixPath]:
    """The rasters in a zip that a path may mean."""
    file, member = files.split_layer(path)
    if file.suffix.lower() != ".zip" or not zipfile.is_zipfile(file):
        return []
    with zipfile.ZipFile(file) as archive:
        held = [name for name in files.members(archive) if name.suffix.lower() in RASTER_SUFFIXES]
    return files.named(held, member) if member else held


def open_tiles(study: StudyFiles, paths: Sequence[Path]) -> list[Tile]:
    """Read and check the files' headers."""
    problems, tiles = Problems(), []
    for path in paths:
        with problems.gather(), _opened(path, study.label(path)) as file:
            label = study.label(path)
            if file.transform.is_identity:
                raise InputError(f"{label}: it does not say where it lies. Export it as GeoTIFF.")
            crs, transform = _crs_of(study, path, file), file.transform
            if crs.is_geographic and min(file.bounds[::2]) >= 180:
                transform = _WEST_A_TURN @ transform
            unit = file_settings(study, path).units.get("elevation") or _unit_of(file, path, crs)
            picture = file.count >= 3 and file.dtypes[0] == "uint8"
            values = file.scales[0], file.offsets[0], unit, picture
            tiles.append(Tile(path, label, crs.to_2d(), transform, file.shape, *values))
    problems.raise_any()
    return tiles


def _unit_of(file: Any, path: Path, crs: CRS) -> str:
    """The unit of a raster's values: its band's, a tag's, or that of its CRS's vertical axis."""
    tags = {name.lower(): text for name, text in (file.tags() | file.tags(1)).items()}
    names = ("units", "unit", "unittype", "vertical_units", "z_units", "zunits")
    said = [file.units[0], *map(tags.get, names), *(axis.unit_name for axis in crs.axis_info[2:])]
    if (beside := path.with_suffix(".prj")).is_file():  # as ArcInfo writes it
        said += re.findall(r"(?i)zunits\s+(feet)", beside.read_text(errors="replace"))
    if (named := parse_header(file.descriptions[0] or "").unit).quantity == "length":
        said.append(named.top)
    return next((text for text in said if text and text.lower() not in ("unknown", "none")), "")


def _metres_per_unit(tile: Tile) -> float:
    cure = f'set units = {{ elevation = "m" }} or "ft" {under(tile.label)}'
    if tile.is_picture:
        raise InputError(
            f"{tile.label}: a colour picture, which holds no heights. Give the elevation model "
            "that it was drawn from."
        )
    if re.search("(?i)f(oo|ee)?t", tile.unit) and re.search("(?i)us|survey", tile.unit):
        return _US_FOOT_M
    unit = parse_unit(tile.unit) or parse_header(f"({tile.unit})").unit
    if found := unit.top and convert(Unit(unit.top, unit.per), Unit("m")):
        return found.factor
    if unit.top:
        raise InputError(
            f"{tile.label}: its values are in '{tile.unit}', which is no unit of height. Give an "
            f"elevation model or, if this is one, {cure}."
        )
    if tile.unit and not re.match(r"(?i)m\b|m\.?a\.?s\.?l|met[er]", tile.unit):
        warn(f"{tile.label}: its unit, '{tile.unit}', was read as metres. To say which, {cure}.")
    return 1.0


def read_elevation(
    tiles: Sequence[Tile], lattice: Lattice, crs: CRS, nodata: float | None
) -> np.ndarray:
    """Bilinear elevation in metres at each cell's centre; NaN where there is none."""

    def heights(tile: Tile, stored: np.ndarray) -> np.ndarray:
        metres = _scaled(tile, stored) * np.float32(_metres_per_unit(tile))
        if nodata is not None:
            code = np.float32(np.clip(nodata, -3.4028234e38, 3.4028234e38))
            metres[(stored == code) | (metres == code)] = np.nan
        impossible = (metres < LAND_M[0]) | (metres > LAND_M[1])
        odd = np.unique(stored[impossible])
        if len(odd) > 10:
            raise InputError(
                f"{tile.label}: its values run from {np.nanmin(metres):g} to "
                f"{np.nanmax(metres):g}, which is no height of land in metres. State their unit, "
                f'as units = {{ elevation = "ft" }}, {under(tile.label)}.'
            )
        fills = dict.fromkeys(odd.tolist(), "is no height of land")
        metres[impossible] = np.nan
        if nodata is None:
            for codes, side, word in ((FILL_VALUES, -1, "below"), (_HIGH_FILL_VALUES, 1, "above")):
                for fill in codes:
                    if fill not in fills and _is_fill(side * metres, stored == fill):
                        fills[fill] = f"lies far {word} the ground beside it"
        for fill, cause in fills.items():
            filled = stored == fill
            kept = "" if fill in odd else ", or to -9999 if they are true heights"
            warn(
                f"{tile.label}: the value {fill:g} {cause}, so its {filled.sum():,} pixels are "
                f"read as no-data, which the file does not declare. Set terrain.elevation_nodata "
                f"= {fill:.9g} to confirm this{kept}."
            )
            metres[filled] = np.nan
        return metres

    return _warp(tiles, lattice, crs, heights, Resampling.bilinear, pixels_per_cell=2)


def _scaled(tile: Tile, stored: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return stored * tile.scale + tile.offset


def read_codes(tiles: Sequence[Tile], lattice: Lattice, crs: CRS) -> np.ndarray:
    """The class code at each cell's centre; NaN where there is none."""
    return _warp(tiles, lattice, crs, _scaled, Resampling.nearest, 2)


def read_classes(
    tile: Tile, lattice: Lattice, crs: CRS, classes: Sequence[int], forbidden: bool
) -> np.ndarray:
    """The cells of a zone made of `classes`, or of any value but 0, as in `zone_cells`."""

    def member(tile: Tile, stored: np.ndarray) -> np.ndarray:
        values = _scaled(tile, stored)
        chosen = np.isin(values, classes) if classes else np.nan_to_num(values) != 0
        return chosen.astype(np.float32)

    rows, columns = lattice.shape
    step = max(1, int(_STRIP_PIXELS / columns / max(1, (lattice.cell_m / tile.pixel_m) ** 2)))
    strips = [lattice.part(row, 0, min(row + step, rows), columns) for row in range(0, rows, step)]
    share = np.vstack([_warp([tile], strip, crs, member, Resampling.average) for strip in strips])
    touched = share > 1e-6
    if forbidden:
        return touched
    patch, _ = ndimage.label(touched, np.ones((3, 3)))
    long = np.bincount(patch.ravel()) >= _STREAM_CELLS
    return keep_thin(share >= 0.5, touched & long[patch])


def _is_fill(values: np.ndarray, filled: np.ndarray) -> bool:
    """Whether some pixels' value is far over that of those beside them. The sea's is not."""
    if not filled.any():
        return False
    ground = np.where(filled, np.nan, values)
    rim = ground[ndimage.binary_dilation(filled) & ~np.isnan(ground)]
    if not len(rim):
        return False
    steps = np.abs(np.diff(ground))
    steps = steps[~np.isnan(steps)]
    usual_step = float(np.median(steps)) if len(steps) else 0.0
    return bool(values[filled][0] - np.median(rim) > max(20, 8 * usual_step))


def _warp(
    tiles: Sequence[Tile],
    lattice: Lattice,
    crs: CRS,
    prepare: Callable[[Tile, np.ndarray], np.ndarray],
    resampling: Resampling,
    pixels_per_cell: float = math.inf,
) -> np.ndarray:
    """Resample the tiles onto the lattice. Where tiles overlap, the first listed counts."""
    result = np.full(lattice.shape, np.nan, np.float32)
    # Tiles that line up are joined first: resampled apart, each seam would become a step.
    for group in _aligned(tiles):
        first = group[0][0]
        skip = max(1, int(lattice.cell_m / first.pixel_m / pixels_per_cell))
        wanted = transform_bounds(crs, first.crs, *lattice.padded(1).bounds)
        if not np.isfinite(wanted).all():
            continue
        transform = first.transform
        if first.crs.is_geographic and wanted[2] < 0 and first.bounds(first.crs)[0] > wanted[2]:
            transform = _WEST_A_TURN @ transform  # its longitudes may run on past 180
        left, top, right, bottom = (int(edge // skip) for edge in _box(~transform, wanted))
        left, top, right, bottom = left - 2, top - 2, right + 3, bottom + 3
        mosaic = None
        for tile, row, column in group:
            row, column = row // skip, column // skip
            r0, r1 = max(top, row), min(bottom, row + tile.shape[0] // skip)
            c0, c1 = max(left, column), min(right, column + tile.shape[1] // skip)
            if r0 >= r1 or c0 >= c1:
                continue
            if mosaic is None:
                mosaic = np.full((bottom - top, right - left), np.nan, np.float32)
            window = Window(*(skip * n for n in (c0 - column, r0 - row, c1 - c0, r1 - r0)))
            values = prepare(tile, _read(tile, window, (r1 - r0, c1 - c0)))
            place = mosaic[r0 - top : r1 - top, c0 - left : c1 - left]
            np.copyto(place, values, where=np.isnan(place))
        if mosaic is None:
            continue
        warped = np.full(lattice.shape, np.nan, np.float32)
        reproject(
            mosaic,
            warped,
            src_transform=transform @ Affine.scale(skip) @ Affine.translation(left, top),
            src_crs=first.crs,
            src_nodata=np.nan,
            dst_transform=lattice.transform,
            dst_crs=crs,
            dst_nodata=np.nan,
            resampling=resampling,
            XSCALE=1,  # else GDAL widens its kernel by an amount that depends on the window
            YSCALE=1,
        )
        np.copyto(result, warped, where=np.isnan(result))
    return result


def _aligned(tiles: Sequence[Tile]) -> list[list[tuple[Tile, int, int]]]:
    """Tiles that share a grid of pixels, each with its first row and column on that grid."""
    groups: list[list[tuple[Tile, int, int]]] = []
    for tile in tiles:
        for group in groups:
            first = group[0][0]
            a, b, column, d, e, row = (~first.transform @ tile.transform)[:6]
            drift = (abs(a - 1) + abs(b) + abs(d) + abs(e - 1)) * max(tile.shape)
            shift = abs(row - round(row)) + abs(column - round(column))
            if first.crs == tile.crs and drift + shift < 0.25:
                group.append((tile, round(row), round(column)))
                break
        else:
            groups.append([(tile, 0, 0)])
    return groups


def _read(tile: Tile, window: Window, shape: tuple[int, int]) -> np.ndarray:
    with _opened(tile.path, tile.label) as file, np.errstate(over="ignore"):
        values = file.read(1, window=window, out_shape=shape, masked=True)
        return values.astype(np.float32).filled(np.nan)


def _box(transform: Affine, box: Sequence[float]) -> Bounds:
    xs, ys = zip(*(transform @ (x, y) for x in box[::2] for y in box[1::2]), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


@contextmanager
def _opened(path: Path, label: str) -> Iterator[Any]:
    source: Path | str = path
    if len(held := _zipped(path)) > 1:
        raise files.choose_one(label, held, "rasters")
    if held:
        source = f"/vsizip/{files.split_layer(path)[0].as_posix()}/{held[0]}"
    else:
        require_file(path, label)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Only formats that hold their own pixels; others can name further files or addresses.
            with rasterio.Env():
                file = rasterio.DatasetReader(source, driver=_DRIVERS)
        with rasterio.Env(), file:
            yield file
    except RasterioError:
        raise InputError(
            f"{label}: it cannot be read as a raster, or is cut short. "
            "Give a whole GeoTIFF or ESRI ASCII grid."
        ) from None


def _crs_of(study: StudyFiles, path: Path, file: Any) -> CRS:
    label = study.label(path)
    if given := file_settings(study, path).crs or (file.crs and file.crs.to_wkt()):
        crs = parse_crs(given, label)
        if crs.is_projected or (crs.is_geographic and max(map(abs, file.bounds)) <= 361):
            return crs
        raise InputError(
            f"{label}: its CRS, {crs.name}, does not fit its coordinates. "
            f'Set the true one, as crs = "EPSG:32736", {under(label)}.'
        )
    west, south, east, north = file.bounds
    if west >= -180.1 and east <= 360.1 and max(abs(south), abs(north)) <= 90.1:
        warn(f"{label}: it names no CRS, and is read as longitude and latitude (WGS 84).")
        return CRS.from_epsg(4326)
    if study.crs:
        warn(f"{label}: it names no CRS, so the study's was taken. Set any other {under(label)}.")
        return parse_crs(study.crs, "crs")
    raise InputError(
        f"{label}: its coordinate reference system (CRS) is missing. "
        f'Set it, as crs = "EPSG:32736", {under(label)}.'
    )

"""Rasters of people, read cell by cell in their own projection, and never resampled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from rasterio.windows import Window

from workbench.study.formats.footprints import outline_in
from workbench.study.formats.rasters import Tile, _opened

_STRIP_PIXELS = 4_000_000
_NO_DATA_ABOVE = 1e9  # as is anything negative, declared or not


@dataclass(frozen=True, eq=False)
class Pixels:
    """The pixels that hold somebody: centres, the two edges of each (n, 2, 2), and values."""

    xy: np.ndarray
    sides: np.ndarray
    values: np.ndarray


def read_pixels(
    tile: Tile, crs: CRS, region: gpd.GeoSeries | None, earlier: Sequence[Tile] = ()
) -> Iterator[Pixels]:
    """Strips of a raster's pixels in the box around `region`, with their places in `crs`.

    Where tiles overlap, a pixel is left to an `earlier` tile that has people there too.
    """
    top, left, (bottom, right) = 0, 0, tile.shape
    if region is not None:
        x, y = shapely.get_coordinates(outline_in(region, tile.crs).envelope).T
        columns, rows = ~tile.transform @ (_as_stored(tile, x), y)
        if not len(x) or not np.isfinite([columns, rows]).all():
            return
        top, bottom = max(top, int(rows.min()) - 1), min(bottom, int(rows.max()) + 2)
        left, right = max(left, int(columns.min()) - 1), min(right, int(columns.max()) + 2)
    if left >= right:
        return
    project = Transformer.from_crs(tile.crs, crs, always_xy=True).transform
    step = max(1, _STRIP_PIXELS // (right - left))
    starts = range(top, bottom, step)
    strips = [Window(left, start, right - left, min(step, bottom - start)) for start in starts]
    for start, values in zip(starts, _values(tile, strips), strict=True):
        held = np.nonzero(values)
        values, row, column = values[held], held[0] + start + 0.5, held[1] + left + 0.5
        centre, west, east, north, south = (
            np.column_stack(project(*(tile.transform @ (column + across, row + down))))
            for across, down in ((0, 0), (-0.5, 0), (0.5, 0), (0, -0.5), (0, 0.5))
        )
        kept = np.isfinite(centre).all(axis=1)
        for other in earlier:
            kept[kept] = ~_peopled(other, centre[kept], crs)
        sides = np.stack([east[kept] - west[kept], south[kept] - north[kept]], axis=1)
        yield Pixels(centre[kept], sides, values[kept])


def stated_unit(tile: Tile) -> str:
    """What a raster says of its own values, in its band's unit, description and tags."""
    with _opened(tile.path, tile.label) as file:
        tags = file.tags() | file.tags(1)
        said = [file.units[0], file.descriptions[0]]
    return " ".join(filter(None, said + [v for k, v in tags.items() if "unit" in k.casefold()]))


def _values(tile: Tile, windows: Sequence[Window]) -> Iterator[np.ndarray]:
    """The file is opened once, since one in a zip is unpacked from its start each time."""
    with _opened(tile.path, tile.label) as file:
        for window in windows:
            stored = file.read(1, window=window, masked=True).astype(float).filled(np.nan)
            if file.dtypes[0] in ("int16", "uint16"):  # their usual no-data, declared or not
                stored[stored == np.iinfo(file.dtypes[0]).max] = np.nan
            values = stored * file.scales[0] + file.offsets[0]
            yield np.where((values > 0) & (values < _NO_DATA_ABOVE), values, 0)


def _as_stored(tile: Tile, x: np.ndarray) -> np.ndarray:
    """Longitudes as a raster that runs to 360° has them."""
    west = min(tile.transform.c, (tile.transform @ tile.shape[::-1])[0])
    return np.where(x < west - 180, x + 360, x) if tile.crs.is_geographic else x


def _peopled(tile: Tile, xy: np.ndarray, crs: CRS) -> np.ndarray:
    x, y = Transformer.from_crs(crs, tile.crs, always_xy=True).transform(*xy.T)
    column, row = np.floor(~tile.transform @ (_as_stored(tile, x), y))
    inside = (row >= 0) & (row < tile.shape[0]) & (column >= 0) & (column < tile.shape[1])
    if inside.any():
        row, column = row[inside].astype(int), column[inside].astype(int)
        window = Window(column.min(), row.min(), np.ptp(column) + 1, np.ptp(row) + 1)
        (values,) = _values(tile, [window])
        inside[inside] = values[row - row.min(), column - column.min()] > 0
    return inside

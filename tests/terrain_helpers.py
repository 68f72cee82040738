"""Small surfaces and studies for the terrain tests."""

import numpy as np
import rasterio
import shapely
import tomli_w
from pyproj import Transformer
from rasterio.transform import from_origin
from scipy import ndimage

from workbench.study import load_study
from workbench.terrain import CostSurface, TerrainSettings

UTM, WEST, NORTH = "EPSG:32736", 500_000, 9_780_000
TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True).transform


def flat(rows, columns=None, zones=None, **settings):
    heights = np.zeros((rows, columns or rows))
    return CostSurface.from_elevation(heights, settings=TerrainSettings(**settings), zones=zones)


def rough(seed, size=40, **settings):
    """Hills with cliffs, a hole in the elevation, two zones and scattered forbidden cells."""
    rng = np.random.default_rng(seed)

    def noise():
        field = ndimage.gaussian_filter(rng.normal(size=(size, size)), 2)
        return field / field.std()

    heights = 1000 + 20 * noise()
    heights[noise() > 1.8] = np.nan
    zones = {
        "marsh": (noise() > 1, 3),
        "park": (noise() > 1.2, 1e4),
        "lake": ((noise() > 1.2) | (rng.random((size, size)) < 0.04), np.inf),
    }
    return CostSurface.from_elevation(
        heights, settings=TerrainSettings(**settings), zones=zones, by_road=noise() > 0.5
    )


def cell_shapes(surface, mask):
    row, column = np.nonzero(mask)
    corner = surface.lattice.to_metres(np.column_stack([column, row]).astype(float))
    x, y = corner.T
    return shapely.box(x, y - surface.cell_m, x + surface.cell_m, y)


def write_raster(path, values, pixel=30, west=WEST, north=NORTH, crs=UTM, **profile):
    profile = {"driver": "GTiff", "transform": from_origin(west, north, pixel, pixel)} | profile
    rows, columns = values.shape
    with rasterio.open(
        path, "w", height=rows, width=columns, count=1, dtype=values.dtype, crs=crs, **profile
    ) as file:
        file.write(values, 1)
    return path.name


def write_study(folder, terrain, **sections):
    (folder / "study.toml").write_text(tomli_w.dumps({"terrain": terrain, **sections}))
    return load_study(folder)


def lon_lat(east_m, south_m):
    """A place, measured from the test rasters' north-west corner."""
    return list(TO_DEGREES(WEST + east_m, NORTH - south_m))

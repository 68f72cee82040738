"""Small studies of buildings or people, drawn in metres from one corner of UTM zone 36N."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from readers_helpers import data_warnings

from workbench import load_study
from workbench.study import read_customers

UTM = "EPSG:32636"
ORIGIN = np.array([450_000.0, 300_000.0])


def box(west, south, east, north):
    return shapely.box(*np.add(ORIGIN, (west, south)), *np.add(ORIGIN, (east, north)))


def lattice(columns, rows, step_m, start=0.0):
    x, y = np.meshgrid(np.arange(columns), np.arange(rows))
    return np.column_stack([x.ravel(), y.ravel()]) * float(step_m) + start


def roofs(xy, area_m2=20.0):
    half = np.sqrt(np.broadcast_to(area_m2, len(xy)))[:, None] / 2
    return shapely.box(*(ORIGIN + xy - half).T, *(ORIGIN + xy + half).T)


def in_degrees(shapes):
    return gpd.GeoSeries(shapes, crs=UTM).to_crs(4326).to_numpy()


def write_layer(path, shapes, crs=UTM, **columns):
    layer = gpd.GeoDataFrame(columns, range(len(shapes)), geometry=list(shapes), crs=UTM)
    layer.to_crs(crs).to_file(path)
    return path.name


def write_points(path, xy, **columns):
    lon, lat = shapely.get_coordinates(in_degrees(shapely.points(ORIGIN + xy))).T
    pd.DataFrame({"lon": lon.round(9), "lat": lat.round(9), **columns}).to_csv(path, index=False)
    return path.name


def write_raster(path, values, transform, crs=UTM, nodata=None, unit=None):
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1}
    place = {"crs": crs, "transform": transform, "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", dtype=values.dtype, **shape, **place) as file:
        file.write(values, 1)
        if unit:
            file.units = [unit]
    return path.name


def north_up(cell_m, rows):
    return rasterio.Affine(cell_m, 0, ORIGIN[0], 0, -cell_m, ORIGIN[1] + rows * cell_m)


def study_of(folder, others=None, **district):
    (folder / "study.toml").write_text("")
    return load_study(folder, {"district": district} | (others or {}))


def read(folder, others=None, **district):
    """The customers of a district, and the warnings given on the way."""
    with data_warnings() as said:
        customers = read_customers(study_of(folder, others, **district), UTM)
    return customers, said


def local_xy(frame):
    return frame[["x", "y"]].to_numpy() - ORIGIN

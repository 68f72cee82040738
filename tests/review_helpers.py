"""Small studies on flat ground, with a submitted plan."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench import load_study

CRS = "EPSG:32736"
ORIGIN = np.array([400_000.0, 9_800_000.0])
# Three villages beside the grid and three far from it.
VILLAGES = np.array([(300, 0), (400, 3000), (500, 6000), (30e3, 0), (30e3, 5000), (36e3, 9000)])
SIZE = 40
BUILDINGS = f"""format = 1
crs = "{CRS}"
[district]
buildings = "buildings.gpkg"
grid = "grid.gpkg"
consumer_type = "tier3"
[generation]
monthly_insolation = {[5.5] * 12}
"""
SETTLEMENTS = f"""format = 1
[settlements]
path = "places.csv"
crs = "{CRS}"
mv_usd_per_km = 1000
mv_om_usd_per_km_year = 0
"""


def write_layer(path, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS).to_file(path)
    return path


def building_study(folder):
    """The study, and its buildings' positions in the file's order, village by village."""
    noise = np.random.default_rng(0).normal(size=(len(VILLAGES) * SIZE, 2))
    xy = ORIGIN + np.repeat(VILLAGES, SIZE, axis=0) + 35 * noise
    write_layer(folder / "buildings.gpkg", shapely.points(xy), id=np.arange(1, len(xy) + 1))
    write_layer(folder / "grid.gpkg", [shapely.LineString(np.add(ORIGIN, [(0, -1000), (0, 7000)]))])
    (folder / "study.toml").write_text(BUILDINGS)
    return load_study(folder), xy


def settlement_study(folder):
    """A source and four settlements on a line, whose costs can be added up by hand."""
    table = pd.DataFrame(
        {
            "id": [1, 2, 3, 4, 5],
            "name": ["Town", "Near", "Next", "Far", "Hamlet"],
            "x": ORIGIN[0] + np.array([0, 1000, 2000, 50_000, -9000]),
            "y": ORIGIN[1],
            "connected": ["yes", "no", "no", "no", "no"],
            "grid_internal_usd": 10_000,
            "minigrid_usd": [0, 15_000, 14_000, 20_000, 19_500],
            "standalone_usd": [0, 30_000, 30_000, 20_700, 30_000],
        }
    )
    table.to_csv(folder / "places.csv", index=False)
    (folder / "study.toml").write_text(SETTLEMENTS)
    return load_study(folder)


def submit(study, path, **settings):
    keys = {f"review.{key}": value for key, value in settings.items()}
    return study.with_overrides({"review.plan": str(path), **keys})


def submit_table(study, folder, settings=None, **columns):
    pd.DataFrame(columns).to_csv(folder / "submitted.csv", index=False)
    return submit(study, folder / "submitted.csv", **settings or {})

"""Write a master plan for a generated district, drawn by rules of thumb, for review."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.samples.district import CRS
from workbench.settlements.geometry import group_buildings

GRID_WITHIN_M = 2500
VILLAGE_BUILDINGS = 80


def write_submitted_plan(folder: str | Path) -> Path:
    """Add `submitted_plan.geojson` to a folder that `write_district` wrote.

    A cell whose buildings lie on average within 2.5 km of the grid gets the grid. Elsewhere, each
    village of 80 buildings or more gets a mini-grid, and everyone else a solar kit.
    """
    folder = Path(folder)
    cells, grid = (gpd.read_file(folder / f"{n}.geojson").to_crs(CRS) for n in ("cells", "grid"))
    table = pd.read_csv(folder / "buildings.csv")
    points = np.asarray(gpd.points_from_xy(table["lon"], table["lat"], crs=4326).to_crs(CRS))
    distance_m = shapely.distance(points, grid.union_all())
    rows, off_grid = [], np.ones(len(points), bool)
    for name, shape in zip(cells["name"], cells.geometry, strict=True):
        inside = shapely.intersects(shape, points)
        near = inside.any() and distance_m[inside].mean() < GRID_WITHIN_M
        off_grid &= ~(inside & near)
        rows.append((name, "Grid extension" if near else "Solar kits", shape))
    if len(points := points[off_grid]):
        village = group_buildings(shapely.get_coordinates(points), 100, 1500)
        for i, label in enumerate(np.flatnonzero(np.bincount(village) >= VILLAGE_BUILDINGS), 1):
            hull = shapely.convex_hull(shapely.multipoints(points[village == label]))
            rows.append((f"Mini-grid {i}", "Village mini-grid", hull.buffer(50, quad_segs=1)))
    layer = gpd.GeoDataFrame(rows, columns=["name", "technology", "geometry"], crs=CRS).to_crs(4326)
    layer.geometry = shapely.transform(layer.geometry.to_numpy(), lambda xy: xy.round(6))
    content = {"description": "Generated; nobody's real plan", **layer.to_geo_dict(drop_id=True)}
    path = folder / "submitted_plan.geojson"
    path.write_text(json.dumps(content, separators=(",", ":")) + "\n", "utf-8", newline="\n")
    return path

"""Write a generated district as the files of a study."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Transformer
from rasterio import features
from scipy.spatial import KDTree

from workbench.errors import InputError
from workbench.samples.landscape import Landscape, make_landscape
from workbench.samples.people import place_buildings, place_centres
from workbench.samples.roads import make_grid, make_roads

CRS = "EPSG:32735"
MIDDLE = np.array([790_020.0, 9_780_000.0])  # arbitrary, in Rwanda's western highlands
MOST_BUILDINGS = 5_000_000
MOST_CSV_ROWS = 200_000
KM2_PER_CELL = 5.0

STUDY = """\
# A generated district: see README.md.
format = 1
name = "Generated district of {buildings:,} buildings"
note = "All data are generated (seed {seed}) and describe no real place."

[terrain]
elevation = "elevation.tif"
cell_m = {cell_m:.0f}
roads = "roads.geojson"

[[terrain.zones]]
name = "Lake"
path = "lake.geojson"
forbidden = true

[[terrain.zones]]
name = "Wetlands"
path = "wetlands.geojson"
penalty = 10

[[terrain.zones]]
name = "Park"
path = "park.geojson"
penalty = 100

[district]
buildings = "{buildings_file}"
consumer_type = "tier2"
grid = "grid.geojson"
substations = "substations.geojson"
cells = "cells.geojson"
hydro_sites = "hydro_sites.geojson"
diesel_hubs = "diesel_hubs.geojson"
"""

README = """\
# Generated district

**Every file here is generated.** The district imitates Rwanda's hill country, but it describes no
real place, and its coordinates are arbitrary. It is {width_km:.0f} by {height_km:.0f} km. To write it again:

    from workbench.samples import write_district
    write_district("folder", buildings={buildings}, seed={seed})

| File | Holds |
|---|---|
| `{buildings_file}` | `id`, `lon`, `lat`, `type` and `households` |
| `elevation.tif` | Metres, on {cell_m:.0f} m cells in UTM 35S |
| `roads.geojson` | Roads, mostly along the ridges |
| `grid.geojson`, `substations.geojson` | The existing MV lines and what feeds them |
| `lake.geojson`, `wetlands.geojson`, `park.geojson` | Zones that lines avoid; nobody lives in them |
| `cells.geojson` | Administrative cells, with `name` |
| `hydro_sites.geojson` | Micro-hydro sites, with `name` and `capacity_kw` |
| `diesel_hubs.geojson` | Towns where diesel is sold |
"""  # noqa: E501


def write_district(folder: str | Path, buildings: int = 5000, seed: int = 0) -> Path:
    """Write a generated district to `folder`, and return the path of its `study.toml`.

    5,000 buildings cover 18 by 14 km, with MV lines in the west only. The area grows as the
    count to the power 0.8, so 1.6 million cover 180 by 140 km, with MV lines around most towns.
    Above 200,000 the buildings are written as Parquet. Files of the same names are replaced.
    """
    if not 1 <= buildings <= MOST_BUILDINGS:
        raise InputError(f"buildings: {buildings:,} cannot be used. Give 1 to {MOST_BUILDINGS:,}.")
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    stretch = (max(buildings, 500) / 5000) ** 0.4
    cell_m = 30.0 * min(3, int(np.ceil(stretch / 3)))
    land = make_landscape(rng, 18_000 * stretch, 14_000 * stretch, cell_m)
    centres = place_centres(rng, land, buildings)
    xy = centres[["x", "y"]].to_numpy()
    roads = make_roads(land, xy)
    people = place_buildings(rng, land, centres, roads.lines, buildings)

    towns = np.flatnonzero(centres["town"])
    substations = towns[: max(1, round(0.7 * len(towns)))]
    from_substation_m = KDTree(xy[substations]).query(xy)[0]
    if len(towns) == 1:
        served = np.argsort(xy[:, 0])[: max(2, len(xy) // 5)]
    else:
        served = np.flatnonzero(from_substation_m < 5500)
    grid = make_grid(roads, substations, served)
    hydro_xy, hydro_kw = _hydro_sites(land, xy[np.argsort(-from_substation_m)[: len(xy) // 2]])

    out = _Writer(folder, land)
    out.elevation()
    out.layer("roads", shapely.get_parts(shapely.line_merge(shapely.union_all(roads.lines))))
    out.layer("grid", grid, voltage_kv=[33] * len(grid), conductor=["ACSR 50"] * len(grid))
    out.layer("substations", shapely.points(xy[substations]), "Substation")
    out.layer("diesel_hubs", shapely.points(xy[towns]), "Town")
    out.layer("hydro_sites", shapely.points(hydro_xy), "Falls", capacity_kw=hydro_kw)
    out.layer("lake", _outlines(land, land.lake), "Lake")
    out.layer("wetlands", _outlines(land, land.wetland), "Wetland")
    out.layer("park", _outlines(land, land.park), "Park")
    out.layer("cells", _cells(rng, land, xy), "Cell")
    facts = {
        "buildings_file": out.buildings(people),
        "buildings": buildings,
        "seed": seed,
        "cell_m": cell_m,
        "width_km": land.size_m[0] / 1000,
        "height_km": land.size_m[1] / 1000,
    }
    out.text("README.md", README.format(**facts))
    return out.text("study.toml", STUDY.format(**facts))


def _hydro_sites(land: Landscape, villages_xy: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """A site for one remote village in three: those that are nearest to a fair stream."""
    fair = (land.catchment_km2 > 1.5) & ~land.near(land.lake | land.park | land.wetland)
    streams = np.flatnonzero(fair)
    distance_m, nearest = KDTree(land.centres(streams)).query(villages_xy)
    count = max(1, len(villages_xy) // 3)
    sites = np.unique(streams[nearest[np.argsort(distance_m)[:count]]])
    capacity_kw = (5 * land.catchment_km2.flat[sites]).clip(8, 60).round()
    return land.centres(sites), capacity_kw.astype(int).tolist()


def _outlines(land: Landscape, mask: np.ndarray) -> np.ndarray:
    """A mask's polygons, without the steps of its cells."""
    transform = rasterio.Affine(land.cell_m, 0, 0, 0, -land.cell_m, land.size_m[1])
    shapes = features.shapes(mask.astype(np.uint8), mask, transform=transform)
    stepped = np.array([shapely.geometry.shape(shape) for shape, _ in shapes])
    large = stepped[shapely.area(stepped) >= min(12 * land.cell_m**2, shapely.area(stepped).max())]
    return shapely.simplify(large, 0.9 * land.cell_m)


def _cells(rng: np.random.Generator, land: Landscape, centres_xy: np.ndarray) -> np.ndarray:
    """Cells that tile the district, numbered from the west. No border splits a village."""
    seeds = rng.uniform(0, land.size_m, (int(land.size_m.prod() / 1e6 / KM2_PER_CELL), 2))
    seeds = np.vstack([centres_xy, seeds[KDTree(centres_xy).query(seeds)[0] > 1200]])
    seeds = seeds[np.argsort(seeds[:, 0])]
    frame = shapely.box(0, 0, *land.size_m)
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=frame, ordered=True)
    return shapely.intersection(shapely.get_parts(cells), frame)


class _Writer:
    """Puts the landscape's own metres on the globe."""

    def __init__(self, folder: Path, land: Landscape) -> None:
        self.folder, self.land = folder, land
        self.corner = MIDDLE - land.size_m / 2
        self.to_degrees = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)

    def degrees(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack(self.to_degrees.transform(*(xy + self.corner).T)).round(6)

    def text(self, name: str, text: str) -> Path:
        (self.folder / name).write_text(text, encoding="utf-8", newline="\n")
        return self.folder / name

    def elevation(self) -> None:
        land, (west, south) = self.land, self.corner
        with rasterio.open(
            self.folder / "elevation.tif",
            "w",
            driver="GTiff",
            height=land.lake.shape[0],
            width=land.lake.shape[1],
            count=1,
            dtype="int16",
            crs=CRS,
            transform=rasterio.Affine(
                land.cell_m, 0, west, 0, -land.cell_m, south + land.size_m[1]
            ),
            nodata=-32768,
            compress="deflate",
            predictor=2,
            tiled=True,
        ) as raster:
            raster.write(land.elevation_m.round().astype(np.int16), 1)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION="Generated; no real place")

    def layer(self, name: str, shapes: np.ndarray, label: str = "", **columns: list) -> None:
        if label:
            digits = len(str(len(shapes)))
            names = [f"{label} {i + 1:0{digits}}" for i in range(len(shapes))]
            columns = {"name": names, **columns}
        rows = [
            json.dumps(
                {
                    "type": "Feature",
                    "properties": {key: values[i] for key, values in columns.items()},
                    "geometry": shapely.geometry.mapping(shape),
                },
                separators=(",", ":"),
            )
            for i, shape in enumerate(shapely.transform(shapes, self.degrees))
        ]
        head = '{"type":"FeatureCollection","description":"Generated; no real place","features":['
        self.text(f"{name}.geojson", head + "\n" + ",\n".join(rows) + "\n]}\n")

    def buildings(self, people: pd.DataFrame) -> str:
        lon, lat = self.degrees(people[["x", "y"]].to_numpy()).T
        table = pd.DataFrame({"id": np.arange(1, len(people) + 1), "lon": lon, "lat": lat})
        table = table.join(people[["type", "households"]])
        if len(table) > MOST_CSV_ROWS:
            table.to_parquet(self.folder / "buildings.parquet", index=False)
            return "buildings.parquet"
        table.to_csv(self.folder / "buildings.csv", index=False, lineterminator="\n")
        return "buildings.csv"

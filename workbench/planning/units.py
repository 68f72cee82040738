"""Where each consumer lies among the study's cells and administrative units, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.planning.district import District

OUTSIDE = "Outside every cell"
UNNAMED = "Unnamed"


@dataclass(frozen=True, eq=False)
class Units:
    """The units of one administrative level. Those of one name in different parents stay apart.

    `of_cell` is each cell's unit, from 0. `names` has a row a unit and a column a level, from the
    largest level down to this one.
    """

    of_cell: np.ndarray
    names: pd.DataFrame

    def __len__(self) -> int:
        return len(self.names)

    @property
    def full_names(self) -> np.ndarray:
        """Each unit's name and then its parents', such as "Ngomoromo, Pawor, Lokung"."""
        return np.array([", ".join(row[::-1]) for row in self.names.to_numpy()], object)


def units(cells: gpd.GeoDataFrame, levels: Sequence[str]) -> Units:
    """The units at the last of `levels`, such as `district.levels[:2]`. With none, the cells."""
    if not levels:
        return Units(np.arange(len(cells)), pd.DataFrame({"cell": cells["name"].to_numpy()}))
    paths = pd.DataFrame(cells[list(levels)]).astype(object).fillna(UNNAMED)
    of_cell, names = pd.MultiIndex.from_frame(paths).factorize(sort=True)
    return Units(of_cell, pd.DataFrame(list(names), columns=list(levels)))


def locate(cells: gpd.GeoDataFrame, xy: np.ndarray, nearest: bool = False) -> np.ndarray:
    """Each point's row in `cells`. One that lies in none gets -1, or else the `nearest`."""
    shapes, points = cells.geometry.to_numpy(), shapely.points(xy)
    found = np.full(len(points), -1)
    cell, point = shapely.STRtree(points).query(shapes, "intersects")
    found[point[::-1]] = cell[::-1]  # of two cells that overlap, the first
    if nearest:
        found[found < 0] = shapely.STRtree(shapes).nearest(points[found < 0])
    return found


def cell_of(district: District) -> np.ndarray:
    """Each record's row in the study's cells; the nearest, for one that lies in none."""
    assert district.cells is not None
    return locate(district.cells, district.consumers.xy, nearest=True)

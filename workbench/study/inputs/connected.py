"""Which of a study's consumers have electricity already."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from workbench.demand.census import Census, connect_by_share, connect_first
from workbench.demand.structures import position_order
from workbench.errors import warn
from workbench.study.inputs.grid import read_grid
from workbench.study.study import Study

_STEP_M = 10  # between the points of a line that distances are measured to


def mark_connected(
    study: Study,
    crs: Any,
    records: pd.DataFrame,
    census: Census,
    area: np.ndarray,
    on_map: np.ndarray,
) -> np.ndarray:
    """Those marked as connected, and as many more as the census's or the file's shares ask for.

    `area` is each record's entry in the census, and `on_map` each entry's mapped households.
    """
    connected = records["connected"].to_numpy(bool, copy=True)
    standing, household = (records["start_year"] == 0).to_numpy(), records["household"].to_numpy()
    by_census = standing & household & np.isfinite(census.connected_share)[area]
    by_column = standing & ~by_census & records["connected_share"].notna().to_numpy()
    if not by_census.any() and not by_column.any():
        return connected
    xy, households = records[["x", "y"]].to_numpy(), records["households"].to_numpy()
    order = position_order(records)
    distance_m = _distance_to_supply(study, crs, xy)
    rows = order[(by_column & ~connected)[order]]
    share = records["connected_share"].to_numpy()[rows]
    connected[rows] = connect_by_share(xy[rows], households[rows], share, distance_m[rows])
    # Growth brings homes and no connections, so the share is of the homes that were counted.
    wanted = np.nan_to_num(census.connected_share) * census.counted(on_map)
    wanted -= census.total(area, households * (connected & by_census))
    rows = order[(by_census & ~connected)[order]]
    nearest = np.argsort(distance_m[rows], kind="stable")
    connected[rows] = connect_first(area[rows], nearest, households[rows], wanted)
    return connected


def _distance_to_supply(study: Study, crs: Any, xy: np.ndarray) -> np.ndarray:
    """Metres to the nearest existing transformer, else to the grid; failing both, to neighbours."""
    with warnings.catch_warnings(action="ignore"):  # given when the grid is read for use
        grid = read_grid(study, crs)
    lines = shapely.segmentize(np.concatenate([grid.grid, grid.substations]), _STEP_M)
    for supply in (grid.transformers[["x", "y"]].to_numpy(float), shapely.get_coordinates(lines)):
        if len(supply):
            return cKDTree(supply).query(xy, workers=-1)[0]
    warn(
        f"{study.path.name}: some homes are connected, but no grid or transformer shows which. "
        "Those in the densest places were taken. Set district.grid or existing_transformers."
    )
    return cKDTree(xy).query(xy, [min(len(xy), 20)], workers=-1)[0][:, 0]

"""Why plans differ: cell by cell, and with or without sight of the terrain."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.planning.assignment import GRID, MODES
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import centres
from workbench.planning.methods.castalia import cells
from workbench.planning.methods.changes import network_usd_near, off_network_usd
from workbench.planning.methods.comparison import make_plan
from workbench.planning.plan import Plan
from workbench.planning.units import cell_of

_REASONS = (
    "Castalia extends the grid to a cell that cannot pay for it",
    "Castalia wires scattered homes along with the village",
    "Castalia keeps off the grid a place that REM can feed",
    "Castalia gives village and outlying farms one off-grid technology",
    "Same modes; the lines of other cells cross here, or mini-grids are cut differently",
)


def disagreements(evaluator: Evaluator, castalia: Plan, rem: Plan) -> pd.DataFrame:
    """A row for each of Castalia's cells, dearest first. `extra_usd_per_year` adds up to the gap.

    A cell bears its consumers' supply, the grid lines built only for those of them on whom the
    plans disagree, and the other grid lines that pass nearest to them.
    """
    district = evaluator.district
    label = cells(district)[0]
    count, households = label.max() + 1, district.consumers.households

    def by_mode(plan: Plan) -> np.ndarray:
        slot = label * len(MODES) + plan.assignment.mode
        return np.bincount(slot, households, count * len(MODES)).reshape(count, -1)

    theirs, ours = by_mode(castalia).argmax(axis=1), by_mode(rem)
    consumers = ours.sum(axis=1)
    differs = castalia.assignment.mode != rem.assignment.mode
    differing = np.bincount(label, households * differs)
    extra_usd = _located_usd(castalia, differs) - _located_usd(rem, differs)
    fed = ours[:, GRID] > 0
    reason = np.select(
        [differing == 0, (theirs == GRID) & ~fed, theirs == GRID, fed], [4, 0, 1, 2], 3
    )
    names = np.array([f"Square {i + 1}" for i in range(count)], object)
    if district.cells is not None:
        names = district.cells["name"].to_numpy()[np.unique(cell_of(district))]
    grid_km = np.full(count, np.inf)
    np.minimum.at(grid_km, label, evaluator.designer.tap_km)
    middles = centres(district.consumers.xy, label, households)
    table = {
        "cell": names,
        "consumers": consumers,
        "differing_consumers": differing,
        "castalia_mode": np.array(MODES, object)[theirs],
        **{f"rem_{mode}_share": ours[:, i] / consumers for i, mode in enumerate(MODES)},
        "grid_distance_km": np.where(np.isfinite(grid_km), grid_km, np.nan),
        "extra_usd_per_year": np.bincount(label, extra_usd),
        "reason": np.array(_REASONS, object)[reason],
        "x_m": middles[:, 0],
        "y_m": middles[:, 1],
    }
    frame = pd.DataFrame(table)
    return frame.sort_values(
        "extra_usd_per_year", ascending=False, kind="stable", ignore_index=True
    )


def _located_usd(plan: Plan, differs: np.ndarray) -> np.ndarray:
    grid, usd = plan.grid, off_network_usd(plan)
    theirs = grid.downstream(((grid.row >= 0) & ~differs[grid.row]).astype(float)) == 0
    usd[grid.rows] += grid.consumer_share(grid.annual_usd * theirs)
    return usd + network_usd_near(grid, KDTree(plan.district.consumers.xy), ~theirs)


def terrain_blind(evaluator: Evaluator, method: str = "rem") -> tuple[Plan, Plan]:
    """A method's plan made as if the ground were flat and open: as believed, and as built.

    The second is the same assignment, designed and priced over the real terrain.
    """
    believed = make_plan(replace(evaluator.district, surface=None), method)
    return believed, evaluator.draft(believed.assignment, method)

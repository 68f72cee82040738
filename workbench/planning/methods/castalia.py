"""Castalia's rule (Drouin, 4.1.2.1.5): one technology a cell, chosen by MVmax."""

import numpy as np
import shapely

from workbench.planning.assignment import GRID, Assignment, renumber
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import squares
from workbench.planning.methods.places import internal_grid_usd, price_places, within_cap
from workbench.planning.units import cell_of


def castalia(evaluator: Evaluator, net_of_grid_cost: bool | None = None) -> Assignment:
    """A cell goes on the grid if its MVmax exceeds the distance to its nearest neighbour's edge.

    MVmax, in km, is the cell's cheapest off-grid cost over the cost of a km of MV. The rule does
    not ask where the grid really is.
    """
    district = evaluator.district
    label, distance_km = cells(district)
    places = price_places(evaluator, label)
    if not evaluator.has_grid:
        return places.assignment(False)
    if net_of_grid_cost is None:
        net_of_grid_cost = district.planning.castalia_net_of_grid_cost
    budget_usd = places.offgrid_usd - (
        internal_grid_usd(evaluator, label) if net_of_grid_cost else 0
    )
    line_usd = distance_km * evaluator.mv_usd_per_km
    chosen = within_cap(evaluator, places, lambda usd: budget_usd - usd * places.peak_kw > line_usd)
    cut_off = (chosen.mode == GRID) & np.isinf(evaluator.designer.tap_km)
    if not cut_off.any():
        return chosen
    # The part of a grid cell that no line can reach, such as an island, is a cell of its own.
    parts = price_places(evaluator, renumber(2 * label + cut_off))
    return chosen.mixed(parts.assignment(False), np.flatnonzero(cut_off))


def cells(district: District) -> tuple[np.ndarray, np.ndarray]:
    """Each record's cell, and for each inhabited cell the km from its centre to the next one."""
    if district.cells is None:
        side_km = district.planning.castalia_cell_km
        label = squares(district.consumers.xy, side_km * 1000)
        return label, np.full(label.max() + 1, side_km / 2)
    shapes = district.cells.geometry.to_numpy()
    used, label = np.unique(cell_of(district), return_inverse=True)
    middles = shapely.centroid(shapes[used])
    if len(shapes) == 1:
        return label, shapely.distance(middles, shapely.boundary(shapes)) / 1000
    tree, distance_m = shapely.STRtree(shapes), np.empty(len(used))
    for i, (own, middle) in enumerate(zip(used, middles, strict=True)):
        # No cell is farther than the nearest that is not its own, which bounds the search.
        nearest = tree.query_nearest(shapes[own], exclusive=True)
        radius_m = shapely.distance(middle, shapes[nearest]).min(initial=np.inf)
        near = tree.query(middle, "dwithin", min(radius_m, 1e8) + 1)
        distance_m[i] = shapely.distance(middle, shapes[near[near != own]]).min()
    return label, distance_m / 1000

"""Network Planner's rule on buildings: group them into settlements, then pool their MVmax."""

import numpy as np

from workbench.planning.assignment import Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import centres
from workbench.planning.places import internal_grid_usd, price_places, within_cap
from workbench.settlements.geometry import group_buildings
from workbench.settlements.rules import pooled_on_grid


def mvmax(evaluator: Evaluator) -> Assignment:
    """MVmax is what a settlement saves on the grid, before its link, in km of MV."""
    district = evaluator.district
    xy, grouping = district.consumers.xy, district.settlements
    label = group_buildings(xy, grouping.group_gap_m, grouping.group_span_m)
    places = price_places(evaluator, label)
    if not evaluator.has_grid:
        return places.assignment(False)
    saving_usd = places.offgrid_usd - internal_grid_usd(evaluator, label)
    middles = centres(xy, label, district.energy_kwh)

    def on_grid(price: float) -> np.ndarray:
        mvmax_km = (saving_usd - price * places.peak_kw) / evaluator.mv_usd_per_km
        return pooled_on_grid(
            middles, mvmax_km, district.taps, district.surface, reach=evaluator.designer.reach
        )

    return within_cap(evaluator, places, on_grid)

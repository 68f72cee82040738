"""Network Planner's rule on buildings: group them into settlements, then pool their MVmax."""

import numpy as np

from workbench.planning.assignment import Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import centres
from workbench.planning.methods.places import internal_grid_usd, price_places, within_cap
from workbench.settlements.geometry import group_buildings
from workbench.settlements.links import Links
from workbench.settlements.rules import pooled


def mvmax(evaluator: Evaluator) -> Assignment:
    """MVmax is what a settlement saves on the grid, before its link, in km of MV."""
    district = evaluator.district
    xy, settings = district.consumers.xy, district.planning
    gap_m = settings.mvmax_gap_m or _affordable_m(evaluator)
    label = group_buildings(xy, gap_m, settings.mvmax_span_m)
    places = price_places(evaluator, label)
    if not evaluator.has_grid:
        return places.assignment(False)
    saving_usd = places.offgrid_usd - internal_grid_usd(evaluator, label)
    middles = centres(xy, label, district.energy_kwh)
    links = Links(middles, district.taps, district.surface, reach=evaluator.designer.reach)

    def on_grid(price: float) -> np.ndarray:
        mvmax_km = (saving_usd - price * places.peak_kw) / evaluator.mv_usd_per_km
        return pooled(links.with_taps(evaluator.switchgear_km), mvmax_km)[0]

    return within_cap(evaluator, places, on_grid)


def _affordable_m(evaluator: Evaluator) -> float:
    """The LV that the median building pays for by taking the grid rather than its own system."""
    district = evaluator.district
    spare_usd = max(float(np.median(evaluator.grid_saving_usd)), 0.0)
    return district.network.service_max_m + 1000 * spare_usd / max(evaluator.lv_usd_per_km, 1e-9)

"""Straight-line models of the evaluator's costs, from which moves are proposed.

Nothing here prices a plan: every proposal goes back to the evaluator.
"""

from dataclasses import dataclass

import numpy as np

from workbench.network.rules import zone_radius_m
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import span_km

_TYPICAL_CONSUMERS = 80


@dataclass(frozen=True, eq=False)
class MinigridModel:
    """A mini-grid's yearly cost before its lines: `site_usd` plus `consumer_usd` of each member."""

    site_usd: float
    consumer_usd: np.ndarray
    energy_usd_per_kwh: float


def minigrid_model(evaluator: Evaluator, hydro: bool) -> MinigridModel:
    """The tangent of the look-up table at a village with the district's own mix of consumers."""
    district = evaluator.district
    rows = np.arange(len(district))
    mix = district.counts(rows, np.zeros_like(rows), 1)
    mix *= _TYPICAL_CONSUMERS / mix.sum()
    diesel = evaluator.diesel_usd_per_litre
    prices = np.array([diesel.min(), diesel.max()])
    low, high = per_type_usd(evaluator, np.repeat(mix, 2, axis=0), prices, np.zeros(2))
    kind = district.consumers.type_index
    remote = (diesel - prices[0]) / max(prices[1] - prices[0], 1e-9)
    each_usd = low[kind] + remote * (high - low)[kind]
    near, site = evaluator.near_hydro.T
    if hydro and len(near):
        site_kw = evaluator.site_kw
        mixes, price = np.repeat(mix, len(site_kw), axis=0), np.full(len(site_kw), diesel.mean())
        each_usd[near] = per_type_usd(evaluator, mixes, price, site_kw)[site, kind[near]]
    site_usd = float(district.offgrid.table.cost(mix, prices[0])[0] - mix[0] @ low)
    connection_usd = district.network.minigrid_connection_usd * evaluator.designer.yearly_share
    energy_kwh = max(mix[0] @ district.types.energy_kwh_per_year, 1e-9)
    consumer_usd = (each_usd + connection_usd) * district.consumers.households
    return MinigridModel(max(site_usd, 0.0), consumer_usd, float(mix[0] @ low / energy_kwh))


def per_type_usd(
    evaluator: Evaluator, counts: np.ndarray, diesel: np.ndarray, hydro_kw: np.ndarray
) -> np.ndarray:
    """What one more consumer of each type (columns) adds to each mini-grid's supply (rows)."""
    table, types = evaluator.district.offgrid.table, counts.shape[1]
    more = (counts[:, None, :] + np.eye(types)).reshape(-1, types)
    after = table.cost(more, np.repeat(diesel, types), np.repeat(hydro_kw, types))
    return after.reshape(-1, types) - table.cost(counts, diesel, hydro_kw)[:, None]


def hydro_lines(evaluator: Evaluator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Records within reach of a hydro site, the site, and a line from it; dearest line first."""
    near, site = evaluator.near_hydro.T
    ground, network = evaluator.ground, evaluator.district.network
    km = span_km(ground.surface, (ground.site_xy[site], ground.xy[near]), longest_routed_km=0)[1]
    # Such a line carries a village, so it is twice the lightest LV where that reaches, or else MV.
    in_reach = np.hypot(*(ground.site_xy[site] - ground.xy[near]).T) < zone_radius_m(network)
    usd = np.minimum(
        np.where(in_reach, 2 * km * evaluator.lv_usd_per_km, np.inf),
        km * evaluator.mv_usd_per_km + 2 * evaluator.transformer_usd,
    )
    order = np.argsort(-usd, kind="stable")
    return near[order], site[order], usd[order]

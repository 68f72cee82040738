"""REM-style planning (Drouin, 2.4 and 3.3.2): cluster twice, then compare real designs."""

from typing import Any

import numpy as np

from workbench.graphs import components
from workbench.network.rules import design_curves, design_load_kw
from workbench.planning.assignment import Assignment, renumber
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import (
    LONGEST_ROUTED_MV_KM,
    central_members,
    centres,
    neighbour_spans,
)
from workbench.planning.methods import clustering as c
from workbench.planning.methods.castalia import cells
from workbench.planning.methods.extents import extents, zone_limits
from workbench.planning.methods.marginal import hydro_lines, minigrid_model
from workbench.planning.methods.places import (
    Places,
    internal_grid_usd,
    price_places,
    scarcity_price,
)


def rem(evaluator: Evaluator, label: np.ndarray) -> Assignment:
    """Each off-grid cluster takes its cheapest mode, alone or as part of a grid extension."""
    places = price_places(evaluator, label)
    if not evaluator.has_grid:
        return places.assignment(False)
    return places.assignment(_GridStage(evaluator, places).decide())


def offgrid_clusters(evaluator: Evaluator, apart_from: float = np.inf) -> np.ndarray:
    """Each record's cluster, from 0, when only off-grid supply is considered."""
    district, settings = evaluator.district, evaluator.district.planning
    pairs, km, effective_km = evaluator.ground.neighbours
    start, rows = _start(evaluator), np.arange(len(district))
    count = start.max() + 1
    counts = district.counts(rows, start, count)
    weight = np.maximum(district.energy_kwh, 1e-9)
    model = minigrid_model(evaluator, hydro=True)

    clusters = np.zeros((count, c.COLUMNS))
    x, y = (district.consumers.xy - district.consumers.xy.min(axis=0)).T
    for column, values in (
        (c.WEIGHT, weight),
        (c.X, weight * x),
        (c.Y, weight * y),
        (c.HEADS, district.consumers.households),
        (c.DIESEL, weight * evaluator.diesel_usd_per_litre),
        (c.SPARE_USD, evaluator.standalone_usd - model.consumer_usd),
    ):
        clusters[:, column] = np.bincount(start, values)
    clusters[:, c.PEAK_KW] = design_load_kw(counts, district.types, district.network)
    clusters[:, c.HYDRO_LINE_USD] = np.inf
    near, site, line_usd = hydro_lines(evaluator)
    clusters[start[near], c.HYDRO_KW] = evaluator.site_kw[site]
    clusters[start[near], c.HYDRO_LINE_USD] = line_usd
    table = district.offgrid.table
    diesel = clusters[:, c.DIESEL] / clusters[:, c.WEIGHT]
    clusters[:, c.SUPPLY_USD] = np.minimum(
        table.cost(counts, diesel),
        table.cost(counts, diesel, clusters[:, c.HYDRO_KW]) + clusters[:, c.HYDRO_LINE_USD],
    )

    lines = evaluator.designer.line_arrays(model.energy_usd_per_kwh, grid=False)
    ties, leader = _priced(evaluator, start[pairs], km, effective_km, lines), np.arange(count)
    loads = c.DesignLoads(
        np.ascontiguousarray(design_curves(district.types, district.network)),
        np.array(district.types.household, bool),
        float(district.network.diversity_factor),
    )
    extent, factor = extents(district.consumers.xy, start, count), float(settings.rem_pair_factor)
    c.merge_offgrid(
        ties, leader, clusters, counts, extent, loads, table.arrays, factor, float(apart_from)
    )
    return renumber(leader[start])


def _priced(
    evaluator: Evaluator, pairs: np.ndarray, km: np.ndarray, effective_km: np.ndarray, lines: Any
) -> c.Ties:
    district = evaluator.district
    return c.Ties(
        np.ascontiguousarray(pairs),
        km,
        effective_km,
        lines,
        evaluator.transformer_usd,
        district.network.service_max_m / 1000,
        evaluator.drop_saving_usd_per_km,
        district.planning.rem_order == "simultaneous",
        zone_limits(district.network),
    )


def _start(evaluator: Evaluator) -> np.ndarray:
    district, settings = evaluator.district, evaluator.district.planning
    if settings.rem_start == "cells":
        return cells(district)[0]
    if settings.rem_start == "distance":
        pairs, length_km, _ = evaluator.ground.neighbours
        return components(pairs[length_km * 1000 <= settings.rem_start_distance_m], len(district))
    return np.arange(len(district))


class _GridStage:
    """Merges off-grid clusters into candidates for the grid, and decides on each."""

    def __init__(self, evaluator: Evaluator, places: Places) -> None:
        self.evaluator, self.places = evaluator, places
        district, label = evaluator.district, places.label
        middles = centres(district.consumers.xy, label, district.energy_kwh)
        reach = evaluator.designer.reach
        own_km = evaluator.designer.tap_km
        self.closest_km = np.full(len(places), np.inf)
        np.minimum.at(self.closest_km, label, own_km)
        # A centre may fall in a lake that the cluster surrounds.
        mean_km = np.bincount(label, own_km) / np.bincount(label)
        feeder_km = np.minimum(reach.lookup(middles)[0], mean_km) + evaluator.switchgear_km
        on_usd = internal_grid_usd(evaluator, label)
        design_kw = np.bincount(label, evaluator.design_kw)
        self.clusters = np.column_stack([places.offgrid_usd, on_usd, design_kw, feeder_km])
        self.extent = extents(district.consumers.xy, label, len(places))
        self.heads = np.bincount(label, district.consumers.households)
        lines = evaluator.designer.line_arrays(evaluator.tariff.energy_usd_per_kwh)
        near, gap_km = cluster_ties(evaluator, label, middles, lines)
        pairs, km, effective_km = _village_ties(evaluator, places)
        self.ties = near._replace(
            pairs=np.vstack([near.pairs, pairs]),
            length_km=np.append(near.length_km, km),
            effective_km=np.append(near.effective_km, effective_km),
        )
        self.gap_km = np.append(gap_km, effective_km)

    def merge(self, price: float) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's candidate, and whether by estimate that candidate pays."""
        clusters, leader = self.clusters.copy(), np.arange(len(self.places))
        clusters[:, c.ON_USD] += price * self.places.peak_kw
        zones = self.extent.copy(), self.heads.copy()
        c.merge_for_grid(self.ties, self.gap_km, leader, clusters, *zones)
        saving_usd = clusters[:, c.OFF_USD] - clusters[:, c.ON_USD]
        pays = saving_usd / self.evaluator.mv_usd_per_km > clusters[:, c.FEEDER_KM]
        return leader, pays[leader]

    def decide(self) -> np.ndarray:
        """Which clusters go on the grid: each candidate as a whole, then each left over alone."""
        label = self.places.label
        price = scarcity_price(self.evaluator, lambda p: np.flatnonzero(self.merge(p)[1][label]))
        on_grid = np.zeros(len(self.places), bool)
        if price < np.inf:
            self._compare(self.merge(price)[0], price, on_grid)
            self._compare(np.arange(len(on_grid)), price, on_grid)
        return on_grid

    def _compare(self, candidate: np.ndarray, price: float, on_grid: np.ndarray) -> None:
        evaluator, places, label = self.evaluator, self.places, self.places.label
        supply_usd = np.bincount(label, evaluator.grid_supply_usd) + price * places.peak_kw
        budget_usd = np.bincount(candidate, (places.offgrid_usd - supply_usd) * ~on_grid)
        # No design is needed for a candidate that could not even pay for its way to the grid.
        closest_km = np.full(len(budget_usd), 1e9)
        np.minimum.at(closest_km, candidate, self.closest_km)
        least_km = 0.9 * closest_km + evaluator.switchgear_km
        least_usd = least_km * evaluator.mv_usd_per_km + evaluator.transformer_usd
        hopeful = np.flatnonzero(budget_usd > least_usd)
        kw = np.maximum(np.bincount(candidate, places.peak_kw), 1e-9)
        order = np.argsort(candidate[label], kind="stable")
        ends = np.cumsum(np.bincount(candidate[label]))
        capped = evaluator.district.planning.grid_cap_kw is not None
        for one in hopeful[np.argsort(((least_usd - budget_usd) / kw)[hopeful], kind="stable")]:
            rows = order[ends[one - 1] if one else 0 : ends[one]]
            if capped:
                chosen = np.append(np.flatnonzero(on_grid[label]), rows)
                if evaluator.over_cap(evaluator.policy.on_grid(chosen)):
                    continue
            if evaluator.grid_network(rows).annual_usd.sum() < budget_usd[one]:
                on_grid[label[rows]] = True


def _village_ties(
    evaluator: Evaluator, places: Places
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lines between neighbouring mini-grids, cheapest first, with true and effective km.

    Otherwise two villages could be joined only by way of the lone farms between them.
    """
    district = evaluator.district
    villages = np.flatnonzero(places.minigrid_usd < places.standalone_usd)
    xy = central_members(district.consumers.xy, places.label, district.energy_kwh)[villages]
    pairs, km, effective_km = neighbour_spans(district.surface, xy, LONGEST_ROUTED_MV_KM)
    return villages[pairs], km, effective_km


def cluster_ties(
    evaluator: Evaluator, label: np.ndarray, middles: np.ndarray, lines: Any
) -> tuple[c.Ties, np.ndarray]:
    """Lines between neighbouring clusters' centres, closest first, and the gaps in effective km."""
    pairs, length_km, effective_km = evaluator.ground.neighbours
    ends = np.sort(label[pairs], axis=1)
    between = ends[:, 0] != ends[:, 1]
    keys = np.where(between, ends[:, 0] * len(middles) + ends[:, 1], -1)
    first = np.sort(np.unique(keys, return_index=True)[1])
    first = first[between[first]]
    inner = ~between & (effective_km < 2 * length_km)
    stretch = (effective_km[inner].sum() + 1e-9) / (length_km[inner].sum() + 1e-9)
    apart_km = np.hypot(*(middles[ends[first, 0]] - middles[ends[first, 1]]).T) / 1000
    inside_km = np.maximum(apart_km - length_km[first], 0)
    km, gap_km = length_km[first] + inside_km, effective_km[first]
    return _priced(evaluator, ends[first], km, gap_km + inside_km * stretch, lines), gap_km

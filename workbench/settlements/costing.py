"""What each mode costs a settlement of which only the people or the buildings are known.

Generation is `OffGrid`'s, and prices are the catalogue's, as in a building-level plan. The network
inside a settlement is estimated from its size, not designed.
"""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.graphs import distance_km
from workbench.network import Catalogue, NetworkSettings
from workbench.network.rules import MV_PER_ZONE, design_load_kw, estimate_place
from workbench.settlements.settings import SettlementSettings
from workbench.settlements.trees import spanning
from workbench.supply.offgrid.costs import OffGrid
from workbench.supply.offgrid.rivers import MONTHS, monthly_kw

HYDRO_COLUMNS = ["settlement", "site", "distance_km", "capacity_kw"]
SPAN = 0.65  # mean edge of the shortest tree through random points, in units of their spacing


@dataclass(frozen=True, eq=False)
class Communities:
    """The facts about each settlement that no price changes."""

    type_names: tuple[str, ...]
    counts: np.ndarray  # consumers of each type
    connections: np.ndarray
    lv_km: np.ndarray
    service_km: np.ndarray
    area_km2: np.ndarray
    hub_km: np.ndarray  # to where diesel has its base price
    hydro: pd.DataFrame  # a row a site within reach of a settlement: `HYDRO_COLUMNS` and any months
    solar_years: tuple[np.ndarray, ...]
    solar_year: np.ndarray  # which of those each settlement has
    circle_km2: np.ndarray | None = None  # of the least circle round its buildings, where known


def yearly_costs(
    places: Communities,
    offgrid: OffGrid,
    catalogue: Catalogue,
    network: NetworkSettings,
    settings: SettlementSettings,
    grid_usd: np.ndarray,
    reinforcement_usd_per_kw: float,
    may_have_plant: np.ndarray,
) -> np.ndarray:
    """USD a year on the grid (without the link), on a mini-grid and standalone, as columns.

    Parameters
    ----------
    places
        Each settlement's consumers, spread, sun and river.
    offgrid
        The consumer types, prices, kits and service floor. Its solar year is not used.
    catalogue, network, settings
        The prices of lines and transformers, and the rules of practice.
    grid_usd
        The yearly cost of each settlement's energy, outages and management on the grid.
    reinforcement_usd_per_kw
        The investment upstream for each kW of expected peak.
    may_have_plant
        A mask of the settlements that a method may give a mini-grid. They claim rivers first.

    Returns
    -------
    numpy.ndarray
        A row a settlement and a column a mode.
    """
    share = offgrid.finance.yearly_share(network.life_years)
    peak_kw = (places.counts @ offgrid.types.design_kw).max(axis=1)
    grid_network_usd, own_network_usd = network_usd(
        places, offgrid.types, catalogue, network, settings
    )
    on_grid = grid_usd + share * (grid_network_usd + peak_kw * reinforcement_usd_per_kw)
    plant, alone = _generation(places, offgrid, share * catalogue.mv_usd_per_km, may_have_plant)
    minigrid = plant + share * own_network_usd
    # Where nobody lives there is nothing to build, though a line may pass through.
    return np.column_stack([on_grid, minigrid, alone]) * (places.connections > 0)[:, None]


def network_usd(
    places: Communities,
    types: ConsumerTypes,
    catalogue: Catalogue,
    network: NetworkSettings,
    settings: SettlementSettings,
) -> tuple[np.ndarray, np.ndarray]:
    """The investment in each settlement's own network: on the grid, and as a mini-grid."""
    counts, area_km2 = places.counts, places.area_km2
    design_kw = design_load_kw(counts, types, network)
    circles = np.ceil(area_km2 / (np.pi * (settings.transformer_reach_m / 1000) ** 2))
    circles = np.clip(circles, 1, np.maximum(places.connections, 1))
    spread_km2 = area_km2 if places.circle_km2 is None else places.circle_km2
    by_rules = estimate_place(places.connections, design_kw, spread_km2, catalogue, network).zones
    zones = np.maximum(circles, by_rules)
    zone_kva = design_load_kw(counts / zones[:, None], types, network) / network.power_factor
    transformers_usd = zones * catalogue.transformer_usd(zone_kva)
    inner_mv_km = np.maximum(
        (circles - 1) * np.sqrt(area_km2 / circles),
        MV_PER_ZONE * (by_rules - 1) * np.sqrt(spread_km2 / by_rules),
    )
    lines_usd = (
        places.lv_km * catalogue.lv_usd_per_km
        + places.service_km * 1000 * network.service_usd_per_m
        + inner_mv_km * catalogue.mv_usd_per_km
    )
    step_up_usd = catalogue.transformer_usd(design_kw / network.power_factor)
    backbone_usd = (zones > 1) * (transformers_usd + step_up_usd)
    return (
        lines_usd + transformers_usd + places.connections * network.grid_connection_usd,
        lines_usd + backbone_usd + places.connections * network.minigrid_connection_usd,
    )


def _generation(
    places: Communities, offgrid: OffGrid, mv_usd_per_km: float, may_have_plant: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Yearly cost of a mini-grid's plant, and of a system for each consumer."""
    counts, diesel = places.counts, offgrid.diesel_price(places.hub_km)
    plant, alone = np.zeros(len(counts)), np.zeros(len(counts))
    near, site = places.hydro[HYDRO_COLUMNS[:2]].to_numpy(np.int64).T
    river_kw = monthly_kw(places.hydro)
    steady = np.ptp(river_kw, axis=1) == 0
    with_hydro = places.hydro["distance_km"].to_numpy(float) * mv_usd_per_km
    for year, solar in enumerate(places.solar_years):
        here = (places.solar_year == year) & (places.connections > 0)
        if not here.any():
            continue
        given = offgrid.settings, offgrid.finance, (here[near] & steady).any()
        local = OffGrid(offgrid.types, solar, *given, offgrid.kits, offgrid.standalone_type)
        plant[here] = local.table.cost(counts[here], diesel[here])
        rows, kinds = np.nonzero(counts * here[:, None])
        each_usd = local.standalone(diesel[rows], kinds).annual_cost_usd
        alone += np.bincount(rows, each_usd * counts[rows, kinds], len(counts))
        if (offers := here[near] & steady).any():
            rows = near[offers]
            with_hydro[offers] += local.table.cost(counts[rows], diesel[rows], river_kw[offers, 0])
        if (offers := here[near] & ~steady).any():  # the table knows no dry season
            rows = near[offers]
            sized = local.size(counts[rows], diesel[rows], river_kw[offers])
            with_hydro[offers] += sized.annual_cost_usd
    # A river serves one settlement: the one that gains most by it.
    gain = np.minimum(plant, alone)[near] - with_hydro
    rivers, served = set(), set()
    for k in np.lexsort((-gain, ~may_have_plant[near])):
        if with_hydro[k] < plant[near[k]] and site[k] not in rivers and near[k] not in served:
            plant[near[k]] = with_hydro[k]
            rivers.add(site[k])
            served.add(near[k])
    return plant, alone


def lv_km_of_households(households: np.ndarray, area_km2: np.ndarray) -> np.ndarray:
    """LV line for homes spread evenly over an area: a tree of n − 1 spans of 0.65·√(A/n)."""
    return np.maximum(households - 1, 0) * SPAN * np.sqrt(area_km2 / np.maximum(households, 1))


def hydro_offers(
    xy: np.ndarray, label: np.ndarray, sites: gpd.GeoDataFrame | None, km: float
) -> pd.DataFrame:
    """The sites within `km` of any point that bears each settlement's label."""
    if sites is None:
        return pd.DataFrame(np.zeros((0, 4)), columns=HYDRO_COLUMNS)
    tree = KDTree(shapely.get_coordinates(sites.geometry))
    near = KDTree(xy).sparse_distance_matrix(tree, km * 1000, output_type="ndarray")
    offers = label[near["i"]], near["j"], near["v"] / 1000
    table = pd.DataFrame(dict(zip(HYDRO_COLUMNS, offers, strict=False)))
    output = sites.filter(["capacity_kw", *MONTHS]).reset_index(drop=True)
    return table.groupby(HYDRO_COLUMNS[:2], as_index=False).min().join(output, on="site")


def form_communities(
    consumers: Consumers,
    label: np.ndarray,
    offgrid: OffGrid,
    service_max_m: float,
    hubs_xy: np.ndarray,
    sites: gpd.GeoDataFrame | None,
    hydro_reach_km: float,
) -> tuple[np.ndarray, Communities]:
    """The centres of the settlements that `label` groups the buildings into, and their facts.

    `sites` are the hydro sites. Lines follow each settlement's spanning tree.
    """
    xy, weight = consumers.xy, consumers.households
    count, names = label.max() + 1, offgrid.types.names
    counts = np.zeros((count, len(names)))
    np.add.at(counts, (label, consumers.type_index), weight)
    connections = counts.sum(axis=1)
    centres = np.column_stack([np.bincount(label, weight * axis) / connections for axis in xy.T])
    # Lines end at the building nearest the centre, which unlike the centre is never in a lake.
    order = np.lexsort((np.hypot(*(xy - centres[label]).T), label))
    centres = xy[order[np.searchsorted(label[order], np.arange(count))]]
    corners = pd.DataFrame(xy).groupby(label)
    span_km = np.hypot(*(corners.max() - corners.min()).to_numpy().T) / 1000
    radius_m = shapely.minimum_bounding_radius(shapely.multipoints(xy[order], indices=label[order]))

    pairs = neighbour_pairs(xy)
    pairs = pairs[label[pairs[:, 0]] == label[pairs[:, 1]]]
    pairs = pairs[np.argsort(distance_km(xy, pairs), kind="stable")]
    pairs = pairs[spanning(pairs, np.ones(len(xy), bool))]
    km, owner = distance_km(xy, pairs), label[pairs[:, 0]]
    ends_branch = (np.bincount(pairs.ravel(), minlength=len(xy))[pairs] == 1).any(axis=1)
    drop = ends_branch & (km * 1000 <= service_max_m)
    return centres, Communities(
        type_names=names,
        counts=counts,
        connections=connections,
        lv_km=np.bincount(owner, km * ~drop, count),
        service_km=np.bincount(owner, km * drop, count),
        area_km2=np.pi * (span_km / 2) ** 2,
        hub_km=KDTree(hubs_xy).query(centres)[0] / 1000 if len(hubs_xy) else np.zeros(count),
        hydro=hydro_offers(xy, label, sites, hydro_reach_km),
        solar_years=(offgrid.solar_kw_per_kwp,),
        solar_year=np.zeros(count, int),
        circle_km2=np.pi * (radius_m / 1000) ** 2,
    )

"""A plan's mini-grids as projects: cash flows, returns, and the grant that each needs."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.finance import annuity_years, internal_rate, present_value
from workbench.planning.analysis.emissions import DIESEL_KG_CO2_PER_LITRE
from workbench.planning.analysis.investment_settings import InvestmentSettings
from workbench.planning.plan import Plan
from workbench.planning.rollout.settings import RolloutSettings
from workbench.planning.units import cell_of


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A plan's mini-grids, appraised.

    Attributes
    ----------
    sites : pandas.DataFrame
        A row a mini-grid, ranked from the one that is worth most to a developer for each consumer.
    cash_flows : pandas.DataFrame
        A row for each mini-grid and year, in real terms from year 0. The last year's `capital_usd`
        is less the value left in the equipment, so it may be negative.
    total : pandas.DataFrame
        One row, for all the sites as one project. It is empty if the plan has no mini-grid.
    """

    plan: Plan
    settings: InvestmentSettings
    terms: RolloutSettings
    sites: pd.DataFrame
    cash_flows: pd.DataFrame
    total: pd.DataFrame

    @property
    def developer_rate(self) -> float:
        return _developer_rate(self.plan, self.settings)


def minigrid_portfolio(
    plan: Plan, settings: InvestmentSettings | None = None, terms: RolloutSettings | None = None
) -> Portfolio:
    r"""Appraise each of a plan's mini-grids as a developer would, before tax and financing.

    A site is built in year 0 and sells from year 1. Each part is bought again at the end of its
    life, and is worth its unused share of that life at the horizon. With capital :math:`K_t`,
    operating cost :math:`O_t`, revenue :math:`R_t` and energy served :math:`E_t` in year :math:`t`,

    .. math::

        NPV = \sum_t \frac{R_t - K_t - O_t}{(1 + r)^t} \qquad
        LCOE = \frac{\sum_t (K_t + O_t) (1 + r)^{-t}}{\sum_t E_t (1 + r)^{-t}}

    at the study's discount rate :math:`r`. Neither holds a price on unserved energy. The viability
    gap is the grant in year 0, and the break-even tariff the price with no grant, that brings the
    NPV at the developer's rate to zero.

    Parameters
    ----------
    plan : Plan
    settings : InvestmentSettings, optional
        The horizon, the developer's rate and the grid's reach.
    terms : RolloutSettings, optional
        The tariff, the connection fee, and how quickly consumers connect.

    Returns
    -------
    Portfolio
    """
    settings, terms = settings or InvestmentSettings(), terms or RolloutSettings()
    flows = _flows(plan, terms, settings.project_years)
    rates = plan.district.finance.discount_rate, _developer_rate(plan, settings)
    described = _describe(plan, settings)
    sites = described.join(_returns(flows, described["consumers"].to_numpy(), *rates))
    worth = present_value(_net(flows), rates[1]) / sites["consumers"].to_numpy()
    last = ["co2_t_per_year", "grid_distance_km", "grid_could_reach", "longitude", "latitude"]
    sites = sites[[*sites.columns.drop(last), *last]].iloc[np.argsort(-worth, kind="stable")]
    sites = sites.assign(rank=np.arange(len(sites)) + 1).reset_index(drop=True)

    years = settings.project_years + 1
    cash_flows = pd.DataFrame(
        {
            "system_id": np.repeat(described["system_id"].to_numpy(), years),
            "year": np.tile(np.arange(years), len(sites)),
            **{name: values.ravel() for name, values in flows.items()},
        }
    )
    sums = sites[["consumers", "investment_usd", "co2_t_per_year"]].agg(["sum"])
    joint = {name: values.sum(axis=0, keepdims=True) for name, values in flows.items()}
    total = sums.reset_index(drop=True).join(_returns(joint, sums["consumers"].to_numpy(), *rates))
    total.insert(0, "sites", len(sites))
    return Portfolio(plan, settings, terms, sites, cash_flows, total.iloc[: len(sites)])


def _developer_rate(plan: Plan, settings: InvestmentSettings) -> float:
    own = settings.developer_rate
    return plan.district.finance.discount_rate if own is None else own


def _by_site(plan: Plan, by_record: np.ndarray) -> np.ndarray:
    minigrids = plan.minigrids
    own = by_record[minigrids.network.rows]
    return np.bincount(minigrids.system, own, len(minigrids.supply)).astype(float)


def _parts(plan: Plan) -> list[tuple[np.ndarray, np.ndarray | float]]:
    """Each part of each site: what it costs, and how many years it lasts."""
    district, supply, network = plan.district, plan.minigrids.supply, plan.minigrids.network
    s, finance = district.offgrid.settings, district.finance
    # Sizing has priced each battery's wear as an annuity, which gives its life.
    battery_usd = supply.battery_investment_usd
    yearly = np.divide(supply.battery_usd, battery_usd, np.ones(len(supply)), where=battery_usd > 0)
    battery_years = annuity_years(finance.discount_rate, yearly - finance.maintenance_share)
    return [
        (supply.pv_investment_usd, s.pv_life_years),
        (battery_usd, np.minimum(battery_years.round(3), s.battery_life_years)),
        (supply.inverter_investment_usd, s.inverter_life_years),
        (supply.genset_investment_usd, s.genset_life_years),
        (supply.hydro_investment_usd, s.hydro_life_years),
        (supply.site_investment_usd, s.site_life_years),
        (network.by_system(network.investment_usd), district.network.life_years),
    ]


def _flows(plan: Plan, terms: RolloutSettings, horizon: int) -> dict[str, np.ndarray]:
    """Each kind of flow, with a row a site and a column a year."""
    district, supply, network = plan.district, plan.minigrids.supply, plan.minigrids.network
    year = np.arange(horizon + 1)
    capital = np.zeros((len(supply), horizon + 1))
    for cost_usd, life_years in _parts(plan):
        lives_used = year / np.broadcast_to(life_years, len(supply))[:, None]
        bought = np.floor(lives_used + 1e-9) + 1
        bought[:, -1] = lives_used[:, -1]  # what is left at the horizon is sold at cost, pro rata
        capital += cost_usd[:, None] * np.diff(bought, prepend=0)

    waiting = (1 - terms.first_year_share) * np.clip(1 - (year - 1) / terms.fill_in_years, 0, 1)
    connected = np.where(year > 0, 1 - waiting, 0)
    use = connected * _growth(plan, year)
    consumers = _by_site(plan, district.consumers.households)[:, None]
    customer_usd = consumers * district.offgrid.settings.minigrid_management_usd_per_year
    upkeep_usd = capital[:, :1] * district.finance.maintenance_share
    fixed_usd = upkeep_usd + supply.management_usd[:, None] - customer_usd
    variable_usd = (supply.fuel_usd + network.by_system(network.loss_usd))[:, None]
    served_kwh = supply.served_kwh[:, None] * use
    fees_usd = consumers * np.diff(connected, prepend=0) * terms.connection_fee_usd
    return {
        "capital_usd": capital,
        "operating_usd": fixed_usd * (year > 0) + customer_usd * connected + variable_usd * use,
        "revenue_usd": served_kwh * terms.minigrid_tariff_usd_per_kwh + fees_usd,
        "served_kwh": served_kwh,
        "fees_usd": fees_usd,
    }


def _growth(plan: Plan, year: np.ndarray) -> np.ndarray:
    """Each site's demand in each year, over the level demand on which the plan is priced."""
    district, minigrids = plan.district, plan.minigrids
    types, s = district.types, district.offgrid.settings
    first, final = types.first_kw.sum(axis=1), types.design_kw.sum(axis=1)
    span = max(min(s.growth_years, s.demand_horizon_years - 1), 1)
    rise = np.divide(final, first, np.ones(len(first)), where=first > 0)
    by_type = first[:, None] * rise[:, None] ** np.clip((year - 1) / span, 0, 1)
    counts = district.counts(minigrids.network.rows, minigrids.system, len(minigrids.supply))
    return counts @ by_type / np.maximum(counts @ types.level_kw.sum(axis=1), 1e-12)[:, None]


def _net(flows: dict[str, np.ndarray]) -> np.ndarray:
    return flows["revenue_usd"] - flows["capital_usd"] - flows["operating_usd"]


def _returns(
    flows: dict[str, np.ndarray], consumers: np.ndarray, rate: float, developer_rate: float
) -> pd.DataFrame:
    def per_kwh(money: np.ndarray, at: float) -> np.ndarray:
        kwh = present_value(flows["served_kwh"], at)
        return present_value(money, at) / np.where(kwh > 0, kwh, np.nan)

    spent, net = flows["capital_usd"] + flows["operating_usd"], _net(flows)
    gap_usd = np.maximum(-present_value(net, developer_rate), 0)
    return pd.DataFrame(
        {
            "lcoe_usd_per_kwh": per_kwh(spent, rate),
            "npv_usd": present_value(net, rate),
            "irr": np.array([internal_rate(row) for row in net], float),
            "viability_gap_usd": gap_usd,
            "gap_per_consumer_usd": gap_usd / np.where(consumers > 0, consumers, np.nan),
            "break_even_usd_per_kwh": per_kwh(spent - flows["fees_usd"], developer_rate),
        }
    )


def _describe(plan: Plan, settings: InvestmentSettings) -> pd.DataFrame:
    district, supply, network = plan.district, plan.minigrids.supply, plan.minigrids.network
    names, places = _names(plan)
    plants = np.flatnonzero(network.parent < 0)
    points = gpd.GeoSeries(shapely.points(network.xy[plants[np.argsort(network.system[plants])]]))
    if district.crs is not None:
        points = points.set_crs(district.crs).to_crs(4326)
    distance_km = _grid_distance_km(plan)
    consumers = _by_site(plan, district.consumers.households)
    return pd.DataFrame(
        {
            "system_id": plan.grid.n_systems + np.arange(len(supply)),
            "name": names,
            "area": places,
            "technology": supply.technology,
            "consumers": consumers if (consumers % 1).any() else consumers.astype(int),
            "investment_usd": _by_site(plan, plan.consumer_investment_usd),
            "co2_t_per_year": supply.fuel_litres * DIESEL_KG_CO2_PER_LITRE / 1000,
            "grid_distance_km": distance_km,
            "grid_could_reach": distance_km <= settings.grid_reach_km,
            "longitude": points.x.round(6),
            "latitude": points.y.round(6),
        }
    )


def _names(plan: Plan) -> tuple[list[str], list[str]]:
    """Each site is called after the cell in which most of its consumers live, the largest first."""
    district, minigrids = plan.district, plan.minigrids
    cells, count = district.cells, len(minigrids.supply)
    if cells is None or not count:
        return [f"Mini-grid {i + 1}" for i in range(count)], [""] * count
    rows = minigrids.network.rows
    heads = pd.Series(district.consumers.households[rows])
    by_cell = heads.groupby([minigrids.system, cell_of(district)[rows]]).sum()
    home = cells.iloc[[cell for _, cell in by_cell.groupby(level=0).idxmax()]]
    own = home[district.levels[-1] if district.levels else "name"].fillna(home["name"])
    own = own.astype(str).reset_index(drop=True)
    sizes = by_cell.groupby(level=0).sum().reset_index(drop=True)
    number = sizes.groupby(own).rank(method="first", ascending=False).astype(int)
    names = own.where(~own.duplicated(keep=False), own + " (site " + number.astype(str) + ")")
    return list(names), list(home["name"])


def _grid_distance_km(plan: Plan) -> np.ndarray:
    """From each site's nearest consumer to the grid's MV, with the lines that the plan adds."""
    district, grid, minigrids = plan.district, plan.grid, plan.minigrids
    nodes = np.flatnonzero(grid.is_mv & (grid.parent >= 0))
    new = shapely.linestrings(np.stack([grid.xy[grid.parent[nodes]], grid.xy[nodes]], axis=1))
    lines = np.concatenate([district.grid, district.substations, new])
    nearest_m = np.full(len(minigrids.supply), np.nan)
    if len(lines) and len(nearest_m):
        points = shapely.points(district.consumers.xy[minigrids.network.rows])
        (point, _), metres = shapely.STRtree(lines).query_nearest(points, return_distance=True)
        np.fmin.at(nearest_m, minigrids.system[point], metres)
    return nearest_m / 1000

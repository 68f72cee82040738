"""How finely to model a country, and where to cut its day into blocks."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from workbench.finance import FinanceSettings
from workbench.national.case import main_case
from workbench.national.country import Country
from workbench.national.highs import optimise
from workbench.national.problem import is_small, lay_out
from workbench.national.settings import NationalSettings
from workbench.national.timeline import cheapest_runs, covariation, split_day

FINE, COARSE = (3, 3), (10, 6)
PILOT_PERIODS = 3
# All that the pilot takes from the settings. Cases must share their blocks to compare fairly.
PILOT_SETTINGS = {
    "salvage",
    "distribution_efficiency",
    "urban_distribution_usd_per_mwh",
    "rural_distribution_usd_per_mwh",
    "charge_efficiency",
    "discharge_efficiency",
    "charge_hours",
    "discharge_hours",
}
TIE_BREAK = 1e-3  # the weight of the day's shapes, which decide where the pilot is indifferent


def resolution(country: Country, settings: NationalSettings) -> tuple[int, int]:
    """Years per period and hours per block: as set, or as the country's size allows."""
    years, hours = FINE if is_small(country) else COARSE
    return settings.years_per_period or years, settings.hours_per_block or hours


def choose_blocks(
    country: Country, settings: NationalSettings, finance: FinanceSettings, hours_per_block: int
) -> np.ndarray:
    """The first hours of the blocks whose means hide the least cost."""
    count = round(24 / hours_per_block)
    if count in (1, 24):
        return np.arange(count)
    shared = NationalSettings(**settings.model_dump(include=PILOT_SETTINGS))
    loss, shapes = _hidden_cost(country, shared, finance), _day_shapes(country)
    if loss is None:
        return split_day(shapes, count)
    return cheapest_runs(loss + TIE_BREAK * _scaled(covariation(shapes, shapes)), count)


@lru_cache(maxsize=4)
def _hidden_cost(
    country: Country, settings: NationalSettings, finance: FinanceSettings
) -> np.ndarray | None:
    """What averaging each run of hours hides, by an hourly pilot; None if the pilot has no plan.

    A mean moves load from dear hours to cheap ones, and sun from cheap hours to dear ones. To first
    order, that saves the covariation of price with the load that the weather leaves.
    """
    merged = _as_one_region(country)
    period = -(-len(country.years) // PILOT_PERIODS)
    problem = lay_out(merged, main_case(merged, settings), settings, finance, period, np.arange(24))
    answer = optimise(problem)
    if answer is None:
        return None
    sites = problem.sites.table
    weather = answer.values["site_mw"][:, None] * problem.output_share
    weather *= ~sites["dispatchable"].to_numpy()
    local, grid = answer.duals["local"], answer.duals["grid"]
    earned = np.where(sites["central"], grid, local[..., sites["part"]])
    mw = np.concatenate([answer.values["use"], -weather], axis=2)
    price = np.concatenate([local, earned], axis=2)
    return _scaled(abs(covariation(np.hstack(list(mw)), np.hstack(list(price)))))


def _scaled(loss: np.ndarray) -> np.ndarray:
    """As a share of the worst run's."""
    return loss / max(np.triu(loss).max(), 1e-9)


def _as_one_region(country: Country) -> Country:
    """All demand, plants and resources in one place, with each generator's mean weather."""
    limits = country.resources
    found = np.ones(country.output_share.shape[1:], bool)
    for g, resource in enumerate(country.generators["resource"]):
        listed = limits.loc[limits["resource"] == resource, "region"]
        if len(listed):
            found[:, g] = np.isin(country.regions.index, listed)
    totals = limits.groupby("resource", as_index=False)[["potential_mw", "reserve_gwh"]].sum()
    return replace(
        country,
        regions=country.regions[:1].assign(access_share=country.access_share),
        demand_mw=country.demand_mw.sum(axis=2, keepdims=True),
        output_share=(country.output_share * found).sum(axis=1, keepdims=True) / found.sum(axis=0),
        resources=totals.assign(region=0),
        plants=country.plants.assign(region=0),
        corridors=country.corridors[:0],
        lines=country.lines[:0],
    )


def _day_shapes(country: Country) -> np.ndarray:
    """Demand, and the weather's mean output, hour by hour."""
    demand = country.demand_mw.sum(axis=(0, 2, 3))
    demand = demand / (demand.max() or 1)
    weather = country.output_share[:, :, ~country.generators["dispatchable"].to_numpy()]
    weather = weather.mean(axis=1) / np.sqrt(max(1, weather.shape[2]))
    # Squaring favours the peak, which sets the capacity.
    return np.column_stack([demand**2, weather / 2])

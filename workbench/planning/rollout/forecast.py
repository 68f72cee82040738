"""Prices, population and grid load through the years. Year 0 is the programme's first."""

import numpy as np

from workbench.demand.consumers import MONTH_DAYS
from workbench.network import Networks
from workbench.network.networks import TRANSFORMER
from workbench.network.rules import design_curves, diversity
from workbench.planning.district import District
from workbench.planning.rollout.settings import MOST_YEARS, RolloutSettings

YEARS = np.arange(MOST_YEARS)


def escalate(usd: np.ndarray, rate: float) -> np.ndarray:
    """Each year's sum in that year's prices: × (1 + rate)^year (Drouin, table 18)."""
    return np.asarray(usd) * (1 + rate) ** np.arange(len(usd))


def by_year(values: tuple[float, ...]) -> np.ndarray:
    """A figure for every year: the last one given holds."""
    return np.array(values, float)[np.minimum(YEARS, len(values) - 1)]


def population(settings: RolloutSettings) -> np.ndarray:
    """Households in each year, for each one in the first."""
    return (1 + settings.population_growth) ** np.minimum(YEARS, settings.forecast_years)


def saturation_kw(district: District, settings: RolloutSettings) -> np.ndarray:
    """The peak to which a household of each type grows.

    It is the peak that the networks are designed for, unless the study sets `admd_final_kw` or
    has no least design load.
    """
    if "admd_final_kw" in settings.model_fields_set or not district.network.household_design_kw:
        return np.full(len(district.types.names), settings.admd_final_kw)
    return design_curves(district.types, district.network).max(axis=1)


def designed_kw(district: District, rows: np.ndarray) -> float:
    """The joint peak, after diversity, that the networks of some records are designed for."""
    counts = district.counts(rows, np.zeros(len(rows), int), 1)[0]
    return float((counts @ design_curves(district.types, district.network)).max())


def grid_load_kw(
    district: District, settings: RolloutSettings, rows: np.ndarray, year: np.ndarray, forecast: str
) -> np.ndarray:
    """The joint load of some records in every year of the programme.

    Parameters
    ----------
    district, settings
        The consumers, and how their number and load grow.
    rows, year
        The records, and the year from which each is connected.
    forecast
        Under `types` each consumer grows as its type does. Under `admd` a household keeps its
        type's hours, but its peak rises in a straight line from connection to saturation. Under
        both, the number of households grows with the population.

    Returns
    -------
    numpy.ndarray
        The load in kW after diversity, with a row a year and a column an hour.
    """
    consumers, types = district.consumers, district.types
    kinds = len(types.names)
    place = np.minimum(year, MOST_YEARS) * kinds + consumers.type_index[rows]
    joined = np.bincount(place, consumers.households[rows], (MOST_YEARS + 1) * kinds)
    joined = joined.reshape(-1, kinds)[:-1]
    design_kw = types.design_kw.max(axis=1)
    first_kw = types.first_kw.max(axis=1)
    if types.seasons is not None:  # the peak is the busiest month's
        first_kw = first_kw / (types.seasons @ MONTH_DAYS / 365)
    growing = max(district.offgrid.settings.growth_years, 1)
    grown = np.minimum(YEARS / growing, 1)[:, None]
    standing = joined.cumsum(axis=0)
    peak_kw = standing * first_kw ** (1 - grown) * design_kw**grown
    if forecast == "admd":
        final_kw = saturation_kw(district, settings)
        start_kw = np.minimum(settings.admd_start_kw, final_kw)
        matured = np.clip((YEARS[:, None] - YEARS) / settings.admd_years, 0, 1) @ joined
        admd_kw = standing * start_kw + matured * (final_kw - start_kw)
        peak_kw = np.where(types.household, admd_kw, peak_kw)
    peak_kw = peak_kw * np.where(types.household, population(settings)[:, None], 1)
    return peak_kw @ (types.design_kw / np.maximum(design_kw, 1e-12)[:, None])


def overloaded_transformers(
    district: District, settings: RolloutSettings, grid: Networks, year: np.ndarray
) -> np.ndarray:
    """How many of the new grid transformers the forecast takes past their rating, in each year.

    `year` is when each of `grid.rows` is connected. As in the design, the households behind a
    transformer peak higher than their sum after diversity.
    """
    count, zone = np.zeros(MOST_YEARS, int), grid.zone[grid.consumer_node]
    order = np.argsort(zone, kind="stable")
    nodes, starts = np.unique(zone[order], return_index=True)
    is_home, homes = district.types.household[district.consumers.type_index], district.households
    for node, members in zip(nodes, np.split(order, starts[1:]), strict=False):
        if grid.kind[node] != TRANSFORMER:
            continue
        rows, when = grid.rows[members], year[members]
        home_kw, other_kw = (
            grid_load_kw(district, settings, rows[own], when[own], settings.load_forecast)
            for own in (is_home[rows], ~is_home[rows])
        )
        connected = (when <= YEARS[:, None]) @ homes[rows] * population(settings)
        kw = (home_kw * diversity(connected, district.network)[:, None] + other_kw).max(axis=1)
        count += kw > grid.transformer_kva[node] * district.network.power_factor * (1 + 1e-9)
    return count

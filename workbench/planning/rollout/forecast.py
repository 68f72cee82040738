"""Prices, population and grid load through the years. Year 0 is the programme's first."""

import numpy as np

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


def grid_load_kw(
    district: District, settings: RolloutSettings, rows: np.ndarray, year: np.ndarray, forecast: str
) -> np.ndarray:
    """The load by year and hour of some records, each connected from its `year` on.

    Under `types` each consumer grows as its type does. Under `admd` a household keeps its type's
    hours, but its peak rises in a straight line from connection to saturation. Under both, the
    number of households grows with the population.
    """
    consumers, types = district.consumers, district.types
    kinds = len(types.names)
    place = np.minimum(year, MOST_YEARS) * kinds + consumers.type_index[rows]
    joined = np.bincount(place, consumers.households[rows], (MOST_YEARS + 1) * kinds)
    joined = joined.reshape(-1, kinds)[:-1]
    first_kw, design_kw = types.first_kw.max(axis=1), types.design_kw.max(axis=1)
    growing = max(district.offgrid.settings.growth_years, 1)
    grown = np.minimum(YEARS / growing, 1)[:, None]
    peak_kw = joined.cumsum(axis=0) * first_kw ** (1 - grown) * design_kw**grown
    if forecast == "admd":
        age = YEARS[:, None] - YEARS
        ramp = settings.admd_start_kw, settings.admd_final_kw
        admd_kw = np.interp(age, (0, settings.admd_years), ramp, left=0)
        peak_kw = np.where(types.household, admd_kw @ joined, peak_kw)
    peak_kw = peak_kw * np.where(types.household, population(settings)[:, None], 1)
    return peak_kw @ (types.design_kw / np.maximum(design_kw, 1e-12)[:, None])

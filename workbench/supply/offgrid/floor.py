"""The service floor: the last step that brings a plant up to it, and why a plant may miss it."""

import numpy as np

from workbench.supply.offgrid import search
from workbench.supply.offgrid.dispatch import LANES, SLOTS, Days, Months, Rules
from workbench.supply.offgrid.settings import GenerationSettings

# Ways to enlarge a plant, as weights on PV, battery, inverter, diesel set and hydro.
_WAYS = np.array([[1, 1, 1, 0, 1], [1, 0, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]])
_STEPS = np.geomspace(0.003, 3, LANES // len(_WAYS))
_DULL_KWH_PER_KWP = 200


def most_cut(settings: GenerationSettings) -> float:
    """The share of energy that a design may leave unserved, less a little for rounding."""
    least = settings.min_served_share
    return 1.0 if least == 0 else max((1 - least) * 0.9995, 1e-7)


def lift(
    design: np.ndarray,
    case: np.ndarray,
    months: Months,
    year: Days,
    rules: Rules,
    prices: search.Prices,
) -> np.ndarray:
    """The cheapest enlargement of a design that meets the floor, or the design if none does.

    The search ends just short of the floor, since its penalty is smooth. This tries ever larger
    steps in a few directions, then looks between the best of them and the design.
    """
    allowed, lanes = case[search.MOST_CUT], np.zeros(SLOTS, np.float32)
    if design[search.CUT_SHARE] <= allowed:
        return design
    sizes, with_genset = design[:5], bool(design[search.GENSET] > 0)

    def priced(tried: np.ndarray) -> np.ndarray:
        trial = np.zeros((LANES, search.FIELDS))
        trial[:, :5] = tried
        search.price_lanes(trial, lanes, case, months, year, rules, prices, with_genset)
        return trial[trial[:, search.CUT_SHARE] <= allowed]

    steps = (_WAYS[:, None] * _STEPS[:, None]).reshape(-1, 5)
    for least in (0.2, 3, 45):  # a part that is small or absent may have to grow manyfold
        if len(good := priced(sizes + steps * np.maximum(sizes, least))):
            break
    else:
        return design
    best = good[good[:, search.COST].argmin()]
    good = np.vstack([best, priced(np.linspace(sizes, best[:5], LANES))])
    return good[good[:, search.COST].argmin()]


def plant_shortfall(solar_kw_per_kwp: np.ndarray, settings: GenerationSettings) -> str:
    """Why no plant meets the floor, and what to change."""
    sun_kwh = solar_kw_per_kwp.sum()
    if sun_kwh < _DULL_KWH_PER_KWP:
        sun = f"the sun gives only {sun_kwh:,.0f} kWh per kWp a year (check the solar data)"
    else:
        sun = "no PV array and battery of a sensible size last through the dullest spell"
    if settings.allow_diesel:
        diesel = (
            "a diesel set would not be run, since its fuel costs more than the price on unserved "
            "energy (raise generation.unserved_other_usd_per_kwh)"
        )
    else:
        diesel = "diesel is ruled out (generation.allow_diesel)"
    return f"{sun}, and {diesel}"

"""The service that a household gets, as a tier of the Multi-Tier Framework."""

import numpy as np
from numpy.typing import ArrayLike

EVENING_START, EVENING_END = 18, 22
EVENING_HOURS = EVENING_END - EVENING_START
# The least that tiers 1 to 5 need.
_POWER_W = (3, 50, 200, 800, 2000)
_ENERGY_WH_PER_DAY = (12, 200, 1000, 3400, 8200)
_HOURS_PER_DAY = (4, 4, 8, 16, 23)
_EVENING_HOURS = (1, 2, 3, 4, 4)


def service_tier(
    power_kw: ArrayLike, served_kwh: ArrayLike, hours_per_day: ArrayLike, evening_hours: ArrayLike
) -> np.ndarray:
    """The lowest tier that a supply reaches on power, energy, hours a day and evening hours.

    The framework's other attributes, such as quality, affordability and safety, are not judged.

    Parameters
    ----------
    power_kw
        The most that the supply can give the household.
    served_kwh
        The energy that the household receives in a year.
    hours_per_day
        Hours of supply on a mean day.
    evening_hours
        Hours of supply from 18:00 to 22:00 on a mean day. They are rounded to the nearest hour,
        since otherwise one cut in a year would rule out tier 4.

    Returns
    -------
    numpy.ndarray
        Whole numbers from 0 (no access) to 5.

    References
    ----------
    .. [1] M. Bhatia and N. Angelou, "Beyond Connections: Energy Access Redefined", ESMAP, 2015.
    """
    attributes = (
        (_POWER_W, np.multiply(power_kw, 1000)),
        (_ENERGY_WH_PER_DAY, np.multiply(served_kwh, 1000 / 365)),
        (_HOURS_PER_DAY, np.asarray(hours_per_day)),
        (_EVENING_HOURS, np.floor(np.add(evening_hours, 0.5))),
    )
    tiers = (np.searchsorted(least, value + 1e-9, "right") for least, value in attributes)
    return np.min(np.broadcast_arrays(*tiers), axis=0)


def grid_tier(demand_kwh: ArrayLike, availability: ArrayLike) -> np.ndarray:
    """The service tier of a household on a grid feeder, whose outages fall at any hour alike.

    Parameters
    ----------
    demand_kwh
        One household's yearly demand.
    availability
        The share of the time for which the feeder is live. It is also the served share.

    Returns
    -------
    numpy.ndarray
        Whole numbers from 0 to 5. The grid sets no limit on a household's power.
    """
    live = np.asarray(availability, float)
    return service_tier(np.inf, live * demand_kwh, 24 * live, EVENING_HOURS * live)

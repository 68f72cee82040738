"""When an efficient lamp pays for itself."""

import math

from workbench.demand.settings import LampSettings


def lamp_break_even_usd_per_kwh(lamps: LampSettings) -> float:
    """The price of energy above which an efficient lamp is cheaper than a bulb.

    c = 1000 (I_efficient / T_efficient − I_bulb / T_bulb) / (P_bulb − P_efficient), with prices I
    in USD, lives T in hours and powers P in W.

    Parameters
    ----------
    lamps : LampSettings
        The study's `[demand.lamps]`.

    Returns
    -------
    float
        USD per kWh. It is infinite if the lamp saves no power, and 0 if the lamp always pays.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), appendix H.2.
    """
    if lamps.efficient_w >= lamps.bulb_w:
        return math.inf
    extra = lamps.efficient_usd / lamps.efficient_life_h - lamps.bulb_usd / lamps.bulb_life_h
    return max(0.0, 1000 * extra / (lamps.bulb_w - lamps.efficient_w))

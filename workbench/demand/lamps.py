"""When an efficient lamp pays for itself."""

import math

from workbench.demand.settings import LampSettings


def lamp_break_even_usd_per_kwh(lamps: LampSettings) -> float:
    """The energy price above which the efficient lamp is cheaper (Amelin and Hersoug, H.2).

    c = 1000 (I_efficient / T_efficient − I_bulb / T_bulb) / (P_bulb − P_efficient), with prices I
    in USD, lives T in hours and powers P in W. Infinite if it saves no power; 0 if it always pays.
    """
    if lamps.efficient_w >= lamps.bulb_w:
        return math.inf
    extra = lamps.efficient_usd / lamps.efficient_life_h - lamps.bulb_usd / lamps.bulb_life_h
    return max(0.0, 1000 * extra / (lamps.bulb_w - lamps.efficient_w))

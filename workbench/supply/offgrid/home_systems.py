"""Solar home systems: a panel with a battery in fixed proportion, priced as a kit."""

import numpy as np

from workbench.finance import FinanceSettings
from workbench.supply.offgrid import dispatch
from workbench.supply.offgrid.dispatch import LANES
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.sizing import Sizer


def home_system_usd(kwp: np.ndarray, settings: GenerationSettings) -> np.ndarray:
    """The kit's price, in straight lines between the priced sizes, so that it rises with size."""
    sizes_kwp = np.array([0, *settings.home_system_sizes_wp]) / 1000
    *usd_per_kwp, further_usd_per_kwp = settings.home_system_usd_per_kwp
    usd = np.interp(kwp, sizes_kwp, sizes_kwp * [0, *usd_per_kwp])
    usd += further_usd_per_kwp * np.maximum(kwp - sizes_kwp[-1], 0)
    return usd * settings.home_system_price_factor


def size_home_system(
    load_kw: np.ndarray,
    critical_share: float,
    running_share: float,
    sizer: Sizer,
    finance: FinanceSettings,
) -> np.ndarray:
    """The kWp of least yearly cost, then the cost, kWh and critical kWh that it leaves unserved."""
    s, rules = sizer.settings, sizer.rules
    loads = np.array([load_kw, load_kw * (1 - critical_share)], np.float32)
    lanes = np.zeros(dispatch.SLOTS, np.float32)

    def price(kwp: np.ndarray) -> np.ndarray:
        lanes[dispatch.PV :][:LANES] = kwp
        lanes[dispatch.BATTERY :][:LANES] = kwp * s.home_system_wh_per_wp
        lanes[dispatch.INVERTER :][:LANES] = load_kw.max()
        dispatch.run_lanes(lanes, loads[0], loads[1], sizer.year, rules, np.float32(1))
        unserved, critical = (
            running_share * lanes[start:][:LANES].astype(float)
            for start in (dispatch.UNSERVED, dispatch.UNSERVED_CRITICAL)
        )
        cut_usd = rules.other_usd_per_kwh * unserved + rules.critical_extra_usd_per_kwh * critical
        kit_usd = home_system_usd(kwp, s) * finance.yearly_share(s.home_system_life_years)
        return np.column_stack([kit_usd + cut_usd, kwp, cut_usd, unserved, critical])

    # Price per watt falls with size, so cost has a valley between each two priced sizes.
    least = s.home_system_min_wp / 1000
    most = max(least, 8 * load_kw.mean() * sizer.prices.kwp_per_mean_kw)
    sizes = np.geomspace(least, most, 2 * LANES)
    coarse = np.vstack([price(sizes[:LANES]), price(sizes[LANES:])])
    best_two = coarse[:, 0].argsort(kind="stable")[:2]
    below, above = (sizes[np.clip(best_two + side, 0, len(sizes) - 1)] for side in (-1, 1))
    tried = np.vstack([coarse, price(np.linspace(below, above, LANES // 2).ravel())])
    return tried[tried[:, 0].argmin(), 1:]

"""The five household access tiers, as daily load curves."""

import numpy as np

from workbench.errors import InputError

# OnSSET's defaults (onsset/runner.py, commit 486c260).
TIER_KWH_PER_YEAR = {"tier1": 38.7, "tier2": 219.0, "tier3": 803.0, "tier4": 2117.0, "tier5": 3e3}
TIER_LOAD_FACTOR = {"tier1": 0.3, "tier2": 0.4, "tier3": 0.5, "tier4": 0.5, "tier5": 0.5}

# Hourly mean watts of one consumer in Kasulu's low estimate (Amelin and Hersoug, appendix C).
# fmt: off
KASULU_W = {
    "small_residents": (30, 30, 30, 30, 30, 30, 20, 4, 5, 9, 9, 9,
                        9, 9, 9, 9, 9, 9, 9, 154, 240, 223, 69, 30),
    "medium_residents": (67, 62, 62, 62, 62, 62, 133, 48, 6, 31, 36, 80,
                         58, 36, 36, 36, 37, 48, 167, 356, 429, 338, 182, 101),
    "large_residents": (87, 79, 79, 79, 79, 79, 62, 149, 47, 102, 116, 116,
                        116, 116, 116, 116, 116, 113, 215, 770, 855, 815, 710, 321),
    "primary_schools": (0, 0, 0, 0, 0, 0, 0, 38, 38, 38, 38, 38,
                        38, 38, 38, 38, 38, 0, 0, 128, 128, 0, 0, 0),
    "hospitals": (570, 570, 570, 570, 570, 570, 570, 570, 1770, 1770, 1770, 1770,
                  1770, 1770, 1770, 1770, 1770, 1770, 1770, 5770, 6490, 6370, 3430, 570),
    "shops": (48, 48, 48, 48, 48, 48, 34, 21, 29, 36, 39, 39,
              39, 39, 39, 39, 39, 39, 36, 76, 100, 96, 93, 57),
    "offices": (160, 160, 160, 160, 160, 160, 160, 5, 25, 100, 130, 130,
                130, 130, 130, 90, 15, 0, 0, 195, 195, 195, 160, 160),
    "milling_machines": (0, 0, 0, 0, 0, 0, 0, 0, 10150, 17400, 17400, 17400,
                         17400, 17400, 17400, 17400, 17400, 17400, 10150, 0, 0, 0, 0, 0),
}
# fmt: on
_TIER_SHAPE = {
    "tier1": "small_residents",
    "tier2": "small_residents",
    "tier3": "medium_residents",
    "tier4": "large_residents",
    "tier5": "large_residents",
}


def fit_profile(shape: np.ndarray, kwh_per_year: float | None, peak_kw: float | None) -> np.ndarray:
    """Scale 24 hourly values to a yearly energy, a peak or both, in kW.

    To meet both, the shape over its peak is raised to the power that gives the load factor. That
    keeps the order of the hours, and leaves idle hours idle.
    """
    shape = np.asarray(shape, float)
    if kwh_per_year is None and peak_kw is None:
        return shape
    if kwh_per_year == 0:
        return np.zeros(24)
    if not shape.any():
        raise InputError("its profile is zero in every hour. Give a profile with some load.")
    unit = shape / shape.max()
    if kwh_per_year is None:
        return unit * (peak_kw or 0)
    if peak_kw is not None:
        hours = kwh_per_year / 365 / peak_kw
        least, most = np.sum(unit == 1), np.sum(unit > 0)
        if not least * 0.999 <= hours <= most * 1.001:
            raise InputError(
                f"its energy is {hours:.3g} hours a day at its peak, but its profile allows "
                f"{least} to {most}. Change peak_kw or energy_kwh_per_year, or give a profile."
            )
        low, high = -20.0, 20.0
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if np.sum(unit ** np.exp(middle)) > hours else (low, middle)
        unit = unit ** np.exp(low)
    return unit * kwh_per_year / 365 / unit.sum()


def tier_profiles() -> dict[str, np.ndarray]:
    """Each tier's 24 hourly loads in kW: Kasulu's shapes at OnSSET's energy and load factor."""
    return {
        tier: fit_profile(
            np.array(KASULU_W[_TIER_SHAPE[tier]]), kwh, kwh / 8760 / TIER_LOAD_FACTOR[tier]
        )
        for tier, kwh in TIER_KWH_PER_YEAR.items()
    }

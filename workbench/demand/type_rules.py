"""A consumer's type, from what is known of its building."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from workbench.demand.customer_settings import TypeRule

_SAME_ENERGY = 0.02  # a band this near a type's own energy is simply that type


def meets(rule: TypeRule, area_m2: np.ndarray, labelled: np.ndarray | bool = True) -> np.ndarray:
    """Whether each building meets a rule. `labelled` says whether it has one of the values."""
    met = np.ones(len(area_m2), bool) & labelled
    if rule.min_area_m2 is not None:
        met &= area_m2 >= rule.min_area_m2
    if rule.max_area_m2 is not None:
        met &= area_m2 < rule.max_area_m2
    return met


def nearest_type(kwh: np.ndarray, type_kwh: Mapping[str, float]) -> np.ndarray:
    """The type whose yearly energy is nearest to each of `kwh`, as a ratio."""
    names = np.array(sorted(type_kwh, key=type_kwh.__getitem__), object)
    steps = np.array([type_kwh[name] for name in names])
    return names[np.searchsorted(np.sqrt(steps[1:] * steps[:-1]), kwh)]


def types_by_energy(
    base: np.ndarray, kwh: np.ndarray, households: np.ndarray, type_kwh: Mapping[str, float]
) -> np.ndarray:
    """Name a few types that together use the energy that the buildings state.

    Plant is sized by type, so each building cannot have a type of its own. Those of one base type
    are put into bands, each twice as high as the last, and every band takes its members' mean.

    Parameters
    ----------
    base : ndarray
        The type that gives each record its hours of use.
    kwh : ndarray
        Each record's yearly energy for one household, in kWh.
    households : ndarray
        The households of each record, which weight the mean.
    type_kwh : mapping
        Each base type's own yearly energy, in kWh.

    Returns
    -------
    ndarray
        Names such as 'tier2 (155 kWh)'. The total energy is kept to 2% or better.
    """
    own = pd.Series(base).map(type_kwh).to_numpy(float)
    band = np.round(np.log2(np.maximum(kwh, 1) / np.maximum(own, 1)))
    frame = pd.DataFrame({"base": base, "band": band, "kwh": kwh * households, "n": households})
    names = np.empty(len(base), object)
    for (name, _), members in frame.groupby(["base", "band"]):
        mean = float(f"{members['kwh'].sum() / members['n'].sum():.3g}")
        plain = abs(mean - type_kwh[name]) <= _SAME_ENERGY * mean
        names[members.index] = (
            name if plain else f"{name} ({np.format_float_positional(mean, trim='-')} kWh)"
        )
    return names

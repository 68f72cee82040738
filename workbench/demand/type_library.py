"""Consumer types: those built in, those derived from another, and their growth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.demand.consumers import MONTH_DAYS, ConsumerTypes
from workbench.demand.tiers import KASULU_W, fit_profile, tier_profiles
from workbench.demand.type_settings import TypeSettings

# Peaks are the ratings of a primary school, a health centre, a market and a cell office in Drouin's
# table 16, with kVA read as kW. The mill's is our assumption.
_KASULU_SHAPE_AND_PEAK_KW = {
    "school": ("primary_schools", 1.0),
    "clinic": ("hospitals", 10.0),
    "market": ("shops", 8.0),
    "office": ("offices", 1.0),
    "mill": ("milling_machines", 5.0),
}
# Our assumptions: one LED lamp from 18:00 to 06:00, and a telecom tower.
_STREET_LIGHT_KW = 0.04
_ANCHOR_KW = 2.0


@dataclass(frozen=True, eq=False)
class ConsumerType:
    """One type in its first year. A share or growth of None is the study's default."""

    kw: np.ndarray
    household: bool
    critical_share: float | None = None
    growth: float | None = None
    monthly_factors: tuple[float, ...] | None = None  # each month's load is `kw` times its factor


def type_key(text: str) -> str:
    """The form in which names are matched, so that 'Tier 2' is tier2."""
    return "".join(c for c in str(text).casefold() if not c.isspace() and c not in "_-")


def built_in_types() -> dict[str, ConsumerType]:
    """The five household tiers and the usual facilities, by name."""
    types = {tier: ConsumerType(kw, True) for tier, kw in tier_profiles().items()}
    for name, (shape, peak_kw) in _KASULU_SHAPE_AND_PEAK_KW.items():
        types[name] = ConsumerType(fit_profile(np.array(KASULU_W[shape]), None, peak_kw), False)
    dark = (np.arange(24) < 6) | (np.arange(24) >= 18)
    types["street_light"] = ConsumerType(_STREET_LIGHT_KW * dark, False)
    types["anchor"] = ConsumerType(np.full(24, _ANCHOR_KW), False)
    return types


def derive_type(own: TypeSettings, base: ConsumerType) -> ConsumerType:
    """`base`, changed by whatever `own` states."""
    shape = base.kw if own.profile is None else np.array(own.profile)
    factors = own.monthly_factors or base.monthly_factors
    energy_kwh, peak_kw = own.energy_kwh_per_year, own.peak_kw
    if factors is not None:
        energy_kwh = energy_kwh and energy_kwh * 365 / (MONTH_DAYS @ factors)
        peak_kw = peak_kw and peak_kw / max(factors)
    return ConsumerType(
        fit_profile(shape, energy_kwh, peak_kw),
        base.household if own.household is None else own.household,
        base.critical_share if own.critical_share is None else own.critical_share,
        base.growth if own.growth is None else own.growth,
        factors,
    )


def stack_types(
    names: Sequence[str],
    types: Sequence[ConsumerType],
    *,
    factor: float,
    critical_share: float,
    growth: float,
    growth_years: int,
    horizon_years: int,
    discount_rate: float,
) -> ConsumerTypes:
    """Types as arrays. Demand in year t = 0, 1, ... is first × (1 + g)^min(t, growth_years).

    The level demand is the mean of those over the horizon, weighted by (1 + r)^−t.
    """
    day_kw = factor * np.array([kind.kw for kind in types]).reshape(-1, 24)
    months = np.array([kind.monthly_factors or np.ones(12) for kind in types]).reshape(-1, 12)
    busiest = months.max(axis=1, keepdims=True)
    first_kw = day_kw * (months @ MONTH_DAYS / 365)[:, None]
    rates = np.array([growth if kind.growth is None else kind.growth for kind in types])
    years = np.arange(horizon_years)
    grown = (1 + rates[:, None]) ** np.minimum(years, growth_years)
    weights = (1 + discount_rate) ** -years.astype(float)
    level = 1 + (grown - 1) @ weights / weights.sum()
    return ConsumerTypes(
        names=tuple(names),
        first_kw=first_kw,
        design_kw=day_kw * busiest * grown[:, -1:],
        level_kw=first_kw * level[:, None],
        critical_share=np.array(
            [critical_share if t.critical_share is None else t.critical_share for t in types], float
        ),
        household=np.array([kind.household for kind in types], bool),
        seasons=months / busiest if (months != busiest).any() else None,
    )

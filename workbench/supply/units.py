"""What a supply option is made of."""

import math
from dataclasses import dataclass, replace

import numpy as np

from workbench.finance import annuity_factor
from workbench.supply.settings import Genset
from workbench.supply.wind import Wind

CHRONOLOGICAL = ("pv", "battery")


@dataclass(frozen=True, eq=False)
class Item:
    """A generating unit, a battery, or an asset that only costs money.

    Attributes
    ----------
    name : str
        What tables call it.
    kind : str
        One of unit, hydro, wind, pv, battery and asset.
    capacity_kw : float
        Its greatest output. For PV this is its kWp.
    availability : float
        The share of the time for which it works.
    variable_usd_per_kwh : float
        Its running cost, which also sets its place in the order.
    investment_usd, life_years, fixed_usd_per_year : float
        Its price, the years over which that is repaid, and its yearly upkeep.
    energy_limit_kwh_per_day : float
        The most that it can give on an average day, as when a reservoir limits it.
    mean_repair_h : float or None
        The mean length of a repair, if it differs from the study's.
    wind : Wind or None
        A turbine's power curve and wind.
    storage_kwh, efficiency : float
        A battery's usable energy and its round-trip efficiency.
    """

    name: str
    kind: str = "unit"
    capacity_kw: float = 0.0
    availability: float = 1.0
    variable_usd_per_kwh: float = 0.0
    investment_usd: float = 0.0
    life_years: float = 1.0
    fixed_usd_per_year: float = 0.0
    energy_limit_kwh_per_day: float = math.inf
    mean_repair_h: float | None = None
    wind: Wind | None = None
    storage_kwh: float = 0.0
    efficiency: float = 1.0  # a battery's round trip

    @classmethod
    def from_genset(cls, genset: Genset, power_factor: float) -> "Item":
        """A new unit from a genset on offer, whose kW are its kVA times `power_factor`."""
        return cls(
            f"new {genset.name} genset",
            capacity_kw=genset.rating_kva * power_factor,
            availability=genset.availability,
            variable_usd_per_kwh=genset.variable_usd_per_kwh,
            investment_usd=genset.investment_usd,
            life_years=genset.life_years,
        )

    @property
    def limited(self) -> bool:
        """Whether it has an energy limit."""
        return math.isfinite(self.energy_limit_kwh_per_day)

    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """The capacities that it may have available, in kW, and their probabilities."""
        if self.wind is None:
            kw, chance = [0.0, self.capacity_kw], [1 - self.availability, self.availability]
            return np.array(kw), np.array(chance)
        output_kw, share = self.wind.states
        return np.append(0, output_kw), np.append(1 - self.availability, self.availability * share)

    def annuity_usd(self, discount_rate: float) -> float:
        """The equal yearly payment that repays its investment over its life."""
        return self.investment_usd * annuity_factor(discount_rate, self.life_years)


@dataclass(frozen=True, eq=False)
class Option:
    """One way to supply a load.

    Attributes
    ----------
    name : str
        What tables call it.
    load : str
        The name of the load that it serves.
    items : tuple of Item
        Its units and assets.
    power_factor : float
        The power factor at which added gensets run.
    """

    name: str
    load: str
    items: tuple[Item, ...]
    power_factor: float = 1.0

    @property
    def units(self) -> tuple[Item, ...]:
        """All but the assets, by variable cost and then in the order given."""
        units = (item for item in self.items if item.kind != "asset")
        return tuple(sorted(units, key=lambda unit: unit.variable_usd_per_kwh))

    @property
    def chronological(self) -> bool:
        """Whether the order of the hours matters, which convolution cannot see."""
        return any(item.kind in CHRONOLOGICAL for item in self.items)

    def plus(self, *items: Item) -> "Option":
        # Items are told apart by identity, so a repeated one is copied.
        """The same option with more items."""
        return replace(self, items=(*self.items, *map(replace, items)))

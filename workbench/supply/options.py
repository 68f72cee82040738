"""Supply options against their loads: reliability, energy and cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from workbench.demand.load import Load
from workbench.errors import warn
from workbench.supply.convolution import convolve
from workbench.supply.settings import SupplySettings
from workbench.supply.simulation import Simulation, simulate
from workbench.supply.units import Item, Option

COMPONENTS = ("generation", "assets", "fixed", "variable")


@dataclass(frozen=True, eq=False)
class Assessment:
    """One option's row of the options table, and its units' energies and places in the order."""

    row: dict[str, Any]
    energy_kwh_per_day: np.ndarray
    place: np.ndarray


@dataclass(frozen=True, eq=False)
class SupplyOptions:
    """The ways to supply a town, with their reliability and cost. `read_supply` makes one.

    Attributes
    ----------
    listed : mapping of str to Option
        The options as the study lists them. `options` also has the gensets of `settings.added`.
    loads : mapping of str to Load
        The loads that the options name.
    settings : SupplySettings
        The study's `[supply]`.
    discount_rate : float
        A fraction per year.
    seed : int
        The seed of the simulations.
    solar_kw_per_kwp : ndarray or None
        Hourly PV output through a year, in kW per kWp.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), sections 3.5 to 3.10.
    """

    listed: Mapping[str, Option]
    loads: Mapping[str, Load]
    settings: SupplySettings
    discount_rate: float
    seed: int = 0
    solar_kw_per_kwp: np.ndarray | None = None
    _runs: dict[Option, Simulation] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def options(self) -> dict[str, Option]:
        """Each option by name, with the gensets that the study adds to it."""
        offer = {genset.name: genset for genset in self.settings.gensets}
        return {
            name: option.plus(
                *(
                    Item.from_genset(offer[genset], option.power_factor)
                    for genset, count in self.settings.added.get(name, {}).items()
                    for _ in range(count)
                )
            )
            for name, option in self.listed.items()
        }

    @property
    def focus(self) -> Option:
        """The option to examine in detail; with none listed, an empty one on the first load."""
        if not self.options:
            return Option("nothing built", next(iter(self.loads)), (), self.settings.power_factor)
        return self.options[self.settings.focus or next(iter(self.options))]

    def run(self, option: Option) -> Simulation:
        """Simulate an option's years, or return the simulation that was made before."""
        if option not in self._runs:
            load, settings = self.loads[option.load], self.settings.simulation
            self._runs[option] = simulate(
                option.units, load, settings, self.solar_kw_per_kwp, self.seed
            )
        return self._runs[option]

    def assess(self, option: Option) -> Assessment:
        """Find one option's reliability and cost per kWh.

        The method is convolution, or simulation where the option has PV or a battery. The cost
        per kWh is (annuities + fixed costs + Σ variable cost × unit's energy) / energy served.
        An asset's variable cost falls on all the energy served.

        Parameters
        ----------
        option : Option
            Any option on one of `loads`. It need not be listed.

        Returns
        -------
        Assessment
            Its `row` of `summary`, and each unit's `energy_kwh_per_day` and `place`.
        """
        load, units = self.loads[option.load], option.units
        if option.chronological:
            run = self.run(option)
            assert run.energy_kwh_per_day is not None
            lolp, unserved = np.array([run.lole_h.mean, 24 * run.unserved_kwh.mean]) / load.period_h
            energy, place, resolution_kw = run.energy_kwh_per_day, run.place, 0.0
        else:
            exact = convolve(units, load, self.settings.max_states)
            lolp, unserved = exact.lolp, exact.unserved_kwh_per_day
            energy, place, resolution_kw = (
                exact.energy_kwh_per_day,
                exact.place,
                exact.resolution_kw,
            )
        served_kwh = 365 * max(0.0, load.energy_kwh_per_day - unserved) if energy.any() else 0.0
        assets = [item for item in option.items if item.kind == "asset"]
        yearly_usd = (
            sum(unit.annuity_usd(self.discount_rate) for unit in units),
            sum(asset.annuity_usd(self.discount_rate) for asset in assets),
            sum(item.fixed_usd_per_year for item in option.items),
            365 * float(energy @ [unit.variable_usd_per_kwh for unit in units])
            + served_kwh * sum(asset.variable_usd_per_kwh for asset in assets),
        )
        per_kwh = np.array(yearly_usd) / (served_kwh or np.nan)
        row = {
            "option": option.name,
            "load": option.load,
            "lolp": lolp,
            "unserved_kwh_per_day": unserved,
            "usd_per_kwh": per_kwh.sum(),
            "period_h": load.period_h,
            "lole_h": lolp * load.period_h,
            "unserved_mwh": unserved * load.period_h / 24_000,
            "capacity_kw": sum(unit.capacity_kw for unit in units),
            "investment_usd": sum(item.investment_usd for item in option.items),
            "annual_cost_usd": sum(yearly_usd),
            **{f"{part}_usd_per_kwh": usd for part, usd in zip(COMPONENTS, per_kwh, strict=True)},
            "method": "simulation" if option.chronological else "convolution",
            "resolution_kw": resolution_kw,
        }
        return Assessment(row, energy, place)

    @cached_property
    def _assessed(self) -> dict[Option, Assessment]:
        return {option: self.assess(option) for option in self.options.values()}

    def summary(self) -> pd.DataFrame:
        """A table of each option's reliability and cost.

        `lole_h` and `unserved_mwh` are totals over `period_h` hours. Costs are yearly.
        """
        rows = [assessment.row for assessment in self._assessed.values()]
        for row in rows:
            if row["resolution_kw"]:
                warn(
                    f"Option '{row['option']}' has too many capacity levels to keep apart, so "
                    f"neighbours were joined, moving none by more than {row['resolution_kw']:.2g} "
                    "kW. Raise supply.max_states for a finer result."
                )
        return pd.DataFrame(
            rows or None, columns=None if rows else list(self.assess(self.focus).row)
        )

    def unit_energy(self) -> pd.DataFrame:
        """A table of each unit's expected energy, in the order in which the units run."""
        columns = ["option", "place", "unit", "kind", "capacity_kw", "availability"]
        rows = [
            (option.name, place, unit.name, unit.kind, unit.capacity_kw, unit.availability, kwh)
            for option, found in self._assessed.items()
            for place, unit, kwh in sorted(
                zip(found.place, option.units, found.energy_kwh_per_day, strict=True)
            )
        ]
        return pd.DataFrame(rows, columns=[*columns, "energy_kwh_per_day"])

    def outages(self, *options: Option) -> pd.DataFrame:
        """A table of simulated outages with confidence intervals, for these options or for all."""
        rows = []
        for option in options or self.options.values():
            run = self.run(option)
            row: dict[str, Any] = {"option": option.name, "years": run.years}
            row["period_h"] = self.loads[option.load].period_h
            for name, unit, values in [
                ("lole", "_h", run.lole_h),
                ("unserved", "_mwh", np.array(run.unserved_kwh) / 1000),
                ("outages", "", run.outages),
                ("outage_length", "_h", run.outage_length_h),
            ]:
                keys = (name + bound + unit for bound in ("", "_low", "_high"))
                row |= dict(zip(keys, values, strict=True))
            rows.append(row)
        return pd.DataFrame(rows)

    def water_value(self, option: Option, unit: Item, points: int = 41) -> pd.DataFrame:
        """Show what stored water is worth, by raising a unit's energy limit step by step.

        Parameters
        ----------
        option : Option
            The option that holds the unit.
        unit : Item
            The unit whose limit runs from nothing to all that it can use.
        points : int
            The number of limits to try.

        Returns
        -------
        DataFrame
            For each `limit_kwh_per_day`, the unit's `place` and the option's reliability and cost.
        """
        position = option.units.index(unit)

        def limited_to(kwh_per_day: float) -> Assessment:
            changed = replace(unit, energy_limit_kwh_per_day=kwh_per_day)
            items = tuple(changed if item is unit else item for item in option.items)
            return self.assess(replace(option, items=items))

        most = limited_to(np.inf).energy_kwh_per_day[position]
        rows = []
        # Denser near zero, where the last places in the order lie.
        for limit in most * np.linspace(0, 1, points) ** 2 * (1 + 1e-9):
            found = limited_to(limit)
            rows.append(
                {"limit_kwh_per_day": limit, "place": found.place[position]}
                | {key: found.row[key] for key in ("lolp", "unserved_kwh_per_day")}
                | {key: found.row[key] for key in ("variable_usd_per_kwh", "usd_per_kwh")}
            )
        return pd.DataFrame(rows)

    def reservoir(self) -> tuple[Option, Item] | None:
        """The unit with an energy limit, or named a reservoir, that gives the most energy."""
        found = [
            ((unit.limited, kwh), option, unit)
            for option, assessed in self._assessed.items()
            for unit, kwh in zip(option.units, assessed.energy_kwh_per_day, strict=True)
            if (unit.limited or "reservoir" in unit.name.lower())
            and kwh > 0
            and not option.chronological
        ]
        return max(found, key=lambda entry: entry[0])[1:] if found else None

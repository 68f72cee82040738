"""A second dispatch and a grid search, written apart from the package to check it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from numba import njit

from workbench.demand.type_library import ConsumerType, built_in_types, stack_types
from workbench.finance import FinanceSettings
from workbench.supply.offgrid.costs import OffGrid
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.solar import generate_solar_year

BUILT_IN = tuple(built_in_types())
# The settings under which no rule of service binds.
WIDE = {"min_served_share": 0, "inverter_margin": 0, "kit_sizes_wp": ()}
MONTH = pd.date_range("2001-01-01", periods=8760, freq="h").month.to_numpy() - 1


@cache
def solar_year(seed=0):
    return generate_solar_year(30.5, -1.9, GenerationSettings(), seed)


def make_types(names=BUILT_IN, invented=0, growth=0.0, factor=1, seasons=None):
    """Built-in types, then some with random hours. `seasons` gives some their monthly factors."""
    rng, hours = np.random.default_rng(11), np.arange(24)
    kinds = [replace(built_in_types()[n], monthly_factors=(seasons or {}).get(n)) for n in names]
    for _ in range(invented):
        blocks = [(hours - rng.integers(24)) % 24 < rng.integers(2, 10) for _ in range(3)]
        kw = rng.uniform(0, 0.3) + rng.random(3) @ blocks
        kinds.append(ConsumerType(kw, False, rng.choice([0.1, 0.3, 0.9]), rng.choice([0, 0.04])))
    return stack_types(
        [*names, *(f"invented{i}" for i in range(invented))],
        kinds,
        factor=factor,
        critical_share=0.3,
        growth=growth,
        growth_years=10,
        horizon_years=30,
        discount_rate=0.08,
    )


def make_offgrid(types=None, solar=None, kits=None, **settings):
    solar = solar_year() if solar is None else solar
    settings = GenerationSettings(**settings)
    return OffGrid(types or make_types(), solar, settings, FinanceSettings(), kits=kits)


def random_mixes(offgrid, rows, seed, hydro=False, most_kw=90):
    """Counts with a mean load from 0.4 kW, diesel up to 100 km from a hub, and hydro offers."""
    rng, mean_kw = np.random.default_rng(seed), offgrid.types.design_kw.mean(axis=1)
    load_kw = np.exp(rng.uniform(-1, np.log(most_kw), rows))
    counts = rng.dirichlet(np.full(len(mean_kw), 2 / len(mean_kw)), rows) * load_kw[:, None]
    diesel = offgrid.diesel_price(rng.uniform(0, 100, rows))
    return counts / mean_kw, diesel, load_kw * rng.uniform(0, 2, rows) ** 2 * hydro


@njit(cache=True)
def _years(designs, load, critical, solar, river, numbers):
    convert, one_way, depth, rate, least, idle, slope, dear, cheap, diesel = numbers
    totals = np.zeros((len(designs), 6))
    for row in range(len(designs)):
        kwp, battery, inverter, genset, turbine = designs[row]
        stored = 0.0
        for hour in range(-48, 8760):
            demand, pv, hydro = load[hour], kwp * solar[hour], min(turbine, river[hour])
            other = demand - critical[hour]
            can_give = min(inverter, convert * (pv + min(rate * battery, stored * one_way)))
            cut, output, litres = max(demand - hydro - can_give, 0.0), 0.0, 0.0
            cut_usd = cheap * min(cut, other) + dear * max(cut - other, 0.0)
            if cut > 0 and genset > 0:
                would = min(genset, max(cut, least * genset))
                fuel, still = idle * genset + slope * would, max(cut - would, 0.0)
                still_usd = cheap * min(still, other) + dear * max(still - other, 0.0)
                if still_usd + diesel * fuel < cut_usd:
                    cut, cut_usd, output, litres = still, still_usd, would, fuel
            given = demand - hydro - output - cut
            dc = pv - given / convert if given > 0 else pv + min(-given, inverter) * convert
            drawn = 0.0
            if dc > 0:
                stored = min(depth * battery, stored + one_way * min(dc, rate * battery))
            else:
                drawn = -dc / one_way
                stored = max(stored - drawn, 0.0)
            if hour >= 0:
                totals[row, 0] += litres
                totals[row, 1] += cut_usd
                totals[row, 2] += drawn
                totals[row, 3] += cut
                if demand > 0:
                    totals[row, 4] += cut / demand / 365
                    totals[row, 5] += cut / demand / 365 * (18 <= hour % 24 < 22)
    return totals


def year_kw(types, counts):
    """The design year's 8,760 loads."""
    seasons = np.ones((len(counts), 12)) if types.seasons is None else types.seasons
    return ((seasons.T * counts) @ types.design_kw)[MONTH, np.arange(8760) % 24]


def simulate(offgrid, counts, designs, diesel, river_kw=np.inf):
    """Each design's litres, cost of cuts, kWh drawn from the battery, kWh cut and dark hours."""
    s, types = offgrid.settings, offgrid.types
    numbers = (
        s.inverter_efficiency,
        s.battery_efficiency**0.5,
        s.battery_depth_of_discharge,
        s.battery_kw_per_kwh,
        s.genset_min_load,
        s.genset_idle_litres_per_kwh,
        s.genset_litres_per_kwh,
        s.unserved_critical_usd_per_kwh,
        s.unserved_other_usd_per_kwh,
        diesel,
    )
    load, critical = year_kw(types, counts), year_kw(types, counts * types.critical_share)
    designs, solar = np.ascontiguousarray(designs, float), offgrid.solar_kw_per_kwp
    river = np.full(12, river_kw, float)[MONTH]
    totals = _years(designs, load, critical, solar, river, tuple(map(float, numbers))).T
    totals[:4] *= counts @ types.energy_kwh_per_year / load.sum()
    return totals


def designs_of(supply):
    """Rows of (kWp, kWh, inverter, set, hydro). A kit's inverter is its limit on power."""
    inverter = np.where(supply.kits > 0, np.maximum(supply.power_kw, 0), supply.inverter_kw)
    sizes = supply.pv_kwp, supply.battery_kwh, inverter, supply.genset_kw, supply.hydro_kw
    return np.column_stack(sizes)


def served_share(offgrid, counts, designs, diesel, river_kw=np.inf):
    cut_kwh = simulate(offgrid, counts, designs, diesel, river_kw)[3]
    return 1 - cut_kwh / (counts @ offgrid.types.energy_kwh_per_year)


def plant_usd(offgrid, counts, designs, diesel, river_kw=np.inf):
    """Yearly cost of each design's equipment, fuel and cuts; infinite if it is under the floor."""
    s, rate = offgrid.settings, offgrid.finance.discount_rate
    litres, cut_usd, drawn, cut_kwh = simulate(offgrid, counts, designs, diesel, river_kw)[:4]
    served = 1 - cut_kwh / (counts @ offgrid.types.energy_kwh_per_year)

    def share(years):
        return rate / (1 - (1 + rate) ** -years) + offgrid.finance.maintenance_share

    kwp, battery, inverter, genset, hydro = np.transpose(designs)
    lasts = s.battery_cycles * s.battery_depth_of_discharge * battery / np.maximum(drawn, 1e-9)
    return (
        kwp * s.pv_usd_per_kwp * share(s.pv_life_years)
        + battery * s.battery_usd_per_kwh * share(np.clip(lasts, 1e-3, s.battery_life_years))
        + inverter * s.inverter_usd_per_kw * share(s.inverter_life_years)
        + genset * s.genset_usd_per_kw * share(s.genset_life_years)
        + hydro * s.hydro_usd_per_kw * share(s.hydro_life_years)
        + litres * diesel
        + np.where(served < s.min_served_share - 1e-6, np.inf, cut_usd)
    )


def brute_force_usd(offgrid, counts, diesel, hydro_kw=0.0):
    """The least `plant_usd` over every diesel set on sale and ever finer grids of the rest."""
    s, load = offgrid.settings, year_kw(offgrid.types, counts)
    peak, busiest = load.max(), load.reshape(365, 24).mean(axis=1).max()
    largest = max(peak, s.genset_min_kw) + s.genset_step_kw
    inverter = peak * (1 + s.inverter_margin)
    least, points = np.inf, 7 if s.inverter_margin else 5
    for genset in (0, *np.arange(s.genset_min_kw, largest, s.genset_step_kw)):
        floor = np.array([0, 0, inverter if s.inverter_margin else 0, genset, 0])
        top = np.array([16 * busiest, 60 * busiest, inverter, genset, min(np.max(hydro_kw), peak)])
        low, high = floor, top
        for _ in range(9 if s.inverter_margin else 8):
            axes = [np.unique(np.linspace(a, b, points)) for a, b in zip(low, high, strict=True)]
            designs = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 5)
            designs[~designs[:, :2].any(axis=1), 2] = 0
            usd = plant_usd(offgrid, counts, designs, diesel, hydro_kw)
            best, half = designs[usd.argmin()], (high - low) * 0.3
            low, high = np.clip(best - half, floor, top), np.clip(best + half, floor, top)
            least = min(least, usd.min())
    return least


def sized_usd(offgrid, counts, diesel, hydro_kw=0.0):
    """The package's design, priced by the second dispatch."""
    found = offgrid.size(counts, diesel, [hydro_kw])
    return plant_usd(offgrid, counts, designs_of(found), diesel, hydro_kw)[0]

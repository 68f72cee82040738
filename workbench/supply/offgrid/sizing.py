"""Least-cost PV, battery, inverter, diesel set and hydro plant for daily load curves."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from workbench.demand.consumers import ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.supply.offgrid import search
from workbench.supply.offgrid.dispatch import dispatch_rules
from workbench.supply.offgrid.settings import GenerationSettings

_SPELL_DAYS = 3


def typical_days(solar_kw_per_kwp: np.ndarray, spells: int) -> np.ndarray:
    """Hours of a few spells of days, whose one- to three-day yields are spread like the year's."""
    days = solar_kw_per_kwp.reshape(365, 24).astype(float)
    daily = days.sum(axis=1)

    def spread(yields: np.ndarray) -> np.ndarray:
        one_before, two_before = np.roll(yields, 1, axis=-1), np.roll(yields, 2, axis=-1)
        runs = yields, (yields + one_before) / 2, (yields + one_before + two_before) / 3
        return np.sort(np.stack(runs, axis=-2))

    length = spells * _SPELL_DAYS
    wanted = np.repeat(spread(daily), length, axis=1).reshape(3, length, 365).mean(axis=2)
    weight = np.linspace(2, 0.3, length) ** 2  # dull days matter most
    spell = (np.arange(365)[:, None] + np.arange(_SPELL_DAYS)) % 365
    chosen = spell[np.arange(spells) * 365 // spells].ravel()
    for place in [*range(0, length, _SPELL_DAYS)] * 2:
        options = np.tile(chosen, (365, 1))
        options[:, place : place + _SPELL_DAYS] = spell
        chosen = options[((spread(daily[options]) - wanted) ** 2 @ weight).sum(axis=1).argmin()]
    # Match each hour's mean too, or a run of hazy mornings would bias the battery.
    hours = days[chosen] * days.mean(axis=0) / np.maximum(days[chosen].mean(axis=0), 1e-9)
    return hours.ravel().astype(np.float32)


def add_up(counts: np.ndarray, kw: np.ndarray) -> np.ndarray:
    """counts @ kw, but with each row's rounding independent of the other rows."""
    total = np.zeros((len(counts), kw.shape[1]))
    for count, profile in zip(counts.T, kw, strict=True):
        total += count[:, None] * profile
    return total


class Sizer:
    """Sizes plants under one solar year and one set of prices."""

    def __init__(
        self, solar_kw_per_kwp: np.ndarray, settings: GenerationSettings, finance: FinanceSettings
    ) -> None:
        self.settings = settings
        self.year = solar_kw_per_kwp.astype(np.float32)
        self.rules = dispatch_rules(settings)
        s, share = settings, finance.yearly_share
        prices = (
            s.pv_usd_per_kwp * share(s.pv_life_years),
            s.inverter_usd_per_kw * share(s.inverter_life_years),
            s.genset_usd_per_kw * share(s.genset_life_years),
            s.hydro_usd_per_kw * share(s.hydro_life_years),
            s.battery_usd_per_kwh,
            s.battery_cycles * s.battery_depth_of_discharge,
            s.battery_life_years,
            finance.discount_rate,
            finance.maintenance_share,
            1 / max(solar_kw_per_kwp.mean(), 0.02),
        )
        self.prices = search.Prices(*map(float, prices))

    @cached_property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Twelve and sixty typical days."""
        return typical_days(self.year, 4), typical_days(self.year, 20)

    def size(
        self,
        types: ConsumerTypes,
        counts: np.ndarray,
        diesel_usd_per_litre: np.ndarray,
        hydro_kw: np.ndarray,
        rough: bool = False,
        families: int = search.WITH_GENSET | search.WITHOUT_GENSET,
    ) -> np.ndarray:
        """One design a row, with the fields that `search` names. No load may be all zero.

        The plant is dispatched against the design year's load. Fuel, wear and unserved energy are
        then scaled to the level demand. A `rough` search has 60 days and no steps in size.
        """
        load_kw = add_up(counts, types.design_kw)
        critical_kw = add_up(counts, types.design_kw * types.critical_share[:, None])
        mean_kw = load_kw.mean(axis=1)
        cases = np.empty((len(load_kw), search.CASE_FIELDS))
        cases[:, :24] = load_kw / mean_kw[:, None]
        cases[:, 24:48] = (load_kw - critical_kw) / mean_kw[:, None]
        cases[:, search.DIESEL_PRICE] = diesel_usd_per_litre
        cases[:, search.RUNNING_SHARE] = add_up(counts, types.level_kw).mean(axis=1) / mean_kw
        cases[:, search.HYDRO_OFFER] = hydro_kw / mean_kw
        cases[:, search.GENSET_MIN] = self.settings.genset_min_kw / mean_kw
        cases[:, search.GENSET_STEP] = 0 if rough else self.settings.genset_step_kw / mean_kw
        effort = ((5, 5), 0.002) if rough else ((8, 14), 0.002)
        if not self.settings.allow_diesel:
            families = search.WITHOUT_GENSET
        solar = (*self.samples, self.samples[1] if rough else self.year)
        fixed = solar, self.rules, self.prices, families

        def run(part: np.ndarray) -> np.ndarray:
            return search.search(part, *fixed, *effort)

        if len(cases) < 2:
            return run(cases) * mean_kw[:, None]
        with ThreadPoolExecutor(2) as pool:
            parts = pool.map(run, np.array_split(cases, min(len(cases), 16)))
            return np.concatenate(list(parts)) * mean_kw[:, None]

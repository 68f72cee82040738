"""Least-cost PV, battery, inverter, diesel set and hydro plant for daily load curves."""

import numpy as np

from workbench.demand.consumers import MONTH_DAYS, MONTH_OF_DAY, ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.runner import cores, in_threads
from workbench.supply.offgrid import floor, search
from workbench.supply.offgrid.dispatch import NO_LIMIT, Days, Months, dispatch_rules
from workbench.supply.offgrid.settings import GenerationSettings

_SPELL_DAYS = 3


def typical_days(solar_kw_per_kwp: np.ndarray, spells: int, by_month: bool = False) -> Days:
    """A few spells of days, whose one- to three-day yields are spread like the year's.

    With `by_month`, `spells` is a multiple of 12 and each month gives an equal number of them.
    """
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
    month = np.arange(length) * 12 // length
    chosen = spell[np.arange(spells) * 365 // spells + by_month * 2].ravel()
    for place in [*range(0, length, _SPELL_DAYS)] * 2:
        allowed = spell[(MONTH_OF_DAY[spell] == month[place]).all(axis=1)] if by_month else spell
        options = np.tile(chosen, (len(allowed), 1))
        options[:, place : place + _SPELL_DAYS] = allowed
        chosen = options[((spread(daily[options]) - wanted) ** 2 @ weight).sum(axis=1).argmin()]
    # Match each hour's mean too, or a run of hazy mornings would bias the battery.
    hours = days[chosen] * days.mean(axis=0) / np.maximum(days[chosen].mean(axis=0), 1e-9)
    return Days(hours.ravel().astype(np.float32), month * by_month)


def add_up(counts: np.ndarray, kw: np.ndarray) -> np.ndarray:
    """The sum over types of count × kW, with each row's rounding independent of the other rows."""
    total = np.zeros((len(counts), *kw.shape[1:]))
    for count, profile in zip(counts.T, kw, strict=True):
        total += np.multiply.outer(count, profile)
    return total


def mean_over_year(monthly_kw: np.ndarray) -> np.ndarray:
    """The mean load, given the last two axes as month (1 or 12 of them) and hour."""
    daily = monthly_kw.mean(axis=-1)
    return daily[..., 0] if daily.shape[-1] == 1 else (daily * MONTH_DAYS).sum(axis=-1) / 365


def as_months(load: np.ndarray, other: np.ndarray, river: np.ndarray | float = NO_LIMIT) -> Months:
    """Loads by month and hour, in the form and precision that the dispatch takes."""
    parts = load, other, load.sum(axis=-1), np.broadcast_to(river, load.shape[:-1])
    return Months(*(np.array(part, np.float32, order="C") for part in parts))


class Sizer:
    """Sizes plants under one solar year and one set of prices."""

    def __init__(
        self, solar_kw_per_kwp: np.ndarray, settings: GenerationSettings, finance: FinanceSettings
    ) -> None:
        self.settings = settings
        self.year = solar_kw_per_kwp.astype(np.float32)
        self.rules = dispatch_rules(settings)
        self.samples: dict[bool, tuple[Days, Days]] = {}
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

    def whole_year(self, seasonal: bool) -> Days:
        return Days(self.year, MONTH_OF_DAY * seasonal)

    def _samples(self, seasonal: bool) -> tuple[Days, Days]:
        """A short and a longer sample of the year."""
        if seasonal not in self.samples:
            short, longer = (12, 24) if seasonal else (4, 20)
            self.samples[seasonal] = (
                typical_days(self.year, short, seasonal),
                typical_days(self.year, longer, seasonal),
            )
        return self.samples[seasonal]

    def size(
        self,
        types: ConsumerTypes,
        counts: np.ndarray,
        diesel_usd_per_litre: np.ndarray,
        hydro_kw: np.ndarray,
        rough: bool = False,
        families: int = search.WITH_GENSET | search.WITHOUT_GENSET,
    ) -> np.ndarray:
        """The plant of least yearly cost that meets the service floor, for each mix of consumers.

        The plant is dispatched against the design year's load. Fuel, wear and unserved energy are
        then scaled to the level demand.

        Parameters
        ----------
        types, counts
            The consumer types, and a row of their counts for each plant. No load may be all zero.
        diesel_usd_per_litre
            Each plant's price of fuel.
        hydro_kw
            The hydro power on offer to each plant: one value, or a row of 12 months.
        rough
            Search on a sample of days only, and allow diesel sets of any size from the smallest.
        families
            The kinds of plant to try, as bits.

        Returns
        -------
        numpy.ndarray
            A row a plant, with the fields that `search` names.
        """
        river_kw = hydro_kw[:, None] if hydro_kw.ndim == 1 else hydro_kw
        seasonal = np.ptp(river_kw, axis=1) > 0
        if types.seasons is not None:
            seasonal |= counts[:, np.ptp(types.seasons, axis=1) > 0].any(axis=1)
        if not self.settings.allow_diesel:
            families = search.WITHOUT_GENSET
        designs = np.empty((len(counts), search.FIELDS))
        for by_month in np.unique(seasonal).tolist():
            rows = np.flatnonzero(seasonal == by_month)
            given = counts[rows], diesel_usd_per_litre[rows], river_kw[rows]
            cases, months, mean_kw = self._cases(types, *given, by_month)
            designs[rows] = self._solve(cases, months, by_month, rough, families)
            designs[rows, : search.CUT_SHARE] *= mean_kw[:, None]
        return designs

    def _cases(
        self,
        types: ConsumerTypes,
        counts: np.ndarray,
        diesel: np.ndarray,
        river_kw: np.ndarray,
        seasonal: bool,
    ) -> tuple[np.ndarray, Months, np.ndarray]:
        """What the search needs of each mix, in units of a mean load, and that load in kW."""
        s, shape = self.settings, (len(types.names), 12, 24)
        each_kw = np.broadcast_to(types.monthly_kw, shape) if seasonal else types.design_kw[:, None]
        load_kw = add_up(counts, each_kw)
        other_kw = load_kw - add_up(counts, each_kw * types.critical_share[:, None, None])
        highest_kw = load_kw.max(axis=1)
        mean_kw = highest_kw.mean(axis=1)
        level_kw = add_up(counts, types.level_kw).mean(axis=1)
        cases = np.empty((len(counts), search.CASE_FIELDS))
        cases[:, :24] = highest_kw / mean_kw[:, None]
        cases[:, search.DIESEL_PRICE] = diesel
        cases[:, search.RUNNING_SHARE] = level_kw / mean_over_year(load_kw)
        cases[:, search.HYDRO_OFFER] = river_kw.max(axis=1) / mean_kw
        cases[:, search.GENSET_MIN] = s.genset_min_kw / mean_kw
        cases[:, search.GENSET_STEP] = s.genset_step_kw / mean_kw
        rating = 1 + s.inverter_margin if s.inverter_margin else 0
        cases[:, search.INVERTER_MIN] = rating * cases[:, :24].max(axis=1)
        cases[:, search.MOST_CUT] = 1
        unit = mean_kw[:, None, None]
        river = river_kw / mean_kw[:, None] if seasonal else NO_LIMIT
        return cases, as_months(load_kw / unit, other_kw / unit, river), mean_kw

    def _solve(
        self, cases: np.ndarray, months: Months, seasonal: bool, rough: bool, families: int
    ) -> np.ndarray:
        """Search with no floor, which is quick, and again under it where that falls short."""
        short, longer = self._samples(seasonal)
        year, fixed = self.whole_year(seasonal), (self.rules, self.prices)
        most_cut = floor.most_cut(self.settings)
        if rough:
            cases[:, search.GENSET_STEP] = 0
        free = search.Effort(families, *((5, 5) if rough else (8, 14)), 0.002, 1)
        bound = (6, 12, 0.002, 2) if rough else (10, 20, 0.001, 4)
        # Near the floor, plants with and without a set rank quite otherwise than on a few days.
        groups = [families & bits for bits in (search.WITHOUT_GENSET, search.WITH_GENSET)]

        def under_floor(row: int) -> np.ndarray:
            case, own = cases[[row]], Months(*(part[[row]] for part in months))
            case[:, search.MOST_CUT] = most_cut
            one, found = Months(*(part[row] for part in months)), []
            for group in filter(None, groups):
                effort = search.Effort(group, *bound)
                near = search.search(case, own, (short, longer, year), *fixed, effort)[0]
                found.append(floor.lift(near, case[0], one, year, *fixed))
            return min(found, key=lambda d: (d[search.CUT_SHARE] > most_cut, d[search.MERIT]))

        def run(rows: np.ndarray) -> np.ndarray:
            own = Months(*(part[rows] for part in months))
            samples = short, longer, longer if rough else year
            found = search.search(cases[rows], own, samples, *fixed, free)
            for k in np.flatnonzero(found[:, search.CUT_SHARE] > most_cut):
                found[k] = under_floor(rows[k])
            return found

        parts = np.array_split(np.arange(len(cases)), min(len(cases), 8 * cores()))
        return np.concatenate(in_threads(run, parts))

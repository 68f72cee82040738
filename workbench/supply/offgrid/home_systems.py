"""Solar home systems: the kit or set of kits of least yearly cost that meets the service floor."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from workbench.demand.consumers import ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.supply.offgrid import dispatch, floor
from workbench.supply.offgrid.dispatch import LANES, NO_LIMIT
from workbench.supply.offgrid.service import EVENING_HOURS
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.sizing import Sizer, as_months, mean_over_year
from workbench.supply.offgrid.systems import Supply

MOST_KITS = 20  # for one consumer
_MOST_MIXED, _MOST_SETS = 6, 20_000
# An offer is a kit or a set of kits. Its first columns add up over a set's kits.
_KWP, _KWH, _KW, _PRICE, _YEARLY = range(5)
# Columns that a year's dispatch adds.
_COST, _CUT_SHARE, _CUT_USD, _CUT_KWH, _CRITICAL_KWH, _DARK, _DARK_EVENING = range(5, 12)


@dataclass(frozen=True, eq=False)
class Kits:
    """The solar home systems on sale, one a row. `max_w` is infinite where no limit is given."""

    name: tuple[str, ...]
    pv_wp: np.ndarray
    battery_wh: np.ndarray
    price_usd: np.ndarray
    life_years: np.ndarray
    max_w: np.ndarray

    @cached_property
    def sets(self) -> np.ndarray:
        """The sets that a consumer may buy, as rows of counts of each kit, fewest kits first.

        They are every mix of up to six kits (fewer from a long table), and up to `MOST_KITS` that
        are all alike but one.
        """
        kinds, one = len(self.name), np.eye(len(self.name), dtype=np.int8)
        mixed = max(n for n in range(1, _MOST_MIXED + 1) if comb(kinds + n, n) <= _MOST_SETS)
        sets = [
            one[np.array(list(combinations_with_replacement(range(kinds), n)))].sum(1, np.int8)
            for n in range(1, mixed + 1)
        ]
        sets += [(n * one[:, None] + one).reshape(-1, kinds) for n in range(mixed, MOST_KITS)]
        return np.vstack(sets)


def home_system_usd(kwp: np.ndarray, settings: GenerationSettings) -> np.ndarray:
    """The kit's price, in straight lines between the priced sizes, so that it rises with size."""
    sizes_kwp = np.array([0, *settings.home_system_sizes_wp]) / 1000
    *usd_per_kwp, further_usd_per_kwp = settings.home_system_usd_per_kwp
    usd = np.interp(kwp, sizes_kwp, sizes_kwp * [0, *usd_per_kwp])
    usd += further_usd_per_kwp * np.maximum(kwp - sizes_kwp[-1], 0)
    return usd * settings.home_system_price_factor


def home_systems(
    types: ConsumerTypes, kits: Kits | None, sizer: Sizer, finance: FinanceSettings
) -> Supply:
    """The home system of least yearly cost that meets the service floor, for each type.

    The cost is the kits' annuity and maintenance, plus the price of the energy left unserved. The
    kits of a set are dispatched as one, as if the home shared its appliances among them.

    Parameters
    ----------
    types
        The consumer types.
    kits
        The kits on sale. With None they have the sizes in `kit_sizes_wp`, or any size if that is
        empty, and the prices of `home_system_usd`.
    sizer, finance
        The solar year and settings, and the discount rate.

    Returns
    -------
    Supply
        A row a type. Where nothing on sale meets the floor, the row holds the system that comes
        nearest, and `shortfall` says why.
    """
    s, count = sizer.settings, len(types.names)
    peak_kw, demand_kwh = types.design_kw.max(axis=1), types.energy_kwh_per_year
    shop = _Shop(kits, s, finance)
    chosen, numbers = np.zeros((count, _DARK_EVENING + 1)), np.zeros((2, count))
    names, shortfall = np.full((2, count), "", object)
    for kind in np.flatnonzero(peak_kw).tolist():
        home = _Home(types.take([kind]), sizer)
        if len(shop.offers):
            row, chosen[kind] = home.choose(shop.offers)
            names[kind], *numbers[:, kind] = shop.describe(row)
        else:
            chosen[kind] = home.choose_any_size(shop)
            names[kind] = f"{1000 * chosen[kind, _KWP]:,.0f} Wp"
            numbers[:, kind] = 1, s.home_system_life_years
        if chosen[kind, _CUT_SHARE] > home.most_cut:
            shortfall[kind] = home.why_short(chosen[kind])
    kwp, kwh = chosen[:, _KWP], chosen[:, _KWH]
    return Supply.of(
        np.where(kwp > 0, "home_system", "none"),
        pv_kwp=kwp,
        battery_kwh=kwh,
        peak_kw=peak_kw,
        demand_kwh=demand_kwh,
        unserved_kwh=np.minimum(chosen[:, _CUT_KWH], demand_kwh),
        unserved_critical_kwh=np.minimum(chosen[:, _CRITICAL_KWH], demand_kwh),
        home_system_investment_usd=chosen[:, _PRICE],
        home_system_usd=chosen[:, _YEARLY],
        unserved_usd=chosen[:, _CUT_USD],
        management_usd=np.full(count, float(s.standalone_management_usd_per_year)),
        hours_per_day=np.maximum(24 - chosen[:, _DARK], 0) * (kwp > 0),
        evening_hours=np.maximum(EVENING_HOURS - chosen[:, _DARK_EVENING], 0) * (kwp > 0),
        power_kw=np.minimum(chosen[:, _KW], s.inverter_efficiency * s.battery_kw_per_kwh * kwh),
        kit=names,
        kits=numbers[0],
        kit_life_years=numbers[1],
        shortfall=shortfall,
    )


class _Shop:
    """What a consumer can buy. `offers` is empty where a kit may have any size."""

    def __init__(
        self, kits: Kits | None, settings: GenerationSettings, finance: FinanceSettings
    ) -> None:
        self.settings, self.finance = settings, finance
        if kits is None:
            least, listed = settings.home_system_min_wp, settings.kit_sizes_wp
            sizes = np.unique([wp for wp in listed if wp >= least] or [least][: len(listed)])
            self.names = tuple(f"{wp:,g} Wp" for wp in sizes)
            self.life_years = np.full(len(sizes), settings.home_system_life_years)
            each, one = self.of_size(sizes / 1000), np.eye(len(sizes), dtype=int)
            self.sets = np.vstack([one, *(n * one[-1:] for n in range(2, MOST_KITS + 1))])
        else:
            self.names, self.life_years, self.sets = kits.name, kits.life_years, kits.sets
            usd = kits.price_usd * settings.home_system_price_factor
            yearly_usd = usd * [finance.yearly_share(years) for years in kits.life_years]
            sizes = np.array([kits.pv_wp, kits.battery_wh, np.minimum(kits.max_w, NO_LIMIT)])
            each = np.column_stack([*sizes / 1000, usd, yearly_usd])
        self.offers = self.sets @ each

    def of_size(self, kwp: np.ndarray) -> np.ndarray:
        """Offers of single kits at the study's own prices."""
        s, usd = self.settings, home_system_usd(kwp, self.settings)
        yearly_usd = usd * self.finance.yearly_share(s.home_system_life_years)
        limit_kw = np.full(len(kwp), NO_LIMIT)
        return np.column_stack([kwp, kwp * s.home_system_wh_per_wp, limit_kw, usd, yearly_usd])

    def describe(self, row: int) -> tuple[str, int, float]:
        """An offer's name, its number of kits and their shortest life."""
        held = Counter({k: int(n) for k, n in enumerate(self.sets[row]) if n})
        parts = (f"{n} × " * (n > 1) + self.names[k] for k, n in held.most_common())
        return " + ".join(parts), held.total(), self.life_years[list(held)].min()


class _Home:
    """One consumer's year, against which offers are tried."""

    def __init__(self, kind: ConsumerTypes, sizer: Sizer) -> None:
        load_kw = kind.monthly_kw[0]
        self.sizer, self.most_cut = sizer, floor.most_cut(sizer.settings)
        self.months = as_months(load_kw, load_kw * (1 - kind.critical_share[0]))
        self.year = sizer.whole_year(len(load_kw) > 1)
        self.peak_kw, self.mean_kw = load_kw.max(), float(mean_over_year(load_kw))
        self.running_share = kind.level_kw.mean() / self.mean_kw

    def run(self, offers: np.ndarray) -> np.ndarray:
        """Up to 32 offers, with the columns of their year added."""
        rules, count = self.sizer.rules, len(offers)
        lanes = np.zeros(dispatch.SLOTS, np.float32)
        lanes[dispatch.PV :][:count] = offers[:, _KWP]
        lanes[dispatch.BATTERY :][:count] = offers[:, _KWH]
        lanes[dispatch.INVERTER :][:count] = np.minimum(offers[:, _KW], self.peak_kw)
        dispatch.run_lanes(lanes, self.months, self.year, rules, np.float32(1))

        def total(start: int) -> np.ndarray:
            return lanes[start:][:count].astype(float)

        cut = self.running_share * total(dispatch.UNSERVED)
        critical = self.running_share * total(dispatch.UNSERVED_CRITICAL)
        cut_usd = rules.other_usd_per_kwh * cut + rules.critical_extra_usd_per_kwh * critical
        share = np.minimum(total(dispatch.UNSERVED) / (8760 * self.mean_kw), 1)
        dark = total(dispatch.DARK_HOURS) / 365, total(dispatch.DARK_EVENING_HOURS) / 365
        usd = offers[:, _YEARLY] + cut_usd
        return np.column_stack([offers, usd, share, cut_usd, cut, critical, *dark])

    def ranked(self, tried: np.ndarray) -> np.ndarray:
        """Those that meet the floor by cost, then the others by the whole percent that they cut."""
        short = tried[:, _CUT_SHARE] > self.most_cut
        return np.lexsort((tried[:, _COST], short * np.ceil(100 * tried[:, _CUT_SHARE])))

    def choose(self, offers: np.ndarray) -> tuple[int, np.ndarray]:
        """The best offer's row and year. Offers are tried by price, until none could be cheaper."""
        rows = np.argsort(offers[:, _YEARLY].round(9), kind="stable")
        # A panel that makes less than the floor's energy cannot meet it.
        made_kw = offers[rows, _KWP] * self.sizer.year.mean(dtype=float)
        enough = made_kw >= min((1 - self.most_cut) * self.mean_kw, made_kw.max())
        rows, best_row, best = rows[enough], 0, np.empty((0, _DARK_EVENING + 1))
        while len(rows):
            batch, rows = rows[:LANES], rows[LANES:]
            tried = np.vstack([best, self.run(offers[batch])])
            first = self.ranked(tried)[0]
            best_row = best_row if first < len(best) else batch[first - len(best)]
            best = tried[[first]]
            if best[0, _CUT_SHARE] <= self.most_cut:
                rows = rows[offers[rows, _YEARLY] < best[0, _COST]]
        return int(best_row), best[0]

    def choose_any_size(self, shop: _Shop) -> np.ndarray:
        """The best kit of any size. Price per watt falls with size, so cost has several valleys."""
        least = self.sizer.settings.home_system_min_wp / 1000
        busiest_kw = self.months.daily.max() / 24 if len(self.months.daily) > 1 else self.mean_kw
        most = max(least, 8 * busiest_kw * self.sizer.prices.kwp_per_mean_kw)
        sizes = np.geomspace(least, most, 2 * LANES)
        coarse = np.vstack([self.run(shop.of_size(part)) for part in np.split(sizes, 2)])
        best_two = self.ranked(coarse)[:2]
        below, above = (sizes[np.clip(best_two + side, 0, len(sizes) - 1)] for side in (-1, 1))
        fine = self.run(shop.of_size(np.linspace(below, above, LANES // 2).ravel()))
        tried = np.vstack([coarse, fine])
        best = tried[self.ranked(tried)[0]]
        smaller = tried[tried[:, _KWP] < best[_KWP]]
        if len(smaller) and smaller[:, _CUT_SHARE].min() > self.most_cut:  # so the floor binds
            between = np.linspace(smaller[:, _KWP].max(), best[_KWP], LANES)
            tried = np.vstack([best, self.run(shop.of_size(between))])
        return tried[self.ranked(tried)[0]]

    def why_short(self, best: np.ndarray) -> str:
        """What holds back the offer that comes nearest to the floor."""
        lead = f"the best home system on sale serves {1 - best[_CUT_SHARE]:.0%}"
        more = np.tile(best[: _YEARLY + 1], (2, 1))
        more[0, _KW], more[1, _KWH] = NO_LIMIT, best[_KWH] + 100 * self.peak_kw
        with_power, with_battery = self.run(more)[:, _CUT_SHARE] <= self.most_cut
        if with_power:
            return f"{lead}, since it gives {1000 * best[_KW]:,.0f} W at most (max_w)"
        return f"{lead}, since its {'battery is' if with_battery else 'panels are'} too small"

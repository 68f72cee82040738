"""Spending a budget year by year on lots in a given order, and on their connections."""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from workbench.errors import InputError, warn
from workbench.planning.assignment import GRID
from workbench.planning.district import District
from workbench.planning.minigrids import members_of
from workbench.planning.rollout.forecast import YEARS, by_year, grid_load_kw
from workbench.planning.rollout.lots import Lots, share_before
from workbench.planning.rollout.settings import MOST_YEARS, RolloutSettings
from workbench.planning.rollout.upgrades import Upgrades
from workbench.supply.offgrid.service import grid_tier

NEVER = 10 * MOST_YEARS
_CALENDAR = 1000  # a year from here on is a date, and below it a year of the programme
_LATEST_START = 50


@dataclass(frozen=True, eq=False)
class Schedule:
    """Years count from 0. What the generation cap holds back has the year `NEVER`."""

    lot_year: np.ndarray  # in which its works are finished
    record_year: np.ndarray
    works_usd: np.ndarray  # spent, by year and lot
    connections_usd: np.ndarray
    payer: np.ndarray  # the lot whose works include each upgrade, or -1


@dataclass
class _Job:
    """A lot's works (no `rows`), or some of its connections. It may take years to pay for."""

    lot: int
    rows: np.ndarray | None
    owed_usd: np.ndarray  # running total, less what has been paid


class Scheduler:
    """Schedules one plan's lots under any order and budget. Call `needing` before `run`."""

    upgrades: Upgrades

    def __init__(self, district: District, lots: Lots, settings: RolloutSettings) -> None:
        self.district, self.lots, self.settings = district, lots, settings
        consumers = district.consumers
        self.first_year, self.start = _start_years(consumers.start_year, settings.first_year)
        self.is_home = district.types.household[consumers.type_index]
        # Those who stand today connect first: facilities, then the homes cheapest to connect.
        each_usd = (lots.connection_usd / consumers.households).round(6)
        queue = np.lexsort((each_usd, self.is_home, self.start))
        ahead = np.empty(len(queue))
        ahead[queue] = share_before(lots.lot[queue], consumers.households[queue])
        late = (ahead - settings.first_year_share) / max(1 - settings.first_year_share, 1e-9)
        self.wait = np.maximum(np.floor(late * settings.fill_in_years + 1e-9) + 1, 0).astype(int)
        self.members = members_of(queue, lots.lot[queue])
        # A lot is not built before anyone lives in it or beyond it.
        self.wanted = np.array([self.start[rows].min() for rows in self.members])
        for lot in np.flatnonzero(lots.feeder >= 0)[::-1]:
            self.wanted[lots.feeder[lot]] = min(self.wanted[lots.feeder[lot]], self.wanted[lot])
        if self.first_year >= _CALENDAR:
            self.wanted = np.maximum(self.wanted, lots.live_year - self.first_year)
        elif lots.live_year.any():
            warn(
                f"Some lots hang on a line that is planned for {lots.live_year.max()}. Set "
                "rollout.first_year to a calendar year, so that they wait for it."
            )

    def needing(self, upgrades: Upgrades) -> "Scheduler":
        """A copy for one order, in which the lots need these upgrades."""
        other = copy(self)
        other.upgrades = upgrades
        return other

    def run(self, order: np.ndarray, budget_usd: np.ndarray, years: int = MOST_YEARS) -> Schedule:
        """Each year pays for connections that are due, then for unfinished works, then new lots.

        A lot that must wait for its people or for generation lets later ones pass.
        """
        lots, cap = self.lots, self.settings.generation_cap_kw
        never = np.full(len(lots), NEVER), np.full(len(lots.lot), NEVER)
        works_usd, connections_usd = np.zeros((2, years, len(lots)))
        found = Schedule(*never, works_usd, connections_usd, np.full(len(self.upgrades.usd), -1))
        spare_kw = None if cap is None else np.repeat(by_year(cap)[:, None], 24, axis=1)
        last_change = max(self.start.max(), self.wanted.max(), len(cap or ()))
        jobs: deque[_Job] = deque()
        due: dict[int, list[_Job]] = {}
        unbuilt = order.tolist()
        for year in range(years):
            works = [jobs.pop()] if jobs and jobs[-1].rows is None else []
            jobs += [*due.pop(year, ()), *works]
            money_usd = self._pay(jobs, due, year, budget_usd[year], found)
            passed = []
            for lot in unbuilt:
                fed = lots.feeder[lot] < 0 or found.lot_year[lots.feeder[lot]] <= year
                ready = money_usd > 0 and fed and self.wanted[lot] <= year
                if ready and self._reserve(lot, year, spare_kw):
                    jobs.append(self._works(lot, found.payer))
                    money_usd = self._pay(jobs, due, year, money_usd, found)
                else:
                    passed.append(lot)
            unbuilt = passed
            if not (jobs or due) and (not unbuilt or (year > last_change and money_usd > 0)):
                return found
        if years == MOST_YEARS:
            raise InputError(
                f"rollout.budget_usd_per_year: at {budget_usd[-1]:,.0f} USD a year, the plan's "
                f"{lots.investment_usd.sum():,.0f} USD is not built in {MOST_YEARS} years. Raise "
                "the budget, or leave it out."
            )
        return found

    def access_share(self, record_year: np.ndarray, any_tier: bool = False) -> np.ndarray:
        """The share of standing households with access, by year."""
        served, standing = self.households(record_year, any_tier)
        return np.divide(served, standing, out=np.zeros(MOST_YEARS), where=standing > 0)

    def households(
        self, record_year: np.ndarray, any_tier: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Households with access, and those standing, by each year's end before population growth.

        A household has access once it is connected at the study's access tier or above. Those
        connected already count as on a usual feeder. With no households, all consumers count.
        """
        district, before, types = self.district, self.district.connected, self.district.types
        least = 0 if any_tier else district.offgrid.settings.access_tier
        counted = types.household | ~self.is_home.any()
        homes = district.consumers.households * counted[district.consumers.type_index]
        served = yearly(record_year, homes * (self.lots.tier >= least)).cumsum()
        standing = yearly(self.start, homes).cumsum()
        if before is not None:
            already = np.bincount(before.type_index, before.households, len(counted)) * counted
            tier = grid_tier(types.energy_kwh_per_year, district.planning.feeder_availability)
            served, standing = served + already @ (tier >= least), standing + already.sum()
        return served, standing

    def target_year_access(self, order: np.ndarray, usd_per_year: float) -> float:
        """The share of households that a level budget connects by the target's year."""
        years = self.settings.target_years
        schedule = self.run(order, np.full(MOST_YEARS, usd_per_year), years)
        return float(self.access_share(schedule.record_year)[years - 1])

    def least_budget_usd(self, order: np.ndarray) -> float:
        """The level budget, to three figures, that meets the target or comes as near as any can."""
        s, total_usd = self.settings, max(self.lots.investment_usd.sum(), 1.0)
        access = partial(self.target_year_access, order)
        budgets = _round_figures(total_usd / s.longest_years, 1.02 * total_usd)
        aim = min(s.access_target, access(budgets[-1])) - 1e-9
        low, high = -1, len(budgets) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if access(budgets[middle]) >= aim else (middle, high)
        return float(budgets[high])

    def _works(self, lot: int, payer: np.ndarray) -> _Job:
        """A lot's works, with the upgrades that it needs and no earlier lot has taken on."""
        upgrades = self.upgrades
        new = upgrades.needs[lot] & (payer < 0)
        payer[new] = lot
        own_usd = self.lots.works_usd[[lot]] - upgrades.share_usd[lot]
        return _Job(lot, None, np.maximum(own_usd, 0) + upgrades.usd[new].sum())

    def _years_of(self, lot: int, year: int) -> np.ndarray:
        rows = self.members[lot]
        return np.maximum(year + self.wait[rows], self.start[rows])

    def _reserve(self, lot: int, year: int, spare_kw: np.ndarray | None) -> bool:
        """Set generation aside for a lot, if there is enough in this and every later year."""
        if spare_kw is None or self.lots.mode[lot] != GRID:
            return True
        s, rows = self.settings, self.members[lot]
        kw = grid_load_kw(self.district, s, rows, self._years_of(lot, year), s.load_forecast)
        if (kw > spare_kw + 1e-9).any():
            return False
        spare_kw -= kw
        return True

    def _pay(
        self, jobs: deque[_Job], due: dict[int, list[_Job]], year: int, usd: float, found: Schedule
    ) -> float:
        """Work through the jobs in turn. Returns the money left, which is 0 unless all are done."""
        while jobs:
            job = jobs[0]
            paid_usd = min(usd, job.owed_usd[-1])
            (found.works_usd if job.rows is None else found.connections_usd)[year, job.lot] += (
                paid_usd
            )
            usd, job.owed_usd = usd - paid_usd, job.owed_usd - paid_usd
            done = int(np.sum(job.owed_usd <= 1e-6))
            if job.rows is not None:
                found.record_year[job.rows[:done]] = year
            if done < len(job.owed_usd):
                job.owed_usd = job.owed_usd[done:]
                job.rows = None if job.rows is None else job.rows[done:]
                return 0.0
            jobs.popleft()
            if job.rows is None:
                found.lot_year[job.lot] = year
                years = self._years_of(job.lot, year)
                for when in np.unique(years).tolist():
                    rows = self.members[job.lot][years == when]
                    connections = _Job(job.lot, rows, self.lots.connection_usd[rows].cumsum())
                    (jobs if when == year else due.setdefault(when, [])).append(connections)
        return usd


def yearly(year: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the values in each year, leaving out those that never come."""
    return np.bincount(np.minimum(year, MOST_YEARS), values, MOST_YEARS + 1)[YEARS].astype(float)


def _round_figures(low: float, high: float) -> np.ndarray:
    powers = np.arange(math.floor(math.log10(low)) - 2, math.floor(math.log10(high)) - 1)
    figures = np.outer(10.0**powers, np.arange(100, 1000)).ravel()
    return figures[(figures >= low) & (figures <= high)]


def _start_years(given: np.ndarray, first_year: int) -> tuple[int, np.ndarray]:
    """What the first year is called, and each record's start in years from it."""
    dated = given >= _CALENDAR
    if dated.any() and first_year < _CALENDAR:
        first_year = int(given[dated].min())
        warn(
            f"Some buildings have calendar years as start_year, so the roll-out starts in the "
            f"earliest, {first_year}. Set rollout.first_year to the true first year."
        )
    start = np.maximum(given - np.where(dated | (first_year < _CALENDAR), first_year, 1), 0)
    if start.max() > _LATEST_START:
        raise InputError(
            f"district.buildings, column start_year: {given[start.argmax()]} is more than "
            f"{_LATEST_START} years after the roll-out's first year, {first_year}. Mend it, or set "
            "rollout.first_year."
        )
    return first_year, start

"""A plan's roll-out under each order, and the tables that describe it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.finance import annuity_factor
from workbench.planning import plan_tables
from workbench.planning.assignment import GRID, MODES, STANDALONE
from workbench.planning.plan import Plan
from workbench.planning.rollout import orders
from workbench.planning.rollout.forecast import by_year, escalate, grid_load_kw, population
from workbench.planning.rollout.lots import Lots, make_lots
from workbench.planning.rollout.places import AREA_KINDS, can_pay, describe_lots, describe_records
from workbench.planning.rollout.schedule import NEVER, Schedule, Scheduler, yearly
from workbench.planning.rollout.settings import RolloutSettings


def roll_out(
    plan: Plan, settings: RolloutSettings | None = None, areas: gpd.GeoDataFrame | None = None
) -> "Rollout":
    """Phase a plan in each of the three orders, all under the same budget and generation cap."""
    return Rollout(plan, settings or RolloutSettings(), areas)


class Rollout(Mapping[str, "Programme"]):
    """A programme for each order: `per_dollar`, `castalia` and `sofreco`."""

    def __init__(
        self, plan: Plan, settings: RolloutSettings, areas: gpd.GeoDataFrame | None
    ) -> None:
        self.plan, self.settings = plan, settings
        district = plan.district
        self._lots = lots = make_lots(plan, settings.lot_consumers)
        self._records = describe_records(district, settings, areas)
        table = describe_lots(district, lots, self._records)
        scores = {
            "castalia": orders.score(table, settings.castalia_weights),
            "sofreco": orders.score(table, settings.sofreco_weights),
        }
        self._lot_table = table.assign(**{f"{name}_score": s for name, s in scores.items()})
        sequences = {
            "per_dollar": orders.per_dollar(
                table["consumers"].to_numpy(), lots.investment_usd, lots.feeder
            ),
            **{name: orders.by_score(values, lots.feeder) for name, values in scores.items()},
        }
        self._scheduler = scheduler = Scheduler(district, lots, settings)
        self._needed_usd = {name: scheduler.least_budget_usd(o) for name, o in sequences.items()}
        self._budget_usd = by_year(
            settings.budget_usd_per_year or (self._needed_usd[settings.order],)
        )
        self._programmes = {
            name: Programme(name, self, sequence, scheduler.run(sequence, self._budget_usd))
            for name, sequence in sequences.items()
        }

    def __getitem__(self, order: str) -> "Programme":
        return self._programmes[order]

    def __iter__(self) -> Iterator[str]:
        return iter(self._programmes)

    def __len__(self) -> int:
        return len(self._programmes)

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False, float_format="{:,.2f}".format)

    @property
    def chosen(self) -> "Programme":
        return self[self.settings.order]

    @property
    def target_year(self) -> int:
        return self._scheduler.first_year + self.settings.target_years - 1

    def table(self) -> pd.DataFrame:
        """The orders side by side. The last column is the budget that meets the target, if any."""
        return pd.DataFrame([programme._summary() for programme in self.values()])

    def affordability(self) -> pd.DataFrame:
        """Castalia's test by kind of place: who can buy the minimum at the grid's tariff."""
        homes = self._records[self._records["households"] > 0]
        columns = ["energy_share", "spending_usd_per_month", "can_pay_share"]
        sums = homes[columns].mul(homes["households"], axis=0).groupby(homes["area_kind"]).sum()
        count = homes.groupby("area_kind")["households"].sum()
        table = pd.concat([_whole(count), sums.div(count, axis=0)], axis=1)
        return table.rename(index=dict(enumerate(AREA_KINDS))).rename_axis("place").reset_index()

    def subsidy(self) -> pd.DataFrame:
        """Revenue against cost by mode, for a year in which the whole plan is in service.

        Cost holds annuities, but not the value of unserved energy. Revenue holds the annuity of
        connection fees. `can_pay_share` tests each household's own bill.
        """
        lots, mode = self._lots, self.plan.assignment.mode
        homes = self._records["households"].to_numpy()
        bill_usd = self._sales_usd / self.plan.district.consumers.households / 12

        def total(values: np.ndarray) -> pd.Series:
            return pd.Series(np.bincount(mode, values, len(MODES)))

        consumers, kwh = total(self.plan.district.consumers.households), total(lots.served_kwh)
        works_usd = np.bincount(lots.mode, lots.works_usd_per_year, len(MODES))
        cost_usd, revenue_usd = (
            works_usd + total(lots.running_usd_per_year),
            total(self._revenue_usd),
        )
        subsidy_usd = (cost_usd - revenue_usd).clip(lower=0)
        fees_usd = revenue_usd - total(self._sales_usd)
        paying = total(homes * can_pay(self._records, bill_usd, self.settings))
        table = {
            "mode": MODES,
            "consumers": _whole(consumers),
            "tariff_usd_per_kwh": self._tariffs,
            "break_even_usd_per_kwh": (cost_usd - fees_usd) / kwh.where(kwh > 0),
            "revenue_usd_per_year": revenue_usd,
            "cost_usd_per_year": cost_usd,
            "subsidy_usd_per_year": subsidy_usd,
            "subsidy_per_consumer_usd": subsidy_usd / consumers,
            "can_pay_share": paying / total(homes),
        }
        return pd.DataFrame(table)[consumers > 0].reset_index(drop=True)

    @property
    def _tariffs(self) -> np.ndarray:
        return np.array([getattr(self.settings, f"{m}_tariff_usd_per_kwh") for m in MODES], float)

    @cached_property
    def _sales_usd(self) -> np.ndarray:
        return self._lots.served_kwh * self._tariffs[self.plan.assignment.mode]

    @cached_property
    def _revenue_usd(self) -> np.ndarray:
        district = self.plan.district
        share = annuity_factor(district.finance.discount_rate, district.network.life_years)
        wired = district.consumers.households * (self.plan.assignment.mode != STANDALONE)
        return self._sales_usd + self.settings.connection_fee_usd * share * wired


@dataclass(frozen=True, eq=False, repr=False)
class Programme:
    """What is built and connected in each year, under one order."""

    order: str
    rollout: Rollout
    _sequence: np.ndarray
    _schedule: Schedule

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False, float_format="{:,.2f}".format)

    @property
    def consumer_year(self) -> np.ndarray:
        """The year in which each of `district.consumers` connects; infinite if it is held back."""
        return self._named(self._schedule.record_year)

    @property
    def line_years(self) -> tuple[np.ndarray, np.ndarray]:
        """The year in which each node's lot is finished: of the grid, and of the mini-grids."""
        year = self._named(self._schedule.lot_year)
        return year[self._lots.grid_node_lot], year[self._lots.minigrid_node_lot]

    @property
    def held_back_usd(self) -> float:
        """The investment in lots for which the generation cap never leaves room."""
        return float(self._lots.investment_usd[self._schedule.lot_year == NEVER].sum())

    @property
    def budget_needed_usd(self) -> float:
        """The least level budget with which this order meets the target; NaN if none does."""
        rollout, usd = self.rollout, self.rollout._needed_usd[self.order]
        access = rollout._scheduler.target_year_access(self._sequence, usd)
        return usd if access >= rollout.settings.access_target - 1e-9 else np.nan

    @property
    def shortfall_households(self) -> int:
        """How many more the target needs in its year: Sofreco's number to resettle."""
        s = self.rollout.settings
        year = s.target_years - 1
        connected, standing = self.rollout._scheduler.households(self._schedule.record_year)
        short = (s.access_target * standing[year] - connected[year]) * population(s)[year]
        return max(int(np.ceil(short - 1e-4)), 0)

    def table(self) -> pd.DataFrame:
        """A row a year. Money is before escalation, except `escalated_usd`.

        Households that population growth adds are not in the plan or its budget. They connect as
        their neighbours do, and are shown apart in the `growth_` columns.
        """
        rollout, lots, found = self.rollout, self._lots, self._schedule
        s, scheduler, district = rollout.settings, rollout._scheduler, rollout.plan.district
        year, count, mode = found.record_year, district.consumers.households, lots.mode[lots.lot]
        investment_usd = found.spent_usd.sum(axis=1)

        def added_by_growth(values: np.ndarray) -> np.ndarray:
            in_service = yearly(year, values * scheduler.is_home).cumsum()
            return np.diff(in_service * np.maximum(population(s) - 1, 0), prepend=0)

        table = pd.DataFrame(
            {
                "year": scheduler.first_year + np.arange(len(investment_usd)),
                "new_connections": _whole(yearly(year, count)),
                "investment_usd": investment_usd,
                "escalated_usd": escalate(investment_usd, s.escalation),
                "budget_usd": rollout._budget_usd,
                "lots_finished": _whole(yearly(found.lot_year, np.ones(len(lots)))),
                "fill_in_connections": _whole(
                    yearly(year, count * (year > found.lot_year[lots.lot]))
                ),
                "access_share": scheduler.access_share(year),
                **{
                    f"{m}_connections": _whole(yearly(year, count * (mode == code)))
                    for code, m in enumerate(MODES)
                },
                **{f"{m}_investment_usd": found.spent_usd[:, code] for code, m in enumerate(MODES)},
                "growth_connections": added_by_growth(count),
                "growth_investment_usd": added_by_growth(lots.connection_usd),
            }
        )
        return table[: self._years]

    def load(self) -> pd.DataFrame:
        """The new grid consumers' peak by year, under Sofreco's ADMD and under the plan's types."""
        s, plan = self.rollout.settings, self.rollout.plan
        rows = plan.assignment.rows(GRID)
        year = self._schedule.record_year[rows]
        table = pd.DataFrame(
            {
                f"{name}_peak_kw": grid_load_kw(plan.district, s, rows, year, name).max(axis=1)
                for name in ("admd", "types")
            }
        )
        table.insert(0, "year", self.rollout._scheduler.first_year + table.index)
        if s.generation_cap_kw is not None:
            table["cap_kw"] = by_year(s.generation_cap_kw)
        return table[: max(self._years, s.forecast_years)]

    def accounts(self) -> pd.DataFrame:
        """Revenue, cost and subsidy by year and mode, at the level in service at the year's end."""
        rollout, lots, found, parts = self.rollout, self._lots, self._schedule, []
        for code in np.unique(lots.mode):
            own = lots.mode[lots.lot] == code
            revenue_usd = yearly(found.record_year, rollout._revenue_usd * own).cumsum()
            cost_usd = (
                yearly(found.lot_year, lots.works_usd_per_year * (lots.mode == code))
                + yearly(found.record_year, lots.running_usd_per_year * own)
            ).cumsum()
            part = {
                "year": rollout._scheduler.first_year + np.arange(len(cost_usd)),
                "mode": MODES[code],
                "revenue_usd": revenue_usd,
                "cost_usd": cost_usd,
                "subsidy_usd": np.maximum(cost_usd - revenue_usd, 0),
            }
            parts.append(pd.DataFrame(part)[: self._years])
        return pd.concat(parts, ignore_index=True)

    def lots(self) -> pd.DataFrame:
        """The lots in order of priority, each with its year, its attributes and its scores."""
        lots, facts = self._lots, self.rollout._lot_table
        first = {
            "lot_id": np.arange(len(lots)) + 1,
            "mode": np.array(MODES)[lots.mode],
            "feeder_lot_id": pd.Series(lots.feeder + 1, dtype="Int64").where(lots.feeder >= 0),
            "year": self._nullable(self._schedule.lot_year),
        }
        counts = facts[["consumers", "households", "social_facilities", "markets"]].apply(_whole)
        table = pd.concat([pd.DataFrame(first), facts.assign(**counts)], axis=1).iloc[
            self._sequence
        ]
        table.insert(0, "rank", np.arange(len(lots)) + 1)
        return table.reset_index(drop=True)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """Consumers and lines, each with its lot and year, for a GIS."""
        plan, lots, found = self.rollout.plan, self._lots, self._schedule
        consumers = plan_tables.records(plan.district, plan.district.consumers).assign(
            mode=plan.assignment.mode_names,
            lot_id=lots.lot + 1,
            year=self._nullable(found.record_year),
        )
        layers = {"consumers": consumers.iloc[np.argsort(plan.district.input_row)]}
        lines = plan.layers()["lines"]
        if len(lines):
            lot = np.concatenate([lots.grid_node_lot, lots.minigrid_node_lot])[lines["to_node"]]
            layers["lines"] = lines[
                ["system_id", "from_node", "to_node", "level", "geometry"]
            ].assign(lot_id=lot + 1, year=self._nullable(found.lot_year[lot]))
        return layers

    def _summary(self) -> dict[str, object]:
        rollout, table, year = self.rollout, self.table(), self._schedule.record_year
        access = rollout._scheduler.access_share(year)
        met = np.flatnonzero(access >= rollout.settings.access_target - 1e-9)
        count = rollout.plan.district.consumers.households * (year < NEVER)
        return {
            "order": self.order,
            "target_year_access_share": access[rollout.settings.target_years - 1],
            "shortfall_households": self.shortfall_households,
            "target_met_year": rollout._scheduler.first_year + met[0] if len(met) else pd.NA,
            "mean_wait_years": np.average(year + 1, weights=count) if count.any() else np.nan,
            "escalated_usd": table["escalated_usd"].sum(),
            "budget_needed_usd_per_year": self.budget_needed_usd,
        }

    @property
    def _lots(self) -> Lots:
        return self.rollout._lots

    @property
    def _years(self) -> int:
        """To the last connection or payment, and at least to the target's year."""
        year = self._schedule.record_year
        last = year[year < NEVER].max(initial=0)
        return max(int(last) + 1, self.rollout.settings.target_years)

    def _named(self, year: np.ndarray) -> np.ndarray:
        return np.where(year < NEVER, year + self.rollout._scheduler.first_year, np.inf)

    def _nullable(self, year: np.ndarray) -> pd.arrays.IntegerArray:
        return pd.arrays.IntegerArray(year + self.rollout._scheduler.first_year, year == NEVER)


def _whole(counts: np.ndarray | pd.Series) -> np.ndarray | pd.Series:
    """Counts as integers, unless some record stands for a fraction of a consumer."""
    return counts.astype(int) if (counts == np.round(counts)).all() else counts

"""A plan's roll-out under each order, and the tables that describe it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.planning import plan_tables
from workbench.planning.assignment import MODES
from workbench.planning.plan import Plan
from workbench.planning.rollout import forecast, orders
from workbench.planning.rollout.forecast import by_year, escalate, population
from workbench.planning.rollout.lots import Lots, make_lots
from workbench.planning.rollout.places import describe_lots, describe_records
from workbench.planning.rollout.revenue import Revenue, whole
from workbench.planning.rollout.schedule import NEVER, Schedule, Scheduler, yearly
from workbench.planning.rollout.settings import RolloutSettings
from workbench.planning.rollout.upgrades import order_upgrades


def roll_out(
    plan: Plan, settings: RolloutSettings | None = None, areas: gpd.GeoDataFrame | None = None
) -> "Rollout":
    """Phase a plan in each of the three orders, all under the same budget and generation cap.

    Parameters
    ----------
    plan
        A building-level plan.
    settings
        The study's `[rollout]` section. Left out, the defaults.
    areas
        Polygons with `spending_usd_per_month` or `priority`, as from `read_rollout`.

    Returns
    -------
    Rollout
        A `Programme` for each order, by its name.

    References
    ----------
    .. [1] Drouin (2018), sections 4.1.2 and 4.2, on Castalia's and Sofreco's plans for Rwanda.
    """
    return Rollout(plan, settings or RolloutSettings(), areas)


class Rollout(Mapping[str, "Programme"]):
    """A plan phased over the years in three orders, as `roll_out` returns it.

    It works like a dictionary of `Programme`, with the keys `per_dollar`, `castalia` and `sofreco`.
    `chosen` is the one that the study asks for, and `table` compares them.
    """

    def __init__(
        self, plan: Plan, settings: RolloutSettings, areas: gpd.GeoDataFrame | None
    ) -> None:
        self.plan, self.settings = plan, settings
        district = plan.district
        lots = make_lots(plan, settings.lot_consumers)
        records = describe_records(district, settings, areas)
        self._revenue = Revenue(plan, lots, records, settings)
        table = describe_lots(district, lots, records)
        scores = {
            "castalia": orders.score(table, settings.castalia_weights),
            "sofreco": orders.score(table, settings.sofreco_weights),
        }
        self._lot_table = table.assign(**{f"{name}_score": s for name, s in scores.items()})
        # A connection under the access tier brings the target no nearer, so it comes last.
        counts = np.where(lots.tier >= district.offgrid.settings.access_tier, 1, 1e-6)
        gain = lots.total(district.consumers.households * counts)
        sequences = {
            "per_dollar": orders.per_dollar(gain, lots.investment_usd, lots.feeder),
            **{name: orders.by_score(values, lots.feeder) for name, values in scores.items()},
        }
        self._scheduler = Scheduler(district, lots, settings)
        self._schedulers = own = {
            name: self._scheduler.needing(order_upgrades(plan, lots, order))
            for name, order in sequences.items()
        }
        self._needed_usd = {name: own[name].least_budget_usd(o) for name, o in sequences.items()}
        self._budget_usd = by_year(
            settings.budget_usd_per_year or (self._needed_usd[settings.order],)
        )
        self._programmes = {
            name: Programme(name, self, sequence, own[name].run(sequence, self._budget_usd))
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
        """The programme under the study's own order."""
        return self[self.settings.order]

    @property
    def target_year(self) -> int:
        """The year by whose end the access target is to be met."""
        return self._scheduler.first_year + self.settings.target_years - 1

    def table(self) -> pd.DataFrame:
        """The orders side by side. The last column is the budget that meets the target, if any."""
        return pd.DataFrame([programme._summary() for programme in self.values()])

    def affordability(self) -> pd.DataFrame:
        """Castalia's test by kind of place: who can buy the minimum at the grid's tariff.

        `surveyed_share` is the share of households whose spending `areas` gives. Where it is 0,
        `can_pay_share` rests on one figure for everyone, and tells nothing about the place.
        """
        return self._revenue.affordability()

    def subsidy(self) -> pd.DataFrame:
        """Revenue against cost by mode, for a year in which the whole plan is in service.

        Cost holds annuities, but not the value of unserved energy. Revenue holds the annuity of
        connection fees. `can_pay_share` tests each household's own bill.
        """
        return self._revenue.subsidy()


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
        access = rollout._schedulers[self.order].target_year_access(self._sequence, usd)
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

        `access_share` counts households at the study's access tier or above, and `connected_share`
        those at any tier. The `densification_` and `reinforcement_` columns are parts of the
        grid's. Households that population growth adds are not in the plan or its budget. They
        connect as their neighbours do, and are shown apart in the `growth_` columns.
        """
        rollout, lots, found = self.rollout, self._lots, self._schedule
        s, scheduler, district = rollout.settings, rollout._scheduler, rollout.plan.district
        year, count, mode = found.record_year, district.consumers.households, lots.mode[lots.lot]
        spent_usd = found.works_usd + found.connections_usd
        investment_usd = spent_usd.sum(axis=1)
        reinforcing_usd = (
            found.works_usd * lots.reinforcement_usd / np.maximum(lots.works_usd, 1e-9)
        )

        def added_by_growth(values: np.ndarray) -> np.ndarray:
            in_service = yearly(year, values * scheduler.is_home).cumsum()
            return np.diff(in_service * np.maximum(population(s) - 1, 0), prepend=0)

        table = pd.DataFrame(
            {
                "year": scheduler.first_year + np.arange(len(investment_usd)),
                "new_connections": whole(yearly(year, count)),
                "investment_usd": investment_usd,
                "escalated_usd": escalate(investment_usd, s.escalation),
                "budget_usd": rollout._budget_usd,
                "lots_finished": whole(yearly(found.lot_year, np.ones(len(lots)))),
                "fill_in_connections": whole(
                    yearly(year, count * (year > found.lot_year[lots.lot]))
                ),
                "access_share": scheduler.access_share(year),
                **{
                    f"{m}_connections": whole(yearly(year, count * (mode == code)))
                    for code, m in enumerate(MODES)
                },
                **{
                    f"{m}_investment_usd": spent_usd @ (lots.mode == k) for k, m in enumerate(MODES)
                },
                "growth_connections": added_by_growth(count),
                "growth_investment_usd": added_by_growth(lots.connection_usd),
                "connected_share": scheduler.access_share(year, any_tier=True),
                "densification_connections": whole(yearly(year, count * lots.densifies[lots.lot])),
                "densification_investment_usd": (spent_usd - reinforcing_usd) @ lots.densifies,
                "reinforcement_investment_usd": reinforcing_usd.sum(axis=1),
            }
        )
        return table[: self._years]

    def load(self) -> pd.DataFrame:
        """The new grid consumers' peak by year, under Sofreco's ADMD and under the plan's types.

        `design_kw` is the peak that the finished networks are designed for. Like the forecasts it
        is after diversity. `overloaded_transformers` counts those that the study's `load_forecast`
        takes past their rating.
        """
        s, plan = self.rollout.settings, self.rollout.plan
        district, rows = plan.district, plan.grid.rows
        year = self._schedule.record_year[rows]
        table = pd.DataFrame(
            {
                f"{name}_peak_kw": forecast.grid_load_kw(district, s, rows, year, name).max(axis=1)
                for name in ("admd", "types")
            }
        )
        table.insert(0, "year", self.rollout._scheduler.first_year + table.index)
        if s.generation_cap_kw is not None:
            table["cap_kw"] = by_year(s.generation_cap_kw)
        table["design_kw"] = forecast.designed_kw(district, rows)
        table["overloaded_transformers"] = self._overloaded
        return table[: max(self._years, s.forecast_years)]

    @property
    def outgrown_year(self) -> int | None:
        """The first year in which the forecast passes the design or any transformer's rating."""
        load = self.load()
        over = load[f"{self.rollout.settings.load_forecast}_peak_kw"] > 1.001 * load["design_kw"]
        over |= load["overloaded_transformers"] > 0
        return int(load["year"][over].iloc[0]) if over.any() else None

    def accounts(self) -> pd.DataFrame:
        """Revenue, cost and subsidy by year and mode, at the level in service at the year's end."""
        first_year = self.rollout._scheduler.first_year
        return self.rollout._revenue.accounts(self._lots, self._schedule, first_year, self._years)

    def lots(self) -> pd.DataFrame:
        """The lots in order of priority, each with its year, its attributes and its scores."""
        lots, facts = self._lots, self.rollout._lot_table
        first = {
            "lot_id": np.arange(len(lots)) + 1,
            "mode": np.array(MODES)[lots.mode],
            "feeder_lot_id": pd.Series(lots.feeder + 1, dtype="Int64").where(lots.feeder >= 0),
            "year": self._nullable(self._schedule.lot_year),
        }
        counts = facts[["consumers", "households", "social_facilities", "markets"]].apply(whole)
        facts = facts.assign(
            **counts,
            investment_usd=lots.investment_usd,
            usd_per_connection=lots.investment_usd / facts["consumers"],
            densification=lots.densifies,
            reinforcement_usd=lots.reinforcement_usd,
        )
        table = pd.concat([pd.DataFrame(first), facts], axis=1).iloc[self._sequence]
        table.insert(0, "rank", np.arange(len(lots)) + 1)
        return table.reset_index(drop=True)

    def upgrades(self) -> gpd.GeoDataFrame:
        """The plan's upgrades to the existing grid, each with its year and the lot that pays."""
        payer, table = self._schedule.payer, self.rollout.plan.upgrades()
        year = np.where(payer < 0, NEVER, self._schedule.lot_year[payer])
        lot_id = pd.arrays.IntegerArray(payer + 1, payer < 0)
        return table.assign(lot_id=lot_id, year=self._nullable(year))

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """Consumers, lines and upgrades, each with its lot and year, for a GIS."""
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
        if len(found.payer):
            layers["upgrades"] = self.upgrades()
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

    @cached_property
    def _lots(self) -> Lots:
        own = self.rollout._schedulers[self.order]
        return own.upgrades.charged(own.lots, self._schedule.payer)

    @cached_property
    def _overloaded(self) -> np.ndarray:
        plan, s = self.rollout.plan, self.rollout.settings
        year = self._schedule.record_year[plan.grid.rows]
        return forecast.overloaded_transformers(plan.district, s, plan.grid, year)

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

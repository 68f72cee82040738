"""What tariffs and fees bring in against what a plan costs, and who can afford to pay them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.finance import annuity_factor
from workbench.planning.assignment import MODES, STANDALONE
from workbench.planning.plan import Plan
from workbench.planning.rollout.lots import Lots
from workbench.planning.rollout.places import AREA_KINDS, can_pay
from workbench.planning.rollout.schedule import Schedule, yearly
from workbench.planning.rollout.settings import RolloutSettings


@dataclass(frozen=True, eq=False)
class Revenue:
    """A plan's accounts. `records` is the table of `describe_records`."""

    plan: Plan
    lots: Lots
    records: pd.DataFrame
    settings: RolloutSettings

    def affordability(self) -> pd.DataFrame:
        homes = self.records[self.records["households"] > 0]
        columns = ["energy_share", "spending_usd_per_month", "can_pay_share", "surveyed_share"]
        sums = homes[columns].mul(homes["households"], axis=0).groupby(homes["area_kind"]).sum()
        count = homes.groupby("area_kind")["households"].sum()
        table = pd.concat([whole(count), sums.div(count, axis=0)], axis=1)
        return table.rename(index=dict(enumerate(AREA_KINDS))).rename_axis("place").reset_index()

    def subsidy(self) -> pd.DataFrame:
        lots, mode, counts = self.lots, self.plan.assignment.mode, self._consumers
        homes = self.records["households"].to_numpy()

        def total(values: np.ndarray) -> pd.Series:
            return pd.Series(np.bincount(mode, values, len(MODES)))

        consumers, kwh = total(counts), total(lots.served_kwh)
        works_usd = np.bincount(lots.mode, lots.works_usd_per_year, len(MODES))
        cost_usd = works_usd + total(lots.running_usd_per_year)
        revenue_usd = total(self._sales_usd + self._fees_usd)
        subsidy_usd = (cost_usd - revenue_usd).clip(lower=0)
        paying = total(homes * can_pay(self.records, self._sales_usd / counts / 12, self.settings))
        table = {
            "mode": MODES,
            "consumers": whole(consumers),
            "tariff_usd_per_kwh": self._tariffs,
            "break_even_usd_per_kwh": (cost_usd - total(self._fees_usd)) / kwh.where(kwh > 0),
            "revenue_usd_per_year": revenue_usd,
            "cost_usd_per_year": cost_usd,
            "subsidy_usd_per_year": subsidy_usd,
            "subsidy_per_consumer_usd": subsidy_usd / consumers,
            "can_pay_share": paying / total(homes),
        }
        return pd.DataFrame(table)[consumers > 0].reset_index(drop=True)

    def accounts(self, lots: Lots, found: Schedule, first_year: int, years: int) -> pd.DataFrame:
        parts = []
        for code in np.unique(lots.mode):
            own = lots.mode[lots.lot] == code
            paid_usd = (self._sales_usd + self._fees_usd) * own
            revenue_usd = yearly(found.record_year, paid_usd).cumsum()
            cost_usd = (
                yearly(found.lot_year, lots.works_usd_per_year * (lots.mode == code))
                + yearly(found.record_year, lots.running_usd_per_year * own)
            ).cumsum()
            part = {
                "year": first_year + np.arange(len(cost_usd)),
                "mode": MODES[code],
                "revenue_usd": revenue_usd,
                "cost_usd": cost_usd,
                "subsidy_usd": np.maximum(cost_usd - revenue_usd, 0),
            }
            parts.append(pd.DataFrame(part)[:years])
        return pd.concat(parts, ignore_index=True)

    @property
    def _consumers(self) -> np.ndarray:
        return self.plan.district.consumers.households

    @property
    def _tariffs(self) -> np.ndarray:
        return np.array([getattr(self.settings, f"{m}_tariff_usd_per_kwh") for m in MODES], float)

    @cached_property
    def _sales_usd(self) -> np.ndarray:
        return self.lots.served_kwh * self._tariffs[self.plan.assignment.mode]

    @cached_property
    def _fees_usd(self) -> np.ndarray:
        """The annuity of each record's connection fees."""
        district = self.plan.district
        share = annuity_factor(district.finance.discount_rate, district.network.life_years)
        wired = self._consumers * (self.plan.assignment.mode != STANDALONE)
        return self.settings.connection_fee_usd * share * wired


def whole(counts: np.ndarray | pd.Series) -> np.ndarray | pd.Series:
    """Counts as integers, unless some record stands for a fraction of a consumer."""
    return counts.astype(int) if (counts == np.round(counts)).all() else counts

"""From an appliance survey to the load curves of categories and of the town."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.demand.load import Load
from workbench.demand.settings import DemandSettings

STEP_H = 0.25
STEP_STARTS_H = np.arange(0, 24, STEP_H)
EFFICIENT = "_efficient"


def window_share(start_h: np.ndarray, stop_h: np.ndarray) -> np.ndarray:
    """The share of each quarter hour inside each window, as (windows, 96).

    A stop before its start wraps past midnight. A window that ends inside a quarter hour counts
    in part, so that no energy is rounded away.
    """

    def before(hour: np.ndarray) -> np.ndarray:
        return np.clip((hour[:, None] - STEP_STARTS_H) / STEP_H, 0, 1)

    return before(stop_h) - before(start_h) + (stop_h < start_h)[:, None]


@dataclass(frozen=True, eq=False)
class Survey:
    """One row an appliance that a respondent owns under an estimate.

    `rows` has category, respondent, estimate, quantity and rated_kw. `mean_kw` (rows, 96) is
    one such appliance's rated power × coincidence; `lamp_kw` is its replaceable part.
    """

    rows: pd.DataFrame
    mean_kw: np.ndarray
    lamp_kw: np.ndarray

    @classmethod
    def from_windows(cls, windows: pd.DataFrame) -> "Survey":
        """Join windows into appliances: those that share an `item` make up one appliance.

        Columns: item, category, respondent, estimate, quantity, rated_kw, coincidence, start_h,
        stop_h and replaceable_lamp.
        """
        item, _ = pd.factorize(windows["item"])
        share = window_share(windows.start_h.to_numpy(float), windows.stop_h.to_numpy(float))
        power = share * (windows.rated_kw * windows.coincidence).to_numpy(float)[:, None]
        lamp = power * windows.replaceable_lamp.to_numpy(bool)[:, None]
        mean_kw, lamp_kw = (pd.DataFrame(kw).groupby(item).sum().to_numpy() for kw in (power, lamp))
        grouped = windows.groupby(item)
        rows = grouped[["category", "respondent", "estimate", "quantity"]].first()
        # Standard loads stagger one appliance over several windows, each with a part of its power.
        rows["rated_kw"] = np.maximum(grouped.rated_kw.max().to_numpy(float), mean_kw.max(axis=1))
        return cls(rows, mean_kw, lamp_kw)

    @cached_property
    def means(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """By estimate: each category's mean kW over its respondents, and the lamps' part of it."""
        means = {}
        for estimate, at in self.rows.groupby("estimate", sort=False).indices.items():
            rows = self.rows.iloc[at]
            respondents = rows.groupby("category").respondent.transform("nunique")
            weight = (rows.quantity / respondents).to_numpy(float)[:, None]
            whole, lamps = (
                pd.DataFrame(kw[at] * weight, rows.category, STEP_STARTS_H)
                .groupby(level=0, sort=False)
                .sum()
                for kw in (self.mean_kw, self.lamp_kw)
            )
            means[estimate] = whole, lamps
        return means


@dataclass(frozen=True, eq=False)
class Demand:
    """A study's loads, from its survey and its measured series. `read_demand` makes one.

    The town's load is the sum, over the categories, of the number of consumers times the mean
    respondent's load. A respondent's load is Σ quantity × rated power × coincidence.

    Attributes
    ----------
    survey : Survey or None
        The appliances of each respondent.
    listed_counts : DataFrame
        Consumers by category and estimate as the study's table lists them. `counts` also has the
        changes in `settings.counts`.
    series : mapping of str to Load
        The measured loads, by name.
    settings : DemandSettings
        The study's `[demand]`.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), section 3.3.
    """

    survey: Survey | None
    listed_counts: pd.DataFrame
    series: Mapping[str, Load]
    settings: DemandSettings

    @property
    def estimates(self) -> tuple[str, ...]:
        """The names of the survey's estimates, such as low and high."""
        return tuple(self.listed_counts.columns)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The number of consumers, with a row for each category and a column for each estimate."""
        counts = self.listed_counts.astype(float)
        for estimate, changes in self.settings.counts.items():
            for category, consumers in changes.items():
                counts.loc[category, estimate] = consumers
        return counts

    def per_consumer(self, estimate: str | None = None, efficient: bool = False) -> pd.DataFrame:
        """One consumer's load in kW, with a row for each category and a column per quarter hour.

        `estimate` defaults to the first. With `efficient`, replaceable lamps are replaced.
        """
        if self.survey is None:
            return pd.DataFrame(columns=STEP_STARTS_H, dtype=float)
        lamps = self.settings.lamps
        saving = efficient * lamps.replaced_share * (1 - lamps.factor)
        whole, lamp_part = self.survey.means[estimate or self.estimates[0]]
        return whole - saving * lamp_part

    def by_category(self, estimate: str, efficient: bool = False) -> pd.DataFrame:
        """The load in kW of all the consumers in each category, largest energy first."""
        curves = self.per_consumer(estimate, efficient)
        curves = curves.mul(self.counts[estimate].loc[curves.index], axis=0)
        return curves.iloc[np.argsort(-curves.sum(axis=1).to_numpy(), kind="stable")]

    @cached_property
    def loads(self) -> dict[str, Load]:
        """Every load by name: each estimate, the same as NAME_efficient, and each series."""
        loads = {
            name + suffix: Load(self.by_category(name, bool(suffix)).sum().to_numpy(), STEP_H)
            for name in self.estimates
            for suffix in ("", EFFICIENT)
        }
        return loads | dict(self.series)

    def summary(self) -> pd.DataFrame:
        """Peak, energy and load factor of each load."""
        return pd.DataFrame(
            {
                "load": name,
                "peak_kw": load.peak_kw,
                "energy_kwh_per_day": load.energy_kwh_per_day,
                "load_factor": load.load_factor,
                "peak_hour": load.hour_of_day[load.kw.argmax()],
            }
            for name, load in self.loads.items()
        )

    def curves(self) -> pd.DataFrame:
        """The survey's loads in kW, with a row per quarter hour and a column for each load."""
        curves = {name: load.kw for name, load in self.loads.items() if not load.measured}
        return pd.DataFrame(curves, pd.Index(STEP_STARTS_H, name="start_h"))

    def sensitivity(self) -> pd.DataFrame:
        """How far peak and energy rise when one category doubles (table 3.4), largest first."""
        tables = []
        for estimate in self.estimates:
            curves, town = self.by_category(estimate), self.loads[estimate]
            table = pd.DataFrame(
                {
                    "estimate": estimate,
                    "consumers": self.counts[estimate].loc[curves.index],
                    "energy_kwh_per_day": curves.sum(axis=1) * STEP_H,
                    "peak_rise_pct": ((curves + town.kw).max(axis=1) - town.peak_kw)
                    * (100 / (town.peak_kw or 1)),
                    "energy_rise_pct": 100 * curves.mean(axis=1) / (town.mean_kw or 1),
                }
            )
            tables.append(table.sort_values("peak_rise_pct", ascending=False, kind="stable"))
        return pd.concat(tables).rename_axis("category").reset_index()

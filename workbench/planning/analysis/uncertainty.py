"""How a plan fares when the forecast is wrong: its regret, and which decisions are firm."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.analysis.uncertainty_designs import mode_codes
from workbench.planning.analysis.uncertainty_pool import Pool
from workbench.planning.analysis.uncertainty_settings import UncertaintySettings
from workbench.planning.assignment import MODES

PERCENTILES = (10, 25, 50, 75, 90)
FIRM, NEAR_TIE, COSTLY = "firm", "near tie", "costly if wrong"


def sampling_error(share: Any, draws: int) -> Any:
    """The standard error of a share of draws.

    It is that of independent draws, sqrt(p (1 - p) / n), with one draw added on each side so that
    a share of 0 or 1 is not taken for certain. A Latin hypercube's own error is a little smaller.
    """
    smoothed = (share * draws + 1) / (draws + 2)
    return np.sqrt(smoothed * (1 - smoothed) / draws)


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """A plan under seeded draws of the uncertain inputs, as `stress_test` returns it.

    Money is in USD a year for buildings, and in present value for settlements.

    Attributes
    ----------
    draws : DataFrame
        A row a draw: its factors, its costs and the share that each mode serves. Where today's
        plan would break the grid's cap, the cost of keeping it and its regret are NaN.
    tornado : DataFrame
        The cost with one input at a time at each end of its range.
    frequency : ndarray
        The share of draws in which each site (row) gets each of `MODES` (column).
    site_regret_usd : ndarray
        Each site's part of the regret, as a mean over the draws, less its part of `noise_usd`.
    noise_usd : float
        What the draws' decisions save over the plan even on today's forecast.
    noise_share : float
        The most that a planned case gained from the other cases' decisions, over its cost.
    reuse_error : ndarray
        For each draw that was planned anew, how much more it would have cost had it only reused
        the other draws' designs, as a share. Empty where every draw was planned anew.
    """

    plan: AnyPlan
    sites: Sites
    settings: UncertaintySettings
    inputs: tuple[str, ...]  # those that apply to this kind of study
    draws: pd.DataFrame
    tornado: pd.DataFrame
    frequency: np.ndarray
    site_regret_usd: np.ndarray = field(default_factory=lambda: np.zeros(0))
    noise_share: float = 0.0
    reuse_error: np.ndarray = field(default_factory=lambda: np.zeros(0))
    pool: Pool | None = None
    noise_usd: float = 0.0

    @property
    def regret_usd(self) -> pd.Series:
        """What keeping today's plan costs above the plan made for each draw."""
        return self.draws[self.sites.usd("regret")]

    @property
    def agreement(self) -> np.ndarray:
        """The share of draws in which each site keeps today's mode."""
        return self.frequency[np.arange(len(self.frequency)), mode_codes(self.plan)]

    @property
    def firm(self) -> np.ndarray:
        """Whether each site keeps today's mode in at least `firm_share` of the draws."""
        return self.agreement >= self.settings.firm_share - 1e-12

    @property
    def verdict(self) -> np.ndarray:
        """For each site: "firm", "near tie" or "costly if wrong".

        Those of one place that are not firm are a near tie if, in the draws that prefer another
        mode, keeping today's costs under `tie_share` more.
        """
        rows, label = self._doubted()
        verdict = np.full(len(label), FIRM, object)
        tie = self._loss_share(rows, label) < self.settings.tie_share
        verdict[rows] = np.where(tie, NEAR_TIE, COSTLY)[label[rows]]
        return verdict

    def without(self, connected: np.ndarray) -> "Uncertainty":
        """With the sites of a mask shown as connected, and left out of every table of places."""
        return replace(self, sites=replace(self.sites, open=self.sites.open & ~connected))

    def percentiles(self) -> pd.DataFrame:
        """Cost, regret and the grid's share over the draws, each column on its own."""
        columns = [*map(self.sites.usd, ("replanned", "kept", "regret")), "grid_share"]
        table = self.draws[columns].quantile(np.array(PERCENTILES) / 100)
        return table.set_axis(pd.Index(PERCENTILES, name="percentile")).reset_index()

    def by_site(self) -> pd.DataFrame:
        """Today's mode, each mode's share of the draws and the regret, for each open site."""
        sites = self.sites
        table = pd.DataFrame({"id": sites.id, "place": sites.name, "mode": modes_of(self.plan)})
        table[[f"{mode}_share" for mode in MODES]] = self.frequency
        table[["x_m", "y_m"]] = sites.xy
        errors = [f"{mode}_error_share" for mode in MODES]
        table[errors] = sampling_error(self.frequency, len(self.draws))
        table[sites.usd("regret")], table["verdict"] = self._site_regret_usd, self.verdict
        return table[sites.open].reset_index(drop=True)

    def doubtful(self) -> pd.DataFrame:
        """Those whose mode is not firm, by place and mode, the greatest mean regret first."""
        sites, (rows, label) = self.sites, self._doubted()
        table = sites.describe(label, {"planned_mode": modes_of(self.plan)})

        def mean(share: np.ndarray) -> pd.Series:
            return np.bincount(label[rows], (share * sites.weight)[rows]) / table[sites.noun]

        for mode, share in zip(MODES, self.frequency.T, strict=True):
            table[f"{mode}_share"] = mean(share)
        table["holds_share"] = mean(self.agreement)
        table["error_share"] = sampling_error(table["holds_share"], len(self.draws))
        table[sites.usd("regret")] = np.bincount(label[rows], self._site_regret_usd[rows])
        table["loss_if_wrong_share"] = self._loss_share(rows, label)
        tie = table["loss_if_wrong_share"] < self.settings.tie_share
        table["verdict"] = np.where(tie, NEAR_TIE, COSTLY)
        order = [sites.usd("regret"), sites.noun]
        return table.sort_values(order, ascending=False, kind="stable", ignore_index=True)

    @property
    def _site_regret_usd(self) -> np.ndarray:
        return self.site_regret_usd if len(self.site_regret_usd) else np.zeros(len(self.frequency))

    def _doubted(self) -> tuple[np.ndarray, np.ndarray]:
        """The sites that are not firm, and each site's place among theirs, or -1."""
        rows = np.flatnonzero(self.sites.open & ~self.firm)
        # A village's core and its outlying homes are in doubt for different reasons.
        apart = replace(self.sites, area=self.sites.area * len(MODES) + mode_codes(self.plan))
        return rows, apart.places_of(rows)

    def _loss_share(self, rows: np.ndarray, label: np.ndarray) -> np.ndarray:
        at_stake_usd = np.bincount(label[rows], (site_usd(self.plan) * (1 - self.agreement))[rows])
        return np.bincount(label[rows], self._site_regret_usd[rows]) / np.maximum(
            at_stake_usd, 1e-9
        )

    def __repr__(self) -> str:
        return self.percentiles().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.percentiles().to_html(index=False, float_format="{:,.2f}".format)

"""The estimator beside full designs, for one set of candidate mini-grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray

from workbench.network.designer import Designer
from workbench.network.estimator import fitting
from workbench.network.estimator.metrics import minigrid_metrics
from workbench.network.estimator.model import Estimator
from workbench.network.estimator.settings import EstimatorSettings
from workbench.network.networks import Networks

TOLERANCE = 0.2  # the error at which the paper reports its accuracy
_ESTIMATES = ["estimated_usd", "low_usd", "high_usd", "mst_only_usd"]


@dataclass(frozen=True, eq=False, repr=False)
class Candidates:
    """Mini-grids, as `Designer.minigrids` takes them."""

    designer: Designer
    rows: ndarray
    system: ndarray
    loss_usd_per_kwh: float

    def design(self, system_id: int) -> Networks:
        """One candidate in full."""
        rows = self.rows[self.system == system_id]
        return self.designer.minigrids(rows, np.zeros_like(rows), self.loss_usd_per_kwh)

    def _costs(self, chosen: ndarray) -> pd.DataFrame:
        given = self.designer, self.rows, self.system, self.loss_usd_per_kwh
        return fitting.design_costs(*given, chosen)


@dataclass(frozen=True, eq=False, repr=False)
class Appraisal:
    """`table` has each candidate's yearly network cost, designed and estimated.

    With too few candidates there is no `estimator`, and each estimate is the design itself.
    """

    candidates: Candidates
    settings: EstimatorSettings
    metrics: pd.DataFrame
    table: pd.DataFrame
    estimator: Estimator | None

    def errors(self) -> pd.DataFrame:
        """Relative errors, on the designs that took no part in the fit."""
        return _errors(self.table)

    def accuracy(self) -> pd.DataFrame:
        errors = self.errors().abs()
        table = {
            "share_within_a_tenth": (errors <= 0.1).mean(),
            "share_within_a_fifth": (errors <= TOLERANCE).mean(),
            "median_error_pct": 100 * errors.median(),
            "largest_error_pct": 100 * errors.max(),
        }
        return pd.DataFrame(table).rename_axis("method")

    @property
    def coverage(self) -> float:
        """The share of those designs that lie in their prediction interval."""
        table = self.table.loc[self.errors().index]
        return float(table["designed_usd"].between(table["low_usd"], table["high_usd"]).mean())

    def sensitivity(self, ratios: Sequence[float] = (3, 5, 10, 20, 50)) -> pd.DataFrame:
        """The fit made again at other values of Q."""
        known, rows = self.table["designed_usd"], []

        def design(chosen: ndarray) -> ndarray:
            usd = known.to_numpy()[chosen]
            usd[np.isnan(usd)] = self.candidates._costs(chosen[np.isnan(usd)])["usd"]
            return usd

        for ratio in sorted({*ratios, self.settings.band_ratio}):
            settings = self.settings.model_copy(update={"band_ratio": ratio})
            fit = fitting.fit_to_metrics(self.metrics, design, self.candidates.designer, settings)
            table = fit.estimator.estimate(self.metrics, warn_outside=False)
            table = table.assign(
                designed_usd=known, fitted=known.index.isin(fit.designed_usd.index)
            )
            errors = _errors(table)["Estimator"].abs()
            counts = len(fit.estimator.bands), len(fit.designed_usd)
            rows.append((ratio, *counts, (errors <= TOLERANCE).mean(), 100 * errors.median()))
        columns = ["q", "bands", "designs", "share_within_a_fifth", "median_error_pct"]
        return pd.DataFrame(rows, columns=columns)


def appraise(
    candidates: Candidates, settings: EstimatorSettings, saved: Estimator | None = None
) -> Appraisal:
    """Fit an estimator, or take a `saved` one, and design the other candidates to check it."""
    designer = candidates.designer
    metrics = minigrid_metrics(designer, candidates.rows, candidates.system)
    estimator, fitted = saved, np.empty(0, np.int64)
    if saved is not None:
        saved.check_basis(designer)
    elif (metrics["consumers"] > 0).sum() >= fitting.least_candidates(settings):
        fit = fitting.fit_to_metrics(
            metrics, lambda chosen: candidates._costs(chosen)["usd"].to_numpy(), designer, settings
        )
        estimator, fitted = fit.estimator, fit.designed_usd.index.to_numpy()
    others = np.setdiff1d(metrics.index, fitted)
    others = others[np.argsort(metrics["mst_km"].to_numpy()[others], kind="stable")]
    if estimator is not None and len(others) > settings.most_checked:
        others = others[np.linspace(0, len(others) - 1, settings.most_checked).astype(int)]
    designs = candidates._costs(np.union1d(fitted, others)).reindex(metrics.index)
    usd = designs["usd"]
    if estimator is not None:
        estimates = estimator.estimate(metrics)
    else:
        estimates = pd.DataFrame(dict.fromkeys(_ESTIMATES, usd))
        if len(usd):
            baseline = fitting.length_only(metrics, usd.to_numpy(), len(usd))
            estimates["mst_only_usd"] = baseline.predict(metrics, settings.confidence)[:, 0]
    table = metrics[["consumers", "peak_kw", "mst_km"]].assign(
        designed_usd=usd,
        **estimates,
        has_mv=designs["has_mv"].astype("boolean"),
        fitted=metrics.index.isin(fitted),
    )
    return Appraisal(candidates, settings, metrics, table, estimator)


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    table = table[~table["fitted"] & (table["designed_usd"] > 0)]
    estimates = {"Estimator": table["estimated_usd"], "Length alone": table["mst_only_usd"]}
    return pd.DataFrame(estimates).div(table["designed_usd"], axis=0) - 1

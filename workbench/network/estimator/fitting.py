"""Fit the estimator to full designs of a few mini-grids (Ciller and others 2021, section 3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray

from workbench.errors import InputError
from workbench.network.designer import Designer
from workbench.network.estimator import sampling
from workbench.network.estimator.metrics import LEVELS, in_batches, minigrid_metrics
from workbench.network.estimator.model import RANGED, Estimator, Model, Trial, basis_of, usd_per_km
from workbench.network.estimator.regression import Regression, hierarchical, regress
from workbench.network.estimator.settings import EstimatorSettings

COUNTS_TRIED = 10  # of medoids, evenly spaced in their logarithm


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimator, its candidates' metrics, and the cost of those that were designed for it."""

    estimator: Estimator
    metrics: pd.DataFrame
    designed_usd: pd.Series


def least_candidates(settings: EstimatorSettings) -> int:
    """With fewer than this, designing them all is hardly more work than the fit."""
    return 2 * settings.least_medoids


def fit_estimator(
    designer: Designer,
    rows: Any,
    system: Any,
    loss_usd_per_kwh: Any,
    settings: EstimatorSettings | None = None,
) -> Fit:
    """Design a few of the mini-grids given as for `Designer.minigrids`, and fit to those."""

    def design(chosen: ndarray) -> ndarray:
        return design_costs(designer, rows, system, loss_usd_per_kwh, chosen)["usd"].to_numpy()

    metrics = minigrid_metrics(designer, rows, system)
    return fit_to_metrics(metrics, design, designer, settings or EstimatorSettings())


def design_costs(
    designer: Designer, rows: Any, system: Any, loss_usd_per_kwh: Any, chosen: ndarray
) -> pd.DataFrame:
    """Yearly cost without connections (`usd`), and `has_mv`, of the `chosen` systems in full."""
    rows, system, chosen = (np.asarray(each, np.int64) for each in (rows, system, chosen))
    price = np.asarray(loss_usd_per_kwh, float)

    def design(rows: ndarray, system: ndarray, ids: ndarray) -> ndarray:
        built = designer.minigrids(rows, system, price[ids] if price.ndim else price)
        return np.column_stack([built.network_usd, built.by_system(built.is_mv)])

    usd, mv_lines = in_batches(design, rows, system, chosen, 2).T
    return pd.DataFrame({"usd": usd, "has_mv": mv_lines > 0}, pd.Index(chosen, name="system_id"))


def fit_to_metrics(
    metrics: pd.DataFrame,
    design: Callable[[ndarray], ndarray],
    designer: Designer,
    settings: EstimatorSettings,
) -> Fit:
    """`design` gives the cost of the systems that it is asked for."""
    real = metrics[metrics["consumers"] > 0]
    if len(real) < least_candidates(settings):
        raise InputError(
            f"An estimator needs at least {least_candidates(settings)} mini-grids, twice "
            f"estimator.least_medoids, and there are {len(real)}. Design them all instead."
        )
    edges = sampling.band_edges(
        real["mst_km"].to_numpy(), settings.band_ratio, settings.least_medoids
    )
    band = np.searchsorted(edges, real["mst_km"], "right")
    lines = designer.catalogue.conductors
    line_usd = lines["usd_per_km"][lines["level"] == "lv"].mean()
    scale = line_usd, line_usd, settings.demand_usd_per_kwh
    # Rounded, so that turning the map cannot break a tie another way.
    points = np.round(real[["mst_km", "backbone_km", "demand_kwh"]].to_numpy() * scale, 2)
    picks = []
    for k in range(len(edges) + 1):
        inside = np.flatnonzero(band == k)
        counts = _counts(len(inside), len(edges) + 1, settings)
        picks.append(inside[sampling.medoids(points[inside], counts, settings.medoid_gain)[0]])
    chosen = np.concatenate(picks)
    sample, usd = real.iloc[chosen], design(real.index.to_numpy()[chosen])
    models = []
    for k, from_km in enumerate([0.0, *edges]):
        own = band[chosen] == k
        fitted, trials = hierarchical(sample[own], usd[own], LEVELS, settings)
        models.append(_model(fitted, sample[own], usd[own], from_km, np.sum(band == k), trials))
    estimator = Estimator(
        bands=tuple(models),
        length_only=length_only(sample, usd, len(real)),
        confidence=settings.confidence,
        ranges={name: (real[name].min(), real[name].max()) for name in RANGED},
        basis=basis_of(designer),
    )
    return Fit(estimator, metrics, pd.Series(usd, sample.index).sort_index())


def length_only(sample: pd.DataFrame, usd: ndarray, candidates: int) -> Model:
    """The baseline: one constant and one price per km, fitted as the bands are."""
    return _model(regress(sample, usd, ("mst_km",)), sample, usd, 0.0, candidates, [])


def _counts(size: int, bands: int, settings: EstimatorSettings) -> list[int]:
    least = min(settings.least_medoids, settings.most_medoids)
    most = min(size // 2, settings.most_designs // bands)
    counts = np.unique(np.geomspace(least, settings.most_medoids, COUNTS_TRIED).round())
    return [int(count) for count in counts if count <= most] or [max(most, 8)]


def _model(
    fitted: Regression,
    sample: pd.DataFrame,
    usd: ndarray,
    from_km: float,
    candidates: int,
    trials: list[dict],
) -> Model:
    return Model(
        from_km=from_km,
        terms=fitted.terms,
        coefficients=fitted.coefficients.tolist(),
        spread=fitted.spread.tolist(),
        error=fitted.left_out_error,
        designs=len(usd),
        candidates=int(candidates),
        usd_per_km=usd_per_km(sample, usd),
        trials=tuple(Trial(**trial) for trial in trials),
    )

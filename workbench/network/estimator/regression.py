"""Hierarchical regression with Belsley's collinearity test (Ciller and others, 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray
from scipy.special import fdtrc

from workbench.network.estimator.settings import EstimatorSettings

DESIGNS_PER_TERM = 4  # fewer would let a model learn its designs by heart


@dataclass(frozen=True)
class Regression:
    """Least squares on relative errors. The first coefficient is the constant."""

    terms: tuple[str, ...]
    coefficients: ndarray
    spread: ndarray  # the coefficients' covariance, over the variance of a relative error
    squares: float
    freedom: int
    left_out_error: float  # root mean square, each design being predicted from the others

    @property
    def variance(self) -> float:
        return self.squares / max(self.freedom, 1)


def belsley(x: ndarray) -> tuple[ndarray, ndarray]:
    """Condition indices, and the share of each column's variance (across) at each (down)."""
    _, singular, v = np.linalg.svd(x / np.linalg.norm(x, axis=0), full_matrices=False)
    singular = np.maximum(singular, 1e-15)
    parts = (v / singular[:, None]) ** 2
    return singular[0] / singular, parts / parts.sum(axis=0)


def regress(metrics: pd.DataFrame, usd: ndarray, terms: Sequence[str]) -> Regression:
    x = _relative(metrics, usd, terms)
    scale = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    inverse = np.linalg.pinv(x / scale, rcond=1e-10) / scale[:, None]
    coefficients = inverse.sum(axis=1)
    error = 1 - x @ coefficients
    left_out = error / np.maximum(1 - np.einsum("ij,ji->i", x, inverse), 1e-6)
    return Regression(
        tuple(terms),
        coefficients,
        inverse @ inverse.T,
        float(error @ error),
        len(usd) - x.shape[1],
        float(np.sqrt(np.mean(left_out**2))),
    )


def hierarchical(
    metrics: pd.DataFrame,
    usd: ndarray,
    levels: Sequence[Sequence[str]],
    settings: EstimatorSettings,
) -> tuple[Regression, list[dict]]:
    """Add each level of metrics that pays, without its collinear ones. Also returns each trial.

    A level pays if it explains `level_gain` of what adjusted R² leaves unexplained, passes an
    F-test, and predicts left-out designs better.
    """
    model = constant = regress(metrics, usd, ())
    trials = []
    for number, level in enumerate(levels, 1):
        new = _independent(metrics, usd, model.terms, level, settings)
        trial = regress(metrics, usd, (*model.terms, *new))
        gain, p_value = 0.0, 1.0
        if new and model.squares > 1e-20:
            gain = 1 - trial.variance / model.variance
            explained = max(model.squares - trial.squares, 0) / len(new)
            p_value = float(fdtrc(len(new), trial.freedom, explained / max(trial.variance, 1e-300)))
        pays = gain >= settings.level_gain and p_value <= settings.significance
        kept = bool(new) and (number == 1 or (pays and trial.left_out_error < model.left_out_error))
        trials.append(
            {
                "level": number,
                "added": tuple(new),
                "adjusted_r2": 1 - trial.variance / max(constant.variance, 1e-300),
                "gain": gain,
                "p_value": p_value,
                "kept": kept,
            }
        )
        model = trial if kept else model
    return model, trials


def _independent(
    metrics: pd.DataFrame,
    usd: ndarray,
    kept: Sequence[str],
    level: Sequence[str],
    settings: EstimatorSettings,
) -> list[str]:
    """The metrics of a level that Belsley's test lets in, taken in their order."""
    new: list[str] = []
    for name in level:
        terms = (*kept, *new, name)
        if not metrics[name].any() or (kept and (len(terms) + 1) * DESIGNS_PER_TERM > len(usd)):
            continue
        index, share = belsley(_relative(metrics, usd, terms))
        # Shares are summed, since near dependencies of like strength split them.
        marked = share[index > settings.condition_index].sum(axis=0) > settings.variance_share
        if index.max() < 1e6 and not (marked[-1] and marked.sum() > 1):
            new.append(name)
    return new


def _relative(metrics: pd.DataFrame, usd: ndarray, terms: Sequence[str]) -> ndarray:
    """Dividing by cost gives small mini-grids the same say as large ones."""
    columns = [np.ones(len(usd)), *(metrics[name].to_numpy() for name in terms)]
    return np.column_stack(columns) / np.maximum(usd, 0.01)[:, None]

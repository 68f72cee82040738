"""A micro-hydro site's output through the year."""

import numpy as np
import pandas as pd

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def monthly_kw(sites: pd.DataFrame | None) -> np.ndarray:
    """Each site's output in 12 months: its `capacity_kw`, times any factors in `MONTHS`."""
    if sites is None:
        return np.zeros((0, 12))
    factors = pd.DataFrame(sites).reindex(columns=list(MONTHS)).astype(float).fillna(1.0)
    return sites["capacity_kw"].to_numpy(float)[:, None] * factors.to_numpy()


def steady_kw(by_month_kw: np.ndarray) -> np.ndarray:
    """The steady output that stands in for each row of 12 months while clustering.

    The driest month sets the plant that must stand by, and the mean sets the energy saved. So
    this is halfway between them.
    """
    driest = by_month_kw.min(axis=1)
    return driest + (by_month_kw - driest[:, None]).mean(axis=1) / 2

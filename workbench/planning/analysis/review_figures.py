"""A submitted plan's own lengths and budget beside ours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.plan import Plan

FIGURES = {"mv_km": "MV line", "lv_km": "LV line", "line_km": "line", "investment_usd": "budget"}
OUTLIER_FACTOR = 2.0
_WORTH_A_FLAG = 0.2  # of the mean figure of a place; smaller differences are never outliers
_STEP_M = 100


def beside_ours(sites: Sites, plan: AnyPlan, theirs: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Each of the plan's own `FIGURES` by place, beside ours for the same decisions.

    `theirs` holds a value for each site, NaN where the plan gives none. Authors have their own
    prices and ways of measuring, so a place is an outlier only if its ratio to our figure is out
    by `OUTLIER_FACTOR` from the ratio that is typical of the plan.
    """
    label = sites.places_of(np.flatnonzero(sites.open))
    table = sites.describe(label, {"submitted_mode": modes_of(plan)})
    table, inside = table.drop(columns=["position", "x_m", "y_m"]), label >= 0
    ours, flags = _our_figures(sites, plan), [[] for _ in range(len(table))]  # type: ignore[var-annotated]
    for name in (name for name in FIGURES if name in theirs and name in ours):
        given = inside & np.isfinite(theirs[name])
        stated = np.bincount(label[given], minlength=len(table)) > 0
        their, our = (
            np.where(stated, np.bincount(label[given], values[given], len(table)), np.nan)
            for values in (theirs[name], ours[name])
        )
        table[f"their_{name}"], table[f"our_{name}"] = their, our
        both = (their > 0) & (our > 0)
        expected = our * (np.median(their[both] / our[both]) if both.sum() >= 3 else 1.0)
        matters = np.abs(their - expected) > _WORTH_A_FLAG * expected[stated].sum() / max(
            stated.sum(), 1
        )
        for word, odd in (
            ("high", their > OUTLIER_FACTOR * expected),
            ("low", their * OUTLIER_FACTOR < expected),
        ):
            for row in np.flatnonzero(odd & matters):
                flags[row].append(f"{FIGURES[name]} {word}")
    table["outlier"] = [", ".join(own) for own in flags]
    table = table[table.filter(like="their_").notna().any(axis=1)]
    order = np.lexsort((-table[sites.noun], table["outlier"] == ""))
    return table.iloc[order].reset_index(drop=True)


def length_by_site(sites_xy: np.ndarray, ends: np.ndarray, km: np.ndarray) -> np.ndarray:
    """The `km` of straight spans, each piece counted at the nearest site. `ends` is (n, 2, 2)."""
    start, step = ends[:, 0], ends[:, 1] - ends[:, 0]
    pieces = np.maximum(np.ceil(np.hypot(*step.T) / _STEP_M), 1).astype(int)
    span = np.repeat(np.arange(len(ends)), pieces)
    along = (np.arange(len(span)) - (np.cumsum(pieces) - pieces)[span] + 0.5) / pieces[span]
    nearest = KDTree(sites_xy).query(start[span] + along[:, None] * step[span])[1]
    return np.bincount(nearest, (km / pieces)[span], len(sites_xy))


def _our_figures(sites: Sites, plan: AnyPlan) -> dict[str, np.ndarray]:
    """By site. A settlement plan has no investment of its own, so its present cost stands in."""
    if not isinstance(plan, Plan):
        km = plan.table["link_km"].to_numpy()
        return {"mv_km": km, "line_km": km, "investment_usd": site_usd(plan)}
    wired = np.flatnonzero(modes_of(plan) != "standalone")
    ours = {name: np.zeros(len(sites.xy)) for name in ("mv_km", "lv_km")}
    for network in (plan.grid, plan.minigrids.network):
        for name, level in (
            ("mv_km", network.is_mv),
            ("lv_km", ~network.is_mv & ~network.is_service),
        ):
            if len(nodes := np.flatnonzero(level & (network.parent >= 0))):
                ends = np.stack([network.xy[network.parent[nodes]], network.xy[nodes]], axis=1)
                ours[name][wired] += length_by_site(sites.xy[wired], ends, network.length_km[nodes])
    both_km = ours["mv_km"] + ours["lv_km"]
    return ours | {"line_km": both_km, "investment_usd": plan.consumer_investment_usd}

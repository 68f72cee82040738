"""Mapped structures to homes and other premises, with every record accounted for."""

import numpy as np
import pandas as pd
import shapely

from workbench.demand.compounds import find_compounds, find_repeats, find_under
from workbench.demand.customer_settings import FootprintSettings

# Why a record is no consumer, as the `structures` layer says it.
NO_POSITION = "no position"
OUTSIDE = "outside the boundary"
TOO_SMALL = "too small"
UNSURE = "low confidence"
NO_TYPE = "not a consumer"
REPEAT = "listed twice"
NO_HOUSEHOLD = "no household"
FAR = "far from any home"
REASONS = (NO_POSITION, OUTSIDE, TOO_SMALL, UNSURE, NO_TYPE, REPEAT, NO_HOUSEHOLD, FAR)


def group_structures(structures: pd.DataFrame, rules: FootprintSettings) -> pd.DataFrame:
    """Filter structures, put facilities in their buildings' place, and merge compounds.

    Parameters
    ----------
    structures : DataFrame
        A row a record, with `x` and `y` in metres, `area_m2` and `confidence` (NaN where unknown),
        `source` (its file's number), `type`, `typed` (whether the file states the type),
        `household` (whether the type is a household's), `households` (NaN unless stated),
        `connected`, `energy_kwh_per_year`, `start_year`, `facility`, `grounds` (a facility's
        polygon, or None) and `left_out` (a reason already known, or None).
    rules : FootprintSettings
        The filters and the merging distance.

    Returns
    -------
    DataFrame
        The same rows with `left_out` filled in, and with `main`: the row of the record that stands
        for each one's consumer, or -1 if it is left out.
    """
    order = position_order(structures)
    ordered = structures.iloc[order]
    xy, area = ordered[["x", "y"]].to_numpy(), ordered["area_m2"].to_numpy()
    facility, year = ordered["facility"].to_numpy(), ordered["start_year"].to_numpy()
    left_out = ordered["left_out"].to_numpy(object, copy=True)

    kept = pd.isna(left_out)
    for reason, bad in (
        (TOO_SMALL, area < rules.min_area_m2),
        (UNSURE, ordered["confidence"].to_numpy() < rules.min_confidence),
    ):
        left_out[kept & bad & ~facility] = reason
        kept &= ~bad | facility
    if rules.drop_repeats and ordered["source"].nunique() > 1:
        kind = np.where(ordered["typed"], pd.factorize(ordered["type"])[0], -1)
        source = ordered["source"].to_numpy()
        for among in (~facility, facility):
            rows = np.flatnonzero(kept & among & (year == 0))
            rows = rows[find_repeats(xy[rows], area[rows], source[rows], kind[rows])]
            left_out[rows], kept[rows] = REPEAT, False

    main = np.where(kept, np.arange(len(xy)), -1)
    sites, rows = np.flatnonzero(kept & facility & (year == 0)), np.flatnonzero(kept & ~facility)
    if len(sites):
        taken = _taken_by(ordered["grounds"].to_numpy()[sites], xy[sites], xy[rows], area[rows])
        main[rows[taken >= 0]] = sites[taken[taken >= 0]]
        rows = rows[taken < 0]
    if rules.merge_m:
        # A planned home never joins one that stands, and counted households keep their type.
        counted = np.where(ordered["households"].notna(), pd.factorize(ordered["type"])[0], -1)
        kind = pd.factorize(year * (counted.max() + 2) + counted)[0]
        kind = np.where(ordered["household"], kind, -1)
        main[rows] = rows[find_compounds(xy[rows], area[rows], rules, kind[rows])]

    back = np.argsort(order)
    return structures.assign(
        left_out=pd.Series(left_out[back], structures.index, object),
        main=np.where(main < 0, -1, order[main])[back],
    )


def position_order(records: pd.DataFrame) -> np.ndarray:
    """Rows in an order that does not depend on the file's: by position, then by what they hold."""
    held = ("x", "y", "area_m2", "households", "connected", "start_year", "energy_kwh_per_year")
    keys = [records[name].to_numpy(float) for name in held]
    return np.lexsort((pd.factorize(records["type"], sort=True)[0], *keys[::-1]))


def _taken_by(
    grounds: np.ndarray, site_xy: np.ndarray, xy: np.ndarray, area_m2: np.ndarray
) -> np.ndarray:
    """The facility that takes each structure's place, or -1. A polygon takes all inside it."""
    taken = np.full(len(xy), -1)
    points = np.flatnonzero(pd.isna(grounds))
    under = find_under(site_xy[points], xy, area_m2)
    taken[under[under >= 0]] = points[under >= 0]
    if len(points) < len(grounds):
        drawn = np.flatnonzero(pd.notna(grounds))
        rows, site = shapely.STRtree(grounds[drawn]).query(shapely.points(xy), "intersects")
        taken[rows] = drawn[site]
    return taken


def premises(structures: pd.DataFrame) -> pd.DataFrame:
    """One row for each consumer of `group_structures`, under its main structure's row number.

    A compound has its main structure's id, place and type. Roofs, stated households and energy are
    summed, and it is connected if any of its structures is. A facility keeps its own counts.
    """
    kept = structures[structures["main"] >= 0]
    result = kept[kept["main"] == kept.index].copy()
    if len(result) == len(kept):
        return result
    by_main = kept.groupby("main")
    amounts = ["area_m2", "households", "energy_kwh_per_year"]
    homes = result.index[~result["facility"]]
    result.loc[homes, amounts] = by_main[amounts].sum(min_count=1).loc[homes]
    result["connected"] = by_main["connected"].any()
    result["connected_share"] = by_main["connected_share"].mean()
    return result

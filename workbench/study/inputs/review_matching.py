"""Lay a submitted plan's features on the study's buildings or settlements."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from workbench.errors import InputError, warn
from workbench.planning.district import District
from workbench.study.formats.tables import list_rows
from workbench.study.inputs.district import read_district
from workbench.study.inputs.settlement_files import read_settlement_file
from workbench.study.study import Study

_SAME_IDS_M = 250  # ids whose owners typically lie farther apart than this number different things
_SAME_SPOT_M = 0.5


@dataclass(frozen=True, eq=False)
class Targets:
    """What the plan is laid on. Those `connected` already may be in the plan, and are ignored."""

    level: str
    id: np.ndarray
    xy: np.ndarray
    connected: np.ndarray
    input_row: np.ndarray
    planned: int  # the leading rows, which the study's plans cover
    district: District | None = None


def find_targets(study: Study, rows: pd.DataFrame, crs: Any, onsset: bool) -> Targets:
    """With both in the study, a plan goes to the settlements if it is plainly one of them."""
    settings = study.settings
    if settings.settlements.path is not None:
        found = read_settlement_file(study, settings.settlements.path, crs)[0]
        points = "geometry" not in rows or not shapely.area(rows["geometry"].to_numpy()).any()
        stated = settings.review.points
        theirs = stated == "settlements" if stated else onsset or len(rows) <= len(found)
        if not settings.district.sources or (points and theirs):
            xy, done = shapely.get_coordinates(found.geometry), found["connected"].to_numpy(bool)
            count = len(found)
            return Targets("settlements", found["id"].to_numpy(), xy, done, np.arange(count), count)
    district = read_district(study, terrain=False)
    parts = [part for part in (district.consumers, district.connected) if part is not None]
    ids, xy = np.concatenate([p.id for p in parts]), np.vstack([p.xy for p in parts])
    place = np.arange(len(ids))
    order = np.append(district.input_row, place[len(district) :])
    return Targets("buildings", ids, xy, place >= len(district), order, len(district), district)


def match_rows(
    study: Study, label: str, rows: pd.DataFrame, targets: Targets
) -> tuple[np.ndarray, str, bool]:
    """Each target's position in `rows` or −1, how it was found, and whether a row is one target."""
    settings, level = study.settings.review, targets.level
    by_id = _by_id(rows, targets)
    if "geometry" not in rows:
        if (twice := rows["id"].duplicated() & rows["id"].notna()).any():
            raise InputError(
                f"{label}, {list_rows(rows.index[twice])}: the id is repeated. Give each one row."
            )
        feature, how, one_each = by_id, f"{level}, matched by id", True
    else:
        shapes = rows["geometry"].to_numpy()
        xy = shapely.get_coordinates(shapely.centroid(shapes))
        areas = shapely.get_dimensions(shapes) == 2
        feature = _inside(label, rows, shapes, targets)
        one_each = not areas.any() or _are_footprints(shapes, xy, feature, targets)
        as_villages = level == "buildings" and settings.points == "settlements"
        reach_m = settings.match_m if level == "buildings" else settings.settlement_reach_m
        if not one_each:
            how = "polygons"
            if not areas.all():  # villages drawn as points, among the areas
                near = _nearest(xy[~areas], targets.xy, settings.settlement_reach_m)
                near = np.append(np.flatnonzero(~areas), -1)[near]
                feature, how = np.where(feature < 0, near, feature), "polygons and settlements"
        elif not as_villages and _same_ids(by_id, xy, targets):
            spare = np.setdiff1d(np.arange(len(xy)), by_id)
            feature, rest = by_id, by_id < 0
            feature[rest] = np.append(spare, -1)[_nearest(xy[spare], targets.xy[rest], reach_m)]
            how = f"{level}, matched by id"
        elif level == "settlements" or (
            not as_villages and (settings.points or _are_buildings(xy, targets, reach_m))
        ):
            feature = np.where(
                areas[feature] & (feature >= 0), feature, _paired(xy, targets, reach_m)
            )
            how = f"{level}, matched by position"
        else:
            feature, one_each = _nearest(xy, targets.xy, settings.settlement_reach_m), False
            how = "settlements, each building following the nearest"
    idle = np.setdiff1d(np.arange(len(rows)), feature)
    if len(idle) and len(idle) < len(rows) and not how.startswith("polygons"):
        warn(
            f"{label}, {list_rows(rows.index[idle])}: matched none of the study's {level}, and "
            "went unpriced."
        )
    elif len(idle := idle[rows["mode"].to_numpy()[idle] == "minigrid"]) and (feature >= 0).any():
        warn(f"{label}, {list_rows(rows.index[idle], 'feature')}: a mini-grid with nobody in it.")
    return feature, f"{len(rows):,} {how}", one_each


def by_compound(rows: pd.DataFrame, targets: Targets) -> pd.DataFrame:
    """A list of footprints' ids, with one row for each home that the study has merged them into."""
    structures = None if targets.district is None else targets.district.structures
    if structures is None or "geometry" in rows or rows["id"].dropna().duplicated().any():
        return rows
    home = pd.Series(
        keys(structures["consumer_id"].to_numpy()).to_numpy(), keys(structures["id"].to_numpy())
    )
    theirs = keys(rows["id"].to_numpy())
    if theirs.isin(keys(targets.id)).all():
        return rows
    known, homes = theirs.isin(home.index), theirs.map(home[~home.index.duplicated()])
    # The footprint whose id the home bears speaks for it, and else the first that is listed.
    first = (
        ~homes[np.argsort((homes != theirs).to_numpy(), kind="stable")].duplicated().sort_index()
    )
    used = (~known | (homes.notna() & first)).to_numpy()
    return rows.assign(id=homes.where(known, theirs).to_numpy())[used]


def keys(ids: Any) -> pd.Series:
    """Ids as text, equal for 3 and 3.0."""
    return pd.Series(ids, dtype="str").str.replace(r"^(\d+)\.0+$", r"\1", regex=True)


def _by_id(rows: pd.DataFrame, targets: Targets) -> np.ndarray:
    theirs = keys(rows["id"].to_numpy())
    usable = np.flatnonzero(theirs.notna() & ~theirs.duplicated(keep=False))
    return np.append(usable, -1)[pd.Index(theirs[usable]).get_indexer(pd.Index(keys(targets.id)))]


def _same_ids(by_id: np.ndarray, xy: np.ndarray, targets: Targets) -> bool:
    """Two files that each count from 1 share ids by chance, so positions must bear them out."""
    found = by_id >= 0
    if found.sum() < max(1, min(len(xy), len(found)) / 2):
        return False
    own_m = np.hypot(*(xy[by_id[found]] - targets.xy[found]).T)
    nearest_m = KDTree(targets.xy).query(xy[by_id[found]])[0]
    # Points that lie exactly on other buildings than their ids name have been renumbered.
    renumbered = (nearest_m < _SAME_SPOT_M) & (own_m > nearest_m + _SAME_SPOT_M)
    return bool(np.median(own_m) <= _SAME_IDS_M and renumbered.mean() < 0.05)


def _inside(label: str, rows: pd.DataFrame, shapes: np.ndarray, targets: Targets) -> np.ndarray:
    """The smallest polygon round each target, as a mini-grid is drawn within a wider zone."""
    feature, area = np.full(len(targets.xy), -1), shapely.area(shapes)
    if not area.any():
        return feature
    shape, point = shapely.STRtree(shapely.points(targets.xy)).query(shapes, "intersects")
    order = np.lexsort((shape, area[shape], point))
    shape, point = shape[order], point[order]
    first = np.unique(point, return_index=True)[1]
    feature[point[first]] = shape[first]
    modes = rows["mode"].to_numpy()
    pairs = np.unique(np.column_stack([feature[point], shape]), axis=0)
    # A small polygon that lies among much larger ones is plainly meant to win.
    rivals = (modes[pairs[:, 0]] != modes[pairs[:, 1]]) & (
        2 * area[pairs[:, 0]] > area[pairs[:, 1]]
    )
    rivals[rivals] = ~shapely.contains_properly(*shapes[pairs[rivals].T[::-1]])
    if rivals.any():
        warn(
            f"{label}, {list_rows(rows.index[np.unique(pairs[rivals])], 'feature')}: polygons of "
            "different modes overlap. The smaller one counts."
        )
    return feature


def _are_footprints(
    shapes: np.ndarray, xy: np.ndarray, feature: np.ndarray, targets: Targets
) -> bool:
    """Outlines of single buildings, not areas."""
    held = np.bincount(feature[feature >= 0], minlength=len(xy))
    roof_m2 = 1000
    small = np.median(shapely.area(shapes)) < roof_m2
    return bool(targets.level == "buildings" and small and np.median(held) <= 1)


def _are_buildings(xy: np.ndarray, targets: Targets, match_m: float) -> bool:
    """A list of buildings also lists their next neighbours, and a list of villages does not."""
    tree = KDTree(targets.xy)
    distance_m, own = tree.query(xy)
    own = own[distance_m <= match_m]
    if len(targets.xy) == 1 or not len(own):
        return bool(len(own))
    listed = np.isin(tree.query(targets.xy[own], k=2)[1], own).all(axis=1)
    return bool(listed.mean() > 0.5)


def _nearest(xy: np.ndarray, target_xy: np.ndarray, reach_m: float) -> np.ndarray:
    if not len(xy):
        return np.full(len(target_xy), -1)
    distance_m, nearest = KDTree(xy).query(target_xy)
    return np.where(distance_m <= max(reach_m, _SAME_SPOT_M), nearest, -1)


def _paired(xy: np.ndarray, targets: Targets, reach_m: float) -> np.ndarray:
    """As `_nearest`, but a point that stands on one target does not also serve its neighbours."""
    order = np.argsort(np.argsort(targets.input_row[: targets.planned]))
    if (
        len(xy) == len(order)
        and np.hypot(*(xy[order] - targets.xy[: len(xy)]).T).max() < _SAME_SPOT_M
    ):
        # Row for row, which also tells apart those who share a spot.
        return np.append(order, np.full(len(targets.xy) - len(xy), -1))
    feature = _nearest(xy, targets.xy, reach_m)
    own_m = np.hypot(*(xy[feature] - targets.xy).T)
    least_m = KDTree(targets.xy).query(xy)[0][feature]
    return np.where((least_m < _SAME_SPOT_M) & (own_m > least_m + _SAME_SPOT_M), -1, feature)

"""Read a submitted plan, and find what it gives each of the study's buildings or settlements."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataSourceError

from workbench.errors import InputError, warn
from workbench.planning.analysis.review_figures import FIGURES, length_by_site
from workbench.planning.analysis.review_result import Submission
from workbench.planning.units import cell_of
from workbench.settlements.geometry import group_buildings
from workbench.study.formats import coordinates
from workbench.study.formats.columns import match
from workbench.study.formats.file_settings import file_settings
from workbench.study.formats.layers import layer_columns, read_layer
from workbench.study.formats.tables import FEATURE_SUFFIXES, Column, read_table
from workbench.study.formats.text import split_layer
from workbench.study.inputs.crs import require_overlap, working_crs
from workbench.study.inputs.review_labels import (
    bought_twice,
    find_columns,
    is_off_grid,
    is_onsset,
    plain,
    read_modes,
)
from workbench.study.inputs.review_matching import Targets, by_compound, find_targets, match_rows
from workbench.study.study import Study

__all__ = ["read_review"]

REVIEW_COLUMNS = (
    Column("id", "text", required=False, aliases=("building_id", "consumer_id", "settlement_id")),
    Column("mode", "text", blank=True),
)
# A plan is reviewed without these, so a fault in them stops nothing.
EXTRA_COLUMNS = (
    Column("name", "text", required=False, names=("village", "settlement", "site name")),
    Column("unit_id", "text", required=False),
    Column(
        "mv_km", required=False, ge=0, names=("MV length", "MV line", "longueur MT", "longueur HTA")
    ),
    Column("lv_km", required=False, ge=0, names=("LV length", "LV line", "longueur BT")),
    Column("line_km", required=False, ge=0, names=("line length", "network length")),
    Column("investment_usd", required=False, ge=0, names=("budget", "orçamento")),
)
LINE_COLUMNS = (Column("level", "text", required=False), Column("voltage_kv", required=False, gt=0))
_LEVELS = dict.fromkeys(("mv", "mt", "hta"), "mv_km") | dict.fromkeys(("lv", "bt"), "lv_km")
_ALIKE = 0.98  # of the buildings have their cell's commonest mode, in a plan that was made by cell


def read_review(study: Study) -> Submission | None:
    """Read the plan that `review.plan` names, and lay it on the study's own places.

    Parameters
    ----------
    study : Study

    Returns
    -------
    Submission or None
        A mode for each building or settlement, with the plan's own units, lengths and budget.
        None if the study names no plan.
    """
    settings, path = study.settings.review, study.settings.review.plan
    if path is None:
        return None
    if not study.settings.district.sources and study.settings.settlements.path is None:
        raise InputError(
            f"{study.path.name}, review.plan: the study has nobody to price the plan for. Set "
            "district.buildings or settlements.path."
        )
    crs, label = working_crs(study), study.label(path)
    rows, header, lines = _read_rows(study, path, crs)
    targets = find_targets(study, rows, crs, is_onsset(header))
    rows = by_compound(rows, targets)
    feature, read_as, one_each = match_rows(study, label, rows, targets)
    feature, connected = feature[: targets.planned], targets.connected[: targets.planned]
    given = np.append(rows["mode"].to_numpy(object), np.nan)[feature]
    silent = pd.isna(given) & ~connected
    if (feature < 0).all():
        raise InputError(
            f"{label}: matches none of the study's {targets.level}. Check its ids and its "
            "coordinate system, or raise review.match_m or review.settlement_reach_m."
        )
    if silent.any():
        warn(
            f"{label}: gives no mode to {silent.sum():,} of the {targets.level}. They count as "
            f"{settings.uncovered} (review.uncovered)."
        )
    modes = np.where(connected, "grid", np.where(silent, settings.uncovered, given)).astype(str)
    system = np.full(len(modes), -1)
    if targets.level == "buildings":
        members = np.flatnonzero(modes == "minigrid")
        system[members] = _systems(
            study, label, rows, feature[members], targets.xy[members], one_each
        )
    priced = ~connected & ~np.isin(modes, ("connected", "unserved"))
    figures = _figures(rows, feature, priced)
    wired = np.flatnonzero(priced & (modes != "standalone"))
    figures = _line_figures(study, lines, crs, targets, wired) | figures
    off_grid = rows["label"].map(is_off_grid, na_action="ignore").to_numpy(object)
    return Submission(
        targets.level,
        modes,
        system,
        read_as,
        is_onsset(header),
        settings,
        *_units(rows, feature, targets, modes, one_each),
        on_grid=(modes == "connected") & ~off_grid[feature].astype(bool),
        figures=figures,
        cautions=bought_twice(label, rows, feature[priced], targets.level),
        tie_share=study.settings.uncertainty.tie_share,
        unmentioned=silent,
    )


def _read_rows(study: Study, path: Path, crs: Any) -> tuple[pd.DataFrame, str, bool]:
    """Each feature's columns and any `geometry`; the mode's header; and whether it has lines."""
    if path.suffix.lower() == ".gpkg" and not file_settings(study, path).layer:
        try:
            if "consumers" in pyogrio.list_layers(path)[:, 0]:  # a plan.gpkg of our own
                study = _with_file_settings(study, path, layer="consumers")
        except DataSourceError:
            pass  # the layer reader says what is wrong
    headers = layer_columns(study, path)
    mode, system = find_columns(study, path, headers)
    columns, names = list(REVIEW_COLUMNS), {"mode": mode}
    if system is not None:
        columns, names = (
            [*columns, Column("system", "text", blank=True)],
            names | {"system": system},
        )
    own = file_settings(study, path).columns
    theirs = {ours: own.get(header, header) for ours, header in names.items()}
    study = _with_file_settings(study, path, columns=own | theirs)
    suffix = split_layer(path)[0].suffix.lower()
    placed = suffix in (*FEATURE_SUFFIXES, ".parquet", ".geoparquet") or any(
        match(column, header) for column in coordinates.COLUMNS for header in headers
    )

    def read(wanted: list[Column]) -> pd.DataFrame:
        if placed or not any(match(columns[0], header) for header in headers):
            assumed = study.settings.settlements.crs
            return pd.DataFrame(
                read_layer(study, path, crs, "any", wanted, assumed, ignored=headers)
            )
        return read_table(study, path, wanted, ignored=headers, most=None)

    try:
        rows = read([*columns, *EXTRA_COLUMNS])
    except InputError as error:
        rows = read(columns).assign(**{column.name: np.nan for column in EXTRA_COLUMNS})
        warn(f"{error.problems[0]} The plan is reviewed without its names, lengths and budget.")
    lines = np.zeros(len(rows), bool)
    if "geometry" in rows:
        lines = shapely.get_dimensions(rows["geometry"].to_numpy()) == 1
        if lines.all():
            raise InputError(
                f"{study.label(path)}: holds only lines. Give polygons or points, and name the "
                "lines under review.lines."
            )
    rows = rows[~lines].assign(label=rows["mode"][~lines])
    rows = rows.assign(mode=read_modes(study, path, rows["mode"], mode))
    return rows if system else rows.assign(system=np.nan), mode, bool(lines.any())


def _with_file_settings(study: Study, path: Path, **changes: Any) -> Study:
    entry = file_settings(study, path).model_copy(update=changes)
    files = study.settings.files | {path.as_posix(): entry, study.label(path): entry}
    return replace(study, settings=study.settings.model_copy(update={"files": files}))


def _units(
    rows: pd.DataFrame, feature: np.ndarray, targets: Targets, modes: np.ndarray, one_each: bool
) -> tuple[Any, Any]:
    """Each target's unit and the units' own names; None where the plan decides for each target."""
    names = rows["name"].astype(object).fillna("").to_numpy()
    if rows["unit_id"].notna().any():
        of_row, ids = pd.factorize(rows["unit_id"].map(plain, na_action="ignore"))
        own = pd.Series(names).groupby(of_row).agg(lambda n: n.iloc[0] if n.nunique() == 1 else "")
        return np.append(of_row, -1)[feature], own.loc[0 : len(ids)].to_numpy(object)
    if not one_each:
        return feature, names
    district = targets.district
    if district is None or district.cells is None:
        return None, None
    cell, decided = cell_of(district), np.isin(modes, ("grid", "minigrid", "standalone"))
    counts = pd.crosstab(cell[decided], modes[decided]).to_numpy()
    if len(counts) > 1 and counts.max(axis=1).sum() >= _ALIKE * decided.sum():
        return cell, np.full(len(district.cells), "", object)
    return None, None


def _figures(rows: pd.DataFrame, feature: np.ndarray, priced: np.ndarray) -> dict[str, np.ndarray]:
    """Each feature's own lengths and budget, spread evenly over its targets."""
    used = priced & (feature >= 0)
    held = np.maximum(np.bincount(feature[used], minlength=len(rows)), 1)
    return {
        name: np.where(used, (rows[name].to_numpy(float) / held)[feature], np.nan)
        for name in FIGURES
        if rows[name].notna().any()
    }


def _line_figures(
    study: Study, in_plan: bool, crs: Any, targets: Targets, wired: np.ndarray
) -> dict[str, np.ndarray]:
    """The length of the plan's own lines, each piece counted at the nearest `wired` target."""
    settings = study.settings.review
    path = settings.lines or (settings.plan if in_plan else None)
    if path is None or not len(wired):
        return {}
    kind: Any = "lines" if settings.lines else "any"
    layer = read_layer(study, path, crs, kind, LINE_COLUMNS, ignored=layer_columns(study, path))
    layer = layer[shapely.get_dimensions(layer.geometry.to_numpy()) == 1]
    xy = targets.xy[: targets.planned]
    require_overlap(study, path, layer, (*xy.min(axis=0), *xy.max(axis=0)), margin_m=50_000)
    named = layer["level"].str.strip().str.lower().map(_LEVELS)
    kv = layer["voltage_kv"].to_numpy(float)
    # Master plans draw their MV and seldom their LV, so a line of no stated level is MV.
    level = named.fillna(pd.Series(np.where(kv <= 1, "lv_km", "mv_km"), layer.index)).to_numpy()
    figures = {}
    for name in np.unique(level):
        parts = shapely.get_parts(layer.geometry.to_numpy()[level == name])
        points, part = shapely.get_coordinates(parts, return_index=True)
        ends = np.stack([points[:-1], points[1:]], axis=1)[part[:-1] == part[1:]]
        figures[name] = np.zeros(len(xy))
        km = np.hypot(*(ends[:, 1] - ends[:, 0]).T) / 1000
        figures[name][wired] = length_by_site(xy[wired], ends, km)
    return figures


def _systems(
    study: Study,
    label: str,
    rows: pd.DataFrame,
    feature: np.ndarray,
    xy: np.ndarray,
    one_each: bool,
) -> np.ndarray:
    """A number for the mini-grid of each building at `xy`."""
    names = rows["system"].iloc[feature].astype(object)
    system = pd.factorize(names.map(plain, na_action="ignore"))[0]
    unnamed, first = system < 0, system.max(initial=-1) + 1
    if one_each and unnamed.any():
        rule = study.settings.settlements
        system[unnamed] = first + group_buildings(xy[unnamed], rule.group_gap_m, rule.group_span_m)
        warn(
            f"{label}: names no system for {unnamed.sum():,} mini-grid buildings, so those within "
            f"{rule.group_gap_m:g} m of each other share one. Set review.system_column."
        )
    else:
        system[unnamed] = first + feature[unnamed]
    return system

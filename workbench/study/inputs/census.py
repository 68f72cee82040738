"""A study's boundary and census, and what the reader should know of how they fit the map."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.demand.census import DISAGREEMENT, Census
from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.layers import layer_columns
from workbench.study.formats.tables import Column, list_rows, row_word
from workbench.study.formats.words import first_few
from workbench.study.inputs.buildings import people_per_household
from workbench.study.inputs.population import PEOPLE_COLUMNS, households_of, read_polygons
from workbench.study.study import Study

CENSUS_COLUMNS = (
    Column("name", "text", required=False, aliases=("area_name", "cell", "cell_name")),
    *PEOPLE_COLUMNS,
    Column("connected_share", "fraction", required=False),
)
_LEVEL_NAME = re.compile(r"(?i)adm\d_(en|fr|pt|es|name)|name_\d|shapename")  # HDX, GADM and others
SLIVER = 0.01  # of an area: what two drawings of one border may differ by
_OVERLAP = 0.05  # of the smaller of two areas; more is no slip of the pen
UNCOUNTED = "Outside the census areas"


def read_boundary(study: Study, crs: Any) -> shapely.Geometry | None:
    """All the polygons of `district.boundary` as one, prepared for many tests."""
    if (path := study.settings.district.boundary) is None:
        return None
    boundary = shapely.union_all(read_polygons(study, path, crs).geometry.to_numpy())
    shapely.prepare(boundary)
    return boundary


def read_census(study: Study, crs: Any, boundary: shapely.Geometry | None) -> Census:
    """The census areas that reach into the boundary, or the one total. NaN is "not counted"."""
    given = study.settings.district.census
    share = np.nan if given.connected_share is None else given.connected_share
    if given.path is None:
        total = given.households or (given.population or np.nan) / people_per_household(study)
        whole = np.array(["Whole district"], object), np.array([total]), np.array([share])
        return Census(np.empty(0, object), *whole, given.growth_factor)
    layer = read_polygons(study, given.path, crs, _columns(study, given.path))
    only_shares = layer.attrs["found"].keys() - {"name"} == {"connected_share"}
    counts = layer["households"] if only_shares else households_of(study, given.path, layer)
    numbered = "Area " + layer.index.astype(str).to_series(index=layer.index)
    layer = layer.assign(households=counts, name=layer["name"].astype(object).fillna(numbered))
    if boundary is not None:
        layer = layer[layer.intersects(boundary) & ~layer.touches(boundary)]
    layer = layer.iloc[np.lexsort(layer.bounds.to_numpy().T)]  # whatever the file's order
    shapes = _without_overlaps(study, layer.geometry.to_numpy(), layer.index)
    if not only_shares and len(blank := sorted(layer.index[layer["households"].isna()])):
        warn(
            f"{study.label(given.path)}, {list_rows(blank, row_word(given.path))}: no count is "
            "given, so the map's households stand there."
        )
    unknown = layer["connected_share"].isna()
    if given.connected_share is None and unknown.any() and not unknown.all():
        warn(
            f"{study.label(given.path)}: no connected_share for {_some(layer['name'][unknown])}. "
            "Fill it in, or set district.census.connected_share for all that give none."
        )
    return Census(
        shapes,
        np.append(layer["name"].to_numpy(object), UNCOUNTED),
        np.append(layer["households"].to_numpy(float), np.nan),
        np.append(layer["connected_share"].fillna(share).to_numpy(float), share),
        given.growth_factor,
    )


def _columns(study: Study, path: Path) -> tuple[Column, ...]:
    """With no column `name`, the lowest administrative level names the areas."""
    headers, (name, *counts) = layer_columns(study, path), CENSUS_COLUMNS
    levels = [level for level in study.settings.district.levels if level in headers]
    levels = levels or sorted(filter(_LEVEL_NAME.fullmatch, headers), key=str.casefold)
    if not levels or {name.name, *name.aliases} & set(map(str.casefold, headers)):
        return CENSUS_COLUMNS
    return replace(name, aliases=(levels[-1],)), *counts


def _without_overlaps(study: Study, shapes: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Slivers go to the first of their two areas. Any larger overlap is refused."""
    path = study.settings.district.census.path
    assert path is not None
    pairs = shapely.STRtree(shapes).query(shapes, "intersects")
    a, b = pairs[:, pairs[0] < pairs[1]]
    area = shapely.area(shapes)
    share = shapely.area(shapely.intersection(shapes[a], shapes[b])) / np.minimum(area[a], area[b])
    if (bad := share > _OVERLAP).any():
        worst = share.argmax()
        more = f" So do {bad.sum() - 1:,} more pairs." if bad.sum() > 1 else ""
        pair = list_rows(sorted(rows[[a[worst], b[worst]]]), row_word(path))
        raise InputError(
            f"{study.label(path)}, {pair}: these "
            f"areas overlap, by {share[worst]:.0%} of the smaller, so their households would be "
            f"counted twice.{more} Keep one level of the census, with each area once."
        )
    trimmed = shapes.copy()
    for first, second in zip(a[share > 1e-9], b[share > 1e-9], strict=True):
        trimmed[second] -= shapes[first]
    return trimmed


def cut_to_boundary(
    study: Study, census: Census, boundary: Any, inside: np.ndarray, outside: np.ndarray
) -> Census:
    """The census with each area that the boundary cuts reduced to its part inside.

    That part is measured by what the map has `inside` and `outside` the boundary in each area. If
    the map itself stops at the boundary, it can only be measured by land.
    """
    path = study.settings.district.census.path
    if boundary is None or path is None or not len(census.shapes):
        return census
    land = shapely.area(shapely.intersection(census.shapes, boundary)) / shapely.area(census.shapes)
    inside, outside, cut = inside[:-1], outside[:-1], land < 1 - SLIVER
    by_map = outside[cut].sum() > SLIVER * inside[cut].sum()
    share = np.where(cut, land, 1.0)
    if by_map:
        np.divide(inside, inside + outside, out=share, where=cut & (inside + outside > 0))
    if (named := cut & (land > SLIVER) & np.isfinite(census.households[:-1])).any():
        warn(
            f"{study.label(path)}: the boundary cuts {_some(census.names[:-1][named])}. Each count "
            f"was shared out by {'the homes on the map' if by_map else 'land area'}."
        )
    return replace(census, households=census.households * np.append(share, 1))


def check_fit(study: Study, census: Census, mapped: np.ndarray) -> None:
    """Refuse a census that misses the map, and say how many homes it does not count."""
    path = study.settings.district.census.path
    if path is None:
        return
    label = study.label(path)
    if not mapped[:-1].any():
        raise InputError(
            f"{label}: none of the homes lies in any of its areas. Check that it is this "
            f"district's census; if its CRS is wrong, set crs {under(label)}."
        )
    if mapped[-1] > SLIVER * mapped.sum():
        warn(
            f"{label}: {mapped[-1]:,.0f} households on the map ({mapped[-1] / mapped.sum():.0%}) "
            "lie outside its areas, and are planned as mapped. Set district.boundary to leave "
            "them out."
        )


def report_disagreement(study: Study, table: pd.DataFrame) -> None:
    """Warn of the areas that `census.compare` flags."""
    path = study.settings.district.census.path
    label = study.label(path) if path else f"{study.path.name}, district.census"
    flagged = table[table["flagged"]]
    empty = flagged["mapped_households"] == 0
    if empty.any():
        warn(
            f"{label}: the map has no home in {_some(flagged['area'][empty])}, so "
            f"{flagged['census_households'][empty].sum():,.0f} counted households are not planned "
            "for. Check that the map covers them, or set district.boundary."
        )
    if not empty.all():
        rest = flagged[~empty]
        worst = rest.loc[(rest["census_households"] - rest["mapped_households"]).abs().idxmax()]
        place = f" in {_some(rest['area'])}" if path else ""
        warn(
            f"{label}: the census and the map differ by more than a factor of {DISAGREEMENT}"
            f"{place}. {worst['area'] if path else 'The district'} has "
            f"{worst['census_households']:,.0f} households in the census and "
            f"{worst['mapped_households']:,.0f} on the map. The census was followed: check both."
        )


def _some(names: Any) -> str:
    return first_few(sorted(map(str, names)), 3)

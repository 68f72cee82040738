"""What a user must be told on the way from buildings or population to consumers."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from workbench.demand import structures as mapped
from workbench.demand.census import Census
from workbench.demand.compounds import find_compounds
from workbench.errors import InputError, warn
from workbench.study.study import Study

USUAL_MERGE_M = 20  # as Columbia's Quadracci Sustainable Engineering Lab merges footprints
_HUT_M2 = 30  # a median roof below this is no house
_SAMPLE = 100_000
_FACILITY_KM = 5  # a facility farther than this from every home serves another district


def require_one_source(study: Study) -> None:
    given = study.settings.district
    if not given.sources:
        raise InputError(
            f"{study.path.name}: names no buildings. Set district.buildings or district.population."
        )
    if given.buildings and given.population:
        raise InputError(
            f"{study.path.name}, district: buildings and population would count the same homes "
            "twice. Keep one. To scale buildings to a count of people, use [district.census]."
        )


def require_inside(study: Study, found: pd.DataFrame) -> None:
    given = study.settings.district
    if not len(found) or (~found["facility"] & (found["left_out"] != mapped.OUTSIDE)).sum() == 0:
        assert given.boundary is not None
        raise InputError(
            f"{study.label(given.boundary)}: none of the buildings lies inside this boundary. "
            f"Check that {study.label(given.buildings[0])} is the right tile, and the CRS of each."
        )


def leave_far_facilities(study: Study, found: pd.DataFrame, homes: pd.DataFrame) -> None:
    """With no boundary to clip a country's list of schools, mark those far from `homes`."""
    given = study.settings.district
    if given.boundary or not given.facilities or not len(found):
        return
    tree = cKDTree(homes[["x", "y"]].dropna())
    for source, sites in found[found["facility"] & found["left_out"].isna()].groupby("source"):
        far = tree.query(sites[["x", "y"]])[0] > 1000 * _FACILITY_KM
        found.loc[sites.index[far], "left_out"] = mapped.FAR
        label = study.label((*given.buildings, *given.facilities)[source])
        if far.all():
            raise InputError(
                f"{label}: none of its facilities is within {_FACILITY_KM} km of a home. Check "
                "that it is this district's, and its CRS, or set district.boundary."
            )
        if far.any():
            warn(
                f"{label}: left out {far.sum():,} of its {len(far):,} facilities, which are over "
                f"{_FACILITY_KM} km from any home. Set district.boundary to say which belong."
            )


def require_people(study: Study, households: float) -> None:
    given = study.settings.district
    if households <= 0:
        place = f" inside {study.label(given.boundary)}" if given.boundary else ""
        raise InputError(
            f"{study.label(given.population[0])}: holds not one household{place}. Check that it "
            "is this district's population, and that its CRS and its no-data value are right."
        )


def require_unconnected(study: Study, records: pd.DataFrame) -> None:
    label = study.label(study.settings.district.sources[0])
    if not len(records):
        raise InputError(f"{label}: no household is left. Check its counts and the census.")
    if records["connected"].all():
        shares = study.settings.district.census.connected_share or records["connected_share"].any()
        column, cure = (
            ("", "Lower connected_share.")
            if shares or study.settings.district.census.path
            else (", column connected", "Mark those that are not with `no`.")
        )
        raise InputError(
            f"{label}{column}: every building is connected already, so there is nothing to plan. "
            f"{cure}"
        )


def report_filters(study: Study, found: pd.DataFrame) -> None:
    """Refuse filters that leave nothing; name repeats, and footprints that were taken for homes."""
    given, reason = study.settings.district, found["left_out"]
    if repeats := int((reason == mapped.REPEAT).sum()):
        paths = (*given.buildings, *given.facilities)
        files = [study.label(paths[i]) for i in found["source"][reason == mapped.REPEAT].unique()]
        warn(
            f"{', '.join(files)}: {repeats:,} of the buildings are in an earlier file too, and "
            "count once. If they are other consumers, set district.footprints.drop_repeats = false."
        )
    buildings = found[~found["facility"] & ~reason.isin([mapped.OUTSIDE, mapped.NO_POSITION])]
    if not len(buildings):
        return
    if buildings["left_out"].notna().all():
        raise InputError(*_nothing_left(study, buildings))
    if (lost := buildings["left_out"].isin([mapped.TOO_SMALL, mapped.UNSURE]).mean()) > 0.5:
        warn(
            f"{study.path.name}, district.footprints: the filters leave out {lost:.0%} of the "
            "buildings. Check min_area_m2 and min_confidence."
        )
    _doubt_raw_footprints(study, buildings[buildings["left_out"].isna()])


def _nothing_left(study: Study, buildings: pd.DataFrame) -> list[str]:
    start = f"{study.path.name}, district."
    said = {
        mapped.TOO_SMALL: f"footprints.min_area_m2: no building is left. The largest roof is "
        f"{buildings['area_m2'].max():,.0f} m², and the median "
        f"{buildings['area_m2'].quantile():,.0f} m². Lower the setting.",
        mapped.UNSURE: f"footprints.min_confidence: no building is left. The highest confidence "
        f"is {buildings['confidence'].max():.2f}. Lower the setting.",
        mapped.NO_TYPE: "type_labels or type_rules: no building is left. Give fewer the type "
        "'none'.",
    }
    return [start + text for why, text in said.items() if (buildings["left_out"] == why).any()]


def _doubt_raw_footprints(study: Study, buildings: pd.DataFrame) -> None:
    """Measured roofs with no counts, which are mostly huts or stand in tight groups."""
    given = study.settings.district
    counted = given.census.path or given.census.households or given.census.population
    homes = buildings[buildings["household"] & buildings["households"].isna()]
    homes = homes[homes["area_m2"].notna()]
    if "merge_m" in given.footprints.model_fields_set or counted or len(homes) < len(buildings) / 2:
        return
    sample = homes.nsmallest(_SAMPLE, "x").sort_values(["x", "y"])
    rules = given.footprints.model_copy(update={"merge_m": USUAL_MERGE_M})
    main = find_compounds(sample[["x", "y"]].to_numpy(), sample["area_m2"].to_numpy(), rules)
    fewer, median = 1 - len(np.unique(main)) / len(main), homes["area_m2"].median()
    if len(homes) >= 20 and (fewer >= 0.15 or median < _HUT_M2):
        warn(
            f"{study.label(given.buildings[0])}: these look like raw footprints, yet each is "
            f"planned as a household. The median roof is {median:,.0f} m², and merging within "
            f"{USUAL_MERGE_M} m would give {fewer:.0%} fewer homes. Under [district.footprints], "
            f"set merge_m = {USUAL_MERGE_M}, or merge_m = 0 if each is a home."
        )


def near_the_map(
    table: pd.DataFrame, census: Census, records: pd.DataFrame, boundary: Any
) -> pd.DataFrame:
    """The comparison without the empty areas that a wider census has beyond this district."""
    if boundary is None and len(census.shapes):
        hull = shapely.multipoints(records[["x", "y"]].to_numpy()[:: len(records) // 50_000 + 1])
        among = np.append(shapely.intersects(hull.convex_hull, shapely.centroid(census.shapes)), 1)
        covered = table["mapped_households"] > 0
        # A census that mostly has homes under it was cut to this district, so every area counts.
        if covered.mean() < 0.5:
            table = table[covered | among[table.index].astype(bool)]
    return table.sort_values("area", kind="stable").reset_index(drop=True)

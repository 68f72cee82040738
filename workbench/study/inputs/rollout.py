"""The inputs of a roll-out: what households spend, and where the government wants to start."""

import geopandas as gpd

from workbench.errors import InputError
from workbench.study.formats.layers import read_layer
from workbench.study.formats.tables import Column
from workbench.study.inputs.crs import require_overlap, working_crs
from workbench.study.study import Study

AREA_COLUMNS = (
    Column("spending_usd_per_month", required=False, gt=0, aliases=("spending", "expenditure")),
    Column("priority", required=False, aliases=("political_priority",)),
)


def read_rollout(
    study: Study, bounds: tuple[float, float, float, float] | None = None
) -> gpd.GeoDataFrame | None:
    """The polygons of `rollout.areas`, if any. They must overlap the district's `bounds`."""
    path = study.settings.rollout.areas
    if path is None:
        return None
    areas = read_layer(study, path, working_crs(study), "polygons", AREA_COLUMNS)
    if not areas.attrs["found"]:
        raise InputError(
            f"{study.label(path)}: has neither a `spending_usd_per_month` nor a `priority` column. "
            "Add one, or leave out rollout.areas."
        )
    if bounds is not None:
        require_overlap(study, path, areas, bounds, margin_m=0)
    return areas

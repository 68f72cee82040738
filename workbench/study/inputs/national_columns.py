"""The columns of each national table. A table that others refer to starts with its names."""

from workbench.national.country import AREAS
from workbench.study.formats.tables import Column

SCALES = ("central", "distributed", "centralised", "centralized")
OPTIONAL = ("resources", "plants", "line_types", "corridors", "co2_caps")


def _amount(name: str, default: float | None = 0) -> Column:
    return Column(name, required=False, default=default, ge=0)


def _share(name: str) -> Column:
    return Column(name, "fraction", required=False, default=1, gt=0)


def _change(name: str) -> Column:
    return Column(name, "fraction", required=False, default=0, ge=-0.5, le=0.5)


def _year(name: str, required: bool = False) -> Column:
    return Column(name, "integer", required=required, ge=0, le=3000)


_REGION = Column("region", "text", aliases=("district",))
_LEAD = Column("lead_years", "integer", required=False, default=0, ge=0, le=100)

TABLES: dict[str, tuple[Column, ...]] = {
    "regions": (
        _REGION,
        Column("lon", aliases=("longitude", "long"), unit="deg", ge=-180, le=180),
        Column("lat", aliases=("latitude",), unit="deg", ge=-90, le=90),
        Column("access_share", "fraction", aliases=("access",)),
    ),
    "demand": (
        _REGION,
        _year("year", required=True),
        *(Column(f"{area}_gwh", ge=0, le=1e7) for area in AREAS),
    ),
    "generators": (
        Column("generator", "text"),
        Column("resource", "text", required=False),
        Column("scale", "text", choices=SCALES),
        Column("profile", "text", required=False),
        Column("capital_usd_per_kw", ge=0, le=1e5),
        _change("capital_change_per_year"),
        _amount("fixed_usd_per_kw_year"),
        _amount("variable_usd_per_mwh"),
        _amount("fuel_usd_per_mwh"),
        _change("fuel_change_per_year"),
        _share("efficiency"),
        _share("capacity_factor"),
        _share("ramp_up_per_hour"),
        _share("ramp_down_per_hour"),
        Column("co2_t_per_mwh", required=False, default=0, ge=0, le=10),
        _LEAD,
        Column("life_years", "integer", ge=1, le=500),
        _amount("storage_hours"),
    ),
    "profiles": (
        Column("hour", "time"),
        Column("region", "text", required=False),
        *(Column(area, ge=0) for area in AREAS),
    ),
    "resources": (
        Column("resource", "text"),
        _REGION,
        _amount("potential_mw", None),
        _amount("reserve_gwh", None),
        Column("output_factor", "fraction", required=False, default=1),
    ),
    "plants": (
        Column("generator", "text"),
        _REGION,
        Column("area", "text", required=False, choices=AREAS),
        Column("capacity_mw", ge=0),
        _year("online_year"),
        _year("retire_year"),
    ),
    "line_types": (
        Column("line_type", "text"),
        Column("capital_usd_per_mw_km", ge=0),
        _change("capital_change_per_year"),
        _amount("fixed_usd_per_mw_km_year"),
        Column("loss_per_km", "fraction", required=False, default=0),
        _LEAD,
        Column("life_years", "integer", required=False, default=40, ge=1, le=500),
    ),
    "corridors": (
        Column("from_region", "text", aliases=("from",)),
        Column("to_region", "text", aliases=("to",)),
        Column("length_km", required=False, gt=0),
        Column("line_type", "text", required=False),
        _amount("capacity_mw"),
        _year("online_year"),
    ),
    "co2_caps": (_year("year", required=True), Column("co2_t", ge=0)),
}

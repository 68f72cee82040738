"""The columns of OnSSET's files: as extracted, as calibrated, and as a shapefile cuts them."""

import re
from dataclasses import replace

from workbench.errors import warn
from workbench.study.formats.columns import SHAPEFILE_NAME, Column, match
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table
from workbench.study.formats.values import parse_numbers
from workbench.study.formats.words import key

TAPS = ("CurrentMVLineDist", "SubstationDist", "TransformerDist")
DISTANCES = (*TAPS, "PlannedMVLineDist", "CurrentHVLineDist")
OTHER_DEMAND = ("HealthDemand", "EducationDemand", "AgriDemand", "CommercialDemand")
CUSTOM_DEMAND = "ResidentialDemandTierCustom"
COLUMNS = (
    *(
        Column(name, required=False, unit="km", ge=0, usual=(0.001, 1000), nines=True)
        for name in (*DISTANCES, "HydropowerDist")
    ),
    Column("TravelHours", required=False, ge=0, nines=True),
    Column("Hydropower", required=False, ge=0),
    Column("HydropowerFID", required=False),
    Column("NumPeoplePerHH", required=False, ge=0, usual=(1, 20)),
    *(Column(name, required=False, ge=0) for name in (CUSTOM_DEMAND, *OTHER_DEMAND)),
)
# What OnSSET's calibration adds to a file, and which of our columns each then gives.
_CALIBRATED = {
    "population": "PopStartYear",
    "connected_population": "ElecPopCalib",
    "connected": "ElecStart",
}


def columns_in(table: Table) -> list[Column]:
    """Those of OnSSET's columns that a table has. One cut name, as 'Substation', proves nothing."""
    found = [
        column
        for column in COLUMNS
        if table.mapping(column.name) or any(match(column, header) for header in table.headers)
    ]
    whole = {key(header) for header in (*table.headers, *table.settings.columns)}
    sure = len(found) > 1 or "xdeg" in whole or any(key(c.name) in whole for c in found)
    return found if sure else []


def is_calibrated(header: str) -> bool:
    """Whether a header is the one in which OnSSET marks the settlements that have supply."""
    return key(header) == key(_CALIBRATED["connected"])


def with_own_names(table: Table) -> Table:
    """The table, set to read what OnSSET itself would. The study's own `columns` come first."""
    columns = {
        ours: header
        for ours, name in _CALIBRATED.items()
        for header in table.headers
        if key(header) in (key(name), key(name[:SHAPEFILE_NAME]))
    }
    if "connected" in columns:  # the uncalibrated ElecPop would contradict it
        columns.setdefault("connected_population", "")
    cut = _colliding_names(table)
    columns = {ours: h for ours, h in (columns | cut).items() if table.mapping(ours) is None}
    units = {"HydropowerDist": "km"} if "HydropowerDist" in columns else {}
    changes = {"columns": columns | table.settings.columns, "units": units | table.settings.units}
    return replace(table, settings=table.settings.model_copy(update=changes))


def _colliding_names(table: Table) -> dict[str, str]:
    """A shapefile numbers names that start alike, so their values must tell them apart."""

    def series(start: str) -> list[str]:
        pattern = f"{start[:SHAPEFILE_NAME]}|{start[:8]}_[0-9]"
        return [header for header in table.headers if re.fullmatch(pattern, header, re.IGNORECASE)]

    def variety(header: str) -> int:
        return int(table.cells[table.places(header)[0]].nunique())

    names = {}
    if len(tiers := series(CUSTOM_DEMAND)) > 1:  # the five standard tiers are the same in each row
        names[CUSTOM_DEMAND] = max(tiers, key=variety)
    if len(hydro := series("Hydropower")) > 1 and table.mapping("Hydropower") is None:
        # Many settlements share a site and its power, but each has its own distance to it.
        distance = max(hydro, key=variety)
        rest = [header for header in hydro if header != distance]
        names |= {"HydropowerDist": distance} | dict(
            zip(("Hydropower", "HydropowerFID"), rest, strict=False)
        )
        if parse_numbers(table.cells[table.places(rest[0])[0]], lambda: ".").values.any():
            warn(
                f"{table.label}: its names were cut short, so '{distance}' was read as the "
                f"distance to a hydro site and '{rest[0]}' as its kW. To confirm or change that, "
                f'set columns = {{ HydropowerDist = "{distance}", Hydropower = "{rest[0]}" }} '
                f"{under(table.label)}."
            )
    return names

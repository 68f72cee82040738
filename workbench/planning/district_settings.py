"""The files and facts that describe a district."""

from pathlib import Path
from typing import Literal

from workbench.demand.customer_settings import CensusSettings, FootprintSettings, TypeRule
from workbench.demand.type_settings import TypeSettings
from workbench.settings import InputFile, InputFiles, Section, data


class DistrictSettings(Section):
    """The buildings to plan for, and what lies around them."""

    buildings: InputFiles = data("Buildings, as points or footprints, in one or more files", ())
    population: InputFiles = data(
        "In place of buildings: rasters of people, or points or polygons with `population` or "
        "`households`",
        (),
    )
    population_unit: Literal["people", "households", "people_per_km2", "people_per_ha"] | None = (
        data("What a population raster's values are; left out, people in each cell")
    )
    people_per_household: float | None = data(
        "People in a household; left out, as under [settlements]", unit="people", gt=0
    )
    boundary: InputFile | None = data("Polygons; only what lies inside them is planned")
    footprints: FootprintSettings = FootprintSettings()
    census: CensusSettings = CensusSettings()
    facilities: InputFiles = data("Layers of schools, clinics and the like, with a `type`", ())
    consumer_type: str = data("Type of each building that names none", "tier2")
    types: dict[str, TypeSettings] = data("Your own consumer types, by name", {})
    type_labels: dict[str, str] = data(
        'The consumer type for each other label in a `type` column; "*" stands for all the rest', {}
    )
    type_rules: tuple[TypeRule, ...] = data("Types by roof area or by a column; the first wins", ())
    grid: InputFiles = data("The existing MV grid, as lines or points", ())
    substations: InputFile | None = data("Substations, for substation-only taps")
    cells: InputFile | None = data("Administrative cells, as polygons")
    levels: tuple[str, ...] = data(
        "The columns of `cells` that name administrative units, largest first", ()
    )
    existing_transformers: InputFile | None = data("Existing distribution transformers, as points")
    solar: InputFile | None = data("A year of hourly PV output or irradiance")
    hydro_sites: InputFile | None = data("Micro-hydro sites, with `capacity_kw`")
    diesel_hubs: InputFile | None = data("Places where diesel costs the base price")
    max_records: int = data("Most buildings that a study may have", 10_000_000, gt=0)

    @property
    def sources(self) -> tuple[Path, ...]:
        """The files that say where people live. A study with none has no district."""
        return self.buildings or self.population

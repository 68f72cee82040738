"""The files and facts that describe a district."""

from workbench.demand.type_settings import TypeSettings
from workbench.settings import InputFile, InputFiles, Section, data


class DistrictSettings(Section):
    """The buildings to plan for, and what lies around them."""

    buildings: InputFiles = data("Buildings, as points or footprints, in one or more files", ())
    consumer_type: str = data("Type of each building that names none", "tier2")
    types: dict[str, TypeSettings] = data("Your own consumer types, by name", {})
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

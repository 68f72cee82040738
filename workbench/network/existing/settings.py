"""Settings of the existing grid: what counts as part of it, and what it costs to strengthen."""

from workbench.settings import Section, data, setting
from workbench.terrain.settings import LonLat


class DrawnLine(Section):
    """An MV line that is written in the study itself, and counts as built."""

    name: str = data("Name in maps and tables", ...)
    points: tuple[LonLat, ...] = data(
        "Its course from the source, as longitude and latitude", ..., "degrees", min_length=2
    )
    year: int | None = data("The year from which it is live")


class ExistingGridSettings(Section):
    """The existing grid's lines, substations and transformers."""

    attributes: bool = setting(
        True, "Read the grid layers' columns; if false, every shape is live MV without limit"
    )
    planned_until: int | None = data("Planned lines and substations due by this year count too")
    drawn_lines: tuple[DrawnLine, ...] = data("Further lines", ())
    snap_m: float = setting(100, "Widest gap in a drawn line that is closed", "m", ge=0, le=10_000)
    outage_factor: float = setting(
        1, "Scales the outages of the feeders that state their own availability", ge=0
    )
    transformer_spare_share: float = setting(
        0.5, "Spare share of a transformer that gives only its capacity", "fraction", ge=0, le=1
    )
    upgrades: bool = setting(
        True, "Lines and substations may be reinforced; if false, their limits are caps"
    )
    reconductoring_share: float = setting(
        0.6, "Price of restringing a line, of that of a new one", "fraction", ge=0, le=1000
    )
    regulator_usd: float = setting(
        80_000, "A voltage regulator for 5 MVA; the price rises with the root of size", "USD", ge=0
    )
    regulators_in_series: int = setting(
        2, "Most regulators between a substation and any load", ge=0, le=3
    )
    substation_usd: float = setting(50_000, "Enlarging a substation: the fixed part", "USD", ge=0)
    substation_usd_per_kva: float = setting(
        60, "Enlarging a substation: each kVA added", "USD/kVA", ge=0
    )

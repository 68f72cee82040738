"""How mapped structures and counts of people become consumers."""

from typing import Self

from pydantic import model_validator

from workbench.settings import DROUIN, InputFile, Section, data, setting


class FootprintSettings(Section):
    """Which mapped structures count, and which of them make one home."""

    min_area_m2: float = setting(0, "Structures with a smaller roof are left out", "m²", ge=0)
    min_confidence: float = setting(
        0, "Structures detected with less confidence are left out", "fraction", ge=0, le=1
    )
    merge_m: float = setting(
        0, "Structures that all lie this near each other make one home; 20 is usual", "m", ge=0
    )
    max_structures: int = setting(6, "Most structures that one home may have", ge=1, le=50)
    house_m2: float = setting(50, "A home has at most one roof of this size or more", "m²", gt=0)
    large_m2: float = setting(100, "A roof of this size or more is never merged", "m²", gt=0)
    dense_per_ha: float = setting(
        40, "Where structures stand denser than this, as in a camp, none is merged", "1/ha", gt=0
    )
    drop_repeats: bool = setting(True, "Count once a building that two files both list")


class TypeRule(Section):
    """Gives a type to the buildings that name none and meet all its conditions."""

    type: str = data("The consumer type to give", ...)
    min_area_m2: float | None = data("The roof is at least this large", unit="m²", ge=0)
    max_area_m2: float | None = data("The roof is smaller than this", unit="m²", gt=0)
    column: str | None = data("A column of the buildings, which must hold one of `values`")
    values: tuple[str, ...] = data("The values of `column` that the rule takes", ())

    @model_validator(mode="after")
    def _has_conditions(self) -> Self:
        if bool(self.column) != bool(self.values):
            raise ValueError("`column` and `values` go together. Give both")
        if not self.column and self.min_area_m2 is None and self.max_area_m2 is None:
            raise ValueError("it has no condition. Give min_area_m2, max_area_m2 or a column")
        if self.max_area_m2 is not None and (self.min_area_m2 or 0) >= self.max_area_m2:
            raise ValueError("no roof can meet it. Set min_area_m2 below max_area_m2")
        return self


class CensusSettings(Section):
    """The households that the map is scaled to, and how many of them have a connection."""

    households: float | None = data("Households in the whole district", gt=0)
    population: float | None = data("People in the whole district", gt=0)
    path: InputFile | None = data("Census areas, as polygons with `households` or `population`")
    connected_share: float | None = data(
        "Share of households connected, wherever no census area gives its own",
        unit="fraction",
        ge=0,
        le=1,
    )
    year: int | None = data("The year of the count", ge=1900, le=2200)
    target_year: int | None = data("The year whose households are planned for", ge=1900, le=2200)
    growth: float = setting(
        0.03,
        "Yearly growth of households from `year` to `target_year`",
        "fraction",
        f"Sofreco's population growth, in {DROUIN}",
        ge=-0.2,
        le=0.2,
    )

    @model_validator(mode="after")
    def _is_one_count(self) -> Self:
        if self.path and (self.households or self.population):
            raise ValueError("it gives both a total and areas. Remove one of them")
        if self.target_year is not None and self.year is None:
            raise ValueError("target_year needs the year of the count. Set `year` too")
        return self

    @property
    def growth_factor(self) -> float:
        """Households in the target year, over those in the year of the count."""
        if self.year is None or self.target_year is None:
            return 1.0
        return (1 + self.growth) ** (self.target_year - self.year)

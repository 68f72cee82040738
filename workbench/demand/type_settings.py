"""A consumer type of the user's own, under `[district.types.NAME]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from workbench.settings import Section, data

_Weight = Annotated[float, Field(ge=0, le=1e9)]


class TypeSettings(Section):
    """A consumer type. What it leaves out, it takes from the type that it is based on."""

    based_on: str | None = data(
        "A built-in type, a survey category or another type of yours; left out, the built-in type "
        "or category of the same name"
    )
    energy_kwh_per_year: float | None = data("First-year energy", unit="kWh/year", ge=0, le=1e9)
    peak_kw: float | None = data("First-year peak, after diversity", unit="kW", gt=0, le=1e5)
    profile: tuple[_Weight, ...] | None = data(
        "Load in the 24 hours from midnight; only its shape counts if energy or peak is given",
        unit="kW",
        min_length=24,
        max_length=24,
    )
    monthly_factors: tuple[_Weight, ...] | None = data(
        "Multiplies the load in each month from January. A stated energy is still the whole "
        "year's, and a stated peak is the busiest month's",
        min_length=12,
        max_length=12,
    )
    critical_share: float | None = data("Share that is critical", unit="fraction", ge=0, le=1)
    growth: float | None = data("Yearly growth of demand", unit="fraction", ge=0, le=1)
    household: bool | None = data("Whether it counts as a household in access figures")

    @model_validator(mode="after")
    def _peak_carries_energy(self) -> Self:
        if self.monthly_factors is not None and not any(self.monthly_factors):
            raise ValueError("monthly_factors are all zero. Give some month a factor above zero")
        if self.peak_kw and (self.energy_kwh_per_year or 0) > self.peak_kw * 8760 * (1 + 1e-9):
            raise ValueError(
                f"a peak of {self.peak_kw:g} kW gives at most {self.peak_kw * 8760:,.0f} kWh a "
                "year. Raise peak_kw or lower energy_kwh_per_year"
            )
        return self

"""Settings of settlement-level plans."""

from pydantic import model_validator

from workbench.settings import InputFile, InputFiles, Section, data, setting

PAPER = "Abdul-Salam and Phimister"


class ExperimentSettings(Section):
    """The Monte Carlo comparison of the `parshall` rule with the optimum."""

    trials: int = setting(60, "Random regions to plan; the paper has 434", ge=4, le=100_000)
    settlements: int = setting(21, "Settlements in each region", "", PAPER, ge=2, le=500)
    grid_mean_usd: float = setting(2.93e6, "Mean internal grid cost", "USD", PAPER, gt=0)
    grid_median_usd: float = setting(1.43e6, "Median internal grid cost", "USD", PAPER, gt=0)
    minigrid_mean_usd: float = setting(3.44e6, "Mean mini-grid cost", "USD", PAPER, gt=0)
    minigrid_median_usd: float = setting(1.81e6, "Median mini-grid cost", "USD", PAPER, gt=0)
    solar_mean_usd: float = setting(8.86e6, "Mean solar home system cost", "USD", PAPER, gt=0)
    solar_median_usd: float = setting(5.04e6, "Median solar home system cost", "USD", PAPER, gt=0)
    correlation: float = setting(
        0.98, "Correlation between the logarithms of a settlement's costs", "fraction", ge=0, le=1
    )
    smallest_side_km: float = setting(50, "Side of the smallest square region", "km", gt=0)
    largest_side_km: float = setting(200, "Side of the largest square region", "km", gt=0)
    line_usd_per_km: float = setting(
        15_906, "Present cost of MV line, as in the stylised example", "USD/km", gt=0
    )

    @model_validator(mode="after")
    def _can_be_drawn(self) -> "ExperimentSettings":
        for name in ("grid", "minigrid", "solar"):
            if getattr(self, f"{name}_mean_usd") < getattr(self, f"{name}_median_usd"):
                raise ValueError(f"{name}_mean_usd must be at least {name}_median_usd")
        if self.largest_side_km < self.smallest_side_km:
            raise ValueError("largest_side_km must be at least smallest_side_km")
        return self


class SettlementSettings(Section):
    """Settlement-level plans."""

    path: InputFile | None = data("Settlements; left out, they are formed from the buildings")
    grid: InputFiles = data(
        "The existing grid, as lines or points; left out, a distance column or `district.grid`", ()
    )
    crs: str | None = data("Projection of settlement and grid files that do not state their own")
    horizon_years: int = setting(30, "Years over which costs are summed", "years", ge=1, le=200)
    mv_usd_per_km: float | None = setting(
        None, "Price of MV line; left out, the catalogue's", "USD/km", gt=0
    )
    mv_om_usd_per_km_year: float | None = setting(
        None, "Upkeep of MV line; left out, the study's maintenance share", "USD/km/year", ge=0
    )
    consumer_type: str | None = data(
        "Type of each household, or `custom` for OnSSET's custom tier; "
        "left out, `district.consumer_type`"
    )
    people_per_household: float = setting(5, "People in a household", "people", gt=0)
    population_factor: float = setting(1, "Population to plan for, over the file's", gt=0)
    connected_above_share: float = setting(
        0.5, "Share of people with supply above which a settlement is a source", "fraction",
        ge=0, le=1,
    )  # fmt: skip
    planned_lines: bool = setting(False, "Count OnSSET's planned MV lines as existing")
    household_spacing_m: float = setting(
        25, "LV line per household, where a settlement's area is not given", "m", ge=0
    )
    transformer_reach_m: float = setting(
        750, "Radius that one transformer serves within a settlement", "m", ge=10
    )
    travel_km_per_h: float = setting(
        40, "Turns OnSSET's travel hours into the distance that diesel is carried", "km/h", ge=0
    )
    sunlight_step: float = setting(
        0.05, "Settlements whose GHI differs by less share a solar year", "fraction", ge=0.01, le=1
    )
    group_gap_m: float = setting(100, "Widest gap between buildings of one settlement", "m", gt=0)
    group_span_m: float = setting(1500, "Longest diagonal of a settlement of buildings", "m", gt=0)
    time_limit_s: float = setting(60, "Time after which `exact` reports its gap", "s", ge=0)
    exact_max_settlements: int = setting(
        10_000, "Most settlements for which `exact` attempts a proof", ge=0, le=50_000
    )
    max_settlements: int = setting(500_000, "Most settlements in a study", ge=1)
    experiment: ExperimentSettings = ExperimentSettings()

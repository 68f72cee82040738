"""How a plan is phased over the years, and what its consumers pay."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from workbench.settings import DROUIN, ONE_OR_MORE, InputFile, Section, data, setting

MOST_YEARS = 100
_CASTALIA, _SOFRECO = f"Castalia, in {DROUIN}", f"Sofreco, in {DROUIN}"
_Amount = Annotated[float, Field(ge=0)]
_Share = Annotated[float, Field(gt=0, le=1)]
_Method = Literal[
    "standalone", "all_grid", "sofreco", "castalia", "castalia_net", "mvmax", "rem", "refined"
]


_ByYear = Annotated[
    tuple[_Amount, ...], ONE_OR_MORE, Field(min_length=1, max_length=MOST_YEARS // 2)
]


class CastaliaWeights(Section):
    """The weight of each attribute in Castalia's score. Its own were not published."""

    near_grid: float = setting(1, "Weight of nearness to the existing grid", ge=0)
    households: float = setting(1, "Weight of the number of households", ge=0)
    density: float = setting(1, "Weight of household density", ge=0)
    social: float = setting(1, "Weight of social facilities", ge=0)
    near_road: float = setting(1, "Weight of nearness to a road", ge=0)
    can_pay: float = setting(1, "Weight of ability to pay", ge=0)
    markets: float = setting(1, "Weight of markets", ge=0)
    priority: float = setting(1, "Weight of political priority", ge=0)


class SofrecoWeights(Section):
    """The weight of each attribute in Sofreco's ranking. Its own were not published."""

    social: float = setting(1, "Weight of social facilities", ge=0)
    near_grid: float = setting(1, "Weight of nearness to the existing grid", ge=0)
    priority: float = setting(1, "Weight of government targets for the area", ge=0)
    cheap: float = setting(1, "Weight of a low investment per connection", ge=0)
    unserved: float = setting(1, "Weight of having no connected neighbours", ge=0)


class RolloutSettings(Section):
    """How a plan is phased over the years, and what its consumers pay."""

    method: _Method | None = setting(
        None, "The method whose plan is phased; left out, the cheapest"
    )
    order: Literal["per_dollar", "castalia", "sofreco"] = setting(
        "per_dollar", "The order of building that the programme follows"
    )
    first_year: int = data("What the programme's first year is called", 1, ge=1, le=3000)
    budget_usd_per_year: _ByYear | None = setting(
        None,
        "Capital before escalation: one figure, or one a year of which the last holds; left out, "
        "the least that meets the access target",
        "USD/year",
    )
    access_target: float = setting(
        0.7,
        "Share of households to reach `generation.access_tier`",
        "fraction",
        _SOFRECO,
        ge=0,
        le=1,
    )
    target_years: int = setting(
        5, "Years in which to meet the access target", "years", _SOFRECO, ge=1, le=50
    )
    longest_years: int = setting(
        15, "With no budget given, enough is spent to pay for the plan in", "years", ge=1, le=50
    )
    generation_cap_kw: _ByYear | None = setting(
        None,
        "Grid supply for new consumers: one figure, or one a year of which the last holds",
        "kW",
    )
    lot_consumers: int = setting(250, "Transformer zones form lots of up to", "consumers", ge=1)
    first_year_share: float = setting(
        0.75, "Share who connect in the year of building", "fraction", _SOFRECO, gt=0, le=1
    )
    fill_in_years: int = setting(4, "Years over which the rest connect", "years", ge=1, le=20)
    escalation: float = setting(0.05, "Yearly rise of prices", "fraction", _SOFRECO, ge=0, lt=1)

    population_growth: float = setting(
        0.03, "Yearly growth in households", "fraction", _SOFRECO, gt=-0.2, lt=1
    )
    forecast_years: int = setting(
        20, "Years of population growth, after which it stops", "years", ge=1, le=50
    )
    load_forecast: Literal["admd", "types"] = setting(
        "admd", "The forecast that the cap holds: Sofreco's ADMD, or the plan's consumer types"
    )
    admd_start_kw: float = setting(0.06, "A new household's peak", "kW", _SOFRECO, ge=0)
    admd_final_kw: float = setting(
        0.3,
        "A household's peak at saturation; left out, the peak that its network is designed for",
        "kW",
        _SOFRECO,
        ge=0,
    )
    admd_years: int = setting(6, "From connection to saturation", "years", _SOFRECO, ge=1, le=50)

    castalia_weights: CastaliaWeights = CastaliaWeights()
    sofreco_weights: SofrecoWeights = SofrecoWeights()
    areas: InputFile | None = data("Polygons with `spending_usd_per_month`, `priority` or both")
    social_words: tuple[str, ...] = setting(
        ("school", "college", "clinic", "health", "hospital", "office"),
        "A consumer type with one of these in its name is a social facility",
    )
    market_words: tuple[str, ...] = setting(
        ("market", "shop", "business", "mill"), "A type with one of these in its name is a market"
    )
    spending_usd_per_month: float = setting(
        50,
        "A median household's total spending, outside `areas`. The report draws no conclusion "
        "from the default",
        "USD/month",
        gt=0,
    )
    spending_gini: float = setting(
        0.4, "Inequality of spending within an area (Gini)", "fraction", ge=0, lt=1
    )
    energy_shares: tuple[_Share, _Share, _Share, _Share] = setting(
        (0.10, 0.15, 0.20, 0.25),
        "Most of its spending that goes on energy: urban, peri-urban, rural, deep rural",
        "fraction",
        f"{_CASTALIA}, table 12",
    )
    densities_per_km2: tuple[_Amount, _Amount, _Amount] = setting(
        (1000, 300, 50), "Least density of an urban, peri-urban and rural place", "households/km²"
    )
    minimum_kwh_per_month: float = setting(
        20, "What a household must be able to buy", "kWh/month", _CASTALIA, ge=0
    )

    grid_tariff_usd_per_kwh: float = setting(0.2, "Tariff on the grid", "USD/kWh", ge=0)
    minigrid_tariff_usd_per_kwh: float = setting(0.4, "Tariff on a mini-grid", "USD/kWh", ge=0)
    standalone_tariff_usd_per_kwh: float = setting(
        0.6, "Payments for a standalone system, over the energy that it gives", "USD/kWh", ge=0
    )
    connection_fee_usd: float = setting(
        100, "Paid once to join the grid or a mini-grid", "USD", _CASTALIA, ge=0
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.budget_usd_per_year is not None and self.budget_usd_per_year[-1] == 0:
            raise ValueError(
                "the last figure of budget_usd_per_year holds for all later years, so it must be "
                "above 0"
            )
        if self.admd_final_kw < self.admd_start_kw:
            raise ValueError("admd_final_kw is below admd_start_kw. Swap them, or make them equal")
        if any(a < b for a, b in pairwise(self.densities_per_km2)):
            raise ValueError("list densities_per_km2 from the urban, which is highest, down")
        return self

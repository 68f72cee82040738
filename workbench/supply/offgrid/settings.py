"""Off-grid generation, and the demand that it is sized for."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from workbench.settings import ONSSET, InputFile, Section, data, setting

_Positive = Annotated[float, Field(gt=0)]
_Insolation = Annotated[float, Field(ge=0, le=12)]
_USUAL_KITS_WP = (10, 20, 30, 50, 80, 100, 120, 150, 200, 250, 300, 400, 500, 600, 800, 1000)


class GenerationSettings(Section):
    """Off-grid generation, and the demand that it is sized for."""

    demand_factor: float = setting(1, "Multiplies every consumer's demand", gt=0, le=1000)
    demand_growth: float = setting(
        0, "Yearly growth of each consumer's demand", "fraction", ge=0, le=1
    )
    growth_years: int = setting(
        10, "Years of growth, after which demand stays flat", "years", ge=0, le=50
    )
    demand_horizon_years: int = setting(
        30, "Years over which a growing demand is levelised", "years", ge=1, le=100
    )
    critical_share: float = setting(
        0.3, "Share of demand that is critical, unless a type has its own", "fraction", ge=0, le=1
    )
    survey_estimate: str | None = data(
        "The estimate that a survey category has as a consumer type; left out, the first"
    )
    unserved_critical_usd_per_kwh: float = setting(
        2, "Cost of critical energy not served", "USD/kWh", ge=0, le=1000
    )
    unserved_other_usd_per_kwh: float = setting(
        0.75, "Cost of other energy not served", "USD/kWh", ge=0, le=1000
    )
    min_served_share: float = setting(
        0.9,
        "Least share of its consumers' yearly energy that an off-grid system must serve",
        "fraction",
        ge=0,
        le=1,
    )
    access_tier: int = setting(
        1,
        "Least tier of the Multi-Tier Framework that counts as access; 0 counts every household",
        ge=0,
        le=5,
    )
    standalone_type: str | None = data(
        "A lower consumer type, such as tier1, for which standalone homes are equipped; left out, "
        "each home's own"
    )

    pv_usd_per_kwp: float = setting(1400, "PV array, installed", "USD/kWp", ONSSET, gt=0)
    pv_life_years: float = setting(20, "Life of a PV array", "years", ge=1)
    battery_usd_per_kwh: float = setting(300, "Battery, of nominal size", "USD/kWh", ONSSET, gt=0)
    battery_cycles: float = setting(4000, "Full cycles that a battery lasts", "", ONSSET, ge=10)
    battery_life_years: float = setting(15, "Life of a battery that is little used", "years", ge=1)
    battery_depth_of_discharge: float = setting(
        0.8, "Usable share of a battery", "fraction", ge=0.1, le=1
    )
    battery_efficiency: float = setting(
        0.9, "Round-trip efficiency of a battery", "fraction", ge=0.1, le=1
    )
    battery_kw_per_kwh: float = setting(
        0.5, "Fastest charge or discharge of a battery", "kW/kWh", ge=0.01, le=10
    )
    inverter_usd_per_kw: float = setting(150, "Inverter", "USD/kW", ONSSET, gt=0)
    inverter_life_years: float = setting(10, "Life of an inverter", "years", ge=1)
    inverter_margin: float = setting(
        0.25,
        "Least rating of a plant's inverter above the design peak; 0 leaves its size to least cost",
        "fraction",
        ge=0,
        le=5,
    )
    inverter_efficiency: float = setting(
        0.95, "Efficiency of an inverter, either way", "fraction", ge=0.1, le=1
    )

    allow_diesel: bool = setting(True, "Whether off-grid systems may have a diesel set")
    genset_usd_per_kw: float = setting(500, "Diesel set", "USD/kW", ONSSET, gt=0)
    genset_life_years: float = setting(10, "Life of a diesel set", "years", ge=1)
    genset_min_kw: float = setting(5, "Smallest diesel set on sale", "kW", ge=0)
    genset_step_kw: float = setting(1, "Step between the sizes of diesel sets", "kW", ge=0)
    genset_min_load: float = setting(
        0.3, "Least output of a running diesel set, of its rating", "fraction", ge=0, le=1
    )
    genset_idle_litres_per_kwh: float = setting(
        0.08, "Fuel of each running hour, per kW of rating", "litres/kWh", ge=0, le=1
    )
    genset_litres_per_kwh: float = setting(
        0.25, "Further fuel of each kWh generated", "litres/kWh", gt=0, le=2
    )
    diesel_usd_per_litre: float = setting(1.2, "Diesel at a hub", "USD/litre", gt=0, le=100)
    diesel_transport_usd_per_litre_km: float = setting(
        0.003, "Carrying diesel, per km in a straight line from a hub", "USD/litre/km", ge=0, le=1
    )

    hydro_usd_per_kw: float = setting(3000, "Micro-hydro plant", "USD/kW", ONSSET, gt=0)
    hydro_life_years: float = setting(30, "Life of a micro-hydro plant", "years", ge=1)

    site_usd: float = setting(5000, "Land, housing and controls of a plant", "USD", ge=0)
    site_life_years: float = setting(30, "Life of a plant's site", "years", ge=1)
    site_management_usd_per_year: float = setting(
        1000, "Management of each mini-grid", "USD/year", ge=0
    )
    minigrid_management_usd_per_year: float = setting(
        6, "Management of each mini-grid consumer", "USD/year", ge=0
    )
    standalone_management_usd_per_year: float = setting(
        6, "Management of each standalone consumer", "USD/year", ge=0
    )
    standalone_plant_min_kw: float = setting(
        0.5, "Least peak at which a lone consumer may have a plant of its own", "kW", ge=0
    )

    kits: InputFile | None = data("A table of the solar home systems on sale")
    kit_sizes_wp: tuple[_Positive, ...] = setting(
        (*_USUAL_KITS_WP, 1200, 1500, 2000, 2500, 3000, 4000, 5000),
        "Sizes of home system on sale where there is no table of kits; [] allows any size",
        "Wp",
        max_length=100,
    )
    home_system_sizes_wp: tuple[_Positive, ...] = setting(
        (20, 50, 100, 1000), "Sizes at which home systems are priced", "Wp", ONSSET, min_length=1
    )
    home_system_usd_per_kwp: tuple[_Positive, ...] = setting(
        (9620, 8780, 6380, 4470, 6950),
        "Price of a home system at each of those sizes, then of each further kWp",
        "USD/kWp",
        ONSSET,
    )
    home_system_price_factor: float = setting(1, "Multiplies home system prices", gt=0)
    home_system_min_wp: float = setting(10, "Smallest home system", "Wp", gt=0)
    home_system_wh_per_wp: float = setting(4, "Battery of a home system", "Wh/Wp", ge=0, le=100)
    home_system_life_years: float = setting(7, "Life of a home system", "years", ge=1)

    monthly_insolation: tuple[_Insolation, ...] | None = data(
        "Sunlight on level ground, January to December, where there is no solar file",
        unit="kWh/m²/day",
        min_length=12,
        max_length=12,
    )
    default_clearness: float = setting(
        0.55,
        "Share of sunlight that reaches the ground, where the study gives no solar data",
        "fraction",
        gt=0,
        le=0.75,
    )
    cloud_spread: float = setting(
        0.2, "Standard deviation of a day's sunlight, of its mean", "fraction", ge=0, le=0.5
    )
    cloud_persistence: float = setting(
        0.4, "Correlation of a day's cloud with the day before", "fraction", ge=0, lt=1
    )
    utc_offset_h: float | None = data(
        "Local time less UTC in a generated solar year; left out, it follows from longitude",
        unit="h",
        ge=-12,
        le=14,
    )
    pv_tilt_deg: float | None = setting(
        None, "Tilt towards the equator; left out, the latitude, from 10°", "degrees", ge=0, le=90
    )
    pv_losses: float = setting(
        0.1, "Dirt, wiring and mismatch, where output comes from irradiance", "fraction", ge=0, lt=1
    )
    pv_loss_per_c: float = setting(
        0.004, "Output lost for each °C of cell temperature above 25", "1/°C", ge=0, le=0.01
    )
    air_c: float = setting(25, "Air temperature, where no file gives it", "°C", ge=-50, le=60)

    @model_validator(mode="after")
    def _home_system_prices_rise(self) -> Self:
        sizes, prices = self.home_system_sizes_wp, self.home_system_usd_per_kwp
        if len(prices) != len(sizes) + 1:
            raise ValueError(
                f"home_system_usd_per_kwp needs {len(sizes) + 1} prices: one for each of "
                "home_system_sizes_wp, and one for larger systems"
            )
        points = [(wp, wp * usd) for wp, usd in zip(sizes, prices, strict=False)]
        if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(points)):
            raise ValueError(
                "a larger home system must not cost less. List home_system_sizes_wp from the "
                "smallest, and check home_system_usd_per_kwp"
            )
        return self

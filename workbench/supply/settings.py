"""Supply options and their reliability."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from workbench.settings import KASULU, InputFile, Positive, Section, data, setting

_PV = f"{KASULU}, 3.7"
_PRICES = f"{KASULU}, tables B.3 to B.5"
_GENSETS = f"{KASULU}, 3.5"


class Genset(Section):
    """A genset that can be bought."""

    name: str = data("Name of the genset", ...)
    rating_kva: float = setting(..., "Rating", "kVA", _GENSETS, gt=0)
    investment_usd: float = setting(..., "Price, delivered", "USD", _GENSETS, ge=0)
    variable_usd_per_kwh: float = setting(..., "Fuel and upkeep", "USD/kWh", _GENSETS, ge=0)
    availability: float = setting(
        0.8, "Share of time that it works", "fraction", _GENSETS, ge=0, le=1
    )
    life_years: float = setting(7, "Economic life", "years", _GENSETS, gt=0)


# Table 3.8, plus 23% for transport.
_CATALOGUE = tuple(
    Genset(
        name=f"{kva} kVA",
        rating_kva=kva,
        investment_usd=round(1.23 * usd, 1),
        variable_usd_per_kwh=variable,
    )
    for kva, usd, variable in [
        (59, 18_900, 0.37),
        (113, 26_900, 0.37),
        (250, 35_500, 0.32),
        (450, 63_950, 0.32),
    ]
)


class SimulationSettings(Section):
    """The chronological Monte Carlo."""

    max_years: int = setting(
        10_000, "Most years simulated for an option", "years", ge=2, le=200_000
    )
    precision: float = setting(
        0.05, "Stop once each interval is this near its mean", "fraction", ge=0, lt=1
    )
    confidence: float = setting(0.95, "Level of the confidence intervals", "fraction", gt=0, lt=1)
    mean_repair_h: float = setting(48, "Mean repair time, where a unit gives none", "h", ge=0.1)
    wind_correlation: float = setting(
        0.9, "Correlation of the wind from one hour to the next", "fraction", ge=0, lt=1
    )
    battery_reserve: float = setting(
        0.5, "Share of a battery kept charged for outages", "fraction", ge=0, le=1
    )
    trial_pv_share: float = setting(
        0.3, "PV tried on the option in focus: its energy, of the load's", "fraction", ge=0, le=10
    )
    trial_battery_h: float = setting(
        4, "Battery tried on the option in focus, in hours of mean load", "h", ge=0, le=1000
    )


class HydroSite(Section):
    """A river site."""

    name: str = data("Name of the site", "The site")
    head_m: float = data("Head", ..., "m", gt=0)
    flow_m3_per_s: float = data("Dry-season flow", ..., "m³/s", ge=0)
    reservoir_m3: float = data("Volume of the reservoir that could be built", 0, "m³", ge=0)
    dry_season_days: float = setting(
        140, "Length of the dry season", "days", f"{KASULU}, 3.6", gt=0, le=365
    )


class HouseholdPv(Section):
    """A household PV package."""

    insolation_kwh_per_m2: float = data("Yearly insolation on the panel", ..., "kWh/m²", gt=0)
    panel_m2: float = setting(0.84, "Panel area", "m²", _PV, gt=0)
    efficiency: float = setting(0.12, "Panel efficiency in use", "fraction", _PV, gt=0, le=1)
    system_usd: float = setting(1266, "Price without a battery", "USD", _PV, ge=0)
    system_life_years: float = setting(30, "Life of all but the battery", "years", _PV, gt=0)
    battery_usd: float = setting(171, "Price of a battery", "USD", _PV, ge=0)
    battery_life_years: float = setting(5, "Life of a battery", "years", _PV, gt=0)
    batteries: tuple[Annotated[int, Field(ge=0)], ...] = setting(
        (1, 2), "Numbers of batteries to compare", "", _PV, min_length=1
    )
    discounts: tuple[Annotated[float, Field(ge=0, lt=1)], ...] = setting(
        (0, 0.2, 0.4), "Bulk discounts to compare", "fraction", _PV, min_length=1
    )


class LineType(Section):
    """A three-phase line that can be built."""

    name: str = data("Name of the line type", ...)
    voltage_kv: float = setting(..., "Voltage, line to line", "kV", _PRICES, gt=0)
    r_ohm_per_km: float = setting(..., "Resistance", "Ω/km", _PRICES, gt=0)
    x_ohm_per_km: float = setting(..., "Reactance", "Ω/km", _PRICES, ge=0)
    usd_per_km: float = setting(..., "Price", "USD/km", _PRICES, ge=0)


_LINES = tuple(
    LineType(
        name=f"{kv} kV, {mm2} mm²", voltage_kv=kv, r_ohm_per_km=r, x_ohm_per_km=x, usd_per_km=usd
    )
    for kv, mm2, r, x, usd in [
        (11, 50, 0.543, 0.372, 15_000),
        (11, 100, 0.273, 0.350, 17_000),
        (33, 50, 0.543, 0.372, 16_000),
        (33, 100, 0.273, 0.350, 20_000),
    ]
)


class LineSettings(Section):
    """A line from a plant to the town."""

    length_km: float = data("Length of the line", ..., "km", gt=0)
    loss_usd_per_kwh: float = setting(0.15, "Price of losses", "USD/kWh", f"{KASULU}, 3.6", ge=0)
    growth: float = setting(0, "Yearly growth of the flow", "fraction", ge=0, lt=1)
    years: int = setting(30, "Review period", "years", f"{KASULU}, 3.6", ge=1, le=100)
    max_drop: float = setting(
        0.05, "Largest voltage drop", "fraction", f"{KASULU}, B.1", gt=0, lt=1
    )
    types: tuple[LineType, ...] = setting(_LINES, "Lines to compare", "", _PRICES, min_length=1)


class DistributionCase(Section):
    """The quantities of one town network."""

    substations_kva: tuple[Positive, ...] = data("Rating of each substation", ..., "kVA")
    mv_km: float = data("Length of MV line", ..., "km", ge=0)
    lv_km: float | None = data("Length of LV line; left out, it follows from MV", None, "km", ge=0)
    single_phase: int = data("Single-phase connections", ..., ge=0)
    three_phase: int = data("Three-phase connections", 0, ge=0)


class DistributionSettings(Section):
    """The quick estimate of a town's network."""

    cases: dict[str, DistributionCase] = data("Quantities, by name of the case", ..., min_length=1)
    lv_per_mv: float = setting(1.5, "LV length over MV length", "km/km", f"{KASULU}, 3.4", ge=0)
    mv_usd_per_km: float = setting(16_000, "MV line", "USD/km", _PRICES, ge=0)
    lv_usd_per_km: float = setting(14_000, "LV line", "USD/km", _PRICES, ge=0)
    single_phase_usd: float = setting(460, "Single-phase service and meter", "USD", _PRICES, ge=0)
    three_phase_usd: float = setting(850, "Three-phase service and meter", "USD", _PRICES, ge=0)
    substation_prices: tuple[tuple[Positive, Positive], ...] = setting(
        ((100, 4800), (200, 7700), (500, 12_000), (800, 15_000)),
        "Substations on offer: rating and price",
        "kVA, USD",
        _PRICES,
        min_length=1,
    )

    @model_validator(mode="after")
    def _substations_are_on_offer(self) -> Self:
        largest = max(kva for kva, _ in self.substation_prices)
        for name, case in self.cases.items():
            if max(case.substations_kva, default=0) > largest:
                raise ValueError(
                    f"case '{name}' has a substation above the largest on offer, {largest:g} kVA. "
                    "Split it, or add its price to substation_prices"
                )
        return self


class SupplySettings(Section):
    """Supply options and their reliability."""

    options: InputFile | None = data("Units and assets of each supply option")
    focus: str | None = data("Option to examine in detail; left out, the first")
    added: dict[str, dict[str, Annotated[int, Field(ge=0, le=100)]]] = data(
        "Gensets added to an option: by option, then by name in `gensets`", {}
    )
    lolp_target: float = setting(
        0.02, "Highest acceptable loss-of-load probability", "fraction", ge=0, le=1
    )
    power_factor: float = setting(
        0.95, "Power factor, where a row gives none", "fraction", f"{KASULU}, 3.4", gt=0, le=1
    )
    hydro_efficiency: float = setting(
        0.75, "Water-to-wire efficiency", "fraction", f"{KASULU}, 3.6", gt=0, le=1
    )
    weibull_shape: float = setting(
        2, "Shape of the wind speed's distribution", "", f"{KASULU}, 2.3", ge=0.5, le=10
    )
    max_states: int = setting(
        100_000, "Capacity levels kept exactly; beyond, neighbours are joined", ge=100, le=2_000_000
    )
    gensets: tuple[Genset, ...] = setting(
        _CATALOGUE, "Gensets on offer", "", f"{KASULU}, table 3.8", min_length=1, max_length=100
    )
    max_gensets: int = setting(6, "Most new gensets in a fleet", ge=1, le=100)
    solar: InputFile | None = data("Solar year for PV units; left out, the district's")
    location: (
        tuple[Annotated[float, Field(ge=-180, le=180)], Annotated[float, Field(ge=-90, le=90)]]
        | None
    ) = data("Longitude and latitude of the town, for its solar year", None, "degrees")
    simulation: SimulationSettings = SimulationSettings()
    hydro: HydroSite | None = data("A river site to assess")
    household_pv: HouseholdPv | None = data("A household PV package to price")
    line: LineSettings | None = data("A line to design")
    distribution: DistributionSettings | None = data("Town networks to estimate")
    worked_examples: bool = data(
        "Show Kasulu's hydro, PV, line and network cases where the study has none of its own", True
    )

    @model_validator(mode="after")
    def _gensets_differ(self) -> Self:
        if len({genset.name for genset in self.gensets}) < len(self.gensets):
            raise ValueError("two gensets have the same name. Give each its own")
        return self

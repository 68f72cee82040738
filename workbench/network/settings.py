"""Settings of network design."""

from pydantic import PositiveFloat

from workbench.settings import ASSUMED, DROUIN, KASULU, ONSSET, InputFile, Section, data, setting


class NetworkSettings(Section):
    """Network design: its limits and rules of practice, and the prices of the catalogue."""

    conductors: InputFile | None = data("Table of conductors, in place of the built-in ones")
    transformers: InputFile | None = data("Table of transformers, in place of the built-in ones")
    lv_drop_limit: float = setting(
        0.1,
        "Greatest LV voltage drop, from the transformer or generator",
        "fraction",
        KASULU,
        ge=0.005,
        le=0.25,
    )
    mv_drop_limit: float = setting(
        0.1,
        "Greatest MV voltage drop, from the tap or generator",
        "fraction",
        KASULU,
        ge=0.005,
        le=0.25,
    )
    power_factor: float = setting(0.9, "Power factor of all loads, lagging", ge=0.6, le=1)
    life_years: float = setting(30, "Life of lines and transformers", "years", ge=1, le=100)
    grid_mv_kv: float | None = setting(
        None, "MV voltage of grid extensions; left out, the catalogue's highest", "kV", gt=1
    )
    minigrid_mv_kv: float | None = setting(
        None, "MV voltage of mini-grids; left out, that of the cheapest MV conductor", "kV", gt=1
    )
    lv_usd_per_km: float = setting(
        15_000, "Built-in LV prices: three-phase 50 mm²", "USD/km", ONSSET, ge=1, le=1e7
    )
    lv_lightest_price_share: float = setting(
        0.5, "Built-in LV prices: single-phase 16 mm², of the above", "fraction", ge=0.2, le=1
    )
    mv_usd_per_km: float = setting(
        25_000, "Built-in MV prices: 33 kV, 50 mm²", "USD/km", ONSSET, ge=1, le=1e7
    )
    transformer_usd: float = setting(
        9000, "Built-in transformer prices: 75 kVA", "USD", ONSSET, ge=0, le=1e7
    )
    transformer_price_exponent: float = setting(
        0.5, "Built-in transformer prices rise with size to this power", ge=0, le=1
    )
    transformer_sizes_kva: tuple[PositiveFloat, ...] = setting(
        (15, 25, 50, 75, 100, 160, 200, 250, 315),
        "Built-in transformer sizes",
        "kVA",
        min_length=1,
        max_length=100,
    )
    lv_price_factor: float = setting(1, "Scales every LV line price", ge=0.001, le=1000)
    mv_price_factor: float = setting(1, "Scales every MV line price", ge=0.001, le=1000)
    transformer_price_factor: float = setting(1, "Scales every transformer price", ge=0, le=1000)
    service_max_m: float = setting(30, "Longest service drop", "m", ASSUMED, ge=0, le=200)
    service_usd_per_m: float = setting(2, "Price of a service drop", "USD/m", ge=0, le=1e4)
    grid_connection_usd: float = setting(125, "A connection to the grid", "USD", ONSSET, ge=0)
    minigrid_connection_usd: float = setting(
        100, "A connection to a mini-grid", "USD", ONSSET, ge=0
    )
    lv_reach_m: float = setting(
        500,
        "Farthest that a consumer may stand from its transformer or LV generator, in a straight "
        "line",
        "m",
        KASULU,
        ge=10,
    )
    lv_path_m: float = setting(
        1000,
        "Farthest that a consumer may be from its transformer or LV generator, along the line",
        "m",
        ONSSET,
        ge=10,
    )
    transformer_max_consumers: int | None = setting(
        None, "Most consumers on one transformer or LV generator; left out, any number", ge=1
    )
    household_design_kw: float = setting(
        0.3,
        "Least peak of a household, after diversity, that lines and transformers are sized for",
        "kW",
        DROUIN,
        ge=0,
        le=100,
    )
    diversity_factor: float = setting(
        3, "A lone household's peak, over its peak after diversity", ge=1, le=20
    )
    three_phase_kw: float = setting(
        2.5, "A consumer whose own peak is at least this gets three phases", "kW", gt=0
    )
    fault_fuse_ratio: float = setting(
        3, "Least current of an LV fault, over the rating of the fuse that clears it", ge=0, le=10
    )
    transformer_impedance: float = setting(
        0.04, "Short-circuit impedance of a transformer", "fraction", ge=0, le=0.06
    )
    lv_span_m: float = setting(50, "Longest span between LV poles", "m", ge=10)
    mv_span_m: float = setting(100, "Longest span between MV poles", "m", ge=10)
    tap_usd: float = setting(2500, "Switchgear at a tap on the existing grid", "USD", ge=0, le=1e9)
    fuse_usd: float = setting(100, "A sectional LV fuse, fitted", "USD", ge=0, le=1e6)

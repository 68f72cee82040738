"""How mini-grids are appraised as projects, and what the grid's energy emits."""

from workbench.settings import Section, setting


class InvestmentSettings(Section):
    """Mini-grids as projects, and emissions. Tariffs and the connection fee are in `[rollout]`."""

    project_years: int = setting(20, "Years of a mini-grid's cash flows", "years", ge=1, le=60)
    developer_rate: float | None = setting(
        None,
        "Real return that a private developer needs; left out, the discount rate",
        "fraction",
        ge=0,
        lt=1,
    )
    grid_reach_km: float = setting(
        2, "The grid could soon reach a mini-grid that lies this near an MV line", "km", ge=0
    )
    site_sheets: int = setting(5, "Mini-grids that get a page of their own", ge=0, le=200)
    grid_kg_co2_per_kwh: float = setting(
        0.3, "CO₂ emitted for each kWh generated for the grid", "kg/kWh", ge=0, le=2
    )

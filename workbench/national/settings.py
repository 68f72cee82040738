"""National expansion: what to ask of the model, how finely, and its few constants."""

from typing import Annotated, Literal

from workbench.settings import ONE_OR_MORE, InputFile, Section, data, setting

MUSSELMAN = "Musselman and others (2021)"

Policy = Literal["total", "ur_total", "regional", "ur_regional"]
Sensitivity = Literal["co2_level", "greenfield", "half_central_cost", "half_distributed_cost"]
POLICIES: tuple[Policy, ...] = ("total", "ur_total", "regional", "ur_regional")


class NationalSettings(Section):
    """National expansion."""

    tables: InputFile | None = data("Folder or workbook of the national tables")
    first_year: int | None = data("First year planned; left out, the demand table's first")
    last_year: int | None = data("Last year planned; left out, the demand table's last")

    policy: Policy = setting("total", "Access policy of the main case", source=MUSSELMAN)
    full_access_year: int | None = setting(
        None, "Target year of the main case; left out, the first of the target years", "year"
    )
    start: Literal["brownfield", "greenfield"] = setting(
        "brownfield", "Start from today's plants and lines, or from nothing", source=MUSSELMAN
    )
    co2_cap_t_per_year: float | None = setting(
        None, "Cap on every year's emissions, beside any in the tables", "t/year", ge=0
    )
    central_cost_scale: float = setting(1.0, "Factor on central generators' costs", gt=0, le=100)
    distributed_cost_scale: float = setting(
        1.0, "Factor on distributed generators' costs", gt=0, le=100
    )

    cases: Literal["main", "small", "paper"] = setting(
        "small",
        "What to solve: the main case; each policy at each target year, with the main case's "
        "sensitivities; or, as in the paper, a target every fifth year and every sensitivity "
        "of every case",
    )
    policies: Annotated[tuple[Policy, ...], ONE_OR_MORE] = setting(
        POLICIES, "Access policies to compare", source=MUSSELMAN, min_length=1
    )
    target_years: Annotated[tuple[int, ...], ONE_OR_MORE] = setting(
        (), "Years of full access to compare; left out, a third of the way and the last", "year"
    )
    sensitivities: Annotated[tuple[Sensitivity, ...], ONE_OR_MORE] = setting(
        ("co2_level", "greenfield"), "Variants of the main case in the small set", source=MUSSELMAN
    )
    co2_level_t_per_year: float | None = setting(
        None,
        "Today's emissions, which `co2_level` holds; left out, estimated from today's plants",
        "t/year",
        ge=0,
    )

    years_per_period: int | None = setting(
        None,
        "Years between modelled years; left out, 3 for a small country and 10 for a large one",
        "years",
        ge=1,
        le=100,
    )
    hours_per_block: int | None = setting(
        None,
        "Mean length of a block of the day; left out, 3 for a small country and 6 for a large one",
        "hours",
        ge=1,
        le=24,
    )
    solver: Literal["auto", "interior_point", "simplex", "first_order"] = setting(
        "auto", "HiGHS method; `auto` turns to the first-order one for the largest models"
    )
    first_order_tolerance: float = setting(
        1e-4, "Relative error at which the first-order solver stops", "fraction", ge=1e-9, le=0.01
    )
    time_limit_s: float = setting(3600, "Longest time for the solver on one case", "s", gt=0)

    salvage: bool = setting(
        False, "Credit the life that plants and lines have left at the horizon", source=MUSSELMAN
    )
    greenfield_wait_years: int | None = setting(
        None,
        "First years of a greenfield start that need no access; left out, what lead times allow",
        "years",
        ge=0,
    )
    distribution_efficiency: float = setting(
        0.9, "Share of central energy that reaches consumers", "fraction", gt=0, le=1
    )
    urban_distribution_usd_per_mwh: float = setting(
        25, "Cost of distributing central energy in towns, before losses", "USD/MWh", ge=0
    )
    rural_distribution_usd_per_mwh: float = setting(
        110, "Cost of distributing central energy in the country, before losses", "USD/MWh", ge=0
    )
    charge_efficiency: float = setting(0.95, "Efficiency of charging", "fraction", gt=0, le=1)
    discharge_efficiency: float = setting(0.95, "Efficiency of discharging", "fraction", gt=0, le=1)
    charge_hours: float = setting(2, "Shortest time to fill a battery", "hours", gt=0)
    discharge_hours: float = setting(2, "Shortest time to empty a battery", "hours", gt=0)

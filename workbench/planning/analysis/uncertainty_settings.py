"""Ranges of uncertain inputs."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from workbench.settings import Section, setting

# Each uncertain input and its name in a chart. The order fixes what a seed draws.
INPUTS = {
    "demand": "Demand",
    "diesel": "Diesel price",
    "pv": "PV price",
    "battery": "Battery price",
    "line": "Line cost",
    "outages": "Grid outages",
    "discount_rate": "Discount rate",
}
# The study's setting that each input scales.
SETTINGS = {
    "demand": "generation.demand_factor",
    "diesel": "generation.diesel_usd_per_litre",
    "pv": "generation.pv_usd_per_kwp",
    "battery": "generation.battery_usd_per_kwh",
    "line": "network.lv_price_factor",
    "outages": "planning.feeder_availability",
    "discount_rate": "finance.discount_rate",
}


def _two_ends(value: Any) -> Any:
    ends = value if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2:
        raise ValueError("give the lowest and the highest factor, such as [0.5, 1.5]")
    return ends


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("give the lower factor first")
    return ends


_Factor = Annotated[float, Field(ge=0.01, le=20)]
Range = Annotated[tuple[_Factor, _Factor], BeforeValidator(_two_ends), AfterValidator(_rising)]
_TIMES = "times the study's"


class UncertaintySettings(Section):
    """Ranges of uncertain inputs, as factors on the study's own values. [1, 1] holds one fixed."""

    demand: Range = setting((0.5, 1.5), "Range of every consumer's demand", _TIMES)
    diesel: Range = setting((0.7, 1.5), "Range of the diesel price", _TIMES)
    pv: Range = setting((0.7, 1.2), "Range of the PV price", _TIMES)
    battery: Range = setting((0.6, 1.2), "Range of the battery price", _TIMES)
    line: Range = setting((0.8, 1.4), "Range of MV and LV line prices", _TIMES)
    outages: Range = setting((0.4, 3.0), "Range of the time that a grid feeder is dead", _TIMES)
    discount_rate: Range = setting((0.6, 1.5), "Range of the discount rate", _TIMES)
    home_system_pv_share: float = setting(
        0.25, "Part of a home system's price that follows the PV price", "fraction", ge=0, le=0.5
    )
    home_system_battery_share: float = setting(
        0.35, "Part of a home system's price that follows the battery's", "fraction", ge=0, le=0.5
    )
    draws: int | None = setting(
        None,
        "Number of draws; left out, 500, or 200 for over 20,000 places, or from 5 to 50 where "
        "`method` plans every draw anew",
        ge=1,
        le=10_000,
    )
    method: Literal["reuse", "restart", "rem", "refined"] = setting(
        "reuse",
        "`reuse` plans a few draws anew and prices their designs in the others. The rest plan "
        "every draw anew: by `refined`'s search from today's plan and the draw's `rem` plan "
        "(`restart`), or by a method in full",
    )
    planned_draws: int | None = setting(
        None,
        "Draws that `reuse` plans anew, as `restart` does; left out, 6 to 20 by the study's size",
        ge=1,
        le=10_000,
    )
    restart_rounds: int = setting(1, "Rounds of improvement in `restart`", ge=1, le=100)
    replan_tornado: bool = setting(
        False, "Plan anew at each end of each range, rather than keep today's modes"
    )
    firm_share: float = setting(
        0.9, "Share of draws that must agree for a mode to count as firm", "fraction", gt=0, le=1
    )
    tie_share: float = setting(
        0.05,
        "Two modes are a near tie where the worse one costs less than this much more",
        "fraction",
        ge=0,
        le=1,
    )

"""What grid supply costs, and how each building-level method is run."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from workbench.network.existing.settings import ExistingGridSettings
from workbench.planning.policy_settings import Rule, named_apart
from workbench.settings import DROUIN, InputFile, Section, data, setting


class SavedSettings(Section):
    """Written when a scenario is saved. `refined` keeps these decisions until the study changes."""

    path: InputFile | None = data("Each consumer's `id`, `mode` and `group`")
    annual_cost_usd: float = data("What they cost when they were saved", 0, "USD/year")
    stamp: str = data("A digest of the assumptions under which they were made", "")


class PlanningSettings(Section):
    """Grid supply and the building-level methods."""

    grid_usd_per_kwh: float = setting(
        0.12, "Long-run cost of grid energy", "USD/kWh", f"Castalia, in {DROUIN}", ge=0
    )
    grid_losses: float = setting(0.10, "Energy lost upstream of the tap", "fraction", ge=0, lt=1)
    feeder_availability: float = setting(
        0.95, "Share of the time that a grid feeder is live", "fraction", ge=0, le=1
    )
    grid_management_usd_per_year: float = setting(
        6, "Management of each grid consumer", "USD/year", ge=0
    )
    reinforcement_usd_per_kw: float = setting(
        0,
        "Upstream reinforcement per kW of new peak, beyond what the energy price covers",
        "USD/kW",
        ge=0,
    )
    grid_cap_kw: float | None = setting(
        None, "Most that new consumers may draw from the grid at their joint peak", "kW", ge=0
    )
    taps: Literal["line", "substation"] = setting(
        "line", "Where new MV may leave the grid: anywhere on a line, or at substations only"
    )
    existing_grid: ExistingGridSettings = ExistingGridSettings()
    rules: Annotated[tuple[Rule, ...], AfterValidator(named_apart)] = data(
        "Policy rules, which every method obeys", ()
    )
    saved: SavedSettings = SavedSettings()
    hydro_reach_km: float = setting(
        2, "Farthest that a hydro site may lie from its mini-grid's nearest consumer", "km", ge=0
    )
    minigrid_min_consumers: int = setting(
        20, "Fewest consumers for whom a method may plan a mini-grid", ge=0
    )
    sofreco_min_consumers: int = setting(
        30, "Fewest consumers that make a transformer zone: about a 15 kVA transformer's load", ge=0
    )
    sofreco_gap_m: float = setting(
        100, "Widest gap between the homes of one of Sofreco's concentrations", "m", gt=0
    )
    castalia_cell_km: float = setting(
        1.7, "Side of Castalia's squares, where the study has no cells", "km", DROUIN, gt=0
    )
    castalia_net_of_grid_cost: bool = setting(
        False, "Make `castalia` subtract a cell's own grid cost, as `castalia_net` always does"
    )
    mvmax_gap_m: float | None = setting(
        None,
        "Widest gap inside a settlement; left out, the LV line that the median building pays for",
        "m",
        gt=0,
    )
    mvmax_span_m: float = setting(1500, "Widest that a settlement may be", "m", gt=0)
    rem_order: Literal["sequential", "simultaneous"] = setting(
        "sequential", "Merge one pair of clusters at a time, or many in each round", source=DROUIN
    )
    rem_merge: Literal["line", "estimator"] = setting(
        "line", "What prices a merge: the line between the centres, or the fitted estimator"
    )
    rem_start: Literal["consumers", "cells", "distance"] = setting(
        "consumers", "The clusters that `rem` starts from", source=DROUIN
    )
    rem_start_distance_m: float = setting(
        30, "With `distance`, buildings this close start as one cluster", "m", gt=0
    )
    rem_pair_factor: float = setting(
        50, "A tie costs at most this many times the closest pair's line", source=DROUIN, gt=0
    )
    refine_rounds: int = setting(6, "Most rounds of improvement in `refined`", ge=0, le=100)
    part_records: int = setting(
        60_000, "`workbench plan` splits a larger study into parts of this many buildings", ge=100
    )

    @property
    def tap_usd_per_kwh(self) -> float:
        """The price of energy at a tap, so with the losses upstream of it."""
        return self.grid_usd_per_kwh / (1 - self.grid_losses)

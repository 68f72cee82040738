"""How a submitted plan is read and reviewed."""

from typing import Literal

from workbench.settings import InputFile, Section, data, setting


class ReviewSettings(Section):
    """A submitted plan."""

    plan: InputFile | None = data("The submitted plan: polygons, buildings or settlements")
    mode_column: str | None = data(
        "The column that holds each mode; left out, `mode` or OnSSET's last `FinalElecCode`"
    )
    lines: InputFile | None = data(
        "The submitted plan's own new lines; left out, any lines in the plan's file"
    )
    modes: dict[str, Literal["grid", "minigrid", "standalone", "unserved", "connected"]] = data(
        "The mode that each of the plan's own labels stands for; `connected` has supply already", {}
    )
    by_unit: bool = setting(
        True,
        "Judge the plan against the best one that also gives one mode to each of its own units",
    )
    outlying: Literal["wired", "standalone"] = setting(
        "wired",
        "In a plan by areas, whether an area's grid or mini-grid also reaches the homes outside "
        "its clusters, which are those of `planning.sofreco_gap_m` and `sofreco_min_consumers`",
    )
    system_column: str | None = data(
        "The column that names each mini-grid; left out, `system_id`, or else each polygon or "
        "settlement is one"
    )
    points: Literal["buildings", "settlements"] | None = data(
        "What the plan's points are; left out, it is told from where they lie"
    )
    uncovered: Literal["unserved", "standalone"] = setting(
        "unserved", "The mode of whoever the plan does not mention"
    )
    match_m: float = setting(
        30, "Farthest that a plan's point may lie from the building that it stands for", "m", ge=0
    )
    settlement_reach_m: float = setting(
        1000, "Farthest that a plan's settlement may lie from those whom it stands for", "m", ge=0
    )
    place_gap_m: float = setting(150, "Changes this close together count as one place", "m", ge=0)
    checked_places: int = setting(
        8, "Changes at the top of the list that are designed and priced alone", ge=0, le=1000
    )

"""A policy rule: whom it binds, and the modes that it leaves them."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from workbench.settings import ONE_OR_MORE, InputFile, Section, data
from workbench.terrain.settings import LonLat

Names = Annotated[tuple[str, ...], ONE_OR_MORE]
Modes = Annotated[tuple[Literal["grid", "minigrid", "standalone"], ...], ONE_OR_MORE]


class Rule(Section):
    """Holds some consumers to some modes. It binds those who meet every condition that it sets."""

    name: str = data("Name in tables and messages", ...)
    modes: Modes = data("The modes allowed: `grid`, `minigrid` or `standalone`", ..., min_length=1)
    path: InputFile | None = data("It binds those inside these polygons")
    outline: tuple[LonLat, ...] = data(
        "In place of a file: the corners, as longitude and latitude", (), "degrees"
    )
    cells: Names = data("It binds those in these cells or administrative units, by name", ())
    near_grid_m: float | None = data(
        "It binds those this near to the existing grid", None, "m", ge=0
    )
    types: Names = data("It binds the consumers of these types", ())
    ids: Names = data("It binds the consumers with these ids", ())

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.path is not None and self.outline:
            raise ValueError("give the rule a path or an outline, not both")
        if 0 < len(self.outline) < 3:
            raise ValueError("an outline needs three corners or more")
        return self


def named_apart(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    names = [rule.name for rule in rules]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two rules are named '{twice[0]}'; rename one")
    return rules

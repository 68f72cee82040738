"""Settings of the cost surface and the routes to draw."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from workbench.settings import DROUIN, InputFile, InputFiles, Section, data, setting

MAX_PENALTY = 1_000_000
_TABLE_3 = f"OnSSET, by way of {DROUIN}, table 3"


def _on_earth(point: tuple[float, float]) -> tuple[float, float]:
    if abs(point[0]) > 180 or abs(point[1]) > 90:
        raise ValueError("give [longitude, latitude] in degrees")
    return point


def _rising(limits: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(limits)):
        raise ValueError("give the limits in rising order")
    return limits


LonLat = Annotated[tuple[float, float], AfterValidator(_on_earth)]
ClassLimits = Annotated[tuple[float, float, float, float], AfterValidator(_rising)]


class Zone(Section):
    """Ground that is dear or forbidden to cross."""

    name: str = data("Name in maps and tables", ...)
    path: InputFile | None = data("Polygons, lines or a raster")
    outline: tuple[LonLat, ...] = data(
        "In place of a file: the corners, as longitude and latitude", (), "degrees"
    )
    penalty: float = setting(
        10, "Added to the multiplier", source=f"{DROUIN}, 3.3.1", ge=0, le=MAX_PENALTY
    )
    classes: tuple[int, ...] = data("Raster values that belong to the zone", ())
    buffer_m: float = data("Widens the zone", 0, "m", ge=0, le=50_000)
    forbidden: bool = data("No line may enter", False)

    @property
    def routing_penalty(self) -> float:
        return float("inf") if self.forbidden else self.penalty

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.path is None) == (not self.outline):
            raise ValueError("give the zone either a path or an outline")
        if 0 < len(self.outline) < 3:
            raise ValueError("an outline needs three corners or more")
        return self


class Route(Section):
    """A line to route in chapter 04."""

    name: str = data("Name in maps and tables", ...)
    start: LonLat = data("Longitude and latitude", ..., "degrees")
    end: LonLat = data("Longitude and latitude", ..., "degrees")


class ArctangentSettings(Section):
    """K = a·atan(b·slope + c) + d, with the slope in degrees."""

    a: float = setting(7, "Height of the step", source=f"{DROUIN}, B1", ge=0, le=1000)
    b: float = setting(0.5, "Steepness of the step", "1/degree", f"{DROUIN}, B1", ge=0)
    c: float = setting(-15, "Place of the step", source=f"{DROUIN}, B1")
    d: float = setting(10.5, "K in the middle of the step", source=f"{DROUIN}, B1", le=1000)


class OnssetSettings(Section):
    """OnSSET's weighted classes, from suitability 5 (best) to 1."""

    land_cover: InputFiles = data("Land-cover tiles", ())
    land_cover_suitability: dict[int, Annotated[int, Field(ge=1, le=5)]] = data(
        "Suitability, from 5 (best) to 1, of each land-cover code", {}
    )
    worst_multiplier: float = setting(1.3, "Multiplier at suitability 1", ge=1, le=100)
    elevation_weight: float = setting(0.15, "Weight of elevation", "", _TABLE_3, ge=0, le=1)
    road_weight: float = setting(0.05, "Weight of road distance", "", _TABLE_3, ge=0, le=1)
    slope_weight: float = setting(0.32, "Weight of slope", "", _TABLE_3, ge=0, le=1)
    substation_weight: float = setting(
        0.09, "Weight of substation distance", "", _TABLE_3, ge=0, le=1
    )
    land_cover_weight: float = setting(0.39, "Weight of land cover", "", _TABLE_3, ge=0, le=1)
    elevation_limits_m: ClassLimits = setting(
        (500, 1000, 2000, 3000), "Upper limits of the elevation classes", "m", _TABLE_3
    )
    road_limits_km: ClassLimits = setting(
        (5, 10, 25, 50), "Upper limits of the road distance classes", "km", _TABLE_3
    )
    slope_limits_deg: ClassLimits = setting(
        (10, 20, 30, 40), "Upper limits of the slope classes", "degrees", _TABLE_3
    )
    substation_limits_km: ClassLimits = setting(
        (0.5, 1, 5, 10), "Upper limits of the substation distance classes", "km", _TABLE_3
    )

    @model_validator(mode="after")
    def _weights_add_up(self) -> Self:
        total = sum(value for name, value in self if name.endswith("_weight"))
        if abs(total - 1) > 1e-6:
            raise ValueError(f"the five weights add up to {total:g}; make them add up to 1")
        return self


class TerrainSettings(Section):
    """The ground that lines cross."""

    elevation: InputFiles = data("Elevation tiles in metres: GeoTIFF or ESRI ASCII", ())
    elevation_nodata: float | None = data("The value that means no elevation")
    cell_m: float = setting(30, "Cell size of the cost surface", "m", ge=0.5, le=10_000)
    margin_m: float = setting(2000, "Room for detours round the study's places", "m", ge=0)
    grid_reach_m: float = setting(
        10_000, "The surface is widened to meet a grid this near; beyond is flat ground", "m", ge=0
    )
    roads: InputFile | None = data("Roads")
    zones: tuple[Zone, ...] = data("Zones", ())
    routes: tuple[Route, ...] = data("Routes", (), max_length=1000)

    model: Literal["rnm", "arctangent", "onsset"] = setting(
        "rnm", "Penalty model for slope and altitude", source=f"{DROUIN}, 3.3.1"
    )
    terrain_share: float = setting(
        0.5, "Share of a line's cost that terrain affects", "", f"{DROUIN}, A14", ge=0, le=1
    )
    slope_factor: float = setting(
        2, "Rise of K per unit of gradient", "", f"{DROUIN}, A15", ge=0, le=1000
    )
    cliff_gradient: float = setting(0.57, "Steeper ground is a cliff", "m/m", DROUIN, gt=0)
    cliff_factor: float = setting(20, "K on a cliff", "", f"{DROUIN}, A15", ge=1, le=MAX_PENALTY)
    altitude_limits_m: Annotated[tuple[float, ...], AfterValidator(_rising)] = setting(
        (500, 1000), "Upper limits of the altitude bands", "m", f"{DROUIN}, A15"
    )
    altitude_factors: tuple[Annotated[float, Field(ge=1, le=100)], ...] = setting(
        (1, 1.02, 1.05), "Factor on K in each altitude band", "", f"{DROUIN}, A15"
    )
    zone_price_cap: float = setting(
        10, "Highest zone penalty that is paid for", "", f"{DROUIN}, appendix II", ge=0
    )
    off_road_extra: float = setting(0.1, "Extra cost of a cell away from roads", ge=0, le=1)
    road_reach_m: float = setting(
        30, "Cells this near to one that a road crosses are by the road", "m", ge=0, le=10_000
    )
    arctangent: ArctangentSettings = ArctangentSettings()
    onsset: OnssetSettings = OnssetSettings()

    directions: int = setting(16, "Moves from a cell in the least-cost search: 8, 16 or 32")
    bend_m: float = setting(5, "Line that a bend must save to be worth building", "m", ge=0)
    midpoint_bends: int = setting(8, "Most bends in a midpoint route", ge=0, le=50)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.directions not in (8, 16, 32):
            raise ValueError(f"directions is {self.directions}; choose 8, 16 or 32")
        if len(self.altitude_factors) != len(self.altitude_limits_m) + 1:
            raise ValueError("give one more of altitude_factors than of altitude_limits_m")
        for kind, items in (("zones", self.zones), ("routes", self.routes)):
            names = [item.name for item in items]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two {kind} are named '{twice[0]}'; rename one")
        return self

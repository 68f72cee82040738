"""Settings of the cost surface and the routes to draw."""

from workbench.settings import InputFile, InputFiles, Section, data, setting


class Zone(Section):
    """Ground that is dear or forbidden to cross."""

    name: str = data("Name in maps and tables", ...)
    path: InputFile = data("Polygons, lines or a raster", ...)
    penalty: float = setting(10, "Added to the multiplier", ge=0)
    classes: tuple[int, ...] = data("Raster values that belong to the zone", ())
    buffer_m: float = data("Widens the zone", 0, "m", ge=0)
    forbidden: bool = data("No line may enter", False)


class Route(Section):
    """A line to route in chapter 04."""

    name: str = data("Name in maps and tables", ...)
    start: tuple[float, float] = data("Longitude and latitude", ..., "degrees")
    end: tuple[float, float] = data("Longitude and latitude", ..., "degrees")


class TerrainSettings(Section):
    """The ground that lines cross."""

    elevation: InputFiles = data("Elevation tiles", ())
    elevation_nodata: float | None = data("The value that means no elevation")
    cell_m: float = setting(30, "Cell size of the cost surface", "m", gt=0)
    roads: InputFile | None = data("Roads")
    zones: tuple[Zone, ...] = data("Zones", ())
    routes: tuple[Route, ...] = data("Routes", ())

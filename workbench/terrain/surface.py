"""The cost surface: what a metre of line costs in each cell, against flat open ground."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest
from workbench.terrain.lattice import (
    PRICING,
    ROUTING,
    TILT_X,
    TILT_Y,
    Bounds,
    Lattice,
    seal_corners,
)
from workbench.terrain.penalties import ground_multiplier, steepest_gradient, tilt
from workbench.terrain.settings import MAX_PENALTY, TerrainSettings

MAX_CELLS = 64_000_000
_BLOCK_CELLS = 250_000  # worked on at a time, to keep temporaries small


@dataclass(frozen=True, eq=False)
class ZoneCells:
    """A zone on the lattice. An infinite penalty forbids it."""

    name: str
    mask: np.ndarray = field(repr=False)
    penalty: float


@dataclass(frozen=True, eq=False)
class CostSurface:
    """Square cells, each with a multiplier on the cost of a line. `read_surface` makes one.

    By default the multiplier is 0.5·K + 0.5 + Z, and 10% more away from roads. K grows with slope
    and altitude, and Z is the highest penalty of any zone on the cell.

    Attributes
    ----------
    lattice : Lattice
        The place, size and number of the cells.
    elevation_m : ndarray
        Each cell's height. It is NaN where unknown, and such a cell counts as flat.
    gradient : ndarray
        Each cell's steepest rise or fall to a neighbour, in m per m.
    settings : TerrainSettings
        The study's `[terrain]`.
    zones : tuple of ZoneCells
        The penalised and forbidden zones.
    by_road : ndarray of bool or None
        The cells near a road, if the study has roads.
    land_penalty : ndarray or None
        What land cover and remoteness add, in OnSSET's model only.
    crs : pyproj.CRS
        The projection of all coordinates.

    References
    ----------
    .. [1] Drouin (2018), equations A14 and A15.
    """

    lattice: Lattice
    elevation_m: np.ndarray = field(repr=False)
    gradient: np.ndarray = field(repr=False)
    settings: TerrainSettings = field(repr=False)
    zones: tuple[ZoneCells, ...] = ()
    by_road: np.ndarray | None = field(default=None, repr=False)
    land_penalty: np.ndarray | None = field(default=None, repr=False)  # OnSSET's model only
    crs: Any = field(default=None, repr=False)

    @classmethod
    def from_elevation(
        cls,
        elevation_m: np.ndarray,
        west_m: float = 0.0,
        north_m: float | None = None,
        settings: TerrainSettings | None = None,
        zones: Mapping[str, tuple[np.ndarray, float]] | None = None,
        by_road: np.ndarray | None = None,
        crs: Any = None,
    ) -> "CostSurface":
        """Make a surface from an array of heights.

        Parameters
        ----------
        elevation_m : ndarray, shape (rows, columns)
            Heights in m, from north to south and from west to east.
        west_m, north_m : float
            The north-west corner. By default the south-west corner is at (0, 0).
        settings : TerrainSettings, optional
            The penalty model and the size of a cell.
        zones : mapping, optional
            Each zone's (mask, penalty) by its name. An infinite penalty forbids the zone.
        by_road : ndarray of bool, optional
            The cells near a road.
        crs : optional
            The projection of the coordinates.
        """
        settings = settings or TerrainSettings()
        heights = np.ascontiguousarray(elevation_m, np.float32)
        rows, columns = heights.shape
        north_m = rows * settings.cell_m if north_m is None else north_m
        return cls(
            Lattice(float(west_m), float(north_m), float(settings.cell_m), (rows, columns)),
            heights,
            steepest_gradient(heights, settings.cell_m),
            settings,
            tuple(
                ZoneCells(name, np.asarray(mask, bool), _checked(name, penalty))
                for name, (mask, penalty) in (zones or {}).items()
            ),
            by_road,
            crs=crs,
        )

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north, in metres."""
        return self.lattice.bounds

    @property
    def cell_m(self) -> float:
        """The side of a cell."""
        return self.lattice.cell_m

    @property
    def routing(self) -> np.ndarray:
        """The multipliers that steer routes: penalties as given, and infinity where forbidden."""
        return self.cells[..., ROUTING]

    @property
    def pricing(self) -> np.ndarray:
        """The multipliers that price lines, with penalties capped at `terrain.zone_price_cap`."""
        return self.cells[..., PRICING]

    def forbidden_at(self, xy: np.ndarray) -> np.ndarray:
        """Whether each point stands in a cell that no line may enter."""
        points = np.asarray(xy, float).reshape(-1, 2)
        return self.lattice.contains(points) & np.isinf(self.routing[self.lattice.index(points)])

    def with_penalties(self, penalties: float | Mapping[str, float]) -> "CostSurface":
        """Other zone penalties: by name, or one for every zone that is not forbidden."""
        if not isinstance(penalties, Mapping):
            penalties = {zone.name: penalties for zone in self.zones if zone.penalty < np.inf}
        names = [zone.name for zone in self.zones]
        for name in penalties.keys() - set(names):
            raise InputError(f"There is no zone '{name}'. {suggest(name, names)}")
        zones = tuple(
            replace(zone, penalty=_checked(zone.name, penalties.get(zone.name, zone.penalty)))
            for zone in self.zones
        )
        return replace(self, zones=zones)

    def with_zone(self, name: str, geometries: Any, penalty: float) -> "CostSurface":
        """One more zone, from shapes in the surface's CRS. An infinite penalty forbids it."""
        mask = self.lattice.zone_cells(geometries, forbidden=penalty == np.inf)
        return replace(self, zones=(*self.zones, ZoneCells(name, mask, _checked(name, penalty))))

    def crop(self, bounds: Bounds) -> "CostSurface":
        """The part over `bounds` (west, south, east, north), one cell at least, priced the same."""
        row, column, end_row, end_column = self.lattice.window_within(bounds)

        def cut(layer: np.ndarray | None) -> Any:
            return None if layer is None else layer[row:end_row, column:end_column].copy()

        part = replace(
            self,
            lattice=self.lattice.part(row, column, end_row, end_column),
            elevation_m=cut(self.elevation_m),
            gradient=cut(self.gradient),
            zones=tuple(replace(zone, mask=cut(zone.mask)) for zone in self.zones),
            by_road=cut(self.by_road),
            land_penalty=cut(self.land_penalty),
        )
        # Cells on the new edge were worked out from neighbours that the part no longer has.
        part.__dict__["cells"] = cut(self.cells)
        return part

    @cached_property
    def cells(self) -> np.ndarray:
        """What the routers read, side by side in memory: both multipliers and the two tilts."""
        rows, columns = self.lattice.shape
        cells = np.empty((rows, columns, 4), np.float32)
        step = max(8, _BLOCK_CELLS // columns)
        for first in range(0, rows, step):
            block = slice(first, first + step)
            halo = slice(max(first - 1, 0), first + step + 1)
            inner = slice(first - halo.start, first - halo.start + step)
            ground = ground_multiplier(self.gradient[block], self.elevation_m[block], self.settings)
            if self.land_penalty is not None:
                ground += self.land_penalty[block]
            penalty = self._highest_penalty(halo)[inner]
            road = np.float32(1)
            if self.by_road is not None:
                road = 1 + np.float32(self.settings.off_road_extra) * ~self.by_road[block]
            capped = np.minimum(penalty, self.settings.zone_price_cap)
            cells[block, :, ROUTING] = (ground + penalty) * road
            cells[block, :, PRICING] = (ground + capped) * road
            cells[block, :, TILT_X] = tilt(self.elevation_m[block], self.cell_m, axis=1)
            cells[block, :, TILT_Y] = tilt(self.elevation_m[halo], self.cell_m, axis=0)[inner]
        return cells

    @cached_property
    def least_multiplier(self) -> float:
        """The lowest routing multiplier of any cell."""
        return float(self.routing.min())

    @cached_property
    def regions(self) -> np.ndarray:
        """A number for each area that forbidden cells wall off, and 0 on those; empty if none."""
        from scipy import ndimage

        if all(zone.penalty < np.inf for zone in self.zones):
            return np.zeros((0, 0), np.int32)
        return ndimage.label(np.isfinite(self.routing), output=np.int32)[0]

    def _highest_penalty(self, rows: slice) -> np.ndarray:
        highest = np.zeros(self.gradient[rows].shape, np.float32)
        for zone in sorted(self.zones, key=lambda zone: zone.penalty):
            # The routers themselves keep clear of a forbidden cell's corners.
            mask = zone.mask[rows]
            highest[mask if zone.penalty == np.inf else seal_corners(mask)] = zone.penalty
        return highest


def _checked(name: str, penalty: float) -> float:
    if not (0 <= penalty <= MAX_PENALTY or penalty == np.inf):
        raise InputError(
            f"Zone '{name}': a penalty of {penalty:g} cannot be used. "
            f"Give one from 0 to {MAX_PENALTY:,}, or forbid the zone."
        )
    return float(penalty)

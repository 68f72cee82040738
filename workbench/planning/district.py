"""Everything that a building-level plan is made from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.network import Catalogue, NetworkSettings
from workbench.network.existing.grid import ExistingGrid, Note
from workbench.planning.settings import PlanningSettings
from workbench.supply.offgrid.costs import OffGrid
from workbench.terrain import CostSurface


def _no_shapes() -> np.ndarray:
    return np.empty(0, object)


@dataclass(frozen=True, eq=False)
class District:
    """The consumers to plan for, the ground and the prices: all that a plan is made from.

    `read_district` makes one from a study. A *record* is one row of `consumers`, which may stand
    for several households. Records are held in order of position, so that the order of a file's
    rows cannot change a plan. Coordinates are metres in `crs`.

    Attributes
    ----------
    consumers, connected : Consumers
        Those to plan for, and those who have supply already. The second may be None.
    offgrid : OffGrid
        The consumer types, and the sizing and prices of off-grid generation.
    catalogue : Catalogue
        The conductors and transformers that may be used.
    surface : CostSurface or None
        The cost of crossing the ground. With none, lines are straight.
    grid, substations, roads, diesel_hubs : ndarray
        Shapely geometries of the existing MV lines, substations, roads and places that sell fuel.
    cells, hydro_sites : GeoDataFrame or None
        Administrative areas with a `name`, and hydro sites with a `capacity_kw`.
    planning, network
        Those sections of the study's settings.
    input_row : ndarray
        Each record's place in the input.
    """

    consumers: Consumers = field(repr=False)
    offgrid: OffGrid = field(repr=False)
    catalogue: Catalogue = field(repr=False)
    crs: Any = field(default=None, repr=False)
    surface: CostSurface | None = field(default=None, repr=False)
    grid: np.ndarray = field(default_factory=_no_shapes, repr=False)
    substations: np.ndarray = field(default_factory=_no_shapes, repr=False)
    roads: np.ndarray = field(default_factory=_no_shapes, repr=False)
    diesel_hubs: np.ndarray = field(default_factory=_no_shapes, repr=False)
    cells: gpd.GeoDataFrame | None = field(default=None, repr=False)  # with `name`
    hydro_sites: gpd.GeoDataFrame | None = field(default=None, repr=False)  # with `capacity_kw`
    connected: Consumers | None = field(default=None, repr=False)  # served already; not planned
    planning: PlanningSettings = field(default=PlanningSettings(), repr=False)
    network: NetworkSettings = field(default=NetworkSettings(), repr=False)
    input_row: np.ndarray = field(default_factory=lambda: np.empty(0, int), repr=False)
    structures: pd.DataFrame | None = field(default=None, repr=False)  # as in `Customers`
    levels: tuple[str, ...] = field(default=(), repr=False)  # columns of `cells`, largest first
    rule_areas: dict[Path, shapely.Geometry] = field(default_factory=dict, repr=False)
    existing: ExistingGrid | None = field(default=None, repr=False)  # the grid, as feeders
    grid_notes: tuple[Note, ...] = field(default=(), repr=False)
    # In a part of a country, the points at which new MV from other parts will arrive.
    arrivals: np.ndarray = field(default_factory=_no_shapes, repr=False)
    decisions: pd.DataFrame | None = field(default=None, repr=False)  # see `planning.saved`

    def __post_init__(self) -> None:
        given = self.consumers
        known = len(self.input_row) == len(given)
        rows = self.input_row if known else np.arange(len(given))
        order = np.lexsort(
            (given.start_year, given.households, given.type_index, *given.xy.T[::-1])
        )
        object.__setattr__(self, "consumers", given.take(order))
        object.__setattr__(self, "input_row", rows[order])

    def __len__(self) -> int:
        return len(self.consumers)

    def __repr__(self) -> str:
        return f"District({len(self):,} records)"

    @property
    def types(self) -> ConsumerTypes:
        return self.offgrid.types

    @property
    def finance(self) -> FinanceSettings:
        return self.offgrid.finance

    @property
    def substation_xy(self) -> np.ndarray:
        """A point of the grid counts as a substation."""
        parts = shapely.get_parts(self.grid)
        points = np.concatenate([parts[shapely.get_dimensions(parts) == 0], self.substations])
        return shapely.get_coordinates(points)

    @property
    def taps(self) -> np.ndarray:
        """The shapes from which new MV may start."""
        if self.planning.taps == "substation":
            return np.concatenate([shapely.points(self.substation_xy), self.arrivals])
        return np.concatenate([self.grid, self.substations, self.arrivals])

    @property
    def existing_shapes(self) -> np.ndarray:
        """All of the live MV grid, whether or not it may be tapped."""
        return np.concatenate([self.grid, self.substations])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        xy = self.consumers.xy
        return (*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())

    @property
    def energy_kwh(self) -> np.ndarray:
        """Each record's yearly demand."""
        return self.types.energy_kwh_per_year[self.consumers.type_index] * self.consumers.households

    @property
    def households(self) -> np.ndarray:
        """Each record's homes: none for a school, a mill or the like."""
        return self.consumers.households * self.types.household[self.consumers.type_index]

    def counts(self, rows: np.ndarray, label: np.ndarray, labels: int) -> np.ndarray:
        """Consumers of each type (columns) among the `rows` that bear each label (rows)."""
        types = len(self.types.names)
        cell = label * types + self.consumers.type_index[rows]
        weights = self.consumers.households[rows]
        return np.bincount(cell, weights, labels * types).astype(float).reshape(labels, types)

    def load_kw(self, rows: np.ndarray) -> np.ndarray:
        """The joint design-year load of some records, by hour."""
        return self.counts(rows, np.zeros(len(rows), int), 1)[0] @ self.types.design_kw

    def kw_at_peak(self, rows: np.ndarray) -> np.ndarray:
        """Each record's load in the hour of their joint peak."""
        consumers, hour = self.consumers, self.load_kw(rows).argmax()
        return self.types.design_kw[consumers.type_index[rows], hour] * consumers.households[rows]

    def take(self, rows: np.ndarray) -> "District":
        """The same district with only some of its records."""
        consumers, input_row = self.consumers.take(rows), self.input_row[rows]
        return replace(self, consumers=consumers, input_row=input_row, structures=None)

    def same_places(self, other: "District") -> bool:
        """Whether every route in this district holds in the other."""
        shared = ("surface", "grid", "substations", "diesel_hubs", "hydro_sites")
        return (
            all(getattr(self, name) is getattr(other, name) for name in shared)
            and self.planning.taps == other.planning.taps
            and np.array_equal(self.consumers.xy, other.consumers.xy)
        )

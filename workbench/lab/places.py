"""What a click can choose: a building, its village, its administrative area or its system."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from pyproj import Transformer
from scipy.spatial import KDTree

from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.ground import centres
from workbench.planning.plan import Plan
from workbench.planning.units import locate
from workbench.settlements.geometry import group_buildings

# Each scope, and its line of help.
SCOPES = {
    "building": "The one consumer that you clicked",
    "village": "Buildings with no gap over 100 m between them, and at most 1.5 km across",
    "area": "The administrative unit that the building lies in",
    "system": "All who share this mini-grid, or this tap on the existing grid",
}
_GAP_M, _SPAN_M = 100.0, 1500.0
_VILLAGE_CONSUMERS = 20  # a smaller group is a hamlet, and has no name on the map
_HEM_M = 8.0  # between an outline and the buildings inside it
_SYSTEM_NAMES = dict(zip(MODES, ("Grid extension", "Mini-grid", "Home system"), strict=True))


@dataclass(frozen=True, eq=False)
class Place:
    """Some of a district's records, under a name."""

    scope: str
    name: str
    within: str  # the area that it lies in, if the study has any
    rows: np.ndarray = field(repr=False)
    xy: np.ndarray = field(repr=False)

    @cached_property
    def outline(self) -> shapely.Polygon:
        hull = shapely.concave_hull(shapely.multipoints(self.xy), 0.4)
        hemmed = shapely.buffer(hull, _HEM_M, cap_style="square", join_style="mitre", mitre_limit=2)
        return shapely.Polygon(shapely.simplify(hemmed, _HEM_M / 4).exterior)


class Places:
    """A district's villages, numbered from the largest, and the area of each consumer."""

    def __init__(self, district: District) -> None:
        self.district, xy = district, district.consumers.xy
        label, households = group_buildings(xy, _GAP_M, _SPAN_M), district.consumers.households
        order = np.argsort(-np.bincount(label, households), kind="stable")
        self.village = np.argsort(order)[label]
        self.size = np.bincount(self.village, households)
        self.area = np.full(len(xy), -1) if district.cells is None else locate(district.cells, xy)
        self.tree = KDTree(xy)
        self._degrees = Transformer.from_crs(district.crs, 4326, always_xy=True)

    def to_degrees(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack(self._degrees.transform(*np.reshape(xy, (-1, 2)).T))

    def to_metres(self, lon_lat: object) -> np.ndarray:
        lon, lat = np.reshape(np.asarray(lon_lat, float), (-1, 2)).T
        return np.column_stack(self._degrees.transform(lon, lat, direction="INVERSE"))

    def labels(self) -> list[tuple[str, np.ndarray]]:
        """The names for the map and their points: areas, then villages, the largest first."""
        consumers, cells = self.district.consumers, self.district.cells
        found = []
        if cells is not None:
            size = np.bincount(self.area + 1, consumers.households, len(cells) + 1)[1:]
            middles = shapely.get_coordinates(shapely.point_on_surface(cells.geometry.to_numpy()))
            found += [(self.area_name(k), middles[k]) for k in np.argsort(-size) if size[k]]
        middles = centres(consumers.xy, self.village, consumers.households)
        named = np.flatnonzero(self.size >= _VILLAGE_CONSUMERS)
        return found + [(self.village_name(k), middles[k]) for k in named.tolist()]

    def village_name(self, village: int) -> str:
        return (
            f"{'Village' if self.size[village] >= _VILLAGE_CONSUMERS else 'Hamlet'} {village + 1}"
        )

    def area_name(self, area: int) -> str:
        cells = self.district.cells
        return "" if cells is None or area < 0 else str(cells["name"].iloc[area])

    def scopes(self, plan: Plan, row: int) -> list[str]:
        """The scopes that say something different of a record."""
        alone = {
            "village": np.count_nonzero(self.village == self.village[row]) == 1,
            "area": self.area[row] < 0,
            "system": np.count_nonzero(plan.consumer_system == plan.consumer_system[row]) == 1,
        }
        return [scope for scope in SCOPES if not alone.get(scope)]

    def place(self, plan: Plan, row: int, scope: str) -> Place:
        """The building, village, area or system of one record."""
        consumers, within = self.district.consumers, self.area_name(self.area[row])
        if scope == "building":
            name, rows = f"Building {consumers.id[row]}", np.array([row])
        elif scope == "village":
            name = self.village_name(self.village[row])
            rows = np.flatnonzero(self.village == self.village[row])
        elif scope == "area":
            name, within, rows = within, "", np.flatnonzero(self.area == self.area[row])
        else:
            system, mode = plan.consumer_system[row], plan.assignment.mode[row]
            first = plan.consumer_system[plan.assignment.mode == mode].min()
            name = f"{_SYSTEM_NAMES[MODES[mode]]} {system - first + 1}"
            rows = np.flatnonzero(plan.consumer_system == system)
        if len(np.unique(self.area[rows])) > 1:
            within = self.area_name(int(np.bincount(self.area[rows] + 1).argmax()) - 1)
        return Place(scope, name, within, rows, consumers.xy[rows])

    def pick(self, plan: Plan, xy: np.ndarray, reach_m: float) -> tuple[int, str] | None:
        """The record that a click means, and its scope. A line or a plant means its system."""
        metres, row = self.tree.query(xy)
        if metres <= reach_m:
            return int(row), "village"
        for network in (plan.minigrids.network, plan.grid):
            end = network.xy
            span = end[np.where(network.parent < 0, np.arange(len(end)), network.parent)] - end
            along = ((xy - end) * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-9)
            away_m = np.hypot(*(end + np.clip(along, 0, 1)[:, None] * span - xy).T)
            if len(away_m) and away_m.min() <= reach_m:
                members = network.rows[network.consumer_system == network.system[away_m.argmin()]]
                near_m = np.hypot(*(self.district.consumers.xy[members] - xy).T)
                return int(members[near_m.argmin()]), "system"
        return None

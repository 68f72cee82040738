"""What a review needs to know of buildings and of settlements alike."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer
from pyproj.exceptions import ProjError

from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.ground import centres, squares
from workbench.planning.plan import Plan
from workbench.planning.units import cell_of

_MOSTLY = 0.7
_SIDES = "east north-east north north-west west south-west south south-east".split()


def modes_of(plan: AnyPlan) -> np.ndarray:
    return plan.assignment.mode_names if isinstance(plan, Plan) else plan.modes.astype(object)


def site_usd(plan: AnyPlan) -> np.ndarray:
    """Each site's part of the plan's cost."""
    return plan.consumer_annual_usd if isinstance(plan, Plan) else plan.table["cost_usd"].to_numpy()


@dataclass(frozen=True, eq=False)
class Sites:
    """A plan's building records or settlements. Those that are not `open` are connected already.

    `area` groups them for tables: by cell, or each settlement alone. `name` is that area's, or "".
    """

    noun: str  # what `weight` counts: "consumers" or "settlements"
    id: np.ndarray
    xy: np.ndarray
    weight: np.ndarray
    open: np.ndarray
    area: np.ndarray
    name: np.ndarray
    population: np.ndarray | None
    crs: Any

    @classmethod
    def of(cls, plan: AnyPlan) -> "Sites":
        if isinstance(plan, Plan):
            district, given = plan.district, plan.district.consumers
            if district.cells is None:
                area = squares(given.xy, district.planning.castalia_cell_km * 1000)
                name = np.full(len(area), "", object)
            else:
                area = cell_of(district)
                name = district.cells["name"].to_numpy(object)[area]
            everyone = np.ones(len(area), bool)
            facts = (given.id, given.xy, given.households, everyone, area, name)
            return cls("consumers", *facts, None, district.crs)
        table = plan.settlements.table
        name = table["name"].where(table["name"] != "", "Settlement " + table["id"].astype(str))
        people = table["population"]
        return cls(
            "settlements",
            table["id"].to_numpy(),
            plan.settlements.xy,
            np.ones(len(table)),
            ~table["connected"].to_numpy(bool),
            np.arange(len(table)),
            name.to_numpy(object),
            people.fillna(0).to_numpy(float) if people.notna().any() else None,
            plan.settlements.crs,
        )

    @property
    def yearly(self) -> bool:
        return self.noun == "consumers"

    def usd(self, name: str) -> str:
        """The name of a column of money, with this level's unit."""
        return f"{name}_usd_per_year" if self.yearly else f"{name}_usd"

    def count(self, rows: np.ndarray) -> float:
        total = float(self.weight[rows].sum())
        return int(total) if total.is_integer() else total

    def take(self, rows: np.ndarray) -> "Sites":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def in_units(self, unit: np.ndarray, names: np.ndarray) -> "Sites":
        """With a submitted plan's units for areas. `unit` is each site's place in `names`, or -1.

        A unit that is one of the study's cells takes the cell's full name. Any other keeps its
        own, followed by that of the area which holds most of it.
        """
        inside = np.flatnonzero(unit >= 0)
        parts = pd.DataFrame({"unit": unit[inside], "area": self.area[inside], "row": inside})
        parts = parts.groupby(["unit", "area"], as_index=False)["row"].agg(["size", "first"])
        main = parts.sort_values("size", kind="stable").drop_duplicates("unit", keep="last")
        area_size, unit_size = np.bincount(self.area), np.bincount(unit[inside])
        full = np.full(len(names), "", object)
        for k, area, size, row in main[["unit", "area", "size", "first"]].to_numpy():
            own, where = names[k], self.name[row]
            same = size >= _MOSTLY * max(area_size[area], unit_size[k])
            if where and (own in (where, where.split(", ")[0]) or (same and not own)):
                full[k] = where
            else:
                own = own or f"Area {k + 1}"
                full[k] = f"{own} ({'in' if self.yearly else 'around'} {where})" if where else own
        full = _told_apart(full, self.xy[inside], unit[inside])
        area = np.where(unit >= 0, unit, len(names) + self.area)
        return replace(self, area=area, name=np.where(unit >= 0, full[unit], self.name))

    def places_of(self, rows: np.ndarray) -> np.ndarray:
        """For each of `rows` its area, numbered from 0 among theirs; -1 for every other site."""
        label = np.full(len(self.xy), -1)
        label[rows] = np.unique(self.area[rows], return_inverse=True)[1]
        return label

    def describe(self, label: np.ndarray, modes: dict[str, np.ndarray]) -> pd.DataFrame:
        """A row for each label from 0: its name, size, commonest `modes` and position."""
        rows = np.flatnonzero(label >= 0)
        label, weight = label[rows], self.weight[rows]
        size = weight if self.population is None else self.population[rows]

        def commonest(values: np.ndarray) -> np.ndarray:
            parts = pd.DataFrame({"label": label, "value": values[rows], "size": size})
            parts = parts.groupby(["label", "value"], as_index=False).sum()
            parts = parts.sort_values(["label", "size"], ascending=[True, False], kind="stable")
            return parts.drop_duplicates("label")["value"].to_numpy(object)

        x, y = centres(self.xy[rows], label, weight).T
        names = commonest(self.name)
        table = {"place": names, self.noun: np.bincount(label, weight)}
        if self.population is not None:
            table["population"] = np.bincount(label, size)
        table |= {name: commonest(values) for name, values in modes.items()}
        where = [f"x {a:,.0f} m, y {b:,.0f} m" for a, b in zip(x, y, strict=True)]
        if self.crs is not None and (to_degrees := _to_degrees(self.crs)):
            lon, lat = to_degrees.transform(x, y)
            where = [
                f"{abs(b):.3f}°{'NS'[int(b < 0)]} {abs(a):.3f}°{'EW'[int(a < 0)]}"
                for a, b in zip(lon, lat, strict=True)
            ]
        table["place"] = np.where(names == "", np.array(where, object), names)
        return pd.DataFrame(table | {"position": np.array(where, object), "x_m": x, "y_m": y})


def _told_apart(names: np.ndarray, xy: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Units of one name, each with the side on which it lies: "Agwata [north], Cubu"."""
    names, middle = names.copy(), pd.DataFrame(xy).groupby(unit).mean()
    for name, alike in middle.groupby(names[middle.index]):
        if len(alike) > 1:
            east, north = (alike - alike.mean()).to_numpy().T
            turns = np.arctan2(north, east) / (2 * np.pi)
            options = [[_SIDES[8 // n * round(n * turn)] for turn in turns] for n in (4, 8)]
            options.append([f"part {k + 1}" for k in range(len(alike))])
            sides = next(sides for sides in options if len(set(sides)) == len(alike))
            own = re.split(r", | \(", str(name))[0]
            names[alike.index] = [f"{own} [{side}]{str(name)[len(own) :]}" for side in sides]
    return names


def _to_degrees(crs: Any) -> Transformer | None:
    """None for a local plane that is tied to no place on the globe."""
    try:
        return Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        return None

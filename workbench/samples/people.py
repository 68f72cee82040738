"""Generated buildings: towns and villages on the ridges, homes by the roads, scattered farms."""

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from workbench.samples.landscape import Landscape, noise

KM2_PER_CENTRE = 11.0
CENTRES_PER_TOWN = 22
IN_CENTRES, BY_ROADS = 0.58, 0.17  # shares of all buildings; the rest are farms
PLOT_M = (21.0, 27.0)  # a village plot, along and across its street
TIERS = ("tier1", "tier2", "tier3", "tier4")
TIER_SHARES = {
    "town": (0.04, 0.52, 0.34, 0.10),
    "village": (0.08, 0.76, 0.15, 0.01),
    "road": (0.30, 0.63, 0.07, 0.0),
    "farm": (0.62, 0.37, 0.01, 0.0),
}
# The smallest centre that has one, and the buildings for each further one.
SERVICES = {
    "school": (70, 300),
    "clinic": (130, 700),
    "market": (110, 450),
    "office": (90, 170),
    "mill": (60, 260),
    "street_light": (200, 45),
    "anchor": (330, 1200),
}


def habitable(land: Landscape) -> np.ndarray:
    """Dry, open ground that can be reached without a boat, away from the map's edge."""
    pieces, _ = ndimage.label(~land.near(land.lake))
    mainland = pieces == np.bincount(pieces[pieces > 0]).argmax()
    ground = mainland & ~land.near(land.park | land.wetland) & (land.gradient() < 0.45)
    ground[:3] = ground[-3:] = ground[:, :3] = ground[:, -3:] = False
    return ground


def place_centres(rng: np.random.Generator, land: Landscape, buildings: int) -> pd.DataFrame:
    """Towns, then villages, with `x`, `y`, `buildings` and `town`. The first town is western."""
    area_km2 = land.size_m.prod() / 1e6
    count = max(5, round(area_km2 / KM2_PER_CENTRE))
    ground = habitable(land)
    room = ndimage.uniform_filter(ground * land.ridge, max(3, round(330 / land.cell_m))) * ground
    sites = np.flatnonzero(room >= np.quantile(room[ground], 0.85))
    xy = land.centres(rng.permutation(sites)[: 60 * count])
    inland = (np.minimum(xy, land.size_m - xy) > min(800, land.size_m.min() / 12)).all(axis=1)
    xy = xy[inland]
    first = np.hypot(*(xy - land.size_m * (0.13, 0.55)).T).argmin()
    xy = xy[_spread(xy, first, count)]

    # The order of `_spread` keeps the towns far apart.
    town = np.arange(len(xy)) < max(1, len(xy) // CENTRES_PER_TOWN)
    from_town_km = KDTree(xy[town]).query(xy)[0] / 1000
    weight = rng.lognormal(0, 0.3, len(xy)) * (1 + 2.6 * np.exp(-((from_town_km / 5) ** 2)))
    weight[town] = 10 * rng.lognormal(0, 0.3 * (town.sum() > 1), town.sum())
    sizes = (weight / weight.sum() * IN_CENTRES * buildings).astype(int)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "buildings": sizes, "town": town})


def _spread(xy: np.ndarray, first: int, count: int) -> list[int]:
    """Up to `count` points, each the farthest from those before it."""
    chosen, gap = [first], np.full(len(xy), np.inf)
    x, y = xy.T.copy()
    while len(chosen) < min(count, len(xy)):
        np.minimum(gap, (x - x[chosen[-1]]) ** 2 + (y - y[chosen[-1]]) ** 2, out=gap)
        chosen.append(int(gap.argmax()))
    return chosen


def place_buildings(
    rng: np.random.Generator, land: Landscape, centres: pd.DataFrame, roads: np.ndarray, count: int
) -> pd.DataFrame:
    """Exactly `count` buildings, with `x`, `y`, `type` and `households`."""
    ground = habitable(land)
    verge = shapely.get_coordinates(shapely.segmentize(roads, 25))
    street = KDTree(verge)
    parts = [
        _centre(rng, land, ground, street, np.array([x, y]), size, town)
        for x, y, size, town in centres.itertuples(index=False)
    ]
    # People thin out away from the towns, and gather on some hills more than on others.
    everywhere = land.centres(np.arange(ground.size))
    towns = KDTree(centres.loc[centres["town"], ["x", "y"]])
    pull = 0.45 + np.exp(-((towns.query(everywhere)[0] / 6500) ** 2))
    pull *= np.exp(0.7 * noise(rng, ground.shape, 700 / land.cell_m)).ravel() * ground.ravel()

    homes = verge[_draw(rng, pull[land.cells(verge)] ** 1.3, int(BY_ROADS * count))]
    homes += rng.normal(0, 22, homes.shape)
    homes = homes[ground.flat[land.cells(homes)]]
    parts.append((homes, _tiers(rng, "road", len(homes))))

    left = count - sum(len(xy) for xy, _ in parts)
    farms = everywhere[_draw(rng, pull * land.ridge.ravel() ** 5, left)]
    farms += rng.uniform(-0.5, 0.5, farms.shape) * land.cell_m
    parts.append((farms, _tiers(rng, "farm", left)))

    xy, kinds = (np.concatenate(column) for column in zip(*parts, strict=True))
    shared_yard = (kinds == "tier2") & (rng.random(count) < 0.03)
    return pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "type": kinds, "households": 1 + shared_yard}
    )


def _centre(
    rng: np.random.Generator,
    land: Landscape,
    ground: np.ndarray,
    street: KDTree,
    middle: np.ndarray,
    size: int,
    town: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of plots, filled from the middle outwards and along ridge and road first."""
    steps = np.arange(-(reach := int(1.5 * size**0.5) + 3), reach + 1)
    plots = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * PLOT_M
    turn = rng.uniform(0, np.pi)
    offsets = plots @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    xy = middle + offsets + rng.normal(0, 3, plots.shape)
    cells = land.cells(xy)
    rank = np.hypot(*offsets.T) / (0.15 + land.ridge.flat[cells] ** 5)
    rank += 2.5 * street.query(xy, distance_upper_bound=200)[0].clip(max=200)
    rank *= rng.lognormal(0, 0.22, len(xy))
    free = np.flatnonzero(ground.flat[cells])
    xy = xy[free[np.argsort(rank[free])[:size]]]

    kinds = _tiers(rng, "town" if town else "village", len(xy))
    services = [
        name
        for name, (smallest, each) in SERVICES.items()
        if len(xy) >= smallest
        for _ in range(1 + (len(xy) - smallest) // each)
    ]
    kinds[rng.choice(len(xy) // 2 + 1, len(services), replace=False)] = services
    return xy, kinds


def _tiers(rng: np.random.Generator, place: str, count: int) -> np.ndarray:
    return rng.choice(np.array(TIERS, object), count, p=TIER_SHARES[place])


def _draw(rng: np.random.Generator, weights: np.ndarray, count: int) -> np.ndarray:
    return rng.choice(len(weights), count, p=weights / weights.sum())

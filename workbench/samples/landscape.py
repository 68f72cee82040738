"""Generated hill country: a drainage tree, with ridges raised between its streams."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

LOWEST_M, HIGHEST_M = 1400.0, 2300.0
STREAM_KM2 = 0.45  # the catchment at which a valley begins
WETLAND_KM2 = 5.0  # and at which its floor turns to marsh
KM2_PER_LAKE = 2500.0


@dataclass(frozen=True, eq=False)
class Landscape:
    """Rasters with row 0 in the north. Points are metres east and north of the south-west."""

    cell_m: float
    elevation_m: np.ndarray
    ridge: np.ndarray  # 0 on a valley floor, 1 on a crest
    catchment_km2: np.ndarray
    lake: np.ndarray
    wetland: np.ndarray
    park: np.ndarray

    @property
    def size_m(self) -> np.ndarray:
        return np.array(self.lake.shape[::-1]) * self.cell_m

    def gradient(self) -> np.ndarray:
        return np.hypot(*np.gradient(self.elevation_m, self.cell_m))

    def near(self, mask: np.ndarray) -> np.ndarray:
        """`mask` with a margin that covers the smoothing of its outline."""
        return ndimage.maximum_filter(mask, 5)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(cells, self.lake.shape[1])
        return np.column_stack([columns + 0.5, len(self.lake) - rows - 0.5]) * self.cell_m

    def cells(self, xy: np.ndarray) -> np.ndarray:
        height, width = self.lake.shape
        columns, up = (xy // self.cell_m).astype(int).T
        return (height - 1 - up.clip(0, height - 1)) * width + columns.clip(0, width - 1)


def noise(rng: np.random.Generator, shape: tuple[int, ...], cells: float) -> np.ndarray:
    """A smooth random field of unit variance, with features about `cells` wide."""
    step = max(cells, 1.0)
    coarse = rng.standard_normal([int(n / step) + 4 for n in shape])
    field = ndimage.zoom(coarse, step, order=3)[: shape[0], : shape[1]]
    return (field - field.mean()) / field.std()


def cell_graph(cost: np.ndarray) -> sparse.csr_array:
    """Each cell joined to its eight neighbours, at the pair's mean cost times their distance."""
    index = np.arange(cost.size, dtype=np.int32).reshape(cost.shape)
    pairs = [
        (index[:, :-1], index[:, 1:], 1.0),
        (index[:-1], index[1:], 1.0),
        (index[:-1, :-1], index[1:, 1:], 2**0.5),
        (index[:-1, 1:], index[1:, :-1], 2**0.5),
    ]
    a = np.concatenate([pair[0].ravel() for pair in pairs])
    b = np.concatenate([pair[1].ravel() for pair in pairs])
    steps = np.concatenate([np.full(pair[0].size, pair[2]) for pair in pairs])
    weights = (cost.flat[a] + cost.flat[b]) / 2 * steps
    return sparse.csr_array((weights, (a, b)), shape=(cost.size, cost.size))


def make_landscape(
    rng: np.random.Generator, width_m: float, height_m: float, cell_m: float
) -> Landscape:
    """A lake east of the middle and a park south of it; a large area gets more of each."""
    shape = (round(height_m / cell_m), round(width_m / cell_m))

    def field(size_m: float) -> np.ndarray:
        return noise(rng, shape, size_m / cell_m)

    def smooth(values: np.ndarray, sigma_m: float) -> np.ndarray:
        return ndimage.gaussian_filter(values.astype(float), sigma_m / cell_m)

    extra = int(width_m * height_m / 1e6 / KM2_PER_LAKE)
    scale = min(1.0, width_m / 18_000) / cell_m
    to_lake = _ovals(rng, shape, (0.57, 0.33), (950 * scale, 3900 * scale), extra)
    to_park = _ovals(rng, shape, (0.63, 0.84), (2000 * scale, 2300 * scale), extra)
    to_lake += 0.12 * field(1500)

    # Water finds the cheapest way through rough ground to a lake or to the river in the west.
    roughness = np.exp(0.9 * field(1400) + 0.9 * field(450) + 0.5 * field(150))
    outlets = to_lake <= max(0.35, to_lake.min())
    outlets[int(0.7 * shape[0]), 0] = outlets[int(0.6 * shape[0]), -1] = True
    outlets.flat[rng.integers(outlets.size, size=6 * extra)] = True
    upstream, catchment = _drain(roughness, outlets)
    catchment *= cell_m**2 / 1e6

    from_stream_m = ndimage.distance_transform_edt(catchment < STREAM_KM2) * cell_m
    from_river_m = ndimage.distance_transform_edt(catchment < WETLAND_KM2) * cell_m
    hill = smooth(np.tanh(from_stream_m / 420), 55)
    floor = smooth(np.tanh(upstream / np.quantile(upstream, 0.9)), 600)
    highland = np.exp(-(to_park**2) / 1.5)
    relief_m = (195 + 35 * field(5000) + 60 * highland).clip(90)
    basin = np.exp(-(to_lake**2) / 1.6)
    marsh_m = 70 + 25 * field(900)
    valley_side = 1 - np.exp(-(from_river_m - marsh_m).clip(0) / 420)
    elevation = (
        230 * floor * (1 - basin)
        + 420 * highland
        + smooth(valley_side, 45)
        * (relief_m * hill + 60 * np.tanh(from_river_m / 1500))
        * (1 - basin) ** 0.5
        + hill * (11 * field(420) + 2.5 * field(130))
        - 90 * basin
    )
    # The lake drowns the valleys that run into it, which gives it its arms.
    shore = np.quantile(elevation[to_lake < 1.3], 0.55)
    lake = ndimage.binary_fill_holes(
        ndimage.binary_propagation(
            (to_lake < 0.5) & (elevation < shore), mask=(elevation < shore) & (to_lake < 2.2)
        )
    )
    elevation = np.where(lake, shore, elevation.clip(shore))
    elevation = np.interp(elevation, [shore, elevation.max()], [LOWEST_M, HIGHEST_M])

    crest = ndimage.maximum_filter(hill, max(3, round(600 / cell_m)))
    park = (to_park + 0.14 * field(1000) < 1) & ~lake
    return Landscape(
        cell_m,
        elevation,
        ridge=smooth(hill / crest.clip(0.05), 40) * valley_side**0.5,
        catchment_km2=catchment,
        lake=lake,
        wetland=(from_river_m < marsh_m) & (floor < 0.62) & ~lake & ~park,
        park=park,
    )


def _ovals(
    rng: np.random.Generator,
    shape: tuple[int, int],
    first: tuple[float, float],
    radii: tuple[float, float],
    extra: int,
) -> np.ndarray:
    """Distance to the nearest oval's centre, in radii. The first is placed; the rest fall."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    nearest = np.full(shape, np.inf)
    ovals = [(*first, 0.2, 1.0), *rng.uniform([0, 0, 0, 1], [1, 1, np.pi, 3], (extra, 4))]
    for east, south, turn, size in ovals:
        x, y = columns - east * shape[1], rows - south * shape[0]
        across, along = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        nearest = np.minimum(nearest, np.hypot(across / radii[0], along / radii[1]) / size)
    return nearest


def _drain(roughness: np.ndarray, outlets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far upstream each cell is, and how many cells drain through it."""
    upstream, below, _ = dijkstra(
        cell_graph(roughness), False, np.flatnonzero(outlets), True, min_only=True
    )
    drained, downstream = [1.0] * roughness.size, below.tolist()
    for cell in np.argsort(-upstream, kind="stable").tolist():
        if downstream[cell] >= 0:
            drained[downstream[cell]] += drained[cell]
    return upstream.reshape(roughness.shape), np.reshape(drained, roughness.shape)

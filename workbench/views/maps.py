"""The ground of every printed map: hillshade, zones and a scale bar."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from workbench.terrain import CostSurface
from workbench.terrain.lattice import Bounds, Lattice

__all__ = ["base_map", "bounds_of", "draw_lines", "zone_legend"]

FLAT_GROUND = "#f3f2ee"
HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_FORBIDDEN_COLOURS = ("#9dbfd9", "#8e9fc4", "#7fb2bd")
_ZONE_COLOURS = ("#b5d6a7", "#d9c7a0", "#d5b8d6", "#a9d8d0", "#e0b5ad")


def base_map(
    ax: Axes,
    surface: CostSurface | None,
    bounds: Bounds | None = None,
    zones: bool = True,
    bar_at_right: bool = False,
) -> None:
    """Prepare axes for a map in working-CRS metres over `bounds` (west, south, east, north).

    The limits are then fixed, so what is drawn afterwards does not move them.
    """
    if bounds is None:
        if surface is None:
            raise ValueError("A map with no surface needs bounds")
        bounds = surface.bounds
    west, south, east, north = bounds
    if min(east - west, north - south) <= 0:
        west, south, east, north = bounds_of(np.array([[west, south], [east, north]]))
    if surface is not None:
        lattice, cells = sample(surface.lattice, (west, south, east, north))
        show(ax, ground_image(surface, lattice, cells, zones), lattice)
    ax.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], aspect="equal")
    ax.set_facecolor(FLAT_GROUND)
    ax.set_autoscale_on(False)
    for spine in ax.spines.values():
        spine.set(visible=True, color="#bbbbbb")
    _scale_bar(ax, east - west, bar_at_right)


def bounds_of(*layers: Any, margin: float = 0.05) -> Bounds:
    """A box round arrays of points or of shapes, with a margin, and never a thin strip."""
    arrays = [np.asarray(layer) for layer in layers]
    xy = np.vstack(
        [shapely.get_coordinates(a) if a.dtype == object else a.reshape(-1, 2) for a in arrays]
    )
    low, high = xy.min(axis=0), xy.max(axis=0)
    longest = max((high - low).max(), 200)
    half = np.maximum(high - low, 0.4 * longest) / 2 + margin * longest
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south, east, north


def draw_lines(ax: Axes, geometries: Any, **style: Any) -> LineCollection:
    """Many lines, or polygons' outlines, as one artist. `style` is LineCollection's."""
    xy, offsets, _ = line_vertices(geometries)
    lines = LineCollection(np.split(xy, offsets[1:-1]) if len(xy) else [], **style)
    ax.add_collection(lines, autolim=False)
    return lines


def zone_legend(surface: CostSurface | None) -> list[Patch]:
    """Legend handles for the zones that `base_map` tints."""
    return [Patch(facecolor=colour, label=label) for label, colour in zone_colours(surface).items()]


def zone_colours(surface: CostSurface | None) -> dict[str, str]:
    """Each zone's label and tint, in the surface's order."""
    colours: dict[str, str] = {}
    seen = {True: 0, False: 0}
    for zone in surface.zones if surface else ():
        forbidden = zone.penalty == np.inf
        choices = _FORBIDDEN_COLOURS if forbidden else _ZONE_COLOURS
        label = f"{zone.name} ({'forbidden' if forbidden else f'penalty {zone.penalty:g}'})"
        colours[label] = choices[seen[forbidden] % len(choices)]
        seen[forbidden] += 1
    return colours


def line_vertices(geometries: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All vertices, where each line starts among them, and the row that each line came from."""
    parts, rows = shapely.get_parts(np.asarray(geometries, object), return_index=True)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    lines = shapely.get_num_points(parts) > 1
    parts, rows = np.append(parts[lines], rings), np.append(rows[lines], rows[of_part])
    offsets = np.append(0, np.cumsum(shapely.get_num_points(parts)))
    return shapely.get_coordinates(parts), offsets, rows


def sample(lattice: Lattice, bounds: Bounds, pixels: int = 1400) -> tuple[Lattice, Any]:
    """The cells to draw for `bounds`, thinned to `pixels` a side, and the index that picks them."""
    row, column, end_row, end_column = lattice.window_within(bounds)
    step = math.ceil(max(end_row - row, end_column - column) / pixels)
    part = lattice.part(row, column, end_row, end_column)
    shape = (math.ceil(part.shape[0] / step), math.ceil(part.shape[1] / step))
    cells = np.s_[row:end_row:step, column:end_column:step]
    return Lattice(part.west_m, part.north_m, part.cell_m * step, shape), cells


def hillshade(surface: CostSurface, cells: Any) -> np.ndarray:
    """Brightness under a north-western sun: 1 on flat ground. Gentle relief is exaggerated."""
    east, south = np.moveaxis(surface.cells[cells][..., 2:], -1, 0)
    facing = east + south  # ground that rises to the south-east faces the sun
    scale = max(float(np.percentile(np.abs(facing[::3, ::3]), 95)), 0.15)
    light = np.tanh(facing / scale)
    return 1 + np.where(light > 0, 0.05, 0.24) * light


def ground_image(surface: CostSurface, lattice: Lattice, cells: Any, zones: bool) -> np.ndarray:
    """Hillshade as RGB bytes, with the zones tinted, the dearest on top."""
    colours = [FLAT_GROUND, *zone_colours(surface).values()]
    tint = np.zeros(lattice.shape, np.intp)
    for i, zone in sorted(enumerate(surface.zones if zones else ()), key=lambda z: z[1].penalty):
        tint[zone.mask[cells]] = i + 1
    rgb = np.array([to_rgb(colour) for colour in colours], np.float32)[tint]
    return shaded(rgb, hillshade(surface, cells))


def shaded(rgb: np.ndarray, light: np.ndarray) -> np.ndarray:
    return np.minimum(255 * rgb * light[..., None], 255).astype(np.uint8)


def show(ax: Axes, image: np.ndarray, lattice: Lattice) -> None:
    west, south, east, north = lattice.bounds
    ax.imshow(image, extent=(west, east, south, north), zorder=0)


def _scale_bar(ax: Axes, width_m: float, at_right: bool) -> None:
    power = 10 ** math.floor(math.log10(width_m / 4))
    length_m = max(n * power for n in (1, 2, 5) if n * power <= width_m / 4 * 1.0001)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    on_top: dict[str, Any] = {"color": "#222222", "path_effects": HALO, "zorder": 20}
    left = 0.96 - length_m / width_m if at_right else 0.04
    ends = (left, left + length_m / width_m)
    bar = ax.plot(ends, (0.04, 0.04), transform=ax.transAxes, lw=1.5, marker="|", ms=4, **on_top)
    bar[0].set_in_layout(False)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(label, (left, 0.04), (0, 4), fontsize=7.5, **place, **on_top)

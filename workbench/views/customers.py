"""Charts and maps of who is to be served."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from scipy.spatial import cKDTree

from workbench.demand.census import DISAGREEMENT
from workbench.demand.compounds import roof_radius_m
from workbench.demand.structures import OUTSIDE
from workbench.planning.district import District
from workbench.study.inputs.customers import Customers
from workbench.views.customers_text import funnel
from workbench.views.maps import HALO, base_map, bounds_of, draw_lines
from workbench.views.style import PALETTE, new_figure

__all__ = ["census_chart", "customer_map", "funnel_chart", "merging_chart"]

_INK, _GREY, _FLAG = "#222222", "#999999", PALETTE[5]
_KINDS = {"Home to be served": _FLAG, "Already connected": PALETTE[0], "Other consumer": PALETTE[2]}
_CLOSE_M = 250  # the side of the close view; four times this where positions are modelled
_HUT_M2 = 20  # drawn where a roof's area is not known


def funnel_chart(customers: Customers) -> Figure:
    """What is left after each step, from the mapped structures to the unconnected households."""
    steps = funnel(customers)
    figure, ax = new_figure(height_in=0.35 + 0.27 * len(steps))
    colours = [_GREY] * (len(steps) - 1) + [_FLAG]
    bars = ax.barh(steps["step"], steps["count"], color=colours, height=0.7)
    ax.bar_label(bars, [f"{count:,.0f}" for count in steps["count"]], padding=3)
    ax.invert_yaxis()
    ax.set(xticks=[], xlim=(0, 1.1 * steps["count"].max()))
    ax.tick_params(length=0)
    ax.spines["bottom"].set_visible(False)
    return figure


def customer_map(customers: Customers, district: District | None = None) -> Figure:
    """All consumers, beside a close view that shows how structures became homes."""
    records = customers.records
    xy = records[["x", "y"]].to_numpy()
    kind = np.where(records["connected"], 1, np.where(records["household"], 0, 2))
    edge = [] if customers.boundary is None else [customers.boundary]
    bounds = bounds_of(np.vstack([xy, shapely.get_coordinates(edge)]), margin=0.03)
    wide = float(np.clip((bounds[2] - bounds[0]) / (bounds[3] - bounds[1]), 0.7, 1.8))
    figure, (whole, close) = new_figure(1, 2, 6.7 / (wide + 0.8) + 0.85, width_ratios=(wide, 0.8))
    base_map(whole, None, bounds)
    handles = []
    if district is not None and district.cells is not None:
        draw_lines(whole, district.cells.geometry, colors="#cfcdc6", lw=0.5, zorder=1)
    if edge:
        draw_lines(whole, edge, colors=_GREY, lw=0.8, zorder=1)
        handles.append(Line2D([], [], c=_GREY, lw=0.8, label="Study area"))
    size = float(np.clip(150 / np.sqrt(len(xy)), 0.3, 16))
    for code, (label, colour) in enumerate(_KINDS.items()):
        if (kind == code).any():
            whole.scatter(*xy[kind == code].T, s=size * (3 if code == 2 else 1), c=colour, lw=0)
            handles.append(Line2D([], [], ls="", marker="o", ms=5, color=colour, label=label))
    if district is not None and len(district.taps):
        draw_lines(whole, district.grid, colors=_INK, lw=0.8)
        whole.scatter(*district.substation_xy.T, s=12, c=_INK, marker="s", lw=0)
        style: dict[str, Any] = {
            "ls": "-" if len(district.grid) else "",
            "lw": 0.8,
            "ms": 3.5,
            "color": _INK,
        }
        marker = "s" if len(district.substation_xy) else ""
        handles.append(Line2D([], [], marker=marker, label="Existing grid", **style))

    half_m = _CLOSE_M * (2 if customers.modelled else 0.5)
    middle = _usual_village(xy, half_m)
    base_map(close, None, (*(middle - half_m), *(middle + half_m)))
    side = max(2 * half_m, (bounds[2] - bounds[0]) / 40)
    corner = tuple(middle - side / 2)
    whole.add_patch(Rectangle(corner, side, side, fill=False, ec=_INK, lw=1, path_effects=HALO))
    handles += _close_view(close, customers, np.array(list(_KINDS.values()))[kind])
    whole.set_title("The district")
    close.set_title("Inside the square" + ": modelled positions" * customers.modelled)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _usual_village(xy: np.ndarray, radius_m: float) -> np.ndarray:
    """The middle of a fairly dense place: a quarter of the consumers live in denser ones."""
    tree, tried = cKDTree(xy), xy[np.lexsort(xy.T)][:: len(xy) // 2000 + 1]
    crowd = tree.query_ball_point(tried, radius_m, return_length=True)
    chosen = tried[np.argsort(crowd, kind="stable")[3 * len(tried) // 4]]
    return xy[tree.query_ball_point(chosen, radius_m)].mean(axis=0)


def _close_view(ax: Axes, customers: Customers, colours: np.ndarray) -> list[Line2D]:
    """Roofs to scale, each tied to its home's main one. Returns further entries for the legend."""
    records = customers.records.assign(colour=colours)
    shown = customers.structures
    if shown is None:
        shown = records[["id", "x", "y"]].assign(consumer_id=records["id"], area_m2=np.nan)
        shown["left_out"] = None
    near = shown["x"].between(*ax.get_xlim()) & shown["y"].between(*ax.get_ylim())
    shown = shown[near & (shown["left_out"] != OUTSIDE)]
    kept, dropped = shown[shown["left_out"].isna()], shown[shown["left_out"].notna()]
    home = records.set_index("id").loc[kept["consumer_id"]]
    ends = np.stack([kept[["x", "y"]].to_numpy(), home[["x", "y"]].to_numpy()], axis=1)
    ax.add_collection(LineCollection(list(ends), colors=_INK, lw=0.7, zorder=3))
    across = 2 * roof_radius_m(kept["area_m2"].fillna(_HUT_M2).to_numpy())
    across *= 3 if customers.modelled else 1
    place: dict[str, Any] = {"units": "xy", "offsets": ends[:, 0], "offset_transform": ax.transData}
    ax.add_collection(EllipseCollection(across, across, 0, fc=list(home["colour"]), **place))
    ax.scatter(dropped["x"], dropped["y"], s=12, c=_GREY, marker="x", lw=0.8)
    handles = []
    if (ends[:, 0] != ends[:, 1]).any():
        tie: dict[str, Any] = {"marker": "o", "ms": 3, "mfc": _FLAG, "mew": 0, "lw": 0.7}
        handles.append(Line2D([], [], c=_INK, label="Roofs of one home", **tie))
    if len(dropped):
        handles.append(Line2D([], [], ls="", marker="x", ms=4, c=_GREY, label="Left out"))
    return handles


def census_chart(census: pd.DataFrame, named: int = 4) -> Figure:
    """Each area's households in the census against those on the map."""
    areas = census[census["census_households"].notna()]
    x, y = (areas[f"{name}_households"].clip(lower=1) for name in ("mapped", "census"))
    figure, ax = new_figure(height_in=2.7)
    span = np.array([min(x.min(), y.min()) / 1.5, max(x.max(), y.max()) * 1.5])
    band = f"Within a factor of {DISAGREEMENT}"
    ax.fill_between(span, span / DISAGREEMENT, span * DISAGREEMENT, fc="#e8e8e8", label=band)
    ax.plot(span, span, c=_GREY, lw=0.8, label="Equal")
    ax.scatter(x, y, s=14, c=np.where(areas["flagged"], _FLAG, PALETTE[0]), lw=0, zorder=3)
    for row in (x - y)[areas["flagged"]].abs().nlargest(named).index:
        side = 1 if x[row] > y[row] else -1  # away from the band, where the other areas lie
        place = {"xytext": (5 * side, 0), "textcoords": "offset points", "path_effects": HALO}
        place |= {"ha": "left" if side > 0 else "right", "va": "center"}
        ax.annotate(str(areas["area"][row])[:30], (x[row], y[row]), fontsize=7.5, **place)
    ax.set(xscale="log", yscale="log", xlim=span, ylim=span)
    ax.set(xlabel="Households on the map", ylabel="Households in the census")
    ax.legend(loc="lower right")
    return figure


def merging_chart(merging: pd.DataFrame, own_m: float) -> Figure:
    """Households and investment at each merging distance, the study's own standing out."""
    figure, (left, right) = new_figure(1, 2, height_in=1.9)
    names = [f"{metres:g} m" if metres else "None" for metres in merging["merge_m"]]
    own = merging["merge_m"] == own_m
    changes = [
        f"{share:+z.0%}".replace("+0%", "0%").replace("-", "−")
        for share in merging["investment_change_share"]
    ]
    for ax, title, heights, labels in (
        (
            left,
            "Households to serve",
            merging["households"],
            merging["households"].map("{:,.0f}".format),
        ),
        (
            right,
            "Investment",
            1 + merging["investment_change_share"],
            np.where(own, "This plan", changes),
        ),
    ):
        bars = ax.bar(names, heights, color=np.where(own, _FLAG, _GREY), width=0.65)
        ax.bar_label(bars, list(labels), padding=2)
        ax.set(
            title=title, xlabel="Merging distance", yticks=[], ylim=(0, 1.15 * heights.max() or 1)
        )
        ax.spines["left"].set_visible(False)
    return figure

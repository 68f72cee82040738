"""Mini-grid networks with their voltage profiles, and the estimator's errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.network.estimator.appraisal import TOLERANCE, Appraisal
from workbench.network.networks import CONSUMER, GENERATOR, TRANSFORMER, Networks
from workbench.views.maps import base_map, bounds_of
from workbench.views.style import PALETTE, new_figure

__all__ = ["design_figure", "error_figure", "examples"]

_LV_COLOURS = tuple(PALETTE[k] for k in (4, 0, 2, 1, 5, 3))
_METHOD_COLOURS = {"Estimator": PALETTE[0], "Length alone": PALETTE[1]}
_SOURCES = ((GENERATOR, "Generator", "s"), (TRANSFORMER, "Transformer", "^"))
_FUSE: dict[str, Any] = {"ls": "", "marker": "x", "color": PALETTE[5], "markersize": 3.5}


def examples(appraisal: Appraisal) -> dict[int, Networks]:
    """Full designs of a middling, a large and the dearest candidate, or the dearest with MV."""
    table = appraisal.table.query("designed_usd > 0").sort_values("designed_usd", kind="stable")
    if table.empty:
        return {}
    if len(table) <= 3:
        return {int(k): appraisal.candidates.design(k) for k in table.index}
    with_mv = table.index[table["has_mv"].to_numpy(bool)]
    picks = [table.index[int(share * len(table))] for share in (0.5, 0.9)]
    picks.append((with_mv if len(with_mv) else table.index)[-1])
    return {int(k): appraisal.candidates.design(k) for k in dict.fromkeys(picks)}


def conductor_styles(networks: Networks) -> dict[int, tuple[str, str, float]]:
    """The name, colour and width of each conductor in use, by its row in the catalogue."""
    listed, styles = networks.catalogue.arrays, {}
    for row in np.unique(networks.conductor[networks.parent >= 0]).tolist():
        lv = _LV_COLOURS[row % len(_LV_COLOURS)], 1.2 + 0.25 * min(row, 5)
        look = {"lv": lv, "mv": ("black", 2.2), "service": ("#999999", 0.4)}[listed["level"][row]]
        styles[row] = (listed["name"][row], *look)
    return styles


def design_figure(appraisal: Appraisal, designs: Mapping[int, Networks]) -> Figure:
    """Each design as a map, above its voltage profile."""
    designer = appraisal.candidates.designer
    figure, axes = new_figure(2, len(designs), height_in=5.0, height_ratios=(3, 2), squeeze=False)
    styles: dict[int, tuple[str, str, float]] = {}
    for (system, networks), (above, below) in zip(designs.items(), axes.T, strict=True):
        base_map(above, designer.surface, _square(networks.xy))
        _draw(above, networks, networks.xy)
        homes = networks.xy[networks.kind == CONSUMER]
        above.scatter(*homes.T, 3 if len(homes) < 150 else 1, "#333333", linewidths=0, zorder=1)
        for kind, _, marker in _SOURCES:
            sites = networks.xy[networks.kind == kind].T
            above.plot(*sites, marker, color="white", markeredgecolor="black", markersize=5)
        fuses = networks.xy[networks.parent[networks.fuse_usd > 0]].T
        above.plot(*fuses, **_FUSE)
        above.set_title(f"Candidate {system}\n{networks.households.sum():,.0f} consumers")
        draw_profile(below, networks, 100 * designer.settings.lv_drop_limit)
        styles |= conductor_styles(networks)
    axes[1, 0].set_ylabel("Voltage drop (%)")
    handles = [
        Line2D([], [], color=colour, linewidth=width, label=name)
        for _, (name, colour, width) in sorted(styles.items())
    ]
    handles += [
        Line2D([], [], ls="", marker=marker, color="white", markeredgecolor="black", label=name)
        for kind, name, marker in _SOURCES
        if any((networks.kind == kind).any() for networks in designs.values())
    ]
    if any(networks.fuse_usd.any() for networks in designs.values()):
        handles.append(Line2D([], [], label="Sectional fuse", **_FUSE))
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def draw_profile(ax: Axes, networks: Networks, limit_pct: float) -> None:
    """The drop along every line at its design load. It starts again at each transformer."""
    along_km = networks.upstream(networks.length_km)
    _draw(ax, networks, np.column_stack([along_km, networks.design_drop_pct]), restart=True)
    ax.axhline(limit_pct, color="#555555", linestyle="--", linewidth=0.8)
    ax.text(0.02, limit_pct, "LV limit", va="bottom", transform=ax.get_yaxis_transform())
    deepest = max(limit_pct, networks.design_drop_pct.max())
    ax.set(xlim=(0, max(1.03 * along_km.max(), 0.05)), ylim=(1.05 * deepest, -0.03 * deepest))
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel("Line from the generator (km)")


def error_figure(appraisal: Appraisal) -> Figure:
    """Each unfitted candidate's error against its cost, and the share within any error."""
    figure, (left, right) = new_figure(1, 2, height_in=3)
    errors = 100 * appraisal.errors()
    usd = appraisal.table["designed_usd"][errors.index]
    reach = min(max(1.05 * errors.abs().quantile(0.99).max(), 150 * TOLERANCE), 100)
    size = 9 if len(errors) < 400 else 2
    for method in ("Length alone", "Estimator"):
        colour, ordered = _METHOD_COLOURS[method], np.sort(errors[method].abs())
        shown = errors[method].clip(-0.99 * reach, 0.99 * reach)
        left.scatter(usd, shown, size, colour, linewidths=0, alpha=0.7, rasterized=True)
        share = np.linspace(0, 100, len(ordered) + 1)
        x = np.r_[0, ordered, max(reach, ordered[-1])]
        right.step(x, np.r_[share, 100], colour, where="post", label=method)
    for edge in (-100 * TOLERANCE, 100 * TOLERANCE):
        left.axhline(edge, color="#555555", linestyle="--", linewidth=0.8)
    right.axvline(100 * TOLERANCE, color="#555555", linestyle="--", linewidth=0.8)
    left.set(xscale="log", ylim=(-reach, reach), title="Error of each estimate")
    left.set(xlabel="Designed network cost (USD a year)", ylabel="Estimate less design (%)")
    right.set(xlim=(0, reach), ylim=(0, 102), title="Share within an error")
    right.set(xlabel="Error, either way (%)", ylabel="Candidates (%)")
    right.legend(loc="lower right", reverse=True, frameon=True, edgecolor="none", framealpha=1)
    return figure


def _square(xy: np.ndarray) -> tuple[float, float, float, float]:
    west, south, east, north = bounds_of(xy, margin=0.17)
    x, y, half = (west + east) / 2, (south + north) / 2, max(east - west, north - south, 60) / 2
    return x - half, y - half, x + half, y + half


def _draw(ax: Axes, networks: Networks, at: np.ndarray, restart: bool = False) -> None:
    """Each line between its ends' rows of `at`, the heavier on top."""
    start = at[networks.parent]
    if restart:
        start[networks.kind[networks.parent] == TRANSFORMER, 1] = 0
    for row, (_, colour, width) in conductor_styles(networks).items():
        these = networks.conductor == row
        spans = list(np.stack([start[these], at[these]], axis=1))
        lines = LineCollection(spans, colors=colour, linewidths=width, capstyle="round")
        lines.set_zorder(1 + width / 10)
        ax.add_collection(lines, autolim=False)

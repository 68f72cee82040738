"""Maps and charts of a submitted plan's review."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.planning.analysis.review import Review
from workbench.planning.analysis.review_sites import Sites
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.plan import Plan
from workbench.views import plans as building_maps
from workbench.views import settlements as settlement_maps
from workbench.views.maps import HALO, draw_lines, zone_legend
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.style import MODE_COLOURS, MODE_LABELS, PALETTE, usd

__all__ = ["places_map", "review_maps"]

AGREED_COLOUR = "#c4c4c4"
_DRAWING_ORDER = ("standalone", "unserved", "minigrid", "grid")


def money(sites: Sites, amount: float) -> str:
    """An amount with its level's unit."""
    return f"{usd(amount)} a year" if sites.yearly else usd(amount)


def mode_label(plan: AnyPlan, mode: str) -> str:
    """A file of costs does not say that its standalone option is solar."""
    given = not isinstance(plan, Plan) and plan.settlements.communities is None
    return "Standalone" if given and mode == "standalone" else MODE_LABELS[mode]


def new_mv(plan: AnyPlan) -> np.ndarray:
    if not isinstance(plan, Plan):
        return plan.lines().geometry.dropna().to_numpy()
    ends = [building_maps.spans(network, True) for network in (plan.grid, plan.minigrids.network)]
    return np.asarray(shapely.linestrings(np.concatenate(ends)))


class SiteMaps:
    """Panels of a plan's buildings or settlements, with one legend for all that is drawn."""

    def __init__(self, plan: AnyPlan, sites: Sites, count: int) -> None:
        self.sites, self._keys = sites, dict[str, Any]()
        if isinstance(plan, Plan):
            self.figure, self.axes = building_maps.district_panels(plan.district, count)
            self.size = np.full(len(sites.xy), building_maps.dot_size(plan.district, count))
            surface, drawn = plan.district.surface, len(plan.district.taps)
        else:
            self.figure, self.axes = settlement_maps.panels(plan.settlements, count)
            self.size = np.full(len(sites.xy), np.clip(170 / np.sqrt(len(sites.xy)), 0.3, 40))
            if sites.population is not None and sites.population.any():
                self.size *= np.clip(np.sqrt(sites.population / sites.population.mean()), 0.6, 6)
            surface = plan.settlements.links.surface
            drawn = sum(map(len, settlement_maps.existing_grid(plan.settlements)))
        self._ground: list[Any] = [*zone_legend(surface)]
        if drawn:
            self._ground.insert(0, Line2D([], [], color=EXISTING_COLOUR, label="Existing grid"))
        for ax in self.axes:
            self.dots(ax, ~sites.open, EXISTING_COLOUR, settlement_maps.CONNECTED)

    def dots(self, ax: Axes, rows: np.ndarray, colour: str, label: str, scale: float = 1) -> None:
        if rows.any():
            xy = self.sites.xy[rows]
            ax.scatter(xy[:, 0], xy[:, 1], s=scale * self.size[rows], color=colour, lw=0, zorder=4)
            self._keys[label] = Line2D([], [], ls="", marker="o", ms=5, color=colour, label=label)

    def mv(self, ax: Axes, plan: AnyPlan) -> None:
        if len(lines := new_mv(plan)):
            draw_lines(ax, lines, colors=MV_COLOUR, linewidths=0.6, zorder=5)
            self._keys["New MV"] = Line2D([], [], color=MV_COLOUR, lw=1, label="New MV")

    def finished(self) -> Figure:
        if handles := [*self._keys.values(), *self._ground]:
            self.figure.legend(handles=handles, loc="outside lower center", ncols=4)
        return self.figure


def review_maps(review: Review) -> Figure:
    """The submitted plan beside the best one for the same consumers."""
    sites, shown = review.sites, {"Submitted": review.submitted}
    if review.best is not None:
        shown["Best found"] = review.best
    maps = SiteMaps(review.reference, sites, len(shown))
    for ax, (name, plan) in zip(maps.axes, shown.items(), strict=True):
        modes = review.modes(plan)
        for mode in _DRAWING_ORDER:
            label = mode_label(review.reference, mode)
            maps.dots(ax, sites.open & (modes == mode), MODE_COLOURS[mode], label)
        ax.set_title(f"{name}: {'not priced' if plan is None else money(sites, cost_usd(plan))}")
        if plan is not None:
            maps.mv(ax, plan)
    return maps.finished()


def places_map(review: Review, named: int = 10) -> Figure:
    """The places worth changing, in the colour of their better mode, the first few by rank."""
    sites, better = review.sites, review.modes(review.best)
    maps = SiteMaps(review.reference, sites, 1)
    (ax,), listed = maps.axes, review.place >= 0
    unserved = review.submission.modes == "unserved"
    maps.dots(ax, sites.open & ~listed & ~unserved, AGREED_COLOUR, "Leave as submitted")
    maps.dots(ax, sites.open & unserved, MODE_COLOURS["unserved"], MODE_LABELS["unserved"], 1.5)
    for mode in _DRAWING_ORDER:
        label = f"Better: {mode_label(review.reference, mode).lower()}"
        maps.dots(ax, listed & (better == mode), MODE_COLOURS[mode], label, 1.5)
    step = np.ptp(ax.get_xlim()) / 22
    ring = np.exp(1j * np.pi * (0.25 + np.arange(8) / 4))
    spots = np.concatenate([ring * step * k for k in (1, 2, 3)])
    taken = [complex(np.inf)]
    for place in review.places.head(named).to_dict("records"):
        # The centre of scattered homes may be empty ground, so point to the one nearest it.
        members = sites.xy[review.place == place["rank"] - 1] @ (1, 1j)
        here = members[np.abs(members - complex(place["x_m"], place["y_m"])).argmin()]
        room = np.abs((here + spots)[:, None] - taken).min(axis=1)
        taken.append(spot := here + spots[np.argmax(np.minimum(room, 0.9 * step))])
        ax.annotate(
            str(place["rank"]),
            (here.real, here.imag),
            (spot.real, spot.imag),
            arrowprops={"arrowstyle": "-", "color": PALETTE[5], "lw": 0.8, "shrinkB": 0},
            color=PALETTE[5],
            size=11,
            weight="bold",
            ha="center",
            va="center",
            path_effects=HALO,
            zorder=9,
        )
    return maps.finished()

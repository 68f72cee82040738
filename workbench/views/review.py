"""Maps and charts of a submitted plan's review."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.planning.analysis.review import Review
from workbench.planning.analysis.review_places import ADVISED
from workbench.planning.analysis.review_sites import Sites
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.plan import Plan
from workbench.views import plans as building_maps
from workbench.views import settlements as settlement_maps
from workbench.views.maps import draw_lines, zone_legend
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.style import MODE_COLOURS, MODE_LABELS, PALETTE, new_figure, usd

__all__ = ["gap_chart", "places_map", "range_chart", "review_maps"]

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

    def finished(self, height_in: float = np.inf) -> Figure:
        self.figure.set_figheight(min(self.figure.get_figheight(), height_in))
        if handles := [*self._keys.values(), *self._ground]:
            self.figure.legend(handles=handles, loc="outside lower center", ncols=4)
        return self.figure


def review_maps(review: Review) -> Figure:
    """The submitted plan beside the best one for the same consumers and areas."""
    sites, shown = review.sites, {"Submitted": review.submitted}
    if review.best_by_unit is not None:
        shown["Best found" if review.search is None else "Best by area"] = review.best_by_unit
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
    """The places worth changing, in the colour of their better mode, the first few by name."""
    sites, better = review.sites, review.modes(review.best_by_unit)
    maps = SiteMaps(review.reference, sites, 1)
    (ax,), listed = maps.axes, review.advised
    unserved = review.submission.modes == "unserved"
    maps.dots(ax, sites.open & ~listed & ~unserved, AGREED_COLOUR, "Leave as submitted")
    maps.dots(ax, sites.open & unserved, MODE_COLOURS["unserved"], MODE_LABELS["unserved"], 1.5)
    for mode in _DRAWING_ORDER:
        label = f"Better: {mode_label(review.reference, mode).lower()}"
        maps.dots(ax, listed & (better == mode), MODE_COLOURS[mode], label, 1.5)
    write_names(ax, *place_labels(review, named))
    return maps.finished(height_in=4.6)


def place_labels(review: Review, most: int) -> tuple[list[str], np.ndarray]:
    """The number and name of the leading advised places, and a site in each to point at."""
    places = review.places[review.places["verdict"] == ADVISED]
    # Each piece of advice is named once before any is named twice.
    turn = places.groupby("package").cumcount().to_numpy()
    places = places.iloc[np.argsort(turn, kind="stable")[:most]]
    names, xy = [], np.zeros((len(places), 2))
    for k, place in enumerate(places.to_dict("records")):
        # The centre of scattered homes may be empty ground, so point to the one nearest it.
        members = review.sites.xy[review.place == place["rank"] - 1]
        xy[k] = members[np.hypot(*(members - (place["x_m"], place["y_m"])).T).argmin()]
        own = "" if place["place"] == place["position"] else short_name(place["place"])
        names.append(f"{place['package']} {own}".strip())
    return names, xy


def short_name(name: str) -> str:
    """A place's own name, without the larger areas that hold it."""
    return name.split(" (")[0].split(", ")[0]


def write_names(ax: Axes, names: list[str], xy: np.ndarray) -> None:
    """Write each name in the margin on its own side of the map, with a line to its place."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    right = xy[:, 0] > (west + east) / 2
    for side, x, align in ((~right, -0.02, "right"), (right, 1.02, "left")):
        rows = np.flatnonzero(side)[np.argsort(xy[side, 1])]
        steps = 0.06 * np.arange(len(rows))
        y = np.maximum.accumulate((xy[rows, 1] - south) / (north - south) - steps)
        y = np.minimum(y, 0.98 - steps.max(initial=0)) + steps
        for row, height in zip(rows, y, strict=True):
            ax.plot(*xy[row], "o", ms=3.5, mfc="white", mec="#333333", mew=0.7, zorder=10)
            line = {"arrowstyle": "-", "color": "#333333", "lw": 0.6, "shrinkB": 0}
            ax.annotate(
                names[row] if len(names[row]) < 26 else f"{names[row][:24]}…",
                tuple(xy[row]),
                (x, height),
                textcoords="axes fraction",
                arrowprops=line | {"relpos": (float(align == "right"), 0.5)},
                size=8,
                ha=align,
                va="center",
                zorder=9,
            )


def money_axis(sites: Sites, name: str, largest_usd: float) -> tuple[float, str]:
    """The scale and the label of an axis of money."""
    scale, word = (1e6, "million ") if largest_usd >= 2e6 else (1e3, "thousand ")
    scale, word = (scale, word) if largest_usd >= 2e3 else (1, "")
    return scale, f"{name} ({word}USD{' a year' if sites.yearly else ', present value'})"


def gap_chart(review: Review) -> Figure:
    """From the submitted plan's cost down to the best plan's, one step for each part of the gap.

    Parameters
    ----------
    review : Review
        Of a plan that was priced.
    """
    assert review.submitted is not None and review.best is not None
    decisions, finer, other = review.gap().iloc[:, 1]
    level, best_usd = cost_usd(review.submitted), cost_usd(review.best)
    bars = [("Submitted plan", 0.0, level, PALETTE[6])]
    for name, part, colour in (
        ("Breaking the study's rules", other, PALETTE[3]),
        ("Its decisions", decisions, PALETTE[5]),
        ("Finer planning", finer, PALETTE[4]),
    ):
        if abs(part) >= 0.005 or name == "Its decisions":
            bars.append((name, level := level - part, part, colour))
    names, left, width, colours = zip(*bars, ("Best plan", 0.0, best_usd, PALETTE[6]), strict=True)
    scale, label = money_axis(review.sites, "Cost", max(width))
    figure, ax = new_figure(height_in=0.55 + 0.22 * len(names))
    drawn = ax.barh(names, np.divide(width, scale), left=np.divide(left, scale), color=colours)
    ax.bar_label(drawn, [usd(part) for part in width], padding=3, size=8)
    ax.invert_yaxis()
    ax.use_sticky_edges = False
    ax.margins(x=0.16)
    ax.set_xlim(left=0)
    ax.set_xlabel(label)
    return figure


def range_chart(review: Review) -> Figure:
    """What the plan's decisions cost with one input at a time at each end of its range.

    Parameters
    ----------
    review : Review
        From `stress_review`.
    """
    assert review.range is not None
    table, plan = review.range.table, review.reference
    if isinstance(plan, Plan) or plan.settlements.basis != "mvmax":
        values, label = 100 * table["excess_share"], "Cost above the best plan (%)"
    else:
        values = table[review.sites.usd("excess")]
        scale, label = money_axis(review.sites, "Cost above the best plan", values.max())
        values = values / scale
    own, ends = values.iloc[0], table.assign(value=values).iloc[1:].dropna(subset="value")
    inputs = sorted(ends.groupby("input"), key=lambda each: np.ptp([own, *each[1]["value"]]))
    figure, ax = new_figure(height_in=0.9 + 0.22 * len(inputs))
    for row, (name, cases) in enumerate(inputs):
        ax.plot([min(own, *cases["value"]), max(own, *cases["value"])], [row] * 2, c="#999999")
        for case, value in cases[["case", "value"]].to_numpy():
            lesser = value < (own if len(cases) == 1 else cases["value"].mean())
            lesser |= (
                len(cases) > 1 and np.ptp(cases["value"]) == 0 and case == cases["case"].iloc[0]
            )
            ax.plot(value, row, "o", ms=4.5, color=PALETTE[4 if lesser else 5])
            ax.annotate(
                case.removeprefix(f"{name} ").removeprefix("of "),
                (value, row),
                (-6 if lesser else 6, 0),
                bbox={"color": "white", "pad": 0.5},
                textcoords="offset points",
                ha="right" if lesser else "left",
                va="center",
                size=7.5,
            )
    ax.axvline(own, color="#333333", lw=0.8)
    ax.annotate(
        "Our assumptions",
        (own, 1),
        xycoords=("data", "axes fraction"),
        ha="center",
        size=8,
        va="bottom",
    )
    ax.margins(x=0.28, y=0.5 / max(len(inputs) - 1, 1))
    ax.set(xlabel=label, yticks=range(len(inputs)), yticklabels=[name for name, _ in inputs])
    return figure

"""Charts and maps of a plan under uncertainty."""

import numpy as np
from matplotlib.figure import Figure

from workbench.planning.analysis.sharing import cost_usd
from workbench.planning.analysis.uncertainty import COSTLY, FIRM, NEAR_TIE, Uncertainty
from workbench.planning.assignment import MODES
from workbench.views.review import SiteMaps, mode_label, money_axis, short_name, write_names
from workbench.views.style import PALETTE, new_figure

__all__ = ["cost_spread", "frequency_maps", "tornado_chart", "verdict_map"]

# Classes of a share of draws, each up to its bound, in colours that belong to no mode.
_CLASSES = (
    ("Never", 0.0, "#c4c4c4"),
    ("In up to half the draws", 0.5, "#f1a2c4"),
    ("In most draws", 1 - 1e-9, "#c2378f"),
    ("In every draw", 1.0, "#5b21c9"),
)
VERDICT_COLOURS = {FIRM: "#c4c4c4", NEAR_TIE: "#f1a2c4", COSTLY: "#5b21c9"}


def tornado_chart(result: Uncertainty) -> Figure:
    """The plan's cost with one input at a time at each end of its range."""
    table, today_usd = result.tornado, cost_usd(result.plan)
    scale, label = money_axis(result.sites, "Cost", today_usd)
    figure, ax = new_figure(height_in=1.0 + 0.26 * len(table))
    names = [
        f"{name} (× {low:g} to {high:g})"
        for name, low, high in table[["input", "low_factor", "high_factor"]].to_numpy()
    ]
    rows = np.arange(len(table))
    for end, colour, shift in (("low", PALETTE[4], -0.18), ("high", PALETTE[5], 0.18)):
        change = table[result.sites.usd(f"at_{end}")].to_numpy() - today_usd
        left, text = today_usd / scale, f"{end.capitalize()} end"
        bars = ax.barh(rows + shift, change / scale, 0.36, left=left, color=colour, label=text)
        ax.bar_label(bars, [f"{c / (today_usd or 1):+z.1%}" for c in change], padding=2, size=7)
    ax.axvline(today_usd / scale, color="#333333", lw=0.8, label="Our forecast")
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.set(xlabel=label, yticks=rows, yticklabels=names, ylim=(len(rows) - 0.4, -0.6))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def cost_spread(result: Uncertainty) -> Figure:
    """How cost is spread over the draws, and the regret in each."""
    draws, column = result.draws, result.sites.usd
    scale, label = money_axis(result.sites, "Cost", draws[column("replanned")].max())
    kept = bool(result.regret_usd.notna().any())  # else today's plan breaks the cap in every draw
    figure, axes = new_figure(1, 1 + kept, height_in=3, squeeze=False)
    left, right = axes[0, 0], axes[0, -1]
    for name, text, colour in (
        ("kept", "Recommended plan kept", PALETTE[5]),
        ("replanned", "Planned anew", PALETTE[6]),
    ):
        usd = np.sort(draws[column(name)].dropna()) / scale
        if len(usd):
            share = 100 * np.arange(len(usd) + 1) / len(draws)
            left.step([usd[0], *usd], share, where="post", color=colour, label=text)
    left.axvline(cost_usd(result.plan) / scale, color="#333333", ls=":", label="Our forecast")
    left.set(xlabel=label, ylabel="Draws that cost no more (%)", ylim=(0, 102))
    figure.legend(loc="outside lower center", ncols=3)
    if not kept:
        return figure
    driver = "demand" if "demand" in result.inputs else "line"
    regret_usd = result.regret_usd
    scale, label = money_axis(result.sites, "Regret", regret_usd.max())
    right.scatter(draws[f"{driver}_factor"], regret_usd / scale, s=16, color=PALETTE[5], lw=0)
    name = "Demand" if driver == "demand" else "Line cost"
    right.set(xlabel=f"{name} (times the forecast)", ylabel=label.replace(" (", "\n("))
    right.update_datalim([(1, 0)])  # so that the axis of regret shows zero
    return figure


def share_classes(share: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    """The label, colour and members of each class of a share of draws."""
    place = np.searchsorted([bound for _, bound, _ in _CLASSES], share)
    return [(label, colour, place == i) for i, (label, _, colour) in enumerate(_CLASSES)]


def frequency_maps(result: Uncertainty) -> Figure:
    """How often each place gets each mode, and how often it loses today's."""
    sites = result.sites
    shares = {mode_label(result.plan, m): result.frequency[:, i] for i, m in enumerate(MODES)}
    shares["Another mode than recommended"] = 1 - result.agreement
    maps = SiteMaps(result.plan, sites, len(shares))
    for ax, (title, share) in zip(maps.axes, shares.items(), strict=True):
        for label, colour, rows in share_classes(share):
            maps.dots(ax, rows & sites.open, colour, label, 1.3)
        ax.set_title(title)
    return maps.finished()


def verdict_map(result: Uncertainty, named: int = 6) -> Figure:
    """Where today's mode is firm, a near tie, or costly if the forecast is wrong.

    Parameters
    ----------
    result : Uncertainty
    named : int
        How many of the places of greatest regret are named.
    """
    sites, verdict = result.sites, result.verdict
    maps = SiteMaps(result.plan, sites, 1)
    for kind, colour in VERDICT_COLOURS.items():
        maps.dots(maps.axes[0], sites.open & (verdict == kind), colour, kind.capitalize(), 1.3)
    write_names(maps.axes[0], *doubt_labels(result, named))
    return maps.finished(height_in=4.0)


def doubt_labels(result: Uncertainty, most: int) -> tuple[list[str], np.ndarray]:
    """The names and centres of the places where a wrong forecast would cost most."""
    table = result.doubtful()
    table = table[table["verdict"] == COSTLY].head(most)
    return [*map(short_name, table["place"])], table[["x_m", "y_m"]].to_numpy(float)

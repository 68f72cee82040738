"""Maps and charts of a roll-out."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from workbench.planning.assignment import MODES
from workbench.planning.rollout import Programme, Rollout
from workbench.views.plans import (
    MV_COLOUR,
    district_panels,
    dot_size,
    map_legend,
    mode_legend,
    spans,
)
from workbench.views.style import MODE_COLOURS, MODE_LABELS, new_figure

__all__ = ["access_curves", "load_forecast", "programme_bars", "revenue_and_cost", "year_maps"]

ORDER_LABELS = {
    "per_dollar": "connections per dollar",
    "castalia": "Castalia's score",
    "sofreco": "Sofreco's ranking",
}
DENSIFICATION, REINFORCEMENT = "Grid, from an existing transformer", "Upgrades to the existing grid"
WAITING = "Not yet connected"
_INK, _GRID = "#222222", MODE_COLOURS["grid"]
# Not the modes' colours, since every order builds every mode.
_STYLES = ((_INK, "-"), ("#D55E00", "--"), ("#CC79A7", "-."))


def access_curves(rollout: Rollout) -> Figure:
    """The share of households with access by each year's end, under each order."""
    figure, ax = new_figure(height_in=3.2)
    for (name, programme), (colour, dashes) in zip(rollout.items(), _STYLES, strict=True):
        table, label = programme.table(), ORDER_LABELS[name].capitalize()
        ax.plot(
            table["year"], 100 * table["access_share"], dashes, c=colour, label=label, marker="."
        )
    target_pct = 100 * rollout.settings.access_target
    mark = {"ms": 13, "mfc": "none", "c": "#555555", "clip_on": False}
    ax.plot(rollout.target_year, target_pct, "o", label=f"Target of {target_pct:.0f}%", **mark)
    _by_year(ax, f"Households {access_words(rollout)} (%)")
    ax.set_ylim(0, 103)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def programme_bars(programme: Programme) -> Figure:
    """Each year's connections and investment, by mode, with the budget and escalation."""
    table = programme.table()
    scale, unit = _money_unit(table["escalated_usd"].max())
    figure, (left, right) = new_figure(1, 2, height_in=3.1)
    for ax, column, divisor in ((left, "connections", 1), (right, "investment_usd", scale)):
        densified = table[f"densification_{column}"]
        reinforced = table["reinforcement_investment_usd"] * (ax is right)
        parts = [
            (DENSIFICATION, densified, "#7FB8D8"),
            (MODE_LABELS["grid"], table[f"grid_{column}"] - densified - reinforced, _GRID),
            (REINFORCEMENT, reinforced, "#003B5C"),
            *((MODE_LABELS[m], table[f"{m}_{column}"], MODE_COLOURS[m]) for m in MODES[1:]),
        ]
        below = np.zeros(len(table))
        for label, values, colour in parts:
            if (values > 1e-6).any():
                height, named = values.to_numpy() / divisor, ax is left or label == REINFORCEMENT
                ax.bar(table["year"], height, bottom=below, color=colour, label=label * named)
                below += height
    right.plot(
        table["year"], table["escalated_usd"] / scale, "o", c=_INK, ms=3, label="With price rises"
    )
    # A budget far above what is spent would flatten the bars.
    budget = table["budget_usd"].where(table["budget_usd"] < 3 * table["investment_usd"].max())
    if budget.notna().any():
        ends = table["year"] - 0.5, table["year"] + 0.5
        right.hlines(budget / scale, *ends, colors=_INK, lw=0.9, label="Budget")
    left.use_sticky_edges = right.use_sticky_edges = False
    _by_year(left, "New connections")
    _by_year(right, f"Investment ({unit})")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def year_maps(programme: Programme, panels: int = 4) -> Figure:
    """Who is connected, and which MV is built, at the end of a few years."""
    plan, table = programme.rollout.plan, programme.table().set_index("year")
    district, connected = plan.district, programme.consumer_year
    active = table.index[table["new_connections"] > 0]
    active = active if len(active) else table.index[:1]
    # Evenly spaced in connections made, since the last years hold only a few fill-ins.
    made = table.loc[active, "new_connections"].cumsum().to_numpy()
    places = np.searchsorted(made, made[-1] * np.linspace(0, 1, panels))
    years = active[np.unique(places)]
    figure, axes = district_panels(district, len(years))
    figure.set_figheight(figure.get_figheight() + 0.4)  # for a legend of three rows
    (x, y), size = district.consumers.xy.T, dot_size(district, len(years))
    for ax, year in zip(axes, years, strict=True):
        ax.scatter(
            x[connected > year],
            y[connected > year],
            s=size,
            color=MODE_COLOURS["unserved"],
            lw=0,
            zorder=2,
        )
        for code in reversed(range(len(MODES))):
            rows = (connected <= year) & (plan.assignment.mode == code)
            ax.scatter(x[rows], y[rows], s=size, color=MODE_COLOURS[MODES[code]], lw=0, zorder=2)
        lines = LineCollection(list(built_mv(programme, year)), colors=MV_COLOUR, linewidths=0.6)
        ax.add_collection(lines, autolim=False).set_zorder(3)
        ax.set_title(f"End of {year_name(year)}: {table.at[year, 'connected_share']:.0%} connected")
    handles = [
        *mode_legend(),
        Line2D([], [], ls="", marker="o", ms=5, color=MODE_COLOURS["unserved"], label=WAITING),
        Line2D([], [], color=MV_COLOUR, lw=1, label="New MV"),
    ]
    map_legend(figure, district, handles)
    return figure


def load_forecast(programme: Programme) -> Figure:
    """The new grid consumers' peak under both forecasts, with the design and any cap."""
    table, (figure, ax) = programme.load(), new_figure(height_in=2.8)
    for column, label, (colour, dashes) in zip(
        ("admd_peak_kw", "types_peak_kw"),
        ("If homes grow to their full load", "If homes stay at the planned demand"),
        _STYLES,
        strict=False,
    ):
        ax.plot(table["year"], table[column], dashes, c=colour, label=label)
    ax.plot(
        table["year"], table["design_kw"], c=_GRID, lw=1, label="What the networks are designed for"
    )
    if "cap_kw" in table:
        ax.step(table["year"], table["cap_kw"], ":", where="mid", c="#555555", label="Cap")
    _by_year(ax, "New peak load on the grid (kW)")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def revenue_and_cost(programme: Programme) -> Figure:
    """A panel a mode: yearly cost and revenue, with the subsidy between them."""
    accounts = programme.accounts()
    scale, unit = _money_unit(accounts[["cost_usd", "revenue_usd"]].to_numpy().max())
    built = accounts.groupby("mode")["cost_usd"].transform("max") > 0
    modes = (accounts[built] if built.any() else accounts).groupby("mode", sort=False)
    figure, axes = new_figure(1, len(modes), height_in=2.8, squeeze=False)
    for ax, (mode, table) in zip(axes[0], modes, strict=True):
        year, cost, revenue = table["year"], table["cost_usd"] / scale, table["revenue_usd"] / scale
        ax.plot(year, cost, c=_INK, label="Cost")
        ax.plot(year, revenue, "--", c=_INK, label="Revenue")
        ax.fill_between(
            year, revenue, cost, cost > revenue, interpolate=True, fc="#cccccc", label="Subsidy"
        )
        ax.set_title(MODE_LABELS[str(mode)])
        ax.update_datalim([(year.iloc[0], 0)])  # so that the margin above is of the whole axis
    for ax in axes[0]:
        _by_year(ax, f"Yearly amount ({unit})" if ax is axes[0, 0] else "", ticks=4)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def built_mv(programme: Programme, year: float) -> np.ndarray:
    """The two ends of each MV line that is finished by a year's end."""
    plan = programme.rollout.plan
    return np.concatenate(
        [
            spans(network, mv=True)[built[network.is_mv & (network.parent >= 0)] <= year]
            for network, built in zip(
                (plan.grid, plan.minigrids.network), programme.line_years, strict=True
            )
        ]
    )


def access_words(rollout: Rollout) -> str:
    """What a household must be to count, such as "at tier 2 or above"."""
    tier = rollout.plan.district.offgrid.settings.access_tier
    return "connected" if tier == 0 else "at tier 5" if tier == 5 else f"at tier {tier} or above"


def year_name(year: float) -> str:
    return f"{year:.0f}" if year >= 1000 else f"year {year:.0f}"


def _money_unit(most_usd: float) -> tuple[float, str]:
    if most_usd >= 2e6:
        return 1e6, "million USD"
    return (1e3, "thousand USD") if most_usd >= 2e3 else (1, "USD")


def _by_year(ax: Axes, label: str, ticks: int = 8) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))
    ax.set(xlabel="Year", ylabel=label, ylim=(0, None))
    ax.grid(axis="y")

"""Charts of the existing grid under a plan."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator, PercentFormatter

from workbench.planning.analysis.availability import AvailabilitySweep
from workbench.planning.assignment import MODES
from workbench.planning.feeder_tables import profiles
from workbench.planning.plan import Plan
from workbench.views.style import MODE_COLOURS, MODE_LABELS, PALETTE, UPGRADE_COLOUR, new_figure

__all__ = ["availability_split", "profiled_feeders", "voltage_profiles"]

_CASES = {
    "today_pct": ("Today", "#999999"),
    "unreinforced_pct": ("With the plan, not reinforced", PALETTE[1]),
    "planned_pct": ("With the plan", PALETTE[0]),
}


def profiled_feeders(plan: Plan) -> list[str]:
    """The feeders that take new load and have a voltage profile, the most strained first."""
    if plan.on_feeders is None:
        return []
    table, nodes = plan.feeders(), profiles(plan.on_feeders)
    table["drop"] = nodes[nodes["parent"] >= 0].groupby("feeder")["planned_pct"].max()
    table = table[table["drop"].notna() & (table["new_peak_kw"] > 0)]
    return table.sort_values(["reinforcement_usd", "drop"], ascending=False)["feeder"].tolist()


def voltage_profiles(plan: Plan, names: list[str]) -> Figure:
    """Voltage against distance from the source on the named feeders, before and after the plan."""
    if plan.on_feeders is None or not names:
        raise ValueError("Give at least one feeder of `profiled_feeders(plan)`.")
    nodes, listed = profiles(plan.on_feeders), plan.on_feeders.existing.feeders
    columns = min(len(names), 3)
    rows, lowest = math.ceil(len(names) / columns), 100 * (1 - plan.district.network.mv_drop_limit)
    figure, grid = new_figure(rows, columns, 0.5 + 1.7 * rows, sharey=True, squeeze=False)
    for ax in grid.flat[len(names) :]:
        ax.remove()
    handles: dict[str, Line2D] = {}
    for ax, name in zip(grid.flat, names, strict=False):
        number = listed["name"].tolist().index(name)
        handles |= _profile(ax, nodes, (nodes["feeder"] == number) & (nodes["parent"] >= 0))
        handles["Limit"] = ax.axhline(lowest, color=PALETTE[5], lw=0.9, ls="--")
        source = "assumed source" if listed["unchecked"][number] else "substation"
        ax.set(title=name if len(name) < 32 else f"{name[:30]}…", xlabel=f"km from its {source}")
        ax.autoscale_view()
    for ax in grid[:, 0]:
        ax.set_ylabel("Voltage (% of nominal)")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=5)
    return figure


def _profile(ax: Axes, nodes: pd.DataFrame, own: pd.Series) -> dict[str, Line2D]:
    ends, handles = nodes[own], {}
    starts, boosted = nodes.loc[ends["parent"]], ends[ends["regulator_kva"] > 0]
    for case, (label, colour) in _CASES.items():
        if case == "unreinforced_pct" and np.allclose(ends[case], ends["planned_pct"], atol=0.01):
            continue
        first = starts[case].mask((starts["regulator_kva"] > 0) & (case == "planned_pct"), 0)
        km = np.column_stack([starts["distance_km"], ends["distance_km"]])
        volts = 100 - np.column_stack([first, ends[case]])
        shown = np.isfinite(volts).all(axis=1) & ~(ends["is_new"] & (case == "today_pct"))
        if shown.any():
            spans = np.stack([km, volts], axis=2)[shown]
            ax.add_collection(LineCollection(list(spans), colors=colour, capstyle="round", lw=1.2))
            handles[label] = Line2D([], [], color=colour, lw=1.2)
    if len(boosted):
        ax.vlines(boosted["distance_km"], 100 - boosted["planned_pct"], 100, UPGRADE_COLOUR, lw=1.2)
        handles["Regulator"] = Line2D([], [], color=UPGRADE_COLOUR, lw=1.2)
    return handles


def availability_split(sweep: AvailabilitySweep) -> Figure:
    """The share of consumers in each mode, against the share of the time that feeders are live."""
    figure, ax = new_figure(height_in=2.2)
    level = sweep.table["availability"].to_numpy()
    counts = sweep.table[[f"{mode}_consumers" for mode in MODES]].to_numpy().T
    labels, colours = ([table[mode] for mode in MODES] for table in (MODE_LABELS, MODE_COLOURS))
    ax.stackplot(level, counts / counts.sum(axis=0), labels=labels, colors=colours, alpha=0.85)
    ax.plot(level, counts[0] / counts.sum(axis=0), "o", ms=3, color="k", zorder=4)
    ax.axvline(sweep.present, color="k", lw=1, label=f"This study: {sweep.present:.0%}")
    if np.isfinite(sweep.tipping):
        ax.axvline(sweep.tipping, color="k", lw=1, ls="--", label=f"Tips at {sweep.tipping:.0%}")
    ax.set_xlim(min(level[0], 0.99), 1)
    ax.set(ylim=(0, 1), xlabel="Share of the time that feeders are live", ylabel="Consumers")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))
    ax.xaxis.set_major_locator(MultipleLocator(0.05 if level[0] < 0.86 else 0.02))
    figure.legend(loc="outside right center")
    return figure

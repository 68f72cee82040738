"""Chapter 03's page of design checks: how near a plan's networks come to their limits."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.network.networks import TRANSFORMER, Networks
from workbench.network.rules import kw_per_kva
from workbench.planning.plan import Plan
from workbench.views.style import MODE_COLOURS, MODE_LABELS, new_figure, usd

__all__ = ["checks_figure", "checks_finding", "describe_limits", "has_networks"]

_BINS = 20
_FAR_FROM_PRACTICE = 1.5  # times the dearest published connection, or the cheapest over this


def has_networks(plan: Plan) -> bool:
    """Whether the plan wires anyone, so that there is something to check."""
    return bool(_networks(plan))


def _networks(plan: Plan) -> dict[str, Networks]:
    both = {"grid": plan.grid, "minigrid": plan.minigrids.network}
    return {mode: network for mode, network in both.items() if len(network)}


def _measures(network: Networks) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each measure's values, and how many consumers or transformers each value stands for."""
    nodes, sites = network.consumer_node, network.kind == TRANSFORMER
    consumers, kva = network.households[nodes], network.flow_kw / network.power_factor
    loading_pct = 100 * kva[sites] / network.transformer_kva[sites]
    return {
        "reach": (network.lv_reach_m, consumers),
        "drop": (network.design_drop_pct[nodes], consumers),
        "fault": (network.fault_a, consumers),
        "loading": (loading_pct, network.transformer_units[sites]),
    }


def checks_figure(plan: Plan) -> Figure:
    """Reach, voltage drop, fault current and transformer loading, each with its limit."""
    settings = plan.district.network
    found = {mode: _measures(network) for mode, network in _networks(plan).items()}
    most_pct = 100 * kw_per_kva(settings) / settings.power_factor
    panels = {
        "reach": ("Reach", "From the source (m)", settings.lv_reach_m),
        "drop": ("Voltage drop", "At design load (%)", 100 * settings.lv_drop_limit),
        "fault": ("Fault current", "Phase to neutral (A)", None),
        "loading": ("Loading", "Of the rating (%)", most_pct),
    }
    figure, axes = new_figure(1, len(panels), height_in=2.1)
    for ax, (name, (title, label, limit)) in zip(axes, panels.items(), strict=True):
        values, weights = zip(*(measures[name] for measures in found.values()), strict=True)
        every = np.concatenate(values)
        ax.set_title(title)
        if not len(every):
            ax.text(0.5, 0.5, "No new transformers", ha="center", transform=ax.transAxes)
            ax.set_axis_off()
            continue
        if limit is None:  # a few homes beside a transformer would stretch the axis
            top = max(float(np.quantile(every, 0.95)), 1.0)
            label += "\nLast bar: that or more"
        elif limit > 3 * every.max() + 1000:  # a rule that is set wide
            top, limit = max(every.max(), 1.0), None
        else:
            top = limit
        ax.hist(
            [np.minimum(each, top) for each in values],
            np.linspace(0, top, _BINS + 1),
            weights=weights,
            stacked=True,
            color=[MODE_COLOURS[mode] for mode in found],
            label=[MODE_LABELS[mode] for mode in found],
        )
        if limit is not None:
            ax.axvline(limit, color="#555555", linestyle="--", linewidth=0.9, label="Limit")
        ax.set(xlabel=label, xlim=(0, 1.06 * top))
        ax.locator_params(nbins=4)
        ax.locator_params(axis="y", integer=True)
    axes[0].set_ylabel("Consumers")
    axes[-1].set_ylabel("Transformers")
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def describe_limits(plan: Plan) -> str:
    """The worst case of each check, for a plan that `has_networks`."""
    networks, settings = _networks(plan).values(), plan.district.network
    reach_m = max(network.lv_reach_m.max() for network in networks)
    path_m = max(network.lv_path_m.max() for network in networks)
    drop_pct = max(network.design_drop_pct[network.consumer_node].max() for network in networks)
    fault_a = min(network.fault_a.min() for network in networks)
    text = (
        f"The farthest consumer is {reach_m:,.0f} m from a transformer or generator, and the "
        f"longest low-voltage (LV) path is {path_m:,.0f} m. The greatest LV voltage drop at design "
        f"load is {drop_pct:.1f}%. The weakest fault draws {fault_a:,.0f} A"
    )
    if settings.fault_fuse_ratio:
        text += f", and every fault draws at least {settings.fault_fuse_ratio:g} times its fuse"
    if not settings.household_design_kw:
        return f"{text}."
    return (
        f"{text}. Lines and transformers are sized for at least "
        f"{1000 * settings.household_design_kw:,.0f} W a home, and for more in small groups."
    )


def checks_finding(checks: pd.DataFrame, costs: pd.DataFrame) -> tuple[str, str]:
    """The plan beside practice, from `design_checks` and `practice_costs`, and what to do."""
    own = checks["network"].str.startswith("This plan")
    first, published = checks.iloc[0], checks.loc[~own, "investment_usd_per_connection"]
    each_usd, low, high = first["investment_usd_per_connection"], published.min(), published.max()
    on_grid = first["network"].endswith(" grid")
    text = (
        f"A grid connection needs {usd(each_usd)} of investment; published programmes paid or "
        f"planned {usd(low)} to {usd(high)}."
        if on_grid
        else f"A mini-grid's network needs {usd(each_usd)} of investment for each connection."
    )
    if on_grid:
        built_m = checks.loc[~own, "mv_m_per_connection"].max()
        text += f" It takes {first['mv_m_per_connection']:,.1f} m of medium-voltage line, where "
        text += f"a published programme built {built_m:.0f} m."
    if len(costs):
        text += f" The rules of practice make up {costs['yearly_cost_share'].iloc[-1]:.0%} of the "
        text += "plan's yearly cost."
    if on_grid and each_usd > _FAR_FROM_PRACTICE * high:
        return text, "That is dear. Check the line prices and the demand that justifies it."
    if on_grid and each_usd < low / _FAR_FROM_PRACTICE:
        return text, "That is cheap. Check the prices against recent tenders before budgeting."
    return text, "Have the utility confirm the limits and prices before lines are surveyed."

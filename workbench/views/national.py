"""Charts of the national expansion plans."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from pyproj import CRS, Transformer

from workbench.national import Comparison, Country, Solution
from workbench.views.maps import base_map
from workbench.views.national_text import POLICY_LABELS
from workbench.views.style import PALETTE, new_figure

__all__ = ["cost_by_target", "day_dispatch", "emissions_and_prices", "sources", "transmission_map"]

_USUAL = {
    "hydro": PALETTE[0],
    "solar": PALETTE[1],
    "bio": PALETTE[2],
    "geo": PALETTE[3],
    "wind": PALETTE[4],
    "gas": PALETTE[5],
    "methane": PALETTE[5],
    "diesel": PALETTE[6],
    "fuel": PALETTE[6],
    "peat": "#6b4423",
    "coal": "#6b4423",
}
SHOWN_MW = 0.05  # less than this is not drawn


def cost_by_target(comparison: Comparison) -> Figure:
    """Each policy's cost against its target year, and what it adds to the national policy."""
    cases = comparison.cases()
    compared = cases["added_share"].notna().any() and cases["policy"].nunique() > 1
    figure, axes = new_figure(1, 1 + compared, height_in=3, squeeze=False)
    scale, unit = (1e9, "billion") if cases["discounted_cost_usd"].max() > 2e9 else (1e6, "million")
    for i, (policy, label) in enumerate(POLICY_LABELS.items()):
        rows = cases[cases["policy"] == policy]
        if rows["discounted_cost_usd"].notna().any():
            look = {"color": PALETTE[i], "marker": "osD^"[i], "markersize": 4}
            years = rows["full_access_year"]
            axes[0, 0].plot(years, rows["discounted_cost_usd"] / scale, label=label, **look)
            if compared:
                axes[0, 1].plot(years, rows["added_share"], **look)
    axes[0, 0].set(title="Cost", ylabel=f"Discounted cost ({unit} USD)", ylim=(0, None))
    axes[0, 0].set_ylim(top=1.06 * cases["discounted_cost_usd"].max() / scale or 1)
    if compared:
        axes[0, 1].set(title="What fairness adds", ylabel="Above the national policy")
        axes[0, 1].yaxis.set_major_formatter(
            PercentFormatter(1, decimals=None if cases["added_share"].max() < 0.01 else 1)
        )
    for ax in axes[0]:
        _year_axis(ax, np.unique(cases["full_access_year"]), "Year of full access")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def sources(solution: Solution) -> Figure:
    """Capacity and output by generator type. Distributed types are hatched."""
    table = solution.by_source()
    figure, axes = new_figure(1, 2, height_in=3.6)
    years = solution.timeline.years
    width = 0.8 * np.diff(years).min(initial=6)
    for ax, column, title, label in zip(
        axes,
        ("capacity_mw", "output_gwh"),
        ("Capacity", "Output"),
        ("MW", "GWh a year"),
        strict=True,
    ):
        below = np.zeros(len(years))
        for name, look in _looks(solution).items():
            values = table.loc[table["generator"] == name, column].to_numpy()
            ax.bar(years, values, width, below, label=name if ax is axes[0] else None, **look)
            below = below + values
        ax.set(title=title, ylabel=label, ylim=(0, 1.05 * below.max() or 1))
        _year_axis(ax, years)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def day_dispatch(solution: Solution) -> Figure:
    """The representative day of the target year and of the last."""
    years = solution.timeline.years
    shown = sorted({min(solution.case.full_access_year, years[-1]), years[-1]})
    figure, axes = new_figure(1, len(shown), height_in=3.6, sharey=True, squeeze=False)
    table, edges = solution.dispatch(), np.arange(25)
    for ax, year in zip(axes[0], shown, strict=True):
        below, first = np.zeros(24), bool(year == shown[0])
        day = table[table["year"] == year]
        for name, look in _looks(solution).items():
            above = below + day.loc[day["generator"] == name, "supply_mw"].to_numpy()
            ax.stairs(above, edges, baseline=below, fill=True, label=name * first, **look)
            below = above
        demand = solution.country.demand_mw[year - solution.country.years[0]].sum(axis=(1, 2))
        ax.plot(edges[:-1] + 0.5, demand, color="black", label="Demand, before losses" * first)
        ax.set(title=str(year), xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 6))
    axes[0, 0].set(ylabel="MW", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def transmission_map(solution: Solution) -> Figure:
    """The last year's corridors, as given and as added, and each region's central capacity."""
    country = solution.country
    _, xy, bounds = region_places(country)
    figure, ax = new_figure(height_in=5.6)
    base_map(ax, None, bounds)
    lines = corridor_capacity(solution)
    largest = max(lines[["given_mw", "added_mw"]].max(axis=None), SHOWN_MW) if len(lines) else 1
    keys = []
    for column, label, colour in (
        ("given_mw", "Standing", "#b0b0b0"),
        ("added_mw", "Added", PALETTE[5]),
    ):
        rows = lines[lines[column] > SHOWN_MW]
        for row in rows.itertuples():
            width = 0.5 + 4.5 * (getattr(row, column) / largest) ** 0.5
            ends = xy[[row.from_region, row.to_region]]
            ax.plot(*ends.T, color=colour, lw=width, zorder=2 - width / 10)  # the thinner on top
        for mw in sorted({f"{v:.2g}" for v in rows[column].quantile([0, 1]).dropna()}, key=float):
            width = 0.5 + 4.5 * (float(mw) / largest) ** 0.5
            keys.append(Line2D([], [], color=colour, lw=width, label=f"{label}, {float(mw):,g} MW"))
    central = country.generators["central"].to_numpy()
    mw = solution.decisions.capacity_mw[-1][..., central].sum(axis=(1, 2))
    ax.scatter(*xy.T, s=8, color="#333333", zorder=3)
    if mw.max() > SHOWN_MW:
        ax.scatter(*xy.T, s=400 * mw / mw.max(), color=PALETTE[0], alpha=0.55, lw=0, zorder=2.5)
        look: dict[str, Any] = {"ls": "", "marker": "o", "ms": 20, "mew": 0, "alpha": 0.55}
        label = f"Central plants, {float(f'{mw.max():.3g}'):,g} MW"
        keys.append(Line2D([], [], color=PALETTE[0], label=label, **look))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=3, borderpad=1)
    figure.draw_without_rendering()  # so that the names can be measured
    _name_regions(ax, xy, country.regions["name"], np.argsort(-mw, kind="stable"))
    return figure


def emissions_and_prices(solution: Solution, capped: Solution | None = None) -> Figure:
    """Emissions, and the shadow prices of access and of CO₂, beside those of a `capped` plan."""
    plans = {"Main case": solution.by_year()}
    if capped is not None:
        plans["CO₂ held level"] = capped.by_year()
    panels = [
        ("co2_t", 1e-3, "Emissions", "Thousand t CO₂ a year"),
        ("access_usd_per_mwh", 1, "Price of access", "USD/MWh"),
        ("co2_usd_per_t", 1, "Price of CO₂", "USD/t"),
    ]
    panels = [
        panel
        for panel in panels
        if panel[0] == "access_usd_per_mwh" or any(t[panel[0]].max() > 1e-3 for t in plans.values())
    ]
    figure, axes = new_figure(1, len(panels), height_in=2.7, squeeze=False)
    for ax, (column, scale, title, unit) in zip(axes[0], panels, strict=True):
        for i, (label, table) in enumerate(plans.items()):
            values = table[column] * scale
            ax.plot(table["year"], values, "os"[i] + "-", ms=3, label=label * (ax is axes[0, 0]))
        ax.set(title=title, ylabel=unit)
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        _year_axis(ax, solution.timeline.years, most=4)
    if capped is not None:
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def region_places(country: Country) -> tuple[CRS, np.ndarray, tuple[float, float, float, float]]:
    """A projection about the country's middle, the regions' centres in it, and a map's bounds."""
    lon, lat = country.regions["lon"].to_numpy(), country.regions["lat"].to_numpy()
    crs = CRS(proj="aeqd", lon_0=float(np.sort(lon)[len(lon) // 2]), lat_0=float(lat.mean()))
    xy = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))
    extent = np.ptp(xy, axis=0)
    margin = np.maximum(0.09 * extent.max(), 0.3 * extent.max() - extent / 2).clip(1000)
    (west, south), (east, north) = xy.min(axis=0) - margin, xy.max(axis=0) + margin
    return crs, xy, (west, south, east, north)


def corridor_capacity(solution: Solution) -> pd.DataFrame:
    """Each corridor's last capacity, all line types together."""
    added = solution.decisions.line_built_mw.sum(axis=(0, 2))
    given = solution.decisions.line_mw[-1].sum(axis=1) - added
    return solution.country.corridors.assign(given_mw=given, added_mw=added)


def _name_regions(ax: Axes, xy: np.ndarray, names: pd.Series, order: np.ndarray) -> None:
    """Names above or below their regions, in `order`, leaving out any that would collide."""
    taken: list[Any] = []
    back = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for i in order[:80]:
        for rise in (5, -10):
            text = ax.annotate(
                names.iloc[i], xy[i], (0, rise), textcoords="offset points", ha="center",
                fontsize=6.5, bbox=back, in_layout=False,
            )  # fmt: skip
            box = text.get_window_extent().padded(1)
            if not any(box.overlaps(other) for other in taken):
                taken.append(box)
                break
            text.remove()


def _looks(solution: Solution) -> dict[str, dict[str, Any]]:
    """How to draw each generator type that the plan has: a hue for each resource, in tints."""
    kinds = solution.country.generators
    present = solution.decisions.capacity_mw.sum(axis=(1, 2)).max(axis=0)
    hues = {
        resource: next((hue for word, hue in _USUAL.items() if word in resource), "")
        for resource in kinds["resource"]
    }
    spare = [hue for hue in PALETTE if hue not in hues.values()] or list(PALETTE)
    for i, resource in enumerate([resource for resource, hue in hues.items() if not hue]):
        hues[resource] = spare[i % len(spare)]
    hue = kinds["resource"].map(hues)
    shown = pd.Series(present > 1e-4 * present.max())
    tint = 1 - 0.6 ** (shown.groupby(hue).cumsum() - 1)
    return {
        kind.name: {
            "facecolor": np.add(to_rgb(hue[i]), tint[i] * (1 - np.array(to_rgb(hue[i])))),
            "hatch": None if kind.central else "///",
            "edgecolor": "white",
            "linewidth": 0,
        }
        for i, kind in enumerate(kinds.itertuples())
        if shown[i]
    }


def _year_axis(ax: Axes, years: np.ndarray, label: str = "Year", most: int = 8) -> None:
    if len(years) <= most and np.diff(years).min(initial=99) * (most + 1) >= np.ptp(years):
        ax.set_xticks(years)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(most - 1, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel(label)
    ax.grid(axis="y")

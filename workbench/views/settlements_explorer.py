"""Move prices or demand, and see each settlement-level method plan again."""

from collections.abc import Mapping
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np

from workbench.settlements.methods import METHODS, compare_plans, plan_settlements
from workbench.settlements.plan import SettlementPlan
from workbench.study import Study
from workbench.study.inputs.settlements import mv_prices, read_settlements, reprice_settlements
from workbench.views import settlements as maps
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.settlements_text import describe_gap
from workbench.views.style import usd

__all__ = ["SettlementExplorer"]

_PRICES = ("finance", "generation", "network", "planning", "settlements")


class SettlementExplorer(Explorer):
    """`method` picks the plan on the map; a click on a settlement shows its costs.

    `plans`, if the study's have been made already, saves making them and their routes again. After
    a change, the optimum is proved only while `method` is `exact`.
    """

    def __init__(self, study: Study, plans: Mapping[str, SettlementPlan] | None = None) -> None:
        super().__init__(study, "Explore the settlement plans")
        plans = plans or plan_settlements(read_settlements(study))
        self._read = settlements = next(iter(plans.values())).settlements
        self._priced, self._priced_for = settlements, _prices(study)
        self._rows: dict[str, np.ndarray] = {}
        self.plans, self._table = dict(plans), compare_plans(plans)
        self.method = self.control(
            widgets.ToggleButtons(options=METHODS, value="search", style={"button_width": "90px"})
        )
        price_usd = mv_prices(study)[0] / study.settings.network.mv_price_factor
        self.slider("network.mv_price_factor", f"MV price, × {price_usd:,.0f} USD/km", 0.1, 3, 0.05)
        if settlements.basis != "mvmax":
            self.slider("finance.discount_rate", "Discount rate", 0, 0.2, 0.01)
        if settlements.communities is not None:
            self.slider("generation.demand_factor", "Demand factor", 0.25, 6, 0.25)
            self.slider("generation.diesel_usd_per_litre", "Diesel (USD/litre)", 0.4, 3, 0.05)
            self.slider("planning.grid_usd_per_kwh", "Grid energy (USD/kWh)", 0.02, 0.5, 0.01)
        self.detail = widgets.HTML()  # a Label would read two dollar signs as a formula
        self.map = OfflineMap(
            settlements.crs, maps.map_bounds(settlements), settlements.links.surface
        )
        self.map.on_pick(self._picked)
        self.refresh()

    def render(self, study: Study) -> list[Any]:
        if _prices(study) != self._priced_for:
            self._priced, self._priced_for = reprice_settlements(self._read, study), _prices(study)
            self.plans = {}
        wanted = [name for name in METHODS if name != "exact" or name == self.method.value]
        if not self.plans.keys() >= set(wanted):
            self.progress(f"Planning {len(self._read):,} settlements…")
            self.plans = plan_settlements(self._priced, wanted)
            self._table = compare_plans(self.plans)
        self._draw(self.plans[self.method.value])
        self.detail.value = "Click a settlement for its costs."
        return [describe_gap(self.plans), self._table, self.map, self.detail]

    def _draw(self, plan: SettlementPlan) -> None:
        xy, (lines, points) = self._read.xy, maps.existing_grid(self._read)
        size_px = int(np.clip(200 / np.sqrt(len(xy)), 3, 11))
        islands = np.flatnonzero(plan.table["island"])
        layers = {maps.ISLAND: (maps.ISLAND_COLOUR, islands), **maps.groups(plan)}
        self._rows = {label: rows for label, (_, rows) in layers.items()}
        with self.map.batch():
            self.map.lines("Existing grid", lines, EXISTING_COLOUR, 2)
            self.map.points("Existing grid point", points, EXISTING_COLOUR, 10)
            self.map.lines("New MV", plan.lines().geometry.dropna().to_numpy(), MV_COLOUR)
            for label, (colour, rows) in layers.items():
                self.map.points(label, xy[rows], colour, size_px + 5 * (label == maps.ISLAND))

    def _picked(self, layer: str, place: int) -> None:
        if layer not in self._rows:
            return
        plan, row = self.plans[self.method.value], self._rows[layer][place]
        given, chosen = plan.settlements.table.iloc[row], plan.table.iloc[row]
        text = f"{given['name'] or 'Settlement'} ({given['id']}): {layer.lower()}."
        if not given["connected"]:
            text += f" MVmax {chosen['mvmax_km']:,.2f} km."
            if chosen["mode"] == "grid":
                text += f" Link {chosen['link_km']:,.2f} km, {usd(chosen['link_usd'])}."
            if plan.settlements.basis != "mvmax":
                modes = {"grid": "Grid", "minigrid": "Mini-grid", "standalone": "Standalone"}
                costs = {name: given[f"{mode}_usd"] for mode, name in modes.items()}
                text += "".join(f" {k} {usd(v)}." for k, v in costs.items() if np.isfinite(v))
        self.detail.value = escape(text, quote=False)


def _prices(study: Study) -> list[Any]:
    return [getattr(study.settings, section) for section in _PRICES]

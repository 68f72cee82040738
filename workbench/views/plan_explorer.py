"""Re-plan a district as demand and prices move, and look into any of its systems."""

from collections.abc import Iterator
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
import shapely

from workbench.planning.analysis.shares import cost_shares
from workbench.planning.assignment import MODES, Infeasible
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import METHODS, Comparison, compare
from workbench.planning.plan import Plan
from workbench.study import Study
from workbench.study.inputs.district import read_district, reprice
from workbench.views.cost_rows import cost_rows
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.maps import bounds_of
from workbench.views.money import shown_currency
from workbench.views.plans import EXISTING_COLOUR, LV_COLOUR, MV_COLOUR, spans
from workbench.views.style import MODE_COLOURS, MODE_LABELS, usd
from workbench.views.tables import NO_MATHS, header, readable

__all__ = ["PlanExplorer"]

_HINT = "Click a consumer or a line to see its system's design and costs."


class PlanExplorer(Explorer):
    """`plans`, if the study's have been made already, saves making them again.

    It compares the methods. To ask why, edit by hand and compare scenarios, use
    `workbench.lab.PlanView`.
    """

    def __init__(self, study: Study, plans: Comparison | None = None) -> None:
        super().__init__(study, "Explore the plan")
        self._district: District = plans.best.district if plans else read_district(study)
        self._evaluator = Evaluator(self._district)
        self._planned = (study.settings, plans) if plans else None
        self._system_at: dict[str, np.ndarray] = {}
        self.plan: Plan | None = None

        district = self._district
        self.map = OfflineMap(district.crs, bounds_of(district.consumers.xy), district.surface)
        self.map.on_pick(self._picked)
        self.details = widgets.HTML(_HINT)
        self.method = self.control(
            widgets.Dropdown(options=METHODS, value="refined", description="Method")
        )
        self.slider("generation.demand_factor", "Demand (times the forecast)", 0.25, 4.0, 0.05)
        self.slider("generation.diesel_usd_per_litre", "Diesel (USD/litre)", 0.5, 3.0, 0.05)
        self.slider("planning.feeder_availability", "Feeder availability", 0.5, 1.0, 0.01)
        self.refresh()

    def render(self, study: Study) -> Iterator[Any]:
        if self._planned is None or self._planned[0] != study.settings:
            self.progress(f"Planning {len(self._district):,} buildings with every method…")
            self._evaluator = Evaluator(reprice(self._district, study), like=self._evaluator)
            self._planned = study.settings, compare(self._evaluator)
        plans = self._planned[1]
        try:
            self.plan = plan = plans[self.method.value]
        except Infeasible as reason:
            self.plan = plan = plans.best
            yield str(reason)
        self._draw(plan)
        yield (
            f"{plan.method} costs {usd(plan.annual_cost_usd)} a year and needs "
            f"{usd(plan.investment_usd)} of investment."
        )
        yield from (self.map, self.details, plans.table().iloc[:, :8])

    def show_system(self, system_id: int) -> None:
        """Outline a system on the map, and list its design and costs."""
        assert self.plan is not None
        plan = self.plan
        row = plan.systems().iloc[[system_id]]
        # Its yearly costs are listed apart, since the table's own columns hold only some of them.
        yearly = [name for name in row if name.endswith("usd_per_year")]
        shown = row.drop(columns=["system_id", "name", "annual_cost_usd", *yearly])
        shown = shown.replace(0, np.nan).dropna(axis=1)
        cells = zip(map(header, shown.columns), readable(shown).rows[0], strict=True)
        currency, shares = shown_currency(), cost_shares(plan)[plan.consumer_system == system_id]
        costs = [(label, amount) for label, _, amount in cost_rows(shares.sum(), currency)]
        table = readable(pd.DataFrame(cells, columns=["item", "value"])).html()
        table += readable(pd.DataFrame(costs, columns=["item", f"{currency.code} a year"])).html()
        title = escape(f"System {system_id}: {row['name'].iloc[0]}")
        self.details.value = (
            f'<div class="jp-RenderedHTMLCommon {NO_MATHS}"><b>{title}</b>{table}</div>'
        )
        members = shapely.multipoints(plan.district.consumers.xy[plan.consumer_system == system_id])
        outline = shapely.buffer(shapely.convex_hull(members), 40, quad_segs=3)
        self.map.lines("Chosen system", [outline], "#CC79A7", 3)

    def _picked(self, layer: str, row: int) -> None:
        if layer in self._system_at:
            self.show_system(int(self._system_at[layer][row]))

    def _draw(self, plan: Plan) -> None:
        district, networks = plan.district, (plan.grid, plan.minigrids.network)
        self.details.value = _HINT
        with self.map.batch():
            for mode, name in enumerate(MODES):
                rows, label = plan.assignment.rows(mode), MODE_LABELS[name]
                self.map.points(label, district.consumers.xy[rows], MODE_COLOURS[name], 3)
                self._system_at[label] = plan.consumer_system[rows]
            for label, mv, colour, width in (
                ("New LV", False, LV_COLOUR, 1),
                ("New MV", True, MV_COLOUR, 2),
            ):
                ends = np.concatenate([spans(network, mv) for network in networks])
                self.map.lines(label, shapely.linestrings(ends), colour, width)
                self._system_at[label] = np.concatenate(
                    [
                        first + n.system[(n.is_mv == mv) & (n.parent >= 0)]
                        for first, n in zip((0, plan.grid.n_systems), networks, strict=True)
                    ]
                )
            self.map.lines("Existing grid", district.grid, EXISTING_COLOUR, 3)
            self.map.points("Substations", district.substation_xy, EXISTING_COLOUR, 9)
            self.map.drop("Chosen system")

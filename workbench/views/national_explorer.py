"""Change the policy, the target or the costs, and see the country re-planned."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as widgets
import numpy as np
import shapely

from workbench.national import Solution, main_case, solve_case
from workbench.national.settings import POLICIES
from workbench.study import Study
from workbench.study.inputs.national import read_national
from workbench.views import national as charts
from workbench.views import national_text as text
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.style import PALETTE, usd
from workbench.views.tables import readable

__all__ = ["NationalExplorer"]


class NationalExplorer(Explorer):
    """Solves the main case alone. `solution` is the plan on show."""

    def __init__(self, study: Study) -> None:
        super().__init__(study, "Explore the national plan")
        self.country = read_national(study)
        self.solution: Solution | None = None
        settings, years = study.settings.national, self.country.years.tolist()
        self.choice("national.policy", "Access policy", POLICIES)
        self.choice("national.start", "Start", ["brownfield", "greenfield"])
        year = main_case(self.country, settings).full_access_year
        target = widgets.IntSlider(
            year, min=years[0], max=max(years[-1], year), continuous_update=False,
            description="Full access by", style={"description_width": "initial"},
        )  # fmt: skip
        self.control(target, "national.full_access_year")
        today_t = self.country.co2_today_t(settings.distribution_efficiency)
        caps = {float(f"{today_t * times:.2g}") for times in (0, 0.5, 1, 2, 4)}
        caps |= {settings.co2_cap_t_per_year or 0}
        # A drop-down whose value is None shows nothing, so no cap is an infinite one.
        self.cap = widgets.Dropdown(
            options=[("None", np.inf), *((f"{t:,.0f} t a year", t) for t in sorted(caps))],
            value=main_case(self.country, settings).co2_cap_t_per_year,
            description="CO₂ cap",
        )
        self.cap.observe(self._cap_changed, "value")
        self.control(self.cap)
        self.slider("national.central_cost_scale", "Central costs ×", 0.25, 2.0, 0.05)
        self.slider("national.distributed_cost_scale", "Distributed costs ×", 0.25, 2.0, 0.05)
        self.slider("finance.discount_rate", "Discount rate", 0.0, 0.2, 0.01)
        salvage = widgets.Checkbox(settings.salvage, description="Salvage value", indent=False)
        self.control(salvage, "national.salvage")

        crs, self._xy, bounds = charts.region_places(self.country)
        self.map = OfflineMap(crs, bounds)
        self.detail = widgets.HTML()
        self.map.on_pick(self.show_region)
        self.refresh()

    def render(self, study: Study) -> Iterator[Any]:
        self.progress("Solving the national model…")
        plan = solve_case(self.country, study.settings.national, study.settings.finance)
        self.solution = plan
        loose = f" Approximate: constraints are missed by up to {plan.largest_violation:.2g} MW."
        yield (
            f"Full access by {plan.case.full_access_year} costs {usd(plan.discounted_cost_usd)}, "
            f"discounted.{text.waiting_text(plan)}{loose * plan.approximate} "
            f"{text.prices_text(plan)}"
        )
        yield charts.sources(plan)
        lines = charts.corridor_capacity(plan)
        ends = self._xy[lines[["from_region", "to_region"]].to_numpy(int)]
        shapes = np.array([shapely.LineString(pair) for pair in ends], object)
        with self.map.batch():
            for name, column, colour, width in (
                ("Standing lines", "given_mw", "#999999", 4),
                ("Added lines", "added_mw", PALETTE[5], 2),
            ):
                self.map.lines(name, shapes[lines[column] > charts.SHOWN_MW], colour, width)
            self.map.points("Regions", self._xy, PALETTE[0], size_px=10)
        self.detail.value = "Click a region for its plants in the last year."
        yield from (text.transmission_text(plan), self.map, self.detail)

    def _cap_changed(self, change: Any) -> None:
        self.overrides["national.co2_cap_t_per_year"] = None if np.isinf(change.new) else change.new

    def show_region(self, layer: str, row: int) -> None:
        """List the plants of the region that was clicked."""
        if layer == "Regions" and self.solution is not None:
            plants = self.solution.plants()
            here = plants["region"] == self.country.regions["name"].iloc[row]
            table = plants[here & (plants["year"] == self.country.years[-1])]
            html = readable(table.drop(columns="built_mw")).html()
            self.detail.value = f'<div class="jp-RenderedHTMLCommon">{html}</div>'

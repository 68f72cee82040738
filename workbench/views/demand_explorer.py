"""Change consumer counts and lamps, and see the curve."""

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from workbench.demand.settings import MAX_CONSUMERS
from workbench.demand.survey import EFFICIENT
from workbench.study import Study
from workbench.study.inputs.demand import read_demand
from workbench.views import demand as charts
from workbench.views.explorer import Explorer
from workbench.views.style import new_figure

__all__ = ["LoadExplorer"]


class LoadExplorer(Explorer):
    """`estimate` picks the estimate to edit, and `consumers` holds a box for each category."""

    def __init__(self, study: Study) -> None:
        super().__init__(study, "Explore the load")
        self._read = self.demand = read_demand(study)
        self._changed: dict[str, dict[str, float]] = {}
        self._filling = False
        self.consumers: dict[str, Any] = {}
        if self.demand.estimates:
            self._named = charts.largest_categories(self.demand)
            self.estimate = widgets.Dropdown(options=self.demand.estimates, description="Estimate")
            self.estimate.observe(lambda _: self._fill(), "value")
            self.control(self.estimate)
            self.slider("demand.lamps.replaced_share", "Share of lamps replaced", 0, 1, 0.05)
            self.slider("demand.lamps.factor", "Efficient lamp's share of power", 0, 1, 0.05)
            for category in self.demand.counts.index:
                self.consumers[category] = box = widgets.BoundedFloatText(
                    max=MAX_CONSUMERS,
                    step=1,
                    description=charts.label(category, 20),
                    style={"description_width": "130px"},
                    layout={"width": "215px"},
                )
                box.observe(partial(self._count, category), "value")
            boxes = list(self.consumers.values())
            self.control(widgets.Box(boxes, layout={"flex_flow": "row wrap", "width": "100%"}))
            self._fill()
        self.refresh()

    def _fill(self) -> None:
        """Show the chosen estimate's counts, which is no change to the study."""
        estimate, self._filling = self.estimate.value, True
        surveyed = self.demand.per_consumer(estimate).index
        for category, box in self.consumers.items():
            box.value = self.demand.counts.loc[category, estimate]
            box.disabled = category not in surveyed
        self._filling = False

    def _count(self, category: str, change: Any) -> None:
        if not self._filling:
            self._changed.setdefault(self.estimate.value, {})[category] = change.new
            self.change({"demand.counts": self._changed})

    def render(self, study: Study) -> list[Any]:
        self.demand = demand = replace(self._read, settings=study.settings.demand)
        if not demand.estimates:
            note = "A measured series has no counts or lamps to change. Add a survey for that."
            return [note, demand.summary()]
        name = self.estimate.value
        figure, ax = new_figure(height_in=2.8)
        # Fixed margins: working out a layout would double the wait.
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.1, 0.15, 0.72, 0.97)
        charts.stack_categories(ax, demand.by_category(name), self._named)
        for load, style, text in [
            (demand.loads[name + EFFICIENT], "-", "total, efficient lamps"),
            (self._read.loads[name], ":", "total in the study"),
        ]:
            charts.draw_day(ax, load.kw, color="black", linestyle=style, linewidth=1, label=text)
        charts.day_axis(ax)
        ax.set_ylabel("Load (kW)")
        figure.legend(loc="center right", reverse=True)
        return [figure, demand.summary()]

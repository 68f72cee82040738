"""Add a genset, and see LOLP and cost."""

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import pandas as pd

from workbench.study import Study
from workbench.study.inputs.supply import read_supply
from workbench.views.explorer import Explorer
from workbench.views.style import PALETTE, new_figure
from workbench.views.supply_text import describe_option

__all__ = ["ReliabilityExplorer"]


class ReliabilityExplorer(Explorer):
    """`option` picks the option to add to, and `gensets` holds a box for each genset on offer."""

    def __init__(self, study: Study) -> None:
        super().__init__(study, "Explore reliability")
        self._read = self.supply = read_supply(study)
        self._added: dict[str, dict[str, int]] = {}
        self._before: dict[tuple[str, float], dict[str, Any]] = {}
        self._filling = False
        self.gensets: dict[str, Any] = {}
        if self.supply.options:
            self.option = widgets.Dropdown(
                options=list(self.supply.options),
                value=self.supply.focus.name,
                description="Option",
            )
            self.option.observe(lambda _: self._fill(), "value")
            self.control(self.option, "supply.focus")
            self.slider("finance.discount_rate", "Discount rate", 0, 0.2, 0.01)
            for genset in study.settings.supply.gensets:
                self.gensets[genset.name] = box = widgets.BoundedIntText(
                    max=100,
                    description=f"Add {genset.name}",
                    style={"description_width": "initial"},
                    layout={"width": "170px"},
                )
                box.observe(partial(self._add, genset.name), "value")
                self.control(widgets.Box([box]))
            self._fill()
        self.refresh()

    def _fill(self) -> None:
        """Show what the chosen option has been given, which is no change to the study."""
        added, self._filling = self.supply.settings.added.get(self.option.value, {}), True
        for name, box in self.gensets.items():
            box.value = added.get(name, 0)
        self._filling = False

    def _add(self, genset: str, change: Any) -> None:
        if not self._filling:
            self._added.setdefault(self.option.value, {})[genset] = change.new
            self.change({"supply.added": self._added})

    def render(self, study: Study) -> list[Any]:
        settings, rate = study.settings.supply, study.settings.finance.discount_rate
        self.supply = supply = replace(self._read, settings=settings, discount_rate=rate)
        if not supply.options:
            return ["There is no option to add a genset to. List some in supply.options."]
        name = supply.focus.name
        self.result = now = supply.assess(supply.focus).row
        if (name, rate) not in self._before:
            self._before[name, rate] = supply.assess(supply.listed[name]).row
        cases = {"as listed": self._before[name, rate], "with gensets added": now}
        table = pd.DataFrame(cases.values()).assign(case=list(cases))

        figure, axes = new_figure(1, 2, 1.5, sharey=True)
        # Fixed margins: working out a layout would double the wait.
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.2, 0.3, 0.97, 0.97, wspace=0.12)
        panels = {
            "Loss-of-load probability (%)": 100 * table.lolp,
            "Cost (USD/kWh)": table.usd_per_kwh.fillna(0),
        }
        for ax, (title, values) in zip(axes, panels.items(), strict=True):
            ax.barh(table.case, values, 0.5, color=[PALETTE[6], PALETTE[0]])
            ax.set(xlabel=title, xlim=(0, None))
            ax.locator_params(axis="x", nbins=4)
        axes[0].axvline(100 * settings.lolp_target, color=PALETTE[5], linewidth=1, label="target")
        axes[0].legend(loc="center right")
        axes[0].invert_yaxis()
        shown = ["case", "capacity_kw", "lolp", "unserved_kwh_per_day", "investment_usd"]
        return [describe_option(pd.Series(now)), figure, table[[*shown, "usd_per_kwh"]]]

"""Change the filters and the merging distance, and see who is left."""

from typing import Any

from workbench.study import Study
from workbench.study.inputs.customers import read_customers
from workbench.views import customers as charts
from workbench.views import customers_text as text
from workbench.views.explorer import Explorer

__all__ = ["CustomerExplorer"]


class CustomerExplorer(Explorer):
    """Sliders for how a study's buildings, or its population, become households."""

    def __init__(self, study: Study) -> None:
        super().__init__(study, "Explore who is to be served")
        if study.settings.district.buildings:
            self.slider("district.footprints.merge_m", "Merging distance (m)", 0, 50, 1)
            self.slider("district.footprints.min_area_m2", "Smallest roof (m²)", 0, 30, 1)
            self.slider("district.footprints.min_confidence", "Least confidence", 0, 1, 0.05)
        self.slider("district.census.connected_share", "Share connected already", 0, 0.95, 0.05)
        self.refresh()

    def render(self, study: Study) -> list[Any]:
        self.customers = customers = read_customers(study)
        figures = charts.funnel_chart(customers), charts.customer_map(customers)
        return [text.result_finding(customers), *figures]

"""Click a candidate mini-grid, or change a limit or a price, and see its network designed again."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as widgets
import numpy as np
import shapely

from workbench.network.estimator.appraisal import Appraisal, appraise
from workbench.network.networks import TRANSFORMER, Networks
from workbench.planning.analysis.candidates import candidate_minigrids
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.study import Study
from workbench.study.inputs.district import read_district, reprice
from workbench.study.inputs.estimator import read_estimator
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.maps import bounds_of
from workbench.views.network import conductor_styles, draw_profile
from workbench.views.network_text import describe_candidates, design_table
from workbench.views.style import new_figure, usd

__all__ = ["NetworkExplorer"]

_CANDIDATES = "Candidates' consumers"


class NetworkExplorer(Explorer):
    """`appraisal` holds all the candidates, and `networks` the design that is shown."""

    def __init__(self, study: Study, district: District | None = None) -> None:
        super().__init__(study, "Click a candidate on the map, or move a limit or a price")
        self._evaluator = Evaluator(district or read_district(study))
        self._appraised: Study | None = None
        self._layers: set[str] = set()
        self._shown = np.empty(0, np.int64)
        self.appraisal: Appraisal
        self.networks: Networks | None = None
        self.candidate = self.control(widgets.BoundedIntText(0, max=10**7, description="Candidate"))
        self.slider("network.lv_drop_limit", "LV drop limit", 0.02, 0.2, 0.01)
        self.slider("network.lv_reach_m", "Reach (m)", 200, 1500, 50)
        self.slider("network.household_design_kw", "Design load (kW)", 0, 1.5, 0.05)
        self.slider("network.lv_price_factor", "LV price factor", 0.25, 3, 0.25)
        self.slider("network.service_max_m", "Service drop (m)", 0, 60, 5)
        self.slider("generation.demand_factor", "Demand factor", 0.5, 8, 0.5)
        self.slider("estimator.band_ratio", "Band ratio, Q", 2, 50, 1)
        district = self._evaluator.district
        self.map = OfflineMap(district.crs, bounds_of(district.consumers.xy), district.surface)
        self.map.on_pick(self._picked)
        self.refresh()

    def render(self, study: Study) -> Iterator[Any]:
        if self._appraised is None or study.settings != self._appraised.settings:
            self.progress("Clustering and designing…")
            evaluator = Evaluator(reprice(self._evaluator.district, study), like=self._evaluator)
            settings = study.settings.estimator
            candidates = candidate_minigrids(evaluator, settings.least_consumers)
            self.appraisal = appraise(candidates, settings, read_estimator(study))
            self._appraised = study
        table, candidates = self.appraisal.table, self.appraisal.candidates
        yield describe_candidates(self.appraisal)
        system = min(self.candidate.value, len(table) - 1)
        if 0 <= system < self.candidate.value:
            yield f"There is no candidate {self.candidate.value}, so the last is shown."
        self.networks = networks = candidates.design(system)
        self._draw(networks)
        if len(networks):
            row = table.loc[system]
            annual = networks.network_usd
            text = f"Candidate {system}'s network costs {usd(annual.sum())} a year as designed."
            if self.appraisal.estimator is not None:
                low, high = usd(row["low_usd"]), usd(row["high_usd"])
                text += f" The estimate is {usd(row['estimated_usd'])} ({low} to {high})."
            figure, ax = new_figure(1, 1, height_in=2.4)
            draw_profile(ax, networks, 100 * study.settings.network.lv_drop_limit)
            ax.set_ylabel("Voltage drop (%)")
            yield from (text, self.map, figure)
            yield from (design_table({system: networks}), networks.quantities())

    def _picked(self, layer: str, row: int) -> None:
        if layer == _CANDIDATES:
            self.candidate.value = int(self.appraisal.candidates.system[row])

    def _draw(self, networks: Networks) -> None:
        candidates, styles = self.appraisal.candidates, conductor_styles(networks)
        names = {name for name, _, _ in styles.values()}
        with self.map.batch():
            xy = candidates.designer.consumers.xy[candidates.rows]
            self.map.points(_CANDIDATES, xy, "#333333", 3)
            for name in self._layers - names:
                self.map.drop(name)
            for row, (name, colour, width) in styles.items():
                nodes = np.flatnonzero(networks.conductor == row)
                ends = np.stack([networks.xy[networks.parent[nodes]], networks.xy[nodes]], axis=1)
                self.map.lines(name, shapely.linestrings(ends), colour, 1.5 * width)
            sources = networks.xy[networks.kind <= TRANSFORMER]
            self.map.points("Generator and transformers", sources, "black", 9)
        if len(networks) and not np.array_equal(networks.rows, self._shown):
            self.map.look_at(bounds_of(networks.xy, margin=0.3))
        self._layers, self._shown = names, networks.rows

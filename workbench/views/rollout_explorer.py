"""Slide through a roll-out's years, and change its order, budget and target."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as widgets
import shapely

from workbench.planning.assignment import MODES
from workbench.planning.methods.comparison import Comparison, compare
from workbench.planning.rollout import Programme, Rollout, roll_out
from workbench.study import Study
from workbench.study.inputs.district import read_district
from workbench.study.inputs.rollout import read_rollout
from workbench.views import rollout_text
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.maps import bounds_of
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.rollout import WAITING, access_curves, access_words, built_mv, year_name
from workbench.views.style import MODE_COLOURS, MODE_LABELS, usd

__all__ = ["RolloutExplorer"]

_BUDGET = "rollout.budget_usd_per_year"
_WIDE = {"style": {"description_width": "initial"}, "layout": {"width": "420px"}}


class RolloutExplorer(Explorer):
    """`plans`, if the study's have been made already, saves making them again."""

    def __init__(self, study: Study, plans: Comparison | None = None) -> None:
        super().__init__(study, "Explore the roll-out")
        settings = study.settings.rollout
        plans = plans or compare(read_district(study))
        self._plan = plans[settings.method] if settings.method else plans.best
        district = self._plan.district
        self._areas = read_rollout(study, district.bounds)
        self.rollout: Rollout | None = None
        self.map = OfflineMap(district.crs, bounds_of(district.consumers.xy), district.surface)
        self.map.lines("Existing grid", district.grid, EXISTING_COLOUR, 3)
        self.caption = widgets.HTML()

        # The year is no setting, so it moves the map without phasing the plan again.
        self.year = widgets.IntSlider(description="Year", continuous_update=False, **_WIDE)
        self.year.observe(lambda _: self._draw(), "value")
        self.choice("rollout.order", "Order", ["per_dollar", "castalia", "sofreco"])
        given_usd = (settings.budget_usd_per_year or (0,))[0]
        self.budget = widgets.BoundedFloatText(
            given_usd,
            max=max(given_usd, 1e12),
            step=10 ** (len(f"{self._plan.investment_usd:.0f}") - 2),
            description="Budget (USD/year; 0 meets the target)",
            **_WIDE,
        )
        self.budget.observe(lambda new: self.overrides.update({_BUDGET: new.new or None}), "value")
        self.control(self.budget)
        self.slider("rollout.access_target", "Access target (share)", 0.1, 1.0, 0.01)
        self.slider("rollout.target_years", "Years to the target", 1, 20, 1)
        self.refresh()

    def render(self, study: Study) -> Iterator[Any]:
        self.progress("Phasing the plan…")
        self.rollout = rollout = roll_out(self._plan, study.settings.rollout, self._areas)
        years = rollout.chosen.table()["year"]
        with self.year.hold_trait_notifications():
            self.year.max, self.year.min = int(years.iloc[-1]), int(years.iloc[0])
            self.year.value = min(max(self.year.value, self.year.min), self.year.max)
        self._draw()
        yield f"{rollout_text.budget(rollout)} {rollout_text.shortfall(rollout.chosen)}"
        yield from (self.year, self.caption, self.map, access_curves(rollout), rollout.table())

    def _draw(self) -> None:
        assert self.rollout is not None
        programme: Programme = self.rollout.chosen
        year, xy = self.year.value, self._plan.district.consumers.xy
        so_far = programme.table().query("year <= @year")
        self.caption.value = (
            f"By the end of {year_name(year)}: {so_far['new_connections'].sum():,.0f} connections "
            f"for {usd(so_far['investment_usd'].sum())}, and "
            f"{so_far['access_share'].iloc[-1]:.0%} of households {access_words(self.rollout)}."
        )
        connected = programme.consumer_year <= year
        with self.map.batch():
            self.map.points(WAITING, xy[~connected], MODE_COLOURS["unserved"], 3)
            for code, mode in enumerate(MODES):
                rows = connected & (self._plan.assignment.mode == code)
                self.map.points(MODE_LABELS[mode], xy[rows], MODE_COLOURS[mode], 3)
            self.map.lines("New MV", shapely.linestrings(built_mv(programme, year)), MV_COLOUR, 2)

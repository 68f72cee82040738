"""Review the submitted plan under other forecasts, and see which decisions are firm."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np

from workbench.planning.analysis.review import Review, best_plan, review_plan
from workbench.planning.analysis.review_sites import Sites, modes_of
from workbench.planning.analysis.uncertainty import Uncertainty
from workbench.planning.analysis.uncertainty_cases import default_draws
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.planning.assignment import MODES
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import compare
from workbench.planning.plan import Plan
from workbench.settlements.methods import plan_settlements
from workbench.study import Study
from workbench.study.inputs.district import read_district, reprice
from workbench.study.inputs.review import read_review
from workbench.study.inputs.settlements import read_settlements, reprice_settlements
from workbench.study.inputs.uncertainty import stress_test
from workbench.views import review_text as text
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.maps import bounds_of
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.review import AGREED_COLOUR, mode_label, money, new_mv
from workbench.views.settlements import CONNECTED, existing_grid
from workbench.views.style import MODE_COLOURS
from workbench.views.uncertainty import share_classes, tornado_chart

__all__ = ["ReviewExplorer"]

SUBMITTED, BEST, PLACES, DOUBT = "Submitted", "Best found", "Worth changing", "Uncertainty"
_HINT = "Click a dot for its modes."
_PRICES = ("finance", "generation", "network", "planning", "settlements")
_Dots = dict[str, tuple[str, np.ndarray]]


class ReviewExplorer(Explorer):
    """`plans`, `review` and `uncertainty`, if the study's are made already, are not made again.

    Draws are planned only while the view is Uncertainty.
    """

    def __init__(
        self,
        study: Study,
        plans: Mapping[str, Any] | None = None,
        review: Review | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        super().__init__(study, "Explore the review")
        self._submission = review.submission if review else read_review(study)
        if plans is None:
            given = self._submission
            fine = given.level == "buildings" if given else study.settings.district.sources
            plans = (
                compare(read_district(study)) if fine else plan_settlements(read_settlements(study))
            )
        self.plan, self.review, self.uncertainty = best_plan(plans), review, uncertainty
        self._plans, self._planned_for, self._drawn_for = plans, _prices(study), study.settings
        self._sites, self._rows = Sites.of(self.plan), dict[str, np.ndarray]()
        self._evaluator: Evaluator | None = None

        if isinstance(self.plan, Plan):
            district, costed = self.plan.district, True
            surface, lines, points = district.surface, district.grid, district.substation_xy
        else:
            settlements = self.plan.settlements
            surface, costed = settlements.links.surface, settlements.communities is not None
            lines, points = existing_grid(settlements)
        self.map = OfflineMap(self._sites.crs, bounds_of(self._sites.xy), surface)
        self.map.lines("Existing grid", lines, EXISTING_COLOUR, 3)
        self.map.points("Substations", points, EXISTING_COLOUR, 9)
        self.map.on_pick(self._picked)
        self.detail = widgets.HTML(_HINT)

        views = (SUBMITTED, BEST, PLACES, DOUBT) if self._submission else (BEST, DOUBT)
        self.view = self.control(widgets.ToggleButtons(options=views))
        self.slider("network.mv_price_factor", "MV price factor", 0.25, 3.0, 0.05)
        if costed:
            self.slider("generation.demand_factor", "Demand (times the forecast)", 0.25, 4.0, 0.05)
            self.slider("generation.diesel_usd_per_litre", "Diesel (USD/litre)", 0.5, 3.0, 0.05)
            self.slider("finance.discount_rate", "Discount rate", 0.0, 0.2, 0.01)
        self._for_draws = [self._range(name) for name in (INPUTS if costed else ("line",))]
        count = default_draws(self.plan, study.settings.uncertainty)
        box = widgets.Dropdown(
            options=sorted({count, 5, 10, 20, 50, 100}), value=count, description="Draws"
        )
        self._for_draws.append(self.control(box, "uncertainty.draws"))
        self.refresh()

    def render(self, study: Study) -> Iterator[Any]:
        for control in self._for_draws:
            control.layout.display = None if self.view.value == DOUBT else "none"
        if _prices(study) != self._planned_for:
            self._replan(study)
        if self.view.value == DOUBT:
            yield from self._doubt(study)
            return
        if self._submission is None:
            self._draw(self._by_mode(modes_of(self.plan)), self.plan)
            yield from ("The study has no submitted plan (review.plan).", self.map, self.detail)
            return
        if self.review is None:
            self.progress("Pricing the submitted plan…")
            self.review = review_plan(self._submission, self._plans)
        review = self.review
        plan = review.submitted if self.view.value == SUBMITTED else review.best
        if self.view.value == PLACES:
            listed = review.place >= 0
            better = self._by_mode(np.where(listed, review.modes(plan), ""))
            dots = {f"Better: {label.lower()}": layer for label, layer in better.items()}
            unserved = review.submission.modes == "unserved"
            dots["Unserved"] = MODE_COLOURS["unserved"], unserved
            self._draw({"Leave as submitted": (AGREED_COLOUR, ~listed & ~unserved), **dots})
        else:
            self._draw(self._by_mode(review.modes(plan)), plan)
        yield " ".join([*text.excess_finding(review), text.describe_unserved(review)])
        yield from (self.map, self.detail)
        if len(review.places):
            yield review.places[text.shown_columns(review.places)].head(10)

    def _range(self, name: str) -> Any:
        low, high = getattr(self.base.settings.uncertainty, name)
        slider = widgets.FloatRangeSlider(
            value=(low, high),
            min=min(low, 0.1),
            max=max(high, 4),
            step=0.05,
            description=f"{INPUTS[name]}, range of factor",
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "420px"},
        )
        return self.control(slider, f"uncertainty.{name}")

    def _replan(self, study: Study) -> None:
        self.progress(f"Planning {len(self._sites.xy):,} places anew…")
        if isinstance(self.plan, Plan):
            self._evaluator = Evaluator(reprice(self.plan.district, study), like=self._evaluator)
            self._plans = compare(self._evaluator)
        else:
            self._plans = plan_settlements(reprice_settlements(self.plan.settlements, study))
        self.plan, self._planned_for = best_plan(self._plans), _prices(study)
        self.review = self.uncertainty = None

    def _doubt(self, study: Study) -> Iterator[Any]:
        if self.uncertainty is None or self._drawn_for != study.settings:
            self.uncertainty = stress_test(
                study, self.plan, progress=lambda i, n: self.progress(f"Planned {i} of {n} cases…")
            )
            self._drawn_for = study.settings
        result = self.uncertainty
        classes = share_classes(1 - result.agreement)
        self._draw({label: (colour, rows) for label, colour, rows in classes})
        yield f"{text.regret_finding(result)} {text.firmness_finding(result)[0]}"
        yield "The map shows how often each place gets another mode than today's."
        yield from (self.map, self.detail, result.percentiles())
        if len(result.tornado):
            yield tornado_chart(result)

    def _by_mode(self, modes: np.ndarray) -> _Dots:
        return {
            mode_label(self.plan, m): (colour, modes == m) for m, colour in MODE_COLOURS.items()
        }

    def _draw(self, dots: _Dots, plan: Any = None) -> None:
        sites = self._sites
        size_px = int(np.clip(200 / np.sqrt(len(sites.xy)), 3, 11))
        with self.map.batch():
            for label in self._rows.keys() - dots.keys():
                self.map.drop(label)
            self._rows = {k: np.flatnonzero(rows & sites.open) for k, (_, rows) in dots.items()}
            self.map.points(CONNECTED, sites.xy[~sites.open], EXISTING_COLOUR, size_px)
            for label, rows in self._rows.items():
                self.map.points(label, sites.xy[rows], dots[label][0], size_px)
            self.map.lines("New MV", [] if plan is None else new_mv(plan), MV_COLOUR, 2)
        self.detail.value = _HINT

    def _picked(self, layer: str, place: int) -> None:
        if layer not in self._rows:
            return
        row, sites, review = self._rows[layer][place], self._sites, self.review

        def said(mode: str) -> str:
            return mode_label(self.plan, mode).lower()

        parts = [f"Id {sites.id[row]}" + (f", {sites.name[row]}." if sites.name[row] else ".")]
        if self.view.value == DOUBT and self.uncertainty is not None:
            shares = zip(MODES, self.uncertainty.frequency[row], strict=True)
            parts.append(f"Today: {said(modes_of(self.plan)[row])}. Share of draws:")
            parts.append(", ".join(f"{said(mode)} {share:.0%}" for mode, share in shares) + ".")
        elif review is None or review.best is None:
            parts.append(f"{layer}.")
        else:
            old, new = (said(review.modes(plan)[row]) for plan in (review.submitted, review.best))
            parts.append(f"Submitted: {old}. Best: {new}.")
            if (rank := review.place[row]) >= 0:
                saving_usd = review.places[sites.usd("saving")].iloc[rank]
                parts.append(f"Changing place {rank + 1} saves {money(sites, saving_usd)}.")
        self.detail.value = escape(" ".join(parts), quote=False)


def _prices(study: Study) -> list[Any]:
    return [getattr(study.settings, section) for section in _PRICES]

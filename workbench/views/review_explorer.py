"""Review the submitted plan under other forecasts, and see which decisions are firm."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from html import escape
from typing import Any

import ipyleaflet
import ipywidgets as widgets
import numpy as np
from pyproj import Transformer

from workbench.planning.analysis.review import Review, best_plan, review_plan
from workbench.planning.analysis.review_sites import Sites, modes_of
from workbench.planning.analysis.sharing import borrow_decisions, cost_usd, noise_note
from workbench.planning.analysis.uncertainty import Uncertainty
from workbench.planning.analysis.uncertainty_cases import default_draws
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.planning.assignment import MODES
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import Comparison, compare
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
from workbench.views.review import AGREED_COLOUR, mode_label, money, new_mv, place_labels
from workbench.views.review_advice import advice_sentences, advice_table, describe_agreement
from workbench.views.settlements import CONNECTED, existing_grid
from workbench.views.style import MODE_COLOURS
from workbench.views.tables import NO_MATHS
from workbench.views.uncertainty import VERDICT_COLOURS, doubt_labels, tornado_chart

__all__ = ["ReviewExplorer"]

SUBMITTED, BEST, PLACES, DOUBT = "Submitted", "Best found", "Worth changing", "Uncertainty"
_HINT = "Click a dot for its modes."
_MOST_RECALLED = 4  # earlier plans; trying each is one design of the whole plan
_NAME_STYLE = (
    "white-space:nowrap;font:bold 12px sans-serif;color:#111;pointer-events:none;"
    "text-shadow:0 0 3px white,0 0 3px white,0 0 3px white,0 0 3px white"
)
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
        self._earlier, self._noise, self._names = [self.plan], "", ipyleaflet.LayerGroup()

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
        self.map.add(self._names)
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
            options=sorted({count, 5, 10, 20, 50, 100, 500}), value=count, description="Draws"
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
        plan = review.submitted if self.view.value == SUBMITTED else review.best_by_unit
        if self.view.value == PLACES:
            listed = review.advised
            better = self._by_mode(np.where(listed, review.modes(plan), ""))
            dots = {f"Better: {label.lower()}": layer for label, layer in better.items()}
            unserved = review.submission.modes == "unserved"
            dots["Unserved"] = MODE_COLOURS["unserved"], unserved
            self._draw({"Leave as submitted": (AGREED_COLOUR, ~listed & ~unserved), **dots})
        else:
            self._draw(self._by_mode(review.modes(plan)), plan)
        self._write(*place_labels(review, 10))
        yield " ".join([*text.excess_finding(review), *review.notes * bool(review.submitted)])
        yield from (self.map, self.detail, *advice_sentences(review, 10))
        said = (text.describe_flags, describe_agreement, text.describe_gap, text.describe_unserved)
        yield from filter(None, [*(describe(review) for describe in said), self._noise])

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
        # Without the earlier decisions, a dearer input could seem to make the plan cheaper.
        own = best_plan(self._plans)
        self.plan = borrow_decisions(own, self._earlier, self._evaluator)  # type: ignore[type-var]
        self._earlier = [self._earlier[0], *self._earlier[1:][2 - _MOST_RECALLED :], self.plan]
        self._noise = noise_note(cost_usd(own) / max(cost_usd(self.plan), 1e-9) - 1)
        if isinstance(self._plans, Comparison) and isinstance(self.plan, Plan):
            self._plans = replace(self._plans, plans=self._plans.plans | {own.method: self.plan})
        else:
            self._plans = {**self._plans, own.method: self.plan}
        self._planned_for = _prices(study)
        self.review = self.uncertainty = None

    def _doubt(self, study: Study) -> Iterator[Any]:
        if self.uncertainty is None or self._drawn_for != study.settings:
            self.uncertainty = stress_test(
                study, self.plan, progress=lambda i, n: self.progress(f"Planned {i} of {n} cases…")
            )
            self._drawn_for = study.settings
        result = self.uncertainty
        verdict = result.verdict
        self._draw(
            {k.capitalize(): (colour, verdict == k) for k, colour in VERDICT_COLOURS.items()}
        )
        self._write(*doubt_labels(result, 6))
        yield " ".join([text.regret_finding(result), *text.firmness_finding(result)])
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
        self.detail.value, self._names.layers = _HINT, []

    def _write(self, names: list[str], xy: np.ndarray) -> None:
        """Put on the map the names by which the text speaks of places."""
        lon, lat = Transformer.from_crs(self._sites.crs, 4326, always_xy=True).transform(*xy.T)
        labels = (f'<div class="{NO_MATHS}" style="{_NAME_STYLE}">{escape(n)}</div>' for n in names)
        self._names.layers = [
            ipyleaflet.Marker(
                location=(float(north), float(east)),
                icon=ipyleaflet.DivIcon(html=html, icon_size=[0, 0], icon_anchor=[-6, 18]),
                draggable=False,
                keyboard=False,
            )
            for html, east, north in zip(labels, lon, lat, strict=True)
        ]

    def _picked(self, layer: str, place: int) -> None:
        if layer not in self._rows:
            return
        row, sites, review = self._rows[layer][place], self._sites, self.review

        def said(mode: str) -> str:
            return mode_label(self.plan, mode).lower()

        parts = [f"Id {sites.id[row]}" + (f", {sites.name[row]}." if sites.name[row] else ".")]
        if self.view.value == DOUBT and self.uncertainty is not None:
            shares = zip(MODES, self.uncertainty.frequency[row], strict=True)
            parts.append(f"Recommended: {said(modes_of(self.plan)[row])}. Share of draws:")
            parts.append(", ".join(f"{said(mode)} {share:.0%}" for mode, share in shares) + ".")
        elif review is None or review.best is None:
            parts.append(f"{layer}.")
        else:
            plans = review.submitted, review.best_by_unit
            old, new = (said(review.modes(plan)[row]) for plan in plans)
            parts.append(f"Submitted: {old}. Best: {new}.")
            if review.advice is not None and (number := review.advice.package[row]) >= 0:
                change = advice_table(review).iloc[number]
                parts.append(
                    f"Change {number + 1} ({change['verdict']}) saves "
                    f"{money(sites, change[sites.usd('saving')])}, because {change['because']}."
                )
        self.detail.value = escape(" ".join(parts), quote=False)


def _prices(study: Study) -> list[Any]:
    return [getattr(study.settings, section) for section in _PRICES]

from dataclasses import replace

import ipywidgets as widgets
import pytest
import shapely
from pyproj import Transformer
from settlements_helpers import make

from workbench.bundle import SAMPLES
from workbench.settlements import plan_settlements
from workbench.study import load_study, read_settlements
from workbench.views import settlements_text as text
from workbench.views.settlements import ISLAND, plan_maps
from workbench.views.settlements_explorer import SettlementExplorer


def test_the_explorer_plans_again_and_saves_what_it_shows(tmp_path):
    explorer = SettlementExplorer(load_study(SAMPLES / "stylised"))
    assert explorer.plans["exact"].grid_settlements == 5
    lon, lat = Transformer.from_crs(32630, 4326, always_xy=True).transform(506e3, 1009e3)
    explorer._picked(*explorer.map.pick(lon, lat))
    assert "N3" in explorer.detail.value
    assert "Link 12.21 km" in explorer.detail.value
    assert isinstance(explorer.detail, widgets.HTML)  # a Label would typeset its prices
    explorer.controls["network.mv_price_factor"].value = 2
    assert "exact" not in explorer.plans
    explorer.method.value = "exact"
    assert explorer.error is None
    assert explorer.plans["exact"].grid_settlements == 0
    explorer.controls["network.mv_price_factor"].value = 0.5
    saved = plan_settlements(read_settlements(load_study(explorer.save(tmp_path / "saved"))))
    for name, plan in saved.items():
        assert plan.total_cost_usd == pytest.approx(explorer.plans[name].total_cost_usd)


def test_islands_are_flagged_and_plans_that_agree_share_a_map():
    xy = [[5000, 0], [5500, 0], [40_000, 0], [40_500, 0]]
    plans = plan_settlements(make(xy, [3] * 4, shapely.points([[0, 0]])))
    figure = plan_maps(plans)
    titles = [ax.get_title("left").splitlines()[0] for ax in figure.axes]
    assert titles == ["Own-link rule", "Pooled-budget rule, settlement search,"]
    assert ISLAND in [label.get_text() for label in figure.legends[0].texts]
    assert "report 4 on the grid" in text.describe_islands(plans["pooled"])
    assert "own-link rule connects 0 and costs $500" in text.describe_gap(plans)
    assert text.differences(plans).empty


def test_titles_stay_on_the_page():
    settlements = read_settlements(load_study(SAMPLES / "stylised"))
    for methods in (["parshall", "exact"], ["exact"]):
        figure = plan_maps(plan_settlements(settlements, methods))
        figure.draw_without_rendering()
        assert all(ax.get_tightbbox().y1 <= figure.bbox.y1 for ax in figure.axes)


def test_the_finding_says_what_its_cost_leaves_out():
    settlements = make([[5000, 0]], [3], shapely.points([[0, 0]]))
    finding = text.describe_gap(plan_settlements(replace(settlements, basis="mvmax")))
    assert "connects none to the grid" in finding and "not a budget" in finding
    assert "cap of 250 kW" in text.cap_caveat(250) and text.cap_caveat(None) == ""

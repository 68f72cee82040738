"""Small, odd studies that are none the less legitimate, and what the chapters say of them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from planning_helpers import TIER3, check_plan, district_of, hamlets
from terrain_helpers import UTM, flat, write_study

from workbench import DataWarning
from workbench.planning import compare
from workbench.planning.rollout import roll_out
from workbench.planning.rollout.settings import RolloutSettings
from workbench.report.contents import choose
from workbench.study import read_district, read_settlements, read_terrain
from workbench.terrain.comparison import telling_route
from workbench.views import plans_text, rollout_text
from workbench.views.style import kw

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


def test_castalia_gives_an_island_a_minigrid_and_the_finding_says_it_is_cut_off():
    moat = np.zeros((60, 60), bool)
    moat[10:50, 10:50], moat[14:46, 14:46] = True, False
    surface = flat(60, zones={"lake": (moat, np.inf)})
    xy = np.vstack([hamlets(0, [(900, 900)], size=40, spread_m=50), [(50, 50)]])
    plans = compare(district_of(xy, TIER3, surface=surface))
    assert plans["castalia"].summary()["minigrid_consumers"] == 40
    check_plan(plans["castalia"])
    assert "cut 40 consumers off from the grid" in plans_text.best_finding(plans)[0]


def test_one_consumer_is_described_in_the_singular_and_ties_are_not_dearer():
    plans = compare(district_of([(5000, 0)], grid=()))
    assert "1 consumer to plan for, at 1 building," in plans_text.describe_district(
        plans.best.district
    )
    assert "all consumers on systems of their own" in plans_text.plan_finding(plans.best)[0]
    finding = plans_text.best_finding(plans)[0]
    assert "about the same" in finding and "higher by" not in finding
    ladder = pd.DataFrame([plans.best.summary() | {"tier": t} for t in ("Tier 1", "Tier 4")])
    assert plans_text.ladder_finding(ladder).startswith("From tier 1 to tier 4")


def test_small_powers_are_not_rounded_to_nothing():
    assert [kw(x) for x in (0, 0.412, 9.97, 1234.4)] == ["0 kW", "0.41 kW", "10 kW", "1,234 kW"]


def test_an_empty_grid_layer_is_no_grid(tmp_path):
    (tmp_path / "b.csv").write_text("lon,lat\n30,-2")
    gpd.GeoDataFrame(geometry=[], crs=4326).to_file(tmp_path / "g.gpkg")
    study = write_study(tmp_path, {}, district={"buildings": "b.csv", "grid": "g.gpkg"})
    with pytest.warns(DataWarning, match="g.gpkg: holds no features"):
        assert not len(read_district(study).taps)
    assert len(read_settlements(study)) == 1


def test_missing_ids_are_blamed_on_the_file_that_lacks_them(tmp_path):
    (tmp_path / "a.csv").write_text("id,lon,lat\n1,30,-2")
    (tmp_path / "b.csv").write_text("lon,lat\n30.01,-2")
    with pytest.warns(DataWarning, match="^b.csv: 1 ids"):
        read_district(write_study(tmp_path, {}, district={"buildings": ["a.csv", "b.csv"]}))


@pytest.mark.parametrize(
    "terrain", [{"roads": "a.gpkg"}, {"zones": [{"name": "a", "path": "a.gpkg", "buffer_m": 50}]}]
)
def test_roads_or_zones_alone_make_a_terrain_chapter(tmp_path, terrain):
    line = shapely.LineString([(500_000, 9_780_000), (501_000, 9_781_000)])
    gpd.GeoSeries([line], crs=UTM).to_crs(4326).to_file(tmp_path / "a.gpkg")
    study = write_study(tmp_path, terrain)
    assert [entry.number for entry in choose(study)[0]] == ["04"]
    assert read_terrain(study).surface.crs == UTM


def test_a_chosen_route_does_not_claim_a_grid_that_lies_off_the_surface():
    (name,) = telling_route(flat(50), np.array([(600.0, 600)]), shapely.points([(9e4, 0)]))
    assert name.startswith("From the open ground nearest the grid")


def test_an_empty_zone_layer_changes_nothing(tmp_path):
    (tmp_path / "b.csv").write_text("lon,lat\n30,-2")
    gpd.GeoDataFrame(geometry=[], crs=4326).to_file(tmp_path / "z.gpkg")
    zones = [{"name": "Parks", "path": "z.gpkg", "buffer_m": 10, "forbidden": True}]
    study = write_study(tmp_path, {"zones": zones}, district={"buildings": "b.csv"})
    with pytest.warns(DataWarning, match="'Parks' does not overlap"):
        assert np.isfinite(read_terrain(study).surface.routing).all()


def test_no_order_is_recommended_when_a_cap_holds_everyone_back():
    plan = compare(district_of([(10, 0), (40, 0)], TIER3), ["all_grid"]).best
    rollout = roll_out(plan, RolloutSettings(generation_cap_kw=(0,)))
    assert rollout_text.order_finding(rollout)[0].startswith("No order connects anyone")
    assert " 1 a year, with population growth included. No budget would" in rollout_text.shortfall(
        rollout.chosen
    )

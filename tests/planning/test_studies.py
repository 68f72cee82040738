"""From a study's files to a plan, whole and in parts."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from network_helpers import check_plan_frames
from planning_helpers import check_plan, district_of, hamlets

from workbench import DataWarning, InputError, load_study
from workbench.cli import main
from workbench.planning import Evaluator, compare, make_plan, terrain_blind
from workbench.planning.country import plan_in_parts
from workbench.planning.partition import Patches, bundle
from workbench.report.plan_files import plan_study
from workbench.samples import write_district
from workbench.study import read_district, reprice
from workbench.views.plan_explorer import PlanExplorer

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    return load_study(write_district(tmp_path_factory.mktemp("hills"), 500, seed=1))


def study_of(tmp_path, *files, extra=""):
    for i, text in enumerate(files):
        (tmp_path / f"b{i}.csv").write_text(text)
    names = [f"b{i}.csv" for i in range(len(files))]
    (tmp_path / "study.toml").write_text(f"[district]\nbuildings = {names}\n{extra}")
    return load_study(tmp_path)


def test_buildings_keep_their_ids_types_and_households(tmp_path):
    homes = (
        "id,lon,lat,type,households,connected\n7,30,-2,Tier 3,4,no\n9,30.1,-2,,,\n8,30,-2.1,,,yes"
    )
    district = read_district(study_of(tmp_path, homes, "id,lon,lat,type\n2,29.9,-2,school"))
    layers = make_plan(district, "standalone").layers()
    assert layers["consumers"][["id", "type", "households"]].to_numpy().tolist() == [
        [7, "tier3", 4],
        [9, "tier2", 1],
        [2, "school", 1],
    ]
    assert layers["already_connected"]["id"].tolist() == [8]


def test_repeated_ids_are_told_apart(tmp_path):
    with pytest.warns(DataWarning, match="2 ids are missing or repeated"):
        district = read_district(study_of(tmp_path, "id,lon,lat\na,30,-2\na,30.1,-2\nb,30.2,-2"))
    assert district.consumers.id.tolist() == ["a#1", "a#2", "b"]


def test_every_problem_of_a_district_is_listed_at_once(tmp_path):
    study = study_of(tmp_path, "lon,lat,type\n30,-2,scool", extra='grid = "lost.gpkg"')
    with pytest.raises(InputError) as caught:
        read_district(study)
    first, second = caught.value.problems
    assert "b0.csv, row 2, column type" in first and "'school'" in first and "lost.gpkg" in second


def test_the_plan_command_writes_a_plan_that_passes_a_power_flow(hills, tmp_path):
    assert not main(["plan", str(hills.path), "--method", "refined", "--out", str(tmp_path / "p")])
    frames = [
        gpd.read_file(tmp_path / "p/plan.gpkg", layer=n) for n in ("consumers", "lines", "sources")
    ]
    check_plan_frames(*frames)
    (row,) = pd.read_csv(tmp_path / "p/tables/methods.csv").itertuples()
    assert frames[0].crs.is_projected and len(frames[0]) == 500
    assert frames[0]["annual_cost_usd"].sum() == pytest.approx(row.annual_cost_usd)


def test_a_repriced_district_plans_as_one_read_afresh(hills):
    evaluator = Evaluator(read_district(hills))
    make_plan(evaluator)
    dearer = hills.with_overrides({"generation.demand_factor": 2, "network.lv_price_factor": 1.5})
    reused = compare(Evaluator(reprice(evaluator.district, dearer), like=evaluator))
    pd.testing.assert_frame_equal(reused.table(), compare(read_district(dearer)).table())


def test_the_explorer_replans_shows_a_system_and_saves_its_state(hills, tmp_path):
    explorer = PlanExplorer(hills)
    before_usd = explorer.plan.annual_cost_usd
    explorer.controls["generation.demand_factor"].value = 2.0
    explorer.method.value = "rem"
    explorer.show_system(0)
    assert explorer.error is None and "Annual cost" in explorer.details.value
    assert explorer.plan.annual_cost_usd > before_usd
    saved = make_plan(read_district(load_study(explorer.save(tmp_path / "saved"))), "rem")
    assert saved.annual_cost_usd == explorer.plan.annual_cost_usd


@pytest.mark.parametrize("seed", [0, 2])
def test_clustering_that_sees_the_hills_beats_clustering_that_does_not(tmp_path, seed):
    evaluator = Evaluator(read_district(load_study(write_district(tmp_path, seed=seed))))
    _, blind = terrain_blind(evaluator, "rem")
    assert make_plan(evaluator, "rem").annual_cost_usd < blind.annual_cost_usd


def test_no_seam_cuts_a_village():
    centres = [(1000 + 1500 * i, 1000 + 1500 * j) for i in range(4) for j in range(4)]
    xy = hamlets(0, centres, size=50, spread_m=60)
    part = bundle(xy, Patches(xy).blocks(250), 250)
    assert np.bincount(part).max() <= 250 and (part.reshape(16, 50).std(axis=1) == 0).all()


def flat(bounds):
    return None


def test_villages_along_one_trunk_share_it_across_parts():
    xy = hamlets(0, [(800 * i, 500) for i in range(1, 9)], size=100, spread_m=60)
    district = district_of(xy, planning={"part_records": 400})
    whole, parts = make_plan(district, "rem"), plan_in_parts(district, "rem", flat)
    check_plan(parts)
    assert parts.grid.n_systems == 1 and parts.summary()["grid_consumers"] > 780
    assert parts.annual_cost_usd == pytest.approx(whole.annual_cost_usd, rel=0.01)


def test_hills_planned_in_parts_are_valid_and_near_the_whole(hills):
    parts = plan_study(hills.with_overrides({"planning.part_records": 300}), "rem")
    check_plan(parts)
    assert parts.annual_cost_usd == pytest.approx(
        plan_study(hills, "rem").annual_cost_usd, rel=0.03
    )


def test_all_of_gulu_is_planned_validly_whole_and_in_parts(shared):
    study = load_study(shared / "studies/gulu")
    whole = plan_study(study, "rem")
    parts = plan_study(study.with_overrides({"planning.part_records": 10_000}), "rem")
    for plan in (whole, parts):
        assert len(plan.district) == 39_645
        check_plan(plan)
    assert parts.annual_cost_usd == pytest.approx(whole.annual_cost_usd, rel=0.01)

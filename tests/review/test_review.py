from dataclasses import replace

import numpy as np
import pytest
import shapely
from review_helpers import (
    ORIGIN,
    SIZE,
    VILLAGES,
    settlement_study,
    submit,
    submit_table,
    write_layer,
)

from workbench import load_study
from workbench.planning import Comparison, Evaluator, compare, review_plan
from workbench.report.files import write_layers
from workbench.settlements import plan_settlements
from workbench.study import read_district, read_review, read_settlements
from workbench.views import review_text as text
from workbench.views.review import places_map, review_maps


def changed(villages, folder, modes, plans=None):
    """The review of our own plan, with whole villages given other modes."""
    study, _, own = villages
    table = own.best.consumers()[["id", "mode", "system_id"]]
    for village, mode in modes.items():
        rows = table.index // SIZE == village
        table.loc[rows, ["mode", "system_id"]] = mode, 9000 + village
    return review_plan(read_review(submit_table(study, folder, **table)), plans or own)


def test_our_own_plan_has_no_excess(villages, tmp_path):
    study, _, plans = villages
    assert {"grid", "minigrid"} <= set(plans.best.assignment.mode_names)
    for method in ("refined", "castalia"):
        write_layers(plans[method].layers(), path := tmp_path / f"{method}.gpkg")
        review = review_plan(read_review(submit(study, path)), plans)
        assert review.submitted.annual_cost_usd == plans[method].annual_cost_usd
        assert review.methods["method"].tolist() == [*plans, "submitted"]
    review = review_plan(read_review(submit(study, tmp_path / "refined.gpkg")), plans)
    assert review.excess_usd == 0 and review.places.empty and review.unserved().empty
    assert "excess is zero" in text.excess_finding(review)[0]


def test_three_spoiled_villages_come_top(villages, tmp_path):
    spoiled = {0: "standalone", 2: "minigrid", 5: "grid"}
    review = changed(villages, tmp_path, spoiled)
    top = review.places.head(3)
    apart_m = np.linalg.norm(top[["x_m", "y_m"]].to_numpy()[:, None] - ORIGIN - VILLAGES, axis=2)
    assert sorted(apart_m.argmin(axis=1)) == list(spoiled) and apart_m.min(axis=1).max() < 50
    assert top["saving_usd_per_year"].is_monotonic_decreasing
    for village, saving_usd in zip(apart_m.argmin(axis=1), top["saving_usd_per_year"], strict=True):
        mended = changed(villages, tmp_path, {k: v for k, v in spoiled.items() if k != village})
        assert saving_usd == pytest.approx(review.excess_usd - mended.excess_usd)
    assert places_map(review).axes


def test_villages_on_one_needless_line_are_listed_apart_and_change_together(villages, tmp_path):
    review = changed(villages, tmp_path, dict.fromkeys((3, 4, 5), "grid"))
    assert review.places["consumers"].tolist() == [SIZE] * 3
    assert review.places["together_with"].tolist() == ["2, 3", "1, 3", "1, 2"]
    assert review.places["saving_usd_per_year"].sum() == pytest.approx(review.excess_usd)


def test_serving_fewer_does_not_make_a_plan_look_cheap(villages, tmp_path):
    review = changed(villages, tmp_path, {0: "standalone", 4: "unserved"})
    assert len(review.best.district) == len(review.submitted.district) == 5 * SIZE
    assert review.excess_usd > 0
    assert review.unserved()["consumers"].sum() == SIZE
    assert review.methods["unserved_consumers"].tolist()[-2:] == [0, SIZE]
    assert "40 of 240" in text.describe_unserved(review)
    assert len(review_maps(review).axes) == 2


def test_a_plan_that_beats_ours_is_told_so(villages, tmp_path):
    weak = Comparison({"standalone": villages[2]["standalone"]}, {})
    review = changed(villages, tmp_path, {}, weak)
    assert review.excess_usd < 0 and "beats ours" in text.excess_finding(review)[0]


@pytest.mark.parametrize("fault", ["cap", "no grid", "nobody"])
def test_a_plan_that_cannot_be_priced_is_reported(villages, tmp_path, fault):
    district = villages[2].best.district
    if fault == "cap":
        district = replace(
            district, planning=district.planning.model_copy(update={"grid_cap_kw": 1})
        )
    elif fault == "no grid":
        district = replace(district, grid=np.empty(0, object))
    modes = dict.fromkeys(range(6), "unserved") if fault == "nobody" else {}
    review = changed(villages, tmp_path, modes, compare(Evaluator(district), ["standalone"]))
    assert review.submitted is None and "submitted" not in set(review.methods["method"])
    assert fault in text.excess_finding(review)[0]
    assert len(review_maps(review).axes) == 1 and review.places.empty


def test_those_behind_a_forbidden_zone_are_reported(villages, tmp_path):
    village = shapely.Point(ORIGIN + VILLAGES[1])
    moat = write_layer(tmp_path / "moat.gpkg", [village.buffer(330) - village.buffer(170)])
    zones = [{"name": "Moat", "path": str(moat), "forbidden": True}]
    study = villages[0].with_overrides({"terrain.zones": zones})
    review = changed(villages, tmp_path, {}, compare(read_district(study), ["standalone"]))
    assert "no line can reach 40" in review.notes[0]


def test_settlements_by_hand(tmp_path):
    study = settlement_study(tmp_path)
    plans = plan_settlements(read_settlements(study))
    modes = ["minigrid", "minigrid", "minigrid", "standalone", "unserved"]
    review = review_plan(
        read_review(submit_table(study, tmp_path, id=range(1, 6), mode=modes)), plans
    )
    # Near and Next: 29,000 off the grid, against 20,000 and 2 km of line. Far: 700.
    assert review.excess_usd == pytest.approx(7700, abs=5)
    assert review.places["saving_usd"].tolist() == pytest.approx([3500, 3500, 700], abs=5)
    assert review.places["together_with"].tolist() == ["2", "1", ""]
    assert review.unserved()["place"].tolist() == ["Hamlet"]
    assert review.methods.iloc[-1]["total_cost_usd"] == 49_700
    own = submit_table(study, tmp_path, id=range(1, 6), mode=plans["exact"].modes)
    assert review_plan(read_review(own), plans).excess_usd == 0


def test_djibouti_reviews_onssets_own_result(shared):
    study = load_study(shared / "studies" / "djibouti")
    submission = read_review(study)
    plans = plan_settlements(read_settlements(study), "search")
    review = review_plan(submission, plans)
    assert submission.read_as == "1,473 settlements, matched by id"
    assert review.excess_usd > 0 and len(review.places)
    assert "Our cost assumptions differ from that run's" in text.describe_submission(review)


def test_the_map_of_places_points_at_buildings_and_shows_the_unserved(villages, tmp_path):
    review = changed(villages, tmp_path, {0: "standalone", 4: "unserved"})
    figure = places_map(review)
    assert "Unserved" in [label.get_text() for label in figure.legends[0].texts]
    (first,) = (mark for mark in figure.axes[0].texts if mark.get_text() == "1")
    assert list(first.xy) in review.sites.xy[review.place == 0].tolist()

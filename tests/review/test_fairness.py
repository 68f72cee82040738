"""A plan by areas is judged like for like, over a range, and advised in its own terms."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import shapely
from review_helpers import (
    BUILDINGS,
    ORIGIN,
    SIZE,
    VILLAGES,
    settlement_study,
    submit,
    submit_table,
    write_layer,
)

from workbench import load_study
from workbench.errors import DataWarning
from workbench.planning import MODES, Assignment, Evaluator, compare, review_plan
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.report.files import write_layers
from workbench.settlements import plan_settlements
from workbench.study import read_district, read_review, read_settlements, stress_review, stress_test
from workbench.study.inputs.district import reprice
from workbench.study.inputs.uncertainty import varied
from workbench.views import review_text as text
from workbench.views.review import gap_chart, places_map, range_chart
from workbench.views.review_advice import advice_sentences, advice_table, describe_agreement

NAMES = ["Agoro", "Bibia", "Cubu", "Dibolyec", "Elegu", "Fodo"]
AREAS = shapely.buffer(shapely.points(ORIGIN + VILLAGES), 500)
RIGHT = ["grid"] * 3 + ["minigrid"] * 3
FIXED = {f"uncertainty.{name}": [1, 1] for name in INPUTS}


def by_area(study, folder, modes, settings=None, **columns):
    path = write_layer(folder / "plan.gpkg", AREAS, name=NAMES, mode=modes, **columns)
    return submit(study, path, **settings or {})


def reviewed(study, plans=None):
    return review_plan(read_review(study), plans or compare(read_district(study), ["rem"]))


def scattered(folder, seed, count=4):
    """Villages of any size and spread, near enough to the grid for every mode to compete."""
    random = np.random.default_rng(seed)
    centres = ORIGIN + np.column_stack(
        [random.uniform(500, 9000, count), 2500 * np.arange(count) + random.uniform(0, 400, count)]
    )
    village = np.repeat(np.arange(count), random.integers(22, 60, count))
    spread = random.uniform(30, 700, count)[village, None]
    xy = centres[village] + spread * random.uniform(-1, 1, (len(village), 2))
    write_layer(folder / "buildings.gpkg", shapely.points(xy), id=np.arange(len(xy)))
    write_layer(folder / "grid.gpkg", [shapely.LineString(np.add(ORIGIN, [(0, 0), (0, 3000)]))])
    squares = shapely.buffer(shapely.points(centres), 750, cap_style="square")
    path = write_layer(folder / "plan.gpkg", squares, mode=random.choice(MODES, count))
    (folder / "study.toml").write_text(BUILDINGS)
    return submit(load_study(folder), path), village


@pytest.mark.parametrize("seed", range(4))
def test_best_by_unit_matches_enumeration_and_passes_its_own_review(tmp_path, seed):
    study, village = scattered(tmp_path, seed)
    plans = compare(district := read_district(study), ["rem"])
    review = reviewed(study, plans)
    evaluator, village = Evaluator(district), village[district.input_row]
    every = (np.array(modes)[village] for modes in product(MODES, repeat=4))
    least_usd = min(
        evaluator.evaluate(Assignment(m, np.where(m == "minigrid", village, -1))).annual_cost_usd
        for m in every
    )
    assert review.best_by_unit.annual_cost_usd == pytest.approx(least_usd)
    assert review.gap()["gap_usd_per_year"].sum() == pytest.approx(review.excess_usd)
    assert review.summary()["plan"].tolist() == ["submitted", "best", "best_by_unit"]

    layers = review.best_by_unit.layers() if seed % 2 else {"best_by_unit": review.layer()}
    write_layers(layers, tmp_path / "again.gpkg")
    again = reviewed(submit(study, tmp_path / "again.gpkg"), plans)
    assert again.submitted.annual_cost_usd == pytest.approx(least_usd)
    assert again.overspend_share == pytest.approx(0, abs=1e-9) and not advice_sentences(again)


def test_what_exists_is_not_bought_again(villages, tmp_path):
    study, _, plans = villages
    labels = ["Existing grid", *RIGHT[1:]]
    review = reviewed(by_area(study, tmp_path, labels), plans)
    for plan in (review.submitted, review.best, review.best_by_unit):
        assert len(plan.district) == 5 * SIZE
    assert review.unserved().empty
    assert "40 consumers count as connected already" in text.describe_submission(review)
    assert "in 40 consumers that the submitted plan says" in text.connected_finding(review)[0]
    review.connected_areas().to_file(path := tmp_path / "connected.gpkg")
    cured = read_district(study.with_overrides({"district.census.path": str(path)}))
    assert sorted(cured.connected.id) == sorted(review.sites.id[review.connected])
    as_new = by_area(study, tmp_path, labels, {"modes": {"Existing grid": "grid"}})
    with pytest.warns(DataWarning, match='"Existing grid" = "connected"'):
        assert "its 40 buildings are priced as a new build" in read_review(as_new).cautions[0]


def test_advice_names_its_villages_and_gives_reasons(villages, tmp_path):
    study, _, plans = villages
    modes = ["standalone", "grid", "grid", "grid", "grid", "grid"]
    review = reviewed(by_area(study, tmp_path, modes), plans)
    table = advice_table(review)
    assert sorted("; ".join(table["all_places"]).split("; ")) == ["Agoro", *NAMES[3:]]
    assert (review.places["consumers"] == SIZE).all()
    said = advice_sentences(review)
    (agoro,) = (line for line in said if "Agoro" in line)
    assert "Agoro: grid in place of solar home system; 40 consumers; saves $" in agoro
    assert "because supply from the grid costs" in agoro
    assert "mini-grid in place of grid" in said[0] and "km of line" in said[0]
    assert "right in 2 of 6 areas" in describe_agreement(review)
    first = review.places["place"].iloc[0]
    assert text.excess_finding(review)[1].startswith(f"Start with {first}")
    assert f"1 {first}" in [mark.get_text() for mark in places_map(review).axes[0].texts]


def test_advice_on_a_split_minigrid_says_what_changes(villages, tmp_path):
    study, _, plans = villages
    table = plans.best.consumers()[["id", "mode", "system_id"]]
    table.loc[3 * SIZE : 3 * SIZE + SIZE // 2 - 1, "system_id"] = 9000
    (said,) = advice_sentences(reviewed(submit_table(study, tmp_path, **table), plans))
    assert "1 mini-grid in place of 2" in said and "; because the " in said


def test_each_end_of_the_range_equals_a_review_made_afresh(villages, tmp_path):
    study, _, plans = villages
    ranges = {"uncertainty.demand": [0.2, 3], "uncertainty.pv": [0.9, 1.1], "uncertainty.draws": 4}
    study = by_area(study.with_overrides(FIXED | ranges), tmp_path, ["grid"] * 6)
    review = stress_review(study, reviewed(study, plans))
    table = review.range.table.set_index("case")
    assert table["excess_usd_per_year"].iloc[0] == review.overspend_usd
    for case, factor in (("Demand 80% lower", 0.2), ("Demand 200% higher", 3)):
        afresh = reviewed(varied(study, {"demand": factor}))
        assert table["excess_share"][case] == pytest.approx(afresh.overspend_share, abs=1e-6)
    low, high = table["excess_share"].agg(["min", "max"])
    finding = text.excess_finding(review)[0]
    assert finding.startswith(f"The submitted plan costs {low:.0%} to {high:.0%} more")
    assert "depending most on demand" in finding
    assert "nearest to the best with demand 200% higher" in text.describe_range(review)
    assert "of draws" in advice_sentences(review)[0]
    assert len(range_chart(review).axes[0].get_yticks()) == 2
    assert len(gap_chart(review).axes[0].patches) >= 3


def test_a_change_that_pays_only_on_our_forecast_is_not_advised(tmp_path):
    # Hamlet saves 9,500 on the grid, 9 km away, so any dearer line than 1,056 a km loses.
    study = settlement_study(tmp_path).with_overrides({"uncertainty.tie_share": 0.01})
    modes = ["grid", "grid", "grid", "minigrid", "minigrid"]
    study = submit_table(study, tmp_path, id=range(1, 6), mode=modes)
    review = review_plan(read_review(study), plan_settlements(read_settlements(study)))
    assert review.places[["place", "verdict"]].to_numpy().tolist() == [["Hamlet", "advised"]]
    review = stress_review(study, review)
    assert review.places["holds_share"].item() == pytest.approx((9.5 / 9 - 0.8) / 0.6, abs=0.01)
    assert not advice_sentences(review) and "so we advise none" in describe_agreement(review)


def test_broken_rules_and_small_minigrids_are_priced_and_flagged(villages, tmp_path):
    rule = {"name": "Near the line", "modes": ["grid"], "near_grid_m": 1000}
    study = villages[0].with_overrides(
        {"planning.rules": [rule], "planning.minigrid_min_consumers": SIZE + 1}
    )
    modes = ["standalone", "grid", "grid", "minigrid", "standalone", "standalone"]
    review = reviewed(by_area(study, tmp_path, modes))
    assert review.flags()[["place", "consumers", "flag"]].to_numpy().tolist() == [
        ["Agoro", SIZE, "breaks the rule 'Near the line'"],
        ["Dibolyec", SIZE, "has a mini-grid of fewer than 41 consumers"],
    ]
    assert review.submitted.summary()["minigrids"] == 1
    assert "breaks the rule 'Near the line' at Agoro" in text.describe_flags(review)
    assert not review.best_by_unit.broken_rules and not len(review.best_by_unit.small_minigrids)
    assert review.units()["verdict"].tolist().count("breaks a rule") == 2
    parts = review.gap().set_index("part")["gap_usd_per_year"]
    lawful_usd = review.submitted.annual_cost_usd - review.best_by_unit.annual_cost_usd
    assert 0 <= parts["decisions"] <= max(lawful_usd, 0)
    assert parts.sum() == pytest.approx(review.excess_usd)


def test_settlements_over_the_cap_are_flagged_and_no_draw_passes_it(tmp_path):
    study = settlement_study(tmp_path)
    pd.read_csv(path := tmp_path / "places.csv").assign(population=500).to_csv(path, index=False)
    each_kw = read_settlements(study.with_overrides({"planning.grid_cap_kw": 1e6})).peak_kw[0]
    study = study.with_overrides({"planning.grid_cap_kw": 1.5 * each_kw})
    study = submit_table(study, tmp_path, id=range(1, 6), mode=["grid"] * 3 + ["minigrid"] * 2)
    review = review_plan(read_review(study), plan_settlements(read_settlements(study)))
    assert "passes the grid's cap at Near; Next" in text.describe_flags(review)
    assert review.mended.grid_settlements == 1 and review.overspend_usd >= 0
    assert (stress_review(study, review).range.table["excess_usd"] >= 0).all()


def test_their_lengths_and_budget_stand_beside_ours(villages, tmp_path):
    study, _, plans = villages
    ours = plans.best.consumers().groupby(np.arange(6 * SIZE) // SIZE)["investment_usd"].sum()
    budget = 1.8 * ours.to_numpy() * [1, 1, 1, 1, 0.2, 1]  # dearer throughout, and one slip
    line = shapely.LineString(np.add(ORIGIN, [(0, 3000), (400, 3000)]))
    lines = write_layer(tmp_path / "lines.gpkg", [line])
    study = by_area(study, tmp_path, RIGHT, {"lines": str(lines)}, investment_usd=budget)
    table = reviewed(study, plans).their_figures().set_index("place")
    assert table["their_investment_usd"][NAMES].tolist() == pytest.approx(budget)
    assert table["our_investment_usd"][NAMES].tolist() == pytest.approx(ours.tolist(), rel=0.02)
    assert table["their_mv_km"]["Bibia"] == pytest.approx(0.4, rel=0.01)
    assert table.index[table["outlier"].str.contains("budget")].tolist() == ["Elegu"]
    assert "Elegu" in text.describe_figures(table.reset_index())


def test_a_plan_may_be_read_as_wiring_only_the_clusters(villages, tmp_path):
    farms = ORIGIN + VILLAGES[3] + [(480, 0), (-480, 0), (0, 480)]
    path = write_layer(tmp_path / "more.gpkg", shapely.points(np.vstack([villages[1], farms])))
    study = by_area(villages[0].with_overrides({"district.buildings": str(path)}), tmp_path, RIGHT)
    plans = compare(read_district(study), ["rem"])
    whole = reviewed(study, plans)
    centres = reviewed(study.with_overrides({"review.outlying": "standalone"}), plans)
    assert whole.submitted.summary()["standalone_consumers"] == 0
    assert centres.submitted.summary()["standalone_consumers"] == 3
    assert whole.clusters.plan.annual_cost_usd == centres.submitted.annual_cost_usd
    assert whole.clusters.overspend_share == pytest.approx(centres.overspend_share)


def test_a_saving_over_the_draws_equals_both_plans_designed_in_each(villages, tmp_path):
    study, _, plans = villages
    study = study.with_overrides(FIXED | {"uncertainty.demand": [0.5, 1.5], "uncertainty.draws": 5})
    whole = write_layer(tmp_path / "p.gpkg", [shapely.Point(ORIGIN).buffer(90_000)], mode=["grid"])
    result = stress_test(study, plans.best)
    review = stress_review(study, reviewed(submit(study, whole), plans), result)
    saved_usd = []
    for factor in result.draws["demand_factor"]:
        there = Evaluator(reprice(plans.best.district, varied(study, {"demand": factor})))
        old, new = (there.evaluate(p.assignment) for p in (review.submitted, review.best_by_unit))
        saved_usd.append(old.annual_cost_usd - new.annual_cost_usd)
    (change,) = advice_table(review).to_dict("records")
    assert change["holds_share"] == np.mean(np.array(saved_usd) > 0)
    found = [change[f"saving_{end}_usd_per_year"] for end in ("low", "high")]
    within_usd = 0.01 * review.submitted.annual_cost_usd
    assert found == pytest.approx(np.quantile(saved_usd, [0.1, 0.9]), abs=within_usd)

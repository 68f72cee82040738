import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_helpers import designer_for, villages
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from skimage.measure import moments_central, moments_hu

from workbench.errors import DataWarning, InputError
from workbench.network import Estimator, appraise, fit_estimator, minigrid_metrics
from workbench.network.estimator import sampling
from workbench.network.estimator.metrics import moments
from workbench.network.estimator.regression import belsley, hierarchical, regress
from workbench.network.estimator.settings import EstimatorSettings
from workbench.network.rules import NO_RULES
from workbench.samples.minigrids import generated_candidates
from workbench.study import load_study
from workbench.study.inputs.estimator import read_estimator
from workbench.terrain import CostSurface

SETTINGS = EstimatorSettings()


@pytest.fixture(scope="module")
def appraisal():
    return appraise(generated_candidates(load_study(), 1200), SETTINGS)


def metrics_of(xy, kinds=0, **more):
    rows = np.arange(len(xy))
    return minigrid_metrics(designer_for(xy, kinds, **more), rows, rows * 0)


def test_metrics_of_a_rectangle():
    corners = np.array([(0, 0), (800, 600), (680, 760), (-120, 160)])
    row = metrics_of(corners).iloc[0]
    points = np.vstack([corners, corners.mean(axis=0)]) / 1000
    expected = {
        "mst_km": minimum_spanning_tree(cdist(points, points)).sum(),
        "consumers": 4,
        "mu_20": 0.25 * 0.5**2,
        "mu_02": 0.25 * 0.1**2,
        "mu_42": 0.25 * 0.5**4 * 0.1**2,
        "rectangle_width_km": 0.2,
        "rectangle_area_km2": 0.2,
        "rectangle_perimeter_km": 2.4,
        "demand_kwh": 4 * 219,
        "peak_kw": 0.25,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_rotation_moments_are_those_of_scikit_image():
    image = np.random.default_rng(0).random((5, 7)) ** 4
    xy = np.argwhere(image >= 0).astype(float)
    ours = moments(xy, image.ravel(), np.zeros(35, int))
    mu = moments_central(image)
    assert [ours[f"hu_{k}"][0] for k in range(2, 8)] == pytest.approx(moments_hu(mu)[1:])
    a, b = mu[3, 0] + mu[1, 2], mu[0, 3] + mu[2, 1]
    assert ours["hu_8"][0] == pytest.approx(
        mu[1, 1] * (a**2 - b**2) - (mu[2, 0] - mu[0, 2]) * a * b
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 200), st.floats(0, 6.3), st.floats(-1e6, 1e7))
def test_moving_or_turning_a_minigrid_keeps_its_estimate(appraisal, seed, count, angle, shift):
    xy, kinds = villages(seed, count, 900)
    xy = xy.round(-2) if seed % 3 == 0 else xy  # lattices and duplicates are full of ties
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    here, there = (
        appraisal.estimator.estimate(metrics_of(each, kinds), warn_outside=False)
        for each in (xy, xy @ turn + (shift, shift / 3))
    )
    pd.testing.assert_frame_equal(here, there, rtol=1e-5)


def test_dear_ground_lengthens_the_tree():
    marsh = {"marsh": (np.ones((100, 100), bool), 2)}
    surface = CostSurface.from_elevation(np.zeros((100, 100)), zones=marsh)
    xy = villages(0, 30, 1)[0] + 1500
    flat_km = metrics_of(xy)["mst_km"][0]
    assert metrics_of(xy, surface=surface)["mst_km"][0] == pytest.approx(3 * flat_km, rel=1e-4)


def test_bands_follow_the_paper():
    assert sampling.band_count(0.03493, 13.64, 10) == 3
    assert [sampling.band_count(*ends, 10) for ends in ((0, 0.1), (0.2, 19), (2, 2))] == [1, 2, 1]
    # As in its table 3: thirds, with the first band cut back to 1 km.
    lengths = np.interp(np.arange(900), [0, 217, 300, 600, 899], [0.035, 1, 1.4, 2.83, 13.64])
    assert sampling.band_edges(lengths, 10) == pytest.approx([1, 2.83], rel=0.005)


@given(st.integers(0, 1000), st.sampled_from([2, 3, 10]), st.floats(0.1, 3))
def test_no_band_is_wider_than_q(seed, ratio, spread):
    lengths = np.random.default_rng(seed).lognormal(0.5, spread, 200)
    band = np.searchsorted(sampling.band_edges(lengths, ratio), lengths, "right")
    for own in (lengths[band == k] for k in np.unique(band)):
        assert own.max() <= max(ratio * own.min(), 1) * (1 + 1e-9)


def test_medoids_find_the_clusters_and_stop_when_more_gain_little():
    random = np.random.default_rng(0)
    points = np.repeat(np.arange(12) * 100.0, 30)[:, None] + random.normal(size=(360, 2))
    assert (sampling.medoids(points, [12], 0.1)[0] // 30).tolist() == list(range(12))
    chosen, sums = sampling.medoids(points, [6, 12, 13, 40], 0.1)
    assert len(chosen) == 13 and len(sums) == 3
    assert len(set(sampling.medoids(np.ones((50, 2)), [8, 10], 0.1)[0])) == 10


def test_belsley_on_two_columns_that_nearly_agree():
    # Two unit columns at an angle t have the condition index cot(t/2), and share it.
    index, share = belsley(np.array([[1, np.cos(0.02)], [0, np.sin(0.02)]]) * (3, 700))
    assert index == pytest.approx([1, 1 / np.tan(0.01)]) and (share[1] > 0.99).all()


def test_regression_keeps_real_drivers_and_drops_copies_and_noise():
    random = np.random.default_rng(1)
    table = pd.DataFrame(random.uniform(1, 5, (80, 3)), columns=["a", "b", "noise"])
    table["copy"] = table["a"] + random.normal(0, 1e-3, 80)
    usd = (10 + 3 * table["a"] + 2 * table["b"]).to_numpy() * random.normal(1, 0.01, 80)
    model, trials = hierarchical(table, usd, [["a"], ["noise"], ["copy", "b"]], SETTINGS)
    assert model.terms == ("a", "b") and [t["kept"] for t in trials] == [True, False, True]
    assert model.coefficients == pytest.approx([10, 3, 2], rel=0.03)
    noisy = regress(table, usd, ["a", "noise"])
    t = noisy.coefficients[2] / np.sqrt(noisy.variance * noisy.spread[2, 2])
    assert trials[1]["p_value"] == pytest.approx(2 * stats.t.sf(abs(t), 77))


def test_unseen_minigrids_are_estimated_within_a_fifth(appraisal):
    ours, length_alone = appraisal.accuracy()["share_within_a_fifth"]
    assert ours >= 0.97 and ours > length_alone
    assert 0.85 < appraisal.coverage < 0.97
    assert len(appraisal.errors()) == 1200 - appraisal.table["fitted"].sum() >= 960
    one = appraisal.candidates.design(7).network_usd[0]
    assert appraisal.table["designed_usd"][7] == pytest.approx(one)


def test_minigrids_with_mv_are_estimated_too():
    xy = np.vstack([villages(seed, 80, 4000 + 30 * seed)[0] for seed in range(150)])
    designer, rows = designer_for(xy, households=12.0), np.arange(len(xy))
    built = designer.minigrids(rows, rows // 80, 0.4)
    fit = fit_estimator(designer, rows, rows // 80, 0.4)
    error = fit.estimator.estimate(fit.metrics)["estimated_usd"] / built.network_usd - 1
    error = error[built.by_system(built.is_mv) > 0].drop(fit.designed_usd.index, errors="ignore")
    assert len(error) > 30 and (error.abs() < 0.2).mean() > 0.9


def test_a_saved_estimator_serves_another_region_and_warns(appraisal, tmp_path):
    (tmp_path / "fit.json").write_text(appraisal.estimator.to_json())
    (tmp_path / "study.toml").write_text('seed = 5\n[estimator]\nsaved = "fit.json"')
    study = load_study(tmp_path)
    saved = read_estimator(study)
    assert saved == appraisal.estimator
    other = appraise(generated_candidates(study, 30), SETTINGS, saved)
    assert not other.table["fitted"].any() and other.errors()["Estimator"].abs().median() < 0.1
    with pytest.warns(DataWarning, match="outside the range"):
        far = saved.estimate(metrics_of(villages(0, 200, 90_000)[0]))
    assert not far["in_range"][0] and far["estimated_usd"][0] > 0
    with pytest.warns(DataWarning, match="lv_usd_per_km = 7,500"):
        saved.check_basis(designer_for([(0, 0)], lv_price_factor=2))


def test_an_estimator_fitted_under_other_rules_opens_with_a_warning(appraisal):
    with pytest.warns(DataWarning, match="lv_reach_m = 500, and this study has 800"):
        appraisal.estimator.check_basis(designer_for([(0, 0)], lv_reach_m=800))
    earlier = json.loads(appraisal.estimator.to_json())
    earlier["basis"] = {k: v for k, v in earlier["basis"].items() if k not in NO_RULES}
    saved = Estimator.from_json(json.dumps(earlier))
    with pytest.warns(DataWarning, match="fitted under other rules") as caught:
        saved.check_basis(appraisal.candidates.designer)
    assert len(caught) == 1 and (saved.estimate(appraisal.metrics)["estimated_usd"] > 0).all()


def test_the_backbone_of_two_homes_is_worked_on_paper():
    # Three transformers of 15 kVA, and two arms of 1 km, each shortened by half the reach.
    usd = 3 * 9000 * (15 / 75) ** 0.5 + 2 * 0.75 * 25_000 * 15 / 16
    assert metrics_of([(0, 0), (2000, 0)])["backbone_km"][0] == pytest.approx(usd / 7500)
    assert metrics_of([(0, 0), (900, 0)])["backbone_km"][0] == 0


def test_a_damaged_file_is_refused(appraisal):
    damaged = json.loads(appraisal.estimator.to_json())
    damaged["bands"][0]["coefficients"].pop()
    for text in ("", "[1]", json.dumps(damaged)):
        with pytest.raises(InputError, match=r"fit\.json: not a saved estimator"):
            Estimator.from_json(text, "fit.json")


@pytest.mark.parametrize("count", [0, 1, 20])
def test_too_few_candidates_are_all_designed(appraisal, count):
    every = appraisal.candidates
    few = replace(
        every, rows=every.rows[every.system < count], system=every.system[every.system < count]
    )
    result = appraise(few, SETTINGS)
    assert result.estimator is None and len(result.table) == count
    assert result.table["estimated_usd"].equals(result.table["designed_usd"])
    with pytest.raises(InputError, match="Design them all"):
        fit_estimator(few.designer, few.rows, few.system, 0.4)


@pytest.mark.parametrize("step_m", [0, 50])
def test_identical_minigrids_are_estimated_exactly(step_m):
    designer = designer_for(np.arange(6)[:, None] * (step_m, 0))
    fit = fit_estimator(designer, np.tile(np.arange(6), 60), np.repeat(np.arange(60), 6), 0.4)
    estimated = fit.estimator.estimate(fit.metrics)["estimated_usd"]
    assert estimated.to_numpy() == pytest.approx(fit.designed_usd.iloc[0])


def test_gulu(shared):
    from workbench.planning import candidate_minigrids
    from workbench.study import read_district

    district = read_district(load_study(shared / "studies" / "gulu"))
    accuracy = appraise(candidate_minigrids(district), SETTINGS).accuracy()
    assert accuracy["share_within_a_fifth"]["Estimator"] >= 0.97

import pickle

import numpy as np
import pandas as pd
import pytest
from review_helpers import ORIGIN, settlement_study, submit_table

from workbench import load_study
from workbench.errors import InputError
from workbench.planning import Evaluator, compare, review_plan
from workbench.planning.analysis import uncertainty_draws as model
from workbench.planning.analysis.uncertainty_cases import latin_hypercube
from workbench.planning.analysis.uncertainty_settings import INPUTS, UncertaintySettings
from workbench.settlements import plan_settlements
from workbench.study import read_district, read_review, read_settlements
from workbench.study.inputs.district import reprice
from workbench.study.inputs.uncertainty import stress_test, varied
from workbench.views import review_text as text
from workbench.views.review_explorer import ReviewExplorer
from workbench.views.uncertainty import cost_spread, frequency_maps, tornado_chart

FIXED = {f"uncertainty.{name}": [1, 1] for name in INPUTS}


def narrowed(study, draws, **ranges):
    wide = {f"uncertainty.{name}": ends for name, ends in ranges.items()}
    return study.with_overrides(FIXED | wide | {"uncertainty.draws": draws})


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_each_slice_of_each_range_is_drawn_once(seed):
    settings = UncertaintySettings()
    factors = latin_hypercube(settings, 20, seed)
    for name in INPUTS:
        low, high = getattr(settings, name)
        assert sorted(((factors[name] - low) / (high - low) * 20).astype(int)) == list(range(20))
    assert factors.equals(latin_hypercube(settings, 20, seed))
    assert not factors.equals(latin_hypercube(settings, 20, seed + 1))


@pytest.mark.parametrize("ends", [[2, 1], [0, 1], [1, 2, 3], "wide"])
def test_a_bad_range_is_refused(ends):
    with pytest.raises(InputError, match=r"uncertainty\.demand"):
        load_study(None, {"uncertainty.demand": ends})


def test_ranges_of_zero_width_give_zero_regret(villages):
    study, _, plans = villages
    result = stress_test(narrowed(study, 3), plans.best)
    assert (result.regret_usd == 0).all() and result.firm.all() and result.tornado.empty
    assert (result.draws["kept_usd_per_year"] == plans.best.annual_cost_usd).all()
    assert result.doubtful().empty and "no regret" in text.regret_finding(result)


def test_a_seed_repeats_and_a_draw_equals_a_study_read_afresh(villages, monkeypatch):
    study, _, plans = villages
    study = study.with_overrides({"uncertainty.draws": 3, "uncertainty.demand": [0.05, 0.6]})
    first = stress_test(study, plans.best)

    def as_on_a_cluster(task, items, scheduler=None, progress=None):
        return [pickle.loads(pickle.dumps(task))(item) for item in items[::-1]][::-1]

    monkeypatch.setattr(model, "run_tasks", as_on_a_cluster)
    second = stress_test(study, plans.best)
    pd.testing.assert_frame_equal(first.draws, second.draws, check_exact=True)
    assert np.array_equal(first.frequency, second.frequency)
    assert (first.regret_usd >= 0).all() and first.regret_usd.max() > 0
    assert first.frequency.sum(axis=1) == pytest.approx(1)

    draw = first.draws.iloc[0]
    afresh = read_district(varied(study, {name: draw[f"{name}_factor"] for name in INPUTS}))
    kept = Evaluator(afresh).evaluate(plans.best.assignment)
    assert draw["kept_usd_per_year"] == pytest.approx(kept.annual_cost_usd)
    assert draw["replanned_usd_per_year"] == pytest.approx(
        compare(afresh).best.annual_cost_usd, rel=0.02
    )
    assert (
        len(first.tornado) == len(INPUTS) and (first.tornado["swing_usd_per_year"] > 0).sum() >= 6
    )
    assert all(view(first).axes for view in (tornado_chart, cost_spread, frequency_maps))


def test_a_draw_that_breaks_the_grids_cap_is_planned_within_it(villages):
    study, _, plans = villages
    capped = study.with_overrides({"planning.grid_cap_kw": plans.best.summary()["grid_peak_kw"]})
    result = stress_test(narrowed(capped, 1, demand=[1.5, 2]), plans.best)
    assert result.regret_usd.isna().all() and result.draws["replanned_usd_per_year"].notna().all()
    assert "break the grid's cap" in text.regret_finding(result)
    assert "nan" not in text.regret_finding(result) and len(cost_spread(result).axes) == 1


def test_settlement_regret_by_hand(tmp_path):
    study = settlement_study(tmp_path).with_overrides({"uncertainty.line": [0.8, 1.4]})
    result = stress_test(study, plan_settlements(read_settlements(study))["exact"])
    # Hamlet saves 9,500 on the grid, 9 km away; nothing else is near a change.
    line = result.draws["line_factor"]
    assert result.inputs == ("line",)
    assert result.regret_usd.to_numpy() == pytest.approx(np.maximum(9000 * line - 9500, 0), abs=15)
    assert result.doubtful()["place"].tolist() == ["Hamlet"]
    assert result.frequency[4, 0] == (result.regret_usd == 0).mean()


def test_the_explorer_saves_what_it_shows(villages, tmp_path):
    study, xy, plans = villages
    study = submit_table(narrowed(study, 2), tmp_path, id=range(1, len(xy) + 1), mode="standalone")
    explorer = ReviewExplorer(study, plans)
    before_usd = explorer.review.excess_usd
    explorer.controls["generation.demand_factor"].value = 2
    explorer.controls["uncertainty.demand"].value = (0.2, 1.0)
    for view in explorer.view.options:
        explorer.view.value = view
        assert explorer.error is None
        explorer._picked(next(k for k, rows in explorer._rows.items() if len(rows)), 0)
        assert explorer.detail.value.startswith("Id ")
    assert explorer.review.excess_usd != before_usd
    saved = load_study(explorer.save(tmp_path / "saved"))
    again = compare(read_district(saved))
    assert review_plan(read_review(saved), again).excess_usd == explorer.review.excess_usd
    assert stress_test(saved, again.best).draws.equals(explorer.uncertainty.draws)


def test_the_explorer_of_settlements(tmp_path):
    study = submit_table(settlement_study(tmp_path), tmp_path, id=range(1, 6), mode="minigrid")
    explorer = ReviewExplorer(study)
    before_usd = explorer.review.excess_usd
    explorer.controls["network.mv_price_factor"].value = 2
    for view in explorer.view.options:
        explorer.view.value = view
        assert explorer.error is None
    assert explorer.review.excess_usd < before_usd


def test_reused_designs_cost_what_planning_in_full_does(villages):
    study, _, plans = villages
    few = {"uncertainty.draws": 100, "uncertainty.planned_draws": 6}
    result = stress_test(study.with_overrides(few), plans.best)
    reused = result.draws[~result.draws["planned_anew"]]
    assert len(reused) == 94 and (result.regret_usd >= 0).all()
    for _, draw in reused.head(4).iterrows():
        factors = {name: draw[f"{name}_factor"] for name in INPUTS}
        afresh = compare(reprice(plans.best.district, varied(study, factors))).best
        assert draw["replanned_usd_per_year"] == pytest.approx(afresh.annual_cost_usd, rel=0.01)


def test_places_are_ranked_by_regret_and_near_ties_are_told_apart(tmp_path):
    study = settlement_study(tmp_path)
    # Tie flips in half the draws, for next to nothing. Risk flips in a third, and loses much.
    table = {
        "name": ["Town", "Tie", "Risk"],
        "x": ORIGIN[0] + np.array([0, 1000, -20_000]),
        "y": ORIGIN[1],
        "connected": ["yes", "no", "no"],
        "grid_internal_usd": 10_000,
        "minigrid_usd": [0, 11_100, 34_000],
    }
    pd.DataFrame(table).to_csv(tmp_path / "places.csv", index=False)
    result = stress_test(study, plan_settlements(read_settlements(study))["exact"])
    found = result.doubtful()
    assert found[["place", "verdict"]].to_numpy().tolist() == [
        ["Risk", "costly if wrong"],
        ["Tie", "near tie"],
    ]
    assert found["holds_share"].tolist() == pytest.approx([2 / 3, 1 / 2], abs=0.01)
    # The mean of max(0, km × (factor − its tipping point)), for a factor from 0.8 to 1.4.
    assert found["regret_usd"].tolist() == pytest.approx([2000 / 3, 75], rel=0.03)
    assert found["error_share"].iloc[1] == pytest.approx(0.5 / 500**0.5, rel=0.01)
    assert "first at Risk" in text.firmness_finding(result)[1]

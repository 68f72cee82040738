import warnings

import numpy as np
import pandas as pd
import pytest

from workbench.errors import DataWarning, InputError
from workbench.finance import annuity_factor
from workbench.planning import Evaluator
from workbench.planning.methods.places import internal_grid_usd, price_places
from workbench.samples import write_district
from workbench.settlements import plan_settlements
from workbench.settlements.geometry import group_buildings
from workbench.settlements.problem import COST_COLUMNS
from workbench.study import load_study, read_district, read_settlements
from workbench.study.inputs.settlements import reprice_settlements, stylised_settlements

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")

ONSSET = {
    "X_deg": [30.0, 30.01, 30.1, 30.2],
    "Y_deg": -2.0,
    "Pop": [1000, 500, 500, 0],
    "ElecPop": [900, 100, 0, 0],
    "GridCellArea": 0.1,
    "GHI": 2000,
    "TravelHours": 0,
    "CurrentMVLineDist": [0, 9999, 3, 9999],
    "PlannedMVLineDist": [0, 0.5, 3, 9999],
    "TransformerDist": 9999,
}


@pytest.fixture
def study_of(tmp_path):
    def write(columns, **settings):
        path = tmp_path / f"s{len(list(tmp_path.iterdir()))}.csv"
        pd.DataFrame(columns).to_csv(path, index=False)
        (tmp_path / "study.toml").write_text(f'[settlements]\npath = "{path.name}"\n')
        return load_study(tmp_path, {f"settlements.{k}": v for k, v in settings.items()})

    return write


def test_the_stylised_example():
    settlements = stylised_settlements()
    plans = plan_settlements(settlements)
    assert settlements.mvmax_km[0] == pytest.approx(6.29, abs=0.005)
    assert (plans["parshall"].total_cost_usd, plans["parshall"].line_km) == (5_100_000, 0)
    best = plans["exact"]
    assert (round(best.total_cost_usd), round(best.line_km, 2)) == (4_987_674, 24.37)
    assert best.modes.tolist() == ["grid"] * 5 + ["minigrid", "standalone", "standalone"]


def test_leona_matches_network_planner(shared):
    settlements = read_settlements(load_study(shared / "studies/leona"))
    plan = plan_settlements(settlements, "pooled")["pooled"]
    assert (plan.grid_settlements, plan.table["island"].sum()) == (64, 9)
    assert plan.line_km == pytest.approx(71.34, abs=0.005)
    forgone_km = settlements.mvmax_km[plan.modes != "grid"].sum()
    assert plan.total_cost_usd == pytest.approx(20_000 * (plan.line_km + forgone_km))


def test_network_planners_population_file(shared):
    study = load_study(shared / "studies/leona", {"settlements.path": "demographicsXY.csv"})
    settlements = read_settlements(study)
    assert (settlements.basis, settlements.table["population"][0]) == ("population", 402)
    assert settlements.links.grid_km.max() < 30


def test_djibouti_runs_as_it_stands(shared):
    settlements = read_settlements(load_study(shared / "studies/djibouti"))
    assert (len(settlements), settlements.table["connected"].sum()) == (1473, 345)
    plan = plan_settlements(settlements, "exact")["exact"]
    assert plan.proven
    assert not plan.table.query("connected")["cost_usd"].any()


def test_onsset_columns(study_of):
    settlements = read_settlements(study_of(ONSSET, population_factor=2))
    assert settlements.table["connected"].tolist() == [True, False, False, False]
    assert settlements.communities.connections.tolist() == [0, 180, 200, 0]
    # 9999 is no distance: the second taps the connected settlement, 0.01° away.
    assert settlements.links.grid_km == pytest.approx([1.11, 3, 22.25], rel=0.01)
    assert not settlements.table.loc[[0, 3], COST_COLUMNS].any(axis=None)
    assert read_settlements(study_of(ONSSET, planned_lines=True)).links.grid_km[0] == 0.5


def test_sunlight_is_yearly_and_rivers_serve_one_settlement(study_of):
    columns = ONSSET | {"Pop": 500, "ElecPop": 0, "GHI": [1500, 2200, 2200, 2200]}
    columns |= {"Hydropower": 50, "HydropowerFID": 7, "HydropowerDist": [99, 99, 0.1, 0.2]}
    settlements = read_settlements(study_of(columns))
    dull, bright = (year.sum() for year in settlements.communities.solar_years)
    assert 0.75 * 1500 < dull < bright < 0.9 * 2200
    cost = settlements.table["minigrid_usd"]
    assert cost[0] > cost[1] == cost[3] > cost[2]


@pytest.mark.parametrize("key", ["diesel_hubs", "hydro_sites"])
def test_an_empty_layer_of_hubs_or_rivers_changes_nothing(study_of, tmp_path, key):
    study, empty = study_of(ONSSET), tmp_path / "none.geojson"
    empty.write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.warns(DataWarning, match="holds no features"):
        found = read_settlements(study.with_overrides({f"district.{key}": str(empty)}))
    assert found.mvmax_km.tolist() == read_settlements(study).mvmax_km.tolist()


def test_the_custom_tier_is_per_person(study_of):
    columns = ONSSET | {"ResidentialDemandTierCustom": [0, 803 / 5, 100, 0]}
    places = read_settlements(study_of(columns, consumer_type="custom")).communities
    assert places.counts @ [38.7, 219, 803, 2117, 3000] == pytest.approx([0, 80 * 803, 50_000, 0])
    assert places.counts.sum(axis=1) == pytest.approx(places.connections)


def test_a_grid_cost_worked_by_hand_and_repriced(study_of):
    study = study_of({"lon": [30], "lat": [-2], "households": [10], "grid_distance_m": [400]})
    settlements = read_settlements(study)
    annuity = annuity_factor(0.08, 30)
    supply = 10 * (219 * (0.95 * 0.12 / 0.9 + 0.05 * (0.3 * 2 + 0.7 * 0.75)) + 6)
    built = 9 * 0.025 * 7500 + 9000 * (15 / 75) ** 0.5 + 10 * 125
    expected = (supply + built * (annuity + 0.02)) / annuity
    assert settlements.table["grid_usd"][0] == pytest.approx(expected)
    assert settlements.line_usd_per_km == pytest.approx(25_000 * (1 + 0.02 / annuity))
    assert settlements.links.grid_km[0] == 0.4
    other = study.with_overrides({"generation.demand_factor": 3, "finance.discount_rate": 0})
    assert reprice_settlements(settlements, other).table.equals(read_settlements(other).table)


@pytest.mark.parametrize(
    "header", ["metric", "mvmax_m", "Metric > Maximum length of medium voltage line extension"]
)
def test_mvmax_is_in_metres(study_of, header):
    columns = {"lon": [30, 30.1], "lat": -2, header: [2500, -100], "Population": 50}
    with pytest.warns(DataWarning, match="No existing grid"):
        assert read_settlements(study_of(columns)).mvmax_km == pytest.approx([2.5, -0.1])


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"height": 3}, {}, "nothing among its columns"),
        ({"mvmax_m": [5, None]}, {}, "row 3: no value in mvmax_m"),
        ({"population": [5, -1]}, {}, "row 3"),
        ({"grid_internal_usd": 5}, {}, "no column minigrid_usd"),
        ({"solar_usd": 5}, {}, "no column grid_internal_usd"),
        ({"pop": 5, "type": ["tier1", "teir2"]}, {}, "row 3, column type.*tier2"),
        ({"pop": 5}, {"consumer_type": "custom"}, "ResidentialDemandTierCustom"),
        ({"pop": 5, "GHI": 240}, {}, "Put their unit in the header"),
        ({"pop": 5}, {"max_settlements": 1}, "settlements.max_settlements"),
    ],
)
def test_bad_files_are_named(study_of, columns, settings, message):
    with pytest.raises(InputError, match=message):
        read_settlements(study_of({"lon": [30, 30.1], "lat": -2, **columns}, **settings))


def test_doubtful_files_are_used_and_reported(study_of):
    columns = {"lon": [30, 30.1], "lat": -2, "id": "A", "grid_internal_usd": 1, "solar_usd": 2}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = read_settlements(study_of(columns | {"tidal_usd": 1, "connected": "yes"})).table
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("repeated", "tidal_usd is not used", "nothing to plan"))
    assert table["id"].tolist() == ["A#1", "A#2"]


def test_settlements_of_buildings_cost_what_their_full_designs_do(tmp_path):
    study = load_study(write_district(tmp_path, 300))
    settlements, evaluator = read_settlements(study), Evaluator(read_district(study))
    label = group_buildings(evaluator.district.consumers.xy, 100, 1500)
    designed = price_places(evaluator, label)
    grid, minigrid, standalone = settlements.costs_usd * annuity_factor(0.08, 30)
    assert standalone == pytest.approx(designed.standalone_usd, rel=1e-3)
    large = np.bincount(label) >= 20
    assert large.any()
    assert grid[large] == pytest.approx(internal_grid_usd(evaluator, label)[large], rel=0.1)
    assert minigrid[large].sum() == pytest.approx(designed.minigrid_usd[large].sum(), rel=0.1)

"""Settlement plans under a cap, feeders' limits, policy rules and the rules of practice."""

from dataclasses import replace
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from planning_helpers import district_of
from settlements_helpers import LINE_USD, all_links_km, estimated_over_designed, region, tree_km

from workbench.errors import DataWarning, InputError
from workbench.network.rules import NO_RULES
from workbench.settlements import plan_settlements, price_settlements
from workbench.study import load_study, read_settlements
from workbench.supply.offgrid.rivers import MONTHS

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")
CRS, X, Y = 32636, 500_000, 300_000


def cheapest_usd(settlements, fits):
    """The least cost over every set of grid settlements that `fits`."""
    km, rows = all_links_km(settlements).tolist(), settlements.open_rows
    grid, offgrid = (settlements.table[c].to_numpy()[rows] for c in ("grid_usd", "minigrid_usd"))
    sets = (np.array(on) for on in product([False, True], repeat=len(rows)))
    return min(
        np.where(on, grid, offgrid).sum() + LINE_USD * tree_km(km, np.flatnonzero(on))
        for on in sets
        if fits(on)
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_method_keeps_to_the_cap_and_the_bound_holds(seed):
    peak_kw = np.random.default_rng(seed).uniform(5, 50, 9)
    free = region(seed, 9, peak_kw=peak_kw)
    cap_kw = 0.6 * plan_settlements(free, "search")["search"].grid_peak_kw
    plans = plan_settlements(replace(free, grid_cap_kw=cap_kw))
    best_usd = cheapest_usd(free, lambda on: peak_kw[free.open_rows] @ on <= cap_kw)
    for plan in plans.values():
        assert peak_kw[(plan.modes == "grid") & ~free.table["connected"]].sum() <= cap_kw + 1e-6
        assert plan.total_cost_usd >= plans["exact"].total_cost_usd - 1e-6
    assert plans["exact"].lower_bound_usd <= best_usd + 1e-6
    assert best_usd - 1e-6 <= plans["exact"].total_cost_usd <= 1.005 * best_usd


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6])
def test_the_optimum_under_rules_and_taps_matches_enumeration(seed):
    rule = np.random.default_rng(seed).integers(5, size=9)
    given = region(seed, 9, grid_allowed=rule != 0, minigrid_allowed=rule != 1)
    given = replace(given, links=given.links.with_taps(0.7))
    plans = plan_settlements(given)
    for plan in plans.values():
        assert (plan.modes[rule == 0] != "grid").all()
        assert (plan.modes[rule == 1] == "grid").all()
        assert plan.line_km == pytest.approx(plan.lines()["length_km"].sum())
    best_usd = cheapest_usd(given, lambda on: on[rule == 1].all() and not on[rule == 0].any())
    assert plans["exact"].total_cost_usd == pytest.approx(best_usd)
    assert plans["exact"].proven
    assert (price_settlements(given, ["grid"] * 9).table["breaks_rule"] == (rule == 0)).all()
    part = given.take(np.arange(4))
    assert part.links.hookup_km == pytest.approx(given.links.hookup_km[:4])


@pytest.fixture
def study_of(tmp_path):
    """Two towns by a western feeder, two by an eastern one, and a hamlet by a 132 kV line."""
    east_km, people = np.array([1, 2, 39, 38, 20.3]), [2000, 1500, 2000, 1500, 60]
    places = {"name": list("ABCDE"), "x": X + 1000 * east_km, "y": Y, "population": people}
    pd.DataFrame(places).to_csv(tmp_path / "places.csv", index=False)

    def make(overrides=None, **columns):
        lines = [shapely.LineString([(X + m, Y - 5e3), (X + m, Y + 5e3)]) for m in (0, 4e4, 2e4)]
        columns |= {"name": ["West", "East", "Trunk"], "voltage_kv": [33, 33, 132]}
        gpd.GeoDataFrame(columns, geometry=lines, crs=CRS).to_file(tmp_path / "grid.gpkg")
        (tmp_path / "study.toml").write_text(f"""
            crs = "EPSG:{CRS}"
            settlements = {{ path = "places.csv", grid = "grid.gpkg" }}
            generation.monthly_insolation = {[5] * 12}
        """)
        return load_study(tmp_path, overrides)

    return make


def modes_of(study):
    plans = plan_settlements(read_settlements(study))
    assert len({tuple(plan.modes) for plan in plans.values()}) == 1
    return "".join(mode[0] for mode in plans["exact"].modes)


def test_only_live_mv_is_tapped_and_the_rules_of_practice_cost_money(study_of):
    ruled = read_settlements(study_of())
    assert ruled.links.grid_km == pytest.approx([1, 2, 1, 2, 19.7])
    assert ruled.links.tap_km == pytest.approx(2500 / 25_000)
    free = read_settlements(study_of({f"network.{k}": v for k, v in NO_RULES.items()}))
    assert not free.links.tap_km.any()
    assert (ruled.table["grid_usd"][:4] > free.table["grid_usd"][:4]).all()
    assert modes_of(study_of()) == "ggggs"


def test_each_feeders_own_figures_decide(study_of):
    assert modes_of(study_of(availability=[0.2, None, None])) == "mmggs"
    assert modes_of(study_of(usd_per_kwh=[None, 0.9, None])) == "ggmms"
    weak = study_of(spare_kw=[26, None, None])
    assert modes_of(weak) == "gmggs"
    loads = plan_settlements(read_settlements(weak), "search")["search"].loads()
    assert loads.to_numpy().tolist() == [["West", pytest.approx(400 * 0.0625), 26]]
    assert modes_of(study_of({"planning.grid_cap_kw": 51})) == "gmgms"


def test_a_minigrid_has_a_least_size(study_of):
    cheap = {"generation.site_usd": 0, "generation.site_management_usd_per_year": 0}
    assert modes_of(study_of(cheap | {"planning.minigrid_min_consumers": 12})) == "ggggm"
    assert modes_of(study_of(cheap)) == "ggggs"
    submitted = price_settlements(read_settlements(study_of(cheap)), ["minigrid"] * 5)
    assert submitted.table["too_small"].tolist() == [False] * 4 + [True]


def test_policy_rules_bind_settlements_and_may_not_contradict(study_of):
    near = {"name": "Concession", "near_grid_m": 1500, "modes": ["minigrid"]}
    wired = {"name": "No kits", "types": ["tier2"], "modes": ["grid", "minigrid"]}
    assert modes_of(study_of({"planning.rules": [near, wired]})) == "mgmgm"
    wired["modes"] = ["grid"]
    with pytest.raises(InputError, match=r"'Concession' .* 'No kits' .* 'A' in row 2"):
        read_settlements(study_of({"planning.rules": [near, wired]}))
    with pytest.raises(InputError, match=r"held to the grid.*grid_cap_kw allows 10 kW"):
        modes_of(study_of({"planning.rules": [wired], "planning.grid_cap_kw": 10}))


def test_a_cap_needs_the_settlements_sizes(study_of, tmp_path):
    study = study_of({"planning.grid_cap_kw": 10})
    (tmp_path / "places.csv").write_text(f"x,y,mvmax_m\n{X + 500},{Y},900\n")
    with pytest.warns(DataWarning, match="no population"):
        read_settlements(study)


def test_a_settlement_of_buildings_is_split_where_rules_differ(study_of, tmp_path):
    rules = [
        {"name": "Near", "near_grid_m": 600, "modes": ["grid"]},
        {"name": "Lights", "types": ["street_light"], "modes": ["standalone"]},
    ]
    homes = {"x": X + np.arange(500, 1000, 50), "y": Y, "type": ["tier2"] * 9 + ["street_light"]}
    pd.DataFrame(homes).to_csv(tmp_path / "homes.csv", index=False)
    given = {"settlements.path": None, "district.buildings": "homes.csv", "planning.rules": rules}
    study = study_of(given | {"district.grid": "grid.gpkg"})
    plan = plan_settlements(read_settlements(study), "exact")["exact"]
    assert plan.settlements.table["population"].tolist() == [15, 0, 30]
    assert plan.modes[:2].tolist() == ["grid", "standalone"]


def test_a_village_is_costed_near_what_the_designer_builds():
    rng, villages = np.random.default_rng(0), []
    for k, (homes, radius_m) in enumerate([(40, 100), (150, 250), (400, 430)]):
        place = radius_m * np.sqrt(rng.random(homes)) * np.exp(2j * np.pi * rng.random(homes))
        villages.append(np.column_stack([place.real + 3e3 * (k + 1), place.imag + 1e3]))
    ratio = estimated_over_designed(district_of(np.vstack(villages)))
    assert ratio == pytest.approx([1, 1, 1], abs=0.25)


def test_a_river_has_its_seasons_and_goes_to_a_settlement_that_may_use_it(study_of, tmp_path):
    def saving_usd(overrides=None, **months):
        site = {"x": [X + 1400], "y": Y, "capacity_kw": 30, **months}
        pd.DataFrame(site).to_csv(tmp_path / "river.csv", index=False)
        wet = study_of({"district.hydro_sites": "river.csv"} | (overrides or {}))
        return (dry_usd - read_settlements(wet).table["minigrid_usd"]).to_numpy()[:2]

    dry_usd = read_settlements(study_of()).table["minigrid_usd"]
    steady = saving_usd()
    assert abs(steady[1]) < 0.05 * steady[0]
    seasonal = saving_usd(**dict(zip(MONTHS, [1] * 6 + [0.1] * 6, strict=True)))
    assert 0 < seasonal.max() < 0.7 * steady[0]
    no_plant = {"name": "Near", "near_grid_m": 1500, "modes": ["grid", "standalone"]}
    assert saving_usd({"planning.rules": [no_plant]}).argmax() == 1

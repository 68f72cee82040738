"""Upgrades, densification, planned lines, the access tier and the design load in a roll-out."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from planning_helpers import TIER2, TIER3, TIER4, district_of, hamlets

from workbench.errors import DataWarning
from workbench.network.settings import NetworkSettings
from workbench.planning import Assignment, Evaluator
from workbench.planning.rollout import roll_out
from workbench.planning.rollout.settings import RolloutSettings
from workbench.study import load_study, read_district
from workbench.views import rollout as charts
from workbench.views import rollout_text as text

CRS, X, Y = 32636, 500_000, 300_000


def phased(plan, areas=None, **values):
    return roll_out(plan, RolloutSettings(**{"first_year_share": 1} | values), areas)


def on_grid(district, wanted=True):
    modes = np.where(wanted & np.ones(len(district), bool), "grid", "standalone")
    return Evaluator(district).evaluate(Assignment(modes))


def district_in(folder, villages_km, toml="", households=10, **columns):
    """Villages beside a thin 11 kV feeder that runs east from a substation."""
    xy = hamlets(0, [(X + 1000 * km, Y + 400) for km in villages_km], size=25, spread_m=60)
    pd.DataFrame(xy, columns=["x", "y"]).assign(households=households).to_csv(
        folder / "homes.csv", index=False
    )
    line = {"name": ["East"], "voltage_kv": 11, "r_ohm_per_km": 1.6, "current_a": 100} | columns
    shape = shapely.LineString([(X, Y), (X + 40e3, Y)])
    gpd.GeoDataFrame(line, geometry=[shape], crs=CRS).to_file(folder / "grid.gpkg")
    station = {"name": ["Town"], "spare_kw": 400}
    gpd.GeoDataFrame(station, geometry=[shapely.Point(X, Y)], crs=CRS).to_file(folder / "town.gpkg")
    (folder / "study.toml").write_text(f"""
        crs = "EPSG:{CRS}"
        generation.monthly_insolation = {[5] * 12}
        district.buildings = "homes.csv"
        district.grid = "grid.gpkg"
        district.substations = "town.gpkg"
        {toml}
    """)
    return read_district(load_study(folder))


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    return on_grid(district_in(tmp_path_factory.mktemp("weak"), [3, 9, 15, 21, 27, 33, 39]))


@pytest.mark.parametrize("order", ["per_dollar", "castalia", "sofreco"])
def test_upgrades_come_with_the_load_that_needs_them(weak, order):
    budget_usd, upgrades_usd = weak.investment_usd / 6, weak.upgrades()["investment_usd"].sum()
    programme = phased(weak, budget_usd_per_year=budget_usd)[order]
    table, upgrades = programme.table(), programme.layers()["upgrades"]
    assert table["investment_usd"].sum() == pytest.approx(weak.investment_usd)
    assert table["investment_usd"].max() <= budget_usd * (1 + 1e-9)
    assert table["reinforcement_investment_usd"].sum() == pytest.approx(upgrades_usd)
    assert upgrades["year"].min() > 1 and upgrades["year"].nunique() > 1
    by_lot = programme.lots().set_index("lot_id")["reinforcement_usd"]
    paid = upgrades.groupby("lot_id")["investment_usd"].sum()
    assert by_lot[paid.index].to_numpy() == pytest.approx(paid.to_numpy())
    for year in table["year"]:  # against a plan of only those who are connected by then
        needed = on_grid(weak.district, programme.consumer_year <= year).upgrades()
        built = upgrades[upgrades["year"] <= year]
        assert built["investment_usd"].sum() >= 0.999 * needed["investment_usd"].sum()
    assert "Strengthening the existing grid takes" in text.capital(programme)
    labels = [label.get_text() for label in charts.programme_bars(programme).legends[0].texts]
    assert charts.REINFORCEMENT in labels


def test_an_upgrade_for_lots_that_are_held_back_is_not_built(weak):
    programme = phased(weak, budget_usd_per_year=1e9, generation_cap_kw=150).chosen
    assert programme.upgrades()["year"].isna().all()
    spent_usd = programme.table()["investment_usd"].sum()
    assert 0 < spent_usd == pytest.approx(weak.investment_usd - programme.held_back_usd)


def test_densification_has_its_own_line_and_comes_first(tmp_path):
    kiosk = {"x": [X + 3000], "y": Y + 400, "capacity_kva": 100, "spare_kva": 60}
    pd.DataFrame(kiosk).to_csv(tmp_path / "kiosk.csv", index=False)
    toml = 'district.existing_transformers = "kiosk.csv"'
    plan = on_grid(district_in(tmp_path, [3, 9], toml, households=1))
    programme, summary = phased(plan).chosen, plan.summary()
    total = programme.table().sum()
    assert total["densification_connections"] == summary["densification_consumers"] == 25
    assert total["densification_investment_usd"] == pytest.approx(summary["densification_usd"])
    assert programme.lots()["densification"].tolist() == [True, False]
    assert "25 join a transformer that exists" in text.capital(programme)


def test_nobody_is_connected_before_a_planned_line_is_live(tmp_path):
    toml = "planning.existing_grid.planned_until = 2035"
    plan = on_grid(district_in(tmp_path, [3], toml, 1, status="planned", year=2033))
    programme = phased(plan, first_year=2030, budget_usd_per_year=1e9).chosen
    assert set(programme.consumer_year) == {2033}
    with pytest.warns(DataWarning, match="planned for 2033"):
        phased(plan)


def test_access_counts_only_households_at_the_stated_tier():
    district = district_of(hamlets(1, [(500, 500)], size=40), np.repeat([TIER2, TIER3], [30, 10]))
    offgrid = district.offgrid
    higher = offgrid.replace(settings=offgrid.settings.model_copy(update={"access_tier": 3}))
    programme = phased(on_grid(replace(district, offgrid=higher))).chosen
    last = programme.table().iloc[-1]
    assert (last["access_share"], last["connected_share"]) == (0.25, 1)
    said = text.shortfall(programme)
    assert "at tier 3 or above" in said and "only 25% of households reach" in said


@pytest.mark.parametrize("design_kw", [0.2, 0.3, 0.8])
def test_the_forecast_ends_at_the_design_load_unless_the_population_grows(design_kw):
    kinds, network = np.repeat([TIER2, TIER4], [30, 10]), {"household_design_kw": design_kw}
    district = district_of(hamlets(1, [(500, 500)], size=40), kinds)
    plan = on_grid(replace(district, network=NetworkSettings(**network)))
    steady = phased(plan, budget_usd_per_year=1e9, population_growth=0).chosen
    last = steady.load().iloc[-1]
    assert last["admd_peak_kw"] == pytest.approx(last["design_kw"])
    assert last["design_kw"] == pytest.approx(30 * design_kw + 10 * max(design_kw, 0.483), rel=0.1)
    assert last["overloaded_transformers"] == 0 and text.design_finding(steady) == ("", "")

    growing = phased(plan, budget_usd_per_year=1e9, population_growth=0.08).chosen
    assert 1 < growing.outgrown_year <= 7
    assert growing.load()["overloaded_transformers"].iloc[-1] == 1
    assert "population growth of 8%" in text.design_finding(growing)[0]
    more = phased(plan, population_growth=0, admd_final_kw=1.5).chosen
    assert "more load than the networks are designed for" in text.design_finding(more)[0]


def test_ability_to_pay_ranks_nothing_without_spending_data():
    district = district_of(hamlets(3, [(2e3, 2e3)], size=400, farms=30))
    plan = on_grid(district, False)
    rollout = phased(plan, lot_consumers=50)
    assert len(rollout.affordability()) > 1
    assert np.ptp(rollout.chosen.lots()["can_pay_share"]) < 1e-9
    assert "no data on what households spend" in text.affordability(rollout)
    assert "%" not in text.affordability(rollout)
    halves = [shapely.box(-1e5, -1e5, 2e3, 1e5), shapely.box(2e3, -1e5, 1e5, 1e5)]
    areas = gpd.GeoDataFrame({"spending_usd_per_month": [15, 80]}, geometry=halves)
    lots = phased(plan, areas, lot_consumers=50).chosen.lots().sort_values("x_m")
    assert lots["can_pay_share"].iloc[0] < lots["can_pay_share"].iloc[-1] - 0.3

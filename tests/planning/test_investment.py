"""Areas, project finance, payers and emissions, against the plan and against numpy-financial."""

from dataclasses import replace
from functools import cache

import geopandas as gpd
import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from planning_helpers import MILL, TIER3, district_of, hamlets

from workbench import load_study
from workbench.finance import annuity_factor, annuity_years, internal_rate
from workbench.planning import (
    Assignment,
    Evaluator,
    areas,
    emissions,
    minigrid_portfolio,
    who_pays,
)
from workbench.planning.analysis.areas import area_shapes
from workbench.planning.analysis.investment_settings import InvestmentSettings
from workbench.planning.analysis.sites import site_bill, site_week
from workbench.planning.rollout.settings import RolloutSettings
from workbench.planning.units import OUTSIDE
from workbench.report.plan_files import write_plan
from workbench.views.investment_text import area_rows, portfolio_finding

MODE_COLUMNS = ["grid_consumers", "minigrid_consumers", "standalone_consumers"]
AT_ONCE = {"first_year_share": 1}


@cache
def plan(**generation):
    """A village on the grid, two mini-grids, and farms of which some lie in no cell."""
    xy = hamlets(1, [(500, 2000), (2000, 2000), (9000, 2000)], size=30, spread_m=50, farms=20)
    boxes = [shapely.box(w, 1000, e, 3000) for w, e in ((0, 1200), (1200, 3000), (8000, 10_000))]
    names = {"ward": ["West", "West", "East"], "village": ["Alero", "Bobi", "Alero"]}
    cells = gpd.GeoDataFrame(names, geometry=boxes, crs=32736)
    cells["name"] = cells["village"] + ", " + cells["ward"]
    kinds = np.where(np.arange(len(xy)) % 30, TIER3, MILL)
    district = district_of(xy, kinds, cells=cells, levels=("ward", "village"))
    if generation:
        changed = district.offgrid.settings.model_copy(update=generation)
        district = replace(district, offgrid=district.offgrid.replace(settings=changed))
    village = np.minimum(district.input_row // 30, 3)
    modes = np.array(["grid", "minigrid", "minigrid", "standalone"])[village]
    return Evaluator(district).evaluate(Assignment(modes, np.where(village % 3, village, -1)))


def net(flows):
    return (flows["revenue_usd"] - flows["capital_usd"] - flows["operating_usd"]).to_numpy()


def test_every_level_adds_up_and_namesakes_stay_apart():
    table, summary = areas(plan()), plan().summary()
    columns = ["households", *MODE_COLUMNS, "investment_usd", "annual_cost_usd"]
    for _, rows in table.groupby("level"):
        assert rows[columns].sum().tolist() == pytest.approx([summary[c] for c in columns])
    villages = table[table["level"] == "village"].set_index("area")
    assert list(villages.index) == ["Alero, East", "Alero, West", "Bobi, West", OUTSIDE]
    joined = gpd.sjoin(plan().consumers(), plan().district.cells, "left").fillna({"name": OUTSIDE})
    expected = joined.groupby("name")["investment_usd"].sum()
    assert villages["investment_usd"].to_dict() == pytest.approx(expected.to_dict())
    shapes = area_shapes(plan().district, table).set_index("area")
    assert shapes.area["West"] == 3000 * 2000 and OUTSIDE not in shapes.index


def test_years_by_area_and_a_study_with_no_cells():
    bare = replace(plan(), district=replace(plan().district, cells=None, levels=()))
    year = np.r_[np.full(54, 2030.0), np.full(55, 2033.0), np.inf]
    (row,) = areas(bare, year).to_dict("records")
    assert (row["consumers"], row["first_year"], row["median_year"]) == (110, 2030, 2033)
    assert pd.isna(row["last_year"])


@pytest.mark.parametrize("tariff", [0, 0.25, 0.9])
def test_numpy_financial_reproduces_every_return(tariff):
    terms = RolloutSettings(minigrid_tariff_usd_per_kwh=tariff)
    settings = InvestmentSettings(developer_rate=0.15, project_years=22)
    portfolio = minigrid_portfolio(plan(), settings, terms)
    systems = plan().systems().set_index("system_id")
    assert len(portfolio.sites) == 2
    for site in portfolio.sites.itertuples():
        flows = portfolio.cash_flows[portfolio.cash_flows["system_id"] == site.system_id]
        assert flows["year"].tolist() == list(range(23))
        assert flows["capital_usd"].iloc[0] == pytest.approx(site.investment_usd)
        assert site.investment_usd == pytest.approx(systems["investment_usd"][site.system_id])
        assert site.npv_usd == pytest.approx(npf.npv(0.08, net(flows)))
        assert site.irr == pytest.approx(npf.irr(net(flows)), nan_ok=True)
        assert site.viability_gap_usd == pytest.approx(max(-npf.npv(0.15, net(flows)), 0))
        assert flows["fees_usd"].sum() == pytest.approx(100 * site.consumers)
        even = RolloutSettings(minigrid_tariff_usd_per_kwh=site.break_even_usd_per_kwh)
        again = minigrid_portfolio(plan(), settings, even).cash_flows
        again = again[again["system_id"] == site.system_id]
        assert npf.npv(0.15, net(again)) == pytest.approx(0, abs=1e-6)
    joint = portfolio.cash_flows.groupby("year").sum()
    assert portfolio.total["irr"][0] == pytest.approx(npf.irr(net(joint)), nan_ok=True)


def test_levelised_cost_is_the_evaluators_less_unserved_energy():
    """Where every life divides the horizon, cash flows and annuities must agree exactly."""
    lives = {f"{part}_life_years": 10 for part in ("pv", "battery", "inverter", "genset", "site")}
    own = plan(battery_cycles=1e6, **lives)
    years = int(np.lcm(10, int(own.district.network.life_years)))
    settings, terms = InvestmentSettings(project_years=years), RolloutSettings(**AT_ONCE)
    sites = minigrid_portfolio(own, settings, terms).sites.sort_values("system_id")
    supply = own.minigrids.supply
    expected = (own.minigrids.annual_usd - supply.unserved_usd) / supply.served_kwh
    assert sites["lcoe_usd_per_kwh"].to_numpy() == pytest.approx(expected)


def test_parts_are_replaced_and_their_remaining_life_is_credited():
    lives = {f"{part}_life_years": 30 for part in ("pv", "battery", "genset", "site")}
    own = plan(battery_cycles=1e6, inverter_life_years=8, **lives)
    flows = minigrid_portfolio(own, InvestmentSettings(project_years=12)).cash_flows
    capital, supply = flows["capital_usd"].to_numpy()[:13], own.minigrids.supply
    inverter, plant = supply.inverter_investment_usd[0], supply.investment_usd[0]
    assert capital[1:12] == pytest.approx(inverter * (np.arange(1, 12) == 8))
    left = inverter * 4 / 8 + (plant - inverter) * 18 / 30
    left += (capital[0] - plant) * (1 - 12 / own.district.network.life_years)
    assert capital[12] == pytest.approx(-left)


def test_sites_are_named_ranked_and_flagged():
    sites = minigrid_portfolio(plan()).sites
    assert dict(zip(sites["area"], sites["grid_could_reach"], strict=True)) == {
        "Bobi, West": True,
        "Alero, East": False,
    }
    assert (sites["npv_usd"] / sites["consumers"]).is_monotonic_decreasing


@pytest.mark.parametrize("tariff", [0, 0.3, 50])
def test_the_payers_add_up(tariff):
    modes = ("grid", "minigrid", "standalone")
    terms = RolloutSettings(**{f"{mode}_tariff_usd_per_kwh": tariff for mode in modes})
    table = who_pays(minigrid_portfolio(plan(), None, terms)).set_index("mode")
    payers = table[["households_usd", "utility_usd", "developers_usd", "grants_usd"]]
    assert payers.sum(axis=1).to_numpy() == pytest.approx(table["investment_usd"].to_numpy())
    assert table["investment_usd"].sum() == pytest.approx(plan().investment_usd)
    assert (payers >= -1e-6).all(axis=None) and table["households_usd"]["grid"] == 3000
    if tariff == 0:
        assert payers[["utility_usd", "developers_usd"]].sum(axis=None) == pytest.approx(
            0, abs=1e-6
        )
        assert (table["support_usd_per_year"] > 0).all()
    if tariff == 50:
        assert payers["grants_usd"].sum() == pytest.approx(0, abs=1e-6)


def test_emissions_by_hand():
    own = plan(pv_usd_per_kwp=50_000)  # so that the mini-grids burn diesel
    (row,) = emissions([own], InvestmentSettings(grid_kg_co2_per_kwh=0.5)).to_dict("records")
    litres = own.minigrids.supply.fuel_litres.sum() + own.alone.fuel_litres.sum()
    assert litres > 0 and row["diesel_co2_t_per_year"] == pytest.approx(litres * 2.68e-3)
    drawn_kwh = own.district.energy_kwh[own.grid.rows].sum() * 0.95 + own.grid.loss_kwh.sum()
    assert row["grid_co2_t_per_year"] == pytest.approx(drawn_kwh / 0.9 * 0.5e-3)


def test_a_sheets_bill_and_week_add_up():
    site = minigrid_portfolio(plan()).sites.iloc[0]
    bill, week = site_bill(plan(), site["system_id"]), site_week(plan(), site["system_id"])
    assert bill["investment_usd"].sum() == pytest.approx(site["investment_usd"])
    assert len(week) == 168 and (week >= -1e-9).all(axis=None)
    assert week.drop(columns="load_kw").sum(axis=1).to_numpy() == pytest.approx(week["load_kw"])


def test_a_plan_with_no_minigrid_has_empty_tables():
    alone = Evaluator(plan().district).evaluate(Assignment(["standalone"] * 110))
    portfolio = minigrid_portfolio(alone)
    assert portfolio.sites.empty and portfolio.cash_flows.empty and portfolio.total.empty
    assert "irr" in portfolio.sites and who_pays(portfolio)["mode"].tolist() == ["standalone"]


@given(st.sampled_from([0, 0.03, 0.2]), st.floats(1, 50), st.floats(0.001, 0.5))
def test_lives_and_rates_invert_the_annuity(rate, years, irr):
    assert annuity_years(rate, annuity_factor(rate, years)) == pytest.approx(years)
    flows = np.r_[-1, np.full(int(years), annuity_factor(irr, int(years)))]
    assert internal_rate(flows) == pytest.approx(irr)


@pytest.mark.parametrize("most", [1, 20])
def test_the_printed_areas_add_up_to_their_last_row(most):
    year = np.where(plan().assignment.mode == 0, 2030.0, 2034.0)
    rows = area_rows(areas(plan(), year), "village", most).set_index("area")
    sums = ["households", "Grid", "Mini-grid", "Home system", "investment_usd"]
    assert rows[sums].iloc[:-1].sum().tolist() == pytest.approx(rows.loc["All", sums].tolist())
    assert rows.loc["All", "investment_usd"] == pytest.approx(plan().investment_usd)
    assert rows.loc["All", "all_by_year"] == 2034 and rows.index[-2] == "Outside the mapped areas"
    assert ("The other 2" in rows.index) == (most == 1)


def test_the_written_cash_flows_give_the_written_returns(tmp_path):
    write_plan(load_study(), plan(), [], tmp_path)
    flows, sites, units = (
        pd.read_csv(tmp_path / "tables" / f"{name}.csv")
        for name in ("cash_flows", "minigrid_portfolio", "areas")
    )
    by_site = [net(flows[flows["system_id"] == each]) for each in sites["system_id"]]
    assert len(sites) == 2
    assert sites["npv_usd"].tolist() == pytest.approx([npf.npv(0.08, each) for each in by_site])
    assert sites["irr"].tolist() == pytest.approx(list(map(npf.irr, by_site)), nan_ok=True)
    totals = units.groupby("level")["investment_usd"].sum()
    assert totals.tolist() == pytest.approx([plan().investment_usd] * 2)


def test_sites_among_modelled_homes_are_to_be_surveyed_and_not_tendered():
    portfolio = minigrid_portfolio(plan())
    mapped, modelled = (portfolio_finding(portfolio, each)[1] for each in (False, True))
    assert mapped.startswith("Offer developers Alero") and "1 site within 2 km" in mapped
    assert "survey before any tender" in modelled and "Offer" not in modelled

import pickle

import numpy as np
import pandas as pd
import pytest
from generation_helpers import (
    WIDE,
    brute_force_usd,
    make_offgrid,
    make_types,
    plant_usd,
    random_mixes,
    simulate,
    sized_usd,
    solar_year,
)
from pydantic import ValidationError

from workbench.demand.type_library import ConsumerType, stack_types
from workbench.finance import FinanceSettings
from workbench.supply.offgrid.home_systems import home_system_usd
from workbench.supply.offgrid.settings import GenerationSettings

FEW = make_types(("tier2", "clinic", "mill", "anchor"))
VILLAGE = np.array([100.0, 0, 0, 0])


@pytest.mark.parametrize(
    ("counts", "hydro_kw", "settings"),
    [
        ([130, 0, 0, 0], 0, {}),
        ([20, 0, 1, 0], 0, {}),
        ([100, 0, 0, 1], 0, {"diesel_usd_per_litre": 0.7}),
        ([100, 0, 1, 0], 0, {"unserved_critical_usd_per_kwh": 10, "unserved_other_usd_per_kwh": 3}),
        ([100, 0, 0, 0], 0, {"unserved_other_usd_per_kwh": 0.15}),
        ([70, 0, 0, 0], 1.2, {}),
        ([70, 0, 0, 0], 50, {}),
        ([100, 0, 0, 0], 0, WIDE | {"unserved_other_usd_per_kwh": 0.15}),
        ([40, 0, 0, 0], 0, {"min_served_share": 0.995}),
        ([40, 0, 0, 0], 0, {"unserved_other_usd_per_kwh": 0, "unserved_critical_usd_per_kwh": 0}),
    ],
)
def test_sizing_is_within_one_percent_of_brute_force(counts, hydro_kw, settings):
    offgrid, counts = make_offgrid(FEW, **settings), np.array(counts, float)
    diesel = offgrid.settings.diesel_usd_per_litre
    usd = sized_usd(offgrid, counts, diesel, hydro_kw)
    assert usd <= 1.01 * brute_force_usd(offgrid, counts, diesel, hydro_kw)
    found = offgrid.size(counts, diesel, hydro_kw)
    assert found.energy_usd_per_kwh * found.demand_kwh == pytest.approx(usd, rel=1e-3)


def test_a_result_does_not_depend_on_what_was_sized_with_it_or_before():
    together, alone = make_offgrid(), make_offgrid()
    counts, diesel, hydro = random_mixes(together, 12, 0, hydro=True)
    expected = together.size(counts, diesel, hydro).frame()
    rows = [alone.size(counts[i], diesel[i], hydro[i]).frame() for i in reversed(range(12))]
    pd.testing.assert_frame_equal(
        pd.concat(rows[::-1], ignore_index=True), expected, check_exact=True
    )
    copy = pickle.loads(pickle.dumps(together))
    pd.testing.assert_frame_equal(copy.size(counts, diesel, hydro).frame(), expected)


def test_costs_add_up_and_sizes_are_on_sale():
    offgrid = make_offgrid()
    counts, diesel, hydro = random_mixes(offgrid, 60, 1, hydro=True)
    hydro[::2] = 0
    s = offgrid.size(counts, diesel, hydro)
    equipment = 1400 * s.pv_kwp + 300 * s.battery_kwh + 150 * s.inverter_kw + 500 * s.genset_kw
    np.testing.assert_allclose(s.investment_usd, equipment + 3000 * s.hydro_kw + 5000)
    np.testing.assert_allclose(s.management_usd, 1000 + 6 * counts.sum(axis=1))
    np.testing.assert_allclose(s.fuel_usd, s.fuel_litres * diesel)
    other_kwh = s.unserved_kwh - s.unserved_critical_kwh
    np.testing.assert_allclose(s.unserved_usd, 2 * s.unserved_critical_kwh + 0.75 * other_kwh)
    assert set(s.genset_kw) <= {0, *range(5, 500)}
    assert s.genset_kw.any()
    assert (s.hydro_kw <= hydro).all()


def test_a_larger_minigrid_is_cheaper_for_each_consumer():
    homes = np.array([5, 20, 80, 320])
    usd = make_offgrid(FEW).size(np.outer(homes, [1, 0, 0, 0])).annual_cost_usd / homes
    assert (np.diff(usd) < 0).all()


def test_diesel_costs_more_far_from_a_hub_and_is_then_used_less():
    offgrid = make_offgrid(FEW)
    price = offgrid.diesel_price([0, 100])
    assert price == pytest.approx([1.2, 1.5])
    near, far = offgrid.size([VILLAGE * 5] * 2, price).frame().itertuples()
    assert far.fuel_litres < near.fuel_litres
    assert far.annual_cost_usd > near.annual_cost_usd


def test_a_flat_load_on_ample_hydro_costs_its_turbine():
    found = make_offgrid(FEW).size([0, 0, 0, 5], hydro_kw=np.inf)
    assert found.technology[0] == "hydro"
    assert found.hydro_kw == pytest.approx(10)
    assert found.generation_usd == pytest.approx(10 * 3000 * (0.088827 + 0.02), rel=1e-4)


def test_growth_sizes_for_the_design_year_and_burns_for_the_level_demand():
    offgrid = make_offgrid(make_types(("tier2",), growth=0.05))
    found = offgrid.size([[400.0]])
    assert found.peak_kw == pytest.approx(400 * 0.0625 * 1.05**10)
    assert 400 * 219 < found.demand_kwh[0] < 400 * 219 * 1.05**10
    usd = sized_usd(offgrid, np.array([400.0]), 1.2)
    assert found.energy_usd_per_kwh * found.demand_kwh == pytest.approx(usd, rel=1e-3)


def test_without_diesel_or_without_sun():
    assert make_offgrid(FEW, allow_diesel=False).size(VILLAGE * 5).technology[0] == "pv_battery"
    dark = make_offgrid(FEW, np.zeros(8760))
    assert dark.size(VILLAGE * 5).technology[0] == "diesel"
    assert dark.table.cost(VILLAGE * 5) == pytest.approx(
        dark.size(VILLAGE * 5).annual_cost_usd, rel=0.03
    )


def test_nothing_is_built_where_cuts_are_free_and_there_is_no_floor():
    free = {"unserved_critical_usd_per_kwh": 0, "unserved_other_usd_per_kwh": 0}
    offgrid = make_offgrid(FEW, **free, **WIDE)
    found = offgrid.size(VILLAGE)
    assert (found.technology[0], found.generation_usd[0]) == ("none", 0)
    assert offgrid.table.cost(VILLAGE) == pytest.approx(found.annual_cost_usd, rel=0.01)


def test_no_rows_no_consumers_and_no_demand():
    growth = {"growth": 0, "growth_years": 0, "horizon_years": 1, "discount_rate": 0}
    idle = stack_types(
        ["idle"], [ConsumerType(np.zeros(24), True)], factor=1, critical_share=0, **growth
    )
    offgrid = make_offgrid(idle)
    assert len(offgrid.size(np.zeros((0, 1)))) == len(offgrid.table.cost(np.zeros((0, 1)))) == 0
    assert len(offgrid.standalone(type_index=[])) == 0
    expected = [0, 5000 * (0.088827 + 0.02) + 1000 + 12]
    assert offgrid.size([[0], [2]]).annual_cost_usd == pytest.approx(expected, rel=1e-5)
    assert offgrid.table.cost([[0], [2]]) == pytest.approx(expected, rel=1e-5)
    assert offgrid.standalone().annual_cost_usd == [6]


@pytest.mark.parametrize("counts", [[1, 2], [-1, 0, 0, 0], [np.nan, 0, 0, 0]])
def test_impossible_counts_are_refused(counts):
    with pytest.raises(ValueError, match="counts"):
        make_offgrid(FEW).size(counts)


def test_new_prices_keep_the_solar_year_and_forget_old_designs():
    offgrid = make_offgrid(FEW)
    before = offgrid.size(VILLAGE).annual_cost_usd
    after = offgrid.replace(settings=GenerationSettings(pv_usd_per_kwp=700)).size(VILLAGE)
    assert after.annual_cost_usd < before
    assert after.frame().equals(make_offgrid(FEW, pv_usd_per_kwp=700).size(VILLAGE).frame())
    assert offgrid.replace(finance=FinanceSettings(discount_rate=0)).size(VILLAGE).site_usd == (
        pytest.approx(5000 * (1 / 30 + 0.02))
    )


def test_home_systems_cost_onsset_prices_and_more_for_every_watt():
    s = GenerationSettings()
    kwp = np.array([0.02, 0.05, 0.1, 1])
    assert home_system_usd(kwp, s) / kwp == pytest.approx([9620, 8780, 6380, 4470])
    assert (np.diff(home_system_usd(np.arange(3000) / 1000, s)) > 0).all()
    with pytest.raises(ValidationError, match="must not cost less"):
        GenerationSettings(home_system_usd_per_kwp=(9620, 1000, 6380, 4470, 6950))


@pytest.mark.parametrize("floor", [0, 0.9])
def test_home_systems_of_any_size_match_a_fine_scan(floor):
    offgrid = make_offgrid(standalone_plant_min_kw=1e9, min_served_share=floor, kit_sizes_wp=())
    found = offgrid.standalone()
    for kind, load in enumerate(offgrid.types.design_kw):
        kwp = np.geomspace(0.01, 60 * load.mean(), 400)
        kwp = np.append(kwp, found.pv_kwp[kind] * np.linspace(0.97, 1.03, 30))
        designs = np.outer(kwp, [1, 4, 0, 0, 0]) + np.array([0, 0, load.max(), 0, 0])
        _, cut_usd, _, cut_kwh, *_ = simulate(offgrid, np.eye(len(found))[kind], designs, 1.2)
        cut_usd[cut_kwh > (1 - floor) * found.demand_kwh[kind] + 1e-6] = np.inf
        usd = home_system_usd(kwp, offgrid.settings) * (0.192072 + 0.02) + cut_usd + 6
        assert found.annual_cost_usd[kind] == pytest.approx(usd.min(), rel=0.005)


def test_a_large_lone_consumer_gets_a_plant_at_its_own_diesel_price():
    offgrid = make_offgrid(make_types(("tier2", "market")))
    found = offgrid.standalone([1.2, 1.2, 1.33], type_index=[0, 1, 1])
    assert list(found.technology) == ["home_system", "hybrid", "hybrid"]
    assert list(found.management_usd) == [6, 6, 6]
    sizes = [found.pv_kwp, found.battery_kwh, found.inverter_kw, found.genset_kw, found.hydro_kw]
    usd = plant_usd(offgrid, np.eye(2)[1], np.column_stack(sizes)[2:], 1.33)
    assert found.annual_cost_usd[2] == pytest.approx(usd[0] + found.site_usd[2] + 6, rel=2e-3)
    assert offgrid.standalone().annual_cost_usd[1] == found.annual_cost_usd[1]


def test_a_solar_year_must_be_whole():
    with pytest.raises(ValueError, match="8,760"):
        make_offgrid(FEW, solar_year()[:-1])

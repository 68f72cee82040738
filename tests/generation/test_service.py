"""The service floor, kits, tiers and seasons, checked by the second dispatch."""

from itertools import product

import numpy as np
import pytest
from generation_helpers import (
    WIDE,
    brute_force_usd,
    designs_of,
    make_offgrid,
    make_types,
    random_mixes,
    served_share,
    simulate,
    sized_usd,
    solar_year,
    year_kw,
)

from workbench.errors import InputError
from workbench.supply.offgrid.dispatch import dispatch
from workbench.supply.offgrid.home_systems import Kits
from workbench.supply.offgrid.service import grid_tier, service_tier

HOMES = make_types(("tier1", "tier2", "tier3"))
HARVEST = (0.2, 0.2, 0.2, 0.2, 0.5, 1, 1, 1, 0.5, 0.2, 0.2, 0.2)


def kits_of(*rows):
    names, *columns = zip(*rows, strict=True)
    return Kits(names, *np.array(columns, float))


SHOP = kits_of(
    ("Lamp", 12, 50, 70, 3, 10), ("Home", 55, 260, 330, 5, 45), ("Plus", 130, 520, 900, 8, 200)
)


@pytest.mark.parametrize("seed", range(12))
def test_no_system_is_under_the_floor(seed):
    rng = np.random.default_rng(seed)
    names = ("tier1", "tier2", "tier4", "school", "mill", "street_light")
    seasons = {name: tuple(rng.uniform(0, 2, 12)) for name in names} if seed % 3 == 0 else None
    types = make_types(names, 1, rng.choice([0, 0.04]), np.exp(rng.uniform(-2, 1)), seasons)
    floor, cut_usd = rng.choice([0.5, 0.9, 0.9, 0.98, 1]), rng.choice([0, 0.1, 0.75])
    offgrid = make_offgrid(
        types,
        solar_year(seed % 2) * rng.uniform(0.6, 1.1),
        SHOP if seed % 4 == 1 else None,
        min_served_share=floor,
        unserved_other_usd_per_kwh=cut_usd,
        unserved_critical_usd_per_kwh=cut_usd * rng.uniform(1, 4),
        pv_usd_per_kwp=rng.uniform(500, 4000),
        battery_usd_per_kwh=rng.uniform(100, 1200),
        battery_life_years=rng.uniform(2, 15),
        diesel_usd_per_litre=rng.uniform(0.5, 3),
        home_system_life_years=rng.uniform(2, 10),
        home_system_price_factor=rng.uniform(0.5, 3),
        **({"kit_sizes_wp": ()} if seed % 4 == 2 else {}),
    )
    counts, diesel, river_kw = random_mixes(offgrid, 6, seed, hydro=True)
    river_kw = river_kw[:, None] * rng.random((6, 12)) * (np.arange(6) % 2)[:, None]
    base = np.full(7, offgrid.settings.diesel_usd_per_litre)
    for supply, cases in (
        (offgrid.size(counts, diesel, river_kw), zip(counts, diesel, river_kw, strict=True)),
        (offgrid.standalone(), zip(np.eye(7), base, np.zeros(7), strict=True)),
    ):
        assert supply.meets_floor.all()
        for row, (mix, price, river) in enumerate(cases):
            share = served_share(offgrid, mix, designs_of(supply)[[row]], price, river)[0]
            assert share >= floor - 1e-6
            assert supply.served_share[row] == pytest.approx(share, abs=5e-4)


def test_wide_rules_give_the_released_sizes():
    offgrid = make_offgrid(HOMES, **WIDE)
    alone = offgrid.standalone()
    assert alone.pv_kwp == pytest.approx([0.01, 0.149134, 0.529025], abs=1e-6)
    assert alone.annual_cost_usd == pytest.approx([52.328699, 202.86585, 597.685808])
    assert alone.served_share[0] == pytest.approx(0.385595, abs=1e-6)


def test_homes_get_the_usual_sizes_and_several_of_the_largest():
    found = make_offgrid(HOMES).standalone()
    assert list(found.kit) == ["30 Wp", "150 Wp", "600 Wp"]
    few = make_offgrid(HOMES, kit_sizes_wp=(200, 20, 50)).standalone()
    assert list(few.kit) == ["50 Wp", "200 Wp", "3 × 200 Wp"]
    assert few.investment_usd[2] == pytest.approx(3 * few.investment_usd[1])
    assert (few.kits[2], few.kit_life_years[2]) == (3, 7)


def test_a_table_gives_the_cheapest_set_that_meets_the_floor():
    offgrid = make_offgrid(HOMES, kits=SHOP)
    found = offgrid.standalone()
    sets = np.array([n for n in product(range(7), range(11), range(6)) if any(n)])
    sizes = np.column_stack([SHOP.pv_wp, SHOP.battery_wh, SHOP.max_w, np.zeros((3, 2))]) / 1000
    yearly_usd = SHOP.price_usd * (0.08 / (1 - 1.08**-SHOP.life_years) + 0.02)
    for kind, home in enumerate(np.eye(3)):
        _, cut_usd, _, cut_kwh, *_ = simulate(offgrid, home, sets @ sizes, 1.2)
        usd = np.where(cut_kwh <= 0.1 * found.demand_kwh[kind], sets @ yearly_usd + cut_usd, np.inf)
        assert found.annual_cost_usd[kind] - 6 == pytest.approx(usd.min(), rel=1e-4)
        assert found.kits[kind] == sets[usd.argmin()].sum()
    assert " + " in found.kit[1] or " × " in found.kit[1]


@pytest.mark.parametrize(
    ("kit", "why"),
    [
        (("Weak", 300, 1200, 900, 5, 1), "20 W at most"),
        (("Flat", 300, 1, 900, 5, 500), "battery is too small"),
        (("Tiny", 1, 400, 90, 5, 500), "panels are too small"),
    ],
)
def test_where_no_kit_will_do_the_reason_is_given_and_a_plant_is_built(kit, why):
    offgrid = make_offgrid(HOMES, kits=kits_of(kit))
    assert why in offgrid.home_systems.shortfall[1]
    assert offgrid.standalone().technology[1] == "pv_battery"
    assert offgrid.standalone().meets_floor[1]


def test_where_no_plant_will_do_the_reason_is_given():
    offgrid = make_offgrid(HOMES, np.zeros(8760), allow_diesel=False)
    found = offgrid.size([0, 50, 0])
    assert "0 kWh per kWp" in found.shortfall[0]
    assert "allow_diesel" in found.shortfall[0]
    assert not offgrid.standalone().meets_floor.any()
    assert not offgrid.standalone().tier().any()


def test_inverters_have_their_margin_over_the_peak():
    offgrid = make_offgrid(inverter_margin=0.4)
    found = offgrid.size(*random_mixes(offgrid, 30, 2, hydro=True))
    stored = (found.pv_kwp > 0) | (found.battery_kwh > 0)
    assert (found.inverter_kw[stored] >= 1.4 * found.peak_kw[stored] - 1e-9).all()
    assert not found.inverter_kw[~stored].any()
    assert 0 < stored.sum() < 30


def test_a_lower_type_saves_money_and_shows_the_service_lost():
    types = make_types(("tier2", "tier3", "street_light"))
    own = make_offgrid(types).standalone()
    lower = make_offgrid(types, standalone_type="Tier 1").standalone()
    tier1 = make_offgrid(HOMES).standalone().take([0, 0])
    assert lower.annual_cost_usd[:2] == pytest.approx(tier1.annual_cost_usd)
    assert lower.served_share[:2] == pytest.approx(tier1.served_kwh / [219, 803])
    assert (list(own.tier()[:2]), list(lower.tier()[:2])) == ([2, 3], [1, 1])
    assert lower.take([2]).frame().equals(own.take([2]).frame())
    assert make_offgrid(types, standalone_type="tier4").standalone().frame().equals(own.frame())
    with pytest.raises(InputError, match="Did you mean 'tier"):
        make_offgrid(types, standalone_type="tear1").standalone()


def test_hours_of_supply_match_the_second_dispatch():
    offgrid = make_offgrid(HOMES, unserved_other_usd_per_kwh=0.1, **WIDE)
    for supply, mix in ((offgrid.standalone(), [1, 0, 0]), (offgrid.size([0, 80, 0]), [0, 80, 0])):
        *_, dark, evening = simulate(offgrid, np.array(mix), designs_of(supply)[:1], 1.2)
        assert dark[0] > 3
        assert supply.hours_per_day[0] == pytest.approx(24 - dark[0], abs=0.01)
        assert supply.evening_hours[0] == pytest.approx(4 - evening[0], abs=0.01)


def test_a_tier_is_the_lowest_that_any_attribute_reaches():
    least = np.array(
        [[3, 50, 200, 800, 2000], [12, 200, 1000, 3400, 8200], [4, 4, 8, 16, 23], [1, 2, 3, 4, 4]]
    ) * [[0.001], [0.365], [1], [1]]
    assert list(service_tier(*least)) == [1, 2, 3, 4, 5]
    for attribute, expected in enumerate(([0, 1, 2, 3, 4],) * 2 + ([0, 0, 2, 3, 4],)):
        assert list(service_tier(*least * (1 - 0.01 * np.eye(4)[:, [attribute]]))) == expected
    assert list(service_tier(9, 9000, 24, [0.4, 1, 2.4, 3, 3.8])) == [0, 1, 2, 3, 5]
    assert list(grid_tier(HOMES.energy_kwh_per_year, 0.95)) == [1, 2, 3]
    assert list(grid_tier(4000, [1, 0.95, 0.7, 0.5, 0.1])) == [5, 4, 3, 2, 0]


def test_a_busy_season_sizes_the_plant_and_the_mean_sets_the_energy():
    types = make_types(("tier2", "mill"), seasons={"mill": HARVEST})
    offgrid, mix = make_offgrid(types), np.array([20, 0.5])
    found, load_kw = offgrid.size(mix), year_kw(types, mix)
    np.testing.assert_allclose(types.hourly_kw(mix), load_kw)
    assert (found.peak_kw, found.demand_kwh) == pytest.approx((load_kw.max(), load_kw.sum()))
    assert sized_usd(offgrid, mix, 1.2) <= 1.01 * brute_force_usd(offgrid, mix, 1.2)
    assert offgrid.table.cost(mix) == pytest.approx(found.annual_cost_usd, rel=0.03)
    steady = make_offgrid(make_types(("tier2", "mill"))).size([20, 0])
    assert offgrid.size([20, 0]).frame().equals(steady.frame())


def test_a_river_that_dries_up_needs_a_plant_behind_it():
    offgrid, mix, river_kw = make_offgrid(HOMES), np.array([0, 60.0, 0]), np.repeat([6, 0.3], 6)
    wet, found, dry = (offgrid.size(mix, 1.2, [kw]) for kw in (6, river_kw, 0.3))
    assert wet.annual_cost_usd < found.annual_cost_usd < dry.annual_cost_usd
    assert found.served_share >= 0.9
    best_usd = brute_force_usd(offgrid, mix, 1.2, river_kw)
    assert sized_usd(offgrid, mix, 1.2, river_kw) <= 1.01 * best_usd
    names = "pv_kwp", "battery_kwh", "inverter_kw", "genset_kw", "hydro_kw"
    sizes = dict(zip(names, designs_of(found)[0], strict=True))
    sizes["hydro_kw"] = np.minimum(sizes["hydro_kw"], np.repeat([6, 0.3], [181 * 24, 184 * 24]))
    load_kw = HOMES.hourly_kw(mix)
    hours = dispatch(load_kw, 0.3 * load_kw, solar_year(), offgrid.settings, **sizes)
    assert hours["unserved_kw"].sum() == pytest.approx(found.unserved_kwh[0], rel=0.01)

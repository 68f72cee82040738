import numpy as np
import pytest
from generation_helpers import make_offgrid, simulate, solar_year
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.supply.offgrid.dispatch import dispatch
from workbench.supply.offgrid.settings import GenerationSettings

S = GenerationSettings()
size = st.one_of(st.just(0.0), st.floats(0.01, 1))


@settings(max_examples=20)
@given(st.integers(0, 99), size, size, size, size, size)
def test_every_hour_balances_within_every_limit(seed, pv, battery, inverter, genset, hydro):
    load = np.random.default_rng(seed).uniform(-2, 10, 24).clip(0)
    battery, inverter, genset = 100 * battery, 12 * inverter, 12 * genset
    h = dispatch(
        load,
        0.3 * load,
        solar_year(),
        S,
        pv_kwp=40 * pv,
        battery_kwh=battery,
        inverter_kw=inverter,
        genset_kw=genset,
        hydro_kw=6 * hydro,
    )
    supplied = h.pv_kw + h.hydro_kw + h.diesel_kw + h.discharge_kw + h.unserved_kw
    used = h.load_kw + h.charge_kw + h.inverter_loss_kw + h.spilled_kw
    assert len(h) == 8760
    np.testing.assert_allclose(supplied, used, atol=1e-9)
    assert (h.drop(columns="inverter_kw") >= -1e-9).all().all()
    assert h.inverter_kw.abs().max() <= inverter + 1e-9
    assert h.stored_kwh.max() <= 0.8 * battery + 1e-9
    assert max(h.charge_kw.max(), h.discharge_kw.max()) <= 0.5 * battery + 1e-9
    assert h.diesel_kw[h.diesel_kw > 0].between(0.3 * genset - 1e-9, genset + 1e-9).all()
    # The battery gives back its round-trip share of what it took, less what it still holds.
    assert abs(0.9 * h.charge_kw.sum() - h.discharge_kw.sum()) <= battery + 1e-6


def test_a_day_worked_on_paper():
    ideal = GenerationSettings(inverter_efficiency=1, battery_efficiency=1)
    sun = np.tile(np.arange(24) // 4 == 3, 365).astype(float)  # 12:00 to 16:00
    load = np.ones(24)
    h = dispatch(load, load, sun, ideal, pv_kwp=4, battery_kwh=10, inverter_kw=2, genset_kw=1)
    # Of 16 kWh of sun, 4 are used, 8 stored and 4 spilled. The set runs for the other 12 hours.
    day = h[24:48].sum()
    assert (day.discharge_kw, day.spilled_kw, day.diesel_kw) == pytest.approx((8, 4, 12))
    assert day.fuel_litres == pytest.approx(12 * (0.08 + 0.25))


def test_a_large_set_starts_only_for_load_that_is_worth_its_fuel():
    load = np.ones(24)  # an hour at least load burns 1.55 litres, or 1.86 USD
    critical = np.arange(24) < 12
    h = dispatch(load, load * critical, np.zeros(8760), S, genset_kw=10)[:24]
    np.testing.assert_allclose(h.diesel_kw, 3 * critical)
    np.testing.assert_allclose(h.unserved_kw, ~critical)


def test_critical_demand_is_cut_last():
    load = np.full(24, 10.0)
    h = dispatch(load, 0.3 * load, np.zeros(8760), S, hydro_kw=2)
    assert (h.unserved_kw == 8).all()
    np.testing.assert_allclose(h.unserved_critical_kw, 1)


def test_sizing_the_hourly_record_and_a_second_dispatch_agree():
    offgrid = make_offgrid()
    counts = np.array([50, 300, 20, 0, 0, 1, 1, 0, 0, 1, 10, 0.0])
    found = offgrid.size(counts, hydro_kw=3).frame().iloc[0]
    sizes = found[["pv_kwp", "battery_kwh", "inverter_kw", "genset_kw", "hydro_kw"]].astype(float)
    load = counts @ offgrid.types.design_kw
    year = dispatch(load, 0.3 * load, solar_year(), S, **sizes).sum()
    litres, cut_usd, _, cut = simulate(offgrid, counts, [sizes], 1.2)[:4, 0]
    assert litres > 0
    assert (year.fuel_litres, year.unserved_kw) == pytest.approx((litres, cut))
    assert (found.fuel_litres, found.unserved_kwh, found.unserved_usd) == pytest.approx(
        (litres, cut, cut_usd), rel=2e-3
    )

import numpy as np
import pandas as pd
import pytest
from generation_helpers import make_offgrid, make_types, random_mixes
from numba import njit

from workbench.supply.offgrid.lookup import lookup_cost


@pytest.fixture(scope="module")
def offgrid():
    return make_offgrid()


def errors(offgrid, *mixes):
    return np.abs(offgrid.table.cost(*mixes) / offgrid.size(*mixes).annual_cost_usd - 1)


@pytest.mark.parametrize("hydro", [False, True])
def test_within_three_percent_on_unseen_mixes(offgrid, hydro):
    assert errors(offgrid, *random_mixes(offgrid, 200, 1, hydro)).max() < 0.03


def test_within_three_percent_for_each_type_alone(offgrid):
    counts = np.vstack([np.eye(12) * n for n in (1, 10, 1000)])
    assert errors(offgrid, counts).max() < 0.03


def test_within_three_percent_with_24_types():
    offgrid = make_offgrid(make_types(invented=12))
    assert errors(offgrid, *random_mixes(offgrid, 200, 2)).max() < 0.03


def test_within_three_percent_under_gulus_sun(shared):
    solar = pd.read_csv(shared / "studies/gulu/solarPV_Lacor(kW_kWp).csv").PV1.to_numpy()[:8760]
    offgrid = make_offgrid(make_types(("tier2",)), solar)
    counts = np.geomspace(1, 20_000, 60).round()[:, None]
    assert errors(offgrid, counts).max() < 0.03


def test_without_diesel_sets():
    offgrid = make_offgrid(allow_diesel=False)
    assert errors(offgrid, *random_mixes(offgrid, 50, 3)).max() < 0.03


def test_no_step_stops_a_merge(offgrid):
    homes = np.arange(1, 2001)
    usd = offgrid.table.cost(np.outer(homes, np.eye(12)[1]))
    each_more = np.diff(usd)
    assert (
        0.8 < each_more.min() / np.median(each_more) < each_more.max() / np.median(each_more) < 1.2
    )
    assert (2 * usd[:1000] > usd[1::2]).all()


def test_hydro_never_adds_cost_and_a_trickle_saves_little(offgrid):
    counts, diesel, hydro_kw = random_mixes(offgrid, 500, 4, hydro=True)
    dry = offgrid.table.cost(counts, diesel)
    assert (offgrid.table.cost(counts, diesel, hydro_kw) <= dry).all()
    np.testing.assert_allclose(offgrid.table.cost(counts, diesel, 1e-5), dry, rtol=1e-3)


def test_compiled_callers_read_the_same_table(offgrid):
    counts, diesel, hydro_kw = random_mixes(offgrid, 1, 5, hydro=True)
    caller = njit(lambda arrays, row, price, offer: lookup_cost(arrays, row, price, offer))
    usd = caller(offgrid.table.arrays, counts[0], diesel[0], hydro_kw[0])
    assert usd == pytest.approx(offgrid.table.cost(counts, diesel, hydro_kw)[0], rel=1e-9)

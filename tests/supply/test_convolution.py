import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from adequacy_helpers import KASULU, enumerate_states
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.stats import rayleigh

from workbench.demand import Load
from workbench.errors import InputError
from workbench.study import load_study, read_supply
from workbench.supply import Item, convolve
from workbench.supply.wind import Wind


def unit(kw, availability=1.0, **rest):
    return Item("unit", capacity_kw=kw, availability=availability, **rest)


def hourly(kw):
    return Load(np.array(kw, float), 1.0, measured=True)


@pytest.mark.parametrize("percent", [4, 7])
def test_kasulu_options(percent):
    study = load_study(KASULU, {"finance.discount_rate": percent / 100})
    found = read_supply(study).summary().set_index("option")
    reference = pd.read_csv(KASULU / "reference_supply.csv", index_col="option")
    assert list(found.index) == list(reference.index)
    for column, exact in [
        ("lolp", "exact_lolp"),
        ("unserved_kwh_per_day", "exact_unserved_kwh_per_day"),
        ("usd_per_kwh", f"exact_usd_per_kwh_{percent}pct"),
    ]:
        assert found[column].to_dict() == pytest.approx(reference[exact].to_dict(), rel=0.003)
    assert not found.resolution_kw.any()


def test_rts79(shared):
    row = read_supply(load_study(shared / "studies/rts79")).summary().iloc[0]
    assert row.period_h == 8736
    assert row.lole_h == pytest.approx(9.394175, abs=5e-7)
    assert row.unserved_mwh == pytest.approx(1176.30, abs=0.005)


def test_agrees_with_gen_adequacy():
    from gen_adequacy import Generator, SingleNodeSystem

    rng = np.random.default_rng(0)
    fleet = list(zip(rng.integers(5, 90, 25), rng.uniform(0.8, 0.99, 25), strict=True))
    load_kw = rng.uniform(500, 1100, 300)
    peer = SingleNodeSystem([Generator(kw, share, 1000) for kw, share in fleet], load_kw)
    ours = convolve([unit(float(kw), share) for kw, share in fleet], hourly(load_kw))
    assert ours.lolp * 300 == pytest.approx(peer.lole(), rel=1e-9)


# Tenths make many ties that floats do not add exactly.
_KW = st.integers(0, 40).map(lambda n: n / 10) | st.integers(0, 10**6).map(lambda n: n / 234_567)


@given(
    st.lists(st.builds(unit, _KW, st.sampled_from([0, 0.3, 0.8, 0.99, 1])), max_size=6),
    st.lists(_KW, min_size=1, max_size=12),
)
def test_equals_a_dispatch_of_every_state(units, load_kw):
    lolp, unserved, energy = enumerate_states(units, load_kw)
    found = convolve(units, hourly(load_kw))
    assert (found.lolp, found.unserved_kwh_per_day) == pytest.approx((lolp, unserved), abs=1e-8)
    assert found.energy_kwh_per_day == pytest.approx(energy, abs=1e-8)


def test_load_equal_to_capacity_is_served():
    assert convolve([unit(0.1), unit(0.7)], hourly([0.8])).lolp == 0
    assert convolve([unit(0.1), unit(0.7)], hourly([0.8000001])).lolp == 1


def test_joining_levels_stays_within_its_stated_resolution():
    rng = np.random.default_rng(1)
    units = [unit(kw, 0.85) for kw in rng.uniform(20, 200, 17)]
    load_kw = rng.uniform(0.4, 0.8, 200) * sum(u.capacity_kw for u in units)
    exact, joined = (convolve(units, hourly(load_kw), states) for states in (2**17, 2000))
    assert exact.resolution_kw == 0 < joined.resolution_kw
    low, high = (
        convolve(units, hourly(load_kw + sign * joined.resolution_kw), 2**17) for sign in (-1, 1)
    )
    assert low.lolp <= joined.lolp <= high.lolp
    assert joined.lolp == pytest.approx(exact.lolp, rel=1e-3)
    assert joined.unserved_kwh_per_day == pytest.approx(exact.unserved_kwh_per_day, rel=1e-4)


def test_a_hundred_odd_units_match_sampling():
    rng = np.random.default_rng(2)
    kw = rng.uniform(20, 200, 100)
    sampled = ((rng.random((100_000, 100)) < 0.9) @ kw < 0.86 * kw.sum()).mean()
    found = convolve([unit(each, 0.9) for each in kw], hourly([0.86 * kw.sum()]))
    assert found.lolp == pytest.approx(sampled, abs=0.003)


def test_wind_energy_is_the_integral_of_its_curve():
    speed, power = np.array([3, 12, 25.0]), np.array([10, 100, 100.0])
    density = rayleigh(scale=7 / (np.pi / 2) ** 0.5).pdf
    mean_kw = quad(lambda v: np.interp(v, speed, power) * density(v), 3, 25, points=[12])[0]
    turbine = Item("turbine", "wind", 100, 0.9, wind=Wind(speed, power, 7))
    found = convolve([turbine, replace(turbine), replace(turbine)], hourly([1000]))
    assert found.energy_kwh_per_day == pytest.approx([24 * 0.9 * mean_kw] * 3, rel=1e-5)


def test_a_reservoir_moves_down_the_order():
    load, diesel = hourly([50] * 12 + [150] * 12), unit(100)
    for limit, place, unserved, lolp in [(2000, 1, 0, 0), (1000, 2, 0, 0), (300, 2, 300, 0.25)]:
        found = convolve([unit(100, energy_limit_kwh_per_day=limit), diesel], load)
        assert found.energy_kwh_per_day[0] == pytest.approx(min(limit, 1800))
        assert found.place[0] == place
        assert (found.unserved_kwh_per_day, found.lolp) == pytest.approx((unserved, lolp))


@pytest.mark.parametrize("seed", range(12))
def test_energy_limits_match_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    load_kw, count = rng.uniform(20, 200, 4), 4
    limits = np.where(rng.random(count) < 0.6, rng.uniform(0, 1200, count), np.inf)
    units = [unit(rng.uniform(20, 120), 0.8, energy_limit_kwh_per_day=kwh) for kwh in limits]
    up = np.repeat(list(itertools.product((0, 1), repeat=count)), 4, axis=0)
    hours = 6 * np.where(up, 0.8, 0.2).prod(axis=1)
    gain = np.kron(hours, np.arange(count, 0, -1))
    energy = np.kron(hours, np.eye(count))
    best = linprog(
        -gain,
        np.vstack([np.kron(np.eye(len(up)), np.ones(count)), energy]),
        np.append(np.resize(load_kw, len(up)), np.minimum(limits, 1e9)),
        bounds=[(0, kw) for kw in (up * [u.capacity_kw for u in units]).ravel()],
    )
    found = convolve(units, hourly(load_kw))
    assert found.energy_kwh_per_day == pytest.approx(energy @ best.x, abs=1e-4)


def test_too_many_energy_limits_are_refused():
    with pytest.raises(InputError, match="energy limit"):
        convolve([unit(1, energy_limit_kwh_per_day=1)] * 11, hourly([1]))

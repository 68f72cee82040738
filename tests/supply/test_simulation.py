import numpy as np
import pytest
from adequacy_helpers import KASULU

from workbench.demand import Load
from workbench.errors import InputError
from workbench.study import load_study, read_supply
from workbench.supply import Item, convolve, simulate
from workbench.supply.settings import SimulationSettings

FLAT = Load(np.full(24, 10.0), 1.0)
GENSET = Item("genset", capacity_kw=10, availability=0.9, mean_repair_h=5, variable_usd_per_kwh=1)
SUN = np.tile(np.repeat([0.0, 1, 0], 8), 365)
STRICT = SimulationSettings(precision=0.01, confidence=0.999, max_years=2000)


def covers(interval, value):
    return interval.low <= value <= interval.high


def battery(kw, kwh, efficiency=1.0):
    return Item("battery", "battery", kw, storage_kwh=kwh, efficiency=efficiency)


def test_rts79_intervals_cover_the_exact_figures(shared):
    supply = read_supply(load_study(shared / "studies/rts79"))
    run = supply.run(supply.focus)
    assert covers(run.lole_h, 9.394175)
    assert covers(run.unserved_kwh, 1_176_300)


def test_two_units_in_parallel_match_the_markov_chain():
    run = simulate([GENSET, GENSET], FLAT, STRICT)
    assert covers(run.lole_h, 8760 * 0.01)
    assert covers(run.outage_length_h, 5 / 2)
    assert covers(run.outages, 8760 * 0.01 * 2 / 5)


def test_intervals_cover_as_often_as_they_claim():
    settings = SimulationSettings(max_years=30, precision=0)
    runs = [simulate([GENSET, GENSET], FLAT, settings, seed=seed) for seed in range(300)]
    assert 0.91 < np.mean([covers(run.lole_h, 87.6) for run in runs]) < 0.985
    assert 0.91 < np.mean([covers(run.outage_length_h, 2.5) for run in runs]) < 0.985
    assert runs[0].lole_h == simulate([GENSET, GENSET], FLAT, settings).lole_h


@pytest.mark.parametrize("name", ["1aI", "2c", "4aII"])
def test_agrees_with_convolution(name):
    supply = read_supply(load_study(KASULU))
    option = supply.options[name]
    run = simulate(option.units, supply.loads[option.load], STRICT)
    exact = supply.assess(option).row
    assert covers(run.lole_h, exact["lole_h"])
    assert covers(run.unserved_kwh, 1000 * exact["unserved_mwh"])


def test_pv_and_a_battery_on_a_day_worked_by_hand():
    # 8 h of 20 kW to spare store 128 kWh, which last 12.8 of the 16 dark hours.
    units = [Item("pv", "pv", 30), battery(50, 500, 0.8)]
    run = simulate(units, FLAT, SimulationSettings(), SUN)
    assert run.outages.mean == pytest.approx(365)
    assert run.outage_length_h.mean == pytest.approx(3.2)
    assert run.unserved_kwh.mean == pytest.approx(365 * 32)
    assert run.energy_kwh_per_day == pytest.approx([240, 128])


def test_a_standby_battery_bridges_the_short_repairs():
    # A repair outlasts 5 h of storage with probability 1/e, if the battery was full.
    genset = Item("genset", capacity_kw=1000, availability=0.99, mean_repair_h=5)
    settings = SimulationSettings(battery_reserve=1, precision=0, max_years=600, confidence=0.999)
    run = simulate([battery(1000, 50), genset], FLAT, settings)
    assert covers(run.lole_h, 87.6 / np.e)
    assert covers(run.outage_length_h, 5)


def test_a_battery_too_weak_for_the_gap_saves_energy_but_no_hours():
    settings = SimulationSettings(battery_reserve=1, max_years=100, confidence=0.999)
    spare = Item("genset", capacity_kw=20, availability=0.9, mean_repair_h=5)
    run = simulate([battery(4, 1e4), spare], FLAT, settings)
    assert covers(run.lole_h, 876)
    assert run.unserved_kwh.mean == pytest.approx(6 * run.lole_h.mean)


def test_a_reservoir_that_runs_dry_agrees_with_convolution():
    load = Load(np.repeat([50.0, 150], 12), 1.0)
    units = [
        Item("dam", capacity_kw=100, energy_limit_kwh_per_day=300),
        Item("set", capacity_kw=100),
    ]
    run, exact = simulate(units, load, SimulationSettings()), convolve(units, load)
    assert run.lole_h.mean == pytest.approx(8760 * exact.lolp, rel=0.002)
    assert run.energy_kwh_per_day == pytest.approx(exact.energy_kwh_per_day, rel=0.002)


def test_nothing_to_fail_and_nothing_to_run():
    settings = SimulationSettings()
    assert simulate([Item("grid", capacity_kw=10)], FLAT, settings).lole_h == (0, 0, 0)
    assert simulate([], FLAT, settings).lole_h.mean == 8760
    assert simulate([GENSET], Load(np.zeros(24), 1.0), settings).lole_h.mean == 0


def test_an_endless_run_is_refused():
    with pytest.raises(InputError, match=r"supply\.simulation\.max_years"):
        simulate([GENSET] * 2000, FLAT, SimulationSettings(max_years=200_000))

import numpy as np
import pytest
from adequacy_helpers import COUNTS, KASULU, SURVEY, write_study

from workbench.demand import Load
from workbench.errors import DataWarning, InputError
from workbench.study import load_study, read_supply
from workbench.supply import (
    design_line,
    estimate_distribution,
    genset_fleets,
    household_pv_costs,
    hydro_kw,
    reservoir_kwh,
    reservoir_sizes,
    solar_trial,
)
from workbench.supply.hydro import storage_needed_kwh
from workbench.supply.settings import LineSettings
from workbench.views.supply_explorer import ReliabilityExplorer
from workbench.views.supply_text import choose_case

TOWN = {"survey": SURVEY + "home,a,base,1,1,1,0,24\n", "counts": COUNTS + "home,base,100\n"}
HEAD = "option,item,kind,capacity_kw,availability"


@pytest.fixture(scope="module")
def kasulu():
    return read_supply(load_study(KASULU))


def test_chogo(kasulu):
    assert hydro_kw(180, 0.25, 0.75) == pytest.approx(331, abs=0.5)
    assert reservoir_kwh(180, 1.6e6, 0.75) == pytest.approx(588_000, abs=1000)
    needed = reservoir_sizes(kasulu.settings.hydro, kasulu.loads, 0.75).set_index("load").needed_kwh
    assert needed["low_efficient"] == 0
    # Table 3.11 counts what the hydro units give, which outages make a little less than the load.
    assert needed["high"] == pytest.approx(102_700, rel=0.04)


def test_storage_covers_the_daily_swing_or_the_season():
    load = Load(np.repeat([30.0, 0, 0, 30], 6), 1.0)
    assert storage_needed_kwh(load, 20, 100) == pytest.approx(12 * 10)
    assert storage_needed_kwh(load, 10, 100) == pytest.approx(100 * 120 + 120)


def test_household_pv_table_3_14(kasulu):
    costs = household_pv_costs(kasulu.settings.household_pv, 0.04).usd_per_kwh
    assert list(costs.round(2)) == [0.58, 0.46, 0.35, 0.78, 0.62, 0.47]


def test_distribution_table_3_6(kasulu):
    costs = estimate_distribution(kasulu.settings.distribution).investment_usd
    assert list(costs) == [540_610, 717_840]


def steady(kva, line):
    return design_line(line, {"flat": Load(np.full(24, 0.95 * kva), 1.0)}, 0.95, 0.04)


def test_line_choice_turns_at_350_kva_with_losses_priced_per_watt_year():
    line = LineSettings(length_km=14, loss_usd_per_kwh=0.15 / 8.76, years=20)
    below, above = (steady(kva, line).query("chosen").iloc[0] for kva in (345, 355))
    assert (below.line, above.line) == ("11 kV, 50 mm²", "33 kV, 50 mm²")
    assert above.investment_usd == 224_000


def test_line_drop_and_losses_match_complex_arithmetic():
    row = steady(1500, LineSettings(length_km=14, growth=0.02, years=10)).iloc[0]
    impedance, volts = 14 * (0.543 + 0.372j), 11e3
    for _ in range(200):
        power = 1.5e6 * 1.02**10 * np.exp(1j * np.arccos(0.95))
        volts = 11e3 - impedance * np.conj(power / volts)
    assert row.drop_pct == pytest.approx(100 * (1 - abs(volts) / 11e3))
    assert row.linear_drop_pct < row.drop_pct
    loss_kw = [(1.5e6 * 1.02**year / 11e3) ** 2 * impedance.real / 1000 for year in range(1, 11)]
    worth = sum(kw * 8760 * 0.15 / 1.04**year for year, kw in enumerate(loss_kw, 1))
    assert row.losses_usd == pytest.approx(worth)
    assert not steady(1e5, LineSettings(length_km=14)).chosen.any()


def test_energy_balances_in_every_option(kasulu):
    given = kasulu.unit_energy().groupby("option").energy_kwh_per_day.sum()
    for row in kasulu.summary().itertuples():
        demand_kwh = kasulu.loads[row.load].energy_kwh_per_day
        assert given[row.option] + row.unserved_kwh_per_day == pytest.approx(demand_kwh)


def test_more_water_never_costs_more(kasulu):
    option, unit = kasulu.reservoir()
    value = kasulu.water_value(option, unit)
    assert value.lolp.round(12).is_monotonic_decreasing
    assert value.place.is_monotonic_decreasing
    assert (value.place.iloc[0], value.place.iloc[-1]) == (4, 2)
    assert value.usd_per_kwh.iloc[-1] == pytest.approx(kasulu.assess(option).row["usd_per_kwh"])


def test_the_frontier_is_exactly_the_fleets_that_none_beats(kasulu):
    fleets = genset_fleets(kasulu)
    points = fleets[["lolp", "usd_per_kwh"]].round(12).to_numpy()
    beaten = [((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points]
    assert list(fleets.on_frontier) == [not each for each in beaten]
    listed, found = kasulu.summary().set_index("option"), fleets.set_index("fleet")
    for fleet, option in {"2 × 113 kVA": "1aI", "1 × 250 kVA": "1aII"}.items():
        assert found.usd_per_kwh[fleet] == pytest.approx(listed.usd_per_kwh[option])


def test_pv_and_a_battery_each_cut_outages():
    study = load_study(KASULU, ["supply.simulation.max_years=100"])
    with pytest.warns(DataWarning, match="(?i)solar|insolation"):
        supply = read_supply(study, solar=True)
    trial = solar_trial(supply, study.settings.generation, study.settings.finance)
    assert trial.lole_h.is_monotonic_decreasing
    assert trial.lole_high_h[2] < trial.lole_low_h[0]


def test_hydro_from_head_and_flow(tmp_path):
    rows = ",head_m,flow_m3_per_s\nriver,weir,hydro,,1,100,0.1\ndam,dam,hydro,150,1,100,0.1\n"
    table = read_supply(write_study(tmp_path, options=HEAD + rows, **TOWN)).summary()
    assert list(table.capacity_kw) == pytest.approx([73.575, 150])
    assert list(table.unserved_kwh_per_day) == pytest.approx([24 * (100 - 73.575)] * 2)


def test_an_option_with_a_battery_is_simulated(tmp_path):
    rows = ",storage_kwh,quantity,variable_usd_per_kwh\na,set,unit,110,0.8,,2,0.3\n"
    rows += "b,set,unit,110,0.8,,2,0.3\nb,store,battery,100,,2000,,\n"
    table = read_supply(write_study(tmp_path, options=HEAD + rows, **TOWN)).summary()
    assert list(table.method) == ["convolution", "simulation"]
    assert table.lolp[1] < table.lolp[0] == pytest.approx(0.04)


def test_a_power_curve_is_scaled_to_a_wind_farm(tmp_path):
    rows = ",mean_wind_m_per_s,power_curve\na,farm,wind,30,1,7,curve.csv\n"
    rows += "b,one,wind,,1,7,curve.csv\n"
    curve = "wind_m_per_s,power_kw\n3,0\n12,10\n25,10\n"
    with pytest.warns(DataWarning, match="scaled"):
        supply = read_supply(write_study(tmp_path, options=HEAD + rows, curve=curve, **TOWN))
    farm, one = supply.unit_energy().energy_kwh_per_day
    assert farm == pytest.approx(3 * one)


@pytest.mark.parametrize(
    ("rows", "overrides", "said"),
    [
        ("\na,set,unit,100,80", None, "row 2, column availability"),
        ("\na,set,unit,100,", None, "row 2, column availability"),
        ("\na,set,unit,,0.8", None, "column capacity_kw"),
        ("\na,mill,wind,100,0.8", None, "power_curve"),
        (",investment_usd\na,set,unit,100,0.8,5", None, "life_years"),
        (",load\na,set,unit,100,0.8,bsae", None, "Did you mean 'base'"),
        (",load\na,x,unit,1,1,base\na,y,unit,1,1,base_efficient", None, "names both"),
        ("\na,set,unit,100,0.8", ["supply.focus=b"], "supply.focus: no option 'b'"),
        ("\na,set,unit,100,0.8", ["supply.added.a.big=1"], "no genset 'big'"),
        ("\na,set,unit,100,0.8", ["supply.max_gensets=100"], "supply.max_gensets"),
    ],
)
def test_bad_options_name_their_cause(tmp_path, rows, overrides, said):
    with pytest.raises(InputError, match=said):
        read_supply(write_study(tmp_path, overrides, options=HEAD + rows + "\n", **TOWN))


def test_a_worked_example_is_marked_and_uses_its_own_loads(tmp_path, kasulu):
    other = read_supply(write_study(tmp_path, **TOWN))
    case = choose_case("hydro", other, kasulu)
    assert case.supply is kasulu
    assert "not a finding" in case.lead
    assert choose_case("hydro", other, None) is None
    assert choose_case("hydro", kasulu, kasulu).lead == ""


def test_the_explorer_adds_a_genset_and_its_state_is_saved(tmp_path):
    explorer = ReliabilityExplorer(load_study(KASULU))
    explorer.option.value = "4aII"
    before = explorer.result
    explorer.gensets["250 kVA"].value = 1
    explorer.controls["finance.discount_rate"].value = 0.07
    after = explorer.result
    assert after["lolp"] < before["lolp"]
    assert after["investment_usd"] == before["investment_usd"] + 43_665
    explorer.option.value = "1c"
    assert explorer.gensets["250 kVA"].value == 0
    assert explorer.error is None
    saved = read_supply(load_study(explorer.save(tmp_path / "saved"))).summary()
    assert saved[saved.option == "4aII"].iloc[0].to_dict() == after

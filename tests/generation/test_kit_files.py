import numpy as np
import pytest
from generation_helpers import solar_year

from workbench.errors import DataWarning, InputError
from workbench.study import load_study, read_district, reprice
from workbench.study.inputs.consumer_types import read_types
from workbench.study.inputs.generation import read_offgrid
from workbench.supply.offgrid.rivers import MONTHS, monthly_kw

HEADER = "name,pv_wp,battery_wh,price_usd,life_years,max_w\n"


def study_of(folder, text="", **files):
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content)
    (folder / "study.toml").write_text(text)
    return load_study(folder)


def offgrid_of(folder, kits, text=""):
    study = study_of(folder, f'[generation]\nkits = "kits.csv"\n{text}', kits=kits)
    return read_offgrid(study, read_types(study, ["tier2"]), solar_year())


def test_kits_are_read_in_any_unit_and_priced_over_their_own_life(tmp_path):
    table = "Product;Panel (kWp);Battery (kWh);Price (USD);Life (years)\nSun 200;0,2;0,9;700;5\n"
    found = offgrid_of(tmp_path, table).standalone()
    assert (found.kit[0], found.pv_kwp[0], found.battery_kwh[0]) == ("Sun 200", 0.2, 0.9)
    assert found.home_system_usd == pytest.approx(700 * (0.250456 + 0.02), rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,50,200,300,5,\na,80,300,400,5,", "row 3, column name: this name is already used"),
        ("A,0.05,200,300,5,", "row 2, column pv_wp: .* not kWp"),
        ("A,50,0.2,300,5,", "row 2, column battery_wh: .* not kWh"),
        ("A,50,200,,5,", "price_usd"),
        ("A,50,200,300,0,", "life_years"),
    ],
)
def test_bad_kits_are_refused_with_their_place(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"kits.csv.*{message}"):
        offgrid_of(tmp_path, HEADER + rows)


def test_kits_that_cannot_meet_the_floor_are_warned_of(tmp_path):
    with pytest.warns(DataWarning, match="90% of the demand of a 'tier2'.*max_w.*plant of its own"):
        offgrid_of(tmp_path, HEADER + "Lamp,20,80,90,3,1")


def test_the_standalone_type_may_be_the_users_own_but_must_be_a_home(tmp_path):
    own = '[district.types.basic]\nbased_on = "tier1"\nenergy_kwh_per_year = 60'
    kits = HEADER + "A,50,200,300,5,"
    found = offgrid_of(tmp_path, kits, f'standalone_type = "basic"\n{own}').standalone()
    assert (found.kit[0], found.forgone_kwh[0]) == ("A", pytest.approx(219 - 60))
    for name, message in (("mill", "not a household"), ("teir1", "Did you mean")):
        with pytest.raises(InputError, match=f"generation.standalone_type.*{message}"):
            offgrid_of(tmp_path, kits, f'standalone_type = "{name}"')


def test_monthly_factors_keep_a_stated_energy_and_peak(tmp_path):
    half = f"monthly_factors = {[2] * 6 + [0] * 6}"
    text = f"""
        [district.types.tier2]\n{half}
        [district.types.pump]\nbased_on = "tier2"\nenergy_kwh_per_year = 1000\npeak_kw = 0.6
    """
    types = read_types(study_of(tmp_path, text), ["tier2", "pump", "tier3"])
    assert types.energy_kwh_per_year == pytest.approx([219 * 2 * 181 / 365, 1000, 803])
    assert types.design_kw.max(axis=1)[:2] == pytest.approx([0.125, 0.6])
    with pytest.raises(InputError, match="all zero"):
        study_of(tmp_path, f"[district.types.tier2]\nmonthly_factors = {[0] * 12}")


def test_a_district_has_its_kits_and_its_rivers_months(tmp_path):
    text = """
        [district]\nbuildings = "homes.csv"\nhydro_sites = "sites.csv"
        [generation]\nmonthly_insolation = [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]
    """
    head = f"lon,lat,capacity_kw,{','.join(MONTHS)}\n30,-2,8{',' * 12}\n30.01,-2,20"
    files = {"homes": "lon,lat\n30,-2\n30.01,-2.01", "kits": HEADER + "A,200,800,900,5,"}
    study = study_of(tmp_path, text, sites=head + ",1" * 6 + ",25%" * 6, **files)
    district = read_district(study)
    np.testing.assert_allclose(monthly_kw(district.hydro_sites), [[8] * 12, [20] * 6 + [5] * 6])
    stocked = reprice(district, study.with_overrides({"generation.kits": "kits.csv"}))
    assert stocked.offgrid.standalone().kit[0] == "A"
    assert reprice(stocked, study).offgrid.standalone().kit[0].endswith("Wp")
    with pytest.raises(InputError, match=r"sites.csv, row 3: no factor is given for dec"):
        read_district(study_of(tmp_path, text, sites=head + ",1" * 11 + ","))

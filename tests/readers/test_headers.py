"""Units, multiples, currencies and everyday names in headers."""

import pytest
from readers_helpers import data_warnings, study_with

from workbench import InputError
from workbench.study.formats.account import keep_account
from workbench.study.formats.tables import Column, read_table

RATES = {"finance.usd_per": {"EUR": 1.1, "XOF": 0.002, "MZN": 0.016, "KES": 0.008, "PYG": 1e-4}}


def read(folder, name, header, cell="2", rates=RATES, kind="number", required=True, **how):
    study, path = study_with(folder, "t.csv", f"n;{header}\n1;{cell}\n", rates, **how)
    return read_table(study, path, [Column("n"), Column(name, kind, required)])[name].item()


# Each factor is from the unit's definition.
FACTORS = [
    ("investment_usd", "Investissement (FCFA)", 0.002),
    ("investment_usd", "Investissement en millions de francs CFA", 2000),
    ("investment_usd", "CAPEX [k€]", 1100),
    ("investment_usd", "Capex (M$)", 1e6),
    ("investment_usd", "CAPEX (US$ '000)", 1000),
    ("investment_usd", "CAPEX (2020 USD)", 1),
    ("investment_usd", "Capital cost (USD, excl. VAT)", 1),
    ("investment_usd", "Investimento (10³ MT)", 16),
    ("investment_usd", "investment_keur", 1100),
    ("investment_usd", "CapexEUR", 1.1),
    ("investment_usd", "Cost (KSh)", 0.008),
    ("investment_usd", "Cost (PYG)", 1e-4),
    ("investment_usd", "investment_usd (thousands)", 1000),
    ("fixed_usd_per_year", "O&M (€/mois)", 13.2),
    ("fixed_usd_per_year", "Monthly O&M (USD)", 12),
    ("fixed_usd_per_year", "Coût fixe annuel (FCFA)", 0.002),
    ("fixed_usd_per_kw_year", "Fixed O&M ($/MW-yr)", 1e-3),
    ("variable_usd_per_kwh", "Fuel cost (US¢/kWh)", 0.01),
    ("variable_usd_per_kwh", "Coût variable (c€/kWh)", 0.011),
    ("variable_usd_per_kwh", "Fuel cost per MWh (EUR)", 0.0011),
    ("fuel_usd_per_mwh", "fuel_eur_per_mwh", 1.1),
    ("fuel_usd_per_mwh", "fuel_usd_per_mwh (EUR)", 1.1),
    ("fuel_usd_per_mwh", "Fuel price (USD/GJ)", 3.6),
    ("usd_per_km", "Prix (FCFA/m)", 2),
    ("population", "Population (milliers)", 1000),
    ("population", "População (milhares)", 1000),
    ("population", "Population (k)", 1000),
    ("population", "Pop. (x1000)", 1000),
    ("population", "Population ('000s)", 1000),
    ("population", "Population en milliers", 1000),
    ("population", "Population (milliers d'habitants)", 1000),
    ("population", "Population (M)", 1e6),
    ("population", "Population totale (2020)", 1),
    ("population", "Pop2020", 1),
    ("households", "Nombre de ménages", 1),
    ("households", "No. of household(s)", 1),
    ("voltage_kv", "Tension (V)", 1e-3),
    ("flow_m3_per_s", "Débit (l/s)", 1e-3),
    ("flow_m3_per_s", "Flow (m³/h)", 1 / 3600),
    ("flow_m3_per_s", "flow_m3_per_s (cfs)", 0.3048**3),
    ("flow_m3_per_s", "Caudal [m3 s-1]", 1),
    ("head_m", "Head (ft)", 0.3048),
    ("grid_distance_km", "Distance au réseau (m)", 1e-3),
    ("grid_distance_km", "grid_distance_miles", 1.609344),
    ("area_km2", "Superficie (ha)", 0.01),
    ("area_km2", "Area (sq. km)", 1),
    ("mean_wind_m_per_s", "Wind speed (km/h)", 1 / 3.6),
    ("mean_wind_m_per_s", "Wind speed (knots)", 1852 / 3600),
    ("life_years", "Durée de vie (mois)", 1 / 12),
    ("mean_repair_h", "MTTR (days)", 24),
    ("r_ohm_per_km", "R (Ω/kft)", 1 / 0.3048),
    ("co2_t_per_mwh", "CO2 (g/kWh)", 1e-3),
    ("capacity_kw", "Puissance (Wc)", 1e-3),
    ("capacity_kw", "PowerMW", 1000),
]


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
@pytest.mark.parametrize(("name", "header", "factor"), FACTORS)
def test_a_unit_is_converted_whether_or_not_the_column_is_mapped(tmp_path, name, header, factor):
    assert read(tmp_path, name, header, required=False) == pytest.approx(2 * factor)
    other = f"Xyz {header}"
    assert read(tmp_path, name, other, columns={name: other}) == pytest.approx(2 * factor)


@pytest.mark.parametrize(("header", "cell"), [("air (°F)", "68"), ("Air (K)", "293,15")])
def test_temperatures_have_their_own_zero(tmp_path, header, cell):
    assert read(tmp_path, "air_c", header, cell) == pytest.approx(20)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("investment_usd", "Cost (USD/kW)"),
        ("investment_usd", "Annual cost (USD)"),
        ("variable_usd_per_kwh", "Diesel (USD/litre)"),
        ("variable_usd_per_kwh", "Diesel (USD/drum)"),
        ("fixed_usd_per_year", "O&M (USD/h)"),
        ("fixed_usd_per_year", "O&M (% of capex)"),
        ("life_years", "Life (hours)"),
        ("capacity_kw", "Size (kVA)"),
        ("population", "Density (people/km²)"),
        ("households", "Households (%)"),
    ],
)
def test_a_mapped_column_of_another_quantity_is_refused(tmp_path, name, header):
    with pytest.raises(InputError, match="cannot be converted"):
        read(tmp_path, name, header, columns={name: header})


def test_money_with_no_rate_is_refused_and_the_rate_cures_it(tmp_path):
    how = {"columns": {"tap_usd": "Cost [keur]"}}
    with pytest.raises(InputError, match=r"is in EUR.*finance\.usd_per\.EUR"):
        read(tmp_path, "tap_usd", "Cost [keur]", rates={}, **how)
    assert read(tmp_path, "tap_usd", "Cost [keur]", **how) == pytest.approx(2200)


def test_the_units_setting_comes_before_the_header(tmp_path):
    with data_warnings() as said:
        assert read(tmp_path, "head_m", "Chute", units={"head_m": "ft"}) == pytest.approx(0.6096)
        assert read(tmp_path, "head_m", "Head (ft)", units={"head_m": "m"}) == 2
    assert not said


def test_the_account_tells_what_was_read_as_what(tmp_path):
    with keep_account() as account:
        read(tmp_path, "head_m", "Head (ft);Remark", "20;steep")
    (file,) = account.values()
    assert "'Head (ft)' as head_m, in ft, times 0.3048 to give m" in str(file)
    assert file.unused == ("Remark",)

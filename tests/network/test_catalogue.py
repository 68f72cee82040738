import numpy as np
import pytest
import shapely
from network_helpers import TYPES, check_networks, designer_for, villages

from workbench.errors import DataWarning, InputError
from workbench.network import Designer, NetworkSettings, default_catalogue
from workbench.study import load_study
from workbench.study.inputs.catalogue import read_catalogue

HEADER = "name,level,voltage_kv,phases,r_ohm_per_km,x_ohm_per_km,current_a,usd_per_km\n"


def study_with(folder, rows, more=""):
    (folder / "lines.csv").write_text(HEADER + rows)
    (folder / "units.csv").write_text("capacity_kva,price_usd\n10,2000\n")
    text = f'[network]\nconductors = "lines.csv"\ntransformers = "units.csv"\n{more}'
    (folder / "study.toml").write_text(text)
    return load_study(folder)


def test_default_prices_are_the_published_ones():
    catalogue = default_catalogue(NetworkSettings(lv_price_factor=2))
    price = catalogue.conductors.set_index("name")["usd_per_km"]
    assert price["Three-phase 50 mm²"] == 30_000 and price["Single-phase 16 mm²"] == 15_000
    assert price["33 kV ACSR 50 mm²"] == 25_000 and price["Service drop"] == 2000
    assert catalogue.transformer_usd([75, 630]) == pytest.approx([9000, 2 * 9000 * 4.2**0.5])


@pytest.mark.parametrize("lv", ["Twin,LV,0.23,1,1.2,0.1,60,5000", "Four,lv,0.415,,0.9,0,90,9000"])
def test_a_catalogue_of_one_size_each_still_gives_valid_designs(tmp_path, lv):
    study = study_with(tmp_path, f"{lv}\nRabbit,mv,15,3,0.54,0.37,185,14000\n")
    consumers, rows = designer_for(*villages(0, 400), 4.0).consumers, np.arange(400)
    given = read_catalogue(study), study.settings.network, study.settings.finance
    designer = Designer(consumers, TYPES, *given, grid=[shapely.Point(0, 0)])
    for networks in (designer.grid(rows, 0.13), designer.minigrids(rows, rows * 0, 0.4)):
        check_networks(networks)
        assert {"Rabbit", lv[:4], "Transformer 10 kVA"} <= set(networks.quantities()["item"])


def test_a_missing_level_keeps_the_built_in_conductors(tmp_path):
    with pytest.warns(DataWarning, match="no MV conductor"):
        catalogue = read_catalogue(study_with(tmp_path, "Four,lv,0.4,3,0.9,0.1,90,9000\n"))
    assert (catalogue.lv_usd_per_km, catalogue.mv_usd_per_km) == (9000, 25_000 * 15 / 16)


def test_every_fault_is_named_with_its_row(tmp_path):
    rows = "A,lv,0.4,3,1,0,90,9\nA,lv,0.4,3,1,0,90,9\nB,lv,0.4,1,1,0,90,9\nC,mv,0.4,3,1,0,90,9\n"
    with pytest.raises(InputError) as caught:
        read_catalogue(study_with(tmp_path, rows + "D,lv,0.4,3,1,0,90,9\n"))
    places = sorted(problem.split(":")[0] for problem in caught.value.problems)
    assert places == [
        "lines.csv, row 3, column name",
        "lines.csv, row 4, column voltage_kv",
        "lines.csv, row 5, column voltage_kv",
    ]


def test_a_voltage_that_is_not_listed_is_refused():
    with pytest.raises(InputError, match=r"grid_mv_kv.*11, 33"):
        default_catalogue(NetworkSettings(grid_mv_kv=22))

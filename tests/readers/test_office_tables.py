"""Names, units, marks and placeholders as offices write them, in every kind of table."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from readers_helpers import data_warnings, folder_with, follow, write_workbook

from workbench import InputError
from workbench.study import read_demand, read_national, read_supply
from workbench.study.inputs.customers import read_customers
from workbench.study.inputs.settlement_files import doubt_distances, read_settlement_file

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
LOAD = "hour,kW\n" + "".join(f"{hour},10\n" for hour in range(24))
RATES = "[finance.usd_per]\nEUR = 1.1\nXOF = 0.002\nMZN = 0.016\n"
SETTLEMENTS = '[settlements]\npath = "v.csv"\n'


def genset(folder, header, cell, toml=""):
    own = {"option": "a", "item": "g", "kind": "unit", "availability": "0.9", "life_years": "10"}
    own |= {} if "uissance" in header or "apacity" in header else {"capacity_kw": "50"}
    text = f"{';'.join([*own, header])}\n{';'.join([*own.values(), cell])}\n"
    toml = f'[demand.series]\na = "l.csv"\n[supply]\noptions = "o.csv"\n{toml}'
    return folder_with(folder, toml, l_csv=LOAD, o_csv=text)


def item(study):
    return read_supply(study).options["a"].items[0]


@pytest.mark.parametrize(
    ("header", "cell", "name", "right"),
    [
        ("Coût d'investissement (k€)", "30", "investment_usd", 33_000),
        ("Investimento (MZN)", "1 000 000", "investment_usd", 16_000),
        ("CAPEX (millions FCFA)", "18", "investment_usd", 36_000),
        ("Capital cost ('000 USD)", "30", "investment_usd", 30_000),
        ("Investment (MUSD)", "0,03", "investment_usd", 30_000),
        ("investment_eur", "1000", "investment_usd", 1100),
        ("investment_usd", "1000 €", "investment_usd", 1100),
        ("O&M (USD/month)", "100", "fixed_usd_per_year", 1200),
        ("Fuel cost (USc/kWh)", "37", "variable_usd_per_kwh", 0.37),
        ("Coût variable (EUR/MWh)", "300", "variable_usd_per_kwh", 0.33),
        ("Puissance (MW)", "0,05", "capacity_kw", 50),
        ("MTTR (days)", "2", "mean_repair_h", 48),
        ("Puissance (kW);Hauteur de chute (ft);Débit (l/s)", "9000;100;500", "head_flow", 15.24),
    ],
)
def test_an_option_is_read_in_its_own_unit(tmp_path, header, cell, name, right):
    with data_warnings() as said:
        read = item(genset(tmp_path, header, cell, RATES))
    if name == "head_flow":
        plain = item(genset(tmp_path, "capacity_kw;head_m;flow_m3_per_s", "9000;30.48;0.5"))
        assert read.energy_limit_kwh_per_day == pytest.approx(plain.energy_limit_kwh_per_day)
    else:
        assert getattr(read, name) == pytest.approx(right)
    assert not said


@pytest.mark.parametrize(
    "header", ["Budget", "CAPEX (USD/kW)", "Montant", "Diesel (USD/l)", "Valor do gerador"]
)
def test_a_cost_that_goes_unused_is_named_beside_the_default(tmp_path, header):
    with data_warnings() as said:
        assert item(genset(tmp_path, header, "600")).investment_usd == 0
    assert header in said[0] and " is 0" in said[0]


def test_a_missing_column_is_named_once_and_can_be_mapped(tmp_path):
    text = "category,respondent,quantity,Draw (W),From,To\n" + "home,a,1,100,18h,22h\n" * 3
    study = folder_with(tmp_path, '[demand]\nsurvey = "s.csv"', s_csv=text)
    with pytest.raises(InputError) as caught:
        read_demand(study)
    (message,) = caught.value.problems
    assert "no column rated_kw" in message and "Draw (W)" in message
    study = follow(study, message.replace("ITS HEADER", "Draw (W)"))
    assert 24 * read_demand(study).loads["survey"].kw.mean() == pytest.approx(1.2)


def villages(folder, toml="", **columns):
    frame = pd.DataFrame({"lon": [32.31, 32.36, 32.42], "lat": [2.71, 2.78, 2.73]} | columns)
    return folder_with(folder, SETTLEMENTS + toml, v_csv=frame.to_csv(index=False, sep=";"))


def places(study):
    return read_settlement_file(study, study.settings.settlements.path, 32636)[0]


PEOPLE = {"population": [420, 860, 310]}
ONSSET = {"Pop": [420, 860, 310], "CurrentMVLineDist": [4.2, 9.8, 15.5]}
COSTS = {"grid_internal_usd": [9e4, 8e4, 7e4], "diesel_usd": [2e5, 3e5, 4e5]}
NO_MV = {"Pop": [420, 860, 310], "CurrentHVLineDist": [130, 140, 150]}


@pytest.mark.parametrize(
    ("columns", "name", "right"),
    [
        ({"População (milhares)": ["1,25", "0,85", "2,4"]}, "population", [1250, 850, 2400]),
        ({"Pop. ('000s)": [1.25, 0.85, 2.4]}, "population", [1250, 850, 2400]),
        ({"Habitants": ["1 250", "850", "12 400"]}, "population", [1250, 850, 12400]),
        ({"Nombre de ménages": ["1,250", "850", "2,400"]}, "households", [1250, 850, 2400]),
        (PEOPLE | {"Électrifié": ["Oui", "Non", "non"]}, "connected", [1, 0, 0]),
        (PEOPLE | {"Distância à rede (m)": [4200, 9800, 500]}, "grid_km", [4.2, 9.8, 0.5]),
        (PEOPLE | {"Distance to grid (miles)": [1, 2, 10]}, "grid_km", [1.609, 3.219, 16.09]),
        (PEOPLE | {"Superficie (ha)": [20, 35, 12]}, "area_km2", [0.2, 0.35, 0.12]),
        (PEOPLE | {"GHI (kWh/m²/day)": [5, 6, 5]}, "ghi", [1825, 2190, 1825]),
        (PEOPLE | {"grid_km": [4, 9999, 99999]}, "grid_km", [4, np.inf, np.inf]),
        (PEOPLE | {"grid_km": [4, 99, 120]}, "grid_km", [4, 99, 120]),
        (PEOPLE | {"households": [0, 0, 0]}, "households", [np.nan] * 3),
        *(
            (NO_MV | {"CurrentMVLineDist": [n] * 3}, "grid_km", [130, 140, 150])
            for n in (0, 99, 999)
        ),
        (ONSSET | {"SubstationDist": [0, 0, 0]}, "grid_km", [4.2, 9.8, 15.5]),
        (ONSSET | {"TravelHours": [1.5, 99999, 2]}, "TravelHours", [1.5, np.nan, 2]),
        (ONSSET | {"PopStartYear": [500, 900, 400]}, "population", [500, 900, 400]),
        (ONSSET | {"NumPeoplePerHH": [4, 4, 10]}, "households", [105, 215, 31]),
        (ONSSET | {"ElecPop": [420] * 3, "ElecPopCalib": [400, 0, 0]}, "connected", [1, 0, 0]),
        (ONSSET | {"ElecPop": [420] * 3, "ElecStart": [0, 1, 0]}, "connected", [0, 1, 0]),
        (ONSSET | {"ElecPop": [9999, 860, 9999]}, "connected", [0, 1, 0]),
        (PEOPLE | {"Taux d'accès (%)": [95, 10, 0]}, "connected", [1, 0, 0]),
        (COSTS | {"hydro_usd": [0, 0, 0]}, "minigrid_usd", [2e5, 3e5, 4e5]),
        (COSTS | {"hydro_usd": [99, 1e5, 99]}, "minigrid_usd", [2e5, 1e5, 4e5]),
    ],
)
def test_a_settlement_column(tmp_path, columns, name, right):
    read = places(villages(tmp_path, **columns))[name].astype(float)
    assert read.tolist() == pytest.approx(right, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("header", ["distance", "Dist", "km"])
def test_a_bare_distance_is_named_and_not_guessed(tmp_path, header):
    study = villages(tmp_path, **PEOPLE, **{header: [4.2, 9.8, 15.5]})
    with data_warnings() as said:
        assert np.isinf(places(study)["grid_km"]).all()
    assert places(follow(study, said[0]))["grid_km"].tolist() == [4.2, 9.8, 15.5]


def test_true_zeros_are_kept_as_the_warning_advises(tmp_path):
    study = villages(tmp_path, **PEOPLE, grid_km=[0, 0, 0])
    with data_warnings() as said:
        assert np.isinf(places(study)["grid_km"]).all()
    assert places(follow(study, said[0]))["grid_km"].tolist() == [0, 0, 0]


def test_distances_are_held_against_the_drawn_grid(tmp_path):
    rows = places(villages(tmp_path, **PEOPLE, grid_km=[1, 0, 0]))
    line = np.array([shapely.LineString([(400e3, 0), (400e3, 1e6)])])
    with data_warnings() as said:
        doubt_distances("v.csv", rows, line)
        doubt_distances("v.csv", rows.assign(grid_km=(rows.geometry.x - 400e3) / 1000), line)
    assert len(said) == 1 and 'grid_distance_km = ""' in said[0]


@pytest.mark.filterwarnings("ignore:Column names longer")
@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_onssets_names_as_a_shapefile_cuts_them(tmp_path):
    whole = ONSSET | {
        "ResidentialDemandTier1": [7.7] * 3,
        "ResidentialDemandTierCustom": [60, 120, 180],
        "GridCellArea": [0.2, 0.35, 0.12],
        "SubstationDist": [3, 40, 50],
        "TravelHours": [1, 2, 3],
        "HydropowerDist": [2.5, 4.5, 30.5],
        "Hydropower": [150, 150, 800],
        "HydropowerFID": [1, 1, 2],
        "PopStartYear": [500, 900, 400],
        "ElecPopCalib": [500, 0, 0],
    }
    study = villages(tmp_path, **whole)
    right = places(study)
    gpd.GeoDataFrame(whole, geometry=right.geometry.to_numpy(), crs=32636).to_file(
        tmp_path / "v.shp"
    )
    read = places(study.with_overrides({"settlements.path": "v.shp"}))
    numbers = right.select_dtypes(["number", "bool"]).columns
    assert read[numbers].to_numpy(float) == pytest.approx(
        right[numbers].to_numpy(float), nan_ok=True
    )


def test_outlines_give_areas_and_check_stated_ones(tmp_path):
    squares = [shapely.box(x, 3e5, x + 1000, 3e5 + 500) for x in (4e5, 4.1e5, 4.2e5)]
    study = folder_with(tmp_path, '[settlements]\npath = "v.gpkg"')

    def areas(study, **columns):
        gpd.GeoDataFrame(columns, geometry=squares, crs=32636).to_file(tmp_path / "v.gpkg")
        with data_warnings() as said:
            read = places(study)["area_km2"].tolist()
        return read, said

    assert areas(study, **PEOPLE) == (pytest.approx([0.5] * 3, rel=0.002), [])
    said = areas(study, **PEOPLE, Area=[50, 50, 50])[1]
    assert areas(follow(study, said[-1]), **PEOPLE, Area=[50] * 3) == ([0.5] * 3, [])
    said = areas(study, population=[2, 3, 4])[1]
    assert np.isnan(areas(follow(study, said[0]), population=[2, 3, 4])[0]).all()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Longitude (Ouest);Latitude (Sud)", "8,5;15,37"),
        ("Long. (°O);Lat. (°S)", "8,5;15,37"),
        ("lon;lat", "8°30'00\"W;15°22'12\"S".replace('"', "''")),
        ("lon;lat", "8º 30' O;15º 22,2' Sul"),
        ("lon;lat", "W 8.5;S 15.37"),
        ("lon;lat", "8,5°O;15,37°S"),
        ("lon;lat", "351.5;-15.37"),
        ("lon;E/W;lat;N/S", "8.5;W;15.37;S"),
    ],
)
def test_degrees_in_any_table(tmp_path, header, cells):
    toml = 'crs = "EPSG:32729"\n[district]\nbuildings = "b.csv"\n[national]\ntables = "."'
    study = folder_with(
        tmp_path,
        toml,
        b_csv=f"{header}\n{cells}\n",
        regions_csv=f"Province;{header};Taux d'accès (%)\nA;{cells};20\n",
        demand_csv="region,year,urban_gwh,rural_gwh\nA,2030,1,1\n",
        generators_csv="generator,scale,capital_usd_per_kw,life_years\nd,central,900,20\n",
        profiles_csv="Heure,urban,rural\n" + "".join(f"{hour}h,1,1\n" for hour in range(24)),
    )
    home = read_customers(study).records
    place = gpd.points_from_xy(home["x"], home["y"], crs=32729).to_crs(4326)[0]
    assert (place.x, place.y) == pytest.approx((-8.5, -15.37))
    if "351" not in cells:
        region = read_national(study).regions.iloc[0]
        assert region[["lon", "lat", "access_share"]].tolist() == pytest.approx([-8.5, -15.37, 0.2])


@pytest.mark.parametrize(
    ("header", "cells", "right"),
    [
        ("Agregados familiares;Ligado", ("3;Não", "2;Sim"), 3),
        ("Nb. de foyers;Raccordement", ("3;non", "2;oui"), 3),
        ("No. of HH;Has electricity", ("3;FALSE", "2;TRUE"), 3),
        ("Habitantes;Estado", ("10;a", "15;b"), 5),
    ],
)
def test_buildings_in_three_languages(tmp_path, header, cells, right):
    text = f"lon;lat;{header}\n30.1;2.1;{cells[0]}\n30.101;2.1;{cells[1]}\n"
    records = read_customers(folder_with(tmp_path, '[district]\nbuildings = "b.csv"', b_csv=text))
    assert records.records.query("not connected")["households"].sum() == right


@pytest.mark.parametrize(
    ("header", "cells", "column", "right"),
    [
        ("Status", ("not connected", "connected"), "connected", [False, True]),
        ("Situação", ("não ligado", "ligado"), "connected", [False, True]),
        ("Usage", ("school", "tier1"), "type", ["school", "tier1"]),
        ("Année", ("2030", "0"), "start_year", [2030, 0]),
    ],
)
def test_a_header_that_may_be_ours_is_asked_about(tmp_path, header, cells, column, right):
    text = f"lon;lat;{header}\n30.1;2.1;{cells[0]}\n30.101;2.1;{cells[1]}\n"
    study = folder_with(tmp_path, '[district]\nbuildings = "b.csv"', b_csv=text)
    with data_warnings() as said:
        read_customers(study)
    assert read_customers(follow(study, said[0])).records[column].tolist() == right


def test_a_price_in_another_currency_gives_itself_away(tmp_path):
    study = genset(tmp_path, "investment_usd", "18000000", RATES)
    with data_warnings() as said:
        item(study)
    with data_warnings() as again:
        assert item(follow(study, said[0].replace("ITS UNIT", "XOF"))).investment_usd == 36_000
    assert not again


def test_a_merged_price_that_was_saved_as_csv(tmp_path):
    study = genset(tmp_path, "variable_usd_per_kwh", "0.37\na;h;Groupe électrogène;0.9;10;50;")
    with data_warnings() as said:
        item(study)
    assert "row 3: no variable cost" in said[0]


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman", "utf-16"])
def test_each_csv_that_excel_saves(tmp_path, encoding):
    text = "nom,lon,lat,pop\nKéréwa,32.1,2.1,4\nSão João,32.1,2.2,4\n".encode(encoding)
    names = places(folder_with(tmp_path, SETTLEMENTS, v_csv=text))["name"]
    assert names.tolist() == ["Kéréwa", "São João"]


@pytest.mark.parametrize("name", ["options.xls", "options.ods"])
def test_older_and_open_workbooks_with_merged_cells(tmp_path, name):
    path = Path(__file__).parent / "cases" / name
    study = genset(tmp_path, "quantity", "1").with_overrides({"supply.options": str(path)})
    read = [(i.availability, i.variable_usd_per_kwh) for i in read_supply(study).options["a"].items]
    assert read == [(0.9, 0.37), (0.8, 0.37)]


def test_hours_and_minutes_with_a_point_are_asked_about(tmp_path):
    text = "category,respondent,quantity,rated_kw,start_h,stop_h\nhome,a,1,1,6.20,7.40\n"
    study = folder_with(tmp_path, '[demand]\nsurvey = "s.csv"', s_csv=text)
    with pytest.raises(InputError) as caught:
        read_demand(study)
    kw = read_demand(follow(study, caught.value.problems[0])).loads["survey"].kw
    assert 24 * kw.mean() == pytest.approx(4 / 3)


def test_no_row_above_a_second_header_is_lost_unsaid(tmp_path):
    rows = "\n32.1,2.1,5\n32.1,2.2,6\nlat,lon,pop\n2.3,32.1,7\n"
    with pytest.raises(InputError, match="row 4"):
        places(folder_with(tmp_path, SETTLEMENTS, v_csv="lon,lat,pop" + rows))
    with data_warnings() as said:
        places(folder_with(tmp_path, SETTLEMENTS, v_csv="a,b,c" + rows))
    assert "2 row(s) of numbers above it are not read" in said[0]


def test_sheets_that_name_their_columns_differently_are_joined(tmp_path):
    north, south = ["lon", "lat", "pop"], ["Longitude", "Latitude", "Habitants", "Notes"]
    sheets = {"N": [north, [32.1, 2.1, 100]], "S": [south, [32.1, 2.2, 200, "a"]]}
    write_workbook(tmp_path / "v.xlsx", sheets)
    study = folder_with(tmp_path, '[settlements]\npath = "v.xlsx"')
    with pytest.raises(InputError) as caught:
        places(study)
    assert places(follow(study, str(caught.value), 1))["population"].tolist() == [100, 200]

    write_workbook(tmp_path / "v.xlsx", sheets | {"S": [[32.1, 2.2, 200]]})
    with data_warnings() as said:
        places(study)
    assert "sheet S is not read" in said[0]


def test_a_header_merged_across_years(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lon", "lat", "Population"], [None, None, 2020, 2030], [32.1, 2.1, 100, 150]):
        book.active.append(row)
    book.active.merge_cells("C1:D1")
    book.save(tmp_path / "v.xlsx")
    study = folder_with(tmp_path, '[settlements]\npath = "v.xlsx"')
    with pytest.raises(InputError, match="'Population 2020' and 'Population 2030'") as caught:
        places(study)
    assert places(follow(study, str(caught.value)))["population"].tolist() == [100]


def test_a_boundary_among_the_homes_is_no_home(tmp_path):
    shapes = [*shapely.points([(32.1, 2.1), (32.101, 2.1)]), shapely.box(32, 2, 32.2, 2.3)]
    gpd.GeoDataFrame(geometry=shapes, crs=4326).to_file(tmp_path / "b.geojson")
    with data_warnings() as said:
        homes = read_customers(folder_with(tmp_path, '[district]\nbuildings = "b.geojson"'))
    assert len(homes.records) == 2 and "left out feature 3" in said[0]


def test_a_thousands_point_among_whole_prices_and_loads(tmp_path):
    study = genset(tmp_path, "quantity", "1")
    (tmp_path / "l.csv").write_text(LOAD.replace(",10\n", ",850\n").replace("19,850", "19,1.250"))
    with data_warnings() as said:
        assert read_demand(study).loads["a"].kw[19] == 1250
    assert read_demand(follow(study, said[0])).loads["a"].kw[19] == 1.25

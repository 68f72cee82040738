"""The grid's layers: only live MV may be tapped, and the rest is listed."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from workbench import load_study
from workbench.errors import DataWarning, InputError
from workbench.network.existing.conductors import resistance_ohm_per_km
from workbench.study.inputs import grid_labels as labels
from workbench.study.inputs.district import read_district, reprice
from workbench.study.inputs.grid import read_grid

pytestmark = pytest.mark.filterwarnings("ignore:.*solar data")


def line(k):
    return shapely.LineString([(32.2 + k / 100, 2.7), (32.2 + k / 100, 2.8)])


def study_of(folder, shapes, toml="", **columns):
    (folder / "b.csv").write_text("lon,lat\n32.30,2.77\n32.301,2.77\n")
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(folder / "grid.geojson")
    head = '[district]\nbuildings = "b.csv"\ngrid = "grid.geojson"\n'
    (folder / "study.toml").write_text(head + toml)
    return load_study(folder)


@pytest.mark.parametrize(
    ("text", "kv"),
    [
        ("33", [33]),
        ("33kV", [33]),
        ("34,5 kV", [34.5]),
        ("33000.0", [33]),
        ("11,000", [11]),
        ("132000;33000", [132, 33]),
        ("11/0.415", [11, 0.415]),
        ("400 V", [0.4]),
        ("0", []),
        ("1.0", []),
    ],
)
def test_voltages_are_read_as_utilities_write_them(text, kv):
    assert labels.voltages_kv(text) == pytest.approx(kv)


@pytest.mark.parametrize(
    ("status", "texts"),
    [
        (labels.BUILT, "Existing, In Service, yes, Opérationnel, En service, Constructed, Active"),
        (labels.PLANNED, "Proposed, Under Construction, no, Projeté, Not built, Non-existing"),
        (labels.GONE, "Decommissioned, Out of service, De-energized, Inactive, Hors service"),
        (None, "Kaduna"),
    ],
)
def test_statuses_are_read_in_several_languages(status, texts):
    assert {labels.status_of(text) for text in texts.split(", ")} == {status}


@pytest.mark.parametrize(
    ("text", "published"), [("Rabbit", 0.543), ("ACSR Dog", 0.273), ("Almelec 3x54,6 mm2", 0.603)]
)
def test_conductors_have_their_published_resistance(text, published):
    assert resistance_ohm_per_km(text) == pytest.approx(published, rel=0.02)


def test_a_utilitys_own_columns_are_read_and_the_rest_is_listed(tmp_path):
    columns = {
        "Feedername": ["A", "B", "C", "D", "E"],
        "Voltage": [11, 132, 33, 0.4, 33],
        "Status": ["Existing", "Existing", "Planned", "Existing", "Planned"],
        "Cond_Type": ["AAAC", None, None, None, None],
        "Cond_Size": [100, None, None, None, None],
        "year": [1999, None, 2028, None, 2040],
    }
    study = study_of(tmp_path, [line(k) for k in range(5)], **columns)
    with pytest.warns(DataWarning, match="left out") as caught:
        district = read_district(study)
    assert "feature 2, as it is 132 kV" in " ".join(str(each.message) for each in caught)
    assert district.existing.feeders["name"].tolist() == ["A"]
    last = district.existing.nodes.iloc[-1]
    assert (last["voltage_kv"], last["r_ohm_per_km"]) == (11, pytest.approx(0.333))
    assert sorted(n.place[0] for n in district.grid_notes if n.kind == "Left out") == list("BCDE")

    with pytest.warns(DataWarning):
        later = reprice(
            district, study.with_overrides({"planning.existing_grid.planned_until": 2030})
        )
    assert later.existing.feeders["name"].tolist() == ["A", "C"]
    assert later.existing.nodes["year"].dropna().unique().tolist() == [2028]
    plain = read_district(study.with_overrides({"planning.existing_grid.attributes": False}))
    assert len(plain.grid) == 5 and plain.existing.is_plain


def test_shapes_that_are_no_grid_are_left_out(tmp_path):
    area = shapely.box(32.1, 2.6, 32.4, 2.9)
    shapes = {
        "Gulu Road feeder": line(0),
        "132kV to Lira": line(1),
        "Proposed spur": line(2),
        "District": area,
        "Untitled path": area.exterior,
        "Parish boundary": line(3),
        "Transformer 7": shapely.Point(32.2, 2.75),
        "Layibi": shapely.Point(32.2, 2.7).buffer(0.0003),
    }
    study = study_of(tmp_path, list(shapes.values()), Name=list(shapes))
    with pytest.warns(DataWarning):
        files = read_grid(study, 32636)
    assert files.assets["name"].tolist() == ["Gulu Road feeder", "Layibi"]
    assert shapely.get_dimensions(files.grid).tolist() == [1, 0]
    assert len(files.notes) == 6


def test_openstreetmap_gives_volts_and_other_features(tmp_path):
    columns = {
        "power": ["minor_line", "line", None],
        "voltage": ["33000", "220000", None],
        "highway": [None, None, "primary"],
    }
    with pytest.warns(DataWarning):
        files = read_grid(study_of(tmp_path, [line(k) for k in range(3)], **columns), 32636)
    assert files.assets["voltage_kv"].tolist() == [33]


def test_400_under_a_header_in_volts_is_lv(tmp_path):
    study = study_of(tmp_path, [line(0), line(1)], **{"Voltage (V)": ["400", "33000"]})
    with pytest.warns(DataWarning, match="it is LV, not MV"):
        assert len(read_grid(study, "EPSG:32636").grid) == 1


def test_transformers_get_a_spare_capacity_and_a_wrong_one_is_refused(tmp_path):
    study = study_of(tmp_path, [line(0)], 'existing_transformers = "t.csv"')
    (tmp_path / "t.csv").write_text("lon,lat,kVA,spare_kva\n32.3,2.77,100,\n32.2,2.7,50,10\n")
    with pytest.warns(DataWarning, match="1 of its 2 transformers give no spare"):
        existing = read_district(study).existing
    assert existing.transformers["spare_kva"].tolist() == [50, 10]
    assert existing.nodes["load_kw"].sum() == pytest.approx((50 + 40) * 0.9)
    (tmp_path / "t.csv").write_text("lon,lat,capacity_kva,spare_kva\n32.3,2.77,25,30\n")
    with pytest.raises(InputError, match="row 2: its spare_kva is more"):
        read_district(study)


def test_a_line_drawn_in_the_study_may_be_tapped(tmp_path):
    toml = (
        '[[planning.existing_grid.drawn_lines]]\nname = "X"\npoints = [[32.2, 2.77], [32.3, 2.77]]'
    )
    district = read_district(study_of(tmp_path, [line(0)], toml))
    assert shapely.distance(district.taps, shapely.Point(district.consumers.xy[0])).min() < 1


@pytest.mark.parametrize("case", ["grid_hv_line", "substation_not_built"])
def test_the_nearest_live_mv_of_the_cases_is_20_km_away(shared, case):
    with pytest.warns(DataWarning):
        district = read_district(load_study(shared / "cases" / case))
    metres = shapely.distance(district.taps, shapely.Point(district.consumers.xy[0]))
    assert np.round(metres / 1000).tolist() == [20]

"""Footprints as they are downloaded. All are generated here."""

import bz2
import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from customers_helpers import (
    UTM,
    box,
    in_degrees,
    lattice,
    local_xy,
    read,
    roofs,
    study_of,
    write_layer,
    write_points,
)

from workbench import InputError, load_study
from workbench.study import check_study, read_customers
from workbench.study.formats import footprint_streams, footprints
from workbench.study.inputs.crs import working_crs

XY = lattice(4, 3, 60)
AREA = np.arange(12) * 5.0 + 4
SHAPES = in_degrees(roofs(XY, AREA))
FILTER = {"min_area_m2": 8, "merge_m": 0}


def google(header=False, outlines=True):
    lon, lat = shapely.get_coordinates(shapely.centroid(SHAPES)).T
    columns = {"latitude": lat, "longitude": lon, "area_in_meters": AREA.round(3) + 0.001}
    columns |= {"confidence": 0.8} | ({"geometry": shapely.to_wkt(SHAPES, 9)} if outlines else {})
    frame = pd.DataFrame(columns | {"full_plus_code": "6GJJQ8C2+25FG"})
    return frame.to_csv(index=False, header=header).encode()


def microsoft(shapes=SHAPES):
    known = {"type": "Feature", "properties": {"height": -1.0, "confidence": -1.0}}
    lines = (json.dumps(known | {"geometry": shape.__geo_interface__}) for shape in shapes)
    return "\n".join(lines).encode()


def overture(path):
    columns = {
        "id": [f"08b{i}" for i in range(12)],
        "type": "building",
        "class": ["school"] + [None] * 11,
    }
    layer = gpd.GeoDataFrame(
        columns | {"sources": [[{"dataset": "x"}]] * 12}, geometry=SHAPES, crs=4326
    )
    layer.to_parquet(path, write_covering_bbox=True, row_group_size=2)


def osm(path, order=1):
    nodes, ways = [], []
    for i, shape in enumerate([*SHAPES, SHAPES[0].buffer(0.01).envelope], 1):
        corners = list(enumerate(shape.exterior.coords[:-1], 10 * i))
        nodes += [f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in corners]
        ring = "".join(f'<nd ref="{n}"/>' for n, _ in [*corners, corners[0]])
        tag = 'k="building" v="yes"' if i <= 12 else 'k="landuse" v="residential"'
        ways.append(f'<way id="{i}">{ring}<tag {tag}/></way>')
    nodes.append('<node id="900" lon="32.5" lat="2.7"><tag k="natural" v="tree"/></node>')
    path.write_text(
        f'<?xml version="1.0"?><osm version="0.6">{"".join(nodes[::order] + ways)}</osm>'
    )


def osm_bz2(path):
    osm(path)
    path.write_bytes(bz2.compress(path.read_bytes()))


def overture_geojson():
    return gpd.GeoDataFrame({"type": ["building"] * 12}, geometry=SHAPES, crs=4326).to_json()


def overture_from_a_database(path):
    boxes = [dict(zip(("xmin", "ymin", "xmax", "ymax"), s.bounds, strict=True)) for s in SHAPES]
    pd.DataFrame({"geometry": shapely.to_wkb(SHAPES), "bbox": boxes}).to_parquet(path)


def earth_engine(path):
    columns = {"system:index": range(12), "confidence": 0.8, ".geo": shapely.to_geojson(SHAPES)}
    pd.DataFrame(columns).to_csv(path, index=False)


def zipped_layers(path, *names):
    for name in names:
        write_layer(path.parent / name, roofs(XY, AREA), "EPSG:4326", osm_id=range(12))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in path.parent.glob("osm_*"):
            archive.write(part, part.name)


def open_energy_maps(path):
    columns = {"origin": "msft", "area_in_meters": AREA, "cons (kWh/month)": 10.0}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "1_geoms.geojson", gpd.GeoDataFrame(columns, geometry=SHAPES, crs=4326).to_json()
        )
        archive.writestr("ODbL-LICENSE.txt", "")


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Uganda.geojsonl", microsoft())


def packed(content):
    return lambda path: path.write_bytes(gzip.compress(content))


FILES = {
    "no_header.csv.gz": packed(google()),
    "header.csv.gz": packed(google(header=True)),
    "points.csv.gz": packed(google(outlines=False)),
    "windows.csv": lambda path: path.write_bytes(
        b"\xef\xbb\xbf" + google().replace(b"\n", b"\r\n") + b"\r\n"
    ),
    "semicolons.csv": lambda path: path.write_bytes(
        google(outlines=False).replace(b",", b";").replace(b".", b",")
    ),
    "returns.geojsonl": lambda path: path.write_bytes(microsoft().replace(b"\n", b"\r")),
    "part-00001.c000.csv.gz": packed(microsoft()),
    "mixed.csv.gz": packed(microsoft([shapely.MultiPolygon([SHAPES[0]]), *SHAPES[1:]])),
    "Uganda.geojsonl.zip": zipped,
    "overture.parquet": overture,
    "overture.geojson.gz": packed(overture_geojson().encode()),
    "overture.geojsonseq": lambda path: path.write_bytes(microsoft()),
    "database.parquet": overture_from_a_database,
    "earth_engine.csv": earth_engine,
    "extract.osm": osm,
    "extract.osm.bz2": osm_bz2,
    "overpass.osm": lambda path: osm(path, order=-1),
    "hot.zip": lambda path: zipped_layers(path, "osm_buildings.gpkg"),
    "geofabrik.shp.zip/osm_buildings": lambda path: zipped_layers(
        path.parent, "osm_buildings.shp", "osm_landuse.shp"
    ),
    "1_geoms.zip": open_energy_maps,
    "mercator.gpkg": lambda path: write_layer(path, roofs(XY, AREA), "EPSG:3857"),
    "outlines.shp": lambda path: write_layer(path, roofs(XY, AREA), "EPSG:4326"),
}


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """A large file is read in batches. Here every file is made to count as one."""
    if request.param == "large":
        monkeypatch.setattr(footprints, "LARGE_BYTES", 10)
        monkeypatch.setattr(footprint_streams, "BATCH_ROWS", 5)


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_places_and_roofs(tmp_path, size, name):
    FILES[name](tmp_path / name)
    customers, said = read(tmp_path, buildings=name, footprints=FILTER | {"min_confidence": 0.7})
    assert local_xy(customers.structures) == pytest.approx(XY, abs=0.05)
    assert customers.structures["area_m2"].to_numpy() == pytest.approx(AREA, rel=0.01)
    assert len(customers.records) == 11 and not said
    assert working_crs(study_of(tmp_path, buildings=name)) == UTM


@pytest.mark.parametrize("name", FILES)
def test_a_tile_is_clipped_while_it_is_read(tmp_path, monkeypatch, name):
    """The limit is on what lies inside, and what lies outside is counted and not kept."""
    monkeypatch.setattr(footprints, "LARGE_BYTES", 10)
    monkeypatch.setattr(footprints, "MOST_LISTED", 1)
    FILES[name](tmp_path / name)
    edge = write_layer(tmp_path / "edge.gpkg", [box(-30, -30, 10, 200)])
    customers, _ = read(tmp_path, buildings=name, boundary=edge, max_records=6)
    assert local_xy(customers.records) == pytest.approx(XY[::4], abs=0.05)
    assert len(customers.structures) == 6 and customers.funnel["structures"] == 12
    with pytest.raises(InputError, match=r"over the limit of 6.*district.boundary"):
        read(tmp_path, buildings=name, max_records=6)


@pytest.mark.parametrize("name", ["no_header.csv.gz", "part-00001.c000.csv.gz", "extract.osm"])
def test_a_download_that_was_cut_short_is_refused(tmp_path, name):
    FILES[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=rf"{name}: .*damaged"):
        read(tmp_path, buildings=name)


def test_a_large_layer_that_was_cut_short_is_not_half_read(tmp_path, monkeypatch):
    monkeypatch.setattr(footprints, "LARGE_BYTES", 10)
    path = tmp_path / write_layer(tmp_path / "b.fgb", roofs(lattice(20, 20, 60)))
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, buildings=path.name)


def test_an_extract_gives_its_amenities_as_facilities(tmp_path):
    osm(path := tmp_path / "a.osm")
    path.write_text(path.read_text().replace('k="natural" v="tree"', 'k="amenity" v="clinic"'))
    edge = write_layer(tmp_path / "edge.gpkg", [box(-9000, -9000, 9000, 9000)])
    records = read(tmp_path, buildings="a.osm", facilities="a.osm", boundary=edge)[0].records
    assert records["type"].tolist() == ["tier2"] * 12 + ["clinic"]


def test_a_large_table_keeps_its_row_numbers_and_falls_back_when_it_is_untidy(tmp_path, size):
    rows = "id;lon;lat;households\n7;32,5;2,7;2\n\n8;32,6;2,7;{}\n"
    (tmp_path / "b.csv").write_text(rows.format("many"))
    with pytest.raises(InputError, match=r"b.csv, row 4, column households: 'many'"):
        read(tmp_path, buildings="b.csv")
    (tmp_path / "b.csv").write_text("Buildings of Lamwo\n" + rows.format(3))
    assert read(tmp_path, buildings="b.csv")[0].records["households"].tolist() == [2, 3]


def test_too_many_buildings_are_refused_before_any_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(footprints, "LARGE_BYTES", 10)
    monkeypatch.setattr(footprints, "_open_stream", None)
    (tmp_path / "b.csv").write_text("lon,lat\n" + "30.1,-1.9\n" * 101)
    (problem,) = check_study(study_of(tmp_path, buildings="b.csv", max_records=100)).problems
    assert "101 buildings are over the limit of 100" in problem and "max_records" in problem


def test_tags_and_classes_can_give_types(tmp_path):
    overture(tmp_path / "o.parquet")
    rule = {"type": "school", "column": "class", "values": ["school"]}
    assert (
        read(tmp_path, buildings="o.parquet", type_rules=[rule])[0].records["type"][0] == "school"
    )
    osm(path := tmp_path / "a.osm")
    path.write_text(path.read_text().replace('k="natural" v="tree"', 'k="building" v="school"'))
    records = read(tmp_path, buildings="a.osm", type_rules=[rule | {"column": "building"}])[
        0
    ].records
    assert records[["id", "type"]].iloc[[0, -1]].to_numpy().tolist() == [
        ["way/1", "tier2"],
        ["node/900", "school"],
    ]


def test_open_energy_maps_estimates_are_named_and_used_only_when_asked(tmp_path):
    columns = {"elec access (%)": 25.0, "cons (kWh/month)": 10.0}
    name = write_layer(tmp_path / "b.geojson", roofs(XY), "EPSG:4326", **columns)
    customers, (said,) = read(tmp_path, buildings=name)
    assert (
        'connected_share = "elec access (%)"' in said and not customers.records["connected"].any()
    )
    asked = dict(zip(("connected_share", "energy_kwh_per_year"), columns, strict=True))
    records = read(tmp_path, {"files": {name: {"columns": asked}}}, buildings=name)[0].records
    assert records["connected"].sum() == 3 and set(records["type"]) == {"tier2 (120 kWh)"}


def test_columns_that_are_not_needed_may_hold_anything(tmp_path):
    name = write_points(tmp_path / "b.csv", XY, confidence="high", area_m2="about 20")
    assert len(read(tmp_path, buildings=name)[0].records) == 12
    with pytest.raises(InputError, match="column area_m2: 'about 20'"):
        read(tmp_path, buildings=name, footprints=FILTER)


@pytest.mark.parametrize(
    ("headers", "yes", "no"),
    [("Ménages;Raccordé", "oui", "non"), ("Agregados;Ligado", "sim", "não")],
)
def test_french_and_portuguese_lists_are_understood(tmp_path, headers, yes, no):
    rows = [f"{i};-1,5{i}01;12,3701;4;{yes if i < 2 else no}\n" for i in range(6)]
    (tmp_path / "b.csv").write_text(f"id;Longitude;Latitude;{headers}\n{''.join(rows)}", "utf-8")
    customers = read_customers(study_of(tmp_path, buildings="b.csv"))
    assert customers.funnel["unconnected_households"] == 16


def test_a_count_under_an_unknown_header_is_not_dropped_silently(tmp_path):
    name = write_points(tmp_path / "b.csv", XY, kaya=np.arange(12) % 3 + 1)
    (said,) = read(tmp_path, buildings=name)[1]
    assert "kaya" in said and "households" in said


@pytest.mark.parametrize("own", [{}, {"crs": "EPSG:2053"}])
def test_a_south_oriented_grid_is_not_worked_in(tmp_path, own):
    homes = gpd.GeoSeries(shapely.points([(29.1, -26), (29.11, -26), (29.1, -25.99)]), crs=4326)
    homes.to_crs(2053).to_file(tmp_path / "b.gpkg")
    x, y = (
        read_customers(study_of(tmp_path, own, buildings="b.gpkg")).records[["x", "y"]].to_numpy().T
    )
    assert x[1] - x[0] == pytest.approx(1000, abs=5) and y[2] - y[0] == pytest.approx(1108, abs=5)


@pytest.mark.parametrize(
    ("case", "households"),
    [
        ("microsoft_csv_gz", 12),
        ("open_buildings_no_header", 12),
        ("osm_extract", 12),
        ("population_on_buildings", 60),
        ("french_buildings", 16),
    ],
)
def test_the_reported_cases(shared, case, households):
    customers = read_customers(load_study(shared / "cases" / case))
    assert customers.funnel["unconnected_households"] == households


def test_a_faulty_file_of_buildings_brings_no_blame_on_a_sound_download(tmp_path):
    (tmp_path / "faulty.csv").write_text("name,size\na,1\n")
    (tmp_path / "google.csv").write_bytes(google())
    study = tmp_path / "study.toml"
    study.write_text('format = 1\n[district]\nbuildings = ["faulty.csv", "google.csv"]\n')
    problems = check_study(study).problems
    assert problems and all(problem.startswith("faulty.csv") for problem in problems)

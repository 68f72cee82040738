"""Files past a limit are refused by name, before they are loaded."""

import gzip
import io
import json
import lzma
import zipfile

import pytest
from readers_helpers import folder_with

from workbench.study import check_study
from workbench.study.formats import files, layout

SURVEY = b"category,respondent,quantity,rated_kw,start_h,stop_h\n"
DEEP = 100_000


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return out.getvalue()


def problem(folder, toml, name, content):
    (folder / name).write_bytes(content)
    return check_study(folder_with(folder, toml.format(name))).problems[0]


@pytest.mark.parametrize(
    ("name", "pack"),
    [("a.csv", bytes), ("a.csv.gz", gzip.compress), ("a.csv.xz", lzma.compress), ("a.zip", zipped)],
)
def test_the_size_counts_unpacked(tmp_path, monkeypatch, name, pack):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    content = pack(SURVEY + b"home,1,1,0.04,18,22\n" * 1000)
    assert "that one table may be" in problem(tmp_path, '[demand]\nsurvey = "{}"', name, content)


def test_rows_are_counted_before_they_are_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "read_sheets", None)
    toml = '[settlements]\npath = "{}"\nmax_settlements = 10'
    content = gzip.compress(b"lon,lat,population\n" + b"30.1,2.1,5\n" * 1000)
    assert "settlements.max_settlements" in problem(tmp_path, toml, "a.csv.gz", content)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", f"wkt\n{'GEOMETRYCOLLECTION(' * DEEP}POINT(1 1){')' * DEEP}", "row 2"),
        ("a.kml", f"<kml>{'<Folder>' * DEEP}{'</Folder>' * DEEP}</kml>", "nested"),
        ("a.geojson", '{"type":"GeometryCollection","geometries":[' * DEEP, "cannot be read"),
    ],
    ids=["wkt", "kml", "geojson"],
)
def test_deep_shapes(tmp_path, name, text, words):
    said = problem(tmp_path, '[district]\nbuildings = "{}"', name, text.encode())
    assert said.startswith(name) and words in said


@pytest.mark.parametrize("value", ["[" * 600 + "]" * 600, "{a=" * 600 + "1" + "}" * 600])
def test_a_deep_study(tmp_path, value):
    (tmp_path / "study.toml").write_text(f"name = {value}")
    assert "not valid TOML" in check_study(tmp_path).problems[0]


def test_features_that_gdal_passes_over_are_missed(tmp_path):
    point = {"properties": {}, "geometry": {"type": "Point", "coordinates": [30, 2]}}
    features = [point | {"type": kind} for kind in ("Feature", "feature ")]
    content = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    said = problem(tmp_path, '[district]\nbuildings = "{}"', "a.geojson", content)
    assert "1 of its features" in said

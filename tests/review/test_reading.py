import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely
from review_helpers import (
    ORIGIN,
    SIZE,
    VILLAGES,
    settlement_study,
    submit,
    submit_table,
    write_layer,
)

from workbench import load_study
from workbench.bundle import SAMPLES
from workbench.errors import DataWarning, InputError
from workbench.samples.submitted import write_submitted_plan
from workbench.study import read_review

MODES = ["grid", "grid", "standalone", "minigrid", "minigrid", "unserved"]
EACH = np.repeat(MODES, SIZE)
CENTRES = shapely.points(ORIGIN + VILLAGES)


def in_file_order(villages, study):
    found, order = read_review(study), np.argsort(villages[2].best.district.input_row)
    return found.modes[order], found.system[order], found.read_as


def test_polygons_in_the_clients_own_words(villages, tmp_path):
    words = ["Réseau", "réseau ", "SHS", "Mini-réseau", "Mini-réseau", "Plus tard"]
    path = write_layer(tmp_path / "p.geojson", shapely.buffer(CENTRES, 500), Choix=words)
    own = {"Réseau": "grid", "Mini-réseau": "minigrid", "Plus tard": "unserved"}
    study = submit(villages[0], path, mode_column="choix", modes=own)
    modes, system, _ = in_file_order(villages, study)
    assert (modes == EACH).all()
    assert len(set(system[modes == "minigrid"])) == 2
    with pytest.raises(InputError, match=r"Plus tard.*review.modes"):
        read_review(submit(villages[0], path, mode_column="choix"))
    with pytest.raises(InputError, match=r"review\.mode_column"):
        read_review(submit(villages[0], path))


def test_a_system_column_joins_polygons_and_the_smaller_polygon_wins(villages, tmp_path):
    shapes = [shapely.buffer(CENTRES[0], 60_000), *shapely.buffer(CENTRES[3:5], 500)]
    labels = {"mode": ["standalone", "minigrid", "minigrid"], "lot": [None, "A", "a"]}
    path = write_layer(tmp_path / "p.gpkg", shapes, **labels)
    modes, system, _ = in_file_order(villages, submit(villages[0], path, system_column="lot"))
    assert ((modes == "minigrid") == (EACH == "minigrid")).all()
    assert len(set(system[modes == "minigrid"])) == 1


@pytest.mark.parametrize("layer", ["", "p"])
def test_numbered_settlements_are_not_taken_for_buildings_of_the_same_ids(
    villages, tmp_path, layer
):
    write_layer(tmp_path / "p.gpkg", CENTRES, id=range(1, 7), mode=MODES)
    path = tmp_path / "p.gpkg" / layer
    modes, system, read_as = in_file_order(villages, submit(villages[0], path))
    assert (modes == EACH).all() and "settlements" in read_as
    assert len(set(system[modes == "minigrid"])) == 2


@pytest.mark.parametrize("how", ["ids", "shifted", "renumbered", "no ids", "footprints"])
def test_buildings_in_any_order(villages, tmp_path, how):
    study, xy, _ = villages
    order = np.random.default_rng(1).permutation(len(xy))
    shapes = shapely.points(xy[order] + (20 if how == "shifted" else 0))
    shapes = shapely.buffer(shapes, 0.2) if how == "footprints" else shapes
    ids = {"ids": order + 1, "shifted": order + 1, "renumbered": np.arange(1, len(xy) + 1)}
    columns = {"id": ids[how]} if how in ids else {}
    path = write_layer(tmp_path / "p.gpkg", shapes, mode=EACH[order], **columns)
    with pytest.warns(DataWarning, match="names no system for 80"):
        modes, system, read_as = in_file_order(villages, submit(study, path))
    assert (modes == EACH).all()
    assert read_as.endswith("id" if how in ("ids", "shifted") else "position")
    assert len(set(system[modes == "minigrid"])) == 2


def test_a_building_left_out_does_not_borrow_its_neighbours_mode(villages, tmp_path):
    study, xy, _ = villages
    path = write_layer(tmp_path / "p.gpkg", shapely.points(xy[5:]), mode=["grid"] * (len(xy) - 5))
    for uncovered in ("unserved", "standalone"):
        with pytest.warns(DataWarning, match="no mode to 5"):
            modes = in_file_order(villages, submit(study, path, uncovered=uncovered))[0]
        assert np.flatnonzero(modes == uncovered).tolist() == [0, 1, 2, 3, 4]


def test_a_plan_of_somewhere_else_is_refused(villages, tmp_path):
    path = write_layer(tmp_path / "p.gpkg", [shapely.Point(ORIGIN - 9e4).buffer(9)], mode=["grid"])
    with pytest.raises(InputError, match="matches none"):
        read_review(submit(villages[0], path))


def test_onssets_codes(tmp_path):
    study, ids = settlement_study(tmp_path), [1, 2, 3, 4, 5]
    years = {"FinalElecCode2025": 99, "FinalElecCode2030": [1.0, 1.0, 3.0, 7.0, 99.0]}
    found = read_review(submit_table(study, tmp_path, id=ids, **years))
    assert found.onsset
    assert found.modes.tolist() == ["grid", "grid", "standalone", "minigrid", "unserved"]
    doubtful = {"id": ids, "FinalElecCode2030": [1, 2, 3, 4, 5]}
    with pytest.raises(InputError, match=r"(?s)row 3.*'2' is standalone diesel.*'4'.*review.modes"):
        read_review(submit_table(study, tmp_path, **doubtful))
    told = submit_table(study, tmp_path, {"modes": {"2": "grid", "4": "minigrid"}}, **doubtful)
    assert read_review(told).modes.tolist() == ["grid", "grid", "standalone", *["minigrid"] * 2]


def test_repeated_and_unknown_ids(tmp_path):
    study = settlement_study(tmp_path)
    with pytest.raises(InputError, match="row 3: the id is repeated"):
        read_review(submit_table(study, tmp_path, id=[2, 2], mode="grid"))
    with pytest.warns(DataWarning, match="row 6: matched none"):
        read_review(submit_table(study, tmp_path, id=[2, 3, 4, 5, 77], mode="grid"))


def test_the_shipped_plan_is_what_the_generator_writes(tmp_path):
    shipped = SAMPLES / "generated_district"
    made = write_submitted_plan(shutil.copytree(shipped, tmp_path / "copy"))
    ours, theirs = gpd.read_file(made), gpd.read_file(shipped / made.name)
    assert ours.geom_equals_exact(theirs, 1e-5).all()
    assert ours["technology"].equals(theirs["technology"]) and "Generated" in made.read_text()
    assert set(read_review(load_study()).modes) == {"grid", "minigrid", "standalone"}

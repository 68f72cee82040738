"""Filters, repeats, compounds and facilities, with every record accounted for."""

import numpy as np
import pytest
import shapely
from customers_helpers import (
    ORIGIN,
    box,
    lattice,
    local_xy,
    read,
    roofs,
    study_of,
    write_layer,
    write_points,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from workbench import InputError
from workbench.demand.compounds import find_compounds
from workbench.demand.customer_settings import FootprintSettings
from workbench.planning import make_plan
from workbench.study import read_district

MERGE = FootprintSettings(merge_m=20)


def homes(xy, area_m2=18.0):
    return len(set(find_compounds(xy, np.full(len(xy), area_m2), MERGE)))


def test_compounds_that_stand_apart_are_those_of_scipys_complete_linkage():
    random = np.random.default_rng(1)
    xy = np.repeat(lattice(12, 12, 60), random.integers(1, 7, 144), axis=0)
    xy += random.uniform(-7, 7, xy.shape)
    ours = find_compounds(xy, np.full(len(xy), 18.0), MERGE)
    theirs = fcluster(linkage(xy, "complete"), 20, "distance")
    assert len(set(ours)) == len(set(theirs)) == len(set(zip(ours, theirs, strict=True))) == 144


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([40, 200, 600]), st.floats(1, 60))
def test_every_compound_keeps_to_every_limit(seed, side_m, merge_m):
    random = np.random.default_rng(seed)
    xy, area = random.uniform(0, side_m, (120, 2)), random.lognormal(3.2, 0.8, 120)
    main = find_compounds(xy, area, FootprintSettings(merge_m=merge_m))
    for row in set(main):
        members = np.flatnonzero(main == row)
        assert row in members and area[row] == area[members].max()
        if len(members) > 1:
            assert pdist(xy[members]).max() <= merge_m + 1e-6 and len(members) <= 6
            assert area[row] < 100 and (area[members] >= 50).sum() <= 1


@pytest.mark.parametrize("step_m", [3, 6, 10, 15])
def test_a_camp_keeps_a_home_for_every_shelter(step_m):
    assert homes(lattice(30, 30, step_m)) == 900


def test_a_street_does_not_chain():
    assert homes(lattice(100, 1, 12), area_m2=60.0) == 100
    assert homes(lattice(100, 1, 12)) == 50
    assert homes(lattice(100, 2, 6)) == 200


def test_every_record_is_accounted_for_in_the_plans_layers(tmp_path):
    xy = np.array([(0, 0), (8, 0), (0, 9), (100, 0), (200, 0), (300, 0), (310, 0), (5000, 0)])
    area, sure = [20, 30, 12, 4, 20, 400, 20, 20], [0.9, 0.9, 0.9, 0.9, 0.5, 0.9, 0.9, 0.9]
    shapes = [*roofs(xy, area), None]
    study = study_of(
        tmp_path,
        buildings=write_layer(
            tmp_path / "b.gpkg", shapes, id=list("abcdefghi"), confidence=[*sure, 1]
        ),
        boundary=write_layer(tmp_path / "edge.gpkg", [box(-50, -50, 1000, 50)]),
        footprints={"min_area_m2": 8, "min_confidence": 0.7, "merge_m": 20},
    )
    with pytest.warns(UserWarning):
        layers = make_plan(read_district(study), "standalone").layers()
    found = layers["structures"].set_index("id")
    assert found["consumer_id"].dropna().to_dict() == dict(zip("abcfg", "bbbfg", strict=True))
    assert found["left_out"].dropna().to_dict() == {
        "d": "too small",
        "e": "low confidence",
        "h": "outside the boundary",
        "i": "no position",
    }
    assert layers["consumers"][["id", "households"]].to_numpy().tolist() == [
        ["b", 1],
        ["f", 1],
        ["g", 1],
    ]
    layers["structures"].to_file(tmp_path / "out.gpkg")


def test_nothing_is_filtered_or_merged_unless_asked_but_raw_footprints_get_a_warning(tmp_path):
    xy = np.vstack([lattice(6, 6, 80), lattice(6, 6, 80, 6)])
    name = write_layer(tmp_path / "b.gpkg", roofs(xy, 18))
    customers, (said,) = read(tmp_path, buildings=name)
    assert len(customers.records) == 72 and customers.structures is None
    assert "raw footprints" in said and "18 m²" in said and "50% fewer" in said
    for merge_m, count in ((20, 36), (0, 72)):  # both of its cures
        customers, said = read(tmp_path, buildings=name, footprints={"merge_m": merge_m})
        assert (len(customers.records), said) == (count, [])
    houses = write_layer(tmp_path / "houses.gpkg", roofs(lattice(6, 6, 80), 70))
    assert read(tmp_path, buildings=houses)[1] == []


def test_merging_keeps_stated_households_types_years_and_connections(tmp_path):
    name = write_points(
        tmp_path / "b.csv",
        np.array([(0, 0), (4, 0), (0, 4), (4, 4), (2, 2), (500, 0), (504, 0)]),
        type=["tier2", "tier2", "tier3", "mill", "tier2", "tier2", "tier2"],
        households=[2, 3, 1, 1, 1, None, None],
        start_year=[0, 0, 0, 0, 4, 0, 0],
        connected=["no"] * 6 + ["yes"],
    )
    records = read(tmp_path, buildings=name, footprints={"merge_m": 20})[0].records
    assert sorted(
        records[["type", "households", "start_year", "connected"]].to_numpy().tolist()
    ) == [
        ["mill", 1, 0, False],
        ["tier2", 1, 0, True],
        ["tier2", 1, 4, False],
        ["tier2", 5, 0, False],
        ["tier3", 1, 0, False],
    ]


def test_a_building_that_two_sources_list_counts_once(tmp_path):
    first = lattice(5, 5, 50)
    # The second is drawn 3 m off, and has also found a hut against the first one, and a far one.
    second = np.vstack([np.add(first, (3, 0)), (-4.5, 0), (900, 900)])
    names = [write_layer(tmp_path / f"{i}.gpkg", roofs(xy)) for i, xy in enumerate((first, second))]
    customers, (said,) = read(tmp_path, buildings=names, footprints={"merge_m": 0})
    assert local_xy(customers.records) == pytest.approx(np.vstack([first, second[-2:]]))
    assert (customers.structures["left_out"] == "listed twice").sum() == 25 and "25 of" in said
    keep = {"merge_m": 0, "drop_repeats": False}
    assert len(read(tmp_path, buildings=names, footprints=keep)[0].records) == 52


def test_overlapping_tiles_keep_their_ids_and_a_shop_in_a_home_is_no_repeat(tmp_path):
    xy = lattice(4, 1, 50)
    names = [
        write_points(tmp_path / "a.csv", xy[:3], id=[1, 2, 3], type="tier2"),
        write_points(tmp_path / "b.csv", xy[2:], id=[3, 4], type="tier2"),
        write_points(tmp_path / "c.csv", xy[:1], id=[5], type="market"),
    ]
    customers, said = read(tmp_path, buildings=names)
    assert customers.records["id"].tolist() == [1, 2, 3, 4, 5] and len(said) == 1


def test_a_facility_takes_the_place_of_the_building_under_it(tmp_path):
    xy = np.array([(0, 0), (40, 0), (200, 0), (230, 0), (600, 0), (610, 0)])
    points = shapely.points(ORIGIN + np.array([(12, 5), (400, 0), (601, 0)]))
    customers, said = read(
        tmp_path,
        buildings=write_layer(tmp_path / "b.gpkg", roofs(xy, [900, 20, 200, 200, 20, 20])),
        facilities=[
            write_layer(tmp_path / "f.gpkg", points, type=["Clinic", "mill", "HC II"]),
            write_layer(tmp_path / "schools.gpkg", [box(180, -20, 250, 20)]),
        ],
        type_labels={"HC II": "clinic"},
        footprints={"merge_m": 20},
    )
    types = customers.records.set_index("id")["type"]
    assert sorted(types) == ["clinic", "clinic", "mill", "school", "tier2", "tier2"] and not said
    under = customers.structures["consumer_id"].map(types)[:6].tolist()
    assert under == ["clinic", "tier2", "school", "school", "clinic", "tier2"]


def test_a_facility_is_never_taken_for_a_home(tmp_path):
    name = write_points(tmp_path / "b.csv", lattice(3, 1, 50))
    sites = write_points(tmp_path / "health.csv", lattice(1, 1, 0))
    with pytest.raises(InputError, match=r'health.csv, row 2: a facility needs a type.*"health" ='):
        read(tmp_path, buildings=name, facilities=sites, type_labels={"*": "tier2"})
    customers, _ = read(
        tmp_path, buildings=name, facilities=sites, type_labels={"health": "clinic"}
    )
    assert customers.records["type"].tolist() == ["tier2", "tier2", "clinic"]


@pytest.mark.parametrize(
    ("district", "message"),
    [
        (
            {"footprints": {"min_area_m2": 50}},
            "min_area_m2: no building is left.*largest roof is 20",
        ),
        ({"footprints": {"min_confidence": 0.9}}, "min_confidence: no building is left.*0.80"),
        ({"type_rules": [{"type": "none", "max_area_m2": 30}]}, "no building is left"),
        ({"boundary": "far.gpkg"}, "far.gpkg: none of the buildings lies inside"),
        ({"population": "b.gpkg"}, "would count the same homes twice"),
    ],
)
def test_settings_that_leave_nothing_are_refused(tmp_path, district, message):
    write_layer(tmp_path / "far.gpkg", [box(9000, 0, 9500, 500)])
    name = write_layer(tmp_path / "b.gpkg", roofs(lattice(3, 1, 50)), confidence=[0.8] * 3)
    with pytest.raises(InputError, match=message):
        read(tmp_path, buildings=name, **district)


def test_a_countrys_facilities_are_not_planned_for_one_district(tmp_path):
    name = write_points(tmp_path / "b.csv", lattice(3, 3, 100))
    schools = write_points(tmp_path / "schools.csv", np.array([(2000, 0), (9000, 0), (30000, 0)]))
    customers, said = read(tmp_path, buildings=name, facilities=schools)
    assert len(customers.records) == 10 and any("left out 2 of its 3" in line for line in said)
    assert (customers.structures["left_out"] == "far from any home").sum() == 2
    write_points(tmp_path / schools, np.array([(30000, 0)]))
    with pytest.raises(InputError, match="none of its facilities"):
        read(tmp_path, buildings=name, facilities=schools)

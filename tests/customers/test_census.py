"""Each census area is met, and its connected share is marked."""

import numpy as np
import pandas as pd
import pytest
import shapely
from customers_helpers import (
    ORIGIN,
    box,
    lattice,
    local_xy,
    north_up,
    read,
    roofs,
    write_layer,
    write_points,
    write_raster,
)

from workbench import InputError, load_study
from workbench.study import read_customers

AREAS = [box(0, 0, 1030, 2000), box(1030, 0, 2000, 777), box(1030, 777, 2000, 2000)]
HOMES = lattice(20, 20, 100, 50)


def census_of(folder, shapes=AREAS, **columns):
    return {"path": write_layer(folder / "census.gpkg", shapes, **columns)}


def by_area(records):
    inside = [shapely.contains_xy(area, records[["x", "y"]].to_numpy()) for area in AREAS]
    return [records["households"][rows].sum() for rows in inside]


@pytest.mark.parametrize("seed", range(4))
def test_each_area_is_met_and_row_order_changes_nothing(tmp_path, seed):
    random = np.random.default_rng(seed)
    xy = np.vstack([HOMES, np.add(HOMES, (9, 0)), np.add(HOMES[::3], (0, 9))])  # many ties
    area = random.choice([6, 20, 20, 60], len(xy))
    counts, shares = random.integers(40, 900, 3), random.uniform(0, 0.6, 3)
    line = write_layer(
        tmp_path / "mv.gpkg", [shapely.LineString(ORIGIN + np.array([(0, 0), (0, 2000)]))]
    )
    found = []
    for rows, areas in ((np.arange(len(xy)), [0, 1, 2]), (random.permutation(len(xy)), [2, 0, 1])):
        customers, _ = read(
            tmp_path,
            buildings=write_points(tmp_path / "b.csv", xy[rows], id=rows, area_m2=area[rows]),
            census=census_of(
                tmp_path,
                np.array(AREAS)[areas],
                households=counts[areas],
                connected_share=shares[areas],
            ),
            footprints={"merge_m": 20, "min_area_m2": 8},
            grid=line,
        )
        frames = customers.records, customers.structures
        found.append([frame.sort_values("id", ignore_index=True) for frame in frames])
    for first, second in zip(*found, strict=True):
        pd.testing.assert_frame_equal(first, second)
    records, structures = found[0]
    assert by_area(records) == counts.tolist() and (records["households"] % 1 == 0).all()
    assert by_area(records[records["connected"]]) == pytest.approx(counts * shares, abs=4)
    assert (structures["consumer_id"].isna() == structures["left_out"].notna()).all()
    assert set(structures["consumer_id"].dropna()) == set(records["id"])


def test_a_raster_meets_each_area_though_borders_cut_its_cells(tmp_path):
    name = write_raster(tmp_path / "p.tif", np.full((4, 4), 100.0), north_up(500, 4))
    customers, _ = read(
        tmp_path, population=name, census=census_of(tmp_path, population=[1000, 255, 2000])
    )
    assert by_area(customers.records) == [200, 51, 400]
    assert customers.census["mapped_households"].to_numpy() == pytest.approx(
        shapely.area(AREAS) / 12_500
    )
    assert customers.census["flagged"].tolist() == [False, False, True]


def test_a_total_grows_to_its_target_year_and_leaves_other_consumers_alone(tmp_path):
    name = write_points(
        tmp_path / "b.csv",
        HOMES,
        type=["school"] * 3 + ["tier2"] * 397,
        start_year=[0] * 390 + [5] * 10,
    )
    census = {
        "population": 2500,
        "year": 2020,
        "target_year": 2030,
        "growth": 0.02,
        "connected_share": 0.1,
    }
    customers, _ = read(tmp_path, buildings=name, census=census)
    records = customers.records
    assert records["households"][:3].tolist() == [1] * 3
    assert records["households"][records["start_year"] == 5].tolist() == [1] * 10
    assert customers.funnel["households"] == round(500 * 1.02**10) + 10
    assert records["households"][records["connected"]].sum() == 50


def test_the_smallest_roofs_go_first_and_known_customers_stay(tmp_path):
    area = np.random.default_rng(0).permutation(16) + 10
    known = np.where(area == 10, "yes", "no")
    name = write_points(tmp_path / "b.csv", HOMES[:16], area_m2=area, connected=known)
    customers, _ = read(tmp_path, buildings=name, census={"households": 9})
    assert sorted(area[customers.records["id"] - 1]) == [10, *range(18, 26)]
    assert (customers.structures["left_out"] == "no household").sum() == 7


def test_areas_are_named_by_their_lowest_level(tmp_path):
    census = census_of(tmp_path, AREAS, households=99, ADM4_EN=list("abc"), ADM2_EN="Lamwo")
    customers, _ = read(tmp_path, buildings=write_points(tmp_path / "b.csv", HOMES), census=census)
    assert customers.census["area"].tolist() == list("abc")


def test_the_connected_are_nearest_a_transformer_or_else_the_grid(tmp_path):
    line = shapely.LineString(ORIGIN + np.array([(0, 0), (0, 2000)]))
    district = {
        "buildings": write_points(tmp_path / "b.csv", HOMES),
        "grid": write_layer(tmp_path / "mv.gpkg", [line]),
        "census": {"connected_share": 0.25},
    }
    records = read(tmp_path, **district)[0].records
    assert records["connected"].tolist() == (HOMES[:, 0] < 500).tolist()
    units = write_points(tmp_path / "t.csv", np.array([(1500, 1500)]))
    records = read(tmp_path, existing_transformers=units, **district)[0].records
    metres, connected = np.hypot(*(HOMES - 1500).T), records["connected"]
    assert connected.sum() == 100 and metres[connected].max() <= metres[~connected].min() + 0.01


def test_a_column_of_shares_is_met_in_each_place(tmp_path):
    east = HOMES[:, 0] > 1000
    share = np.where(east, np.random.default_rng(0).uniform(0, 0.2, 400), 0.6)
    name = write_points(tmp_path / "b.csv", HOMES, connected_share=share)
    line = write_layer(
        tmp_path / "mv.gpkg", [shapely.LineString(ORIGIN + np.array([(0, 0), (0, 2000)]))]
    )
    connected = read(tmp_path, buildings=name, grid=line)[0].records["connected"].to_numpy()
    assert connected[~east].tolist() == (HOMES[~east, 0] < 600).tolist()
    assert abs(connected[east].sum() - share[east].sum()) <= 1
    assert share[east & connected].mean() > 0.15


@pytest.mark.parametrize(("mapped_beyond", "households"), [(True, 750), (False, 500)])
def test_an_area_that_the_boundary_cuts_is_shared_out(tmp_path, mapped_beyond, households):
    xy = np.vstack([lattice(10, 30, 50, 25), lattice(10, 10 * mapped_beyond, 50, 1200)])
    customers, said = read(
        tmp_path,
        buildings=write_points(tmp_path / "b.csv", xy),
        boundary=write_layer(tmp_path / "edge.gpkg", [box(0, 0, 1000, 2000)]),
        census=census_of(
            tmp_path, [box(0, 0, 2000, 2000), box(5000, 0, 6000, 900)], households=[1000, 77]
        ),
    )
    assert customers.funnel["households"] == households and len(customers.census) == 1
    assert ("homes on the map" if mapped_beyond else "land area") in said[0]


def test_areas_that_disagree_with_the_map_are_named(tmp_path):
    shapes = [AREAS[0], AREAS[1], box(3000, 0, 4000, 900)]
    census = census_of(
        tmp_path, shapes, households=[300, 30, 44], name=["Agoro", "Lokung", "Palabek"]
    )
    customers, said = read(
        tmp_path, buildings=write_points(tmp_path / "b.csv", HOMES), census=census
    )
    assert customers.census.query("flagged")["area"].tolist() == ["Lokung", "Palabek"]
    assert by_area(customers.records) == [300, 30, 120]
    for words in (
        "120 households on the map (30%) lie outside",
        "no home in Palabek, so 44",
        "Lokung has 30",
    ):
        assert any(words in line for line in said)


def test_slivers_between_areas_count_nobody_twice(tmp_path):
    name = write_raster(tmp_path / "p.tif", np.full((4, 4), 100.0), north_up(500, 4))
    census = census_of(
        tmp_path, [box(0, 0, 1010, 2000), box(1000, 0, 2000, 2000)], households=[160, 160]
    )
    customers, _ = read(tmp_path, population=name, census=census)
    assert customers.funnel["mapped_households"] == pytest.approx(320)
    assert (local_xy(customers.records)[:, 0] < 1010).sum() == 160


@pytest.mark.parametrize(
    ("shapes", "columns", "message"),
    [
        (
            [*AREAS, box(0, 0, 2000, 2000)],
            {"households": 9},
            r"features \d, 4: these areas overlap",
        ),
        ([box(9000, 0, 9900, 900)], {"households": 9}, "none of the homes lies in any"),
        (AREAS, {"code": 9}, "no column households or population"),
        (AREAS, {"households": -9}, "should be at least 0"),
        (AREAS, {"households": 0}, "no household is left"),
        (AREAS, {"households": 99, "connected_share": 1}, "nothing to plan. Lower connected_share"),
    ],
)
def test_a_bad_census_is_refused(tmp_path, shapes, columns, message):
    name = write_layer(tmp_path / "b.gpkg", roofs(HOMES))
    with pytest.raises(InputError, match=message):
        read(tmp_path, buildings=name, census=census_of(tmp_path, shapes, **columns))


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
def test_the_two_real_studies(shared):
    lamwo = read_customers(load_study(shared / "studies/lamwo_east"))
    structures = lamwo.structures
    assert len(structures) == 19_055
    assert (structures["left_out"].notna() == (structures["area_m2"] < 8)).all()
    main = lamwo.records.set_index("id").loc[structures["consumer_id"].dropna()]
    kept = structures[structures["left_out"].isna()]
    assert np.hypot(*(local_xy(kept) - local_xy(main)).T).max() <= 20.001
    assert 0.5 < len(lamwo.records) / len(kept) < 0.75
    namanjavira = read_customers(load_study(shared / "studies/namanjavira"))
    assert namanjavira.records["households"].tolist() == [1] * 20_000

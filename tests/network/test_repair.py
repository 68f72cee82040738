"""Drawings become radial feeders, and nothing that was drawn is lost."""

import networkx as nx
import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from workbench import load_study
from workbench.graphs import upstream
from workbench.network import NetworkSettings, default_catalogue
from workbench.network.existing.repair import repair
from workbench.study.inputs.grid import read_grid

CATALOGUE = default_catalogue(NetworkSettings())


def grid_of(*features, **options):
    return repair([{"shape": shape} | more for shape, more in features], CATALOGUE, **options)


def km_from_source(grid, *xy):
    sections = grid.sections
    node, share = sections.locate(np.array(xy, float))
    km = sections.length_km
    return (upstream(sections.parent, km)[node] - (1 - share) * km[node]).tolist()


def said(grid, kind):
    return " ".join(note.note for note in grid.notes if note.kind == kind)


def test_gaps_are_closed_and_junctions_split_whichever_way_lines_are_drawn():
    grid = grid_of(
        (Point(-30, 0), {"name": "Source"}),
        (LineString([(5000, 0), (0, 0)]), {"name": "Trunk", "r_ohm_per_km": 0.3}),
        (LineString([(2100, 3000), (2100, 40)]), {}),  # stops short of the trunk
        (LineString([(4000, -1000), (4000, 1000)]), {}),  # crosses it
        (LineString([(5000, 0), (0, 0)]), {}),
        (LineString([(9000, 0), (9500, 0)]), {}),
    )
    found = km_from_source(grid, (2100, 3000), (4000, -700), (1234, 0))
    assert found == pytest.approx([5.13, 4.73, 1.264])
    assert grid.feeders["name"].tolist() == ["Source", "Feeder 1", "Trunk"]
    assert grid.feeders["unchecked"].tolist() == ["", "no source or conductor is known", ""]
    for words in ("gap of 40 m", "gap of 30 m", "where they cross", "drawn twice"):
        assert words in said(grid, "Repaired")
    assert "5.0 km of it give no conductor" in said(grid, "Assumed")


def test_two_feeders_that_meet_are_parted_where_their_names_change():
    grid = grid_of(
        (Point(0, 0), {"spare_kw": 500}),
        (Point(10_000, 0), {}),
        (LineString([(0, 0), (8000, 0)]), {"name": "West", "availability": 0.8}),
        (LineString([(8000, 0), (10_000, 0)]), {"name": "East"}),
        (LineString([(7000, 0), (7000, 900)]), {"name": "Spur", "spare_kw": 40}),
    )
    assert km_from_source(grid, (7900, 0), (8100, 0)) == pytest.approx([7.9, 1.9])
    node = grid.sections.locate(np.array([[7000.0, 800]]))[0]
    passed = grid.feeders["name"][grid.passes[node].toarray()[0] > 0]
    assert passed.tolist() == ["Substation 1", "West", "Spur"]
    assert grid.nodes["availability"][node].tolist() == [0.8]
    assert "opened" in said(grid, "Repaired")


def test_a_line_is_fed_from_the_distant_substation_that_it_names():
    line = LineString([(20_000, 0), (25_000, 0)]), {"substation": "kitgum", "r_ohm_per_km": 0.3}
    grid = grid_of((Point(0, 0), {"name": "Kitgum"}), line)
    assert km_from_source(grid, (25_000, 0)) == pytest.approx([25])
    assert grid.nodes["checked"].all() and "20.0 km of straight line" in said(grid, "Assumed")


def test_a_feeders_load_counts_once_though_each_piece_repeats_it():
    pieces = [LineString([(x, 0), (x + 1000, 0)]) for x in (0, 1000, 2000)]
    named = grid_of(*((piece, {"name": "A", "load_kw": 300}) for piece in pieces))
    unnamed = grid_of(*((piece, {"load_kw": 300}) for piece in pieces))
    assert [each.nodes["load_kw"].sum() for each in (named, unnamed)] == pytest.approx([300, 900])


@pytest.mark.parametrize("seed", range(6))
def test_a_meshed_drawing_keeps_its_length_and_its_shortest_ways(seed):
    random = np.random.default_rng(seed)
    mesh = nx.grid_2d_graph(5, 5)
    at = {node: np.array(node) * 2000.0 + random.uniform(-300, 300, 2) for node in mesh}
    lines = [LineString([at[a], at[b]][:: random.choice([1, -1])]) for a, b in mesh.edges]
    nx.set_edge_attributes(mesh, dict(zip(mesh.edges, shapely.length(lines), strict=True)), "m")
    grid = grid_of((Point(at[0, 0]), {}), *((line, {}) for line in lines))
    sections = grid.sections
    assert (sections.parent < np.arange(len(sections))).all() and (sections.parent < 0).sum() == 1
    assert sections.length_km.sum() == pytest.approx(shapely.length(lines).sum() / 1000)
    assert said(grid, "Repaired").count("opened") == 16
    km = upstream(sections.parent, sections.length_km)
    for node, metres in nx.shortest_path_length(mesh, (0, 0), weight="m").items():
        here = np.hypot(*(sections.xy - at[node]).T) < 1
        assert km[here].min() == pytest.approx(metres / 1000)


def test_lamwos_pieces_become_feeders_that_are_fed_from_the_south_east(shared):
    assets = read_grid(load_study(shared / "studies" / "lamwo_east"), 32636).assets
    assert shapely.get_num_geometries(assets["shape"]).sum() == 105
    grid = repair(assets, CATALOGUE)
    assert grid.sections.length_km.sum() == pytest.approx(290.7, abs=0.1)
    root = grid.sections.parent < 0
    inlets = dict(zip(grid.feeders["name"], grid.sections.xy[root], strict=True))
    assert len(inlets) == 4
    assert inlets["Kitgum - Palabek"] == pytest.approx([470_165, 370_973], abs=1)
    assert "no source is known" in said(grid, "Not checked")

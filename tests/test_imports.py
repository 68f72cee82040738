"""Imports run down the layers of docs/architecture.md, and in no circle.

Every import counts: those inside functions and under TYPE_CHECKING too.
"""

import ast
from functools import cache
from pathlib import Path

import networkx as nx

from workbench.moved import HOMES

ROOT = Path(__file__).resolve().parents[1]
# A module is in the layer of the longest name that it starts with, and may import from its own
# layer and those below.
LAYERS = [
    {"lab"},
    {"cli", "report", "__main__"},
    {"views"},
    {"samples"},
    {"study.check", "study.save", "study.init", "study.own"},
    {"study.inputs"},
    {"study"},
    {"planning.analysis", "planning.rollout"},
    {"planning.methods", "planning.country", "planning.partition"},
    {"planning"},
    {"settlements", "national"},
    {"supply", "network.estimator"},
    {"supply.offgrid", "network"},
    {"demand", "terrain"},
    {"finance", "settings", "errors", "runner", "bundle", "graphs", "delaunay", "jit", "moved"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


@cache
def files():
    """Each module's source. A package with lazy names is described by its stub."""
    paths = [*(ROOT / "workbench").rglob("*.py"), *(ROOT / "workbench").rglob("*.pyi")]
    names = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    return {name.removesuffix(".__init__"): path for name, path in zip(names, paths, strict=True)}


@cache
def statements(module):
    """What a module imports, as (module, name) pairs."""
    path, found = files()[module], []
    package = module.split(".") if path.stem == "__init__" else module.split(".")[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            source = ".".join([*start, *filter(None, [node.module])])
            found += [(source, alias.name) for alias in node.names]
    return [(HOMES.get(m, m), name) for m, name in found if m.split(".")[0] == "workbench"]


def home(module, name):
    """The module that `from module import name` reads, seen through a package's list of names."""
    inner = HOMES.get(f"{module}.{name}", f"{module}.{name}")
    if inner in files():
        return inner
    if files()[module].stem == "__init__":
        return next((home(m, n) for m, n in statements(module) if n == name and n), module)
    return module


@cache
def graph():
    """Who imports whom. A package's own list of names belongs to no layer, and is left out."""
    edges = ((module, home(*pair)) for module in files() for pair in statements(module))
    return nx.DiGraph(
        (a.removeprefix("workbench."), b.removeprefix("workbench."))
        for a, b in edges
        if "__init__" not in (files()[a].stem, files()[b].stem)
    )


def depth(module):
    return DEPTH[max((name for name in DEPTH if f"{module}.".startswith(f"{name}.")), key=len)]


def test_there_is_no_import_circle():
    knots = [knot for knot in nx.strongly_connected_components(graph()) if len(knot) > 1]
    circles = [nx.find_cycle(graph().subgraph(knot)) for knot in knots]
    assert len(graph()) > 200 and circles == []


def test_imports_run_down_the_layers():
    assert [f"{a} imports {b}" for a, b in graph().edges if depth(b) < depth(a)] == []


def test_the_file_formats_know_no_electricity():
    models = range(DEPTH["planning.analysis"], DEPTH["finance"])
    used = {b for a, b in graph().edges if a.startswith("study.formats.") and depth(b) in models}
    assert used <= {"terrain.lattice"}  # the geometry of a raster

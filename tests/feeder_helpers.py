"""Generated feeders, and an independent load flow of a plan's exported MV."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import shapely
from planning_helpers import TIER3, district_of

from workbench.network.existing.repair import repair
from workbench.planning import Infeasible
from workbench.planning.methods.places import price_places

SOURCE = {"shape": shapely.Point(0, 0), "name": "Source"}


def line(name, *points, **columns):
    return {"shape": shapely.LineString(points), "name": name, **columns}


def on_grid(assets, xy, kinds=TIER3, households=1.0, transformers=None, grid=None, **planning):
    """A district whose grid has attributes. `grid` holds settings of `planning.existing_grid`."""
    planning |= {"existing_grid": grid or {}}
    shapes = [asset["shape"] for asset in assets]
    district = district_of(xy, kinds, households, shapes, planning)
    return replace(district, existing=repair(assets, district.catalogue, transformers=transformers))


def villages(seed, centres, size=9, spread_m=35):
    random = np.random.default_rng(seed)
    return np.vstack([c + random.normal(size=(size, 2)) * spread_m for c in np.array(centres)])


def weak_feeder(seed, count=5, size=9, households=24.0, **options):
    """Villages along a thin 11 kV line with a spur, which cannot carry them all as it stands."""
    random = np.random.default_rng(seed)
    thin = {"voltage_kv": 11, "r_ohm_per_km": 1.1, "x_ohm_per_km": 0.4, "current_a": 110}
    assets = [
        SOURCE,
        line("Trunk", (0, 0), (40_000, 0), load_kw=200, **thin),
        line("Spur", (22_000, 0), (22_000, 9000), **thin),
    ]
    x = np.linspace(9000, 39_000, count - 1) + random.uniform(-900, 900, count - 1)
    centres = [*zip(x, random.uniform(-2500, -300, count - 1), strict=True), (22_700, 8500)]
    sizes = np.repeat(np.round(households * random.uniform(0.6, 1.6, count)), size)
    return on_grid(assets, villages(seed, centres, size), households=sizes, **options)


def every_choice_usd(evaluator, label):
    """The cost of each way to put whole villages on the grid, the others in their best mode."""
    places, found = price_places(evaluator, label), {}
    for chosen in product([False, True], repeat=len(places)):
        try:
            plan = evaluator.evaluate(places.assignment(np.array(chosen)))
            found[chosen] = plan.annual_cost_usd
        except Infeasible:
            found[chosen] = np.inf
    return found


def solve_exported(layers, power_factor):
    """power-grid-model on the layers' existing and new MV: the worst error, drop and loading.

    The first two are in points of voltage. A regulator restores full voltage, and
    all that lies beyond it is a load on its input.
    """
    from power_grid_model import LoadGenType, PowerGridModel, initialize_array

    nodes, sources = layers["existing_nodes"].set_index("node"), layers["sources"]
    old = layers.get("existing_lines")
    if old is not None:  # feeders that could not be checked have no voltages to compare
        old = old[old["checked"]]
        nodes = nodes[(nodes["kind"] == "substation") | nodes.index.isin(old["to_node"])]
    fed = sources["system_id"][sources["existing_node"].isin(nodes.index)]
    sources = sources[sources["system_id"].isin(fed)]
    roots = sources[sources["existing_node"].notna()]
    hung = dict(zip(roots["node"], roots["existing_node"].astype(int), strict=True))
    new = layers["lines"].query("level == 'mv'")
    new = new[new["system_id"].isin(sources["system_id"])]
    lines = pd.concat([old, new.replace({"from_node": hung})])
    at = sources["node"].replace(hung)
    lagging = 1 + 1j * np.tan(np.arccos(power_factor))
    kva = pd.concat(
        [
            nodes["load_kw"] * lagging,
            pd.Series((sources["load_kw"] + 1j * sources["load_kvar"]).to_numpy(), at),
        ]
    )
    # Each regulator's output is a source of its own, whose power is a load on its input.
    held = nodes.index[nodes["kind"] == "regulator"].to_numpy()
    step = int(max(nodes.index.max(), lines["to_node"].max())) + 1
    start = lines["from_node"] + step * lines["from_node"].isin(held)
    feeds = np.append(held + step, nodes.index[nodes["kind"] == "substation"])
    used, ohm = np.union1d(feeds, lines["to_node"]), lines["length_km"] / lines["voltage_kv"] ** 2
    through = np.zeros(len(held), complex)
    for _ in range(4):
        load = np.append(kva, through) * 1000
        values = {
            "node": {"id": used, "u_rated": 1000},
            "line": {
                "id": 2 * step + np.arange(len(lines)),
                "from_node": start,
                "to_node": lines["to_node"],
                "from_status": 1,
                "to_status": 1,
                "r1": lines["r_ohm_per_km"] * ohm,
                "x1": lines["x_ohm_per_km"] * ohm,
                "c1": 0,
                "tan1": 0,
                "i_n": lines["capacity_kva"] / np.sqrt(3),
            },
            "sym_load": {
                "id": 4 * step + np.arange(len(load)),
                "node": np.append(kva.index, held),
                "status": 1,
                "type": LoadGenType.const_power,
                "p_specified": load.real,
                "q_specified": load.imag,
            },
            "source": {"id": 8 * step + feeds, "node": feeds, "status": 1, "u_ref": 1, "sk": 1e14},
        }
        model = {}
        for component, columns in values.items():
            model[component] = initialize_array("input", component, len(columns["id"]))
            for name, column in columns.items():
                model[component][name] = column
        flow = PowerGridModel(model).calculate_power_flow(error_tolerance=1e-7, max_iterations=50)
        through = (flow["source"]["p"] + 1j * flow["source"]["q"])[: len(held)] / 1000
    drop = pd.Series(100 * (1 - flow["node"]["u_pu"]), used)
    errors = np.append(
        drop[nodes.index] - nodes["voltage_drop_pct"], drop[at].to_numpy() - sources["mv_drop_pct"]
    )
    return np.abs(errors).max(), drop.max(), flow["line"]["loading"].max()

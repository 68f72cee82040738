"""Checks of a plan that read only the three layers of plan.gpkg, and small designers to test."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.network import Designer, NetworkSettings, default_catalogue

HOME, MILL, FACTORY, IDLE = range(4)
_HOURS = np.arange(24)
_KW = np.array(
    [
        np.where((_HOURS >= 18) & (_HOURS < 22), 0.0625, 0.0175),
        np.where((_HOURS >= 8) & (_HOURS < 16), 4.0, 0),
        np.where((_HOURS >= 6) & (_HOURS < 20), 500.0, 100),
        np.zeros(24),
    ]
)
TYPES = ConsumerTypes(
    ("home", "mill", "factory", "idle"), _KW, _KW, _KW, np.full(4, 0.3), np.arange(4) == HOME
)


def designer_for(xy, kinds=HOME, households=1.0, surface=None, grid=None, **settings):
    xy = np.asarray(xy, float).reshape(-1, 2)
    ones = np.ones(len(xy), np.int64)
    consumers = Consumers(np.arange(len(xy)), xy, ones * kinds, ones * households, ones * 0)
    chosen = NetworkSettings(**settings)
    catalogue = default_catalogue(chosen)
    return Designer(consumers, TYPES, catalogue, chosen, FinanceSettings(), surface, grid)


def villages(seed, count, span_m=6000):
    """Generated hamlets of uneven size, with a few mills."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, span_m, (max(count // 40, 1), 2))
    home = (random.random(count) ** 2 * len(centres)).astype(int)
    spread = random.uniform(30, 250, len(centres))[home, None]
    xy = centres[home] + random.normal(size=(count, 2)) * spread
    return xy, np.where(random.random(count) < 0.01, MILL, HOME)


def check_networks(networks, lv_limit_pct=10, mv_limit_pct=10):
    """`check_plan_frames`, on a designer's result."""
    served = ~networks.unreachable
    consumers = pd.DataFrame(
        {
            "mode": "grid",
            "system_id": networks.consumer_system,
            "node": networks.consumer_node,
            "design_kw": networks.design_kw,
            "voltage_drop_pct": networks.consumer_drop_pct,
        }
    )[served]
    frames = consumers, networks.lines(), networks.sources()
    return check_plan_frames(*frames, lv_limit_pct, mv_limit_pct)


def check_plan_frames(consumers, lines, sources, lv_limit_pct=10, mv_limit_pct=10):
    """Assert that networks are radial, within their ratings, and within their voltage limits.

    Voltages come from power-grid-model at each system's peak hour, and may pass a limit by half
    a point. Returns the greatest LV and MV drops in per cent.
    """
    wired = consumers[consumers["mode"].isin(["grid", "minigrid"])]
    if not len(wired):
        assert not len(lines) and not len(sources)
        return 0.0, 0.0
    roots = sources[sources["kind"] != "transformer"]
    transformers = sources[sources["kind"] == "transformer"]
    nodes = pd.Index(np.concatenate([roots["node"], lines["to_node"]]))
    assert nodes.is_unique, "a node is fed twice"
    assert roots["system_id"].is_unique, "a system has two sources"
    start, at = nodes.get_indexer(lines["from_node"]), nodes.get_indexer(wired["node"])
    end, sites = nodes.get_indexer(lines["to_node"]), nodes.get_indexer(transformers["node"])
    assert min(start.min(), at.min(), sites.min(initial=0)) >= 0, "a node is on no line"
    graph = coo_matrix((np.ones(len(lines)), (start, end)), (len(nodes),) * 2)
    assert connected_components(graph, directed=False)[0] == len(roots), "a loop or an island"
    system = np.concatenate([roots["system_id"], lines["system_id"]])
    assert (system[start] == system[end]).all() and (system[at] == wired["system_id"]).all()

    is_mv = (lines["level"] == "mv").to_numpy()
    fed_by_mv, is_site = np.append(np.zeros(len(roots), bool), is_mv), np.isin(start, sites)
    inner = start >= len(roots)
    assert fed_by_mv[sites].all() and not is_mv[is_site].any() and not fed_by_mv[at].any()
    assert (fed_by_mv[start] == is_mv)[inner & ~is_site].all(), "levels meet with no transformer"
    assert is_mv[np.isin(lines["from_node"], roots["node"][roots["kind"] == "tap"])].all()
    phases = np.append(np.full(len(roots), 3), lines["phases"])
    assert (phases[start] >= phases[end]).all(), "three phases are fed from one"
    assert (lines["flow_kw"] / lines["power_factor"] <= lines["capacity_kva"]).all()
    assert (lines["length_km"] > 0).all() and np.isfinite(lines["effective_length_km"]).all()
    shapes = lines.geometry.to_numpy()
    assert shapely.is_valid(shapes).all()
    assert (shapely.length(shapes) <= lines["length_km"] * 1000 + 0.01).all()
    tips = shapely.get_point(shapes[start[inner] - len(roots)], -1)
    assert (shapely.distance(tips, shapely.get_point(shapes[inner], 0)) < 0.01).all()

    kva = np.zeros(len(nodes), complex)
    tangent = np.tan(np.arccos(lines["power_factor"].iloc[0]))
    np.add.at(kva, at, wired["design_kw"].to_numpy() * (1 + 1j * tangent))
    lv_volts, sent = _ac_flow(lines[~is_mv], start[~is_mv], end[~is_mv], kva)
    assert (abs(sent[sites]) <= transformers["capacity_kva"] + 1e-6).all()
    mv_volts, mv_sent = _ac_flow(lines[is_mv], start[is_mv], end[is_mv], sent * fed_by_mv)
    assert (abs(sent + mv_sent)[: len(roots)] <= roots["capacity_kva"] + 1e-6).all()
    lv_drop, mv_drop = 100 * (1 - lv_volts), 100 * (1 - mv_volts)
    assert lv_drop.max() <= lv_limit_pct + 0.5 and mv_drop.max() <= mv_limit_pct + 0.5
    np.testing.assert_allclose(wired["voltage_drop_pct"], lv_drop[at], atol=0.01)
    return lv_drop.max(), mv_drop.max()


def _ac_flow(lines, start, end, kva):
    """Each node's voltage per unit and the kVA that it supplies, for the lines of one level."""
    from power_grid_model import LoadGenType, PowerGridModel, initialize_array

    volts, sent = np.ones(len(kva)), np.zeros(len(kva), complex)
    if not len(lines):
        return volts, sent
    used, feeds = np.union1d(start, end), np.setdiff1d(start, end)
    # All is referred to 1 kV, so that one- and three-phase lines can share a balanced model.
    scale = np.where(lines["phases"] == 1, 2, 1) * lines["length_km"] / lines["voltage_kv"] ** 2
    values = {
        "node": {"id": used, "u_rated": 1000},
        "line": {
            "id": len(kva) + end,
            "from_node": start,
            "to_node": end,
            "from_status": 1,
            "to_status": 1,
            "r1": lines["r_ohm_per_km"] * scale,
            "x1": lines["x_ohm_per_km"] * scale,
            "c1": 0,
            "tan1": 0,
            "i_n": lines["capacity_kva"] / np.sqrt(3),
        },
        "sym_load": {
            "id": 2 * len(kva) + end,
            "node": end,
            "status": 1,
            "type": LoadGenType.const_power,
            "p_specified": kva[end].real * 1000,
            "q_specified": kva[end].imag * 1000,
        },
        "source": {"id": 3 * len(kva) + feeds, "node": feeds, "status": 1, "u_ref": 1, "sk": 1e14},
    }
    model = {}
    for component, columns in values.items():
        model[component] = initialize_array("input", component, len(columns["id"]))
        for name, column in columns.items():
            model[component][name] = column
    flow = PowerGridModel(model).calculate_power_flow(error_tolerance=1e-7, max_iterations=50)
    assert flow["line"]["loading"].max() <= 1.0001, "a line is overloaded"
    volts[used] = flow["node"]["u_pu"]
    np.add.at(sent, start, (flow["line"]["p_from"] + 1j * flow["line"]["q_from"]) / 1000)
    sent[np.setdiff1d(start, feeds)] = 0
    return volts, sent

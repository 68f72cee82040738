"""Small generated districts, and the checks that every plan must pass."""

from functools import cache

import numpy as np
import pytest
import shapely
from network_helpers import check_plan_frames

from workbench import load_study
from workbench.demand.consumers import Consumers
from workbench.network import default_catalogue
from workbench.planning import District
from workbench.planning.settings import PlanningSettings
from workbench.study.inputs.consumer_types import read_types
from workbench.supply.offgrid.costs import OffGrid

TIER2, TIER3, TIER4, MILL = range(4)
WEST_LINE = shapely.LineString([(0, -1e4), (0, 1e4)])


@cache
def offgrid(names=("tier2", "tier3", "tier4", "mill")):
    study = load_study()
    noon = np.clip(np.sin((np.arange(8760) % 24 - 5.5) * np.pi / 12), 0, None)
    sky = np.repeat(np.random.default_rng(0).uniform(0.3, 0.8, 365), 24)
    types = read_types(study, list(names))
    return OffGrid(types, noon * sky, study.settings.generation, study.settings.finance)


def district_of(xy, kinds=TIER2, households=1.0, grid=(WEST_LINE,), planning=None, **others):
    xy = np.asarray(xy, float).reshape(-1, 2)
    ones = np.ones(len(xy), np.int64)
    return District(
        Consumers(np.arange(len(xy)), xy, ones * kinds, ones * households, ones * 0),
        offgrid(),
        default_catalogue(load_study().settings.network),
        "EPSG:32736",
        grid=np.array(list(grid), object),
        planning=PlanningSettings(**planning or {}),
        **others,
    )


def hamlets(seed, centres, size=60, spread_m=90, farms=0):
    """Villages round `centres`, and farms scattered between them."""
    random = np.random.default_rng(seed)
    parts = [centre + random.normal(size=(size, 2)) * spread_m for centre in np.array(centres)]
    box = np.min(centres, axis=0) - 1500, np.max(centres, axis=0) + 1500
    return np.abs(np.vstack([*parts, random.uniform(*box, (farms, 2))]))


def check_plan(plan):
    """Served once, radial, within ratings and voltage limits, and every table adds up."""
    layers = plan.layers()
    consumers, systems = layers["consumers"], plan.systems()
    assert sorted(consumers["id"]) == sorted(plan.district.consumers.id)
    assert consumers["node"].is_unique and (consumers["node"] >= 0).all()
    check_plan_frames(consumers, layers["lines"], layers["sources"])
    assert (systems["mode"][consumers["system_id"]].to_numpy() == consumers["mode"]).all()
    for parts in (
        consumers["annual_cost_usd"],
        systems["annual_cost_usd"],
        plan.costs()["total_usd_per_year"],
    ):
        assert parts.sum() == pytest.approx(plan.annual_cost_usd, rel=1e-9)
    assert plan.quantities()["investment_usd"].sum() == pytest.approx(plan.investment_usd, rel=1e-9)
    assert layers["lines"]["length_km"].sum() == pytest.approx(
        plan.summary()["mv_km"] + plan.summary()["lv_km"]
    )


def small_case(seed):
    """Eight to ten consumers in two or three groups, with loads that make every mode a rival."""
    random = np.random.default_rng(seed)
    count = 8 + seed % 3
    centres = random.uniform((200, 0), (2500, 1200), (2 + seed % 2, 2))
    xy = centres[random.integers(len(centres), size=count)] + random.normal(size=(count, 2)) * 120
    kinds = random.choice([TIER2, TIER3, TIER4], count, p=[0.4, 0.4, 0.2])
    households = random.integers(1, 5, count).astype(float)
    return district_of(np.abs(xy), kinds, households, planning={"minigrid_min_consumers": 0})


def best_of_all_usd(evaluator):
    """The cheapest of all assignments, by dynamic programming over every subset of consumers."""
    count = len(evaluator.district)
    subsets = [np.flatnonzero(mask >> np.arange(count) & 1) for mask in range(1 << count)]
    label = np.repeat(np.arange(len(subsets) - 1), [len(rows) for rows in subsets[1:]])
    together = np.append(0, evaluator.minigrids(np.concatenate(subsets), label).annual_usd)
    off = [evaluator.standalone_usd[rows].sum() for rows in subsets]
    for mask in range(1, len(subsets)):
        part = mask
        while part:
            off[mask] = min(off[mask], together[part] + off[mask ^ part])
            part = (part - 1) & mask
    best = off[-1]
    for mask, rows in enumerate(subsets):
        rest = off[(len(subsets) - 1) ^ mask] + evaluator.grid_supply_usd[rows].sum()
        if mask and rest < best:
            best = min(best, rest + evaluator.grid_network(rows).annual_usd.sum())
    return best

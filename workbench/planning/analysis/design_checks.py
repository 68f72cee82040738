"""What an engineer asks of a plan's networks: their ratios, and what each rule costs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from workbench.network import Networks
from workbench.network.rules import NO_RULES, WIDE
from workbench.planning.assignment import GRID, MINIGRID
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan

BY_ROAD_M = 50.0  # MV this near to a road counts as along it
_STEP_M = 25.0  # between the points at which MV is looked at

# UREAP's totals are its coordinator's, as reported on 21 June 2024 (see docs/bibliography.md).
# Sofreco's are from Drouin, 4.1.2.2.6.
_UREAP_CONNECTIONS = 87_450
PROGRAMMES = (
    {
        "network": "Uganda's UREAP, as built",
        "connections": _UREAP_CONNECTIONS,
        "investment_usd_per_connection": 85e6 / _UREAP_CONNECTIONS,
        "connections_per_transformer": _UREAP_CONNECTIONS / 981,
        "lv_m_per_connection": 2_600_000 / _UREAP_CONNECTIONS,
        "mv_m_per_connection": 1_790_000 / _UREAP_CONNECTIONS,
    },
    {"network": "Rwanda's plan, on new lines", "investment_usd_per_connection": 1102},
    {"network": "Rwanda's plan, with fill-in", "investment_usd_per_connection": 631},
)


def design_checks(plan: Plan) -> pd.DataFrame:
    """The ratios of a plan's networks, beside those of published programmes.

    Parameters
    ----------
    plan : Plan

    Returns
    -------
    pandas.DataFrame
        A row for the plan's grid and for its mini-grids, where it has them, and then one for each
        programme. Investment leaves out generation, and LV leaves out service drops. Connections
        per transformer count only those on new transformers. `mv_along_roads_share` is the MV
        within 50 m of a road, and is missing where the study has no roads.
    """
    rows = []
    for name, mode, network in (
        ("This plan's grid", GRID, plan.grid),
        ("This plan's mini-grids", MINIGRID, plan.minigrids.network),
    ):
        if connections := network.households.sum():
            usd = network.investment_usd.sum()
            if mode == GRID:  # with the upgrades of the existing grid
                usd = plan.consumer_investment_usd[network.rows].sum()
            stepping_down = network.is_mv * network.transformer_units
            on_new = network.downstream(network.households)[stepping_down > 0].sum()
            lv_km = network.length_km[~network.is_mv & ~network.is_service].sum()
            row = {
                "network": name,
                "connections": round(connections),
                "investment_usd_per_connection": usd / connections,
                "connections_per_transformer": on_new / stepping_down.sum() if on_new else np.nan,
                "lv_m_per_connection": 1000 * lv_km / connections,
                "mv_m_per_connection": 1000 * network.length_km[network.is_mv].sum() / connections,
                "mv_along_roads_share": _along_roads(network, plan.district.roads),
            }
            rows.append(row)
    return pd.DataFrame([*rows, *PROGRAMMES], columns=[*PROGRAMMES[0], "mv_along_roads_share"])


def _along_roads(network: Networks, roads: np.ndarray) -> float:
    lines = np.flatnonzero(network.is_mv)
    if not len(roads) or not len(lines):
        return np.nan
    steps = np.ceil(1000 * network.length_km[lines] / _STEP_M).astype(int)
    line, count = np.repeat(lines, steps), np.repeat(steps, steps)
    along = (np.arange(len(line)) - np.searchsorted(line, line) + 0.5) / count
    start = network.xy[network.parent[line]]
    points = shapely.points(start + along[:, None] * (network.xy[line] - start))
    near = np.unique(shapely.STRtree(roads).query(points, "dwithin", BY_ROAD_M)[0])
    km = network.length_km[line] / count
    return float(km[near].sum() / km.sum())


def practice_costs(plan: Plan, evaluator: Evaluator | None = None) -> pd.DataFrame:
    """What each rule of practice costs: the plan's networks are designed again without it.

    Every consumer keeps their mode. Planning anew without a rule would save somewhat more. Rules
    overlap, so the rows need not add up to the last, in which all are lifted.

    Parameters
    ----------
    plan : Plan
    evaluator : Evaluator, optional
        One of the same district, whose routes are then used again.

    Returns
    -------
    pandas.DataFrame
        A row for each rule that the study sets: `extra_investment_usd`, `extra_usd_per_year`, and
        `yearly_cost_share`, which is that over the plan's yearly cost.
    """
    district, rows = plan.district, []
    evaluator, settings = evaluator or Evaluator(district), district.network
    for rule, wide in {**WIDE, "All the rules": NO_RULES}.items():
        lifted = settings.model_copy(update=wide)
        if lifted == settings:
            continue
        other = Evaluator(replace(district, network=lifted), like=evaluator)
        free = other.evaluate_reachable(plan.assignment)
        # The plan's own design is allowed without the rule, so the cheaper of the two counts.
        free = min(plan, free, key=lambda each: each.annual_cost_usd)
        extra_usd = plan.annual_cost_usd - free.annual_cost_usd
        share = extra_usd / (plan.annual_cost_usd or 1)
        rows.append((rule, plan.investment_usd - free.investment_usd, extra_usd, share))
    columns = ["rule", "extra_investment_usd", "extra_usd_per_year", "yearly_cost_share"]
    return pd.DataFrame(rows, columns=columns)

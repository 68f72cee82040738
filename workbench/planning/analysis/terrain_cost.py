"""What it costs a district to plan as if its ground were flat and open."""

import numpy as np
import pandas as pd

from workbench.network import Networks
from workbench.planning.analysis.explain import terrain_blind
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan
from workbench.terrain import CostSurface, route_many

CASES = (
    "Planned on flat ground: the budget",
    "Its lines, built over the real ground",
    "Its choices, with lines redesigned",
    "Planned with terrain throughout",
)


def cost_of_ignoring_terrain(aware: Plan) -> pd.DataFrame:
    """A method's plan beside the one that it makes when blind to terrain, in four `CASES`.

    `changed_consumers` counts those whose mode is not the blind plan's.
    """
    district = aware.district
    believed, redesigned = terrain_blind(Evaluator(district), aware.method)
    plans = believed, believed, redesigned, aware
    table = pd.DataFrame([plan.summary() for plan in plans]).drop(columns="method")
    table.insert(0, "case", CASES)
    households = district.consumers.households
    table["changed_consumers"] = [
        round(households[plan.assignment.mode != believed.assignment.mode].sum()) for plan in plans
    ]
    if district.surface is not None:
        networks = believed.grid, believed.minigrids.network
        extra_usd = sum(_overrun_usd(district.surface, network) for network in networks)
        yearly_share = district.finance.yearly_share(district.network.life_years)
        table.loc[1, "investment_usd"] += extra_usd
        table.loc[1, "annual_cost_usd"] += extra_usd * yearly_share
    return table


def _overrun_usd(surface: CostSurface, network: Networks) -> float:
    """The added investment when lines drawn on flat ground are built pole for pole.

    A span that is blocked goes round, or with no way round pays the capped zone penalty.
    """
    flat_km = np.hypot(*(network.xy - network.xy[network.parent]).T) / 1000
    nodes = np.flatnonzero((network.parent >= 0) & (flat_km > 0))
    start, end = network.xy[network.parent[nodes]], network.xy[nodes]
    km = route_many(surface, start, end, "straight").effective_length_km
    if (shut := np.isinf(km)).any():
        km[shut] = route_many(surface, start[shut], end[shut]).effective_length_km
    if (shut := np.isinf(km)).any():
        cap = surface.settings.zone_price_cap
        opened = surface.with_penalties({z.name: min(z.penalty, cap) for z in surface.zones})
        km[shut] = route_many(opened, start[shut], end[shut], "straight").effective_length_km
    return float(network.line_usd[nodes] @ (km / flat_km[nodes] - 1))

"""Offer the grid to the homes near an existing transformer, who need only a little LV."""

import numpy as np

from workbench.planning.assignment import GRID, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.trees import choose
from workbench.planning.plan import Plan


def densified(evaluator: Evaluator, plan: Plan) -> Plan:
    """The plan with those on the grid who pay for their LV from such a transformer.

    LV is designed for all who could join, and the branches that do not pay are cut off. The plan
    stays as it is unless the result is cheaper.
    """
    assignment, designer = plan.assignment, evaluator.grid_designer
    near = (designer.sites[:, 0] >= 0) & evaluator.policy.allowed[:, GRID]
    off_grid = assignment.mode != GRID
    network = designer.densify(np.flatnonzero(near)) if (near & off_grid).any() else None
    if network is None:
        return plan
    gain_usd = np.where(off_grid, plan.consumer_annual_usd - evaluator.grid_supply_usd, 1e9)
    prize = np.where(network.row >= 0, gain_usd[network.row], 0.0)
    top, _ = choose(
        network.parent, network.annual_usd, prize, np.where(network.parent < 0, 0, np.inf)
    )
    rows = network.rows[top[network.consumer_node] >= 0]
    try:
        more = evaluator.settle(assignment.moved(rows[off_grid[rows]], GRID), plan.method)
    except Infeasible:
        return plan
    return min(plan, more, key=lambda each: each.annual_cost_usd)

"""The four methods, and the table that compares them."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.errors import InputError, suggest, warn
from workbench.settlements import rules
from workbench.settlements.bound import Ascent, ascend
from workbench.settlements.plan import SettlementPlan, price_tree
from workbench.settlements.problem import Settlements
from workbench.settlements.search import search
from workbench.settlements.trees import Graph, Tree, shortest_network

METHODS = ("parshall", "pooled", "search", "exact")
_PROVEN_KM = 2e-6  # a gap of millimetres of line is the solver's rounding


def plan_settlements(
    settlements: Settlements, methods: str | Iterable[str] = METHODS
) -> dict[str, SettlementPlan]:
    """Each method's plan, by name. Work that methods share is done once."""
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        if name not in METHODS:
            raise InputError(f"'{name}' is not a settlement method. {suggest(name, METHODS)}")
    planner = _Planner(settlements)
    plans = {name: getattr(planner, name) for name in names}
    for plan in plans.values():
        if plan.note:
            warn(plan.note)
    return plans


def compare_plans(plans: Mapping[str, SettlementPlan]) -> pd.DataFrame:
    """One row a plan. A rule that has no bound of its own shows the best of the others'."""
    table = pd.DataFrame(
        {
            "method": name,
            "total_cost_usd": plan.total_cost_usd,
            "grid_settlements": plan.grid_settlements,
            "line_km": plan.line_km,
            "lower_bound_usd": plan.lower_bound_usd,
            "island_settlements": int(plan.table["island"].sum()),
        }
        for name, plan in plans.items()
    )
    cost, bound = table["total_cost_usd"], table["lower_bound_usd"].max()
    return table.assign(
        lower_bound_usd=table["lower_bound_usd"].fillna(np.minimum(bound, cost)),
        excess_usd=(cost - cost.min()).round(6),
        gap_pct=(
            100
            * (cost - bound).clip(lower=0).round(6)
            / (bound if bound > 0 else cost.clip(lower=1))
        ),
    )


class _Planner:
    def __init__(self, settlements: Settlements) -> None:
        self.settlements, self.links = settlements, settlements.links
        self.mvmax_km = settlements.mvmax_km[settlements.open_rows]

    def _price(self, method: str, meant: np.ndarray, tree: Tree) -> SettlementPlan:
        modes = self.settlements.offgrid_mode.copy()
        modes[self.settlements.open_rows[meant]] = "grid"
        return price_tree(self.settlements, modes, tree, method)

    def _price_with_bound(self, method: str, found: Tree, bound_km: float) -> SettlementPlan:
        on = found.on & ~self.links.cut_off
        tree = shortest_network(self.links, on, found.pairs)
        plan = self._price(method, tree.on, tree)
        given, price = self.settlements, self.settlements.line_usd_per_km
        stranded_km = np.maximum(self.mvmax_km[self.links.cut_off], 0).sum()
        bound_usd = given.costs_usd.min(axis=0).sum() + (bound_km + stranded_km) * price
        if plan.total_cost_usd - bound_usd <= _PROVEN_KM * price + 1e-13 * plan.total_cost_usd:
            bound_usd = plan.total_cost_usd
        return replace(plan, lower_bound_usd=float(bound_usd))

    @cached_property
    def parshall(self) -> SettlementPlan:
        on, used = rules.parshall(self.links, self.mvmax_km)
        return self._price("parshall", on, shortest_network(self.links, on, used))

    @cached_property
    def pooled(self) -> SettlementPlan:
        on, island, used = rules.pooled(self.links, self.mvmax_km)
        used = used[used[:, 1] < self.links.count]
        return self._price("pooled", on | island, shortest_network(self.links, on, used))

    @cached_property
    def _searched(self) -> tuple[Ascent, Tree]:
        starts = [self.parshall.tree, self.pooled.tree]
        graph = Graph.of_neighbours(self.links, self.mvmax_km)
        ascent = ascend(graph.with_pairs(np.vstack([tree.pairs for tree in starts])))
        return ascent, search(ascent.graph, [*ascent.trees, *starts], ascent.bound_km)

    @cached_property
    def search(self) -> SettlementPlan:
        if self.links.cut_off.all():  # no grid, or nobody left to connect
            return self._price_with_bound("search", self.parshall.tree, 0.0)
        ascent, tree = self._searched
        return self._price_with_bound("search", tree, ascent.bound_km)

    @cached_property
    def exact(self) -> SettlementPlan:
        plan, settings = replace(self.search, method="exact"), self.settlements.settings
        if plan.proven:
            return plan
        if self.links.count > settings.exact_max_settlements:
            why = (
                f"attempts no proof for more than {settings.exact_max_settlements:,} settlements "
                "(settlements.exact_max_settlements)"
            )
        else:
            from workbench.settlements.exact import solve

            why = (
                f"reached its time limit of {settings.time_limit_s:g} s (settlements.time_limit_s)"
            )
            deadline = time.monotonic() + settings.time_limit_s
            plan = self._price_with_bound("exact", *solve(self._searched[0], plan.tree, deadline))
        if plan.proven:
            return plan
        gap_usd = plan.total_cost_usd - plan.lower_bound_usd
        note = (
            f"The exact method {why}. Its plan is the best found, not a proven optimum: the gap to "
            f"the lower bound is {gap_usd:,.0f} USD, or {100 * gap_usd / plan.total_cost_usd:.2g}%."
        )
        return replace(plan, note=note)

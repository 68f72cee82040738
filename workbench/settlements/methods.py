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
from workbench.settlements.limits import GRID_CAP
from workbench.settlements.plan import SettlementPlan, price_tree
from workbench.settlements.problem import NEVER_KM, Settlements
from workbench.settlements.search import search
from workbench.settlements.trees import Graph, Tree, shortest_network

METHODS = ("parshall", "pooled", "search", "exact")
_PROVEN_KM = 2e-6  # a gap of millimetres of line is the solver's rounding
# Searches under a price on load, where a limit binds. Over `_LARGE` settlements there are two.
_PRICINGS, _LARGE = 8, 5000


def plan_settlements(
    settlements: Settlements, methods: str | Iterable[str] = METHODS
) -> dict[str, SettlementPlan]:
    """Choose each settlement's mode, by one method or by several.

    Every method obeys the policy rules, the least size of a mini-grid and the grid's limits. Work
    that methods share is done once.

    Parameters
    ----------
    settlements
        The settlements and their costs, as from `read_settlements`.
    methods
        Some of `parshall`, `pooled`, `search` and `exact`.

    Returns
    -------
    dict of str to SettlementPlan
        Each method's plan.

    References
    ----------
    .. [1] Y. Abdul-Salam and E. Phimister, "How effective are heuristic solutions for electricity
       planning in developing countries".
    """
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        if name not in METHODS:
            raise InputError(f"'{name}' is not a settlement method. {suggest(name, METHODS)}")
    planner = _Planner(settlements, settlements.budget_km)
    if (stuck := planner.held & settlements.links.cut_off).any():
        row = settlements.table["row"].iloc[settlements.open_rows[stuck.argmax()]]
        raise InputError(
            f"planning.rules: {stuck.sum():,} settlements, such as that in row {row}, are held to "
            "the grid, but no line can reach them. Allow them another mode."
        )
    limited = _Limited(planner)
    plans = {name: limited.plan(name) for name in names}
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
    """The methods' plans for a grid with no limits, given what line each settlement can afford."""

    def __init__(self, settlements: Settlements, mvmax_km: np.ndarray) -> None:
        self.settlements, self.links, self.mvmax_km = settlements, settlements.links, mvmax_km
        self.held = settlements.held_to_grid[settlements.open_rows]

    def price(self, method: str, meant: np.ndarray, tree: Tree) -> SettlementPlan:
        modes = self.settlements.offgrid_mode.copy()
        modes[self.settlements.open_rows[meant]] = "grid"
        return price_tree(self.settlements, modes, tree, method)

    def _price_with_bound(self, method: str, found: Tree, bound_km: float) -> SettlementPlan:
        on = (found.on | self.held) & ~self.links.cut_off & (self.mvmax_km > NEVER_KM)
        tree = shortest_network(self.links, on, found.pairs)
        return _bounded(self.price(method, tree.on, tree), self.bound_usd(bound_km))

    def bound_usd(self, bound_km: float) -> float:
        """A bound on the loss in km of line, as one on the plan's cost."""
        given = self.settlements
        stranded_km = np.maximum(self.mvmax_km[self.links.cut_off], 0).sum()
        least_usd = given.choices_usd.min(axis=0).sum()
        return float(least_usd + (bound_km + stranded_km) * given.line_usd_per_km)

    @cached_property
    def parshall(self) -> SettlementPlan:
        on, used = rules.parshall(self.links, self.mvmax_km)
        return self.price("parshall", on, shortest_network(self.links, on, used))

    @cached_property
    def pooled(self) -> SettlementPlan:
        on, island, used = rules.pooled(self.links, self.mvmax_km)
        used = used[used[:, 1] < self.links.count]
        return self.price("pooled", on | island, shortest_network(self.links, on, used))

    @cached_property
    def searched(self) -> tuple[Ascent, Tree]:
        starts = [self.parshall.tree, self.pooled.tree]
        graph = Graph.of_neighbours(self.links, self.mvmax_km)
        ascent = ascend(graph.with_pairs(np.vstack([tree.pairs for tree in starts])))
        return ascent, search(ascent.graph, [*ascent.trees, *starts], ascent.bound_km)

    @cached_property
    def search(self) -> SettlementPlan:
        if self.links.cut_off.all():  # no grid, or nobody left to connect
            return self._price_with_bound("search", self.parshall.tree, 0.0)
        ascent, tree = self.searched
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
            plan = self._price_with_bound("exact", *solve(self.searched[0], plan.tree, deadline))
        return _with_note(plan, why)


class _Limited:
    """Brings each method's plan within the grid's cap and its feeders' spare capacity."""

    def __init__(self, free: _Planner) -> None:
        self.free, self.given = free, free.settlements

    def plan(self, method: str) -> SettlementPlan:
        """A rule's plan loses the branches that gain least. The search also tries other routes."""
        given = self.given
        if method == "exact" and self._over(self.free.search.tree):
            why = "attempts no proof where the grid's cap or a feeder's spare capacity binds"
            return _with_note(replace(self._searched, method=method), why)
        plan = getattr(self.free, method)
        if not self._over(plan.tree):
            return plan
        if method == "search":
            return self._searched
        trimmed = self._trimmed(method, plan.tree, plan.table["island"].to_numpy()[given.open_rows])
        if method != "exact":
            return trimmed
        best = min(trimmed, self.free.search, key=lambda found: found.total_cost_usd)
        best = _bounded(replace(best, method=method), plan.lower_bound_usd)
        return _with_note(best, "found an optimum that the grid cannot supply")

    def _over(self, tree: Tree) -> bool:
        return bool(self.given.limits.exceeded(tree, self.given.peak_kw).any())

    def _trimmed(
        self, method: str, tree: Tree, island: np.ndarray | bool = False
    ) -> SettlementPlan:
        given = self.given
        tree = given.limits.trim(tree, given.peak_kw, given.budget_km, self.free.held)
        return self.free.price(method, tree.on | island, tree)

    @cached_property
    def _searched(self) -> SettlementPlan:
        """Search again with a price on load, bisected until the network just fits.

        Each search's network is trimmed, and the best is kept. Under a cap, the price also gives a
        lower bound (Lagrange's): the least cost with load charged for, less the charge on the cap.
        """
        given, free = self.given, self.free
        limits, peak_kw, plain = given.limits, given.peak_kw, free.search
        over = limits.exceeded(plain.tree, peak_kw)
        capped = limits.names[-1] == GRID_CAP and over[-1]
        charged_kw = peak_kw * (limits.passes @ over > 0) * ~free.held
        charged_kw *= given.budget_km > NEVER_KM
        trees, bound_usd = [plain.tree, free.parshall.tree, free.pooled.tree], plain.lower_bound_usd
        drawing = charged_kw > 0
        low, high = 0.0, (given.budget_km[drawing] / charged_kw[drawing]).max(initial=0)
        for _ in range(_PRICINGS if len(peak_kw) <= _LARGE else 2):
            km_per_kw = (low + high) / 2
            budget_km = given.budget_km - km_per_kw * charged_kw
            priced = _Planner(given, budget_km)
            found = priced.search
            trees.append(found.tree)
            low, high = (km_per_kw, high) if self._over(found.tree) else (low, km_per_kw)
            if capped:
                lost_km = (np.maximum(given.budget_km, 0) - np.maximum(budget_km, 0)).sum()
                room_kw = limits.spare_kw[-1] - peak_kw[free.held].sum()
                shift_usd = (lost_km - km_per_kw * room_kw) * given.line_usd_per_km
                bound_usd = max(
                    bound_usd, priced.bound_usd(priced.searched[0].bound_km) + shift_usd
                )
        unlike = {tree.parent.tobytes(): tree for tree in trees}.values()
        plans = [self._trimmed("search", tree) for tree in unlike]
        return _bounded(min(plans, key=lambda plan: plan.total_cost_usd), bound_usd)


def _bounded(plan: SettlementPlan, bound_usd: float) -> SettlementPlan:
    """The plan with its lower bound, which is its cost if only rounding lies between them."""
    cost_usd = plan.total_cost_usd
    if cost_usd - bound_usd <= _PROVEN_KM * plan.settlements.line_usd_per_km + 1e-13 * cost_usd:
        bound_usd = cost_usd
    return replace(plan, lower_bound_usd=float(bound_usd))


def _with_note(plan: SettlementPlan, why: str) -> SettlementPlan:
    if plan.proven:
        return plan
    gap_usd = plan.total_cost_usd - plan.lower_bound_usd
    note = (
        f"The exact method {why}. Its plan is the best found, not a proven optimum: the gap to "
        f"the lower bound is {gap_usd:,.0f} USD, or {100 * gap_usd / plan.total_cost_usd:.2g}%."
    )
    return replace(plan, note=note)

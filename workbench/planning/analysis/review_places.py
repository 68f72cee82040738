"""The places where a submitted plan is worth changing, and what each change saves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.graphs import components
from workbench.planning.analysis.review_sites import Sites
from workbench.planning.assignment import GRID, MINIGRID, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.changes import branch_links, chain_links, changes
from workbench.planning.plan import Plan
from workbench.settlements.plan import SettlementPlan, price_settlements

_CENT = 0.01
_PARTNERS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Differences:
    """How two plans differ, at the `rows` that change.

    Each has a `place`. Places on one line form one `decision`, since the line is saved, or paid
    for, only by all of them together; they share its saving by `size`. `saving_usd` is the fall in
    each row's own cost, and `alone` gives the saving when only some rows change.
    """

    rows: np.ndarray
    place: np.ndarray
    decision: np.ndarray
    size: np.ndarray
    saving_usd: np.ndarray
    alone: Callable[[np.ndarray], float]

    @classmethod
    def none(cls) -> "Differences":
        empty = np.zeros(0, int)
        return cls(empty, empty, empty, empty, empty, lambda _: np.nan)


def building_changes(
    evaluator: Evaluator, submitted: Plan, best: Plan, area: np.ndarray, gap_m: float
) -> Differences:
    """A place's records share a mini-grid, lie within `gap_m`, or change alike in one `area`."""
    old, new = submitted.assignment, best.assignment
    changed = changes(evaluator, submitted, best).label >= 0
    switched, rows = (old.mode == GRID) != (new.mode == GRID), np.flatnonzero(changed)
    pairs, length_km, _ = evaluator.ground.neighbours
    alike = np.equal(*((area * 3 + old.mode) * 3 + new.mode)[pairs].T)
    links = [pairs[changed[pairs].all(axis=1) & (alike | (length_km * 1000 <= gap_m))]]
    for assignment in (old, new):
        members = rows[assignment.mode[rows] == MINIGRID]
        links.append(chain_links(members, assignment.group[members]))
    lines = [branch_links(plan.grid, switched) for plan in (submitted, best)]
    saving_usd = submitted.consumer_annual_usd - best.consumer_annual_usd

    def alone(chosen: np.ndarray) -> float:
        try:
            mixed = evaluator.evaluate_reachable(old.mixed(new, chosen))
        except Infeasible:  # it fits under the grid's cap only along with other changes
            return np.nan
        return submitted.annual_cost_usd - mixed.annual_cost_usd

    place, decision = (_parts(links + more, rows, len(old)) for more in ([], lines))
    size = best.consumer_annual_usd[rows]
    return Differences(rows, place, decision, size, saving_usd[rows], alone)


def settlement_changes(submitted: SettlementPlan, best: SettlementPlan) -> Differences:
    """Each settlement is a place."""
    old, new = submitted.modes, best.modes
    saving_usd = (submitted.table["cost_usd"] - best.table["cost_usd"]).to_numpy()
    switched = (old == "grid") != (new == "grid")
    rows = np.flatnonzero(switched | ((old != new) & (saving_usd != 0)))
    links = []
    for plan in (submitted, best):
        parent = plan.table["fed_from"].to_numpy()
        fed = np.flatnonzero(switched & (parent >= 0) & switched[parent])
        links.append(np.column_stack([fed, parent[fed]]))

    def alone(chosen: np.ndarray) -> float:
        modes = old.astype(object)
        modes[chosen] = new[chosen]
        mixed = price_settlements(submitted.settlements, modes)
        return submitted.total_cost_usd - mixed.total_cost_usd

    size = best.table["supply_usd"].to_numpy()[rows]
    decision = _parts(links, rows, len(old))
    return Differences(rows, np.arange(len(rows)), decision, size, saving_usd[rows], alone)


def ranked(
    sites: Sites, covered: np.ndarray, found: Differences, modes: dict[str, np.ndarray], top: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """The places that save money, best first, and each site's row among them or −1.

    The plans hold the sites `covered`. The decisions behind the `top` places are priced alone.
    That can reorder them, so up to twice as many are tried; trials left over go to the largest
    decisions that seemed to save nothing, since a share of a common line overstates its cost.
    """
    decision = found.decision[np.unique(found.place, return_index=True)[1]]
    size = np.bincount(found.place, np.maximum(found.size, _CENT))
    share = size / np.bincount(decision, size)[decision]
    joint_usd = np.bincount(found.decision, found.saving_usd).astype(float)
    tried, checked = np.zeros((2, len(joint_usd)), bool)
    largest = np.argsort(-np.bincount(decision, size), kind="stable")
    for _ in range(2 * top):
        leaders = decision[np.argsort(-joint_usd[decision] * share, kind="stable")[:top]]
        waiting = leaders[~tried[leaders] & (joint_usd[leaders] > _CENT)]
        waiting = np.append(waiting, largest[~tried[largest] & (joint_usd[largest] <= _CENT)])
        if not len(waiting):
            break
        tried[waiting[0]] = True
        if np.isfinite(usd := found.alone(found.rows[found.decision == waiting[0]])):
            joint_usd[waiting[0]], checked[waiting[0]] = usd, True
    saving_usd = joint_usd[decision] * share
    order = np.argsort(-saving_usd, kind="stable")
    order = order[joint_usd[decision[order]] > _CENT]
    rank, place = np.full(len(decision), -1), np.full(len(sites.xy), -1)
    rank[order] = np.arange(len(order))
    place[covered[found.rows]] = rank[found.place]

    table = sites.describe(place, modes)
    table.insert(0, "rank", np.arange(1, len(order) + 1))
    at = list(table).index("position")
    table.insert(at, sites.usd("saving"), saving_usd[order])
    table.insert(at + 1, "saving_is", np.where(checked[decision[order]], "priced", "estimated"))
    table.insert(at + 2, "together_with", _partners(decision[order]))
    return table, place


def _parts(links: list[np.ndarray], rows: np.ndarray, count: int) -> np.ndarray:
    return np.unique(components(np.vstack(links), count)[rows], return_inverse=True)[1]


def _partners(decision: np.ndarray) -> np.ndarray:
    """For each place in order of rank, the ranks of the others in its decision."""
    ranks: dict[int, list[int]] = {}
    for rank, own in enumerate(decision.tolist(), 1):
        ranks.setdefault(own, []).append(rank)
    texts = []
    for rank, own in enumerate(decision.tolist(), 1):
        named = [r for r in ranks[own][: _PARTNERS_NAMED + 1] if r != rank][:_PARTNERS_NAMED]
        more = len(ranks[own]) - 1 - len(named)
        texts.append(", ".join(map(str, named)) + (f" and {more:,} more" if more else ""))
    return np.array(texts, object)

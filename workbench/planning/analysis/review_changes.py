"""Where two plans differ, and which of those changes only pay together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.graphs import components
from workbench.planning.analysis.review_sites import site_usd
from workbench.planning.analysis.review_units import UnitSearch, unit_modes
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.assignment import GRID, MINIGRID, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.changes import branch_links, chain_links, changes
from workbench.planning.plan import Plan
from workbench.settlements.plan import SettlementPlan, price_settlements


@dataclass(frozen=True, eq=False)
class Differences:
    """How two plans differ, at the `rows` that change.

    Each row has a `place`. Places that only pay together, as where they share a line, form one
    `package`, and share its saving by `size`. `saving_usd` is each package's estimated saving.
    `alone` designs the change of only some rows, and gives its saving.
    """

    rows: np.ndarray
    place: np.ndarray
    package: np.ndarray
    size: np.ndarray
    saving_usd: np.ndarray
    alone: Callable[[np.ndarray], float]

    @classmethod
    def none(cls) -> "Differences":
        empty = np.zeros(0, int)
        return cls(empty, empty, empty, empty, empty, lambda _: np.nan)


def unit_changes(search: UnitSearch, submitted: AnyPlan, best: AnyPlan) -> Differences:
    """Each of the submitted plan's units is a place.

    A unit whose change pays alone is its own package. Any other is joined with the changed units
    next to it along the old or the new MV, until together they pay.
    """
    unit, estimate = search.model.unit, search.estimate
    old, new = unit_modes(submitted, unit), unit_modes(best, unit)
    changed, switched = old != new, (old == GRID) != (new == GRID)
    before_usd = estimate(old)

    def saving_usd(units: np.ndarray) -> float:
        return before_usd - estimate(np.where(units, new, old))

    def savings(label: np.ndarray) -> np.ndarray:
        usd = np.zeros(len(label))
        for one in np.unique(label[changed]):
            usd[one] = saving_usd(label == one)
        return usd

    beside = np.vstack([estimate.tree(modes).pairs for modes in (old, new)])
    beside = beside[switched[beside].all(axis=1)]
    # Units that share a mini-grid in either plan change together.
    shared = np.flatnonzero((unit >= 0) & (changed & ((old == MINIGRID) | (new == MINIGRID)))[unit])
    links = unit[chain_links(shared, search.model.system[shared])]
    label = components(links, len(old))
    usd = savings(label)
    for ends in (2, 1, 1, 1):  # first among those that do not pay, then with any neighbour
        links = np.vstack([links, beside[(usd[label[beside]] <= 0).sum(axis=1) >= ends]])
        label = components(links, len(old))
        usd = savings(label)

    def alone(chosen: np.ndarray) -> float:
        modes = old.copy()
        modes[unit[chosen]] = new[unit[chosen]]
        plan = search.price(modes)
        return np.nan if plan is None else cost_usd(submitted) - cost_usd(plan)

    rows = np.flatnonzero((unit >= 0) & changed[unit])
    labels, package = np.unique(label[unit[rows]], return_inverse=True)
    place = np.unique(unit[rows], return_inverse=True)[1]
    return Differences(rows, place, package, site_usd(best)[rows], usd[labels], alone)


def building_changes(
    evaluator: Evaluator, submitted: Plan, best: Plan, area: np.ndarray, gap_m: float
) -> Differences:
    """A place's records share a mini-grid, lie within `gap_m`, or change alike in one `area`.

    Where the areas are named cells, a place is cut at their borders, and also by kind of change.
    """
    old, new = submitted.assignment, best.assignment
    changed = changes(evaluator, submitted, best).label >= 0
    switched, rows = (old.mode == GRID) != (new.mode == GRID), np.flatnonzero(changed)
    pairs, length_km, _ = evaluator.ground.neighbours
    kind = (area * 3 + old.mode) * 3 + new.mode
    close = np.equal(*kind[pairs].T) | (length_km * 1000 <= gap_m)
    links = [pairs[changed[pairs].all(axis=1) & close]]
    for assignment in (old, new):
        members = rows[assignment.mode[rows] == MINIGRID]
        links.append(chain_links(members, assignment.group[members]))
    lines = [branch_links(plan.grid, switched) for plan in (submitted, best)]

    def alone(chosen: np.ndarray) -> float:
        try:
            mixed = evaluator.evaluate_reachable(old.mixed(new, chosen))
        except Infeasible:  # it fits under the grid's cap only along with other changes
            return np.nan
        return submitted.annual_cost_usd - mixed.annual_cost_usd

    place, package = (_parts(links + more, rows, len(old)) for more in ([], lines))
    if evaluator.district.cells is not None:
        place = np.unique(kind[rows] * len(old) + package, return_inverse=True)[1]
    usd = np.bincount(package, (site_usd(submitted) - site_usd(best))[rows])
    return Differences(rows, place, package, site_usd(best)[rows], usd, alone)


def settlement_changes(submitted: SettlementPlan, best: SettlementPlan) -> Differences:
    """Each settlement is a place."""
    old, new = submitted.modes, best.modes
    saving_usd = site_usd(submitted) - site_usd(best)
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

    size, package = best.table["supply_usd"].to_numpy()[rows], _parts(links, rows, len(old))
    usd = np.bincount(package, saving_usd[rows])
    return Differences(rows, np.arange(len(rows)), package, size, usd, alone)


def _parts(links: list[np.ndarray], rows: np.ndarray, count: int) -> np.ndarray:
    return np.unique(components(np.vstack(links), count)[rows], return_inverse=True)[1]

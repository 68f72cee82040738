"""Take consumers off the grid where that costs less than reinforcing it, or is the only way."""

import itertools
from collections.abc import Callable

import numpy as np

from workbench.network.existing.upstream import Upstream
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, renumber
from workbench.planning.evaluator import Evaluator
from workbench.planning.feeder_choice import villages
from workbench.planning.methods.places import price_places
from workbench.planning.plan import Plan

_PASSES = 6
_FEW_PLACES = 10  # up to here, every choice of places is weighed
_STEP, _MOST_STEPS, _MOST_EXCHANGES = 0.08, 60, 30


def relieved(
    evaluator: Evaluator,
    plan: Plan,
    places: np.ndarray | None = None,
    draft: Callable[[Assignment, str], Plan] | None = None,
) -> Plan:
    """A method's plan, less the grid consumers who are not worth the upgrades that they need.

    Parameters
    ----------
    evaluator : Evaluator
    plan : Plan
        It may overload a feeder.
    places : ndarray, optional
        Each record's place, which leaves the grid whole or not at all. Left out, villages and
        transformer zones are both tried.
    draft : callable, optional
        Designs and prices an assignment, in place of `evaluator.draft`.

    Raises
    ------
    Infeasible
        Where a feeder passes a limit even so, because a rule holds its consumers to the grid.
    """
    plans, draft = [plan], draft or evaluator.draft
    for attempt in range(_PASSES):
        fewer = shed(evaluator, plans[-1], places, last=attempt >= _PASSES - 2)
        if fewer is None:
            break
        plans.append(draft(fewer, plan.method))
    return evaluator.within_limits(
        min(plans, key=lambda p: (bool(p.over_limits), p.annual_cost_usd))
    )


def shed(
    evaluator: Evaluator, plan: Plan, places: np.ndarray | None = None, last: bool = False
) -> Assignment | None:
    """The plan's assignment with some places off the grid; None if it is best as it is.

    With `last`, all who may leave a feeder that still passes a limit do so.
    """
    upstream, assignment = plan.upstream, plan.assignment
    groups = [] if upstream is None else upstream.strained_groups()
    if upstream is None or not groups:
        return None
    strained = np.zeros(len(assignment), bool)
    strained[plan.grid.rows[np.concatenate(groups)]] = True
    free, guided = strained & ~evaluator.policy.held_to_grid, evaluator.guided
    zone = np.zeros(len(free), int)
    zone[plan.grid.rows] = plan.grid.zone[plan.grid.consumer_node]
    labels = [villages(evaluator.district), zone] if places is None else [places]
    alone = -1 - np.arange(len(free))
    cuts = [price_places(guided, renumber(np.where(free, label, alone))) for label in labels]
    for group in groups:
        rows = plan.grid.rows[group]
        trials = [_Trial(plan, upstream, group, cut.label, cut.offgrid_usd, free) for cut in cuts]
        found = [trial.best() for trial in trials]
        k = int(np.argmin([usd for usd, _ in found]))
        leaving = ~found[k][1][trials[k].place]
        if last:
            leaving |= upstream.over[plan.grid.consumer_system[group]] & free[rows]
        assignment = assignment.mixed(cuts[k].assignment(False), rows[leaving])
    # One who may not stand alone would otherwise be sent back to the grid.
    stuck = (assignment.mode == STANDALONE) & ~evaluator.policy.allowed[:, STANDALONE]
    assignment = assignment.moved(np.flatnonzero(stuck), MINIGRID, 2 * len(free) + labels[0][stuck])
    return (
        None
        if np.array_equal(assignment.mode == GRID, plan.assignment.mode == GRID)
        else assignment
    )


class _Trial:
    """Prices any choice of places on one strained part of the grid, without designing again.

    A line or transformer is paid for while anyone behind it stays. Upgrades are chosen anew.
    """

    def __init__(
        self,
        plan: Plan,
        upstream: Upstream,
        group: np.ndarray,
        label: np.ndarray,
        offgrid_usd: np.ndarray,
        free: np.ndarray,
    ) -> None:
        network, rows = upstream.designed, plan.grid.rows[group]
        used, self.place = np.unique(label[rows], return_inverse=True)
        self.loading, self.network = upstream.loading.part(group), network
        self.nodes, self.free = (
            network.consumer_node[group],
            np.bincount(self.place, free[rows]) > 0,
        )
        upgrade_usd = (
            plan.tariff.upgrade_usd if plan.tariff.upgrade_usd is not None else 0 * label
        )[rows]
        supply_usd = plan.supply_usd[rows] - upgrade_usd * network.yearly_share
        self.offgrid_usd, self.supply_usd = offgrid_usd[used], np.bincount(self.place, supply_usd)
        shared_usd = np.bincount(self.place, network.consumer_annual_usd()[group])
        self.gain_usd = self.offgrid_usd - self.supply_usd - shared_usd
        self._upgrades: dict[bytes, float] = {}

    def best(self) -> tuple[float, np.ndarray]:
        """The least yearly cost that was found, and which places stay on the grid for it."""
        everyone = np.ones(len(self.free), bool)
        stay = self._enumerated() if self.free.sum() <= _FEW_PLACES else self._searched()
        # What only saves on the places' own networks is the method's to decide, not ours.
        if self.upgrades_usd(stay) >= self.upgrades_usd(everyone):
            stay = everyone
        return self.total_usd(stay), stay

    def own_usd(self, stay: np.ndarray) -> float:
        served = np.zeros(len(self.network))
        served[self.nodes] = stay[self.place]
        built_usd = self.network.annual_usd @ (self.network.downstream(served) > 0)
        return float(np.where(stay, self.supply_usd, self.offgrid_usd).sum() + built_usd)

    def upgrades_usd(self, stay: np.ndarray) -> float:
        if (key := stay.tobytes()) not in self._upgrades:
            usd = self.loading.outcome(stay[self.place]).investment_usd
            self._upgrades[key] = usd * self.network.yearly_share
        return self._upgrades[key]

    def total_usd(self, stay: np.ndarray) -> float:
        return self.own_usd(stay) + self.upgrades_usd(stay)

    def _cheapest(self, choices: list[np.ndarray]) -> np.ndarray:
        """Upgrades only add to a cost, so most choices need no load flow to be ruled out."""
        own_usd, best, least_usd = [self.own_usd(stay) for stay in choices], choices[0], np.inf
        for k in np.argsort(own_usd, kind="stable"):
            if (
                own_usd[k] < least_usd
                and (usd := own_usd[k] + self.upgrades_usd(choices[k])) < least_usd
            ):
                best, least_usd = choices[k], usd
        return best

    def _enumerated(self) -> np.ndarray:
        choices = np.ones((2 ** self.free.sum(), len(self.free)), bool)
        choices[:, self.free] = list(itertools.product([True, False], repeat=self.free.sum()))
        return self._cheapest(list(choices))

    def _searched(self) -> np.ndarray:
        """Drop places in rising order of gain over strain, then take back what still fits."""
        stay, order = np.ones(len(self.free), bool), np.empty(0, int)
        ends, least_usd = [0], self.total_usd(stay)
        for _ in range(_MOST_STEPS):
            strain = np.bincount(self.place, self.loading.strain(stay[self.place])) * self.free
            ranked = np.flatnonzero(strain > 0)
            if not len(ranked) or self.own_usd(stay) > least_usd:
                break
            ranked = ranked[np.argsort(self.gain_usd[ranked] / strain[ranked], kind="stable")]
            count = max(np.searchsorted(np.cumsum(strain[ranked]), _STEP * strain.sum()), 1)
            order = np.append(order, ranked[:count])
            stay = self._without(order)
            ends.append(len(order))
            least_usd = min(least_usd, self.total_usd(stay))
        step = int(np.argmin([self.total_usd(self._without(order[:end])) for end in ends]))
        low, high = ends[max(step - 1, 0)], ends[step]
        while high - low > 1:
            middle = (low + high) // 2
            better = self.total_usd(self._without(order[:middle])) <= self.total_usd(
                self._without(order[:high])
            )
            low, high = (low, middle) if better else (middle, high)
        stay = self._cheapest([self._without(order[:high]), ~self.free])
        return self._exchanged(stay)

    def _exchanged(self, stay: np.ndarray) -> np.ndarray:
        """Take back the places that gain most, alone or in exchange for one that gains least."""
        by_gain = np.argsort(-self.gain_usd, kind="stable")
        most = len(self._upgrades) + _MOST_EXCHANGES
        for place in by_gain[~stay[by_gain] & (self.gain_usd[by_gain] > 0)][:_MOST_EXCHANGES]:
            if len(self._upgrades) >= most:
                break
            poorer = by_gain[(stay & self.free & (self.gain_usd < self.gain_usd[place]))[by_gain]]
            choices = np.tile(stay, (2 + len(poorer[:2]), 1))
            choices[1:, place] = True
            choices[2 + np.arange(len(poorer[:2])), poorer[:2]] = False
            stay = self._cheapest(list(choices))
        return stay

    def _without(self, places: np.ndarray) -> np.ndarray:
        stay = np.ones(len(self.free), bool)
        stay[places] = False
        return stay

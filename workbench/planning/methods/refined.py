"""Start from the other methods' plans, and keep only what lowers the evaluator's own cost."""

from collections.abc import Iterator, Sequence

import numpy as np

from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods import offgrid_moves
from workbench.planning.methods.changes import changes
from workbench.planning.methods.densification import densified
from workbench.planning.methods.grid_moves import Regrowth
from workbench.planning.methods.marginal import minigrid_model
from workbench.planning.methods.offgrid_moves import load_usd_per_kw, minigrid_prize, regrouped
from workbench.planning.methods.relief import relieved, shed
from workbench.planning.methods.trees import grow
from workbench.planning.plan import Plan

# Each round prices load on the network differently, so that it proposes something new.
_LOAD_FACTORS = (1.0, 0.5, 2.0, 0.0, 1.5, 3.0)
_WORTH_ANOTHER_ROUND = 1e-3  # of the plan's cost
_WORTH_A_DESIGN = 1e-4
_MANY_RECORDS = 10_000  # from here on, one idle round ends the search rather than two
_FEW_RECORDS = 40  # up to here, single moves are tried one by one
_MOST_TRIALS = 1500


def refined(
    evaluator: Evaluator, starts: Sequence[Plan], polish: bool = True, most_rounds: int = 100
) -> Plan:
    """A plan that costs no more than the cheapest of `starts`. `polish` suits a tiny district."""
    search = _Search(evaluator.guided, min(starts, key=_cost))
    rounds, records = evaluator.district.planning.refine_rounds, len(evaluator.district)
    if not rounds:
        return search.best
    search.offer(search.afresh())
    if records < _MANY_RECORDS:
        for start in sorted(starts, key=_cost)[1:2]:
            search.offer(start.assignment)
    idle = 0
    for turn in range(min(rounds, most_rounds)):
        before_usd = _cost(search.best)
        search.improve(_LOAD_FACTORS[turn % len(_LOAD_FACTORS)], hydro=turn % 2 == 1)
        gained = before_usd - _cost(search.best) > _WORTH_ANOTHER_ROUND * before_usd
        idle = 0 if gained else idle + 1
        if idle == (1 if records >= _MANY_RECORDS else 2):
            break
    if polish and records <= _FEW_RECORDS:
        search.polish(starts)
    return search.best


def _cost(plan: Plan) -> float:
    return plan.annual_cost_usd


class _Search:
    def __init__(self, evaluator: Evaluator, start: Plan) -> None:
        self.evaluator, self.best = evaluator, start
        self.models = [minigrid_model(evaluator, hydro) for hydro in (False, True)]
        self.trials = 0

    def price(self, assignment: Assignment, relieve: bool = False) -> Plan | None:
        """With `relieve`, a plan that overloads a feeder is cut down to fit, and not refused."""
        self.trials += 1
        try:
            if relieve and (plan := self.evaluator.draft(assignment)).over_limits:
                return relieved(self.evaluator, plan)
            return self.evaluator.settle(assignment)
        except Infeasible:
            return None

    def offer(self, assignment: Assignment) -> None:
        """Price a proposal, then price it again with only those of its changes that helped."""
        old = self.best
        new = None if assignment == old.assignment else self.price(assignment, relieve=True)
        if new is None:
            return
        found = changes(self.evaluator, old, new)
        helped = np.append(found.extra_usd < 0, False)
        plans = [old, new]
        promised_usd = _cost(old) + found.extra_usd[helped[:-1]].sum()
        if promised_usd < (1 - _WORTH_A_DESIGN) * min(map(_cost, plans)):
            part = old.assignment.mixed(new.assignment, np.flatnonzero(helped[found.label]))
            plans.append(self.price(part) or old)
        self.best = min(plans, key=_cost)

    def afresh(self) -> Assignment:
        """What is left of a grid for everyone once its dear branches are pruned, and mini-grids."""
        evaluator, count, model = self.evaluator, len(self.evaluator.district), self.models[0]
        prize = minigrid_prize(evaluator, model, 0.0)
        if not evaluator.has_grid:
            free = np.ones(count, bool)
            return regrouped(evaluator, self.best.assignment, free, prize, model.site_usd)
        network = evaluator.grid_network(np.arange(count))
        everyone = Assignment(np.where(network.unreachable, STANDALONE, GRID))
        load_usd, saved_usd = load_usd_per_kw(evaluator, network), np.zeros(count)
        return Regrowth(
            evaluator, everyone, network, saved_usd, prize, model.site_usd, load_usd
        ).propose()

    def improve(self, load_factor: float, hydro: bool) -> None:
        evaluator, model = self.evaluator, self.models[hydro]
        offgrid_usd = load_factor * load_usd_per_kw(evaluator, self.best.minigrids.network)
        prize = minigrid_prize(evaluator, model, offgrid_usd)
        self.offer(offgrid_moves.reshaped(evaluator, self.best, self.models[0], offgrid_usd))
        self.offer(offgrid_moves.merged(evaluator, self.best))
        self.offer(offgrid_moves.dissolved(evaluator, self.best))
        if evaluator.has_grid:
            plan = self.best
            in_minigrid = plan.assignment.mode == MINIGRID
            saved_usd = (evaluator.standalone_usd - plan.consumer_annual_usd) * in_minigrid
            load_usd = load_factor * load_usd_per_kw(evaluator, plan.grid)
            regrowth = Regrowth(
                evaluator, plan.assignment, plan.grid, saved_usd, prize, model.site_usd, load_usd
            )
            self.offer(regrowth.propose())
            self.best = densified(evaluator, self.best)
            self.offer(shed(evaluator, self.best) or self.best.assignment)

    def polish(self, starts: Sequence[Plan]) -> None:
        """Descend by single moves from the best plan, and then from each other start."""
        everyone = np.zeros(len(self.evaluator.district), int)
        together = self.price(Assignment(everyone + MINIGRID, everyone))
        seen: set[Assignment] = set()
        self.trials = 0
        for plan in (self.best, *starts, together):
            while plan is not None and plan.assignment not in seen and self.trials < _MOST_TRIALS:
                seen.add(plan.assignment)
                self.best = min(self.best, plan, key=_cost)
                tried = filter(None, map(self.price, dict.fromkeys(self._moves(plan.assignment))))
                plan = min((plan, *tried), key=_cost)
            if plan is not None:
                self.best = min(self.best, plan, key=_cost)

    def _moves(self, assignment: Assignment) -> Iterator[Assignment]:
        """One record, one system or one side of a spanning-tree link, to any other supply."""
        count, (pairs, _, effective_km) = len(assignment), self.evaluator.ground.neighbours
        forest = grow(pairs, effective_km, np.zeros(count, bool))
        below = np.eye(count, dtype=bool)
        for node, parent in zip(forest.node[::-1], forest.parent[::-1], strict=True):
            if parent >= 0:
                below[parent] |= below[node]
        groups = np.where(assignment.mode == MINIGRID, assignment.group, -1)
        systems = [groups == g for g in range(groups.max() + 1)]
        systems += [assignment.mode == GRID, assignment.mode == STANDALONE]
        targets = [(STANDALONE, -1), *((MINIGRID, g) for g in range(groups.max() + 2))]
        targets += [(GRID, -1)] * self.evaluator.has_grid
        for mask in np.unique(
            np.vstack([np.eye(count, dtype=bool), below, ~below, *systems]), axis=0
        ):
            for mode, group in targets:
                yield assignment.moved(np.flatnonzero(mask), mode, group)

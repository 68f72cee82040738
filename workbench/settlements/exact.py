"""The optimum, by branch and cut on the directed cuts of a rooted prize-collecting tree.

    minimise  Σ km(a)·x(a) − Σ MVmax(j)·y(j)
    such that x(into j) = y(j),  and  x(into S) ≥ y(t)  for every set S and each t in it.

Cuts are added when violated, and links when their reduced cost is negative, so the result holds
over all possible links although few are ever listed or routed.
"""

import heapq
import time

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from workbench.jit import cached
from workbench.settlements.bound import Ascent
from workbench.settlements.omitted import Nesting, OmittedLinks
from workbench.settlements.search import improve
from workbench.settlements.trees import Graph, Tree

_WHOLE = 1e-6  # a value this near to 0 or 1 is whole
_PROVEN_KM = 1e-6


def solve(ascent: Ascent, best: Tree, deadline: float) -> tuple[Tree, float]:
    """The best tree by `deadline` (of `time.monotonic`), and a lower bound on the loss."""
    graph = ascent.graph
    if graph.loss(best) - ascent.bound_km <= _PROVEN_KM:
        return best, graph.loss(best)
    model = _Relaxation(ascent.graph, ascent.arcs[ascent.arc_bound_km <= graph.loss(best)])
    model.add_cuts(ascent.sets, ascent.owners)
    branches: list[tuple[float, tuple[tuple[int, int], ...]]] = [(ascent.bound_km, ())]
    while branches and branches[0][0] < graph.loss(best) - _PROVEN_KM:
        bound, fixed = heapq.heappop(branches)
        proved, y, finished = model.solve(dict(fixed), graph.loss(best) - _PROVEN_KM, deadline)
        bound = max(bound, proved)
        if y is not None:
            best = min(best, improve(model.graph, y > 0.5), key=graph.loss)
        if not finished:
            heapq.heappush(branches, (bound, fixed))
            return best, branches[0][0]
        # With every y whole, the rest is a spanning tree, which `improve` has just found.
        if y is not None and (doubt := np.minimum(y, 1 - y)).max() > _WHOLE:
            row = int(np.argmax((doubt > _WHOLE) * doubt * (1e-3 + np.abs(graph.prize))))
            for value in (0, 1):
                heapq.heappush(branches, (bound, (*fixed, (row, value))))
    return best, graph.loss(best)


class _Relaxation:
    """The linear programme. Columns: y, then links. Rows: one a settlement, then cuts.

    A cut is written on the links into its set, or on those inside it, whichever are fewer.
    """

    def __init__(self, graph: Graph, arcs: np.ndarray) -> None:
        """`arcs` are the links of `graph`, in the directions that a better plan might use."""
        n = self.count = graph.count
        self.graph = graph
        self.omitted, self.flat = OmittedLinks(graph.links.xy), Nesting.flat(n)
        self.sets, self.inward = csr_array((0, n + 1)), np.empty(0)
        self.tails = self.heads = np.empty(0, np.int64)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts cheaply
        self.highs.addVars(n, np.zeros(n), np.ones(n))
        self.highs.changeColsCost(n, np.arange(n), -graph.prize)
        self.highs.changeObjectiveOffset(np.maximum(graph.prize, 0).sum())
        self.highs.addRows(n, np.zeros(n), np.zeros(n), *_packed(-eye_array(n, format="csr")))
        self._add_arcs(np.full(n, n), np.arange(n), graph.grid_km)
        self._add_links(arcs[arcs[:, 0] < n])

    def _add_links(self, arcs: np.ndarray) -> None:
        km = self.graph.links.km(arcs)
        tails, heads = arcs.T
        useful = km < self.graph.grid_km[heads]
        self._add_arcs(tails[useful], heads[useful], km[useful])

    def _add_arcs(self, tails: np.ndarray, heads: np.ndarray, km: np.ndarray) -> None:
        m = len(km)
        feeds = csr_array((np.ones(m), (heads, np.arange(m))), shape=(self.count, m))
        into, inside = _crossings(self.sets, tails, heads)
        columns = vstack([feeds, diags_array(self.inward) @ into - inside]).T
        self.highs.addCols(m, km, np.zeros(m), np.full(m, np.inf), *_packed(columns.tocsr()))
        self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)

    def add_cuts(self, sets: csr_array, owners: np.ndarray) -> None:
        several = np.flatnonzero(np.diff(sets.indptr) > 1)
        sets, owners, m = sets[several], owners[several], len(several)
        sets = csr_array((np.ones(sets.nnz), sets.indices, sets.indptr), shape=(m, self.count + 1))
        into, inside = _crossings(sets, self.tails, self.heads)
        inward = 1.0 * (into.sum(axis=1) < 2 * inside.sum(axis=1) + sets.sum(axis=1))
        owned = csr_array((np.ones(m), (np.arange(m), owners)), shape=(m, self.count))
        on_y = diags_array(1 - inward) @ sets[:, :-1] - owned
        rows = hstack([on_y, diags_array(inward) @ into - inside], format="csr")
        self.highs.addRows(m, np.zeros(m), np.full(m, np.inf), *_packed(rows))
        self.sets = vstack([self.sets, sets], format="csr")
        self.inward = np.append(self.inward, inward)

    def solve(
        self, fixed: dict[int, int], cutoff: float, deadline: float
    ) -> tuple[float, np.ndarray | None, bool]:
        """A bound over all links, the last y, and whether there was time to finish."""
        n = self.count
        low, high = np.zeros(n), np.ones(n)
        low[list(fixed)] = high[list(fixed)] = list(fixed.values())
        self.highs.changeColsBounds(n, np.arange(n), low, high)
        bound, y = 0.0, None
        while self._run(deadline):
            solution, value = self.highs.getSolution(), self.highs.getObjectiveValue()
            y, x = np.split(np.array(solution.col_value), [n])
            duals = np.array(solution.row_dual)
            new, worst = self._price(duals)
            bound = max(bound, value - worst.sum())
            if bound >= cutoff:
                return bound, None, True
            sets, owners = self._violated(x, y)
            if not len(owners) and not len(new):
                return bound, y, True
            if len(new) and (value >= cutoff or not len(owners) or not self.graph.links.surface):
                self.graph = self.graph.with_pairs(new)
                self._add_links(np.vstack([new, new[:, ::-1]]))
            if len(owners):
                self.add_cuts(sets, owners)
        return bound, y, False

    def _run(self, deadline: float) -> bool:
        for _ in range(2):  # a second, cold start if the warm one met numerical trouble
            if (left_s := deadline - time.monotonic()) <= 0:
                break
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + left_s)
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self.highs.clearSolver()
        return False

    def _price(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.flatnonzero(duals[self.count :] > 0)
        sets = (diags_array(duals[self.count + rows]) @ self.sets[rows])[:, :-1]
        reach = duals[: self.count] + self.inward[rows] @ sets
        return self.omitted.overloaded(self.graph.pairs, reach, self.flat, sets, most=3)

    def _violated(self, x: np.ndarray, y: np.ndarray) -> tuple[csr_array, np.ndarray]:
        n = self.count
        used = np.flatnonzero(x > _WHOLE / 10)
        # Arc 2k runs from head to tail, against the power; arc 2k + 1 undoes it.
        origin = np.column_stack([self.heads[used], self.tails[used]]).ravel()
        room = np.column_stack([x[used], np.zeros(len(used))]).ravel()
        arcs = np.argsort(origin, kind="stable")
        members, ends = np.empty(200 * n, np.int64), np.zeros(2 * n + 1, np.int64)
        owners = np.empty(2 * n, np.int64)
        count = _separate(
            np.searchsorted(origin[arcs], np.arange(n + 2)), arcs, origin, room, y,
            np.argsort(-y, kind="stable"), np.zeros(n + 1, np.int64), members, ends, owners,
        )  # fmt: skip
        size = ends[count]
        sets = csr_array((np.ones(size), members[:size], ends[: count + 1]), shape=(count, n))
        return sets, owners[:count]


def _crossings(
    sets: csr_array, tails: np.ndarray, heads: np.ndarray
) -> tuple[csr_array, csr_array]:
    """For each set, the arcs that end in it, and those that also start in it."""
    by_node = sets.tocsc()
    into = by_node[:, heads].tocsr()
    return into, into.multiply(by_node[:, tails].tocsr())


def _packed(matrix: csr_array) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    matrix.eliminate_zeros()
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


@cached
def _separate(
    start: np.ndarray, arcs: np.ndarray, origin: np.ndarray, room: np.ndarray, y: np.ndarray,
    order: np.ndarray, mark: np.ndarray, members: np.ndarray, ends: np.ndarray, owners: np.ndarray,
) -> int:  # fmt: skip
    """Find sets that receive less than a member's y, by a maximum flow back from each member."""
    n = len(y)
    via, left = mark.copy(), room.copy()
    served = mark.copy()  # the grid can send these at least the y of any later settlement
    served[n] = 1
    count = stamp = 0
    for t in order:
        if y[t] <= _WHOLE or ends[count] + n >= len(members):
            break
        for a in range(len(room)):
            left[a] = room[a]
        need, first = y[t], ends[count]
        while need > _WHOLE:
            stamp += 1
            members[first], mark[t], done, found, reached = t, stamp, 0, 1, -1
            while done < found and reached < 0:
                j = members[first + done]
                done += 1
                for k in range(start[j], start[j + 1]):
                    i = origin[arcs[k] ^ 1]
                    if left[arcs[k]] > 1e-10 and mark[i] != stamp:
                        mark[i], via[i], members[first + found] = stamp, arcs[k], i
                        found += 1
                        reached = i if served[i] else reached
            if reached < 0:
                if need > 10 * _WHOLE:
                    owners[count], ends[count + 1] = t, first + found
                    count += 1
                break
            step, i = need, reached
            while i != t:
                step, i = min(step, left[via[i]]), origin[via[i]]
            need, i = need - step, reached
            while i != t:
                left[via[i]] -= step
                left[via[i] ^ 1] += step
                i = origin[via[i]]
        # Counting a cut's owner as served makes the next cuts differ from this one.
        served[t] = 1
    return count

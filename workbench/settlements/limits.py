"""Limits on what the grid can supply, and the best part of a network that keeps within them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack

from workbench.errors import InputError
from workbench.settlements.trees import Tree

GRID_CAP = "planning.grid_cap_kw"
_SLACK_KW = 1e-6
_MOST_NODES = 2000  # of the solver's search; a count, so that the result is the same everywhere


@dataclass(frozen=True, eq=False)
class Limits:
    """The spare capacity of feeders and substations, or a cap on the whole grid.

    `passes` has a row a settlement and a column a limit. It marks the limits that a branch loads
    if it leaves the grid by that settlement's own link.
    """

    names: tuple[str, ...]
    spare_kw: np.ndarray
    passes: csr_array

    @classmethod
    def none(cls, count: int) -> "Limits":
        return cls((), np.zeros(0), csr_array((count, 0)))

    def with_cap(self, cap_kw: float | None) -> "Limits":
        """The same limits, and last a cap that every branch loads."""
        if cap_kw is None:
            return self
        passes = hstack([self.passes, csr_array(np.ones((self.passes.shape[0], 1)))], "csr")
        return Limits((*self.names, GRID_CAP), np.append(self.spare_kw, cap_kw), passes)

    def take(self, rows: np.ndarray) -> "Limits":
        return Limits(self.names, self.spare_kw, self.passes[rows])

    def load_kw(self, tree: Tree, peak_kw: np.ndarray) -> np.ndarray:
        """The sum of the settlements' peaks that a network puts on each limit."""
        return peak_kw[tree.on] @ self.passes[tree.tapped_at[tree.on]]

    def exceeded(self, tree: Tree, peak_kw: np.ndarray) -> np.ndarray:
        """A mask of the limits that a network overloads."""
        return self.load_kw(tree, peak_kw) > self.spare_kw + _SLACK_KW

    def trim(self, tree: Tree, peak_kw: np.ndarray, gain_km: np.ndarray, held: np.ndarray) -> Tree:
        """The part of a network that gains most within the limits: a knapsack on a tree.

        Parameters
        ----------
        tree
            The network. A settlement can stay on it only if the one that feeds it does.
        peak_kw, gain_km
            Each settlement's load, and its saving on the grid in km of line.
        held
            A mask of the settlements that must stay.

        Returns
        -------
        Tree
            The same links, less the branches that were dropped.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        if not self.exceeded(tree, peak_kw).any():
            return tree
        rows, place = np.flatnonzero(tree.on), np.cumsum(tree.on) - 1
        above, below = place[tree.pairs].T
        link = np.tile(np.arange(len(above)), 2)
        sign, shape = np.repeat([1.0, -1.0], len(above)), (len(above), len(rows))
        fed = coo_array((sign, (link, np.append(below, above))), shape=shape)
        loads = self.passes[tree.tapped_at[rows]].T * peak_kw[rows]
        found = milp(
            tree.km[rows] - gain_km[rows],
            integrality=np.ones(len(rows)),
            bounds=Bounds(held[rows].astype(float), 1),
            constraints=[LinearConstraint(fed, ub=0), LinearConstraint(loads, ub=self.spare_kw)],
            options={"mip_rel_gap": 1e-4, "node_limit": _MOST_NODES},
        )
        kept = held.copy()
        if found.x is not None:
            kept[rows] = found.x > 0.5
        trimmed = tree.keeping(kept)
        if (over := self.exceeded(trimmed, peak_kw)).any():
            k = over.argmax()
            raise InputError(
                "planning.rules: the settlements that are held to the grid, with those on the way "
                f"to them, draw {self.load_kw(trimmed, peak_kw)[k]:,.0f} kW, but {self.names[k]} "
                f"allows {self.spare_kw[k]:,.0f} kW. Raise that limit, or allow another mode."
            )
        return trimmed

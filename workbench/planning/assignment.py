"""What a method decides: how each consumer is supplied, and with whom."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest

MODES = ("grid", "minigrid", "standalone")
GRID, MINIGRID, STANDALONE = range(3)


class Infeasible(InputError):
    """The study rules this plan out."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each consumer's mode and group, in the order of `district.consumers`.

    `mode` holds places in `MODES`, and may be given as names. `group` names each consumer's
    mini-grid. On the grid it is optional: no LV line joins two groups, and the consumers with
    none (-1) are zoned together. Groups are renumbered from 0 in order of appearance.
    """

    mode: np.ndarray = field(repr=False)
    group: np.ndarray = field(repr=False)

    def __init__(self, mode: Any, group: Any = None) -> None:
        codes = _codes(np.asarray(mode))
        given = np.full(len(codes), -1) if group is None else np.asarray(group)
        if given.shape != codes.shape:
            raise InputError(f"{len(codes):,} modes and {len(given):,} groups: give one of each.")
        named = given >= 0 if given.dtype.kind in "iuf" else np.ones(len(given), bool)
        if not named[codes == MINIGRID].all():
            raise InputError("A mini-grid consumer has no group. Give each the name of its system.")
        groups = np.full(len(codes), -1)
        for code in (GRID, MINIGRID):
            rows = np.flatnonzero((codes == code) & named)
            groups[rows] = renumber(given[rows])
        object.__setattr__(self, "mode", codes)
        object.__setattr__(self, "group", groups)

    def __len__(self) -> int:
        return len(self.mode)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Assignment) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        counts = np.bincount(self.mode, minlength=len(MODES))
        return f"Assignment({', '.join(f'{m}: {c:,}' for m, c in zip(MODES, counts, strict=True))})"

    @property
    def key(self) -> bytes:
        return self.mode.tobytes() + self.group.tobytes()

    @property
    def mode_names(self) -> np.ndarray:
        return np.array(MODES, object)[self.mode]

    def rows(self, mode: int) -> np.ndarray:
        return np.flatnonzero(self.mode == mode)

    def moved(self, rows: np.ndarray, mode: int, group: Any = -1) -> "Assignment":
        """With `rows` given another mode, and put into one of the present groups or none."""
        modes, groups = self.mode.copy(), self.group.copy()
        modes[rows], groups[rows] = mode, group
        return Assignment(modes, groups)

    def mixed(self, other: "Assignment", rows: np.ndarray) -> "Assignment":
        """With `rows` as in `other`, whose groups stay apart from the present ones."""
        modes, groups = self.mode.copy(), self.group.copy()
        modes[rows] = other.mode[rows]
        groups[rows] = np.where(other.group[rows] < 0, -1, other.group[rows] + len(self))
        return Assignment(modes, groups)


def renumber(labels: np.ndarray) -> np.ndarray:
    """Labels from 0, in order of first appearance."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _codes(mode: np.ndarray) -> np.ndarray:
    if mode.dtype.kind in "iu" and ((mode >= 0) & (mode < len(MODES))).all():
        return mode.astype(np.int8)
    names, inverse = np.unique(mode.astype(str), return_inverse=True)
    for name in names:
        if name not in MODES:
            raise InputError(f"'{name}' is not a mode. {suggest(name, MODES)}")
    return np.array([MODES.index(name) for name in names], np.int8)[inverse]

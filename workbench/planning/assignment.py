"""What a method decides: how each consumer is supplied, and with whom."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from workbench.delaunay import neighbour_pairs
from workbench.errors import InputError, suggest
from workbench.planning.district import District

MODES = ("grid", "minigrid", "standalone")
GRID, MINIGRID, STANDALONE = range(3)
_BY_ID = "Use Assignment.from_frame(district, table), which matches the rows by id."


class Infeasible(InputError):
    """The study rules this plan out."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each consumer's mode and group, in the order of `district.consumers`.

    That is not the order of the input file or of `plan.consumers()`. To start from a table, use
    `Assignment.from_frame`, which matches its rows to the consumers by id.

    Parameters
    ----------
    mode : sequence
        "grid", "minigrid" or "standalone" for each consumer, or the place of that name in `MODES`.
        A pandas Series whose index is named `id` is matched by id when it is evaluated.
    group : sequence, optional
        The name or number of each consumer's mini-grid. A blank or a negative number means none.
        On the grid it is optional: no LV line joins two groups, and the consumers with none are
        zoned together. Groups are renumbered from 0 in order of appearance.
    """

    mode: np.ndarray = field(repr=False)
    group: np.ndarray = field(repr=False)
    index: pd.Index | None = field(repr=False)  # of the Series that it was made from, if any

    def __init__(self, mode: Any, group: Any = None) -> None:
        if isinstance(mode, pd.DataFrame):
            raise InputError(f"An Assignment takes a list of modes, not a table. {_BY_ID}")
        indexes = [given.index for given in (mode, group) if isinstance(given, pd.Series)]
        codes = _codes(np.asarray(mode))
        given = np.full(len(codes), -1) if group is None else _numbers(group)
        if given.shape != codes.shape:
            raise InputError(f"{len(codes):,} modes and {len(given):,} groups: give one of each.")
        if indexes and not indexes[0].equals(indexes[-1]):
            raise InputError(f"The modes and the groups have different indexes. {_BY_ID}")
        named = given >= 0
        if not named[codes == MINIGRID].all():
            raise InputError("A mini-grid consumer has no group. Give each the name of its system.")
        groups = np.full(len(codes), -1)
        for code in (GRID, MINIGRID):
            rows = np.flatnonzero((codes == code) & named)
            groups[rows] = renumber(given[rows])
        object.__setattr__(self, "mode", codes)
        object.__setattr__(self, "group", groups)
        object.__setattr__(self, "index", indexes[0] if indexes else None)

    @classmethod
    def from_frame(cls, district: District, frame: pd.DataFrame) -> "Assignment":
        """The assignment that a table describes, whatever the order of its rows.

        Parameters
        ----------
        district : District
            Every consumer of it needs one row. Rows of those already connected are passed over.
        frame : pandas.DataFrame
            Has `id` (as a column or as the index), `mode` and, if there are mini-grids,
            `system_id`, as `plan.consumers()` does. `system_id` is read for mini-grids only,
            since the designer decides which grid consumers share a tap.
        """
        if "id" not in frame.columns and "id" in frame.index.names:
            frame = frame.reset_index()
        for column in ("id", "mode"):
            if column not in frame.columns:
                raise InputError(
                    f"The table has no column '{column}'. It needs id, mode and, for mini-grids, "
                    "system_id, as plan.consumers() gives them."
                )
        frame = frame.iloc[_rows_by_id(district, frame["id"])]
        mode = _codes(frame["mode"].to_numpy())
        group = _numbers(frame["system_id"]) if "system_id" in frame.columns else -1
        return cls(mode, np.where(mode == MINIGRID, group, -1))

    def aligned(self, district: District) -> "Assignment":
        """In the order of `district.consumers`. A Series in another order is matched or refused."""
        index = self.index
        if index is not None and index.name == "id":
            rows = _rows_by_id(district, index)
            return Assignment(self.mode[rows], self.group[rows])
        if len(self) != len(district):
            raise InputError(
                f"The assignment has {len(self):,} rows and the district {len(district):,} "
                "records. Give one row for each of district.consumers."
            )
        if index is None:
            return self
        in_order = any(
            np.array_equal(index, k) for k in (district.input_row, district.consumers.id)
        )
        if not in_order and (not index.is_monotonic_increasing or self._in_file_order(district)):
            raise InputError(f"The Series is not in the order of district.consumers. {_BY_ID}")
        return Assignment(self.mode, self.group)

    def _in_file_order(self, district: District) -> bool:
        """Whether neighbours agree far better when the rows are read in the input's order.

        A plain index cannot say which order its rows are in, but real plans come in patches.
        """
        pairs, supply = neighbour_pairs(district.consumers.xy), self.mode + 3 * self.group
        file_row = np.argsort(np.argsort(district.input_row))
        as_given, as_file = (np.not_equal(*s[pairs].T).sum() for s in (supply, supply[file_row]))
        return bool(as_file < 0.8 * as_given)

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


def _numbers(group: Any) -> np.ndarray:
    """A number for each group's name, which is negative or NaN where there is none."""
    if np.asarray(group).dtype.kind in "iuf":
        return np.asarray(group)
    names = pd.Series(np.asarray(group, object)).astype("string").str.strip()
    none = names.isna() | (names == "") | (pd.to_numeric(names, errors="coerce") < 0).fillna(False)
    return pd.factorize(names.mask(none))[0]


def _rows_by_id(district: District, ids: Any) -> np.ndarray:
    """For each of the district's consumers, its place among `ids`."""

    def keys(values: Any) -> pd.Index:
        # A table that has been through a file may hold the id 7 as "7" or 7.0.
        return pd.Index(pd.Series(np.asarray(values)).convert_dtypes().astype(str))

    given, wanted = keys(ids), keys(district.consumers.id)
    known = wanted if district.connected is None else wanted.append(keys(district.connected.id))
    for wrong, fault in (
        (given[given.duplicated()], "given more than once"),
        (given[~given.isin(known)], "not among the district's consumers"),
        (wanted[~wanted.isin(given)], "missing"),
    ):
        if len(wrong):
            raise InputError(
                f"Ids in the table are {fault}: {len(wrong):,} of them, such as '{wrong[0]}'. "
                "Give one row for each id in plan.consumers()."
            )
    return given.get_indexer(wanted)


def _codes(mode: np.ndarray) -> np.ndarray:
    if mode.dtype.kind in "iu" and ((mode >= 0) & (mode < len(MODES))).all():
        return mode.astype(np.int8)
    names, inverse = np.unique(mode.astype(str), return_inverse=True)
    for name in names:
        if name not in MODES:
            raise InputError(f"'{name}' is not a mode. {suggest(name, MODES)}")
    return np.array([MODES.index(name) for name in names], np.int8)[inverse]

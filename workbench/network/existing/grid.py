"""The existing grid as rooted radial feeders, and where on it a point lies."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

SAME_PLACE_M = 1.0
LEFT_OUT, REPAIRED, ASSUMED, NOT_CHECKED = "Left out", "Repaired", "Assumed", "Not checked"


class Note(NamedTuple):
    """Something that the reader of a plan should know about its grid data."""

    kind: str
    place: str
    note: str
    x: float = np.nan
    y: float = np.nan


def note_table(notes: tuple[Note, ...]) -> pd.DataFrame:
    order = (LEFT_OUT, REPAIRED, ASSUMED, NOT_CHECKED)
    return pd.DataFrame(sorted(notes, key=lambda n: order.index(n.kind)), columns=Note._fields)


@dataclass(frozen=True, eq=False)
class Sections:
    """A forest with parents before children. Each node ends a section that starts at its parent.

    A section runs along `pieces[piece]` from `start_m` to `end_m`. A root has no section: its
    `piece` is its substation, or a line where its source is not known.
    """

    pieces: ndarray
    xy: ndarray
    parent: ndarray
    piece: ndarray
    start_m: ndarray
    end_m: ndarray

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def length_km(self) -> ndarray:
        return np.abs(self.end_m - self.start_m) / 1000

    def locate(self, xy: ndarray) -> tuple[ndarray, ndarray]:
        """The nearest section to each point, and the share of that section that lies before it."""
        roots, (lines, keys, tree) = np.flatnonzero(self.parent < 0), self._index
        root_m, root = KDTree(self.xy[roots]).query(xy)
        node, share = roots[root], np.ones(len(xy))
        if len(lines) and len(xy):
            points = shapely.points(xy)
            piece = np.unique(self.piece[lines])[tree.nearest(points)]
            along_m = shapely.line_locate_point(self.pieces[piece], points)
            first = np.searchsorted(keys.real, piece)
            near = lines[np.maximum(np.searchsorted(keys, piece + 1j * along_m) - 1, first)]
            on_line = shapely.distance(self.pieces[piece], points) + SAME_PLACE_M < root_m
            before = (along_m - self.start_m[near]) / (self.end_m - self.start_m)[near]
            node, share = np.where(on_line, near, node), np.where(on_line, before.clip(0, 1), 1.0)
        return node, share

    @cached_property
    def _index(self) -> tuple[ndarray, ndarray, shapely.STRtree]:
        """The sections in order of piece and place on it, those keys, and a tree of the pieces."""
        lines = np.flatnonzero(self.parent >= 0)
        keys = self.piece[lines] + 1j * np.minimum(self.start_m, self.end_m)[lines]
        order = np.argsort(keys)
        return lines[order], keys[order], shapely.STRtree(self.pieces[np.unique(self.piece[lines])])


@dataclass(frozen=True, eq=False, repr=False)
class ExistingGrid:
    """The existing MV grid, repaired into radial networks.

    Attributes
    ----------
    sections : Sections
    nodes : pandas.DataFrame
        A row for each of `sections`: its `feeder`, `voltage_kv`, `conductor`, `r_ohm_per_km`,
        `x_ohm_per_km`, `current_a`, present `load_kw`, `availability`, `usd_per_kwh`, `tap_usd`
        and the `year` from which it is live. What is not known is NaN. `checked` is true where
        both source and conductors are known, so that a load flow can be relied on.
    feeders : pandas.DataFrame
        A row a feeder or substation: `name`, `is_substation`, `spare_kw` and `unchecked`, which
        is the reason why it has no load flow, or else empty.
    passes : scipy.sparse.csr_array
        For each node (rows), the feeders and the substation (columns) that its load comes through.
    transformers : pandas.DataFrame
        Distribution transformers: `x`, `y`, `capacity_kva` and `spare_kva`.
    notes : tuple of Note
    """

    sections: Sections
    nodes: pd.DataFrame
    feeders: pd.DataFrame
    passes: csr_array
    transformers: pd.DataFrame
    notes: tuple[Note, ...] = field(default=())

    def __repr__(self) -> str:
        km = self.sections.length_km.sum()
        return f"ExistingGrid({len(self.feeders):,} feeders and substations, {km:,.0f} km)"

    @cached_property
    def arrays(self) -> dict[str, ndarray]:
        return {name: column.to_numpy() for name, column in self.nodes.items()}

    @cached_property
    def is_plain(self) -> bool:
        """Whether nothing is known of it but its shapes, so that it cannot change any cost."""
        stated = self.nodes[["voltage_kv", "availability", "usd_per_kwh", "tap_usd"]].notna()
        return not (stated.any(axis=None) or self.has_limits)

    @cached_property
    def has_terms(self) -> bool:
        """Whether any feeder states its own availability or price of energy."""
        return bool(self.nodes[["availability", "usd_per_kwh"]].notna().any(axis=None))

    @cached_property
    def has_limits(self) -> bool:
        return bool(self.nodes["checked"].any() or self.feeders["spare_kw"].notna().any())

    @property
    def transformer_xy(self) -> ndarray:
        return self.transformers[["x", "y"]].to_numpy(float)

    def note_table(self) -> pd.DataFrame:
        """What was left out, repaired, assumed and not checked, with each one's coordinates."""
        return note_table(self.notes)

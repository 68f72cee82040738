"""Mini-grid networks that have been designed once, kept so that a search need not redo them."""

from dataclasses import replace
from typing import Any

import numpy as np

from workbench.network import Designer, Networks
from workbench.network.forest import ENTRIES, NODES, SYSTEMS

_MOST_NODES = 1_000_000


def fingerprints(rows: np.ndarray, label: np.ndarray, labels: int) -> np.ndarray:
    """For each label, a 64-bit number that depends only on which rows bear it."""
    marks = (rows.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (
        (30, 0xBF58476D1CE4E5B9),
        (27, 0x94D049BB133111EB),
        (31, 1),
    ):  # SplitMix64
        marks = (marks ^ (marks >> np.uint64(shift))) * np.uint64(factor)
    total = np.zeros(labels, np.uint64)
    np.add.at(total, label, marks)
    return total


class DesignStore:
    """`Designer.minigrids` with a memory. A design depends on nothing outside its own system."""

    def __init__(self, designer: Designer) -> None:
        self.designer = designer
        self._empty = designer.minigrids([], [], 0.0)
        self._kept: dict[bytes, tuple[np.ndarray, ...]] = {}
        self._nodes = 0

    def minigrids(
        self, rows: np.ndarray, system: np.ndarray, loss_usd: np.ndarray, generator_xy: np.ndarray
    ) -> Networks:
        if not len(rows):
            return self._empty
        if self._nodes > _MOST_NODES:
            self._kept, self._nodes = {}, 0
        kept, order = self._kept, np.lexsort((rows, system))
        marks = fingerprints(rows, system, len(loss_usd)).view(float)
        keys = [given.tobytes() for given in np.column_stack([marks, loss_usd, generator_xy])]
        new = np.array([i for i, key in enumerate(keys) if key not in kept], int)
        if len(new):
            entries = order[np.isin(system[order], new)]
            label = np.searchsorted(new, system[entries])
            designed = self.designer.minigrids(
                rows[entries], label, loss_usd[new], generator_xy[new]
            )
            kept.update(zip([keys[i] for i in new], _split(designed, label), strict=True))
            self._nodes += len(designed)
        return self._joined([kept[key] for key in keys], rows, system, order)

    def _joined(
        self, parts: list[tuple[np.ndarray, ...]], rows: np.ndarray, system: np.ndarray, order: Any
    ) -> Networks:
        nodes, entries, systems = (np.concatenate(tables) for tables in zip(*parts, strict=True))
        entries[order] = entries.copy()
        columns: dict[str, Any] = {
            name: table[:, k].astype(getattr(self._empty, name).dtype)
            for names, table in ((NODES, nodes), (ENTRIES, entries), (SYSTEMS, systems))
            for k, name in enumerate(names)
        }
        sizes = np.array([len(part[0]) for part in parts])
        first, columns["system"] = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(parts)), sizes)
        for name, owner in (("parent", columns["system"]), ("consumer_node", system)):
            columns[name] = np.where(columns[name] < 0, -1, columns[name] + first[owner])
        return replace(self._empty, xy=nodes[:, -2:].copy(), rows=rows, **columns)


def _split(networks: Networks, label: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Tables of each system's nodes, consumers and totals, with its nodes numbered from 0."""
    order = np.argsort(networks.system, kind="stable")
    ends = np.cumsum(np.bincount(networks.system, minlength=networks.n_systems))
    own = np.full(len(networks) + 1, -1)
    own[order] = np.arange(len(order)) - np.append(0, ends)[networks.system[order]]
    local = replace(
        networks, parent=own[networks.parent], consumer_node=own[networks.consumer_node]
    )

    def table(names: list[str]) -> np.ndarray:
        return np.column_stack([getattr(local, name) for name in names]).astype(float)

    return list(
        zip(
            np.split(table([*NODES, "xy"])[order], ends[:-1]),
            np.split(table(ENTRIES), np.cumsum(np.bincount(label))[:-1]),
            table(SYSTEMS)[:, None],
            strict=True,
        )
    )

"""Put separately designed networks together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.network import Networks
from workbench.network.forest import ENTRIES, NODES, SYSTEMS


def joined(parts: Sequence[Networks], rows: Sequence[np.ndarray]) -> Networks:
    """One forest, with its consumers in rising order. `rows` places each part's in the whole."""
    columns: dict[str, list] = {name: [] for name in ("xy", "rows", *NODES, *ENTRIES, *SYSTEMS)}
    nodes = systems = 0
    for part, own in zip(parts, rows, strict=True):
        place, record = np.append(nodes + np.arange(len(part)), -1), np.append(own, -1)
        moved = replace(
            part,
            parent=place[part.parent],
            consumer_node=place[part.consumer_node],
            system=part.system + systems,
            row=record[part.row],
            rows=record[part.rows],
        )
        for name, column in columns.items():
            column.append(getattr(moved, name))
        nodes, systems = nodes + len(part), systems + part.n_systems
    whole: dict[str, Any] = {name: np.concatenate(column) for name, column in columns.items()}
    order = np.argsort(whole["rows"])
    return replace(parts[0], **whole | {name: whole[name][order] for name in ("rows", *ENTRIES)})

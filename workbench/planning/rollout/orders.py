"""Three orders in which to build lots. In each, a lot comes after the one that feeds it."""

import heapq

import numpy as np
import pandas as pd

from workbench.settings import Section

# Each weight's column in the table of lots, and whether more of it is better.
_ATTRIBUTES = {
    "near_grid": ("grid_km", False),
    "households": ("households", True),
    "density": ("density_per_km2", True),
    "social": ("social_facilities", True),
    "near_road": ("road_km", False),
    "can_pay": ("can_pay_share", True),
    "markets": ("markets", True),
    "priority": ("priority", True),
    "cheap": ("usd_per_connection", False),
    "unserved": ("unserved_share", True),
}


def score(lots: pd.DataFrame, weights: Section) -> np.ndarray:
    """The weighted mean of a lot's ranks, each from 0 to 1. Ranks need no common unit.

    An attribute that is unknown, or alike in every lot, gives each of them 0.5.
    """
    total, weight_sum = np.zeros(len(lots)), 0.0
    for name, weight in weights:
        column, more_is_better = _ATTRIBUTES[name]
        ranks = lots[column].round(9).fillna(0).rank(ascending=more_is_better).to_numpy()
        total += weight * (ranks - 0.5) / len(lots)
        weight_sum += weight
    return total / (weight_sum or 1)


def by_score(scores: np.ndarray, feeder: np.ndarray) -> np.ndarray:
    """The highest score first, after whichever of its feeders are not yet built."""
    order: dict[int, None] = {}
    for lot in np.argsort(-scores.round(9), kind="stable").tolist():
        path = []
        while lot >= 0 and lot not in order:
            path.append(lot)
            lot = int(feeder[lot])
        order |= dict.fromkeys(reversed(path))
    return np.array(list(order), int)


def per_dollar(connections: np.ndarray, usd: np.ndarray, feeder: np.ndarray) -> np.ndarray:
    """The order that least delays the average connection, when money is spent at an even rate.

    Horn's rule for jobs in a tree: the run of lots with the most connections per dollar goes
    straight after the run that holds its feeder. So a dear trunk is built early only if what lies
    beyond makes up for it.
    """
    root = len(feeder)
    gain, cost = [*connections.tolist(), 0.0], [*usd.tolist(), 0.0]
    run_of, last = list(range(root + 1)), list(range(root + 1))
    following = [-1] * (root + 1)
    waiting = [(cost[lot] / gain[lot], lot, gain[lot]) for lot in range(root)]
    heapq.heapify(waiting)
    while waiting:
        _, run, gain_then = heapq.heappop(waiting)
        if run_of[run] != run or gain_then != gain[run]:
            continue
        before = root if feeder[run] < 0 else int(feeder[run])
        while run_of[before] != before:
            run_of[before] = run_of[run_of[before]]
            before = run_of[before]
        following[last[before]], last[before], run_of[run] = run, last[run], before
        gain[before] += gain[run]
        cost[before] += cost[run]
        if before != root:
            heapq.heappush(waiting, (cost[before] / gain[before], before, gain[before]))
    order = [root]
    while following[order[-1]] >= 0:
        order.append(following[order[-1]])
    return np.array(order[1:], int)

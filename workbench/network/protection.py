"""LV protection: the current of a fault at each node, and the fuses that will clear it.

A fault from phase to neutral must draw `network.fault_fuse_ratio` times the rating of the nearest
fuse upstream, and each fuse must carry its line's design load. Every feeder has a fuse where it
leaves its source. The fewest sectional fuses are added that protect the rest, and where no fuse
would do, the conductor is made heavier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from workbench import graphs
from workbench.jit import inner, kernel
from workbench.network.catalogue import CONDUCTOR_COLUMNS, Catalogue
from workbench.network.sizing import CIRCUITS, CONDUCTOR, PRICE, STRONGER, THREE_PHASE, record

# The usual ratings of general-purpose fuses. Those beyond any that is made stand for one fuse in
# each of several parallel circuits.
_DECADE = np.array([100, 125, 160, 200, 250, 315, 400, 500, 630, 800])
FUSES_A = np.concatenate(
    [[2.0, 4, 6, 10, 16, 20, 25, 32, 40, 50, 63, 80], *(_DECADE * 10**k for k in range(6))]
)
SOURCE_X_OVER_R = 2.0  # of a small distribution transformer: our assumption

# What protection needs of a conductor option. A loop runs out on a phase and back on the neutral.
LOOP = record("r_ohm_per_m x_ohm_per_m volts amps_per_kw rating_a", whole="")
# A node and its LV line. `parent` is -1 at a source, whose `r_ohm` and `x_ohm` are given.
CIRCUIT = record(
    "length_m effective_m flow_kw "
    "r_ohm x_ohm fault_a "  # the loop from the source to the node, and the current of a fault there
    "load_a fuse_a "  # the most that a phase carries, and the fuse at the line's start, or 0
    "weakest_a",  # the least fault current from here on, up to the next fuses
    whole="parent choice "
    "least guard",  # places in FUSES_A: the least fuse that carries it, and the one that guards it
)


class Protection(NamedTuple):
    """One value a node."""

    choice: ndarray  # the row of the options, which may be heavier than was given
    fault_a: ndarray
    fuse_a: ndarray  # 0 where the line starts with no fuse
    sound: ndarray  # False where no conductor and fuse would do


def protect(
    options: ndarray,
    loops: ndarray,
    parent: ndarray,
    choice: ndarray,
    length_m: ndarray,
    effective_m: ndarray,
    flow_kw: ndarray,
    source_ohm: ndarray,
    ratio: float,
) -> Protection:
    """Find fault currents and place fuses on a forest of LV lines.

    A fault draws U / |Z_source + 2·Σ z·l|, where U is the voltage from phase to neutral and the
    neutral is as thick as a phase.

    Parameters
    ----------
    options, loops : ndarray
        The LV options from `sizing.option_table`, and a `LOOP` for each.
    parent : ndarray
        Each node's parent, which comes before it, or -1 where the node has no LV line.
    choice : ndarray
        Each line's row of `options`.
    length_m, effective_m, flow_kw : ndarray
        Each line's true and effective length in m, and its design load in kW.
    source_ohm : ndarray
        At each source, the impedance of one phase in Ω.
    ratio : float
        The least fault current over the rating of the fuse that must clear it.

    Returns
    -------
    Protection
    """
    lines = np.zeros(len(parent), CIRCUIT)
    lines["parent"], lines["choice"], lines["flow_kw"] = parent, choice, flow_kw
    lines["length_m"], lines["effective_m"] = length_m, effective_m
    lines["r_ohm"] = source_ohm / math.hypot(1, SOURCE_X_OVER_R)
    lines["x_ohm"] = lines["r_ohm"] * SOURCE_X_OVER_R
    while _strengthen(options, loops, lines, ratio):
        pass
    sound = (lines["fault_a"] >= ratio * FUSES_A[lines["least"]]) | (parent < 0)
    sound = graphs.upstream(parent, ~sound) == 0
    ratings = int(lines["least"].max(initial=0)) + 1
    _place_fuses(lines, ratio, np.zeros((len(lines), ratings), np.int32))
    _rate_fuses(loops, lines, ratio)
    return Protection(
        lines["choice"].copy(), lines["fault_a"].copy(), lines["fuse_a"].copy(), sound
    )


@inner
def _fault(loops: ndarray, lines: ndarray, i: int) -> None:
    line = lines[i]
    loop, above = loops[line.choice], lines[line.parent]
    line.r_ohm = above.r_ohm + loop.r_ohm_per_m * line.length_m
    line.x_ohm = above.x_ohm + loop.x_ohm_per_m * line.length_m
    line.fault_a = loop.volts / math.sqrt(line.r_ohm**2 + line.x_ohm**2)


@kernel
def _strengthen(options: ndarray, loops: ndarray, lines: ndarray, ratio: float) -> bool:
    """Find each line's fault current and least fuse. True if a conductor had to be made heavier.

    Where even the least fuse would not clear a fault, the line on the way there that buys most
    ohms per dollar takes its next option. A feeder gets one such step a call.
    """
    for i in range(len(lines)):
        lines[i].load_a = lines[i].flow_kw * loops[lines[i].choice].amps_per_kw
        lines[i].guard = 0
    for i in range(len(lines) - 1, -1, -1):
        line = lines[i]
        if line.parent >= 0:
            # The whole current of a single-phase branch runs in one phase of the line above it.
            lines[line.parent].load_a = max(lines[line.parent].load_a, line.load_a)
            line.least = 0
            while line.least < len(FUSES_A) - 1 and FUSES_A[line.least] < line.load_a:
                line.least += 1
    changed = False
    for i in range(len(lines)):
        if lines[i].parent < 0:
            continue
        _fault(loops, lines, i)
        if lines[i].fault_a >= ratio * FUSES_A[lines[i].least]:
            continue
        best, chosen, at, head = 0.0, -1, i, i
        while lines[at].parent >= 0:
            line = lines[at]
            other = int(options[line.choice, STRONGER])
            if other >= 0:
                ohms = loops[line.choice].r_ohm_per_m - loops[other].r_ohm_per_m
                if at == i:  # a third of the current, in three phases, takes a smaller fuse
                    less = 1 - loops[other].amps_per_kw / loops[line.choice].amps_per_kw
                    ohms += less * line.r_ohm / line.length_m
                usd = max(options[other, PRICE] - options[line.choice, PRICE], 1e-12)
                if ohms * line.length_m / (usd * line.effective_m) > best:
                    best, chosen = ohms * line.length_m / (usd * line.effective_m), at
            head, at = at, line.parent
        if chosen >= 0 and not lines[head].guard:
            lines[chosen].choice = int(options[lines[chosen].choice, STRONGER])
            lines[head].guard = changed = True
            three = options[lines[chosen].choice, THREE_PHASE] == lines[chosen].choice
            while three and lines[chosen].parent >= 0:  # three phases cannot be fed from one
                lines[chosen].choice = int(options[lines[chosen].choice, THREE_PHASE])
                chosen = lines[chosen].parent
    return changed


@kernel
def _place_fuses(lines: ndarray, ratio: float, below: ndarray) -> None:
    """Place the fewest fuses, by dynamic programming over the tree.

    `below[i, k]` is how many fuses the lines beyond node i need if the kth rating guards it.
    """
    for i in range(len(lines) - 1, -1, -1):
        line = lines[i]
        if line.parent >= 0:
            fused = below[i, line.least] + 1
            for k in range(below.shape[1]):
                clears = line.fault_a >= ratio * FUSES_A[k]
                below[line.parent, k] += min(below[i, k], fused) if clears else fused
    for i in range(len(lines)):
        line = lines[i]
        if line.parent >= 0:
            above = lines[line.parent]
            line.guard = k = above.guard
            clears = above.parent >= 0 and line.fault_a >= ratio * FUSES_A[k]
            # On a tie the fuse goes upstream, where it cuts off a whole branch.
            if not clears or below[i, line.least] + 1 <= below[i, k]:
                line.guard, line.fuse_a = line.least, FUSES_A[line.least]


@kernel
def _rate_fuses(loops: ndarray, lines: ndarray, ratio: float) -> None:
    """Raise each fuse as far as its faults and its conductor allow, so that no load blows it.

    It stays below the fuse upstream, so that the nearer one blows first.
    """
    for i in range(len(lines)):
        lines[i].weakest_a = lines[i].fault_a
    for i in range(len(lines) - 1, -1, -1):
        line = lines[i]
        if line.parent >= 0 and not line.fuse_a:
            lines[line.parent].weakest_a = min(lines[line.parent].weakest_a, line.weakest_a)
    for i in range(len(lines)):
        line = lines[i]
        line.guard = len(FUSES_A) if line.parent < 0 else lines[line.parent].guard
        if line.fuse_a:
            most_a, k = min(line.weakest_a / ratio, loops[line.choice].rating_a), line.least
            while k + 1 < line.guard and FUSES_A[k + 1] <= most_a:
                k += 1
            line.guard, line.fuse_a = k, FUSES_A[k]


def loop_table(catalogue: Catalogue, options: ndarray, power_factor: float) -> ndarray:
    """A `LOOP` for each of the LV `options`."""
    row, circuits = options[:, CONDUCTOR].astype(np.int64), options[:, CIRCUITS]
    listed = {name: catalogue.arrays[name][row] for name in CONDUCTOR_COLUMNS}
    loops = np.zeros(len(options), LOOP)
    loops["r_ohm_per_m"] = 2 * listed["r_ohm_per_km"] / 1000 / circuits
    loops["x_ohm_per_m"] = 2 * listed["x_ohm_per_km"] / 1000 / circuits
    loops["volts"] = 1000 * listed["voltage_kv"] / np.sqrt(listed["phases"])
    loops["amps_per_kw"] = 1000 / (loops["volts"] * listed["phases"] * power_factor)
    loops["rating_a"] = listed["current_a"] * circuits
    return loops

"""The conductor of each line: least yearly cost within the thermal and voltage limits.

Along a path the drop is Σ P·l·(r + x·tan φ)/U² (Amelin and Hersoug 1997, B.5), and a line loses
S²·r·l/U² (B.6). A single-phase line counts both its conductors.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from workbench.jit import inner, kernel
from workbench.network.catalogue import Catalogue
from workbench.network.settings import NetworkSettings

# An option is a conductor in so many parallel circuits. Row 0 is the service drop; the others
# rise in price. Per metre: yearly USD; share of the allowed drop per kW; kW lost per kW².
PRICE, DROP, LOSS, MOST_KW, STRONGER, THREE_PHASE, CONDUCTOR, CIRCUITS, R_PU, X_PU = range(10)


def record(real: str, whole: str) -> np.dtype:
    """The type of a table that kernels read by name, as in `lines[i].flow_kw`."""
    columns = [(name, "f8") for name in real.split()] + [(name, "i8") for name in whole.split()]
    return np.dtype((np.record, np.dtype(columns, align=True)), align=True)


LINE = record(
    "length_m effective_m flow_kw "
    "heat_usd "  # the yearly price of Σ kW²
    "spent shadow "  # the share of the allowed drop used at its end, and the worth of the whole
    "path_m households household_kw",  # for the zone search
    whole="parent service three_phase choice tight node",
)

# The shadow prices that are tried, in metres of the cheapest line.
STEPS = 28
_SHADOW_M = np.concatenate([[0], 10 * 1.7 ** np.arange(STEPS - 2), [1e30]])
_PARALLEL = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 64, 256, 1024, 8192, 65536)


def linear_limit(limit: float, skew: float) -> float:
    """The drop by B.5 at which an AC flow to one load at a line's end falls by `limit`.

    With δ that drop and `skew`·δ the drop in quadrature, V⁴ + (2δ − 1)·V² + δ²·(1 + skew²) = 0.
    """
    volts, spread = 1 - limit, 1 + skew**2
    return volts * (math.sqrt(volts**2 + spread * (1 - volts**2)) - volts) / spread


def option_table(
    catalogue: Catalogue, rows: ndarray, settings: NetworkSettings, yearly_share: float
) -> ndarray:
    """The options of one voltage level, whose conductors are `rows` of the catalogue."""
    listed = catalogue.arrays
    is_mv = listed["level"][rows[0]] == "mv"
    limit = settings.mv_drop_limit if is_mv else settings.lv_drop_limit
    # At the lowest allowed voltage a load draws more current, and MV carries the LV losses too.
    load = 1 / (1 - settings.lv_drop_limit) if is_mv else 1.0
    factor = settings.power_factor
    tangent = math.tan(math.acos(factor))
    per_unit = np.where(listed["phases"] == 1, 2, 1) / listed["voltage_kv"] ** 2 / 1e6
    r, x = listed["r_ohm_per_km"] * per_unit, listed["x_ohm_per_km"] * per_unit
    z = r + x * tangent
    widest = rows[listed["phases"][rows] == listed["phases"][rows].max()]
    doubled = widest[(z * listed["usd_per_km"])[widest].argmin()]
    row = np.concatenate([[rows[0] if is_mv else len(z) - 1], rows, [doubled] * len(_PARALLEL)])
    circuits = np.concatenate([np.ones(len(rows) + 1), _PARALLEL])
    price = listed["usd_per_km"][row] * circuits / 1000 * yearly_share
    order = np.append(0, 1 + np.argsort(price[1:], kind="stable"))
    row, circuits, price = row[order], circuits[order], price[order]
    allowed = linear_limit(limit, float((np.abs(x - r * tangent) / z)[rows].max()))
    drop = z[row] / circuits * load / allowed
    most_kw = listed["capacity_kva"][row] * circuits * factor * (1 - limit) / load
    three = listed["phases"][row] == 3

    covers = (drop <= drop[:, None]) & (most_kw >= most_kw[:, None])
    covers[:, 0] = False
    gains = covers & (drop < drop[:, None]) & (three >= three[:, None])
    slope = (price - price[:, None]) / np.where(gains, drop[:, None] - drop, 1)
    stronger = np.where(gains.any(axis=1), np.where(gains, slope, np.inf).argmin(axis=1), -1)
    three_phase = np.where(three, np.arange(len(row)), (covers & three).argmax(axis=1))
    three_phase[~three & (three_phase == 0)] = len(row) - 1
    r, x = r[row] / circuits, x[row] / circuits
    return np.column_stack(
        [price, drop, r / factor**2, most_kw, stronger, three_phase, row, circuits, r, x]
    )


@inner
def _cost(options: ndarray, k: int, line: Any) -> float:
    losses = options[k, LOSS] * line.length_m * line.heat_usd
    return options[k, PRICE] * line.effective_m + losses


@inner
def _drop(options: ndarray, k: int, line: Any) -> float:
    return options[k, DROP] * line.length_m * line.flow_kw


@inner
def _worth(options: ndarray, k: int, line: Any) -> float:
    """The shadow price above which a line is better off with the next option after k."""
    other = int(options[k, STRONGER])
    saved = _drop(options, k, line) - _drop(options, other, line)
    if other < 0 or saved <= 0:
        return math.inf
    return (_cost(options, other, line) - _cost(options, k, line)) / (saved * options[1, PRICE])


@inner
def _cheapest(options: ndarray, line: Any) -> int:
    """The option of least cost that carries a line's load, whatever its drop."""
    best, choice = math.inf, len(options) - 1
    for k in range(0 if line.service else 1, len(options)):
        if options[k, PRICE] * line.effective_m >= best:
            break
        fits = options[k, MOST_KW] >= line.flow_kw
        if fits and (options[k, THREE_PHASE] == k or not line.three_phase):
            cost = _cost(options, k, line)
            if cost < best:
                best, choice = cost, k
    return choice


@inner
def _share_drop(need: ndarray, parent: int, branch: int) -> None:
    """Add a branch's needs to its parent's. Branches share one drop; their shadow prices add up."""
    a = b = 0
    spare = len(need) - 1
    for j in range(STEPS - 1):
        afford = _SHADOW_M[j] * 1.3
        while True:
            first = need[parent, a] >= need[branch, b]
            if _SHADOW_M[a + first] + _SHADOW_M[b + 1 - first] > afford:
                break
            a, b = a + first, b + 1 - first
        need[spare, j] = max(need[parent, a], need[branch, b])
    need[spare, STEPS - 1] = max(need[parent, STEPS - 1], need[branch, STEPS - 1])
    for j in range(STEPS):
        need[parent, j] = need[spare, j]


@kernel
def size_lines(options: ndarray, count: int, lines: ndarray, need: ndarray) -> float:
    """Choose an option for each line of a forest, within the thermal and voltage limits.

    Each line starts with its cheapest option. Where that spends too much voltage, `need[i, j]`
    is the drop that line i and its subtree need if voltage is worth the jth shadow price. Going
    down again, each line takes the lowest price whose need it can afford, so the limit holds.

    Parameters
    ----------
    options : ndarray
        From `option_table`.
    count : int
        How many of `lines` are in use.
    lines : ndarray of LINE
        Parents come first. Each line's `choice` and `shadow` are filled in.
    need : ndarray
        Work space of `STEPS` columns, with at least one row more than `count`.

    Returns
    -------
    float
        The yearly cost of the lines and their losses, in USD.
    """
    for i in range(count):
        line = lines[i]
        line.spent, line.shadow, line.tight = 0.0, 0.0, False
        if line.parent >= 0:
            line.choice = _cheapest(options, line)
            line.spent = lines[line.parent].spent + _drop(options, line.choice, line)

    for i in range(count - 1, -1, -1):
        line = lines[i]
        if line.parent < 0 or not (line.tight or line.spent > 1):
            continue
        above, k, j = lines[line.parent], line.choice, 0
        copy = i if above.tight else line.parent
        while j < STEPS:
            worth, own = _worth(options, k, line), _drop(options, k, line)
            while j < STEPS and _SHADOW_M[j] <= worth:
                need[i, j] = need[copy, j] = own + (need[i, j] if line.tight else 0.0)
                j += 1
            k = int(options[k, STRONGER])
        if above.tight and above.parent >= 0:
            _share_drop(need, line.parent, i)
        line.tight = above.tight = True

    for i in range(count):
        line = lines[i]
        if line.parent >= 0:
            if line.tight:
                j = 0
                while j < STEPS - 1 and need[i, j] + lines[line.parent].spent > 1:
                    j += 1
                while _SHADOW_M[j] > _worth(options, line.choice, line):
                    line.choice = int(options[line.choice, STRONGER])
                line.shadow = options[1, PRICE] * _SHADOW_M[min(j, STEPS - 2)]
            line.spent = lines[line.parent].spent + _drop(options, line.choice, line)

    total = 0.0
    for i in range(count - 1, -1, -1):
        line = lines[i]
        if line.parent >= 0:
            total += _cost(options, line.choice, line)
            above = lines[line.parent]
            # Three phases cannot be fed from one.
            if options[line.choice, THREE_PHASE] == line.choice and above.parent >= 0:
                above.choice = int(options[above.choice, THREE_PHASE])
    return total


def choose(
    options: ndarray,
    parent: ndarray,
    length_m: ndarray,
    effective_m: ndarray,
    flow_kw: ndarray,
    heat_usd: ndarray,
    service: ndarray,
    three_phase: ndarray | bool = False,
) -> ndarray:
    """Each line's row of `options`. A node whose parent is -1 has no line.

    `service` marks the lines that may be service drops, and `three_phase` those that may not be
    single-phase. `heat_usd` is the yearly price of each line's Σ kW².
    """
    lines = np.zeros(len(parent), LINE)
    lines["parent"], lines["length_m"], lines["effective_m"] = parent, length_m, effective_m
    lines["flow_kw"], lines["heat_usd"] = flow_kw, heat_usd
    lines["service"], lines["three_phase"] = service, three_phase
    size_lines(options, len(lines), lines, np.empty((len(lines) + 1, STEPS)))
    return lines["choice"].copy()


@kernel
def line_usd(
    arrays: tuple[ndarray, ndarray, float],
    is_mv: bool,
    kw: float,
    length_km: float,
    effective_km: float,
) -> float:
    """Yearly cost, with losses, of the cheapest line that alone carries a peak of `kw`.

    `arrays` is `Designer.line_arrays`. Parallel circuits are used where one will not do.
    """
    options = arrays[1] if is_mv else arrays[0]
    best, moment = math.inf, kw * length_km * 1000
    for k in range(1, len(options)):
        built = options[k, PRICE] * effective_km * 1000
        if built >= best:
            break
        if options[k, MOST_KW] >= kw and options[k, DROP] * moment <= 1:
            best = min(best, built + options[k, LOSS] * moment * kw * arrays[2])
    return best


@kernel
def power_flow(parent: ndarray, held: ndarray, given: ndarray, state: ndarray) -> None:
    """A balanced AC power flow, by backward and forward sweeps.

    A row of `given` is the node's kW and kvar, and its line's r and x per unit on 1 kVA. A row
    of `state` becomes its voltage, and the kW and kvar that enter its line. Lines that leave a
    `held` node start again from full voltage.
    """
    for _ in range(10):
        for i in range(len(parent)):
            state[i, 1], state[i, 2] = given[i, 0], given[i, 1]
        for i in range(len(parent) - 1, -1, -1):
            if parent[i] >= 0:
                p, q, volts = state[i, 1], state[i, 2], state[i, 0]
                squared = (p * p + q * q) / (volts * volts)
                state[i, 1], state[i, 2] = p + given[i, 2] * squared, q + given[i, 3] * squared
                state[parent[i], 1] += state[i, 1]
                state[parent[i], 2] += state[i, 2]
        for i in range(len(parent)):
            if parent[i] >= 0:
                volts = 1.0 if held[parent[i]] else state[parent[i], 0]
                along = volts - (given[i, 2] * state[i, 1] + given[i, 3] * state[i, 2]) / volts
                across = (given[i, 3] * state[i, 1] - given[i, 2] * state[i, 2]) / volts
                state[i, 0] = math.sqrt(along * along + across * across)

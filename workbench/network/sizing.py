"""The conductor of each line: least yearly cost within the thermal and voltage limits.

Along a path the drop is Σ P·l·(r + x·tan φ)/U² (Amelin and Hersoug 1997, B.5), and a line loses
S²·r·l/U² (B.6). A single-phase line counts both its conductors.
"""

import math

import numpy as np
from numpy import ndarray

from workbench.jit import inner, kernel
from workbench.network.catalogue import Catalogue
from workbench.network.settings import NetworkSettings

# An option is a conductor in so many parallel circuits. Row 0 is the service drop; the others
# rise in price. Per metre: yearly USD; share of the allowed drop per kW; kW lost per kW².
PRICE, DROP, LOSS, MOST_KW, STRONGER, THREE_PHASE, CONDUCTOR, CIRCUITS, R_PU, X_PU = range(10)
# A line. HEAT is the yearly price of Σ kW², and SHADOW the worth of the whole allowed drop.
LENGTH, EFFECTIVE, FLOW, HEAT, SERVICE, COST, SPENT, SHADOW = range(8)
PARENT, CHOICE, TIGHT = range(3)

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
def _cost(options: ndarray, k: int, lines: ndarray, i: int) -> float:
    losses = options[k, LOSS] * lines[i, LENGTH] * lines[i, HEAT]
    return options[k, PRICE] * lines[i, EFFECTIVE] + losses


@inner
def _worth(options: ndarray, k: int, lines: ndarray, i: int) -> float:
    """The shadow price above which line i is better off with the next option after k."""
    other = int(options[k, STRONGER])
    saved = (options[k, DROP] - options[other, DROP]) * lines[i, LENGTH] * lines[i, FLOW]
    if other < 0 or saved <= 0:
        return math.inf
    dearer = _cost(options, other, lines, i) - _cost(options, k, lines, i)
    return dearer / (saved * options[1, PRICE])


@kernel
def size_lines(
    options: ndarray, count: int, lines: ndarray, links: ndarray, need: ndarray
) -> float:
    """Choose an option for each line of a forest, parents first. Returns the yearly cost.

    Each line starts with its cheapest option. Where that spends too much voltage, `need[i, j]`
    is the drop that line i and its subtree need if voltage is worth the jth shadow price. Going
    down again, each line takes the lowest price whose need it can afford, so the limit holds.
    """
    unit, spare = options[1, PRICE], len(need) - 1
    for i in range(count):
        lines[i, SPENT] = lines[i, SHADOW] = lines[i, COST] = 0.0
        links[i, TIGHT] = 0
        if links[i, PARENT] >= 0:
            best, choice = math.inf, len(options) - 1
            for k in range(0 if lines[i, SERVICE] else 1, len(options)):
                if options[k, PRICE] * lines[i, EFFECTIVE] >= best:
                    break
                if options[k, MOST_KW] >= lines[i, FLOW] and _cost(options, k, lines, i) < best:
                    best, choice = _cost(options, k, lines, i), k
            links[i, CHOICE] = choice
            own = options[choice, DROP] * lines[i, LENGTH] * lines[i, FLOW]
            lines[i, SPENT] = lines[links[i, PARENT], SPENT] + own

    for i in range(count - 1, -1, -1):
        parent, tight = links[i, PARENT], links[i, TIGHT]
        if parent < 0 or not (tight or lines[i, SPENT] > 1):
            continue
        links[i, TIGHT] = 1
        k, j, alone = links[i, CHOICE], 0, not links[parent, TIGHT]
        copy = parent if alone else i
        while j < STEPS:
            worth = _worth(options, k, lines, i)
            own = options[k, DROP] * lines[i, LENGTH] * lines[i, FLOW]
            while j < STEPS and _SHADOW_M[j] <= worth:
                need[i, j] = need[copy, j] = own + (need[i, j] if tight else 0.0)
                j += 1
            k = int(options[k, STRONGER])
        links[parent, TIGHT] = 1
        if alone or links[parent, PARENT] < 0:
            continue
        # Branches share their parent's drop, and their shadow prices add up.
        a = b = 0
        for j in range(STEPS - 1):
            afford = _SHADOW_M[j] * 1.3
            while True:
                first = need[parent, a] >= need[i, b]
                if _SHADOW_M[a + first] + _SHADOW_M[b + 1 - first] > afford:
                    break
                a, b = a + first, b + 1 - first
            need[spare, j] = max(need[parent, a], need[i, b])
        need[spare, STEPS - 1] = max(need[parent, STEPS - 1], need[i, STEPS - 1])
        for j in range(STEPS):
            need[parent, j] = need[spare, j]

    for i in range(count):
        parent, k = links[i, PARENT], links[i, CHOICE]
        if parent >= 0:
            if links[i, TIGHT]:
                j = 0
                while j < STEPS - 1 and need[i, j] + lines[parent, SPENT] > 1:
                    j += 1
                while _SHADOW_M[j] > _worth(options, k, lines, i):
                    k = int(options[k, STRONGER])
                links[i, CHOICE], lines[i, SHADOW] = k, unit * _SHADOW_M[min(j, STEPS - 2)]
            own = options[k, DROP] * lines[i, LENGTH] * lines[i, FLOW]
            lines[i, SPENT] = lines[parent, SPENT] + own

    total = 0.0
    for i in range(count - 1, -1, -1):
        parent, k = links[i, PARENT], links[i, CHOICE]
        if parent >= 0:
            lines[i, COST] = _cost(options, k, lines, i)
            total += lines[i, COST]
            # Three phases cannot be fed from one.
            if options[k, THREE_PHASE] == k and links[parent, PARENT] >= 0:
                links[parent, CHOICE] = int(options[links[parent, CHOICE], THREE_PHASE])
    return total


def choose(
    options: ndarray,
    parent: ndarray,
    length_m: ndarray,
    effective_m: ndarray,
    flow_kw: ndarray,
    heat_usd: ndarray,
    service: ndarray,
) -> ndarray:
    """Each line's row of `options`. A node whose parent is -1 has no line."""
    count = len(parent)
    lines, links = np.empty((count, SHADOW + 1)), np.zeros((count, TIGHT + 1), np.int64)
    for column, values in enumerate((length_m, effective_m, flow_kw, heat_usd, service)):
        lines[:, column] = values
    links[:, PARENT] = parent
    size_lines(options, count, lines, links, np.empty((count + 1, STEPS)))
    return links[:, CHOICE]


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

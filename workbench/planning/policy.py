"""Whom each policy rule binds, and which modes the rules together leave to each consumer."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import shapely
from pyproj import Transformer

from workbench.errors import InputError, Problems, suggest
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE, Assignment
from workbench.planning.district import District
from workbench.planning.policy_settings import Rule
from workbench.planning.units import locate, units


@dataclass(frozen=True, eq=False)
class Policy:
    """A district's rules, applied to its consumers.

    `bound` has a row a record and a column a rule. `allowed` has a row a record and a column for
    each of `MODES`.
    """

    district: District
    bound: np.ndarray
    allowed: np.ndarray

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.district.planning.rules

    @property
    def held_to_grid(self) -> np.ndarray:
        """A mask of the records that have no other mode left."""
        return ~(self.allowed[:, MINIGRID] | self.allowed[:, STANDALONE])

    def breaches(self, assignment: Assignment) -> dict[str, np.ndarray]:
        """For each rule that an assignment breaks, the records that have a mode it forbids."""
        wrong = self.bound & ~_modes(self.rules).T[assignment.mode]
        found = {rule.name: np.flatnonzero(wrong[:, k]) for k, rule in enumerate(self.rules)}
        return {name: rows for name, rows in found.items() if len(rows)}

    def on_grid(self, rows: np.ndarray) -> np.ndarray:
        """Who is on the grid once the rules are applied to a method's choice of `rows`."""
        if not self.rules:
            return rows
        return np.union1d(rows[self.allowed[rows, GRID]], np.flatnonzero(self.held_to_grid))

    def holding(self, rows: np.ndarray) -> str:
        """The start of a message: the rules that keep these records from standalone systems."""
        holds = self.bound[rows].any(axis=0) & ~_modes(self.rules)[:, STANDALONE]
        names = [f"'{self.rules[k].name}'" for k in np.flatnonzero(holds)]
        who = f"rules {' and '.join(names)} bind" if len(names) > 1 else f"rule {names[0]} binds"
        return f"planning.rules: the {who} {describe(self.district, rows)}"


def apply_rules(district: District) -> Policy:
    """Find whom each of `planning.rules` binds.

    Parameters
    ----------
    district : District

    Returns
    -------
    Policy

    Raises
    ------
    InputError
        Where the rules leave some consumer no mode. The message names the rules and the place.
    """
    rules, problems = district.planning.rules, Problems()
    bound = np.zeros((len(district), len(rules)), bool)
    for k, rule in enumerate(rules):
        with problems.gather():
            bound[:, k] = binds(rule, district)
    problems.raise_any()
    policy = Policy(district, bound, ~(bound @ ~_modes(rules)))
    _refuse_contradictions(policy)
    return policy


def without_rule(district: District, name: str) -> District:
    """The same district with one rule lifted."""
    rules = tuple(rule for rule in district.planning.rules if rule.name != name)
    return replace(district, planning=district.planning.model_copy(update={"rules": rules}))


def binds(rule: Rule, district: District) -> np.ndarray:
    """A mask of the records that meet every condition of a rule."""
    xy = district.consumers.xy
    inside = np.ones(len(xy), bool)
    if rule.types:
        wanted = {_key(name) for name in rule.types}
        listed = np.array([_key(name) in wanted for name in district.types.names])
        inside &= listed[district.consumers.type_index]
    if rule.path is not None or rule.outline:
        inside &= shapely.intersects_xy(_area(rule, district), *xy.T)
    if rule.ids:
        inside &= np.isin(district.consumers.id.astype(str), rule.ids)
    if rule.cells:
        inside &= _in_cells(rule, district)
    if rule.near_grid_m is not None:
        tree, near = shapely.STRtree(district.existing_shapes), np.zeros(len(xy), bool)
        near[tree.query(shapely.points(xy), "dwithin", rule.near_grid_m)[0]] = True
        inside &= near
    return inside


def describe(district: District, rows: np.ndarray) -> str:
    """Some records in words: how many, and where the first of them stands."""
    consumers, first = district.consumers, rows[0]
    x, y = consumers.xy[first]
    place = f"x {x:.0f}, y {y:.0f}"
    if district.crs is not None:
        lon, lat = Transformer.from_crs(district.crs, 4326, always_xy=True).transform(x, y)
        place = f"longitude {lon:.5f}, latitude {lat:.5f}"
    if district.cells is not None and (cell := locate(district.cells, consumers.xy[[first]])) >= 0:
        place += f", in {district.cells['name'].iloc[cell[0]]}"
    who = "1 consumer," if len(rows) == 1 else f"{len(rows):,} consumers, such as"
    return f"{who} '{consumers.id[first]}' at {place}"


def _modes(rules: tuple[Rule, ...]) -> np.ndarray:
    """Whether each rule (rows) allows each mode (columns)."""
    return np.array([[m in rule.modes for m in MODES] for rule in rules], bool).reshape(-1, 3)


def _key(name: str) -> str:
    return "".join(c for c in str(name).casefold() if not c.isspace() and c not in "_-")


def _area(rule: Rule, district: District) -> shapely.Geometry:
    if rule.outline:
        to_metres = Transformer.from_crs(4326, district.crs, always_xy=True)
        corners = np.column_stack(to_metres.transform(*np.array(rule.outline).T))
        corners = np.nan_to_num(corners, nan=1e9, posinf=1e9, neginf=-1e9)  # beyond the projection
        return shapely.make_valid(shapely.Polygon(corners))
    if rule.path not in district.rule_areas:
        raise InputError(
            f"planning.rules, '{rule.name}': its path has not been read. Make the district with "
            "read_district, or give the rule an outline."
        )
    return district.rule_areas[rule.path]


def _in_cells(rule: Rule, district: District) -> np.ndarray:
    """A name may be a cell's or a larger unit's, alone or followed by its parents' names."""
    cells, lead = district.cells, f"planning.rules, '{rule.name}'"
    if cells is None:
        raise InputError(f"{lead}: it lists cells, but the study has none. Set district.cells.")
    places: dict[str, dict[str, np.ndarray]] = defaultdict(dict)  # by name, then by full name
    spelt = set()
    for depth in range(1, len(district.levels) + 1) or [0]:
        level = units(cells, district.levels[:depth])
        spelt.update(level.names.iloc[:, -1])
        for unit, (full, path) in enumerate(zip(level.full_names, level.names.values, strict=True)):
            for count in range(1, len(path) + 1):
                known = places[_key(", ".join(path[::-1][:count]))]
                known[full] = np.append(known.get(full, []), np.flatnonzero(level.of_cell == unit))
    chosen, problems = np.zeros(len(cells), bool), Problems()
    for name in rule.cells:
        found = places.get(_key(name), {})
        exact = [full for full in found if _key(full) == _key(name)] or list(found)
        if not found:
            hint = suggest(name, {str(each) for each in spelt})
            hint = hint if len(hint) < 300 else "Write it as it stands in district.cells."
            problems.add(f"{lead}: no cell is named '{name}'. {hint}")
        elif len(exact) > 1:
            options = " or ".join(f'"{full}"' for full in exact[:6])
            problems.add(f"{lead}: {len(exact)} places are named '{name}'. Write {options}.")
        else:
            chosen[found[exact[0]].astype(int)] = True
    problems.raise_any()
    return np.append(chosen, False)[locate(cells, district.consumers.xy)]


def _refuse_contradictions(policy: Policy) -> None:
    district, rules, problems = policy.district, policy.rules, Problems()
    stuck, modes = ~policy.allowed.any(axis=1), _modes(rules)
    for pattern in np.unique(policy.bound[stuck], axis=0) if stuck.any() else ():
        # With three modes, some two or three of the rules are enough to leave none.
        sets = (list(few) for n in (2, 3) for few in combinations(np.flatnonzero(pattern), n))
        clash = next(few for few in sets if not modes[few].all(axis=0).any())
        said = " and ".join(f"'{rules[k].name}' ({' or '.join(rules[k].modes)})" for k in clash)
        rows = np.flatnonzero(policy.bound[:, clash].all(axis=1))
        problems.add(
            f"planning.rules: {said} contradict each other. They leave no mode for "
            f"{describe(district, rows)}. Narrow one of them, or let it allow another mode."
        )
    problems.raise_any()
    held, cap_kw = np.flatnonzero(policy.held_to_grid), district.planning.grid_cap_kw
    if len(held) and not len(district.taps):
        raise InputError(
            f"{policy.holding(held)} to the grid, but the study has no grid to extend. Set "
            "district.grid, or allow another mode."
        )
    if len(held) and cap_kw is not None and (kw := district.load_kw(held).max()) > cap_kw + 1e-9:
        raise InputError(
            f"{policy.holding(held)} to the grid. They would draw {kw:,.0f} kW, over the cap of "
            f"{cap_kw:,.0f} kW. Raise planning.grid_cap_kw, or allow another mode."
        )

"""Plan a country in parts, each over its own window of the terrain, and join them into one plan.

Parts are planned twice over. First each area decides its consumers' modes, knowing where MV from
its neighbours will arrive. Then the grid is designed anew by whole feeders, whichever areas they
cross, so that a shared trunk is built once and sized for all that it carries. One load flow
covers the whole existing grid, and the parts that it takes consumers from are designed again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.graphs import components
from workbench.network import Networks
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, renumber
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.grid_design import hang
from workbench.planning.methods.castalia import cells
from workbench.planning.methods.comparison import DENSIFYING, decide, fitted
from workbench.planning.methods.densification import densified
from workbench.planning.minigrids import Minigrids, members_of
from workbench.planning.network_parts import joined
from workbench.planning.partition import Patches, bundle, likely_on_grid, trunk_ends
from workbench.planning.plan import Plan
from workbench.planning.policy import apply_rules
from workbench.runner import Failure, run_tasks
from workbench.supply.offgrid.costs import Supply
from workbench.terrain import CostSurface, sweep

Bounds = tuple[float, float, float, float]
ReadSurface = Callable[[Bounds], CostSurface | None]
_WORTH_PROCESSES = 20_000  # records; fewer are planned sooner than a process starts
_MARGIN_M = 3000.0  # room for routes that swing wide of a part's own buildings


@dataclass(frozen=True, eq=False)
class _Part:
    rows: np.ndarray  # of the whole district, rising
    district: District
    assignment: Assignment | None = None  # where its modes are decided already

    def evaluator(self, read_surface: ReadSurface, to_grid: bool) -> Evaluator:
        district = self.district
        xy = district.consumers.xy
        if to_grid:
            reach_km, tap_xy = sweep(None, district.taps).lookup(xy[:: len(xy) // 2000 + 1])
            xy = np.vstack([xy, tap_xy[reach_km.argmin()]])
        bounds = (*(xy.min(axis=0) - _MARGIN_M), *(xy.max(axis=0) + _MARGIN_M))
        return Evaluator(replace(district, surface=read_surface(bounds)))


def plan_in_parts(
    district: District, method: str, read_surface: ReadSurface, scheduler: str | None = None
) -> Plan:
    """One method's plan. `district` needs no surface: each part asks for its own by its bounds."""
    district.offgrid.table.arrays  # noqa: B018  (made once here, rather than by every part)
    run = partial(_run, scheduler)
    areas = _areas(district, method)
    decided = run(partial(_decide, read_surface, method), areas)
    whole = Evaluator(replace(district, surface=None))
    country = _Country(whole, areas, decided, run, read_surface)
    return fitted(whole, country.joined(method), country.draft)


@dataclass(eq=False)
class _Country:
    """Joins the areas' decisions into one plan, and designs again only the parts that change."""

    whole: Evaluator  # on flat ground
    areas: list[_Part]
    decided: list[tuple[Assignment, Minigrids]]
    run: Callable[[Callable[[_Part], Any], list[_Part]], list[Any]]
    read_surface: ReadSurface
    grids: dict[bytes, Networks] = field(default_factory=dict)

    def draft(self, assignment: Assignment, method: str) -> Plan:
        wanted = [Assignment(assignment.mode[a.rows], assignment.group[a.rows]) for a in self.areas]
        changed = [k for k, own in enumerate(wanted) if own != self.decided[k][0]]
        parts = [replace(self.areas[k], assignment=wanted[k]) for k in changed]
        again = self.run(partial(_decide, self.read_surface, method), parts)
        for k, result in zip(changed, again, strict=True):
            self.decided[k] = result
        return self.joined(method)

    def joined(self, method: str) -> Plan:
        whole, district = self.whole, self.whole.district
        mode, group = np.empty(len(district), np.int8), np.full(len(district), -1)
        first = 0
        for area, (assignment, minigrids) in zip(self.areas, self.decided, strict=True):
            mode[area.rows] = assignment.mode
            rows = assignment.rows(MINIGRID)
            group[area.rows[rows]] = assignment.group[rows] + first
            first += len(minigrids.supply)

        whole.check_grid(np.flatnonzero(mode == GRID), method)
        grid = self._grid(np.flatnonzero(mode == GRID))
        mode[np.setdiff1d(np.flatnonzero(mode == GRID), grid.rows)] = STANDALONE
        assignment, upstream = Assignment(mode, group), hang(district, grid)
        return Plan(
            method,
            district,
            assignment,
            grid if upstream is None else upstream.network,
            _joined_minigrids(self.areas, [minigrids for _, minigrids in self.decided], group),
            whole.alone.take(assignment.rows(STANDALONE)),
            upstream,
        )

    def _grid(self, rows: np.ndarray) -> Networks:
        feeders = _feeders(self.whole.district, rows, self.whole.grid_designer.sites[rows])
        new = [part for part in feeders if part.rows.tobytes() not in self.grids]
        designed = self.run(partial(_design_grid, self.read_surface), new)
        known = self.grids | {p.rows.tobytes(): n for p, n in zip(new, designed, strict=True)}
        self.grids = {part.rows.tobytes(): known[part.rows.tobytes()] for part in feeders}
        empty = self.whole.designer.grid(np.empty(0, np.int64), 0.0)
        return joined([empty, *self.grids.values()], [empty.rows, *(p.rows for p in feeders)])


def _run(scheduler: str | None, task: Callable[[_Part], Any], parts: list[_Part]) -> list[Any]:
    large = len(parts) > 1 and sum(len(part.rows) for part in parts) > _WORTH_PROCESSES
    results = run_tasks(task, parts, scheduler, processes=large)
    for result in results:
        if isinstance(result, Failure):
            raise result.error
    return results


def _areas(district: District, method: str) -> list[_Part]:
    settings, xy = district.planning, district.consumers.xy
    patches = Patches(xy)
    by_cell = method in ("castalia", "castalia_net")
    block = cells(district)[0] if by_cell else patches.blocks(settings.part_records)
    area = bundle(xy, block, settings.part_records)
    on_grid = np.zeros(len(district), bool)
    if len(district.taps) and method != "standalone":
        on_grid = likely_on_grid(district, patches)
    members = members_of(np.arange(len(district)), area)

    # An area may draw its share of the cap, and a hydro site belongs to the nearest area.
    load_kw = np.array([district.load_kw(rows[on_grid[rows]]).max() for rows in members])
    held = apply_rules(district).held_to_grid
    held_kw = np.array([district.load_kw(rows[held[rows]]).max() for rows in members])
    wish_kw = np.maximum(load_kw - held_kw, 0) + 1e-9
    caps_kw = (
        held_kw + max((settings.grid_cap_kw or 0) - held_kw.sum(), 0) * wish_kw / wish_kw.sum()
    )
    sites = district.hydro_sites
    if sites is not None:
        owner = area[KDTree(xy).query(shapely.get_coordinates(sites.geometry.values))[1]]
    parts = []
    for k, (rows, ends) in enumerate(
        zip(members, trunk_ends(district, on_grid, area), strict=True)
    ):
        cap_kw = None if settings.grid_cap_kw is None else caps_kw[k]
        own = replace(
            _bare(district, rows),
            arrivals=ends,
            hydro_sites=None if sites is None else sites[owner == k],
            planning=settings.model_copy(update={"grid_cap_kw": cap_kw}),
        )
        parts.append(_Part(rows, own))
    return parts


def _feeders(district: District, rows: np.ndarray, sites: np.ndarray) -> list[_Part]:
    """The grid's consumers in bundles of whole feeders, largest first.

    Those who could join the same existing transformers, their `sites`, share a bundle.
    """
    if not len(rows):
        return []
    xy, most = district.consumers.xy[rows], district.planning.part_records
    label = np.zeros(len(rows), np.int64)
    if len(rows) > most:
        label = bundle(xy, Patches(xy).catchments(district.taps), most)
        record, column = np.nonzero(sites >= 0)
        pairs = np.column_stack([record, len(rows) + sites[record, column]])
        together = components(pairs, len(rows) + sites.max() + 1)[: len(rows)]
        _, first, same = np.unique(together, return_index=True, return_inverse=True)
        label = renumber(label[first][same])
    members = sorted(members_of(rows, label), key=len, reverse=True)
    return [_Part(own, _bare(district, own)) for own in members]


def _bare(district: District, rows: np.ndarray) -> District:
    """Some records, without the layers that no method reads."""
    return replace(district.take(rows), roads=district.roads[:0], connected=None)


def _decide(read_surface: ReadSurface, method: str, part: _Part) -> tuple[Assignment, Minigrids]:
    evaluator = part.evaluator(read_surface, to_grid=False)
    assignment = part.assignment or decide(evaluator, method)
    densify = method in DENSIFYING and part.assignment is None
    densify &= bool((evaluator.grid_designer.sites >= 0).any())
    if densify or evaluator.policy.rules:
        plan = evaluator.draft(assignment, method)
        plan = densified(evaluator, plan) if densify else plan
        return plan.assignment, plan.minigrids
    on_grid = assignment.rows(GRID)  # designed later, by whole feeders
    offgrid = evaluator.draft(assignment.moved(on_grid, STANDALONE))
    return offgrid.assignment.moved(on_grid, GRID), offgrid.minigrids


def _design_grid(read_surface: ReadSurface, part: _Part) -> Networks:
    evaluator = part.evaluator(read_surface, to_grid=True)
    network = evaluator.grid_network(np.arange(len(part.rows)))
    while network.unreachable.any():
        network = evaluator.grid_network(network.rows[~network.unreachable])
    return network


def _joined_minigrids(
    areas: Sequence[_Part], parts: Sequence[Minigrids], group: np.ndarray
) -> Minigrids:
    network = joined([part.network for part in parts], [area.rows for area in areas])
    columns = (
        np.concatenate([getattr(part.supply, column.name) for part in parts])
        for column in fields(Supply)
    )
    sites = [
        np.append([] if own is None else own.index, -1).astype(np.int64)[part.hydro_site]
        for part, own in zip(parts, (area.district.hydro_sites for area in areas), strict=True)
    ]
    return Minigrids(group[network.rows], Supply(*columns), network, np.concatenate(sites))

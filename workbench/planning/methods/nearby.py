"""Plan again only the part of a district that an edit touches.

The part is cut out as a small district of its own, to which the rest of the plan's MV lines are
an existing grid. Its decisions are then put back, and the whole is designed and priced as usual.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.errors import InputError
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan

_MARGIN_M = 2000.0  # room for routes that swing wide of the part's own buildings
_ROUNDS = 1


def replan_near(evaluator: Evaluator, before: Plan, area: shapely.Geometry) -> Plan:
    """A plan for an edited district, which keeps the decisions of `before` away from the edit.

    Parameters
    ----------
    evaluator : Evaluator
        Of the edited district, which may have other rules, zones, lines or consumers.
    before : Plan
        The plan before the edit.
    area : shapely geometry
        In the district's metres. Consumers inside it may change, with all who share their
        transformer or mini-grid.

    Returns
    -------
    Plan
        Never dearer than the earlier decisions with only what the rules forbid put right.
    """
    district = evaluator.district
    gap_m, source = _earlier_records(before.district, district)
    carried = Assignment(
        np.where(gap_m > 0, STANDALONE, before.assignment.mode[source]),
        np.where(gap_m > 0, -1, before.assignment.group[source]),
    )
    plan = evaluator.settle(carried, "refined")
    near = shapely.intersects_xy(area, *district.consumers.xy.T)
    moved = plan.assignment.mode != carried.mode
    rows = np.flatnonzero(_with_company(plan, near | moved | (gap_m > 0)))
    if not len(rows):
        return plan
    try:
        part = Evaluator(_part(plan, rows))
        start = part.settle(Assignment(plan.assignment.mode[rows], plan.assignment.group[rows]))
        best = refined(part, [start], polish=False)
        if best.assignment == start.assignment:
            return plan
        mode, group = plan.assignment.mode.copy(), plan.assignment.group.copy()
        mode[rows], own = best.assignment.mode, best.assignment.group
        group[rows] = np.where(own < 0, -1, own + len(district))
        other = evaluator.settle(Assignment(mode, group), "refined")
    except InputError:  # cut out, the part breaks a rule or a cap that the whole keeps
        return plan
    return min(plan, other, key=lambda each: each.annual_cost_usd)


def earlier_modes(before: Plan, district: District) -> np.ndarray:
    """The mode that each of a district's records had in another plan, or -1 if it was not in it."""
    gap_m, source = _earlier_records(before.district, district)
    return np.where(gap_m > 0, -1, before.assignment.mode[source])


def _earlier_records(old: District, new: District) -> tuple[np.ndarray, np.ndarray]:
    """For each new record, the distance to the nearest old one, and its row."""
    if np.array_equal(old.consumers.xy, new.consumers.xy):
        return np.zeros(len(new)), np.arange(len(new))
    return KDTree(old.consumers.xy).query(new.consumers.xy)


def _with_company(plan: Plan, chosen: np.ndarray) -> np.ndarray:
    """The chosen records, and all who share a transformer or a mini-grid with one of them."""
    label, grid = np.full(len(chosen), -1), plan.grid
    label[grid.rows] = grid.zone[grid.consumer_node]
    rows = plan.assignment.rows(MINIGRID)
    label[rows] = len(grid) + plan.assignment.group[rows]
    return chosen | np.isin(label, label[chosen & (label >= 0)])


def _part(plan: Plan, rows: np.ndarray) -> District:
    """Some records as a district, with a tap wherever MV that others need passes by."""
    district, grid = plan.district, plan.grid
    xy = district.consumers.xy[rows]
    low, high = xy.min(axis=0) - _MARGIN_M, xy.max(axis=0) + _MARGIN_M
    others = (grid.row >= 0) & ~np.isin(grid.row, rows)
    standing = grid.xy[grid.is_mv & (grid.downstream(others.astype(float)) > 0)]
    outside_m = np.hypot(*(np.clip(standing, low, high) - standing).T)
    taps = shapely.points(standing[outside_m <= outside_m.min(initial=np.inf)])
    cap_kw = district.planning.grid_cap_kw
    if cap_kw is not None:
        rest = np.setdiff1d(plan.assignment.rows(GRID), rows)
        cap_kw = max(cap_kw - district.load_kw(rest).max(), 0.0)
    rounds = min(_ROUNDS, district.planning.refine_rounds)
    changes = {"grid_cap_kw": cap_kw, "refine_rounds": rounds}
    return replace(
        district.take(rows),
        surface=district.surface and district.surface.crop((*low, *high)),
        substations=np.concatenate([district.substations, taps]),
        planning=district.planning.model_copy(update=changes),
        existing=None,
        decisions=None,
    )

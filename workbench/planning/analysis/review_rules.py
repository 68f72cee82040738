"""Price a submitted plan as it stands, find the study's rules that it breaks, and mend those."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.analysis.uncertainty_cases import Places
from workbench.planning.assignment import MINIGRID, STANDALONE, Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.relief import relieved
from workbench.planning.plan import Plan
from workbench.settlements.limits import GRID_CAP
from workbench.settlements.plan import SettlementPlan, price_settlements, price_tree

METHOD, BREAKS_RULE = "submitted", "breaks a rule"


def price_as_given(places: Places, modes: np.ndarray, system: np.ndarray) -> tuple[Any, Any]:
    """The submitted plan, and the same with what breaks one of the study's rules put right."""
    if not isinstance(places, Evaluator):
        try:
            plan = price_settlements(places, modes, METHOD)
        except InputError as reason:
            raise Infeasible(f"The submitted plan cannot be priced. {reason}") from None
        return plan, obeying(plan)
    given = Assignment(modes, system)
    # A grid consumer's system is a feeder, which the evaluator lays out itself.
    assignment = Assignment(given.mode, np.where(given.mode == MINIGRID, given.group, -1))
    priced = places.evaluate_reachable(assignment, METHOD)
    if not breaches(priced):
        return priced, priced
    mended = places.draft(assignment, METHOD)
    return priced, relieved(places, mended) if mended.over_limits else mended


def obeying(plan: SettlementPlan) -> SettlementPlan:
    """The plan, with the cheapest allowed mode wherever it breaks a rule or overloads the grid."""
    given, table = plan.settlements, plan.table
    wrong = table["breaks_rule"] | (table["too_small"] & np.isfinite(given.choices_usd[STANDALONE]))
    if wrong.any():
        allowed = np.where(given.held_to_grid, "grid", given.offgrid_mode)
        plan = price_settlements(given, np.where(wrong, allowed, plan.modes), plan.method)
    if given.limits.exceeded(plan.tree, given.peak_kw).any():
        held = given.held_to_grid[given.open_rows]
        tree = given.limits.trim(plan.tree, given.peak_kw, given.budget_km, held)
        plan = price_tree(given, plan.modes, tree, plan.method)
        plan = replace(plan, table=plan.table.assign(island=False))
    return plan


def breaches(plan: AnyPlan) -> dict[str, np.ndarray]:
    """The sites at which a plan breaks each of the study's rules or limits, by its wording."""
    if isinstance(plan, Plan):
        found = {f"breaks the rule '{name}'": rows for name, rows in plan.broken_rules.items()}
        if plan.over_limits:
            found[f"overloads {' and '.join(plan.over_limits)}"] = np.flatnonzero(plan.overloading)
        least = plan.district.planning.minigrid_min_consumers
        small = np.isin(plan.consumer_system, plan.small_minigrids)
        found[f"has a mini-grid of fewer than {least:g} consumers"] = np.flatnonzero(small)
    else:
        given, tree = plan.settlements, plan.tree
        found = {
            "breaks a policy rule": np.flatnonzero(plan.table["breaks_rule"]),
            "has a mini-grid under the least size": np.flatnonzero(plan.table["too_small"]),
        }
        for k in np.flatnonzero(given.limits.exceeded(tree, given.peak_kw)):
            name = given.limits.names[k]
            wording = "passes the grid's cap" if name == GRID_CAP else f"overloads {name}"
            loading = given.limits.passes[:, [k]].toarray().ravel()[tree.tapped_at] > 0
            found[wording] = given.open_rows[tree.on & loading]
    return {wording: rows for wording, rows in found.items() if len(rows)}


def flags_table(sites: Sites, plan: AnyPlan | None) -> pd.DataFrame:
    """A row for each place and each rule that the plan breaks there, with its cost as submitted."""
    tables = []
    for wording, rows in ({} if plan is None else breaches(plan)).items():
        assert plan is not None
        label = sites.places_of(rows)
        table = sites.describe(label, {"submitted_mode": modes_of(plan)})
        table[sites.usd("cost")] = np.bincount(label[rows], site_usd(plan)[rows])
        tables.append(table.assign(flag=wording).sort_values(sites.noun, ascending=False))
    columns = ["place", sites.noun, "submitted_mode", sites.usd("cost"), "flag"]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )

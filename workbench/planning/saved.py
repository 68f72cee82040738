"""The decisions that a saved scenario keeps, so that it runs to the cost that was seen.

A plan that was edited by hand is searched again only near each edit, so a fresh search of the same
study would end somewhere slightly different. The scenario therefore keeps its decisions, with a
stamp of the assumptions under which they were made.
"""

import hashlib
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from workbench.errors import InputError, warn
from workbench.planning.assignment import Assignment
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan


def stamp(district: District) -> str:
    """A short text that changes with any assumption, and not when the study's folder is moved."""
    surface, sites = district.surface, district.hydro_sites
    sections = [district.planning, district.network, district.offgrid.settings, district.finance]
    sections += [] if surface is None else [surface.settings]
    idle = {"saved", "routes", "currency"}  # these change no plan
    facts: list[Any] = [each.model_dump(exclude_defaults=True, exclude=idle) for each in sections]
    facts += [len(district), len(district.substations), len(district.diesel_hubs)]
    amounts = (
        district.energy_kwh.sum(),
        district.offgrid.solar_kw_per_kwp.sum(),
        shapely.length(district.grid).sum(),
        0 if sites is None else sites["capacity_kw"].sum(),
    )
    facts += [f"{amount:.6g}" for amount in amounts]
    text = json.dumps(facts, sort_keys=True, default=lambda path: Path(path).name)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def decisions(plan: Plan) -> pd.DataFrame:
    """The table that `planning.saved.path` names: each consumer's `id`, `mode` and `group`."""
    assignment, ids = plan.assignment, plan.district.consumers.id
    return pd.DataFrame({"id": ids, "mode": assignment.mode_names, "group": assignment.group})


def saved_plan(evaluator: Evaluator) -> Plan | None:
    """The plan that the study keeps; None if it keeps none, or if an assumption has changed."""
    district = evaluator.district
    saved, table = district.planning.saved, district.decisions
    if table is None or saved.stamp != stamp(district):
        return None
    with suppress(InputError):  # the table is for other consumers
        table = table.set_index("id")
        plan = evaluator.settle(Assignment(table["mode"], table["group"]), "refined")
        # The cost reveals what the stamp cannot see, such as a new price in a catalogue's file.
        if math.isclose(plan.annual_cost_usd, saved.annual_cost_usd, rel_tol=1e-6):
            return plan
    warn(
        "planning.saved: the saved decisions no longer come to the cost that was saved, because "
        "an input file or the workbench has changed. The whole district is planned afresh."
    )
    return None

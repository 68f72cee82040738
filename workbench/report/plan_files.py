"""Write one building-level plan, with no notebook."""

from functools import partial
from pathlib import Path

import pandas as pd

from workbench.planning.country import plan_in_parts
from workbench.planning.methods.comparison import check_method, make_plan
from workbench.planning.plan import Plan
from workbench.report.files import write_csv, write_layers
from workbench.runner import Failure, run_tasks
from workbench.study import Study
from workbench.study.inputs.district import read_district, with_terrain
from workbench.study.inputs.terrain import read_surface


def write_plan(study: Study, method: str, folder: Path, scheduler: str | None = None) -> None:
    """`plan.gpkg`, and the plan's tables under `tables/`."""
    plan = plan_study(study, check_method(method), scheduler)
    tables = {
        "methods": pd.DataFrame([plan.summary()]),
        "plan_costs": plan.costs().reset_index(),
        "systems": plan.systems(),
        "bill_of_quantities": plan.quantities(),
    }
    for name, table in tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    write_layers(plan.layers(), folder / "plan.gpkg")


def plan_study(study: Study, method: str, scheduler: str | None = None) -> Plan:
    """A district is planned whole, and a country in parts."""
    district = read_district(study, terrain=False)
    if len(district) > district.planning.part_records:
        return plan_in_parts(district, method, partial(read_surface, study), scheduler)
    district = with_terrain(study, district)
    if scheduler is None:
        return make_plan(district, method)
    (plan,) = run_tasks(partial(make_plan, method=method), [district], scheduler)
    if isinstance(plan, Failure):
        raise plan.error
    return plan

"""Write one building-level plan, with no notebook."""

from pathlib import Path

import pandas as pd

from workbench.planning import make_plan
from workbench.planning.methods import check_method
from workbench.report.files import write_csv, write_layers
from workbench.study import Study, read_district


def write_plan(study: Study, method: str, folder: Path, scheduler: str | None = None) -> None:
    """`plan.gpkg`, and the plan's tables under `tables/`."""
    plan = make_plan(read_district(study), check_method(method))
    tables = {
        "methods": pd.DataFrame([plan.summary()]),
        "plan_costs": plan.costs().reset_index(),
        "systems": plan.systems(),
        "bill_of_quantities": plan.quantities(),
    }
    for name, table in tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    write_layers(plan.layers(), folder / "plan.gpkg")

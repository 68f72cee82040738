"""What the distance within which structures are merged does to the plan."""

import warnings
from collections.abc import Iterable

import pandas as pd

from workbench.errors import DataWarning
from workbench.planning import make_plan
from workbench.study.inputs.district import read_district
from workbench.study.study import Study

DISTANCES_M = (0, 10, 20, 30)


def compare_merging(
    study: Study, distances_m: Iterable[float] = DISTANCES_M, method: str = "rem"
) -> pd.DataFrame:
    """Plan a study of buildings again for each merging distance.

    Parameters
    ----------
    study : Study
        With `district.buildings`. Its own `district.footprints.merge_m` is always among the rows.
    distances_m : iterable of float
        The distances to try, in metres. At 0, every structure is a consumer.
    method : str
        The planning method. One quick method for all rows keeps them comparable.

    Returns
    -------
    DataFrame
        For each `merge_m`: the `premises` and `households` to serve, `investment_usd`,
        `annual_cost_usd`, and `investment_change_share` against the study's own distance.
    """
    own_m, rows = study.settings.district.footprints.merge_m, {}
    for merge_m in sorted({*distances_m, own_m}):
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # as for the study
            district = read_district(study.with_overrides({"district.footprints.merge_m": merge_m}))
            plan = make_plan(district, method)
        consumers = district.consumers
        rows[float(merge_m)] = {
            "premises": len(consumers),
            "households": consumers.households @ district.types.household[consumers.type_index],
            "investment_usd": plan.investment_usd,
            "annual_cost_usd": plan.annual_cost_usd,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("merge_m")
    change = table["investment_usd"] / table.loc[own_m, "investment_usd"] - 1
    return table.assign(investment_change_share=change).reset_index()

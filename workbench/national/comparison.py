"""A set of cases, solved side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.finance import FinanceSettings
from workbench.national.case import BASE, Case, list_cases, target_years
from workbench.national.country import Country
from workbench.national.diagnosis import InfeasibleCase
from workbench.national.settings import NationalSettings
from workbench.national.solution import Solution
from workbench.national.solve import solve_case
from workbench.runner import Failure, run_tasks


@dataclass(frozen=True, eq=False)
class Comparison:
    """The plans of several national cases. `compare_cases` makes one.

    `outcomes` holds each case's `Solution` in the order asked for, or the reason why it has none.
    """

    outcomes: dict[Case, Solution | str]

    @property
    def main(self) -> Solution:
        """The first case that has a plan. A sensitivity never stands in for a base case."""
        asked = next(iter(self.outcomes))
        outcomes = [o for case, o in self.outcomes.items() if case.variant in (BASE, asked.variant)]
        for outcome in outcomes:
            if isinstance(outcome, Solution):
                return outcome
        raise InfeasibleCase(*list(dict.fromkeys(map(str, outcomes)))[:4])

    def variant(self, name: str) -> Solution | None:
        """The main case's plan under a sensitivity, if it was solved."""
        main = self.main.case
        for case, outcome in self.outcomes.items():
            same = (case.policy, case.full_access_year) == (main.policy, main.full_access_year)
            if same and case.variant == name and isinstance(outcome, Solution):
                return outcome
        return None

    def cases(self) -> pd.DataFrame:
        """Cost by policy and target year, and what each policy adds to `total`."""
        table = self._table()
        table = table[table.pop("variant") == BASE]
        return self._against(table, table[table["policy"] == "total"], ["full_access_year"])

    def sensitivities(self) -> pd.DataFrame:
        """Each variant's cost, and what it adds to its base case."""
        table = self._table()
        base = table["variant"] == BASE
        return self._against(table[~base], table[base], ["policy", "full_access_year"])

    @staticmethod
    def _against(table: pd.DataFrame, base: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        base = base.drop_duplicates(keys)[[*keys, "discounted_cost_usd"]]
        usd = table[keys].merge(base, how="left")["discounted_cost_usd"]
        table = table.reset_index(drop=True)
        added = table["discounted_cost_usd"] / usd.where(usd > 0) - 1
        millions = table["discounted_cost_usd"] / 1e6
        table.insert(table.columns.get_loc("status"), "discounted_cost_musd", millions)
        # Equal costs differ by the solver's last digits, which would print as a negative zero.
        table.insert(table.columns.get_loc("status"), "added_share", added.round(7) + 0)
        return table

    def _table(self) -> pd.DataFrame:
        rows = []
        for case, outcome in self.outcomes.items():
            row = {
                "variant": case.variant,
                "policy": case.policy,
                "full_access_year": case.full_access_year,
                "discounted_cost_usd": np.nan,
                "status": "infeasible",
                "largest_violation_mw": np.nan,
                "reason": outcome if isinstance(outcome, str) else "",
            }
            if isinstance(outcome, Solution):
                row["discounted_cost_usd"] = outcome.discounted_cost_usd
                row["status"] = "approximate" if outcome.approximate else "optimal"
                row["largest_violation_mw"] = round(outcome.largest_violation, 6)
            rows.append(row)
        table = pd.DataFrame(rows)
        seen = {name: pd.factorize(table[name])[0] for name in ("variant", "policy")}
        return table.iloc[np.lexsort((table["full_access_year"], seen["policy"], seen["variant"]))]


def compare_cases(
    country: Country,
    settings: NationalSettings,
    finance: FinanceSettings,
    cases: Sequence[Case] | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, object], None] | None = None,
) -> Comparison:
    """Solve several cases on the same modelled years, so that their costs can be compared.

    Parameters
    ----------
    country : Country
        From `read_national`.
    settings : NationalSettings
        The study's `[national]`.
    finance : FinanceSettings
        The study's `[finance]`, for the discount rate.
    cases : sequence of Case, optional
        By default, those that `settings.cases` asks for.
    scheduler : str, optional
        The address of a dask scheduler. Without one, the cases share this machine's cores.
    progress : callable, optional
        Called with each case's position and result as the case ends.

    Returns
    -------
    Comparison
        A case that has no plan does not stop the others.
    """
    cases = list_cases(country, settings) if cases is None else list(cases)
    if not cases:
        raise InputError("No cases to compare. Give at least one.")
    # Costs compare fairly only on the same modelled years.
    years = {*(case.full_access_year for case in cases), *target_years(country, settings)}
    shared = settings.model_copy(update={"target_years": tuple(sorted(years))})
    task = partial(_attempt, country, shared, finance)
    outcomes: dict[Case, Solution | str] = {}
    for case, result in zip(
        cases, run_tasks(task, cases, scheduler, progress=progress), strict=True
    ):
        if isinstance(result, Failure):
            raise result.error
        outcomes[case] = result if isinstance(result, str) else replace(result, country=country)
    return Comparison(outcomes)


def _attempt(
    country: Country, settings: NationalSettings, finance: FinanceSettings, case: Case
) -> Solution | str:
    try:
        return solve_case(country, settings, finance, case)
    except InfeasibleCase as error:
        return str(error)

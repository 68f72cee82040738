"""Why a case has no plan: find the least shortfall, and the limits whose duals cause it."""

from dataclasses import replace

import numpy as np

from workbench.errors import InputError
from workbench.national.country import AREAS
from workbench.national.highs import Answer, optimise
from workbench.national.problem import Problem

NAMED = 3  # regions or limits named before "and more"
TINY = 1e-7


class InfeasibleCase(InputError):
    """No plan meets a case. The message names the year, the region and the limit that fail."""


def diagnose(problem: Problem) -> InfeasibleCase:
    exact = problem.settings.model_copy(update={"solver": "interior_point"})
    answer = optimise(replace(problem, settings=exact), shortfall=True)
    if answer is None:
        raise RuntimeError("The national model has no plan even with supply falling short.")
    short = answer.values["shortfall"]
    failing = np.flatnonzero(short.max(axis=(1, 2)) >= min(TINY * 10, short.max()))
    k, case = failing[0], problem.case
    by_part = short[k].max(axis=0)
    parts = np.argsort(-by_part.round(6), kind="stable")[: max(1, (by_part > TINY).sum())]
    names = problem.country.regions["name"]
    places = _some([f"{AREAS[part % 2]} {names.iloc[part // 2]}" for part in parts])
    later = _some([str(year) for year in problem.time.years[failing[1:]]])
    return InfeasibleCase(
        f"No plan gives full access by {case.full_access_year} under policy {case.policy}. In "
        f"{problem.time.years[k]} supply falls short by up to {short[k].sum(axis=1).max():,.3g} MW"
        f", in {places}{f' (also in {later})' if later else ''}. "
        f"What stops it: {'; '.join(_limits(problem, answer, k))}."
    )


def _limits(problem: Problem, answer: Answer, k: int) -> list[str]:
    """The limits which, if eased, would lessen year k's shortfall; each with its cure."""
    country, sites, year = problem.country, problem.sites, problem.time.years[k]
    regions = country.regions["name"].to_numpy()
    found = []
    if "co2" in answer.duals and abs(answer.duals["co2"][k]) > TINY:
        found.append(f"the CO₂ cap of {problem.co2_cap_t[k]:,.0f} t (raise it)")
    for name, column in (("reserve", "reserve_gwh"), ("potential", "potential_mw")):
        dual = np.abs(answer.duals.get(name, np.zeros(0)))
        rows = country.resources.iloc[np.flatnonzero((dual[k] if dual.ndim == 2 else dual) > TINY)]
        if len(rows):
            where = _some([f"{r.resource} in {regions[r.region]}" for r in rows.itertuples()])
            found.append(f"the {name} of {where} (raise {column} in resources)")

    # Where one more MW would lessen the shortfall, what cannot be had in time?
    local, grid = (answer.duals[name][k] > TINY for name in ("local", "grid"))
    table, links = sites.table, problem.links.table
    wanted = np.where(table["central"], grid[:, table["region"]], local[:, table["part"]])
    useful = (problem.output_share > 0) | (table["storage_hours"].to_numpy() > 0)
    late = table["name"][(wanted & useful).any(axis=0) & ~sites.buildable[k]].tolist()
    crossing = (grid[:, links["from_region"]] != grid[:, links["to_region"]]).any(axis=0)
    late += [
        f"{n} lines"
        for n in links["name"][crossing & links["offered"] & ~problem.links.buildable[k]]
    ]
    if late:
        found.append(
            f"the lead time of {_some(list(dict.fromkeys(late)))}, which cannot be ready by {year} "
            "(shorten lead_years, list plants under construction, or ask for less access)"
        )
    return found or [
        "no generator or corridor that the tables allow can supply it in that hour (add one)"
    ]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more

"""Before a sweep's reports are run, let each scenario try the decisions of the others.

A search is not exact. Without this, dearer diesel could seem to make a plan cheaper.
"""

import warnings
from functools import partial
from typing import Any

from workbench.errors import DataWarning
from workbench.planning import Assignment, Plan, borrow_decisions
from workbench.planning.analysis.sharing import noise_note
from workbench.report.cache import cached, every_plan
from workbench.runner import Failure, cores, run_tasks
from workbench.study import Study

MOST_TRIED = 12  # others, since each try designs the whole plan


def cheaper_decisions(
    studies: dict[int, Study], scheduler: str | None, most_workers: int
) -> tuple[dict[int, Assignment], str]:
    """The decisions that beat a scenario's own, by its place in the sweep; and a note on noise.

    A scenario that cannot be planned is passed over, and its report then says why.
    """
    workers = min(cores(), most_workers, len(studies))
    run = partial(run_tasks, scheduler=scheduler, workers=workers, processes=True)
    found = dict(zip(studies, run(_own_decisions, list(studies.values())), strict=True))
    own = {i: each for i, each in found.items() if not isinstance(each, Failure)}
    cases = []
    for i in own:
        nearest = sorted(own, key=lambda other: abs(other - i))[1:]
        cases.append((studies[i], list(dict.fromkeys(own[k] for k in nearest))[:MOST_TRIED]))
    gains = {i: gain for i, gain in zip(own, run(_try, cases), strict=True) if type(gain) is tuple}
    noise_share = max((share for _, share in gains.values()), default=0.0)
    return {i: decisions for i, (decisions, _) in gains.items()}, noise_note(noise_share)


def _refined(study: Study) -> Plan:
    """Kept in the cache, from which the scenario's chapters then take it, with its warnings."""
    with warnings.catch_warnings(record=False):
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = lambda *_, **__: None
        return cached(study, "methods", every_plan(study))["refined"]


def _own_decisions(study: Study) -> Assignment:
    return _refined(study).assignment


def _try(case: tuple[Study, list[Assignment]]) -> Any:
    """Cheaper decisions with the share that they save, or None."""
    study, offers = case
    own = _refined(study)
    best = borrow_decisions(own, offers)
    if best.annual_cost_usd >= own.annual_cost_usd:
        return None
    return best.assignment, own.annual_cost_usd / best.annual_cost_usd - 1

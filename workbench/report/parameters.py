"""A notebook's parameters, as papermill or a user gave them."""

import ast
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workbench.errors import InputError, suggest
from workbench.study.overrides import parse_value

# How `workbench report` tells its kernels about the run that they belong to.
RUN_VARIABLE = "WORKBENCH_RUN"
SCHEDULER_VARIABLE = "WORKBENCH_SCHEDULER"
NOTEBOOK_VARIABLE = "WORKBENCH_NOTEBOOK"
_INJECTED = "# Parameters\n"  # how papermill opens the cell that it adds


@dataclass(frozen=True)
class Request:
    """What a run was asked for. It is saved in the run's private folder, for the kernels to read.

    In a sweep, `borrowed` holds another scenario's decisions, if those are cheaper under this one.
    """

    study: str
    output_dir: str
    overrides: dict[str, Any]
    in_sweep: bool = False
    borrowed: Any = None

    def save(self, run: Path) -> None:
        (run / "request.pickle").write_bytes(pickle.dumps(self))

    @staticmethod
    def of(run: Path) -> "Request":
        return pickle.loads((run / "request.pickle").read_bytes())


def _assigned(source: str) -> set[str]:
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return set()
    targets = [t for s in statements if isinstance(s, ast.Assign) for t in s.targets]
    targets += [s.target for s in statements if isinstance(s, ast.AnnAssign)]
    return {target.id for target in targets if isinstance(target, ast.Name)}


def check_injected(namespace: Mapping[str, Any], known: Iterable[str]) -> bool:
    """Refuse a parameter that the notebook lacks, at which papermill only warns.

    Returns whether papermill gave any parameter.
    """
    cells = [cell for cell in namespace.get("In", ()) if isinstance(cell, str)]
    injected = [cell for cell in cells if cell.startswith(_INJECTED)]
    if not injected:
        return False
    names = {"study", "output_dir", "overrides", *known}
    names = names.union(*map(_assigned, cells[: cells.index(injected[-1])]))
    if unknown := sorted(_assigned(injected[-1]) - names):
        raise InputError(
            *(f"This chapter has no parameter '{n}'. {suggest(n, names)}" for n in unknown)
        )
    return True


def as_overrides(namespace: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """The study keys set by the parameters that are not None. papermill passes `1e-3` as text."""
    values = {key: namespace.get(name) for name, key in keys.items()}
    values = {key: parse_value(v) if isinstance(v, str) else v for key, v in values.items()}
    return {key: value for key, value in values.items() if value is not None}

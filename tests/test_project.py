"""The project's own promises: one set of dependencies, all of them declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml

from workbench.finance import annuity_factor

ROOT = Path(__file__).resolve().parents[1]


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [item for extra in project["optional-dependencies"].values() for item in extra]
    listed = {*project["dependencies"], *extras, f"python{project['requires-python']}"}
    return {item for item in listed if not item.startswith(project["name"])}


def imports():
    for path in (ROOT / "workbench").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module:
                yield path.relative_to(ROOT), node.module
            elif isinstance(node, ast.Import):
                yield from ((path.relative_to(ROOT), alias.name) for alias in node.names)


def test_the_conda_environment_lists_what_pip_installs():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} - {"pip", "-e ."} == requirements()


def test_every_imported_library_is_declared():
    def plain(name):
        return re.split("[>=<]", name)[0].lower().replace("_", "-")

    declared, providers = set(map(plain, requirements())), packages_distributions()
    used = {module.split(".")[0] for _, module in imports()}
    foreign = used - set(sys.stdlib_module_names) - {"workbench"}
    assert {name for name in foreign if declared.isdisjoint(map(plain, providers[name]))} == set()


@pytest.mark.parametrize(("rate", "years"), [(0, 20), (1e-9, 7), (0.04, 25), (0.3, 1)])
def test_annuities_repay_the_investment(rate, years):
    present = sum(annuity_factor(rate, years) / (1 + rate) ** year for year in range(1, years + 1))
    assert present == pytest.approx(1)

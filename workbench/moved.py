"""Public modules that live in a sub-package, and still import under their shorter names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FORMATS = ("layers", "tables")
_INPUTS = ("demand", "national", "review", "series", "settlements", "supply", "uncertainty")
HOMES = {
    **{f"workbench.study.{name}": f"workbench.study.formats.{name}" for name in _FORMATS},
    **{f"workbench.study.{name}": f"workbench.study.inputs.{name}" for name in _INPUTS},
}


class Finder(MetaPathFinder, Loader):
    """Answers an import of a shorter name with the module itself, and not with a copy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(HOMES[module.__name__])

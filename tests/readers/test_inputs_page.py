import pkgutil
import re
from importlib import import_module
from pathlib import Path

import workbench.study
from workbench.study.formats.tables import Column
from workbench.study.reference import headings

PAGE = (Path(__file__).parents[2] / "docs/inputs.md").read_text("utf-8")


def declared(value):
    if isinstance(value, Column):
        yield value.name
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from declared(item)


def test_the_page_names_every_declared_column():
    names = set()
    for module in pkgutil.walk_packages(workbench.study.__path__, "workbench.study."):
        if not module.name.endswith(".ramp"):  # RAMP's own layout
            members = vars(import_module(module.name))
            names.update(declared([v for k, v in members.items() if k.isupper()]))
    assert len(names) > 100
    assert names - set(re.findall(r"`(\w+)`", PAGE)) == set()


def test_the_page_names_every_setting_that_takes_a_file():
    for heading in headings():
        section = heading.title.strip("[]")
        for entry in heading.entries:
            if "path" in entry.kind:
                assert f"`{section}" + ("" if "[[" in heading.title else f".{entry.key}") in PAGE

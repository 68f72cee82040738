"""Read what the policy rules name, and check them against the district."""

from pathlib import Path
from typing import Any

import shapely

from workbench.errors import Problems, suggest, warn
from workbench.planning.district import District
from workbench.planning.policy import apply_rules
from workbench.study.formats.layers import read_layer
from workbench.study.inputs.consumer_types import type_key, type_names
from workbench.study.study import Study


def read_rule_areas(study: Study, crs: Any, known: Any = ()) -> dict[Path, shapely.Geometry]:
    """The area in each rule's `path`, as one shape. Those in `known` are not read again."""
    areas, problems = dict(known), Problems()
    for rule in study.settings.planning.rules:
        if rule.path is not None and rule.path not in areas:
            with problems.gather():
                layer = read_layer(study, rule.path, crs, "polygons")
                areas[rule.path] = shapely.union_all(layer.geometry.to_numpy())
    problems.raise_any()
    return areas


def check_rules(study: Study, district: District) -> None:
    """Refuse rules that name what is not there or contradict each other; doubt an idle one."""
    rules, problems = district.planning.rules, Problems()
    if not rules:
        return
    names = {*type_names(study), *district.types.names}
    for rule in rules:
        lead = f"{study.path.name}, planning.rules, '{rule.name}'"
        for name in rule.types:
            if type_key(name) not in map(type_key, names):
                problems.add(f"{lead}: '{name}' is not a consumer type. {suggest(name, names)}")
    problems.raise_any()
    for rule, bound in zip(rules, apply_rules(district).bound.T, strict=True):
        if not bound.any():
            warn(
                f"{study.path.name}, planning.rules: '{rule.name}' binds no consumer, so it "
                "changes nothing. Check its area, distance and types."
            )

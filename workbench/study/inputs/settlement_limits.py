"""What holds a settlement plan back: the ministry's rules, and the feeders that it would load."""

from dataclasses import replace

import numpy as np
import shapely

from workbench.demand.consumers import Consumers
from workbench.errors import InputError, Problems, warn
from workbench.network.existing.grid import ExistingGrid
from workbench.planning.district import District
from workbench.planning.policy import binds
from workbench.settlements.limits import Limits
from workbench.settlements.problem import ALLOWED_COLUMNS, MODES, Settlements
from workbench.study.formats.layers import read_optional_layer
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.consumer_types import read_types
from workbench.study.inputs.district import cell_columns, named_cells
from workbench.study.inputs.grid import GridFiles, with_grid
from workbench.study.inputs.rules import read_rule_areas
from workbench.study.study import Study
from workbench.supply.offgrid.costs import OffGrid

FEEDER_COLUMNS = ["availability", "usd_per_kwh", "tap_usd"]


def consumer_counts(study: Study, settlements: Settlements) -> tuple[tuple[str, ...], np.ndarray]:
    """The types of consumer, and each settlement's count of them: NaN if its size is not known."""
    if (places := settlements.communities) is not None:
        return places.type_names, places.counts
    given = study.settings.settlements
    homes = settlements.table["population"].to_numpy(float) / given.people_per_household
    return (given.consumer_type or study.settings.district.consumer_type,), homes[:, None]


def with_file_limits(study: Study, settlements: Settlements, files: GridFiles) -> Settlements:
    """Settlements from a file, under the study's rules and with what is known of their feeders."""
    stated = files.assets[[*FEEDER_COLUMNS, "spare_kw"]].notna().any(axis=None)
    if not (stated or study.settings.planning.rules):
        return settlements
    district = _as_district(study, settlements)
    if district.planning.rules:
        settlements = _with_rules(study, settlements, district)
    return with_feeders(settlements, with_grid(study, district, files).existing if stated else None)


def with_feeders(settlements: Settlements, existing: ExistingGrid | None) -> Settlements:
    """Give each settlement the figures and limits of the place where its own link would start."""
    links = settlements.links
    drawn = links.grid[: len(links.grid) - settlements.table["connected"].sum()]
    if existing is None or existing.is_plain or not len(drawn):
        return settlements
    points = shapely.points(settlements.xy)
    nearest = drawn[shapely.STRtree(drawn).nearest(points)]
    taps_xy = shapely.get_coordinates(shapely.shortest_line(nearest, points))[::2]
    node = existing.sections.locate(taps_xy)[0]
    figures = {name: existing.nodes[name].to_numpy(float)[node] for name in FEEDER_COLUMNS}
    limited = np.flatnonzero(existing.feeders["spare_kw"].notna())
    feeders = existing.feeders.iloc[limited]
    passes = existing.passes[node][:, limited].astype(float)
    limits = Limits(tuple(feeders["name"]), feeders["spare_kw"].to_numpy(float), passes)
    return replace(settlements, table=settlements.table.assign(**figures), feeders=limits)


def _as_district(study: Study, settlements: Settlements) -> District:
    """A record for each type in each settlement, whose id is the settlement's place."""
    settings, crs = study.settings, settlements.crs
    names, counts = consumer_counts(study, settlements)
    present = counts > 0
    present[~present.any(axis=1), 0] = True
    place, kind = np.nonzero(present)
    consumers = Consumers(place, settlements.xy[place], kind, np.ones(len(place)), 0 * place)
    sunless = OffGrid(
        read_types(study, names), np.zeros(8760), settings.generation, settings.finance
    )
    cells = None
    if any(rule.cells for rule in settings.planning.rules):
        path = settings.district.cells
        cells = read_optional_layer(study, path, crs, "polygons", cell_columns(study))
    return District(
        consumers,
        sunless,
        read_catalogue(study),
        crs,
        cells=named_cells(study, cells),
        levels=settings.district.levels,
        rule_areas=read_rule_areas(study, crs),
        planning=settings.planning,
        network=settings.network,
    )


def _with_rules(study: Study, settlements: Settlements, district: District) -> Settlements:
    """A rule binds a settlement if it binds any type of consumer at the settlement's centre."""
    rules, links, problems = district.planning.rules, settlements.links, Problems()
    grid_m = 1000 * settlements.column("grid_km", np.inf)
    if len(links.grid):
        points = shapely.points(settlements.xy)
        nearest = links.grid[shapely.STRtree(links.grid).nearest(points)]
        grid_m = np.fmin(grid_m, shapely.distance(points, nearest))
    bound = np.zeros((len(settlements), len(rules)), bool)
    for k, rule in enumerate(rules):
        with problems.gather():
            read_types(study, rule.types, f"{study.path.name}, planning.rules, '{rule.name}':")
            anywhere = rule.model_copy(update={"near_grid_m": None})
            bound[district.consumers.id[binds(anywhere, district)], k] = True
            if rule.near_grid_m is not None:
                bound[:, k] &= grid_m <= rule.near_grid_m
    problems.raise_any()
    bound[settlements.table["connected"].to_numpy(bool)] = False
    for k in np.flatnonzero(~bound.any(axis=0)).tolist():
        warn(
            f"{study.path.name}, planning.rules: '{rules[k].name}' binds no settlement, so it "
            "changes nothing. Check its area, distance and types."
        )
    allowed = ~(bound @ np.array([[mode not in rule.modes for mode in MODES] for rule in rules]))
    if (stuck := ~(allowed & np.isfinite(settlements.costs_usd.T)).any(axis=1)).any():
        first = settlements.table.iloc[stuck.argmax()]
        said = " and ".join(
            f"'{rules[k].name}' ({' or '.join(rules[k].modes)})"
            for k in np.flatnonzero(bound[stuck.argmax()])
        )
        raise InputError(
            f"planning.rules: under {said}, no mode with a cost is left for {stuck.sum():,} "
            f"settlements, such as '{first['name'] or first['id']}' in row {first['row']}. Narrow "
            "a rule, or let it allow another mode."
        )
    columns = dict(zip(ALLOWED_COLUMNS, allowed.T, strict=True))
    return replace(settlements, table=settlements.table.assign(**columns))

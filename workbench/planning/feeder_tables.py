"""What a plan does to the existing grid: its table of feeders, its upgrades and their layers."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from workbench.graphs import upstream as along_path
from workbench.network.existing.grid import note_table
from workbench.network.existing.upstream import Upstream
from workbench.planning.district import District
from workbench.planning.priced import Priced
from workbench.planning.tariff import feeder_terms

FEEDER_COLUMNS = (
    *("feeder", "new_peak_kw", "spare_kw", "max_drop_pct", "reinforcement_usd", "kind"),
    *("voltage_kv", "length_km", "availability", "usd_per_kwh", "consumers", "present_kw"),
    *("drop_today_pct", "drop_unreinforced_pct", "max_loading_pct", "indicative_drop_pct"),
    *("within_limits", "not_checked"),
)
UPGRADE_COLUMNS = {
    "feeder": "str",
    "item": "str",
    "unit": "str",
    "quantity": float,
    "investment_usd": float,
}


def profiles(upstream: Upstream) -> pd.DataFrame:
    """A row for each node of the existing and then the new MV, with its drop in three cases.

    `today_pct` is under the present load, `unreinforced_pct` adds the plan's, and `planned_pct`
    adds its upgrades too. Where `checked` is false, the source is a guess, and so are the drops.
    """
    network, existing, stretches = upstream.network, upstream.existing, upstream.stretches
    circuit, flow, mv = upstream.circuit(guessed_sources=True), upstream.outcome.flow, network.is_mv
    new = upstream.loading.loads(np.ones(len(network.rows), bool))[0]
    section = np.append(stretches.section, upstream.section[network.system[mv]])
    km = existing.sections.length_km[stretches.section] * (stretches.end - stretches.start)
    length_km = np.append(km, network.length_km[mv])
    solved = {
        "today_pct": circuit.flow(0 * new),
        "unreinforced_pct": circuit.flow(new),
        "planned_pct": circuit.flow(new, flow.option, flow.regulator_kva > 0),
    }
    known = np.isfinite(existing.arrays["r_ohm_per_km"][section])
    known |= existing.feeders["is_substation"].to_numpy()[existing.arrays["feeder"][section]]
    table = {
        "feeder": existing.arrays["feeder"][section],
        "parent": circuit.parent,
        "is_new": np.arange(len(section)) >= len(km),
        "checked": (existing.feeders["unchecked"] == "").to_numpy()[
            existing.arrays["feeder"][section]
        ],
        "length_km": length_km,
        "distance_km": along_path(circuit.parent, length_km),
        **{name: np.where(known, 100 * (1 - case.volts), np.nan) for name, case in solved.items()},
        "loading_pct": np.where(known, 100 * solved["planned_pct"].loading, np.nan),
        "present_kw": circuit.present.real,
        "regulator_kva": flow.regulator_kva,
    }
    return pd.DataFrame(table)


def feeders(plan: Priced) -> pd.DataFrame:
    """A row for each feeder and substation. See `Plan.feeders`."""
    upstream = plan.on_feeders
    if upstream is None:
        return pd.DataFrame(columns=FEEDER_COLUMNS)
    existing, outcome, network = upstream.existing, upstream.outcome, upstream.network
    nodes, listed = profiles(upstream), existing.feeders
    every, old = nodes.groupby("feeder"), nodes[~nodes["is_new"]].groupby("feeder")
    checked = listed["unchecked"] == ""
    first = np.unique(existing.arrays["feeder"], return_index=True)[1]
    live, price = feeder_terms(plan.district.planning, existing, first)
    works = upgrades(upstream).groupby("feeder")["investment_usd"].sum()
    drop_pct = every["planned_pct"].max().where(checked)
    limit_pct = 100 * plan.district.network.mv_drop_limit
    table = {
        "feeder": listed["name"],
        "new_peak_kw": outcome.new_kw,
        "spare_kw": listed["spare_kw"],
        "max_drop_pct": drop_pct,
        "reinforcement_usd": listed["name"].map(works).fillna(0.0),
        "kind": np.where(listed["is_substation"], "substation", "line"),
        "voltage_kv": existing.nodes.groupby("feeder")["voltage_kv"].max(),
        "length_km": old["length_km"].sum(),
        "availability": live,
        "usd_per_kwh": price * (1 - plan.district.planning.grid_losses),
        "consumers": upstream.loading.passes.T @ network.by_system(network.households),
        "present_kw": old["present_kw"].sum(),
        "drop_today_pct": old["today_pct"].max().where(checked),
        "drop_unreinforced_pct": every["unreinforced_pct"].max().where(checked),
        "max_loading_pct": old["loading_pct"].max().where(checked & ~listed["is_substation"]),
        "indicative_drop_pct": every["planned_pct"].max().where(~checked),
        "within_limits": ~upstream.feeders_over & ~(drop_pct > limit_pct + 1e-6),
        "not_checked": listed["unchecked"],
    }
    return pd.DataFrame(table)


def notes(district: District) -> pd.DataFrame:
    """What was left out of the grid's layers, repaired, assumed and not checked."""
    return note_table(district.grid_notes if district.existing is None else district.existing.notes)


def upgrades(upstream: Upstream | None, year: np.ndarray | None = None) -> gpd.GeoDataFrame:
    """Each upgrade of the existing grid, with its place. See `Plan.upgrades`."""
    rows = [] if upstream is None or not upstream.system_usd.any() else _upgrade_rows(upstream)
    table = pd.DataFrame(rows, columns=[*UPGRADE_COLUMNS, "geometry"]).astype(UPGRADE_COLUMNS)
    if year is not None:
        table["year"] = np.zeros(0) if upstream is None or not rows else _years(upstream, year)
    return gpd.GeoDataFrame(table, geometry="geometry")


def _upgraded(upstream: Upstream) -> list[np.ndarray]:
    """The stretches that get new wire, those that get a regulator, and the enlarged substations."""
    flow, old = upstream.outcome.flow, len(upstream.stretches.parent)
    chosen = flow.option[:old], flow.regulator_kva, upstream.outcome.added_kva
    return [np.flatnonzero(each) for each in chosen]


def _years(upstream: Upstream, year: np.ndarray) -> np.ndarray:
    pairs = zip(upstream.upgrade_years(year), _upgraded(upstream), strict=True)
    return np.concatenate([years[chosen] for years, chosen in pairs])


def _upgrade_rows(upstream: Upstream) -> list[tuple]:
    existing, outcome, stretches = upstream.existing, upstream.outcome, upstream.stretches
    flow, names = outcome.flow, existing.feeders["name"].to_numpy()
    feeder, (lines, regulators, stations) = existing.arrays["feeder"], _upgraded(upstream)
    shapes, km = _shapes(upstream, lines), _length_km(upstream)
    rows = [
        (
            names[feeder[stretches.section[k]]],
            item,
            "km",
            km[k] * max(added, 1),
            flow.line_usd[k],
            shape,
        )
        for k, shape, (item, added) in zip(lines, shapes, _works(upstream, lines), strict=True)
    ]
    for k, point in zip(regulators, _ends(upstream, regulators), strict=True):
        item = f"Voltage regulator of {flow.regulator_kva[k]:,.0f} kVA"
        rows.append(
            (names[feeder[stretches.section[k]]], item, "each", 1.0, flow.regulator_usd[k], point)
        )
    for k in stations:
        point = shapely.Point(existing.sections.xy[np.argmax(feeder == k)])
        usd = outcome.substation_usd[k]
        rows.append((names[k], "Substation enlargement", "kVA", outcome.added_kva[k], usd, point))
    return rows


def layers(plan: Priced, first_node: int) -> dict[str, gpd.GeoDataFrame]:
    """The existing grid as the plan leaves it, with nodes numbered from `first_node`."""
    upstream, crs = plan.on_feeders, plan.district.crs
    if upstream is None:
        return {}
    existing, stretches, flow = upstream.existing, upstream.stretches, upstream.outcome.flow
    count, own = len(stretches.parent), existing.nodes.iloc[stretches.section]
    nodes, names = profiles(upstream)[:count], existing.feeders["name"].to_numpy()
    chosen, km = (np.arange(count), flow.option[:count]), _length_km(upstream)
    kv, options = own["voltage_kv"].to_numpy(), upstream.existing_options
    known = own["r_ohm_per_km"].notna().to_numpy()
    ohm = np.where(
        known, options.impedance[chosen] * kv**2 * 1000 / np.maximum(km, 1e-9), np.nan * 1j
    )
    upgrade = np.full(count, None, object)
    upgraded = np.flatnonzero(flow.option[:count])
    upgrade[upgraded] = [item for item, _ in _works(upstream, upgraded)]
    lines = pd.DataFrame(
        {
            "feeder": names[own["feeder"]],
            "from_node": first_node + stretches.parent,
            "to_node": first_node + np.arange(count),
            "voltage_kv": kv,
            "conductor": pd.array(own["conductor"].to_numpy(), "str"),
            "upgrade": pd.array(upgrade, "str"),
            "r_ohm_per_km": ohm.real,
            "x_ohm_per_km": ohm.imag,
            "capacity_kva": np.where(known, options.rating_kva[chosen], np.nan),
            "length_km": km,
            "flow_kw": flow.power.real[:count],
            "loading_pct": nodes["loading_pct"].where(nodes["checked"]),
            "checked": nodes["checked"],
            "investment_usd": flow.line_usd[:count],
        }
    )[stretches.parent >= 0]
    is_station = existing.feeders["is_substation"].to_numpy()[own["feeder"]]
    is_root = stretches.parent < 0
    kind = np.select(
        [is_root & is_station, is_root, nodes["regulator_kva"] > 0],
        ["substation", "assumed_source", "regulator"],
        "junction",
    )
    points = {
        "node": first_node + np.arange(count),
        "feeder": names[own["feeder"]],
        "kind": kind,
        "voltage_kv": kv,
        "load_kw": nodes["present_kw"],
        "drop_today_pct": nodes["today_pct"].where(nodes["checked"]),
        "voltage_drop_pct": nodes["planned_pct"].where(nodes["checked"]),
    }
    found = {
        "existing_nodes": gpd.GeoDataFrame(points, geometry=_ends(upstream, np.arange(count))),
        "existing_lines": gpd.GeoDataFrame(lines, geometry=_shapes(upstream, lines.index)),
        "upgrades": upgrades(upstream),
    }
    return {
        name: layer.set_crs(crs) if crs else layer for name, layer in found.items() if len(layer)
    }


def source_columns(plan: Priced, sources: pd.DataFrame, first_node: int) -> pd.DataFrame:
    """For the `sources` layer: each grid source's feeder, and what a load flow of MV needs."""
    upstream, grid = plan.on_feeders, plan.grid
    if upstream is None:
        return sources
    own = sources["node"].to_numpy() < len(grid)
    node = sources["node"].to_numpy()[own]
    system, starts = grid.system[node], grid.zone == np.arange(len(grid))
    zone, power = grid.zone[grid.consumer_node], upstream.loading.power
    columns = {
        "feeder": upstream.existing.feeders["name"].to_numpy()[upstream.feeder[system]],
        "existing_node": np.where(
            grid.parent[node] < 0, first_node + upstream.stretches.of_system[system], np.nan
        ),
        "mv_drop_pct": 100 * (1 - upstream.outcome.flow.volts[upstream.circuit_node[node]]),
        "load_kw": (np.bincount(zone, power.real, len(grid)) * starts)[node],
        "load_kvar": (np.bincount(zone, power.imag, len(grid)) * starts)[node],
    }
    return sources.join(pd.DataFrame(columns, sources.index[own]))


def _works(upstream: Upstream, stretches: np.ndarray) -> list[tuple[str, int]]:
    """What is done to each upgraded stretch, and how many circuits that adds."""
    options, names = upstream.existing_options, upstream.designed.catalogue.arrays["name"]
    chosen = stretches, upstream.outcome.flow.option[stretches]
    return [
        (f"{'Further circuit of' if added else 'Restringing with'} {name}", added)
        for name, added in zip(
            names[options.conductor[chosen]], options.circuits[chosen], strict=True
        )
    ]


def _length_km(upstream: Upstream) -> np.ndarray:
    stretches = upstream.stretches
    return upstream.existing.sections.length_km[stretches.section] * (
        stretches.end - stretches.start
    )


def _course(upstream: Upstream, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each stretch's drawn piece, and the metres along it at which the stretch starts and ends."""
    sections, stretches = upstream.existing.sections, upstream.stretches
    own = stretches.section[rows]
    start_m, span_m = sections.start_m[own], (sections.end_m - sections.start_m)[own]
    ends_m = (start_m + span_m * share[rows] for share in (stretches.start, stretches.end))
    return sections.pieces[sections.piece[own]], *ends_m


def _shapes(upstream: Upstream, rows: np.ndarray) -> list[shapely.Geometry]:
    return [substring(*each) for each in zip(*_course(upstream, np.asarray(rows)), strict=True)]


def _ends(upstream: Upstream, rows: np.ndarray) -> np.ndarray:
    pieces, _, end_m = _course(upstream, rows)
    points = shapely.points(upstream.existing.sections.xy[upstream.stretches.section[rows]])
    inner = upstream.stretches.end[rows] < 1
    points[inner] = shapely.line_interpolate_point(pieces[inner], end_m[inner])
    return points

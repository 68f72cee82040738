"""From a utility's drawing to feeders, with every blank filled in or reported."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray
from scipy.sparse import csr_array

from workbench.graphs import upstream
from workbench.network.catalogue import Catalogue
from workbench.network.existing.conductors import usual_reactance_and_rating, with_voltages
from workbench.network.existing.grid import (
    ASSUMED,
    NOT_CHECKED,
    REPAIRED,
    SAME_PLACE_M,
    ExistingGrid,
    Note,
    Sections,
)
from workbench.network.existing.joining import join

_TEXT = ["name", "label", "substation", "conductor"]
_OF_FEEDER = ["availability", "usd_per_kwh", "spare_kw", "tap_usd"]
_OF_LINE = ["r_ohm_per_km", "x_ohm_per_km", "current_a"]
ASSET_COLUMNS = ["shape", *_TEXT, *_OF_FEEDER, *_OF_LINE, "voltage_kv", "load_kw", "year"]
_LIKE_ITS_LINE, _WAY_KM = ["name", "conductor", "voltage_kv", *_OF_LINE], 0.5
_TRANSFORMER_COLUMNS = ["x", "y", "capacity_kva", "spare_kva"]


def repair(
    assets: Any,
    catalogue: Catalogue,
    snap_m: float = 100.0,
    transformers: Any = None,
    loads: ndarray | None = None,
    notes: Sequence[Note] = (),
    default_kv: float | None = None,
) -> ExistingGrid:
    """Make rooted radial feeders of drawn lines and substations.

    Gaps are closed, lines are split at junctions, each network is rooted at its substation and
    loops are opened. A line with no name or figures of its own takes those of the line that feeds
    it. All that was done is listed in the result's `notes`.

    Parameters
    ----------
    assets : pandas.DataFrame or dict
        A row a feature: its `shape` in metres (lines, or points for substations), and any others
        of `ASSET_COLUMNS`. `label` names the feature in notes.
    catalogue : Catalogue
        Its lightest MV conductor stands in where a network gives only some of its conductors.
    snap_m : float
        The widest gap to close, in metres.
    transformers : pandas.DataFrame or dict, optional
        Distribution transformers: `x`, `y`, `capacity_kva` and `spare_kva`.
    loads : ndarray, optional
        Rows of x, y and kW: the present load of the feeders that give no `load_kw`.
    notes : sequence of Note
        What the reader of the files has noted already.
    default_kv : float, optional
        The voltage of a network that gives none. Left out, it is the catalogue's highest.

    Returns
    -------
    ExistingGrid
    """
    assets = pd.DataFrame(assets).reindex(columns=ASSET_COLUMNS)
    pieces, found = _pieces(assets)
    sections, joined = join(pieces, snap_m)
    notes = [*notes, *_overview(assets["shape"].to_numpy(), sections), *found, *joined]
    # The lines that close gaps have no row among the pieces, and so are blank.
    own = pieces.reindex(sections.piece).reset_index(drop=True)
    parent, is_root = sections.parent, sections.parent < 0
    is_station = is_root & (shapely.get_dimensions(sections.pieces[sections.piece]) == 0)
    # A long way from a substation to the line that names it is taken to be more of that line.
    ways = own["feature"].isna().to_numpy() & is_station[parent] & (sections.length_km > _WAY_KM)
    for way in np.flatnonzero(ways):
        for beyond in np.flatnonzero(parent == way)[:1]:
            own.loc[way, _LIKE_ITS_LINE] = own.loc[beyond, _LIKE_ITS_LINE]
    root = upstream(parent, is_root * np.arange(len(parent), dtype=float)).astype(int)
    feeder, names, passes = _feeders(sections, own, is_station, root)
    stated = own[_OF_FEEDER].groupby(feeder)
    worst = stated.min().assign(**stated.max()[["usd_per_kwh", "tap_usd"]])
    for k, column in np.argwhere(stated.nunique().to_numpy() > 1):
        said = f"Its pieces give different values of {_OF_FEEDER[column]}; the worst was taken."
        notes.append(Note(ASSUMED, names[k], said))

    nodes = pd.DataFrame({"feeder": feeder, "tap_usd": worst["tap_usd"].to_numpy()[feeder]})
    for column in ("availability", "usd_per_kwh"):
        nodes[column] = _handed_down(parent, worst[column].to_numpy()[feeder])
    kv = own["voltage_kv"].where(~is_station).to_numpy()
    beside = pd.Series(kv).groupby(root).transform("first").fillna(own["voltage_kv"])
    nodes["voltage_kv"] = _handed_down(
        parent, np.where(is_root, own["voltage_kv"].fillna(beside), kv)
    )
    nodes["year"] = _handed_down(parent, own["year"].to_numpy(), latest=True)
    described = (own["r_ohm_per_km"].notna() & ~is_root).groupby(root).transform("any").to_numpy()
    nodes["checked"] = described & is_station[root]
    default_kv = catalogue.arrays["voltage_kv"][catalogue.mv_rows(default_kv, cheapest=False)[0]]
    guessed = {"voltage": described & nodes["voltage_kv"].isna().to_numpy()}
    nodes.loc[guessed["voltage"], "voltage_kv"] = default_kv
    guessed["conductor"] = described & own["r_ohm_per_km"].isna().to_numpy()
    nodes[["conductor", *_OF_LINE]] = _conductors(own, nodes, guessed["conductor"], catalogue)
    nodes["load_kw"] = _present_load(sections, own, feeder, loads)

    first = np.unique(feeder, return_index=True)[1]
    unchecked = np.select(
        [is_station, ~is_station[root] & ~described, ~is_station[root], ~described],
        ["", "no source or conductor is known", "no source is known", "no conductor is known"],
        "",
    )
    feeders = pd.DataFrame(
        {
            "name": names,
            "is_substation": is_station[first],
            "spare_kw": worst["spare_kw"].to_numpy(),
            "unchecked": pd.Series(unchecked).groupby(feeder).max().to_numpy(),
        }
    )
    notes += _assumptions(sections, nodes, feeders, guessed, is_root & ~is_station)
    units = pd.DataFrame(transformers, columns=_TRANSFORMER_COLUMNS).astype(float)
    return ExistingGrid(sections, nodes, feeders, passes, units, tuple(notes))


def _pieces(assets: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each single line or point. Of two with one shape, the better described is kept."""
    assets = assets.astype(dict.fromkeys(assets.columns.drop(["shape", *_TEXT]), float))
    numbers = pd.Series([f"feature {k + 1}" for k in range(len(assets))], assets.index, object)
    assets["label"] = assets["label"].astype(object).fillna(assets["name"]).fillna(numbers)
    outer, owner = shapely.get_parts(assets["shape"].to_numpy(), return_index=True)
    shapes, inner = shapely.get_parts(outer, return_index=True)
    areas = shapely.get_dimensions(shapes) == 2
    shapes[areas] = shapely.get_exterior_ring(shapes[areas])
    pieces = assets.iloc[owner[inner]].assign(shape=shapes, feature=owner[inner])
    pieces["described"] = pieces[["name", "r_ohm_per_km"]].notna().any(axis=1)
    tiny = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) < SAME_PLACE_M)
    if tiny.all():
        pieces["shape"], tiny = shapely.centroid(shapes), ~tiny
    rich = np.argsort(-pieces.notna().sum(axis=1).to_numpy(), kind="stable")
    twice = pd.Series(shapely.to_wkb(shapely.normalize(shapes[rich]))).duplicated().to_numpy()
    twice = twice[np.argsort(rich)] & ~tiny
    notes = [
        Note(REPAIRED, pieces["label"].iloc[k], said, *shapely.get_coordinates(shapes[k])[0])
        for mask, said in (
            (tiny, "A piece of no length was dropped."),
            (twice, "A piece that is drawn twice was dropped."),
        )
        for k in np.flatnonzero(mask)
    ]
    return pieces[~tiny & ~twice].reset_index(drop=True), notes


def _overview(shapes: ndarray, sections: Sections) -> list[Note]:
    lines = int((shapely.get_dimensions(shapely.get_parts(shapes)) == 1).sum())
    roots = np.intersect1d(np.flatnonzero(sections.parent < 0), sections.parent)
    if lines <= len(roots):
        return []
    networks = f"{len(roots):,} radial network{'s' * (len(roots) != 1)}"
    said = f"{lines:,} pieces of line were joined into {networks}."
    return [Note(REPAIRED, "The whole grid", said)]


def _feeders(
    sections: Sections, own: pd.DataFrame, is_station: ndarray, root: ndarray
) -> tuple[ndarray, list[str], csr_array]:
    """Each node's feeder, the feeders' names, and the feeders that each node's load passes."""
    figures = own[_OF_FEEDER].fillna(-1).groupby(_OF_FEEDER, sort=False).ngroup().tolist()
    has_figures, given = own[_OF_FEEDER].notna().any(axis=1).tolist(), own["name"].tolist()
    network = pd.Series(root).groupby(own["feature"]).transform("min").reindex(own.index).tolist()
    is_bridge = own["feature"].isna().tolist()
    number: dict[Any, int] = {}
    names: dict[str, None] = {}
    feeder, chains, stations = [], [], set()  # type: list[int], list[tuple[int, ...]], set[int]
    for node, above in enumerate(sections.parent.tolist()):
        name, key = given[node] if isinstance(given[node], str) else None, node  # type: Any, Any
        if name and not is_station[node]:
            key = name.casefold()
        elif has_figures[node] and not is_station[node]:
            key = figures[node], network[node]
        elif above >= 0 and (is_bridge[node] or feeder[above] not in stations):
            feeder.append(feeder[above])
            chains.append(chains[above])
            continue
        if key not in number:
            number[key] = len(number)
            stations |= {number[key]} if is_station[node] else set()
            word = f"Substation {len(stations)}" if is_station[node] else None
            name = name or word or f"Feeder {len(number) - len(stations)}"
            names[f"{name} ({len(number)})" if name in names else name] = None
        feeder.append(number[key])
        # Where the source is only a guess, so is which feeder supplies which.
        chain = chains[above] if above >= 0 and is_station[root[node]] else ()
        chains.append(chain if feeder[-1] in chain else (*chain, feeder[-1]))
    starts = np.append(0, np.cumsum([len(chain) for chain in chains]))
    passes = csr_array((np.ones(starts[-1]), np.concatenate(chains), starts))
    return np.array(feeder), list(names), passes


def _handed_down(parent: ndarray, values: ndarray, latest: bool = False) -> ndarray:
    """Blanks take the value above them. With `latest`, so do values below that one."""
    found = [*values.tolist(), np.nan]
    for node, above in enumerate(parent.tolist()):
        if found[node] != found[node] or (latest and found[above] > found[node]):
            found[node] = found[above]
    return np.array(found[:-1], float)


def _conductors(
    own: pd.DataFrame, nodes: pd.DataFrame, guessed: ndarray, catalogue: Catalogue
) -> pd.DataFrame:
    table = own[["conductor", *_OF_LINE]].astype({"conductor": object})
    for kv in nodes["voltage_kv"][guessed].unique():
        listed = with_voltages(catalogue, [kv]).conductors.query("level == 'mv'")
        lightest = listed.loc[listed["r_ohm_per_km"][listed["voltage_kv"] == kv].idxmax()]
        these = guessed & (nodes["voltage_kv"] == kv)
        table.loc[these, "conductor"] = f"{lightest['name']} (assumed)"
        for column in _OF_LINE:
            table.loc[these & table[column].isna(), column] = lightest[column]
    x_ohm, amps = usual_reactance_and_rating(table["r_ohm_per_km"])
    return table.fillna({"x_ohm_per_km": x_ohm, "current_a": amps})


def _present_load(
    sections: Sections, own: pd.DataFrame, feeder: ndarray, loads: ndarray | None
) -> ndarray:
    """A feature's `load_kw` is spread along it; one repeated by a named feeder's, along that."""
    km, given = pd.Series(sections.length_km), own["load_kw"].where(sections.parent >= 0)
    km = km.where(own["feature"].notna(), 0.0)
    by_feeder = given.groupby(feeder)
    whole = own["name"].notna().groupby(feeder).transform("any")
    whole &= by_feeder.transform("nunique") == 1
    per_km = (by_feeder.transform("max") / km.groupby(feeder).transform("sum")).where(
        whole, given / km.groupby(own["feature"]).transform("sum")
    )
    kw = (per_km * km).fillna(0.0).to_numpy()
    if loads is not None and len(loads):
        node = sections.locate(loads[:, :2])[0]
        silent = by_feeder.transform("count").to_numpy()[node] == 0
        kw = kw + np.bincount(node, loads[:, 2] * silent, len(kw))
    return kw


def _assumptions(
    sections: Sections, nodes: pd.DataFrame, feeders: pd.DataFrame, guessed: dict, inlets: ndarray
) -> list[Note]:
    feeder, names, km = nodes["feeder"].to_numpy(), feeders["name"].tolist(), sections.length_km
    said = "It reaches no substation, so it is taken to be live and fed from this end."
    notes = [Note(ASSUMED, names[feeder[k]], said, *sections.xy[k]) for k in np.flatnonzero(inlets)]
    for what, taken in (
        ("voltage", "that of new grid lines"),
        ("conductor", "the catalogue's lightest"),
    ):
        blank_km = np.bincount(feeder, km * guessed[what])
        for k in np.flatnonzero(blank_km >= 0.05):
            said = f"{blank_km[k]:,.1f} km of it give no {what}, so {taken} was taken."
            notes.append(Note(ASSUMED, names[k], said))
    above = nodes["voltage_kv"].to_numpy()[sections.parent]
    stepped = (sections.parent[sections.parent] >= 0) & (sections.parent >= 0)
    for k in np.flatnonzero(stepped & (np.abs(above - nodes["voltage_kv"]) > 0)):
        said = "Its voltage changes here, so a transformer with no limit was assumed."
        notes.append(Note(ASSUMED, names[feeder[k]], said, *sections.xy[sections.parent[k]]))
    loaded = np.bincount(feeder, nodes["load_kw"]) > 0
    for row, has_load in zip(feeders.itertuples(), loaded, strict=True):
        if row.unchecked:
            said = f"Voltage and current were not checked, as {row.unchecked}."
            notes.append(Note(NOT_CHECKED, row.name, said))
        elif not row.is_substation and not has_load:
            notes.append(
                Note(ASSUMED, row.name, "Its present load is not known, and counts as none.")
            )
        if np.isnan(row.spare_kw) and (row.unchecked or row.is_substation):
            notes.append(Note(NOT_CHECKED, row.name, "Its spare capacity is not known."))
    return notes

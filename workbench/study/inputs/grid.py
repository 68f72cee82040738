"""Read the existing grid: its lines, substations and transformers, and what is said of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.spatial import KDTree

from workbench.errors import InputError, Problems, warn
from workbench.network.existing.grid import ASSUMED, Note
from workbench.network.existing.repair import ASSET_COLUMNS, repair
from workbench.network.rules import design_load_kw
from workbench.planning.district import District
from workbench.study.formats.layers import Kind, read_layer
from workbench.study.formats.tables import Column
from workbench.study.inputs.crs import require_overlap
from workbench.study.inputs.grid_assets import (
    GRID_COLUMNS,
    SUBSTATION_COLUMNS,
    TRANSFORMER_COLUMNS,
    live_assets,
)
from workbench.study.study import Study

# The settings of `planning.existing_grid` that change what is read, rather than what it costs.
READ_WITH = ("attributes", "planned_until", "drawn_lines", "snap_m", "transformer_spare_share")
_USUAL_KVA = 50.0
_FAR_M = 500_000  # the grid may well lie far outside the district


@dataclass(frozen=True, eq=False)
class GridFiles:
    """The live MV of a study's layers. `grid` and `substations` are the shapes that may be tapped.

    `assets` and `transformers` are as `repair` takes them, and `notes` lists what was left out.
    """

    grid: np.ndarray
    substations: np.ndarray
    assets: pd.DataFrame
    transformers: pd.DataFrame
    notes: list[Note]


def read_grid(
    study: Study,
    crs: Any,
    bounds: Any = None,
    paths: Sequence[Path] | None = None,
    assume_crs: Any = None,
) -> GridFiles:
    """Read `district.grid`, `district.substations` and `district.existing_transformers`.

    What is not live MV is left out, with a warning: HV and LV lines, assets that are not built,
    and shapes such as a boundary.

    Parameters
    ----------
    study : Study
    crs : pyproj.CRS
        The projection to work in.
    bounds : tuple of float, optional
        The extent of the places to plan for. A layer that lies far from it is refused.
    paths : sequence of Path, optional
        Layers of lines or points to read in place of the district's.
    assume_crs : optional
        The projection of a file that states none.

    Returns
    -------
    GridFiles
    """
    given, settings = study.settings.district, study.settings.planning.existing_grid
    problems, notes = Problems(), []  # type: Problems, list[Note]

    def read(path: Path | None, kind: Kind, columns: Sequence[Column]) -> pd.DataFrame:
        if path is not None:
            with problems.gather():
                wanted = columns if settings.attributes or columns is TRANSFORMER_COLUMNS else ()
                layer = _layer(study, path, crs, kind, wanted, bounds, assume_crs)
                return live_assets(study, path, layer, notes)
        return pd.DataFrame(columns=[*ASSET_COLUMNS, "tappable", "capacity_kva", "spare_kva"])

    own = paths is None
    layers = [read(path, "any", GRID_COLUMNS) for path in (given.grid if own else paths or ())]
    stations = read(given.substations if own else None, "points", SUBSTATION_COLUMNS)
    units = read(given.existing_transformers if own else None, "points", TRANSFORMER_COLUMNS)
    problems.raise_any()
    lines = _stacked([*layers, _drawn(study, crs)])
    xy = shapely.get_coordinates(units["shape"].to_numpy())
    return GridFiles(
        lines["shape"].to_numpy()[lines["tappable"].to_numpy(bool)],
        stations["shape"].to_numpy()[stations["tappable"].to_numpy(bool)],
        _stacked([stations, lines]),
        units[["label", "capacity_kva", "spare_kva"]].assign(x=xy[:, 0], y=xy[:, 1]),
        notes,
    )


def with_grid(study: Study, district: District, files: GridFiles) -> District:
    """The district with the grid of these files, repaired into feeders."""
    settings, notes = study.settings, list(files.notes)
    district = replace(district, grid=files.grid, substations=files.substations)
    served = _served_load(district)
    units = _spare(study, files.transformers, served, notes)
    loads = served
    if len(units):
        used_kw = (units["capacity_kva"] - units["spare_kva"]) * settings.network.power_factor
        loads = np.column_stack([units["x"], units["y"], used_kw])
    assets, existing = files.assets, None
    if not len(assets):  # a transformer is then the only sign of where MV runs
        assets = pd.DataFrame({"shape": shapely.points(units[["x", "y"]].to_numpy(float))})
        district = replace(district, substations=assets["shape"].to_numpy())
    if len(assets):
        snap_m, default_kv = settings.planning.existing_grid.snap_m, settings.network.grid_mv_kv
        existing = repair(assets, district.catalogue, snap_m, units, loads, notes, default_kv)
    return replace(
        district, existing=existing, grid_notes=existing.notes if existing else (*notes,)
    )


def _layer(
    study: Study, path: Path, crs: Any, kind: Kind, columns: Any, bounds: Any, assume_crs: Any
) -> pd.DataFrame:
    """A layer with every column that any of the grid's layers may have."""
    if path in study.settings.district.sources:
        raise InputError(
            f"{study.label(path)}: named both as the buildings and as another layer. "
            'Where a file holds several, name each after it, as "data.gpkg/roads".'
        )
    layer = read_layer(study, path, crs, kind, columns, assume_crs, allow_empty=True, ignored="xy")
    if layer.empty:
        effect = "adds no existing grid" if kind == "any" else "changes nothing"
        warn(f"{study.label(path)}: holds no features, so it {effect}.")
    elif bounds is not None:
        require_overlap(study, path, layer, bounds, margin_m=_FAR_M)
    names = dict.fromkeys(column.name for column in (*GRID_COLUMNS, *TRANSFORMER_COLUMNS))
    frame = pd.DataFrame(layer).reindex(columns=list(names)).assign(shape=layer.geometry.to_numpy())
    texts = [column.name for column in GRID_COLUMNS if column.kind == "text"]
    frame = frame.astype(dict.fromkeys(texts, object))
    frame.attrs = layer.attrs
    return frame


def _drawn(study: Study, crs: Any) -> pd.DataFrame:
    rows = []
    for line in study.settings.planning.existing_grid.drawn_lines:
        to_metres = Transformer.from_crs(4326, crs, always_xy=True)
        xy = np.column_stack(to_metres.transform(*np.array(line.points).T))
        if not np.isfinite(xy).all():
            raise InputError(
                f"{study.path.name}: the drawn line '{line.name}' lies far from the study. Give "
                "its points as [longitude, latitude]."
            )
        shape = shapely.LineString(xy)
        rows.append({"shape": shape, "name": line.name, "year": line.year, "tappable": True})
    return pd.DataFrame(rows)


def _stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    columns = [*ASSET_COLUMNS, "tappable"]
    parts = [frame.reindex(columns=columns).astype(object) for frame in frames]
    return pd.concat(parts, ignore_index=True)


def _served_load(district: District) -> np.ndarray:
    """Rows of x, y and design kW for the consumers who are connected already."""
    served = district.connected
    if served is None:
        return np.empty((0, 3))
    counts = np.bincount(served.type_index, served.households, len(district.types.names))
    kw = district.types.design_kw.max(axis=1)[served.type_index] * served.households
    kw *= design_load_kw(counts, district.types, district.network) / max(kw.sum(), 1e-12)
    return np.column_stack([served.xy, kw])


def _spare(
    study: Study, units: pd.DataFrame, served: np.ndarray, notes: list[Note]
) -> pd.DataFrame:
    """The transformers, with a capacity and a spare capacity for those that give none."""
    if not len(units):
        return units
    network, share = (
        study.settings.network,
        study.settings.planning.existing_grid.transformer_spare_share,
    )
    file = study.label(study.settings.district.existing_transformers or Path())
    spare = units["spare_kva"].astype(float)
    given = units["capacity_kva"].astype(float).where(lambda kva: kva > 0)
    if (over := spare > given).any():
        raise InputError(
            f"{units['label'][over].iloc[0]}: its spare_kva is more than its capacity_kva. "
            "Correct one of them."
        )
    capacity = given.fillna(np.fmax(spare, _USUAL_KVA))
    metres, nearest = KDTree(units[["x", "y"]]).query(served[:, :2])
    used_kw = np.bincount(nearest, served[:, 2] * (metres <= network.lv_reach_m), len(units))
    guess = np.clip(capacity - used_kw / network.power_factor, 0, share * capacity)
    for blank, said in (
        (given.isna() & spare.isna(), f"no capacity, so {_USUAL_KVA:g} kVA was taken"),
        (spare.isna(), f"no spare capacity, so at most {share:.0%} of each counts as spare"),
    ):
        if blank.any():
            said = f"{blank.sum():,} of its {len(units):,} transformers give {said}."
            notes.append(Note(ASSUMED, file, said))
            warn(f"{file}: {said} Add the columns capacity_kva and spare_kva.")
    return units.assign(capacity_kva=capacity, spare_kva=spare.fillna(guess))

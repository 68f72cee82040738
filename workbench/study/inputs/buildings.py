"""A study's buildings, as one table of customer records."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.layers import read_layer
from workbench.study.formats.tables import Column, list_rows, row_word, where
from workbench.study.inputs.consumer_types import type_key, type_names
from workbench.study.study import Study

BUILDING_COLUMNS = (
    Column("id", "text", required=False, aliases=("building_id", "consumer_id")),
    Column("type", "text", required=False, aliases=("consumer_type",)),
    Column("households", required=False, default=1, gt=0, aliases=("consumers",)),
    Column("connected", "flag", required=False, aliases=("electrified", "already_connected")),
    Column("start_year", "integer", required=False, default=0, ge=0),
)


def read_buildings(study: Study, crs: Any) -> pd.DataFrame:
    given, problems, parts = study.settings.district, Problems(), []
    known = {type_key(name): name for name in type_names(study)}
    default = known.get(type_key(given.consumer_type))
    if default is None:
        problems.add(
            f"{study.path.name}, district.consumer_type: '{given.consumer_type}' is not a consumer "
            f"type. {suggest(given.consumer_type, known.values())}"
        )
    for path in given.buildings:
        with problems.gather():
            layer = read_layer(study, path, crs, "points", BUILDING_COLUMNS)
            part = pd.DataFrame(layer.drop(columns="geometry"))
            part[["x", "y"]] = shapely.get_coordinates(layer.geometry.to_numpy())
            part["type"] = _types(study, path, layer, known).fillna(default)
            parts.append(part.assign(file=study.label(path)))
    problems.raise_any()
    records = pd.concat(parts, ignore_index=True)
    records["id"] = _ids(records["id"], records.pop("file"))
    if len(records) > given.max_records:
        raise InputError(
            f"{study.label(given.buildings[0])}: {len(records):,} buildings are over the limit of "
            f"{given.max_records:,}. Split the study, or raise district.max_records."
        )
    if records["connected"].all():
        raise InputError(
            f"{study.label(given.buildings[0])}, column connected: every building is connected "
            "already, so there is nothing to plan. Mark those that are not with `no`."
        )
    return records


def _types(study: Study, path: Path, layer: pd.DataFrame, known: dict[str, str]) -> pd.Series:
    written = layer["type"]
    names = {text: known.get(type_key(text)) for text in written.dropna().unique()}
    header = layer.attrs["found"].get("type")
    word = row_word(path)
    unknown = [
        f"{study.label(path)}, {list_rows(layer.index[written == text], word)}, column {header}: "
        f"'{text}' is not a consumer type. {suggest(text, known.values())} Or define it, as "
        f'[district.types."{text}"] with based_on = "tier2".'
        for text, name in names.items()
        if name is None
    ]
    if len(unknown) > 20:
        unknown[20:] = [f"{where(study, path, column=header)}: {len(unknown) - 20} more like it."]
    if unknown:
        # OpenStreetMap and Overture have a column of this name that means something else.
        setting = under(study.label(path))
        unknown[-1] += f' To leave the column unread, set columns = {{ type = "" }} {setting}.'
        raise InputError(*unknown)
    return written.map(names).astype(object)


def _ids(written: pd.Series, file: pd.Series) -> pd.Series:
    """The users' ids, as whole numbers where they all are; else each record's place, from 1."""
    place = pd.Series(np.arange(1, len(written) + 1))
    if written.isna().all():
        return place
    if written.isna().any() or written.duplicated().any():
        ids = written.fillna("no id")
        unclear = ids.duplicated(keep=False) | written.isna()
        warn(
            f"{', '.join(file[unclear].unique())}: {unclear.sum():,} ids are "
            f"missing or repeated, such as '{ids[unclear].iloc[0]}'. Each got '#' and its place "
            "among the buildings added."
        )
        return ids.where(~unclear, ids + "#" + place.astype(str)).astype(object)
    whole = written.str.fullmatch(r"0|[1-9]\d{0,17}").all()
    return written.astype("int64" if whole else object)

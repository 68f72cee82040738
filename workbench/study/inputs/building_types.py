"""Each building's consumer type: from its label, the study's rules, or the default."""

import numpy as np
import pandas as pd

from workbench.demand.type_rules import meets
from workbench.errors import InputError, Problems, suggest
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table
from workbench.study.formats.tables import list_rows
from workbench.study.formats.values import as_text
from workbench.study.formats.words import key
from workbench.study.inputs.consumer_types import type_key, type_names
from workbench.study.study import Study

NONE = ""  # the type of a structure that the study calls "none": a granary, a ruin
_MOST_NAMED = 20
_NO_LABELS = {"building", "multipolygon"}  # Overture's and Overpass's `type` of any building


class Typing:
    """The study's ways of giving a type. Settings with an unknown type go to `problems`."""

    def __init__(self, study: Study, problems: Problems) -> None:
        self.study, given = study, study.settings.district
        self.known = {type_key(name): name for name in type_names(study)}
        self.headers: set[str] = set()
        self.has_areas = False

        def named(text: str, setting: str, also: dict[str, str]) -> str | None:
            if (name := (also | self.known).get(type_key(text))) is None:
                problems.add(
                    f"{study.path.name}, district.{setting}: '{text}' is not a consumer "
                    f"type. {suggest(text, self.known.values())}"
                )
            return name

        self.default = named(given.consumer_type, "consumer_type", {})
        self.labels = {
            type_key(label): named(name, f"type_labels.{label}", {"none": NONE})
            for label, name in given.type_labels.items()
        }
        self.rules = [
            (rule, named(rule.type, f"type_rules.{i}.type", {"none": NONE}))
            for i, rule in enumerate(given.type_rules)
        ]

    def of(self, table: Table, part: pd.DataFrame, facility: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each record's type, and whether a label or a rule gave it.

        A label that is a type, or that the study maps, comes first. Then come the rules in order,
        and then the default. A label that nothing accounts for is refused. A facility is never
        taken for a home: if it has no label, its file's name stands in, as in schools.shp.
        """
        by_label = self.known | self.labels
        written = part["type"].mask(part["type"].isin(_NO_LABELS - by_label.keys()))
        names = {text: by_label.get(type_key(text)) for text in written.dropna().unique()}
        types = written.map(names).to_numpy(object, copy=True)
        self.headers.update(table.headers)
        self.has_areas |= bool(part["area_m2"].notna().any())
        for rule, name in self.rules:
            if facility and not rule.column:
                continue
            labelled = _holds(table, rule.column, rule.values, part.index) if rule.column else True
            types[pd.isna(types) & meets(rule, part["area_m2"].to_numpy(), labelled)] = name
        unknown = pd.isna(types) & written.notna().to_numpy() & part["left_out"].isna().to_numpy()
        if "*" in self.labels and (not facility or self.labels["*"] == NONE):
            types[unknown] = self.labels["*"]
        elif unknown.any():
            self._refuse(table, written[unknown], part.attrs["found"].get("type"))
        if facility and (blank := pd.isna(types) & part["left_out"].isna().to_numpy()).any():
            types[blank] = self._by_file_name(table, part.index[blank])
        typed = pd.notna(types) & (types != self.default)
        types[pd.isna(types)] = self.default
        return types, typed | written.notna() & ~unknown

    def require_rule_columns(self) -> None:
        """Refuse a rule on a column, or on roof areas, that none of the files has."""
        for i, (rule, _) in enumerate(self.rules):
            if (rule.min_area_m2 or rule.max_area_m2) and not self.has_areas:
                raise InputError(
                    f"{self.study.path.name}, district.type_rules.{i}: the buildings have no roof "
                    "areas. Give their outlines or a column area_m2, or remove the rule."
                )
            if rule.column and key(rule.column) not in map(key, self.headers):
                raise InputError(
                    f"{self.study.path.name}, district.type_rules.{i}.column: the buildings have "
                    f"no column '{rule.column}'. {suggest(rule.column, filter(None, self.headers))}"
                )

    def _by_file_name(self, table: Table, rows: pd.Index) -> str | None:
        stem, by_label = table.label.rpartition("/")[2].partition(".")[0], self.known | self.labels
        for name in (type_key(stem), type_key(stem).removesuffix("s")):
            if name in by_label:
                return by_label[name]
        raise InputError(
            f"{table.label}, {list_rows(rows, table.row_word)}: a facility needs a type. Give it "
            f'in a column type, or write "{stem}" = "school" under [district.type_labels] if all '
            "in this file are of that type."
        )

    def _refuse(self, table: Table, written: pd.Series, header: str) -> None:
        labels = written.unique()
        unknown = [
            f"{table.label}, {list_rows(written.index[written == text], table.row_word)}, column "
            f"{header}: '{text}' is not a consumer type. {suggest(text, self.known.values())} Or "
            f'define it, as [district.types."{text}"] with based_on = "tier2".'
            for text in labels[:_MOST_NAMED]
        ]
        if len(labels) > _MOST_NAMED:
            unknown.append(
                f"{table.where(column=header)}: {len(labels) - _MOST_NAMED} more like it."
            )
        # OpenStreetMap and Overture have a column of this name that means something else.
        unknown[-1] += (
            f' To map labels to types, write "{labels[0]}" = "tier2" under '
            '[district.type_labels], where "*" stands for all the rest. To leave the column '
            f'unread, set columns = {{ type = "" }} {under(table.label)}.'
        )
        raise InputError(*unknown)


def _holds(table: Table, column: str, values: tuple[str, ...], rows: pd.Index) -> np.ndarray:
    """Whether each row has one of `values` in a column; never, if the file lacks the column."""
    places = [i for i, header in enumerate(table.headers) if key(header) == key(column)]
    if not places:
        return np.zeros(len(rows), bool)
    text, wanted = as_text(table.cells[places[0]]), set(map(type_key, values))
    labels = [t for t in text.unique() if {type_key(t), t.removesuffix(".0")} & wanted]
    return text.isin(labels).loc[rows].to_numpy()

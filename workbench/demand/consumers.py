"""The consumers of a building-level plan, as arrays."""

from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True, eq=False)
class ConsumerTypes:
    """What each kind of consumer draws. Rows follow `names`; columns are the 24 local hours.

    Demand grows from `first_kw` to `design_kw`, then stays flat. Equipment is rated for
    `design_kw`. Energy is priced on `level_kw`, the constant demand of equal present value.
    """

    names: tuple[str, ...]
    first_kw: np.ndarray
    design_kw: np.ndarray
    level_kw: np.ndarray
    critical_share: np.ndarray
    household: np.ndarray  # False for schools, clinics, mills, street lights and the like

    @property
    def energy_kwh_per_year(self) -> np.ndarray:
        return self.level_kw.sum(axis=1) * 365


@dataclass(frozen=True, eq=False)
class Consumers:
    """One row a record. A record stands for `households` consumers of its type at one place."""

    id: np.ndarray
    xy: np.ndarray  # metres, in the study's projection
    type_index: np.ndarray
    households: np.ndarray
    start_year: np.ndarray  # 0 where the building stands today

    def __len__(self) -> int:
        return len(self.id)

    def take(self, rows: np.ndarray) -> "Consumers":
        return Consumers(*(getattr(self, column.name)[rows] for column in fields(self)))

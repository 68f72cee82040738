"""The consumers of a building-level plan, as arrays."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_DAYS)


@dataclass(frozen=True, eq=False)
class ConsumerTypes:
    """What each kind of consumer draws. Rows follow `names`; columns are the 24 local hours.

    Attributes
    ----------
    names
        The types' names.
    first_kw
        The mean day of the first year, in kW. Demand grows from this, then stays flat.
    design_kw
        A day of the type's busiest month once it has grown, in kW. Equipment is rated for this.
    level_kw
        The constant mean day of equal present value, in kW. Energy is priced on this.
    critical_share
        The share of each type's demand that is cut last.
    household
        False for schools, clinics, mills, street lights and the like.
    seasons
        Each month's demand over the busiest month's, in 12 columns. None if no type has seasons.
    """

    names: tuple[str, ...]
    first_kw: np.ndarray
    design_kw: np.ndarray
    level_kw: np.ndarray
    critical_share: np.ndarray
    household: np.ndarray
    seasons: np.ndarray | None = None

    @property
    def energy_kwh_per_year(self) -> np.ndarray:
        return self.level_kw.sum(axis=1) * 365

    @property
    def monthly_kw(self) -> np.ndarray:
        """The design year's load by type, month and hour. With no seasons there is one month."""
        day_kw = self.design_kw[:, None, :]
        return day_kw if self.seasons is None else day_kw * self.seasons[:, :, None]

    def take(self, rows: list[int]) -> "ConsumerTypes":
        """Only some of the types."""
        arrays = (getattr(self, column.name) for column in fields(self)[1:])
        kept: list[Any] = [None if array is None else array[rows] for array in arrays]
        return ConsumerTypes(tuple(self.names[row] for row in rows), *kept)

    def hourly_kw(self, counts: np.ndarray) -> np.ndarray:
        """The design year's 8,760 loads of a group with `counts` consumers of each type."""
        months = np.tensordot(counts, self.monthly_kw, 1)
        return months[MONTH_OF_DAY % len(months)].ravel()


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

"""Rows at their times to an even series with no gap."""

import numpy as np
import pandas as pd

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table
from workbench.study.formats.tables import list_rows

MAX_STEPS = 5_000_000
_SHORT_GAP_H = 2
_NEARBY_DAYS = 7


def on_grid(table: Table, slots: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """The mean of the values in each slot; NaN where there is none."""
    if length > MAX_STEPS:
        raise InputError(
            f"{table.label}: its times span {length:,} steps, and the limit is {MAX_STEPS:,}. "
            "Check the first and last dates, or average the series to longer steps."
        )
    known = ~np.isnan(values)
    count = np.bincount(slots[known], minlength=length)
    total = np.bincount(slots[known], values[known], length)
    return np.divide(total, count, out=np.full(length, np.nan), where=count > 0)


def report_repeats(table: Table, slots: np.ndarray) -> None:
    """Several rows for one step are a clock change or a repeated export; many are a mistake."""
    repeated = table.cells.index[pd.Index(slots).duplicated()]
    if len(repeated) > 0.4 * len(slots) and not table.settings.step_minutes:
        raise InputError(
            f"{table.label}, {list_rows(repeated)}: the time repeats. Give one meter a file, "
            "and the time of day beside each date."
        )
    if len(repeated):
        warn(f"{table.label}, {list_rows(repeated)}: the time repeats, so the mean was taken.")


def fill_gaps(table: Table, values: np.ndarray, step_h: float, padding: int = 0) -> np.ndarray:
    """Bridge short gaps by a line, and long ones with the same time on the days around them.

    `padding` steps only complete the first and last day, and do not count against the limit.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    gaps, steps = int(missing.sum()) - padding, len(values) - padding
    if missing.all() or gaps > table.settings.max_gap_share * steps:
        raise InputError(
            f"{table.label}: {gaps:,} of {steps:,} steps have no value ({gaps / steps:.0%}). "
            f"Check its dates and fill it in, or raise max_gap_share {under(table.label)}."
        )
    at = np.arange(len(values))
    line = np.interp(at, at[~missing], values[~missing])
    run = np.cumsum(~missing)
    gap_h = np.bincount(run, missing)[run] * step_h
    by_slot = pd.Series(values).groupby(at % max(round(24 / step_h), 1))
    nearby = by_slot.transform(lambda s: s.rolling(2 * _NEARBY_DAYS + 1, 1, center=True).mean())
    usual = nearby.fillna(by_slot.transform("mean")).fillna(pd.Series(line)).to_numpy()
    if gaps:
        warn(
            f"{table.label}: {gaps:,} of {steps:,} steps have no value. Gaps of up to "
            f"{_SHORT_GAP_H} hours were bridged, and longer ones filled from the same time on "
            "nearby days."
        )
    if padding:
        warn(f"{table.label}: its first and last day were completed from nearby days.")
    return np.where(missing, np.where(gap_h <= _SHORT_GAP_H, line, usual), values)

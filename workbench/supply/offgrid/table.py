"""Making the look-up table: choose mixes that span the features, size them, and smooth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workbench.demand.consumers import ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.supply.offgrid import floor, lookup, search
from workbench.supply.offgrid.rivers import steady_kw
from workbench.supply.offgrid.sizing import Sizer

_POOL = 3000
# For each sheet: the most mixes to size, the gap between them that is fine enough, and the noise
# that the fit passes over rather than follows.
_SHEETS = (
    (lookup.SOLAR, search.WITHOUT_GENSET, 80, 0.04, 1e-4),
    (lookup.GENSET, search.WITH_GENSET, 320, 0.06, 1.5e-4),
    (lookup.HYDRO, search.WITH_GENSET | search.WITHOUT_GENSET, 400, 0.1, 1e-3),
)


def mix_rows(
    counts: ArrayLike, types: int, diesel_usd_per_litre: ArrayLike, hydro_kw: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts as an (m, types) array, with a diesel price and a hydro offer for each row.

    An offer that is given as rows of 12 months stays so.
    """
    rows = np.array(counts, float, order="C", ndmin=2)
    if rows.ndim != 2 or rows.shape[1] != types:
        raise ValueError(f"counts need one column for each of {types} types, not {rows.shape}")
    diesel = np.full(len(rows), diesel_usd_per_litre, float)
    hydro = np.full((len(rows), 12) if np.ndim(hydro_kw) == 2 else len(rows), hydro_kw, float)
    if not (np.isfinite(rows.sum() + diesel.sum()) and (diesel > 0).all() and (hydro >= 0).all()):
        raise ValueError("counts must be finite, diesel prices above 0 and hydro offers from 0")
    # Sums kept by adding and removing consumers may end a rounding error away from zero.
    rows[np.abs(rows) < 1e-9] = 0
    if (rows < 0).any():
        raise ValueError("counts cannot be negative")
    return rows, diesel, hydro


@dataclass(frozen=True, eq=False)
class CostTable:
    """A smooth estimate of what direct sizing would cost. Compiled code reads `arrays`."""

    arrays: lookup.TableArrays

    def cost(
        self,
        counts: ArrayLike,
        diesel_usd_per_litre: ArrayLike | None = None,
        hydro_kw: ArrayLike = 0,
    ) -> np.ndarray:
        """Yearly cost in USD of each row's plant, fuel, unserved energy, site and management."""
        profiles, constants, *_ = self.arrays
        if diesel_usd_per_litre is None:
            diesel_usd_per_litre = constants[lookup.BASE_DIESEL]
        rows, diesel, offer_kw = mix_rows(counts, len(profiles), diesel_usd_per_litre, hydro_kw)
        offer_kw = steady_kw(offer_kw) if offer_kw.ndim == 2 else offer_kw
        return lookup.lookup_rows(self.arrays, rows, diesel, offer_kw)


def make_table(
    types: ConsumerTypes, sizer: Sizer, finance: FinanceSettings, hydro: bool
) -> CostTable:
    """Without `hydro`, that sheet stays empty and a hydro offer gets only the first guess."""
    mean_kw = types.design_kw.mean(axis=1)
    slack_kw = mean_kw[:, None] * (np.zeros(12) if types.seasons is None else 1 - types.seasons)
    critical_kw, level_kw = mean_kw * types.critical_share, types.level_kw.mean(axis=1)
    columns = types.design_kw, critical_kw, level_kw, slack_kw
    profiles, constants = np.ascontiguousarray(np.column_stack(columns)), _constants(sizer, finance)
    arrays = profiles, constants, np.zeros((lookup.FEATURES, 0)), np.zeros(0)
    if not mean_kw.any():
        return CostTable(arrays)
    counts, diesel, offer = _pool(mean_kw, sizer)
    load_kw = counts @ mean_kw - (counts @ slack_kw).min(axis=1)
    features = lookup.describe_rows(arrays, counts, diesel, offer * load_kw)[:, :-1]
    for sheet, families, most, gap, noise in _SHEETS:
        if (sheet == lookup.GENSET and not sizer.settings.allow_diesel) or (
            sheet == lookup.HYDRO and not hydro
        ):
            continue
        scaled = features * lookup.SCALES[sheet]
        rows = _spread(scaled, most, gap)
        kw = load_kw[rows]
        mixes = counts[rows], diesel[rows], offer[rows] * kw * (sheet == lookup.HYDRO)
        designs = sizer.size(types, *mixes, rough=True, families=families)
        # A plant that is cheap only because it misses the floor must not undercut another sheet.
        short = designs[:, search.CUT_SHARE] > floor.most_cut(sizer.settings)
        if sheet == lookup.SOLAR and short.any():
            mix, price, river_kw = (part[short] for part in mixes)
            designs[short] = sizer.size(types, mix, price, river_kw, rough=True)
        usd = designs[:, search.COST]
        if sheet == lookup.GENSET:
            usd -= constants[lookup.GENSET_USD] * constants[lookup.GENSET_MIN_KW]
        values = np.log(usd / kw + lookup.FLOOR_USD)
        if sheet == lookup.HYDRO:
            values -= np.log(lookup.describe_rows(arrays, *mixes)[:, -1] / kw + lookup.FLOOR_USD)
            values /= [lookup.hydro_weight(share) for share in offer[rows]]
        centres = scaled[rows]
        lengths = (centres**2).sum(axis=1)
        kernel = (1 + lengths[:, None] + lengths - 2 * centres @ centres.T) ** -0.5
        weights = np.linalg.solve(kernel + noise * np.eye(len(rows)), values - values.mean())
        constants[lookup.SHEET_MEAN + sheet] = values.mean()
        constants[lookup.SHEET_START + sheet + 1 : lookup.PEAK_HOURS] += len(rows)
        all_centres = np.ascontiguousarray(np.hstack([arrays[2], centres.T]))
        arrays = profiles, constants, all_centres, np.concatenate([arrays[3], weights])
    return CostTable(arrays)


def _constants(sizer: Sizer, finance: FinanceSettings) -> np.ndarray:
    s, prices = sizer.settings, sizer.prices
    sunshine = sizer.year.reshape(365, 24).sum(axis=0, dtype=float)
    constants = np.zeros(lookup.CONSTANTS)
    constants[:24] = sunshine / max(sunshine.sum(), 1e-9)
    site_usd = s.site_usd * finance.yearly_share(s.site_life_years)
    constants[lookup.SITE_USD] = site_usd + s.site_management_usd_per_year
    constants[lookup.CONSUMER_USD] = s.minigrid_management_usd_per_year
    constants[lookup.BASE_DIESEL] = s.diesel_usd_per_litre
    constants[lookup.GENSET_MIN_KW] = s.genset_min_kw
    constants[lookup.GENSET_USD] = prices.genset
    constants[lookup.HYDRO_USD] = prices.hydro
    constants[lookup.INVERTER_USD] = prices.inverter * (1 + s.inverter_margin)
    constants[lookup.WHOLE_PEAK] = s.inverter_margin > 0
    constants[lookup.MOST_CUT] = floor.most_cut(s)
    constants[lookup.CUT_USD] = 8760 * s.unserved_other_usd_per_kwh
    constants[lookup.ROUND_TRIP] = s.battery_efficiency * s.inverter_efficiency**2
    # What it costs a year to move a mean kW through a battery that cycles daily.
    life_years = min(s.battery_life_years, s.battery_cycles / 365)
    delivered = s.battery_depth_of_discharge * constants[lookup.ROUND_TRIP] ** 0.5
    battery_usd = s.battery_usd_per_kwh * finance.yearly_share(life_years)
    constants[lookup.SHIFT_USD] = 24 * battery_usd / delivered
    constants[lookup.PEAK_HOURS] = s.battery_depth_of_discharge / s.battery_kw_per_kwh
    return constants


def _pool(mean_kw: np.ndarray, sizer: Sizer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mixes to choose from: counts, diesel prices, and hydro offers over the mean load."""
    rng = np.random.default_rng(0)
    drawing = np.flatnonzero(mean_kw)
    # From one type alone to many types at once, by share of energy.
    evenness = np.exp(rng.uniform(-3, 1.5, (_POOL, 1))) / len(drawing)
    logs = np.log(rng.random((_POOL, len(drawing)))) / evenness
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    smallness = np.clip(rng.uniform(-0.1, 1.05, _POOL), 0.002, 0.99)
    load_kw = max(sizer.settings.genset_min_kw, 0.01) * (1 / smallness - 1) / 2
    counts = np.zeros((_POOL, len(mean_kw)))
    counts[:, drawing] = shares * (load_kw / shares.sum(axis=1))[:, None] / mean_kw[drawing]
    diesel = sizer.settings.diesel_usd_per_litre / np.minimum(rng.uniform(0.5, 1.2, _POOL), 1)
    offer = np.where(rng.random(_POOL) < 0.15, 24, rng.uniform(0.25, 1.8, _POOL) ** 2)
    return counts, diesel, offer


def _spread(points: np.ndarray, most: int, gap: float) -> np.ndarray:
    """Rows far from one another: each is the farthest from those before it."""
    lengths = (points**2).sum(axis=1)
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < most:
        squares = lengths + lengths[rows[-1]] - 2 * (points @ points[rows[-1]])
        # Rounded, so that every processor breaks a tie alike.
        nearest = np.minimum(nearest, squares.round(9))
        if nearest.max() < gap**2:
            break
        rows.append(int(nearest.argmax()))
    return np.array(rows)

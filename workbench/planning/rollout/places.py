"""What the scores need to know of each lot's people and place, and who can afford to pay."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtr, ndtri

from workbench.planning.district import District
from workbench.planning.ground import squares
from workbench.planning.rollout.lots import Lots
from workbench.planning.rollout.settings import RolloutSettings
from workbench.planning.units import cell_of

AREA_KINDS = ("urban", "peri-urban", "rural", "deep rural")


def can_pay_share(
    bill_usd: np.ndarray | float, spending_usd: np.ndarray, energy_share: np.ndarray, gini: float
) -> np.ndarray:
    """The share of households for whom spending × energy share > bill (Drouin, 4.1.2.1.3).

    Spending is log-normal about its median, with σ = √2 Φ⁻¹((1 + Gini) / 2).
    """
    margin = np.log(spending_usd * energy_share) - np.log(np.maximum(bill_usd, 1e-12))
    if gini == 0:
        return (margin > 0).astype(float)
    return ndtr(margin / (np.sqrt(2) * ndtri((1 + gini) / 2)))


def describe_records(
    district: District, settings: RolloutSettings, areas: gpd.GeoDataFrame | None
) -> pd.DataFrame:
    """A row a record. Density counts all households in its square kilometre, connected or not.

    Castalia lets remote households give more of their spending to energy, since they spend less.
    Under one spending figure that would make them the best able to pay. So where `areas` gives no
    spending, every record has the same share, and ability to pay cannot rank them.
    """
    consumers, types, connected = district.consumers, district.types, district.connected
    everyone = [consumers] if connected is None else [consumers, connected]
    homes = np.concatenate([c.households * types.household[c.type_index] for c in everyone])
    square = squares(np.concatenate([c.xy for c in everyone]), 1000)
    own = square[: len(consumers)]
    density = np.bincount(square, homes)[own]
    kind = (density[:, None] < np.array(settings.densities_per_km2)).sum(axis=1)

    def named(words: Iterable[str]) -> np.ndarray:
        found = np.array([any(w.casefold() in n.casefold() for w in words) for n in types.names])
        return (found & ~types.household)[consumers.type_index] * consumers.households

    spending_usd = _from_areas(district, areas, "spending_usd_per_month", np.nan)
    surveyed, energy_share = ~np.isnan(spending_usd), np.array(settings.energy_shares)[kind]
    if not surveyed.all():
        weights = consumers.households[~surveyed]
        energy_share[~surveyed] = np.average(energy_share[~surveyed], weights=weights)
        spending_usd[~surveyed] = settings.spending_usd_per_month
    records = pd.DataFrame(
        {
            "consumers": consumers.households,
            "households": homes[: len(consumers)],
            "social_facilities": named(settings.social_words),
            "markets": named(settings.market_words),
            "density_per_km2": density,
            "unserved_share": np.divide(
                np.bincount(own, homes[: len(consumers)])[own],
                density,
                out=np.ones(len(own)),
                where=density > 0,
            ),
            "area_kind": kind,
            "energy_share": energy_share,
            "spending_usd_per_month": spending_usd,
            "surveyed_share": surveyed.astype(float),
            "priority": _from_areas(district, areas, "priority", 0),
        }
    )
    minimum_bill_usd = settings.grid_tariff_usd_per_kwh * settings.minimum_kwh_per_month
    able = can_pay(records, minimum_bill_usd, settings)
    if surveyed.any() and "spending_usd_per_month" not in settings.model_fields_set:
        # Our own figure must not rank the places with no data above or below the others.
        able[~surveyed] = np.average(able[surveyed], weights=consumers.households[surveyed])
    return records.assign(can_pay_share=able)


def can_pay(
    records: pd.DataFrame, bill_usd: np.ndarray | float, settings: RolloutSettings
) -> np.ndarray:
    spending, share = records[["spending_usd_per_month", "energy_share"]].to_numpy().T
    return can_pay_share(bill_usd, spending, share, settings.spending_gini)


def place_names(district: District, group: np.ndarray) -> np.ndarray:
    """For each group of records, the full name of the cell that holds most of its consumers."""
    assert district.cells is not None
    counts = pd.Series(district.consumers.households).groupby([group, cell_of(district)]).sum()
    cell = [place for _, place in counts.groupby(level=0).idxmax()]
    return district.cells["name"].to_numpy()[cell]


def describe_lots(district: District, lots: Lots, records: pd.DataFrame) -> pd.DataFrame:
    """A row a lot: its sums, its consumers' means, and the distances from its centre."""
    table = pd.DataFrame(
        {
            name: lots.total(records[name].to_numpy())
            for name in ("consumers", "households", "social_facilities", "markets")
        }
    )

    def mean(values: np.ndarray) -> np.ndarray:
        return lots.total(values * district.consumers.households) / table["consumers"].to_numpy()

    for name in ("density_per_km2", "unserved_share", "can_pay_share", "priority"):
        table[name] = mean(records[name].to_numpy())
    table["x_m"], table["y_m"] = map(mean, district.consumers.xy.T)
    centres = shapely.points(table[["x_m", "y_m"]].to_numpy())
    table["grid_km"] = _distance_km(centres, np.concatenate([district.grid, district.substations]))
    table["road_km"] = _distance_km(centres, district.roads)
    table["investment_usd"] = lots.investment_usd
    table["usd_per_connection"] = table["investment_usd"] / table["consumers"]
    if district.cells is not None:
        table["place"] = place_names(district, lots.lot)
    return table


def _distance_km(points: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    if not len(shapes):
        return np.full(len(points), np.nan)
    return shapely.distance(points, shapes[shapely.STRtree(shapes).nearest(points)]) / 1000


def _from_areas(
    district: District, areas: gpd.GeoDataFrame | None, column: str, default: float
) -> np.ndarray:
    """Where areas overlap, the smallest that gives a value counts."""
    values = np.full(len(district), float(default))
    if areas is not None and column in areas:
        given = areas[areas[column].notna()]
        given = given.iloc[np.argsort(-given.area.to_numpy(), kind="stable")]
        points = shapely.STRtree(shapely.points(district.consumers.xy))
        area, record = points.query(given.geometry.to_numpy(), "intersects")
        values[record] = given[column].to_numpy()[area]
    return values

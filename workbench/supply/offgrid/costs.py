"""What it costs to supply consumers off the grid: alone, or together from one plant."""

from dataclasses import fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from workbench.demand.consumers import ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.supply.offgrid import search
from workbench.supply.offgrid.home_systems import home_system_usd, size_home_system
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.sizing import Sizer, add_up
from workbench.supply.offgrid.systems import Supply
from workbench.supply.offgrid.table import CostTable, make_table, mix_rows

# A lone consumer's plant is sized at the nearest price of this ladder, then pays its own price.
_DIESEL_LADDER_STEP = 1.05
_MOST_REMEMBERED = 500_000


class OffGrid:
    """Sizes and prices off-grid generation for some consumer types under one solar year.

    `counts` have one row a mini-grid and one column a type. A diesel price or a hydro offer is one
    value or one a row. Where no row will be offered hydro, `hydro=False` halves the table's work.
    """

    def __init__(
        self,
        types: ConsumerTypes,
        solar_kw_per_kwp: np.ndarray,
        settings: GenerationSettings,
        finance: FinanceSettings,
        hydro: bool = True,
    ) -> None:
        solar = np.asarray(solar_kw_per_kwp, float)
        if solar.shape != (8760,) or not np.isfinite(solar).all() or solar.min() < 0:
            raise ValueError("solar_kw_per_kwp needs 8,760 hourly values, none negative or missing")
        self.types, self.solar_kw_per_kwp = types, solar
        self.settings, self.finance, self.hydro = settings, finance, hydro
        self._sizer = Sizer(solar, settings, finance)
        self._sized: dict[bytes, np.ndarray] = {}

    def replace(
        self,
        types: ConsumerTypes | None = None,
        settings: GenerationSettings | None = None,
        finance: FinanceSettings | None = None,
    ) -> "OffGrid":
        """The same solar year under other demand or prices."""
        changed = OffGrid(
            types or self.types,
            self.solar_kw_per_kwp,
            settings or self.settings,
            finance or self.finance,
            self.hydro,
        )
        changed._sizer.samples = self._sizer.samples
        return changed

    @cached_property
    def table(self) -> CostTable:
        return make_table(self.types, self._sizer, self.finance, self.hydro)

    @property
    def unserved_usd_per_kwh(self) -> np.ndarray:
        """Each type's cost of a kWh that is cut with no regard to what is critical."""
        share, s = self.types.critical_share, self.settings
        return share * s.unserved_critical_usd_per_kwh + (1 - share) * s.unserved_other_usd_per_kwh

    def diesel_price(self, distance_km: ArrayLike) -> np.ndarray:
        """USD per litre at a distance from the nearest hub."""
        s = self.settings
        carrying_usd = s.diesel_transport_usd_per_litre_km * np.asarray(distance_km, float)
        return s.diesel_usd_per_litre + carrying_usd

    def size(
        self,
        counts: ArrayLike,
        diesel_usd_per_litre: ArrayLike | None = None,
        hydro_kw: ArrayLike = 0,
    ) -> Supply:
        """Each mini-grid's least-cost plant, with its site and management but no network."""
        s = self.settings
        price = s.diesel_usd_per_litre if diesel_usd_per_litre is None else diesel_usd_per_litre
        counts, diesel, offer_kw = mix_rows(counts, len(self.types.names), price, hydro_kw)
        load_kw, consumers = add_up(counts, self.types.design_kw), counts.sum(axis=1)
        peak_kw = load_kw.max(axis=1)
        designs = np.zeros((len(counts), search.FIELDS))
        drawing = peak_kw > 0
        designs[drawing] = self._designs(
            np.column_stack([counts, diesel, np.minimum(offer_kw, peak_kw)])[drawing]
        )
        pv, battery, inverter, genset, hydro = designs[:, :5].T
        demand_kwh = 365 * add_up(counts, self.types.level_kw).sum(axis=1)
        unserved_kwh = np.minimum(designs[:, search.UNSERVED_KWH], demand_kwh)
        built = (consumers > 0).astype(float)
        yearly = self._sizer.prices
        return Supply.of(
            np.select(
                [hydro > 0, (genset > 0) & (pv > 0), genset > 0, pv > 0],
                ["hydro", "hybrid", "diesel", "pv_battery"],
                "none",
            ),
            pv_kwp=pv,
            battery_kwh=battery,
            inverter_kw=inverter,
            genset_kw=genset.round(9),
            hydro_kw=np.minimum(hydro, offer_kw),
            peak_kw=peak_kw,
            demand_kwh=demand_kwh,
            unserved_kwh=unserved_kwh,
            unserved_critical_kwh=np.minimum(designs[:, search.UNSERVED_CRITICAL_KWH], demand_kwh),
            diesel_kwh=designs[:, search.DIESEL_OUTPUT],
            fuel_litres=designs[:, search.FUEL_LITRES],
            pv_investment_usd=s.pv_usd_per_kwp * pv,
            battery_investment_usd=s.battery_usd_per_kwh * battery,
            inverter_investment_usd=s.inverter_usd_per_kw * inverter,
            genset_investment_usd=s.genset_usd_per_kw * genset,
            hydro_investment_usd=s.hydro_usd_per_kw * hydro,
            site_investment_usd=s.site_usd * built,
            pv_usd=yearly.pv * pv,
            battery_usd=designs[:, search.BATTERY_USD],
            inverter_usd=yearly.inverter * inverter,
            genset_usd=yearly.genset * genset,
            hydro_usd=yearly.hydro * hydro,
            fuel_usd=designs[:, search.FUEL_LITRES] * diesel,
            unserved_usd=designs[:, search.UNSERVED_USD],
            site_usd=s.site_usd * self.finance.yearly_share(s.site_life_years) * built,
            management_usd=s.site_management_usd_per_year * built
            + s.minigrid_management_usd_per_year * consumers,
        )

    def standalone(
        self, diesel_usd_per_litre: ArrayLike | None = None, type_index: ArrayLike | None = None
    ) -> Supply:
        """One consumer a row, by default one of each type, on the cheaper of two supplies.

        One is a solar home system. The other, for a large consumer, is a plant with its own site.
        """
        s, kits = self.settings, self._home_systems
        kinds = np.arange(len(kits)) if type_index is None else np.asarray(type_index, int)
        price = s.diesel_usd_per_litre if diesel_usd_per_litre is None else diesel_usd_per_litre
        diesel = np.full(len(kinds), price, float)
        supply = kits.take(kinds)
        large = np.flatnonzero(supply.peak_kw >= max(s.standalone_plant_min_kw, 1e-12))
        if not len(large):
            return supply
        rungs = np.rint(
            np.log(diesel[large] / s.diesel_usd_per_litre) / np.log(_DIESEL_LADDER_STEP)
        )
        cases, case_of = np.unique(
            np.column_stack([kinds[large], rungs]), axis=0, return_inverse=True
        )
        alone = cases[:, :1] == np.arange(len(kits))
        plants = self.size(alone, s.diesel_usd_per_litre * _DIESEL_LADDER_STEP ** cases[:, 1])
        plants = plants.take(case_of.ravel())
        plants.fuel_usd[:] = plants.fuel_litres * diesel[large]
        plants.management_usd[:] = s.standalone_management_usd_per_year
        cheaper = plants.annual_cost_usd < supply.annual_cost_usd[large]
        cheaper &= plants.technology != "none"
        for column in fields(Supply):
            getattr(supply, column.name)[large[cheaper]] = getattr(plants, column.name)[cheaper]
        return supply

    def _designs(self, cases: np.ndarray) -> np.ndarray:
        """Size the rows of (counts, diesel, hydro) that were not sized before."""
        if len(self._sized) > _MOST_REMEMBERED:
            self._sized = {}
        sized, keys = self._sized, [case.tobytes() for case in cases]
        if new := {key: row for row, key in enumerate(keys) if key not in sized}:
            todo = cases[list(new.values())]
            designs = self._sizer.size(self.types, todo[:, :-2], todo[:, -2], todo[:, -1])
            sized.update(zip(new, designs, strict=True))
        return np.array([sized[key] for key in keys]).reshape(-1, search.FIELDS)

    @cached_property
    def _home_systems(self) -> Supply:
        s, types = self.settings, self.types
        demand_kwh, peak_kw = types.energy_kwh_per_year, types.design_kw.max(axis=1)
        sized = np.zeros((len(peak_kw), 4))
        for kind in np.flatnonzero(peak_kw):
            load_kw = types.design_kw[kind]
            running_share = types.level_kw[kind].sum() / load_kw.sum()
            sized[kind] = size_home_system(
                load_kw, types.critical_share[kind], running_share, self._sizer, self.finance
            )
        kwp, unserved_usd, unserved_kwh, critical_kwh = sized.T
        kit_usd = home_system_usd(kwp, s)
        return Supply.of(
            np.where(kwp > 0, "home_system", "none"),
            pv_kwp=kwp,
            battery_kwh=kwp * s.home_system_wh_per_wp,
            peak_kw=peak_kw,
            demand_kwh=demand_kwh,
            unserved_kwh=np.minimum(unserved_kwh, demand_kwh),
            unserved_critical_kwh=np.minimum(critical_kwh, demand_kwh),
            home_system_investment_usd=kit_usd,
            home_system_usd=kit_usd * self.finance.yearly_share(s.home_system_life_years),
            unserved_usd=unserved_usd,
            management_usd=np.full(len(kwp), float(s.standalone_management_usd_per_year)),
        )

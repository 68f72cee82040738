"""What it costs to supply consumers off the grid: alone, or together from one plant."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from workbench.demand.consumers import ConsumerTypes
from workbench.demand.type_library import built_in_types, stack_types, type_key
from workbench.errors import InputError, suggest
from workbench.finance import FinanceSettings
from workbench.supply.offgrid import floor, search
from workbench.supply.offgrid.home_systems import Kits, home_systems
from workbench.supply.offgrid.service import EVENING_HOURS
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.sizing import Sizer, add_up
from workbench.supply.offgrid.systems import Supply
from workbench.supply.offgrid.table import CostTable, make_table, mix_rows

# A lone consumer's plant is sized at the nearest price of this ladder, then pays its own price.
_DIESEL_LADDER_STEP = 1.05
_MOST_REMEMBERED = 500_000


class OffGrid:
    """Sizes and prices off-grid generation for some consumer types under one solar year.

    Parameters
    ----------
    types
        The consumer types. Every array of counts has a column for each.
    solar_kw_per_kwp
        PV output in each of the year's 8,760 hours, in local time.
    settings, finance
        The study's prices, service floor and discount rate.
    hydro
        Whether any mini-grid will be offered hydro. False halves the work of the look-up table.
    kits
        The home systems on sale, if the study lists them.
    standalone_type
        The one type that `settings.standalone_type` names. It may be left out if that is one of
        `types` or is built in.
    """

    def __init__(
        self,
        types: ConsumerTypes,
        solar_kw_per_kwp: np.ndarray,
        settings: GenerationSettings,
        finance: FinanceSettings,
        hydro: bool = True,
        kits: Kits | None = None,
        standalone_type: ConsumerTypes | None = None,
    ) -> None:
        solar = np.asarray(solar_kw_per_kwp, float)
        if solar.shape != (8760,) or not np.isfinite(solar).all() or solar.min() < 0:
            raise ValueError("solar_kw_per_kwp needs 8,760 hourly values, none negative or missing")
        self.types, self.solar_kw_per_kwp = types, solar
        self.settings, self.finance, self.hydro = settings, finance, hydro
        self.kits, self.standalone_type = kits, standalone_type
        self._sizer = Sizer(solar, settings, finance)
        self._sized: dict[bytes, np.ndarray] = {}

    def replace(
        self,
        types: ConsumerTypes | None = None,
        settings: GenerationSettings | None = None,
        finance: FinanceSettings | None = None,
        kits: Kits | None = None,
        standalone_type: ConsumerTypes | None = None,
    ) -> "OffGrid":
        """The same solar year under other demand, prices or kits. What is left out is kept."""
        dropped = settings is not None and self.settings.kits and not settings.kits
        changed = OffGrid(
            types or self.types,
            self.solar_kw_per_kwp,
            settings or self.settings,
            finance or self.finance,
            self.hydro,
            None if dropped else kits or self.kits,
            standalone_type or self.standalone_type,
        )
        changed._sizer.samples = self._sizer.samples
        return changed

    @cached_property
    def table(self) -> CostTable:
        """A smooth and fast estimate of what `size` would cost, for use while clustering."""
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
        """Each mini-grid's least-cost plant that meets the service floor.

        Parameters
        ----------
        counts
            Consumers, with a row for each mini-grid and a column for each type.
        diesel_usd_per_litre
            One price, or one a row. Left out, the price at a hub.
        hydro_kw
            The hydro power on offer: one value, one a row, or a row of 12 months for each.

        Returns
        -------
        Supply
            The plants, with their sites and management but no network. Where no design meets the
            floor, `shortfall` says why.
        """
        s = self.settings
        price = s.diesel_usd_per_litre if diesel_usd_per_litre is None else diesel_usd_per_litre
        counts, diesel, offer_kw = mix_rows(counts, len(self.types.names), price, hydro_kw)
        river_kw = offer_kw if offer_kw.ndim == 2 else np.repeat(offer_kw[:, None], 12, axis=1)
        peak_kw = add_up(counts, self.types.monthly_kw).max(axis=(1, 2))
        consumers = counts.sum(axis=1)
        designs = np.zeros((len(counts), search.FIELDS))
        drawing = peak_kw > 0
        designs[drawing] = self._designs(
            np.column_stack([counts, diesel, np.minimum(river_kw, peak_kw[:, None])])[drawing]
        )
        pv, battery, inverter, genset, hydro = designs[:, :5].T
        demand_kwh = 365 * add_up(counts, self.types.level_kw).sum(axis=1)
        unserved_kwh = np.minimum(designs[:, search.UNSERVED_KWH], demand_kwh)
        built = (consumers > 0).astype(float)
        yearly, running = self._sizer.prices, designs[:, :5].any(axis=1)
        short = designs[:, search.CUT_SHARE] > floor.most_cut(s)
        shortfall = np.full(len(counts), "", object)
        shortfall[short] = floor.plant_shortfall(self.solar_kw_per_kwp, s)
        stored_kw = np.minimum(inverter, s.inverter_efficiency * s.battery_kw_per_kwh * battery)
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
            hydro_kw=np.minimum(hydro, river_kw.max(axis=1)),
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
            hours_per_day=np.maximum(24 - designs[:, search.HOURS_CUT], 0) * running,
            evening_hours=np.maximum(EVENING_HOURS - designs[:, search.EVENING_HOURS_CUT], 0)
            * running,
            power_kw=stored_kw + genset + np.minimum(hydro, river_kw.min(axis=1)),
            shortfall=shortfall,
        )

    def standalone(
        self, diesel_usd_per_litre: ArrayLike | None = None, type_index: ArrayLike | None = None
    ) -> Supply:
        """The supply of lone consumers: a solar home system, or a plant with its own site.

        A consumer gets the cheaper of the two that meets the service floor. A plant is tried only
        for a large consumer, or for one that no home system can serve. Under
        `settings.standalone_type` a household gets that type's system where it is smaller and
        cheaper. Its served share is still that of its own demand, but what it forgoes is not
        priced.

        Parameters
        ----------
        diesel_usd_per_litre
            One price, or one a consumer. Left out, the price at a hub.
        type_index
            Each consumer's type. Left out, there is one consumer of each type.

        Returns
        -------
        Supply
            A row a consumer.
        """
        s, types = self.settings, self.types
        kinds = np.arange(len(types.names)) if type_index is None else np.asarray(type_index, int)
        price = s.diesel_usd_per_litre if diesel_usd_per_litre is None else diesel_usd_per_litre
        diesel = np.full(len(kinds), price, float)
        supply = self._alone(kinds, diesel)
        if (lower := self._lower) is None:
            return supply
        above = types.energy_kwh_per_year > lower.types.energy_kwh_per_year[0]
        rows = np.flatnonzero((types.household & above)[kinds])
        own, less = supply.take(rows), lower._alone(np.zeros(len(rows), int), diesel[rows])
        forgone_kwh = own.demand_kwh - less.demand_kwh
        less = replace(
            less,
            demand_kwh=own.demand_kwh,
            unserved_kwh=less.unserved_kwh + forgone_kwh,
            forgone_kwh=forgone_kwh,
        )
        saves = (less.annual_cost_usd < own.annual_cost_usd) | ~own.meets_floor
        supply.put(rows[saves], less.take(saves))
        return supply

    @cached_property
    def home_systems(self) -> Supply:
        """The best solar home system for one consumer of each type, whatever a plant would cost."""
        return home_systems(self.types, self.kits, self._sizer, self.finance)

    @cached_property
    def _lower(self) -> "OffGrid | None":
        """The same sun and prices, with `settings.standalone_type` as the only type."""
        s = self.settings
        if s.standalone_type is None:
            return None
        key = type_key(s.standalone_type)
        for types in filter(None, (self.types, self.standalone_type, self._built_in())):
            if key in (keys := [type_key(name) for name in types.names]):
                return self.replace(types.take([keys.index(key)]))
        raise InputError(
            f"generation.standalone_type: the type '{s.standalone_type}' is unknown. "
            + suggest(s.standalone_type, {*self.types.names, *built_in_types()})
        )

    def _built_in(self) -> ConsumerTypes:
        s, types = self.settings, built_in_types()
        return stack_types(
            list(types),
            list(types.values()),
            factor=s.demand_factor,
            critical_share=s.critical_share,
            growth=s.demand_growth,
            growth_years=s.growth_years,
            horizon_years=s.demand_horizon_years,
            discount_rate=self.finance.discount_rate,
        )

    def _alone(self, kinds: np.ndarray, diesel: np.ndarray) -> Supply:
        """Each consumer's home system, or its plant where that is allowed and better."""
        s, kits = self.settings, self.home_systems
        supply = kits.take(kinds)
        allowed = (kits.peak_kw >= max(s.standalone_plant_min_kw, 1e-12)) | ~kits.meets_floor
        large = np.flatnonzero(allowed[kinds])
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
        kit = supply.take(large)
        cheaper = plants.annual_cost_usd < kit.annual_cost_usd
        better = np.where(plants.meets_floor == kit.meets_floor, cheaper, plants.meets_floor)
        better &= plants.technology != "none"
        supply.put(large[better], plants.take(better))
        return supply

    def _designs(self, cases: np.ndarray) -> np.ndarray:
        """Size the rows of (counts, diesel, hydro) that were not sized before."""
        if len(self._sized) > _MOST_REMEMBERED:
            self._sized = {}
        sized, keys = self._sized, [case.tobytes() for case in cases]
        if new := {key: row for row, key in enumerate(keys) if key not in sized}:
            todo = cases[list(new.values())]
            at = len(self.types.names)
            designs = self._sizer.size(self.types, todo[:, :at], todo[:, at], todo[:, at + 1 :])
            sized.update(zip(new, designs, strict=True))
        return np.array([sized[key] for key in keys]).reshape(-1, search.FIELDS)

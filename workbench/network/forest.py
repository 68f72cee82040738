"""Designed networks as arrays, and the sums and distances that follow from them."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy import ndarray

from workbench import graphs
from workbench.network.catalogue import Catalogue
from workbench.network.settings import NetworkSettings

TAP, GENERATOR, TRANSFORMER, JUNCTION, CONSUMER, EXISTING_TRANSFORMER = range(6)
KINDS = ("tap", "generator", "transformer", "junction", "consumer", "existing_transformer")
_ZERO_IF_LEFT_OUT = ("tap_usd", "fuse_usd", "fuse_a", "end_fault_a")


def _left_out() -> ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Forest:
    """The arrays of `Networks`: a forest of radial networks, with parents before children.

    A node's line is the straight span from its parent, and consumers are leaves.
    """

    catalogue: Catalogue
    power_factor: float
    yearly_share: float  # annuity and maintenance, per dollar invested
    # One value a node
    xy: ndarray
    parent: ndarray  # -1 at a tap, a generator or an existing transformer
    kind: ndarray
    system: ndarray
    row: ndarray  # of the designer's consumers, or -1
    conductor: ndarray  # row of the catalogue, or -1
    circuits: ndarray
    is_mv: ndarray
    length_km: ndarray
    effective_length_km: ndarray
    flow_kw: ndarray  # the design load of all that lies downstream
    energy_kwh: ndarray  # a year, downstream
    households: ndarray
    loss_kwh: ndarray
    voltage_drop_pct: ndarray  # by an AC flow of `design_kw`, from its source or transformer
    source_kva: ndarray  # what a root delivers in that flow, losses included
    transformer_kva: ndarray  # on a generator, its step-up
    transformer_units: ndarray
    line_usd: ndarray
    transformer_usd: ndarray
    connection_usd: ndarray
    loss_usd: ndarray  # a year
    # One value for each consumer asked for, in the order asked
    rows: ndarray
    consumer_node: ndarray  # -1 where no line can reach
    design_kw: ndarray  # its share of the system's design load, in the system's peak hour
    # One value a system
    feasible: ndarray
    peak_hour: ndarray
    peak_kw: ndarray  # the expected coincident peak, which is at most the design load
    # One value a node
    tap_usd: ndarray = field(default_factory=_left_out)
    fuse_usd: ndarray = field(default_factory=_left_out)
    fuse_a: ndarray = field(default_factory=_left_out)  # at the start of its line, or 0
    end_fault_a: ndarray = field(default_factory=_left_out)  # phase to neutral; 0 on MV
    settings: NetworkSettings = field(default_factory=NetworkSettings)

    def __post_init__(self) -> None:
        for name in _ZERO_IF_LEFT_OUT:
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self)))

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"Networks({self.n_systems:,} systems, {len(self.rows):,} consumers)"

    @property
    def n_systems(self) -> int:
        return len(self.feasible)

    @property
    def unreachable(self) -> ndarray:
        return self.consumer_node < 0

    @property
    def all_feasible(self) -> bool:
        return bool(self.feasible.all() and not self.unreachable.any())

    @property
    def consumer_system(self) -> ndarray:
        return self._at_consumers(self.system, -1)

    @property
    def consumer_drop_pct(self) -> ndarray:
        return self._at_consumers(self.voltage_drop_pct, np.nan)

    @property
    def fault_a(self) -> ndarray:
        """The current of a fault from phase to neutral at each consumer."""
        return self._at_consumers(self.end_fault_a, np.nan)

    @property
    def lv_path_m(self) -> ndarray:
        """Each consumer's distance along the line from its transformer or LV generator."""
        return self._at_consumers(self._along_level(1000 * self.length_km), np.nan)

    @property
    def lv_reach_m(self) -> ndarray:
        """Each consumer's distance in a straight line from its transformer or LV generator."""
        return self._at_consumers(np.hypot(*(self.xy - self.xy[self.zone]).T), np.nan)

    @property
    def design_peak_kw(self) -> ndarray:
        """Each system's design load."""
        return self.by_system(self.flow_kw * (self.parent < 0))

    @cached_property
    def design_drop_pct(self) -> ndarray:
        """Each node's voltage drop with every line at its own design load. This sizes conductors.

        A few homes are less diverse than many, so this is more than `voltage_drop_pct`. The linear
        drops in phase and in quadrature are turned into an AC one as in `sizing.linear_limit`.
        """
        listed, row = self.catalogue.arrays, self.conductor
        per_unit = np.where(listed["phases"] == 1, 2, 1) / listed["voltage_kv"] ** 2 / 1000
        ohm = (per_unit * (listed["r_ohm_per_km"] + 1j * listed["x_ohm_per_km"]))[row]
        kva = self.flow_kw * (1 - 1j * np.tan(np.arccos(self.power_factor)))
        own = ohm * kva * self.length_km / np.maximum(self.circuits, 1)
        along, across = self._along_level(own.real), self._along_level(own.imag)
        start = 1 - self._along_level(self.voltage_drop_pct * (self.parent < 0)) / 100
        along, across = along / start**2, across / start**2
        squared = 0.5 - along + np.sqrt(np.maximum(0.25 - along - across**2, 0))
        return 100 - 100 * start * np.sqrt(squared)

    @cached_property
    def investment_usd(self) -> ndarray:
        equipment_usd = self.transformer_usd + self.tap_usd + self.fuse_usd
        return self.line_usd + equipment_usd + self.connection_usd

    @cached_property
    def annual_usd(self) -> ndarray:
        return self.investment_usd * self.yearly_share + self.loss_usd

    @property
    def network_usd(self) -> ndarray:
        """Each system's yearly cost without its connections."""
        return self.by_system(self.annual_usd - self.connection_usd * self.yearly_share)

    @cached_property
    def is_service(self) -> ndarray:
        return self.conductor == len(self.catalogue.conductors) - 1

    @cached_property
    def zone(self) -> ndarray:
        """The transformer or generator that starts each node's LV network; -1 on MV."""
        starts = (self.kind == TRANSFORMER) | (self.kind == EXISTING_TRANSFORMER)
        starts |= (self.kind == GENERATOR) & (self.transformer_kva == 0)
        return self.upstream(starts * (np.arange(len(self)) + 1)).astype(np.int64) - 1

    def by_system(self, values: ndarray) -> ndarray:
        return np.bincount(self.system, values, self.n_systems).astype(float)

    def downstream(self, values: ndarray) -> ndarray:
        """Sums over each node's subtree, itself included."""
        return graphs.downstream(self.parent, values)

    def upstream(self, values: ndarray) -> ndarray:
        """Sums over each node's path from its source, itself included."""
        return graphs.upstream(self.parent, values)

    def consumer_share(self, values: ndarray) -> ndarray:
        """Share each node's value among the consumers downstream, by their energy."""
        energy = np.where(self.kind == CONSUMER, np.maximum(self.energy_kwh, 1e-9), 0)
        return self._at_consumers(self.upstream(values / self.downstream(energy)) * energy, 0.0)

    def consumer_annual_usd(self) -> ndarray:
        return self.consumer_share(self.annual_usd)

    def consumer_investment_usd(self) -> ndarray:
        return self.consumer_share(self.investment_usd)

    def _at_consumers(self, values: ndarray, missing: float) -> ndarray:
        return np.append(values, missing)[self.consumer_node]

    def _along_level(self, values: ndarray) -> ndarray:
        """Sums over each node's path, starting again below a transformer."""
        restarts = self.is_mv[self.parent] & ~self.is_mv
        return graphs.upstream(np.where(restarts, -1, self.parent), values)


_NAMES = [column.name for column in fields(Forest)]
# The arrays that have one value a node (besides `xy`), a consumer (besides `rows`) and a system.
NODES = [*_NAMES[_NAMES.index("parent") : _NAMES.index("rows")], *_ZERO_IF_LEFT_OUT]
ENTRIES = ["consumer_node", "design_kw"]
SYSTEMS = ["feasible", "peak_hour", "peak_kw"]

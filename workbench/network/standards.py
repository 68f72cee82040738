"""What one kind of supply, grid or mini-grid, is built from, as tables that the kernels read."""

from dataclasses import dataclass
from functools import cached_property

from numpy import ndarray

from workbench.network import sizing
from workbench.network.catalogue import Catalogue
from workbench.network.protection import loop_table
from workbench.network.rules import kw_per_kva
from workbench.network.settings import NetworkSettings


@dataclass(frozen=True, eq=False)
class Standards:
    catalogue: Catalogue
    settings: NetworkSettings
    yearly_share: float
    lv: ndarray  # from `sizing.option_table`
    mv: ndarray
    connection_usd: float
    tap_usd: float

    @cached_property
    def transformers(self) -> ndarray:
        """The kW and yearly USD of each size."""
        scale = kw_per_kva(self.settings), self.yearly_share
        return self.catalogue.arrays["transformers"] * scale

    @cached_property
    def loops(self) -> ndarray:
        return loop_table(self.catalogue, self.lv, self.settings.power_factor)

    @property
    def has_drops(self) -> bool:
        """Whether service drops are allowed, and are cheaper than a line."""
        service_usd, line_usd = self.lv[:2, sizing.PRICE]
        return bool(self.settings.service_max_m > 1 and service_usd < line_usd)

    @property
    def tap_m(self) -> float:
        """The price of a tap's switchgear, in metres of the cheapest MV line."""
        return float(self.tap_usd * self.yearly_share / self.mv[1, sizing.PRICE])

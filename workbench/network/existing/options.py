"""What each MV line could be: an existing one restrung or doubled, a new one heavier."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from workbench.network import sizing
from workbench.network.catalogue import Catalogue
from workbench.network.existing.conductors import with_voltages
from workbench.network.existing.settings import ExistingGridSettings
from workbench.network.networks import Networks
from workbench.network.settings import NetworkSettings

_RESTRUNG, _ADDED = 3, (1, 2)  # the strongest conductors to restring with; circuits to add
OPTIONS = 1 + _RESTRUNG + len(_ADDED)


class Options(NamedTuple):
    """A row a line and a column an option. Option 0 is the line as it is, and costs nothing."""

    impedance: ndarray  # per unit on 1 kVA, of the whole line
    rating_kva: ndarray
    usd: ndarray  # infinite where the option is barred
    conductor: ndarray  # the row of the catalogue that would be strung
    circuits: ndarray  # of that conductor; on an existing line, those added, or 0 if restrung


def existing_options(
    lines: dict[str, ndarray], km: ndarray, catalogue: Catalogue, settings: ExistingGridSettings
) -> Options:
    """The options of existing sections, whose figures `lines` gives as `ExistingGrid.nodes` does.

    A section may be restrung with a catalogue conductor, or get new circuits beside it. These
    share the current with the old one by their impedances, so the weaker sets the joint rating.
    """
    listed, kv = catalogue.arrays, lines["voltage_kv"]
    conductor = np.zeros((len(km), OPTIONS), int)
    for volts in np.unique(kv):
        rows = catalogue.mv_rows(volts, cheapest=False)
        rows = rows[np.argsort(listed["r_ohm_per_km"][rows], kind="stable")]
        conductor[kv == volts] = [
            rows[0],
            *np.resize(rows[:_RESTRUNG], _RESTRUNG),
            *[rows[0]] * len(_ADDED),
        ]
    circuits = np.array([0] * (1 + _RESTRUNG) + list(_ADDED))
    old = (lines["r_ohm_per_km"] + 1j * lines["x_ohm_per_km"])[:, None]
    new = (listed["r_ohm_per_km"] + 1j * listed["x_ohm_per_km"])[conductor]
    old_a, new_a = lines["current_a"][:, None], listed["current_a"][conductor]
    ohm = np.where(circuits > 0, 1 / (1 / old + circuits / new), new)
    joint_a = np.minimum(old_a * np.abs(old), new_a * np.abs(new)) / np.abs(ohm)
    amps = np.where(circuits > 0, joint_a, new_a)
    share = np.where(circuits > 0, circuits, settings.reconductoring_share)
    usd = (listed["usd_per_km"][conductor] * share + 1e-6) * km[:, None]
    usd[:, 2 : 1 + _RESTRUNG][conductor[:, 2 : 1 + _RESTRUNG] == conductor[:, :1]] = np.inf
    usd[:, int(settings.upgrades) * OPTIONS :] = np.inf
    ohm[:, :1], amps[:, :1], usd[:, 0] = old, old_a, 0.0
    impedance = ohm * (km / kv**2 / 1000)[:, None]
    rating_kva = np.sqrt(3) * kv[:, None] * amps
    return Options(impedance, rating_kva, usd, conductor, circuits + 0 * conductor)


def at_voltages(
    network: Networks, voltage_kv: ndarray, all_kv: ndarray, rules: NetworkSettings
) -> Networks:
    """The networks with each system's MV sized again for its own `voltage_kv`, unless that is NaN.

    The catalogue of the result has conductors for every voltage of `all_kv`.
    """
    catalogue, service = with_voltages(network.catalogue, all_kv), network.is_service
    conductor = np.where(service, len(catalogue.conductors) - 1, network.conductor)
    network = replace(network, catalogue=catalogue, conductor=conductor)
    wanted, now = voltage_kv[network.system], catalogue.arrays["voltage_kv"][conductor]
    for kv in np.unique(wanted[network.is_mv & (np.abs(wanted - now) > 0)]):
        table, these = _table(network, kv, rules), network.is_mv & (wanted == kv)
        metres = network.length_km * 1000, network.effective_length_km * 1000
        heat_usd = (
            network.loss_usd / np.maximum(_per_unit(network).real, 1e-300) * rules.power_factor**2
        )
        lines = *metres, network.flow_kw, heat_usd * these, np.zeros(len(network), bool)
        chosen = table[sizing.choose(table, np.where(these, network.parent, -1), *lines)[these]]
        network = restrung(
            network, these, *chosen[:, [sizing.CONDUCTOR, sizing.CIRCUITS]].T.astype(int)
        )
    return network


def new_options(network: Networks, rules: NetworkSettings) -> Options:
    """The options of the new MV lines: as designed, or one of the next dearer conductors."""
    listed, mv = network.catalogue.arrays, network.is_mv
    conductor, circuits = (
        np.repeat(v[mv, None], OPTIONS, 1) for v in (network.conductor, network.circuits)
    )
    kv = listed["voltage_kv"][conductor[:, 0]]
    for volts in np.unique(kv):
        table = _table(network, volts, rules)[1:, [sizing.CONDUCTOR, sizing.CIRCUITS]].astype(int)
        these = np.flatnonzero(kv == volts)
        now = (conductor[these, :1] == table[:, 0]) & (circuits[these, :1] == table[:, 1])
        dearer = (now.argmax(axis=1)[:, None] + np.arange(1, OPTIONS)).clip(max=len(table) - 1)
        conductor[these, 1:], circuits[these, 1:] = table[dearer, 0], table[dearer, 1]
    impedance = _impedance(network.catalogue, conductor, circuits, network.length_km[mv, None])
    usd = listed["usd_per_km"][conductor] * circuits * network.effective_length_km[mv, None]
    usd += (
        network.loss_usd[mv, None] / network.yearly_share * impedance.real / impedance.real[:, :1]
    )
    usd = np.maximum(usd - usd[:, :1], 1e-6)
    usd[np.abs(impedance) >= np.abs(impedance[:, :1])] = np.inf
    usd[:, 0] = 0.0
    return Options(
        impedance, listed["capacity_kva"][conductor] * circuits, usd, conductor, circuits
    )


def restrung(network: Networks, lines: ndarray, conductor: ndarray, circuits: ndarray) -> Networks:
    """The networks with other conductors on some lines, and the prices and losses of those."""
    catalogue = network.catalogue
    ratio = _impedance(catalogue, conductor, circuits, network.length_km[lines]).real
    ratio /= _per_unit(network).real[lines]
    price = catalogue.arrays["usd_per_km"][conductor] * circuits
    changed = {
        "conductor": conductor,
        "circuits": circuits,
        "line_usd": price * network.effective_length_km[lines],
        "loss_kwh": network.loss_kwh[lines] * ratio,
        "loss_usd": network.loss_usd[lines] * ratio,
    }
    columns = {name: getattr(network, name).copy() for name in changed}
    for name, values in changed.items():
        columns[name][lines] = values
    return replace(network, **columns)


def sent_power(network: Networks, held: ndarray) -> ndarray:
    """kW + j·kvar that enters each LV line and transformer, as in the designer's flow."""
    z = _per_unit(network) * ~network.is_mv
    given, state = np.zeros((len(network), 4)), np.ones((len(network), 3))
    reached = ~network.unreachable
    given[network.consumer_node[reached], 0] = network.design_kw[reached]
    given[:, 1] = given[:, 0] * np.tan(np.arccos(network.power_factor))
    given[:, 2], given[:, 3] = z.real, z.imag
    sizing.power_flow(network.parent, held, given, state)
    return state[:, 1] + 1j * state[:, 2]


def _table(network: Networks, kv: float, rules: NetworkSettings) -> ndarray:
    rows = network.catalogue.mv_rows(kv, cheapest=False)
    return sizing.option_table(network.catalogue, rows, rules, network.yearly_share)


def _per_unit(network: Networks) -> ndarray:
    circuits = np.maximum(network.circuits, 1)
    return _impedance(network.catalogue, network.conductor, circuits, network.length_km)


def _impedance(catalogue: Catalogue, conductor: ndarray, circuits: ndarray, km: ndarray) -> ndarray:
    """Per unit on 1 kVA. A single-phase line counts both its conductors."""
    listed = catalogue.arrays
    ohm = (listed["r_ohm_per_km"] + 1j * listed["x_ohm_per_km"]) * np.where(
        listed["phases"] == 1, 2, 1
    )
    return (ohm / listed["voltage_kv"] ** 2 / 1000)[conductor] * km / circuits

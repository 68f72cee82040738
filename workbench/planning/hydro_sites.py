"""Which mini-grid uses which micro-hydro site, and how much of it."""

from typing import Protocol

import numpy as np

from workbench.planning.minigrids import Minigrids, members_of
from workbench.supply.offgrid.systems import Supply

# Where hydro saves more than this share of a whole network's cost, no other site for the
# generator could make up for it, and the network without hydro is not designed.
_CLEAR_SHARE = 0.5


class Builder(Protocol):
    """What the sharing needs of the evaluator: the sites, and mini-grids with or without them."""

    @property
    def near_hydro(self) -> np.ndarray: ...

    @property
    def river_kw(self) -> np.ndarray: ...

    def generation(self, rows: np.ndarray, system: np.ndarray, hydro_kw: np.ndarray) -> Supply: ...

    def with_sites(
        self, rows: np.ndarray, system: np.ndarray, site: np.ndarray, hydro_kw: np.ndarray
    ) -> Minigrids: ...


def share_hydro(
    builder: Builder, rows: np.ndarray, system: np.ndarray, rivals: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each system's hydro site (or -1) and the monthly kW on offer to it, best saving first."""
    count = int(system.max(initial=-1)) + 1
    site, offered_kw = np.full(count, -1), np.zeros((count, 12))
    systems, sites = _within_reach(builder.near_hydro, rows, system)
    if not len(systems):
        return site, offered_kw
    members, left_kw = members_of(rows, system), builder.river_kw.copy()
    saving_usd, built_kw = _savings(builder, [members[i] for i in systems], sites, left_kw[sites])
    for k in np.argsort(-saving_usd, kind="stable")[: (saving_usd > 0).sum()]:
        one, here = systems[k], sites[k]
        if site[one] >= 0 or left_kw[here].max() <= 0:
            continue
        capacity_kw, usd, kw = builder.river_kw[here], saving_usd[k], built_kw[k]
        if (np.minimum(kw, capacity_kw) > left_kw[here]).any():
            capacity_kw = left_kw[here].copy()
            (usd,), (kw,) = _savings(builder, [members[one]], sites[[k]], left_kw[[here]])
        if usd > 0:
            site[one], offered_kw[one] = here, capacity_kw
            left_kw[here] -= np.minimum(kw, left_kw[here]) * rivals
    return site, offered_kw


def _within_reach(near: np.ndarray, rows: np.ndarray, system: np.ndarray) -> np.ndarray:
    """The systems and sites of each pair in which a member is `near` the site."""
    near = near[np.isin(near[:, 0], rows)]
    pairs = [np.empty((2, 0), np.int64)]
    for site in np.unique(near[:, 1]):
        systems = np.unique(system[np.isin(rows, near[near[:, 1] == site, 0])])
        pairs.append(np.array([systems, np.full(len(systems), site)]))
    return np.hstack(pairs)


def _savings(
    builder: Builder, members: list[np.ndarray], site: np.ndarray, hydro_kw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each set of consumers saves a year by a site, and the kW that it builds there."""

    def sets(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = [members[k] for k in chosen]
        system = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
        return np.concatenate([np.empty(0, np.int64), *rows]), system

    every, none = sets(np.arange(len(members))), np.zeros(len(members))
    supply = builder.generation(*every, hydro_kw)
    saving_usd = builder.generation(*every, none).annual_cost_usd - supply.annual_cost_usd
    saving_usd[supply.hydro_kw <= 0] = 0
    hopeful = np.flatnonzero(saving_usd > 0)
    with_usd = builder.with_sites(*sets(hopeful), site[hopeful], hydro_kw[hopeful]).annual_usd
    close = saving_usd[hopeful] < _CLEAR_SHARE * (with_usd - supply.annual_cost_usd[hopeful])
    unsure = hopeful[close]
    without = builder.with_sites(*sets(unsure), np.full(len(unsure), -1), none[unsure])
    # Where neither design reaches everyone, the site has nothing to offer.
    saving_usd[unsure] = np.minimum(without.annual_usd, 1e15) - with_usd[close]
    return saving_usd, supply.hydro_kw

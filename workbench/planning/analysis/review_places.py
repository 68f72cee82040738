"""The advice of a review: what to change, by place and by package, what it saves, and why."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.planning.analysis.review_changes import Differences
from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.assignment import MINIGRID
from workbench.planning.plan import Plan

ADVISED, NEAR_TIE, UNSURE = "advised", "near tie", "depends on the forecast"
_CENT = 0.01
_PARTNERS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Advice:
    """The changes that save money, the greatest first.

    `packages` has a row for each set of changes that only pay together, and `places` a row for
    each place in them. `package` and `place` give each site's row in those tables, or -1.
    """

    packages: pd.DataFrame
    places: pd.DataFrame
    package: np.ndarray
    place: np.ndarray

    def with_columns(self, **columns: np.ndarray) -> "Advice":
        """With columns by package. The places take their package's share of draws and verdict."""
        row = self.places["package"].to_numpy(int) - 1
        passed = {k: v[row] for k, v in columns.items() if k.endswith(("share", "verdict"))}
        packages, places = self.packages.assign(**columns), self.places.assign(**passed)
        return replace(self, packages=packages, places=places)


def advise(
    sites: Sites,
    kept: np.ndarray,
    found: Differences,
    plans: tuple[AnyPlan, AnyPlan] | None,
    checked_packages: int,
    tie_share: float,
) -> Advice:
    """Rank the changes from the first of `plans` to the second, which hold the sites `kept`."""
    saving_usd, checked = _checked(found, checked_packages)
    order = np.argsort(-saving_usd, kind="stable")[: (saving_usd > _CENT).sum()]
    number = np.full(len(saving_usd), -1)
    number[order] = np.arange(len(order))

    owner = found.package[np.unique(found.place, return_index=True)[1]]
    size = np.bincount(found.place, np.maximum(found.size, _CENT))
    place_usd = saving_usd[owner] * size / np.bincount(owner, size)[owner]
    listed = np.lexsort((-place_usd, number[owner]))
    listed = listed[number[owner[listed]] >= 0]
    rank = np.full(len(owner), -1)
    rank[listed] = np.arange(len(listed))
    place, package = np.full((2, len(sites.xy)), -1)
    place[kept[found.rows]], package[kept[found.rows]] = rank[found.place], number[found.package]

    modes = {name: np.full(len(sites.xy), "", object) for name in ("submitted_mode", "best_mode")}
    for column, plan in zip(modes.values(), plans or (), strict=False):
        column[kept] = modes_of(plan)
    places, of_place = sites.describe(place, modes), number[owner[listed]]
    places.insert(0, "rank", np.arange(1, len(listed) + 1))
    at = list(places).index("position")
    places.insert(at, sites.usd("saving"), place_usd[listed])
    how = np.where(checked[order], "priced", "estimated")
    places.insert(at + 1, "saving_is", how[of_place])
    places.insert(at + 2, "together_with", _partners(of_place))
    places["package"] = of_place + 1

    packages = sites.describe(package, modes).drop(columns=["position", "x_m", "y_m"])
    packages.insert(0, "package", np.arange(1, len(order) + 1))
    names = places.groupby("package")["place"].agg(lambda own: list(dict.fromkeys(own)))
    packages["place"] = [own[0] + f" and {len(own) - 1} more" * (len(own) > 1) for own in names]
    packages["places"] = np.array([len(own) for own in names], int)
    packages["all_places"] = ["; ".join(own) for own in names]
    packages[sites.usd("saving")], packages["saving_is"] = saving_usd[order], how
    for side, plan in zip(("submitted", "best"), plans or (), strict=False):
        for name, values in _facts(plan, package[kept], len(order)).items():
            packages[f"{side}_{sites.usd('cost') if name == 'cost' else name}"] = values
    cost_usd = packages.get(f"submitted_{sites.usd('cost')}", np.zeros(len(order)))
    verdict = np.where(saving_usd[order] < tie_share * cost_usd, NEAR_TIE, ADVISED).astype(object)
    return Advice(packages, places, package, place).with_columns(verdict=verdict)


def _checked(found: Differences, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Each package's saving, and whether it was designed alone.

    That is done for the `top` packages. It can reorder them, so up to twice as many are tried.
    Trials left over go to the largest packages that seemed to save nothing, since a share of a
    common line overstates its cost.
    """
    saving_usd = found.saving_usd.astype(float)
    tried, checked = np.zeros((2, len(saving_usd)), bool)
    largest = np.argsort(-np.bincount(found.package, found.size), kind="stable")
    for _ in range(2 * top):
        leaders = np.argsort(-saving_usd, kind="stable")[:top]
        waiting = leaders[~tried[leaders] & (saving_usd[leaders] > _CENT)]
        waiting = np.append(waiting, largest[~tried[largest] & (saving_usd[largest] <= _CENT)])
        if not len(waiting):
            break
        tried[waiting[0]] = True
        if np.isfinite(usd := found.alone(found.rows[found.package == waiting[0]])):
            saving_usd[waiting[0]], checked[waiting[0]] = usd, True
    return saving_usd, checked


def _facts(plan: AnyPlan, package: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """What a plan builds and spends for each package: the grounds for the advice."""
    inside = package >= 0
    line_km, system = np.zeros(len(package)), np.arange(len(package))
    if isinstance(plan, Plan):
        for network in (plan.grid, plan.minigrids.network):
            line_km[network.rows] = network.consumer_share(network.length_km * ~network.is_service)
        supply_usd, system = plan.supply_usd, plan.consumer_system
        in_minigrid = plan.assignment.mode == MINIGRID
    else:
        line_km, supply_usd = plan.table[["link_km", "supply_usd"]].to_numpy().T
        in_minigrid = plan.modes == "minigrid"

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(package[inside], values[inside], count)

    systems = np.unique(np.column_stack([package, system])[inside & in_minigrid], axis=0)
    usd = total(site_usd(plan))
    return {
        "cost": usd,
        "network_share": 1 - total(supply_usd) / np.where(usd > 0, usd, np.nan),
        "line_km": total(line_km),
        "minigrids": np.bincount(systems[:, 0], minlength=count),
    }


def _partners(package: np.ndarray) -> np.ndarray:
    """For each place in order of rank, the ranks of the others in its package."""
    ranks: dict[int, list[int]] = {}
    for rank, own in enumerate(package.tolist(), 1):
        ranks.setdefault(own, []).append(rank)
    texts = []
    for rank, own in enumerate(package.tolist(), 1):
        named = [r for r in ranks[own][: _PARTNERS_NAMED + 1] if r != rank][:_PARTNERS_NAMED]
        more = len(ranks[own]) - 1 - len(named)
        texts.append(", ".join(map(str, named)) + (f" and {more:,} more" if more else ""))
    return np.array(texts, object)

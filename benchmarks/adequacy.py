"""Convolution and Monte Carlo against gen-adequacy, and the two explorers' answer times."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from gen_adequacy import SingleNodeSystem, ieee_rts

from workbench.demand import Load
from workbench.study import load_study
from workbench.supply import Item, convolve, simulate
from workbench.supply.settings import SimulationSettings
from workbench.views.demand_explorer import LoadExplorer
from workbench.views.supply_explorer import ReliabilityExplorer


def median_s(work: Callable[[], Any], repeats: int = 9) -> float:
    """Median CPU time, after one call that loads the compiled code."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def rts79() -> None:
    system = ieee_rts()
    load_mw = np.asarray(system.load_profile, float)
    units = [
        Item(
            "unit",
            capacity_kw=1000.0 * kind.unit_capacity,
            availability=kind.unit_availability,
            mean_repair_h=kind.unit_MTBF * (1 - kind.unit_availability),
        )
        for kind in system.gen_list
        for _ in range(kind.unit_count)
    ]

    def load() -> Load:  # made afresh, so that sorting it is timed too
        return Load(1000 * load_mw, 1.0, measured=True)

    def peer() -> tuple[float, float]:
        fresh = SingleNodeSystem(system.gen_list, load_mw, resolution=1)
        return fresh.lole(), fresh.epns() * len(load_mw)

    found = convolve(units, load())
    ours_s, peer_s = median_s(lambda: convolve(units, load())), median_s(peer)
    print(
        f"RTS-79 convolution: {1000 * ours_s:.1f} ms; gen-adequacy {1000 * peer_s:.1f} ms "
        f"({peer_s / ours_s:.1f} times as long)"
    )
    for name, (lole_h, unserved_mwh) in {
        "ours": (found.lolp * 8736, found.unserved_kwh_per_day * 364 / 1000),
        "gen-adequacy": peer(),
        "reference": (9.394175, 1176.30),
    }.items():
        print(f"  {name}: LOLE {lole_h:.6f} h, unserved {unserved_mwh:,.2f} MWh")
    settings = SimulationSettings(max_years=1000, precision=0)
    ours_s = median_s(lambda: simulate(units, load(), settings), 3)
    peer_s = 1000 * median_s(lambda: (system.generation_trace() < load_mw).sum())
    print(f"RTS-79 Monte Carlo, 1,000 years: {ours_s:.2f} s; gen-adequacy's traces {peer_s:.2f} s")


def odd_units() -> None:
    rng = np.random.default_rng(0)
    for size in (50, 500):
        kw = rng.uniform(20, 500, size)
        units = [Item("unit", capacity_kw=each, availability=0.9) for each in kw]
        work = partial(convolve, units, Load(rng.uniform(0.5, 0.88, 8760) * kw.sum(), 1.0, True))
        tracemalloc.start()
        lolp = work().lolp
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{size} odd-sized units: {median_s(work, 1):.2f} s and {peak_mb:.0f} MB; LOLP differs "
            f"by {abs(lolp / work(400_000).lolp - 1):.0e} of itself with four times the levels"
        )


def explorers() -> None:
    study, step = load_study(), count(1)
    loads, reliability = LoadExplorer(study), ReliabilityExplorer(study)
    reliability.option.value = "4cII"  # wind makes it the slowest kind
    for name, box in [
        ("Load", loads.consumers["small_residents"]),
        ("Reliability", reliability.gensets["113 kVA"]),
    ]:
        seconds = median_s(lambda box=box: setattr(box, "value", next(step) % 5))
        print(f"{name} explorer: {seconds:.2f} s")
    assert loads.error is None
    assert reliability.error is None


def main() -> None:
    rts79()
    odd_units()
    explorers()


if __name__ == "__main__":
    main()

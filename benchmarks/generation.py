"""Speed and accuracy of off-grid sizing and its look-up table: python benchmarks/generation.py"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import generation_helpers as check

from workbench.planning import make_plan
from workbench.study import load_study, read_district

GULU = Path(__file__).resolve().parents[2] / "shared" / "studies" / "gulu"
CHEAP_CUTS = {"unserved_other_usd_per_kwh": 0.15, "unserved_critical_usd_per_kwh": 0.4}
SEASONS = {
    "mill": (0.3, 0.3, 0.3, 0.3, 0.5, 1, 1, 1, 0.7, 0.3, 0.3, 0.3),
    "school": (0.2, 1, 1, 1, 0.5, 1, 1, 0.5, 1, 1, 1, 0.2),
    "tier3": (1.2, 1.2, 1.1, 1, 0.9, 0.8, 0.8, 0.8, 0.9, 1, 1.1, 1.2),
}
CASES = {
    "1 type": ({"names": ("tier2",)}, {}),
    "12 types": ({}, {}),
    "12 types, diesel at 0.80": ({}, {"diesel_usd_per_litre": 0.8}),
    "24 types": ({"invented": 12}, {}),
    "12 types, a floor that binds": ({}, CHEAP_CUTS),
    "12 types, a floor of 99%": ({}, {"min_served_share": 0.99}),
    "12 types, three with seasons": ({"seasons": SEASONS}, {}),
}


def cpu_s(function, *args):
    start = time.process_time()
    return function(*args), time.process_time() - start


def table_figures(name, types, settings, rows):
    offgrid = check.make_offgrid(check.make_types(**types), **settings)
    table, table_s = cpu_s(lambda: offgrid.table)
    print(f"{name}: table made in {table_s:.2f} s CPU")
    for hydro in (False, True):
        mixes = check.random_mixes(offgrid, rows, 7, hydro)
        sized, size_s = cpu_s(offgrid.size, *mixes)
        looked_up, look_s = cpu_s(table.cost, *mixes)
        off_pct = 100 * np.abs(looked_up / sized.annual_cost_usd - 1)
        print(
            f"  {'with hydro' if hydro else 'no hydro  '}  look-up {1e6 * look_s / rows:.1f} µs, "
            f"direct {1e3 * size_s / rows:.1f} ms; off by {np.median(off_pct):.2f}% "
            f"at the median and {off_pct.max():.2f}% at most; {np.mean(off_pct < 3):.1%} within 3%"
        )


def brute_force_figures(rows):
    """Small mixes under floors that bind and do not, some with a river or with seasons."""
    rng, over_pct = np.random.default_rng(5), []
    for row in range(rows):
        floor = (0.9, 0.9, 0.97, 0.99, 0.995, 0.999, 0.6)[row % 7]
        cut_usd = rng.choice([0, 0.15, 0.4, 0.75]) if floor < 0.98 else 0.75
        offgrid = check.make_offgrid(
            check.make_types(seasons=SEASONS if row % 5 == 4 else None),
            min_served_share=floor,
            unserved_other_usd_per_kwh=cut_usd,
            unserved_critical_usd_per_kwh=cut_usd * 2 / 0.75,
        )
        mixes = check.random_mixes(offgrid, 1, row, hydro=row % 3 == 0, most_kw=4)
        counts, diesel, river_kw = (part[0] for part in mixes)
        case = offgrid, counts, diesel, river_kw * (rng.uniform(0.1, 1, 12) if row % 2 else 1)
        over_pct.append(100 * (check.sized_usd(*case) / check.brute_force_usd(*case) - 1))
    print(
        f"Sizing against brute force under the floor, {rows} mixes: "
        f"from {min(over_pct):+.2f}% to {max(over_pct):+.2f}%"
    )


def gulu_figures(runs=3):
    """What the floor, kits, margin and least mini-grid add to the time of Gulu's plan."""
    if not GULU.exists():
        print("Gulu: skipped, since its data are absent")
        return
    wide = {f"generation.{key}": value for key, value in check.WIDE.items()}
    cases = [load_study(GULU), load_study(GULU, wide | {"planning.minigrid_min_consumers": 0})]
    with warnings.catch_warnings(action="ignore"):
        seconds = [
            [cpu_s(make_plan, read_district(study), "refined")[1] for study in cases]
            for _ in range(runs)
        ]
    ruled_s, wide_s = np.min(seconds, axis=0)
    print(f"Gulu's plan: {ruled_s:.1f} s CPU, and {wide_s:.1f} s with the off-grid rules set wide")


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="more mixes; takes a few minutes")
    full = parser.parse_args(argv).full
    warm = check.make_offgrid(check.make_types(("tier2",)))
    warm.table.cost([1])
    for name, (types, settings) in CASES.items():
        table_figures(name, types, settings, 2000 if full else 200)
    brute_force_figures(60 if full else 7)
    if full:
        gulu_figures()


if __name__ == "__main__":
    main()

"""Speed and accuracy of off-grid sizing and its look-up table: python benchmarks/generation.py"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import generation_helpers as check

CASES = {
    "1 type": ({"names": ("tier2",)}, {}),
    "12 types": ({}, {}),
    "12 types, diesel at 0.80": ({}, {"diesel_usd_per_litre": 0.8}),
    "24 types": ({"invented": 12}, {}),
}


def cpu_s(function, *args):
    start = time.process_time()
    return function(*args), time.process_time() - start


def table_figures(name, types, settings, rows):
    offgrid = check.make_offgrid(check.make_types(**types), **settings)
    table, table_s = cpu_s(lambda: offgrid.table)
    print(f"{name}: table made in {table_s:.2f} s CPU (target 0.5)")
    for hydro in (False, True):
        mixes = check.random_mixes(offgrid, rows, 7, hydro)
        sized, size_s = cpu_s(offgrid.size, *mixes)
        looked_up, look_s = cpu_s(table.cost, *mixes)
        off_pct = 100 * np.abs(looked_up / sized.annual_cost_usd - 1)
        print(
            f"  {'with hydro' if hydro else 'no hydro  '}  look-up {1e6 * look_s / rows:.1f} µs, "
            f"direct {1e3 * size_s / rows:.1f} ms (target 3); off by {np.median(off_pct):.2f}% "
            f"at the median and {off_pct.max():.2f}% at most; {np.mean(off_pct < 3):.1%} within 3%"
        )


def brute_force_figures(rows):
    offgrid = check.make_offgrid()
    counts, diesel, hydro_kw = check.random_mixes(offgrid, rows, 8, hydro=True, most_kw=8)
    hydro_kw[np.arange(rows) % 3 > 0] = 0
    mixes = list(zip(counts, diesel, hydro_kw, strict=True))
    best, brute_s = cpu_s(lambda: np.array([check.brute_force_usd(offgrid, *m) for m in mixes]))
    over_pct = 100 * (np.array([check.sized_usd(offgrid, *m) for m in mixes]) / best - 1)
    print(
        f"Sizing against brute force ({brute_s / rows:.1f} s a mix), {rows} mixes: "
        f"from {over_pct.min():+.2f}% to {over_pct.max():+.2f}% (target 1%)"
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="more mixes; takes a few minutes")
    full = parser.parse_args(argv).full
    warm = check.make_offgrid(check.make_types(("tier2",)))
    warm.table.cost([1])
    for name, (types, settings) in CASES.items():
        table_figures(name, types, settings, 2000 if full else 500)
    brute_force_figures(60 if full else 12)


if __name__ == "__main__":
    main()

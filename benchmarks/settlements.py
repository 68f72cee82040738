"""Speed and quality of the settlement-level methods. `--full` adds more seeds and 100,000.

Gaps are taken of the cost that a plan can change: its lines, and the savings that it forgoes.
That is the total where a file gives only MVmax, and far less than the total anywhere else.
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from workbench.settlements import Settlements, plan_settlements, run_experiment
from workbench.settlements.settings import ExperimentSettings
from workbench.study import load_study, read_district

ROOT = Path(__file__).resolve().parents[1]
LINE_USD_PER_KM = 20_000
LAYOUTS = ("even", "skewed", "clustered", "along a line")


def region(count, layout, seed):
    """Generated settlements, 3 km apart on average, of which about half belong on the grid."""
    rng = np.random.default_rng(seed)
    side = 3000 * np.sqrt(count)
    xy, grid = rng.uniform(0, side, (count, 2)), [shapely.Point(side / 2, side / 2)]
    mvmax_km = rng.uniform(-1, 4.5, count)
    if layout == "skewed":
        mvmax_km = 1.8 * rng.lognormal(0, 1, count) - 0.3
    elif layout == "clustered":
        xy = xy[rng.integers(max(count // 40, 1), size=count)] + rng.normal(0, 3000, (count, 2))
        mvmax_km = rng.uniform(-0.8, 2.8, count)
    elif layout == "along a line":
        grid, mvmax_km = [shapely.LineString([(0, 0), (side, 0.7 * side)])], mvmax_km - 0.1
    saving_usd = mvmax_km * LINE_USD_PER_KM
    table = pd.DataFrame(xy, columns=["x", "y"])
    table = table.assign(grid_usd=(-saving_usd).clip(0), standalone_usd=saving_usd.clip(0))
    return Settlements.from_table(table, LINE_USD_PER_KM, grid)


def timed(work, *arguments):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work(*arguments)
    return result, time.perf_counter() - wall, time.process_time() - cpu


def proofs(count, seeds):
    rows = []
    for layout in LAYOUTS:
        for seed in range(seeds):
            plans, wall_s, cpu_s = timed(plan_settlements, region(count, layout, seed))
            best = plans["exact"]
            row = {
                name: plan.total_cost_usd / best.total_cost_usd - 1 for name, plan in plans.items()
            }
            row |= {"wall": wall_s, "cpu": cpu_s, "proven": best.proven}
            rows.append(row | {"share": best.grid_settlements / count})
    runs = pd.DataFrame(rows)
    worse = (runs["search"] > runs[["parshall", "pooled"]].min(axis=1) + 1e-12).sum()
    print(
        f"exact, {count:,} settlements ({runs['share'].mean():.0%} on the grid): "
        f"{runs['proven'].sum()} of {len(runs)} proven; median {runs['wall'].median():.2f} s, "
        f"slowest {runs['wall'].max():.2f} s ({runs['cpu'].max():.2f} s CPU; "
        "the paper: 300 minutes for 40)\n"
        f"  above the optimum: search {runs['search'].mean():.3%} "
        f"(worst {runs['search'].max():.3%}), pooled {runs['pooled'].mean():.1%}, "
        f"parshall {runs['parshall'].mean():.1%}; search worse than a rule in {worse}",
        flush=True,
    )


def country(count, layout):
    methods = ["parshall", "pooled", "search"]
    plans, wall_s, cpu_s = timed(plan_settlements, region(count, layout, 0), methods)
    gap = {n: 1 - plans["search"].lower_bound_usd / p.total_cost_usd for n, p in plans.items()}
    print(
        f"search, {count:,} {layout} ({plans['search'].grid_settlements / count:.0%} on the grid): "
        f"{wall_s:.1f} s ({cpu_s:.1f} s CPU), "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB; gap to its bound "
        f"{gap['search']:.2%} (pooled {gap['pooled']:.1%}, parshall {gap['parshall']:.1%})",
        flush=True,
    )


def costing():
    """The estimate of each village's network against the designer's, on flat ground."""
    sys.path.insert(0, str(ROOT / "tests"))
    from settlements_helpers import estimated_over_designed

    studies = ROOT.parent / "shared" / "studies"
    for path in (ROOT / "data_samples", studies / "gulu", studies / "lamwo_east"):
        if not path.exists():
            print(f"{path.name}: skipped, since its data are absent")
            continue
        with warnings.catch_warnings(action="ignore"):
            over = estimated_over_designed(read_district(load_study(path), terrain=False)) - 1
        print(
            f"{path.name}, {len(over)} villages: the estimate is {np.median(over):+.0%} from the "
            f"design at the median, and within 25% for {np.mean(abs(over) <= 0.25):.0%}",
            flush=True,
        )


def main(full=False):
    for seed in range(4):  # compile
        plan_settlements(region(300, "skewed", seed))
    experiment, wall_s, cpu_s = timed(run_experiment, ExperimentSettings(trials=434))
    print(
        f"434 trials: {wall_s:.1f} s ({cpu_s:.1f} s CPU); parshall's mean error "
        f"{experiment.error_pct('parshall').mean():.2f}% in cost (the paper: 0.7%) and "
        f"{experiment.error_pct('parshall', 'settlements').mean():.1f}% in connections (25.2%)",
        flush=True,
    )
    costing()
    proofs(500, 5 if full else 2)
    proofs(1000, 5 if full else 2)
    for layout in LAYOUTS if full else LAYOUTS[:1]:
        country(100_000 if full else 10_000, layout)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    main(parser.parse_args().full)

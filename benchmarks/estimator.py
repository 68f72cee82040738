"""Accuracy and speed of the mini-grid network cost estimator, against full designs.

python benchmarks/estimator.py
"""

import time
import warnings
from pathlib import Path

import numpy as np

from workbench.network import Candidates, fit_estimator
from workbench.network.estimator.fitting import design_costs
from workbench.planning import candidate_minigrids
from workbench.samples.minigrids import generated_candidates
from workbench.study import load_study, read_district

GULU = Path(__file__).resolve().parents[2] / "shared" / "studies" / "gulu"


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def measure(name: str, candidates: Candidates, large: bool = False) -> None:
    given = candidates.designer, candidates.rows, candidates.system, candidates.loss_usd_per_kwh
    start = clocks()
    fit = fit_estimator(*given)
    table = fit.estimator.estimate(fit.metrics)
    middle = clocks()
    designs = design_costs(*given, np.arange(len(table)))
    fitting, designing = middle - start, clocks() - middle
    table = table.join(designs).drop(fit.designed_usd.index)
    ours, length = (
        ((table[column] / table["usd"] - 1).abs() <= 0.2)
        for column in ("estimated_usd", "mst_only_usd")
    )
    size, held = fit.metrics["consumers"], table["usd"].between(table["low_usd"], table["high_usd"])
    print(f"{name}: {len(size):,} of {size.min():.0f} to {size.max():.0f}, mean {size.mean():.0f}")
    print(f"  within 20%: {ours.mean():.2%} (the paper 96.73%)")
    print(f"  by length alone: {length.mean():.2%} (the paper 56.36%)")
    print(f"  of those with MV: {ours[table['has_mv']].sum()} of {table['has_mv'].sum()}")
    print(f"  within the 90% interval: {held.mean():.1%}")
    for text, paper in (
        (f"designed: {len(fit.designed_usd)}, {len(fit.designed_usd) / len(size):.2%}", ""),
        ("estimator: {:.1f} s, {:.1f} s CPU".format(*fitting), " (the paper 22 minutes)"),
        ("all in full: {:.1f} s, {:.1f} s CPU".format(*designing), " (the paper 24 hours)"),
    ):
        print(f"  {text}" + paper * large)


def main() -> None:
    warnings.simplefilter("ignore")
    study = load_study()
    warm = generated_candidates(study, 100)
    fit_estimator(warm.designer, warm.rows, warm.system, warm.loss_usd_per_kwh)
    measure("Generated mini-grids", generated_candidates(study, 24_381), large=True)
    if not GULU.is_dir():
        print("Gulu: skipped, since ../shared is absent")
        return
    for tier in ("tier2", "tier1", "tier4"):
        district = read_district(load_study(GULU, {"district.consumer_type": tier}))
        measure(f"Gulu's clusters at {tier}", candidate_minigrids(district))


if __name__ == "__main__":
    main()

"""Speed and accuracy of the draws, and of a review: python benchmarks/uncertainty.py [--full]"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from workbench import load_study
from workbench.planning import compare, review_plan
from workbench.study import read_district, read_review, stress_review, stress_test

LAMWO = Path(__file__).resolve().parents[2] / "shared" / "studies" / "lamwo_east"


def timed(label: str, work: Callable[[], Any]) -> Any:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{label}: {wall:.0f} s, {cpu:.0f} s of CPU", flush=True)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="plan 10 draws in full rather than 2")
    parser.add_argument("--lamwo", type=Path, default=LAMWO, help="the folder of eastern Lamwo")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    study = load_study()
    plan = compare(read_district(study)).best
    label = f"The default draws and the tornado, {len(plan.district):,} buildings"
    result = timed(label, lambda: stress_test(study, plan))

    reused, errors = result.draws[~result.draws["planned_anew"]], []
    for draw in reused.head(10 if given.full else 2).to_dict("records"):
        places = result.pool.cases.under({name: draw[f"{name}_factor"] for name in result.inputs})
        errors.append(draw["replanned_usd_per_year"] / compare(places).best.annual_cost_usd - 1)
    print(
        f"{len(errors)} of the {len(reused)} draws that reuse designs, against planning in full: "
        f"out by {np.abs(errors).mean():.2%} on average, "
        f"from {min(errors):+.2%} to {max(errors):+.2%}"
    )

    if not given.lamwo.exists():
        print(f"Eastern Lamwo is skipped, since {given.lamwo} is absent.")
        return
    lamwo = load_study(given.lamwo, {"uncertainty.draws": 100})
    timed(
        "Eastern Lamwo, from its files to a review with its range and 100 draws",
        lambda: stress_review(
            lamwo, review_plan(read_review(lamwo), compare(read_district(lamwo)))
        ),
    )


if __name__ == "__main__":
    main()

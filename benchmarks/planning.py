"""Speed, memory and quality of building-level plans.

python benchmarks/planning.py           Gulu and the default district
python benchmarks/planning.py --full    also five hilly districts, and brute force on small cases
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import GULU, ROOT, baseline_s, plan_command

from workbench import DataWarning, load_study
from workbench.planning import Evaluator, compare, make_plan, merge_agreement, terrain_blind
from workbench.samples import write_district
from workbench.study import read_district
from workbench.views.plan_explorer import PlanExplorer


def gulu() -> None:
    if not GULU.is_dir():
        print("Gulu: skipped, as ../shared/studies is absent")
        return
    plan_command(load_study().path, "refined")  # compiles whatever is not yet cached
    base_s = baseline_s(read_district(load_study(GULU), terrain=False).consumers.xy)
    print(f"Gulu, Delaunay and spanning tree in SciPy: {base_s:.2f} s")
    refined, rem = (plan_command(GULU, method) for method in ("refined", "rem"))
    parts = plan_command(GULU, "rem", "planning.part_records=10000")
    print(f"Gulu, refined: {refined}, {refined.wall_s / base_s:.0f} baselines")
    print(f"Gulu, rem: {rem}; refined is {1 - refined.usd / rem.usd:.2%} cheaper")
    print(f"Gulu, rem in parts: {parts}, {parts.usd / rem.usd - 1:+.2%} on the whole")


def replanning() -> None:
    explorer, seconds = PlanExplorer(load_study()), []
    for factor in (0.8, 1.1, 1.3, 1.5, 2.0):
        start = time.perf_counter()
        explorer.controls["generation.demand_factor"].value = factor
        seconds.append(time.perf_counter() - start)
        assert explorer.error is None, explorer.error
    print(f"Default district, re-planned in the explorer: median {np.median(seconds):.1f} s")


def quality(name: str, study: Path) -> None:
    evaluator = Evaluator(read_district(load_study(study)))
    plans = compare(evaluator)
    usd = {method: plan.annual_cost_usd for method, plan in plans.items()}
    blind_usd = terrain_blind(evaluator, "rem")[1].annual_cost_usd
    line, estimator = merge_agreement(evaluator)["agreement_share"]
    fitted = compare(read_district(load_study(study, {"planning.rem_merge": "estimator"})))
    by_estimator = [
        fitted[method].annual_cost_usd / usd[method] - 1 for method in ("rem", "refined")
    ]
    print(
        f"{name}: refined {1 - usd['refined'] / usd['rem']:.2%} below rem; seeing the terrain "
        f"saves rem {1 - usd['rem'] / blind_usd:.2%}; merges decided as the designer would: "
        f"line {line:.1%}, estimator {estimator:.1%}; with the estimator rem costs "
        f"{by_estimator[0]:+.2%} and refined {by_estimator[1]:+.2%}",
        flush=True,
    )


def small_cases(count: int) -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from planning_helpers import best_of_all_usd, small_case

    evaluators = (Evaluator(small_case(seed)) for seed in range(count))
    gaps = [make_plan(e).annual_cost_usd / best_of_all_usd(e) - 1 for e in evaluators]
    print(
        f"{count} cases of 8 to 10 consumers, refined over the best of all assignments: "
        f"mean {np.mean(gaps):.3%}, worst {max(gaps):.2%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    warnings.simplefilter("ignore", DataWarning)
    gulu()
    replanning()
    if full:
        for seed in range(5):
            with tempfile.TemporaryDirectory() as folder:
                quality(f"Hilly district, seed {seed}", write_district(Path(folder), seed=seed))
        if GULU.is_dir():
            quality("Gulu", GULU)
        small_cases(30)


if __name__ == "__main__":
    main()

"""Speed and quality of planning under uncertainty: python benchmarks/uncertainty.py [--full]"""

import argparse
import time
import warnings

from workbench import load_study
from workbench.planning import compare
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.study import read_district
from workbench.study.inputs.uncertainty import stress_test


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="50 draws rather than 4")
    count = 50 if parser.parse_args().full else 4
    warnings.simplefilter("ignore")
    study = load_study(None, {"uncertainty.draws": count})
    plan = compare(read_district(study)).best

    wall, cpu = time.perf_counter(), time.process_time()
    stress_test(study, plan)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{count} draws and the tornado, {len(plan.district):,} buildings: {wall:.0f} s, "
        f"{cpu:.0f} s of CPU"
    )

    few = min(count, 10)
    costs = {}
    for method in ("refined", "restart"):
        chosen = study.with_overrides({"uncertainty.draws": few, "uncertainty.method": method})
        cpu = time.process_time()
        costs[method] = stress_test(chosen, plan).draws["replanned_usd_per_year"]
        print(f"{few} draws by {method}, and the tornado: {time.process_time() - cpu:.0f} s of CPU")
    above = costs["restart"] / costs["refined"] - 1
    print(f"restart's cost over refined's: mean {above.mean():+.2%}, worst {above.max():+.2%}")

    narrow = {f"uncertainty.{name}": [0.999, 1.001] for name in INPUTS}
    noise = stress_test(study.with_overrides(narrow | {"uncertainty.draws": 2}), plan).regret_usd
    print(f"Regret from search alone (ranges of 0.1%): {noise.max() / plan.annual_cost_usd:.2%}")


if __name__ == "__main__":
    main()

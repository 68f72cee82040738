"""How `workbench plan --method rem` grows with the number of generated consumers.

python benchmarks/country.py           40,000 and 400,000
python benchmarks/country.py --full    also 1.6 million
"""

import argparse
import tempfile
import warnings
from pathlib import Path

from measure import Run, baseline_s, plan_command

from workbench import DataWarning, load_study
from workbench.samples import write_district
from workbench.study import read_district


def country(buildings: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        study = write_district(Path(folder), buildings)
        base_s = baseline_s(read_district(load_study(study), terrain=False).consumers.xy)
        run = plan_command(study, "rem")
    print(
        f"{buildings:,} consumers: {run}; Delaunay and spanning tree {base_s:.2f} s",
        flush=True,
    )
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    warnings.simplefilter("ignore", DataWarning)
    plan_command(load_study().path, "rem", "planning.part_records=3000")  # compiles
    small, large = country(40_000), country(400_000)
    print(
        f"Ten times the consumers: {large.wall_s / small.wall_s:.1f} times the time, "
        f"{large.peak_gb / small.peak_gb:.1f} times the memory"
    )
    if full:
        country(1_600_000)


if __name__ == "__main__":
    main()

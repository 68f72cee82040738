"""Speed, cost and voltage of the network designer.

python benchmarks/network.py [--full]
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from workbench.network import Designer, Networks
from workbench.samples.minigrids import generated_candidates
from workbench.study import load_study, read_district

GULU = Path(__file__).resolve().parents[2] / "shared" / "studies" / "gulu"
LOSS_USD_PER_KWH = 0.13


def timed(design: Callable[[], Networks]) -> tuple[Networks, float]:
    start = time.process_time()
    return design(), time.process_time() - start


def district(name: str, study: Path | None, target: str) -> None:
    found = read_district(load_study(study))
    given = found.consumers, found.types, found.catalogue, found.network, found.finance
    designer, rows = Designer(*given, found.surface, found.taps), np.arange(len(found))
    rows = rows[np.isfinite(designer.tap_km)]
    designer.grid(rows[:200], LOSS_USD_PER_KWH)
    design = partial(designer.grid, rows, LOSS_USD_PER_KWH)
    (_, first_s), (networks, again_s) = timed(design), timed(design)
    usd = networks.annual_usd.sum()
    print(f"{name}, {len(rows):,} buildings on the grid:")
    print(f"  {first_s:.2f} s CPU, and {again_s:.2f} s with its routes known{target}")
    print(
        f"  {usd:,.0f} USD a year; greatest drop {networks.voltage_drop_pct.max():.2f}% (limit 10)"
    )
    for side_m in (500, 1000, 2000):
        square = (found.consumers.xy[rows] // side_m).astype(int) @ (100_000, 1)
        other = designer.grid(rows, LOSS_USD_PER_KWH, square).annual_usd.sum()
        print(f"  baseline, zones kept within squares of {side_m} m: {other / usd - 1:+.1%}")
    flat = Designer(*given, None, found.taps).grid(rows, LOSS_USD_PER_KWH).annual_usd.sum()
    print(f"  on flat open ground: {flat / usd - 1:+.1%}")


def main() -> None:
    warnings.simplefilter("ignore")
    district("The default district", None, "")
    if GULU.is_dir():
        district("Gulu", GULU, " (target about 1 s)")
    else:
        print("Gulu: skipped, since ../shared is absent")

    for count in (600, 6100, *([24_381] if "--full" in sys.argv else [])):
        made = generated_candidates(load_study(), count).designer
        grid = [shapely.LineString([(-3000, 0), (-3000, 1e6)])]
        given = made.consumers, made.types, made.catalogue, made.settings, made.finance
        designer, rows = Designer(*given, grid=grid), np.arange(len(made.consumers))
        _, seconds = timed(partial(designer.grid, rows, LOSS_USD_PER_KWH))
        each = f"{1e6 * seconds / len(rows):.0f} µs each (target: near constant)"
        print(f"{len(rows):,} generated consumers on the grid: {seconds:.1f} s CPU, {each}")

    few, one = np.arange(10), np.zeros(10, int)
    for name, design in (
        ("grid", partial(designer.grid, few, LOSS_USD_PER_KWH)),
        ("minigrids", partial(designer.minigrids, few, one, 0.4)),
    ):
        milliseconds = 1000 * np.median([timed(design)[1] for _ in range(200)])
        print(f"{name}() on 10 consumers: {milliseconds:.1f} ms (target 2 ms)")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()

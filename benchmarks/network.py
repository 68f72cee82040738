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
from measure import GULU, ROOT

from workbench.network import Designer, Networks
from workbench.samples.minigrids import generated_candidates
from workbench.study import load_study, read_district

LOSS_USD_PER_KWH = 0.13
sys.path.insert(0, str(ROOT / "tests"))


def timed(design: Callable[[], Networks]) -> tuple[Networks, float]:
    start = time.process_time()
    return design(), time.process_time() - start


def district(name: str, study: Path | None) -> None:
    found = read_district(load_study(study))
    given = found.consumers, found.types, found.catalogue, found.network, found.finance
    designer, rows = Designer(*given, found.surface, found.taps), np.arange(len(found))
    rows = rows[np.isfinite(designer.tap_km)]
    designer.grid(rows[:200], LOSS_USD_PER_KWH)
    design = partial(designer.grid, rows, LOSS_USD_PER_KWH)
    (_, first_s), (networks, again_s) = timed(design), timed(design)
    usd = networks.annual_usd.sum()
    print(f"{name}, {len(rows):,} buildings on the grid:")
    print(f"  {first_s:.2f} s CPU, and {again_s:.2f} s with its routes known")
    print(
        f"  {usd:,.0f} USD a year; greatest drop {networks.design_drop_pct.max():.2f}% (limit 10)"
    )
    for side_m in (500, 1000, 2000):
        square = (found.consumers.xy[rows] // side_m).astype(int) @ (100_000, 1)
        other = designer.grid(rows, LOSS_USD_PER_KWH, square).annual_usd.sum()
        print(f"  baseline, zones kept within squares of {side_m} m: {other / usd - 1:+.1%}")
    flat = Designer(*given, None, found.taps).grid(rows, LOSS_USD_PER_KWH).annual_usd.sum()
    print(f"  on flat open ground: {flat / usd - 1:+.1%}")


def columbia() -> None:
    import zoning_peers as peers

    xy = read_district(load_study(GULU), terrain=False).consumers.xy
    peers.against_columbia(xy[:50])
    for centre, their_usd in peers.COLUMBIA_USD.items():
        ours, seconds = timed(partial(peers.against_columbia, peers.patch(xy, centre)))
        usd = ours.investment_usd.sum()
        print(f"Columbia's {centre}: {usd:,.0f} USD, {usd / their_usd - 1:+.1%}, {seconds:.2f} s")
    patches = [
        peers.patch(xy, centre)
        for centre in xy[np.random.default_rng(0).integers(len(xy), size=40)]
    ]
    ours_usd = np.array([peers.against_columbia(each).investment_usd.sum() for each in patches])
    gaps = ours_usd / [peers.merged_usd(each, peers.COLUMBIA) for each in patches] - 1
    print(f"40 more, beside its method rewritten: mean {gaps.mean():+.1%}, worst {gaps.max():+.1%}")


def zoning() -> None:
    from zoning_peers import zoning_gaps

    gaps = np.array([zoning_gaps(seed, 12, [None, 4][seed % 2]) for seed in range(20)])
    for name, gap in zip(("zones", "finished designs"), gaps.T, strict=True):
        print(f"20 cases, {name} over HiGHS: mean {gap.mean():+.1%}, worst {gap.max():+.1%}")


def main() -> None:
    warnings.simplefilter("ignore")
    district("The default district", None)
    if GULU.is_dir():
        district("Gulu", GULU)
        columbia()
    else:
        print("Gulu: skipped, since ../shared is absent")

    zoning()
    for count in (600, 6000, *([24_381] if "--full" in sys.argv else [])):
        made = generated_candidates(load_study(), count).designer
        grid = [shapely.LineString([(-3000, 0), (-3000, 1e6)])]
        given = made.consumers, made.types, made.catalogue, made.settings, made.finance
        designer, rows = Designer(*given, grid=grid), np.arange(len(made.consumers))
        _, seconds = timed(partial(designer.grid, rows, LOSS_USD_PER_KWH))
        each = f"{1e6 * seconds / len(rows):.0f} µs each"
        print(f"{len(rows):,} generated consumers on the grid: {seconds:.1f} s CPU, {each}")

    few, one = np.arange(10), np.zeros(10, int)
    for name, design in (
        ("grid", partial(designer.grid, few, LOSS_USD_PER_KWH)),
        ("minigrids", partial(designer.minigrids, few, one, 0.4)),
    ):
        milliseconds = 1000 * np.median([timed(design)[1] for _ in range(200)])
        print(f"{name}() on 10 consumers: {milliseconds:.1f} ms")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()

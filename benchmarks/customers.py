"""From generated footprints to customers: time and memory, as the count grows."""

import argparse
import gzip
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import shapely

STUDY = """
[district]
buildings = "{name}"
{boundary}
[district.footprints]
min_area_m2 = 8
min_confidence = 0.7
merge_m = 20
[district.census]
households = {households}
"""
_DEGREE_M = 111_000
_FORMATS = {
    "Open Buildings": "google.csv.gz",
    "Microsoft": "microsoft.csv.gz",
    "Overture": "overture.parquet",
}


def write_footprints(path: Path, count: int) -> float:
    """Compounds of huts in villages, at 100 huts a km². Returns the side of the land in degrees."""
    random, side = np.random.default_rng(0), np.sqrt(count / 100) * 1000 / _DEGREE_M
    villages = random.uniform(0, side * _DEGREE_M, (count // 200, 2))
    homes = random.choice(villages, count // 3) + random.normal(0, 200, (count // 3, 2))
    centre = (32, 2) + (random.choice(homes, count) + random.normal(0, 7, (count, 2))) / _DEGREE_M
    area, confidence = random.lognormal(3, 0.6, count), random.uniform(0.65, 0.95, count)
    half = np.sqrt(area)[:, None] / 2 / _DEGREE_M
    shapes = shapely.box(*(centre - half).round(8).T, *(centre + half).round(8).T)
    if path.suffix == ".parquet":
        columns = {"id": np.arange(count).astype(str), "confidence": confidence}
        gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_parquet(path)
        return side
    if path.name.startswith("google"):
        rows = zip(centre, area, confidence, shapely.to_wkt(shapes, 8), strict=True)
        lines = (
            f'{y:.8f},{x:.8f},{a:.4f},{c:.4f},"{s}",6GJJQ8C2+25FG\n' for (x, y), a, c, s in rows
        )
    else:
        lines = (
            f'{{"type":"Feature","properties":{{"confidence":{c:.4f}}},"geometry":{s}}}\n'
            for c, s in zip(confidence, shapely.to_geojson(shapes), strict=True)
        )
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.writelines(lines)
    return side


def measure(folder: Path) -> str:
    """Read the study in a process of its own, so that the memory is the reading's alone."""
    code = (
        "import sys, warnings; from workbench.study import load_study, read_customers;"
        "warnings.simplefilter('ignore'); funnel = read_customers(load_study(sys.argv[1])).funnel;"
        "print(f'  {funnel[\"homes\"]:,.0f} homes', end=', ')"
    )
    start, peak, cpu = time.perf_counter(), 0, 0.0
    process = psutil.Popen([sys.executable, "-c", code, folder])
    while process.poll() is None:
        peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError("The study could not be read")
    return f"{time.perf_counter() - start:.1f} s ({cpu:.1f} s of CPU), {peak / 1e9:.2f} GB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="a million in every format")
    cases = [("Open Buildings", 250_000), ("Open Buildings", 1_000_000)]
    if parser.parse_args().full:
        cases += [("Microsoft", 1_000_000), ("Overture", 1_000_000)]
    for kind, count in cases:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            side = write_footprints(folder / _FORMATS[kind], count)
            part = gpd.GeoSeries([shapely.box(32, 2, 32 + side / 5, 2 + side / 5)], crs=4326)
            part.to_file(folder / "part.gpkg")
            for boundary, share in (("", 1), ('boundary = "part.gpkg"', 1 / 25)):
                households = count * share // 2
                text = STUDY.format(name=_FORMATS[kind], boundary=boundary, households=households)
                (folder / "study.toml").write_text(text, encoding="utf-8")
                clipped = ", clipped to a 25th of the land" * bool(boundary)
                print(f"{count:,} generated footprints as {kind}{clipped}", flush=True)
                print(measure(folder), flush=True)


if __name__ == "__main__":
    main()

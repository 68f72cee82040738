"""Reading a country's buildings, beside plain pandas on the same file."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from workbench import load_study
from workbench.study.formats.layers import read_layer
from workbench.study.formats.tables import Column

COLUMNS = [Column("id", "text"), Column("type", "text"), Column("households", gt=0)]
STYLES = {
    "commas, UTF-8": {},
    "semicolons, decimal commas, UTF-16": {"sep": ";", "decimal": ",", "encoding": "utf-16"},
}


def timed(work: Callable[..., object], *args: object, **options: object) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    work(*args, **options)
    return f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="1.6 million rows, not 400,000")
    rows = 1_600_000 if parser.parse_args().full else 400_000
    random = np.random.default_rng(0)
    buildings = pd.DataFrame(
        {
            "id": np.arange(rows),
            "lon": random.uniform(29, 31, rows).round(6),
            "lat": random.uniform(-3, -1, rows).round(6),
            "type": random.choice(["tier1", "tier2", "school"], rows),
            "households": 1,
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text("")
        study, path = load_study(folder), Path(folder, "buildings.csv")
        for name, style in STYLES.items():
            buildings.to_csv(path, index=False, **style)
            ours = timed(read_layer, study, path, "EPSG:32736", "points", COLUMNS)
            print(f"{rows:,} generated buildings, {name}")
            print(f"  read, checked and projected: {ours}")
            print(f"  pandas.read_csv alone, told the format: {timed(pd.read_csv, path, **style)}")


if __name__ == "__main__":
    main()

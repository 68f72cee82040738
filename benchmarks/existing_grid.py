"""Plans on the existing grid: their speed, and their MV voltages beside power-grid-model's.

python benchmarks/existing_grid.py            every case
python benchmarks/existing_grid.py weak caps  some

Lamwo's data have no substation, so the cases `fed`, `weak`, `fixed` and `parts` make one up at
Kitgum. The last three also run its feeders at 11 kV, so that they are too weak.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
from measure import GULU, ROOT

from workbench import DataWarning, load_study
from workbench.report.plan_files import plan_study

LAMWO, NAMANJAVIRA = GULU.with_name("lamwo_east"), GULU.with_name("namanjavira")


def cases(folder: Path) -> dict[str, tuple[Path, dict]]:
    (source := folder / "source.csv").write_text("name,lon,lat,spare_kw\nKitgum,32.88,3.29,1500\n")
    feeders = gpd.read_file(LAMWO / "feeders.geojson")
    feeders.assign(Voltage="11").to_file(thin := folder / "thin.geojson")
    fed = {"district.substations": str(source)}
    weak = fed | {"district.grid": str(thin)}
    fixed, tier3 = {"planning.existing_grid.upgrades": False}, {"district.consumer_type": "tier3"}
    return {
        "lamwo": (LAMWO, {}),
        "fed": (LAMWO, fed),
        "weak": (LAMWO, weak),
        "fixed": (LAMWO, weak | fixed),
        "parts": (LAMWO, weak | {"planning.part_records": 5000}),
        "namanjavira": (NAMANJAVIRA, {}),
        "enlarged": (NAMANJAVIRA, tier3),
        "caps": (NAMANJAVIRA, tier3 | fixed),
    }


def measure(name: str, path: Path, overrides: dict) -> None:
    from feeder_helpers import solve_exported

    wall_s, cpu_s = time.perf_counter(), time.process_time()
    plan = plan_study(load_study(path, overrides), "refined")
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    table = plan.feeders().query("new_peak_kw > 0")
    print(f"{name}: read and planned in {wall_s:.0f} s ({cpu_s:.0f} s of CPU). {plan}")
    shown = [*table.columns[:5], "drop_unreinforced_pct"]
    print(table[shown].round(1).to_string(index=False))
    if len(works := plan.upgrades()):
        print(works.groupby(["item", "unit"])[["quantity", "investment_usd"]].sum().round(1))
    if (table["not_checked"] == "").any():
        error, drop_pct, loading = solve_exported(plan.layers(), plan.district.network.power_factor)
        print(f"power-grid-model: {error:.4f} points off; drop {drop_pct:.2f}%, load {loading:.0%}")


if __name__ == "__main__":
    if not LAMWO.is_dir():
        print("Skipped, as ../shared/studies is absent")
        sys.exit()
    sys.path.insert(0, str(ROOT / "tests"))
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        known = cases(Path(scratch))
        for case in sys.argv[1:] or known:
            measure(case, *known[case])

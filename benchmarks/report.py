"""The whole default report: with nothing compiled, as after an install, and again.

python benchmarks/report.py
"""

import os
import tempfile
from pathlib import Path

from measure import command


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
        for state in ("first run", "second run"):
            run = command("report", "--out", folder / "report", env=env)
            megabytes = (folder / "report/report.html").stat().st_size / 1e6
            print(
                f"Default report, {state}: {run}, {megabytes:.1f} MB (3 minutes, 15 MB)", flush=True
            )


if __name__ == "__main__":
    main()

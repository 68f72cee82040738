"""Measure every figure of docs/performance.md, one benchmark after another.

python benchmarks/run.py                 all but the longest cases
python benchmarks/run.py --full          everything
python benchmarks/run.py terrain report  some
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def main() -> None:
    known = sorted({path.stem for path in HERE.glob("*.py")} - {"run", "measure"})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark {min(unknown)}; choose from {', '.join(known)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in arguments.names or known:
        script = HERE / f"{name}.py"
        full = ["--full"] * (arguments.full and "--full" in script.read_text(encoding="utf-8"))
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, script, *full], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()

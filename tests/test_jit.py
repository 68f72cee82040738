"""Compiled code follows every file that it was made from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from workbench import jit

CALLER = """
from workbench.jit import kernel
from workbench.shop import price

@kernel
def total(count):
    return count * price()
"""
PRICE = """
from workbench.jit import inner
from workbench.shop.rates import (
    RATE,
)

@inner
def price():
    return RATE
"""
PROGRAM = "from workbench.caller import total; print(total(2), len(total.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """A kernel that reaches a constant two files away, through a lazy name."""
    root = tmp_path / "workbench"
    (root / "shop").mkdir(parents=True)
    shutil.copy(jit.__file__, root)
    shutil.copy(Path(jit.__file__).parent / "network" / "__init__.py", root / "shop")
    files = {"__init__.py": "", "caller.py": CALLER, "shop/till.py": PRICE}
    files |= {"shop/rates.py": "RATE = 3", "shop/__init__.pyi": "from .till import price"}
    for name, text in files.items():
        (root / name).write_text(text)
    return root


def run(package, before=""):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PYTHONPATH"))}
    command = [sys.executable, "-B", "-c", before + PROGRAM]
    return subprocess.check_output(command, cwd=package.parent, env=env, text=True).split()


def test_a_change_to_an_imported_file_is_compiled_afresh(package):
    assert run(package) == ["6", "0"]
    assert run(package) == ["6", "1"]
    (package / "shop" / "rates.py").write_text("RATE = 5")
    assert run(package) == ["10", "0"]


def test_kernels_run_without_numba_s_private_option(package):
    hide = "import numba.core.options as o; o.DefaultOptions = object; "
    assert (
        run(package, hide + "from workbench import jit; assert '_nrt' not in jit._LEAN; ")[0] == "6"
    )


def test_every_kernel_is_compiled_through_the_one_decorator():
    sources = Path(jit.__file__).parent.rglob("*.py")
    assert [p.name for p in sources if "njit" in p.read_text(encoding="utf-8")] == ["jit.py"]

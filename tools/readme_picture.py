"""Draw docs/plans.png from the default study.

python tools/readme_picture.py
"""

from pathlib import Path

from workbench import load_study
from workbench.planning import compare
from workbench.study import read_district
from workbench.views.plans import plan_maps
from workbench.views.style import png

if __name__ == "__main__":
    plans = compare(read_district(load_study()), ["castalia", "castalia_net", "refined"])
    shown = {plan.method: plan for plan in (plans.best_reading("castalia"), plans["refined"])}
    (Path(__file__).parents[1] / "docs" / "plans.png").write_bytes(png(plan_maps(shown), dpi=140))

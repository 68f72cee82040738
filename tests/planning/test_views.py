import pandas as pd
import pytest
from planning_helpers import district_of

from workbench.planning import make_plan
from workbench.views.plans import plan_maps
from workbench.views.plans_text import largest_cause


@pytest.mark.parametrize(("east_m", "shown"), [(500, True), (30_000, False)])
def test_the_existing_grid_is_on_the_map_or_out_of_the_legend(east_m, shown):
    plan = make_plan(district_of([(east_m, 0), (east_m + 90, 50)]), "all_grid")
    figure = plan_maps({"all_grid": plan})
    assert (figure.axes[0].get_xlim()[0] < 0) == shown
    assert ("Existing grid" in [text.get_text() for text in figure.legends[0].texts]) == shown


def test_a_cause_above_the_whole_gap_is_said_to_be_offset():
    columns = {"extra_usd_per_year": [900, -800], "differing_consumers": [4, 0]}
    reasons = pd.DataFrame(columns, index=["Too far", "Same modes"])
    assert largest_cause(reasons).endswith("$900 a year, partly offset elsewhere: Too far.")
    assert "modes agree" in largest_cause(reasons.assign(differing_consumers=[0, 4]))


def test_titles_over_narrow_maps_stay_on_the_page():
    plan = make_plan(district_of([(0, 0), (0, 9000)], households=9000), "standalone")
    figure = plan_maps({"As published": plan, "Net of the cell's grid cost": plan})
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()

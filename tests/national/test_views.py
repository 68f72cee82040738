import pytest
from national_helpers import generator, one_town, random_tables, solve, write_study

from workbench.national import InfeasibleCase, compare_cases
from workbench.study import load_study, read_national
from workbench.views import national as charts
from workbench.views import national_text as text
from workbench.views.national_explorer import NationalExplorer


def test_the_explorer_saves_a_study_that_gives_its_plan(tmp_path):
    explorer = NationalExplorer(write_study(tmp_path / "base", random_tables(1), 0.08))
    before = explorer.solution.discounted_cost_usd
    explorer.controls["national.full_access_year"].value = 2032
    assert explorer.error is None
    assert explorer.solution.discounted_cost_usd < before
    saved = load_study(explorer.save(tmp_path / "saved"))
    assert solve(saved).discounted_cost_usd == pytest.approx(explorer.solution.discounted_cost_usd)
    explorer.show_region(*explorer.map.pick(30, 0))
    assert "Roof" in explorer.detail.value


def test_one_town_with_an_infeasible_variant_is_told_and_drawn(tmp_path):
    tables = one_town(generators=[generator(co2_t_per_mwh=1)])
    study = write_study(tmp_path, tables, policies="total", sensitivities="co2_level")
    country, settings = read_national(study), study.settings
    comparison = compare_cases(country, settings.national, settings.finance)
    plan = comparison.main
    assert comparison.sensitivities()["status"].tolist() == ["infeasible"]
    assert "CO₂ cap of 0 t" in text.caveats(comparison)[0]
    assert text.fairness_finding(comparison) == text.sensitivity_text(comparison) == ""
    assert "no corridors" in text.transmission_text(plan)
    assert "1 region," in text.scope_text(plan)
    assert plan.lines().empty
    for draw in (charts.sources, charts.day_dispatch, charts.emissions_and_prices):
        figure = draw(plan)
        figure.draw_without_rendering()
        assert all(ax.has_data() for ax in figure.axes)
    assert charts.transmission_map(plan).axes[0].has_data()

    capped = settings.national.model_copy(update={"co2_cap_t_per_year": 0})
    with pytest.raises(InfeasibleCase, match="In 2030"):
        _ = compare_cases(country, capped, settings.finance).main

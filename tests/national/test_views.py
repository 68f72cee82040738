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
    assert explorer.cap.label == "None"
    for index in (len(explorer.cap.options) - 1, 0):
        explorer.cap.index = index
        assert explorer.study.settings.national.co2_cap_t_per_year == (
            explorer.cap.value if index else None
        )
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


def compared(study):
    return compare_cases(read_national(study), study.settings.national, study.settings.finance)


def test_a_sensitivity_does_not_stand_in_for_infeasible_cases(tmp_path):
    tables = one_town((2030, 2034), generators=[generator(lead_years=2)])
    study = write_study(tmp_path, tables, policies="total", sensitivities="greenfield")
    comparison = compared(study)
    assert comparison.sensitivities()["status"].tolist() == ["optimal"]
    with pytest.raises(InfeasibleCase, match="lead time") as refusal:
        _ = comparison.main
    assert all(line.startswith("No plan") for line in str(refusal.value).splitlines())


def test_the_finding_says_when_the_target_is_not_kept(tmp_path):
    tables = one_town((2030, 2034), generators=[generator(lead_years=2)])
    given = {"policies": "total", "full_access_year": 2030, "sensitivities": []}
    comparison = compared(write_study(tmp_path, tables, start="greenfield", **given))
    assert "before 2032, so the target of 2030 is not kept" in text.target_finding(comparison)
    assert "costs $0." not in text.prices_text(comparison.main)

    tables["regions"][0]["access_share"] = 0
    tables["plants"] = [{"generator": "Gas", "region": "A", "capacity_mw": 7}]
    finding = text.target_finding(compared(write_study(tmp_path, tables, **given)))
    assert finding.startswith("No plan gives full access by 2030")
    assert "full access by 2034 costs" in finding

import numpy as np
import pytest

from workbench.bundle import SAMPLES
from workbench.demand.tiers import KASULU_W, tier_profiles
from workbench.errors import DataWarning, InputError
from workbench.study import load_study, read_demand
from workbench.study.inputs.consumer_types import read_types, type_names


@pytest.fixture
def study(tmp_path):
    def write(text=""):
        (tmp_path / "study.toml").write_text(f"format = 1\n{text}")
        return load_study(tmp_path)

    return write


def test_tiers_have_onsset_energy_and_load_factor():
    kw = np.array(list(tier_profiles().values()))
    assert kw.sum(axis=1) * 365 == pytest.approx([38.7, 219, 803, 2117, 3000])
    assert kw.mean(axis=1) / kw.max(axis=1) == pytest.approx([0.3, 0.4, 0.5, 0.5, 0.5])
    assert (kw.argmax(axis=1) == 20).all()


def test_built_in_shapes_are_those_of_the_kasulu_survey():
    surveyed = read_demand(load_study(SAMPLES / "kasulu")).per_consumer("low")
    for category, watts in KASULU_W.items():
        hourly_kw = surveyed.loc[category].to_numpy().reshape(24, 4).mean(axis=1)
        np.testing.assert_allclose(watts, 1000 * hourly_kw, atol=0.51)


def test_facilities_peak_as_in_drouins_table_16(study):
    types = read_types(study(), ["School", "clinic", "market", "office", "Street light", "Tier 3"])
    assert types.design_kw.max(axis=1)[:4] == pytest.approx([1, 10, 8, 1])
    assert list(types.household) == [False] * 5 + [True]
    assert list(types.critical_share) == [0.3] * 6
    np.testing.assert_array_equal(types.level_kw, types.first_kw)
    np.testing.assert_array_equal(types.design_kw, types.first_kw)


def test_survey_categories_are_types_under_either_estimate():
    kasulu = load_study(SAMPLES / "kasulu")
    assert {"tier1", "bars"} <= set(type_names(kasulu))
    low = read_types(kasulu, ["small_residents", "bars"])
    high = read_types(
        kasulu.with_overrides(["generation.survey_estimate=High"]), ["Small residents"]
    )
    assert (low.first_kw[0].max(), high.first_kw.max()) == pytest.approx((0.2404, 0.426), rel=1e-3)
    assert list(low.household) == [True, False]
    with pytest.raises(InputError, match="no estimate 'middle'"):
        read_types(kasulu.with_overrides(["generation.survey_estimate=middle"]), ["bars"])


def test_own_types_inherit_what_they_leave_out(study):
    own = study(f"""
        [generation]
        demand_factor = 2
        [district.types]
        rich = {{ based_on = "shop", energy_kwh_per_year = 1000 }}
        shop = {{ based_on="tier2", energy_kwh_per_year=500, peak_kw=0.2, critical_share=1 }}
        clinic = {{ peak_kw = 3 }}
        pump = {{ profile = {[0] * 10 + [1.5] * 4 + [0] * 10} }}
    """)
    types = read_types(own, ["shop", "rich", "clinic", "pump"])
    assert types.design_kw.max(axis=1) == pytest.approx([0.4, 0.8, 6, 3])
    assert types.energy_kwh_per_year[[0, 1, 3]] == pytest.approx([1000, 2000, 12 * 365])
    assert list(types.critical_share) == [1, 1, 0.3, 0.3]
    assert list(types.household) == [True, True, False, False]


def test_level_demand_has_the_present_value_of_growing_demand(study):
    growing = study("generation.demand_growth = 0.05\ndistrict.types.school.growth = 0")
    types = read_types(growing, ["tier2", "school"])
    kwh = 219 * 1.05 ** np.minimum(np.arange(30), 10)
    discount = 1.08 ** -np.arange(1.0, 31)
    assert types.energy_kwh_per_year[0] * discount.sum() == pytest.approx(kwh @ discount)
    assert types.design_kw.sum(axis=1) / types.first_kw.sum(axis=1) == pytest.approx([1.05**10, 1])


def test_every_mistake_is_named_at_once(study):
    bad = study("""
        [district.types]
        a = { based_on = "b" }
        b = { based_on = "a" }
        c = { energy_kwh_per_year = 100 }
        d = { based_on = "scool" }
        e = { based_on = "anchor", energy_kwh_per_year = 100, peak_kw = 5 }
    """)
    with pytest.raises(InputError) as caught:
        read_types(bad, ["teir2"])
    expected = [
        "'tier2'?",
        "a and b are based on",
        "types.c: its hours",
        "'school'?",
        "types.e: its",
    ]
    assert len(caught.value.problems) == len(expected)
    assert all(text in found for text, found in zip(expected, caught.value.problems, strict=True))


def test_a_peak_too_low_for_its_energy_and_too_many_types_are_refused(study):
    with pytest.raises(InputError, match="at most 876 kWh"):
        study("district.types.tier2 = { energy_kwh_per_year = 1000, peak_kw = 0.1 }")
    with pytest.raises(InputError, match="more than the 500"):
        read_types(study(), map(str, range(501)))


def test_a_type_with_no_demand_is_kept_with_a_warning(study):
    with pytest.warns(DataWarning, match="draws no energy"):
        types = read_types(study("district.types.tier1.energy_kwh_per_year = 0"), ["tier1"])
    assert not types.design_kw.any()

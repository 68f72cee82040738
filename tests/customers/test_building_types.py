"""Types from labels, rules and yearly energy."""

import numpy as np
import pytest
from customers_helpers import lattice, read, roofs, study_of, write_layer, write_points

from workbench import InputError
from workbench.study import read_district, reprice


def test_labels_come_first_then_rules_in_order_then_the_default(tmp_path):
    name = write_layer(
        tmp_path / "b.gpkg",
        roofs(lattice(7, 1, 100), [300, 300, 300, 80, 20, 20, 20]),
        type=["mill", None, None, None, None, "yes", "ruins"],
        use=["Place of worship", "place_of_worship", "", "", "", "", ""],
    )
    rules = [
        {"type": "office", "column": "Use", "values": ["place of worship"]},
        {"type": "market", "min_area_m2": 200},
        {"type": "Tier 3", "min_area_m2": 60, "max_area_m2": 200},
    ]
    labels = {"yes": "tier1", "ruins": "none"}
    customers, _ = read(tmp_path, buildings=name, type_rules=rules, type_labels=labels)
    assert customers.records["type"].tolist() == "mill office market tier3 tier2 tier1".split()
    assert customers.structures["left_out"].iloc[-1] == "not a consumer"


def test_an_unknown_label_is_refused_with_cures_that_work(tmp_path):
    name = write_points(tmp_path / "b.csv", lattice(3, 1, 50), type=["yes", "school", "hut"])
    with pytest.raises(InputError, match=r"(?s)row 2, column type: 'yes'.*district.type_labels"):
        read(tmp_path, buildings=name)
    mapped, _ = read(tmp_path, buildings=name, type_labels={"yes": "tier3", "*": "tier1"})
    assert mapped.records["type"].tolist() == ["tier3", "school", "tier1"]
    unread, _ = read(tmp_path, {"files": {name: {"columns": {"type": ""}}}}, buildings=name)
    assert set(unread.records["type"]) == {"tier2"}


@pytest.mark.parametrize(
    ("district", "message"),
    [
        ({"type_labels": {"yes": "teir2"}}, "type_labels.yes: 'teir2'.*Did you mean 'tier2'"),
        ({"type_rules": [{"type": "mill"}]}, "no condition"),
        ({"type_rules": [{"type": "mill", "column": "usage", "values": ["a"]}]}, "mean 'use'"),
        ({"type_rules": [{"type": "mill", "min_area_m2": 99}]}, "have no roof areas"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(tmp_path, district, message):
    with pytest.raises(InputError, match=message):
        read(
            tmp_path,
            buildings=write_points(tmp_path / "b.csv", lattice(2, 1, 50), use="a"),
            **district,
        )


def test_a_column_of_energy_gives_a_few_types_that_use_that_energy(tmp_path):
    random = np.random.default_rng(0)
    kwh, households = random.lognormal(5.3, 1, 400), random.integers(1, 4, 400)
    types = ["clinic"] * 5 + [None] * 395
    name = write_points(
        tmp_path / "b.csv",
        lattice(20, 20, 50),
        energy_kwh_per_year=kwh,
        households=households,
        type=types,
    )
    study = study_of(tmp_path, {"generation.monthly_insolation": [5] * 12}, buildings=name)
    district = read_district(study)
    for each in (district, reprice(district, study)):
        first_kwh = each.types.first_kw.sum(axis=1)[each.consumers.type_index] * 365
        own = (first_kwh * each.consumers.households)[np.argsort(each.input_row)]
        assert own.sum() == pytest.approx(kwh.sum(), rel=0.01)
        assert (own / kwh).min() > 0.5 and (own / kwh).max() < 2
    assert len(district.types.names) < 20
    assert (~district.types.household[district.consumers.type_index]).sum() == 5


def test_a_tiers_own_energy_gives_that_tier(tmp_path):
    kwh = [38.7, 219, 803, None]
    name = write_points(tmp_path / "b.csv", lattice(4, 1, 50), energy_kwh_per_year=kwh)
    types = read(tmp_path, buildings=name, consumer_type="tier4")[0].records["type"]
    assert types.tolist() == ["tier1", "tier2", "tier3", "tier4"]

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench import InputError, load_study
from workbench.finance import FinanceSettings
from workbench.planning import METHODS
from workbench.report.files import write_csv
from workbench.report.html import column_groups
from workbench.report.markdown import to_html
from workbench.views import money
from workbench.views.names import method_name
from workbench.views.style import new_figure, usd
from workbench.views.tables import header, readable


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("energy_kwh_per_day", "Energy (kWh/day)"),
        ("usd_per_kwh", "USD/kWh"),
        ("r_ohm_per_km", "R (Ω/km)"),
        ("mv_km", "MV (km)"),
        ("minigrid_consumers", "Mini-grid consumers"),
        ("voltage_drop_pct", "Voltage drop (%)"),
        ("connections_per_km", "Connections per km"),
        ("grid_share", "Grid share (%)"),
        ("Their own (kW)", "Their own (kW)"),
    ],
)
def test_headers_carry_units(column, expected):
    assert header(column) == expected


def test_cells_are_rounded_for_reading():
    frame = pd.DataFrame(
        {
            "year": [2030, 2031, 2032],
            "cost_usd": [1234567.8, np.nan, -np.inf],
            "lolp": [0.25, 0.123456, 0.00001234],
            "grid_share": [0.5, 0.1234, 1e-15],
            "mode": ["minigrid", "<i>", None],
        }
    )
    assert readable(frame).rows == [
        ["2030", "1,234,568", "0.250", "50.0", "Mini-grid"],
        ["2031", "–", "0.123", "12.3", "<i>"],
        ["2032", "−∞", "0.000012", "0.0", "–"],
    ]
    assert "<i>" not in readable(frame).html()
    assert readable(frame.set_index("year")).headers[0] == "Year"
    assert readable(frame.iloc[:0]).headers == readable(frame).headers


@given(st.lists(st.floats(1e-5, 1e12), min_size=1, max_size=8))
def test_no_real_figure_is_shown_as_zero_or_far_from_its_value(values):
    shown = [float(row[0].replace(",", "")) for row in readable(pd.DataFrame({"x": values})).rows]
    assert np.allclose(shown, values, rtol=0.06, atol=0)


def test_a_wide_table_is_continued_with_its_first_column():
    frame = pd.DataFrame({"name": ["a"], **{f"c{i}_usd": [1e9 + i] for i in range(14)}})
    parts = column_groups(vars(readable(frame)))
    assert len(parts) > 1 and all(part[0] == 0 for part in parts)
    assert [column for part in parts for column in part[1:]] == list(range(1, 15))


def test_another_currency_is_shown_in_prose_tables_and_axes(monkeypatch):
    finance = FinanceSettings(currency="ugx", usd_per={"UGX": 1 / 4000})
    monkeypatch.setattr(money, "_shown", money.Currency.of(finance))
    assert usd(1.25e6) == "UGX\u00a05.00 billion" and usd(-0.2) == "−UGX\u00a0800"
    frame = {"cost_usd": [2e6], "usd_per_kwh": [0.25], "kwh_per_usd": [8], "method": ["rem"]}
    cells = readable(pd.DataFrame(frame))
    assert cells.headers == ["Cost (million UGX)", "UGX/kWh", "kWh/UGX", "Method"]
    assert cells.rows == [["8,000", "1,000", "0.002", "Building clustering"]]
    figure, ax = new_figure()
    ax.barh(["a"], [5])
    ax.set_xlabel("Cost (million USD)")
    for _ in range(2):  # drawing again must not convert again
        figure.savefig(io.BytesIO())
    assert ax.get_xlabel() == "Cost (billion UGX)"
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ticks["20"] == pytest.approx(5)


def test_a_currency_needs_its_rate():
    with pytest.raises(InputError, match=r"finance\.usd_per\.KES"):
        load_study(None, {"finance.currency": "KES"})


def test_every_method_has_a_name_of_its_own():
    keys = [*METHODS, "best_by_unit", "parshall", "pooled", "search", "exact"]
    assert len({method_name(key) for key in keys} - set(keys)) == len(keys)


def test_money_in_prose():
    amounts = [0, 0.2144, 12.5, 48_312.4, 999_600, -1.25e6, 2.5e10]
    expected = "$0|$0.214|$12.50|$48,300|$1.00 million|−$1.25 million|$25.0 billion"
    assert "|".join(map(usd, amounts)) == expected


def test_dollar_signs_in_figures_stay_text_and_log_axes_stay_readable():
    figure, ax = new_figure()
    ax.bar(["$a^^$"], [500], label="$_$")  # as formulas, these would not parse
    ax.set(yscale="log", ylim=(0.01, 2000), title="$5 or $\\x")
    ax.legend()
    figure.savefig(io.BytesIO())
    assert {"0.01", "1,000"} <= {label.get_text() for label in ax.get_yticklabels()}


def test_csv_guards_formulas_and_nothing_else(tmp_path):
    texts = ["=A1", "+cmd", "-2+3", "@x", " =1", "-5", "+10%", 'a "b", é']
    write_csv(pd.DataFrame({"=h": texts, "n": -1.5}), tmp_path / "t.csv")
    read = pd.read_csv(tmp_path / "t.csv")
    assert read["'=h"].tolist() == [f"'{text}" for text in texts[:5]] + texts[5:]
    assert set(read["n"]) == {-1.5}


def test_prose_keeps_what_it_cannot_draw():
    page = to_html("*a* \\$5 `$b$` <img src=x> $\\nosuch{<}$ and $x_1 * y_2 * z$")
    assert page.count("<svg") == 1 and "<em>a</em> $5 <code>$b$</code>" in page
    assert "<svg" not in to_html("It costs $5 to $6, or $7-$8.")
    assert "<img" not in page and "\\nosuch{&lt;}" in page


def test_settings_with_exchange_rates_can_still_key_a_cache():
    rates = [FinanceSettings(usd_per={"UGX": rate}) for rate in (0.1, 0.1, 0.2)]
    assert len(set(rates)) == 2

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.study.formats import values
from workbench.study.formats.values import parse_flags, parse_numbers, parse_times


def cells(*texts):
    return pd.Series(texts, dtype="str")


def local(number, decimals, mark, group):
    return f"{number:,.{decimals}f}".translate({ord(","): group, ord("."): mark})


STYLES = st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")])


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6), st.integers(0, 5), STYLES)
def test_a_number_is_read_rightly_or_called_ambiguous(numbers, decimals, style):
    written = cells(*(local(n, decimals, *style) for n in numbers))
    expected = np.array([float(f"{n:.{decimals}f}") for n in numbers])
    parsed = parse_numbers(written)
    assert set(parsed.faults.values()) <= {values.AMBIGUOUS}
    settled = [i not in parsed.faults for i in range(len(numbers))]
    assert np.array_equal(parsed.values[settled], expected[settled])
    assert np.array_equal(parse_numbers(written, lambda: style[0], strict=True).values, expected)


@given(st.text(max_size=10) | st.text("0123456789.,-+e:%( )hapm", max_size=8))
def test_any_text_gives_a_value_a_blank_or_a_fault(text):
    for parse in (parse_numbers, parse_times, parse_flags):
        parsed = parse(cells(text))
        blank = text.casefold() in values.BLANKS or "nan" in text.lower()
        assert np.isfinite(parsed.values[0]) or parsed.faults or blank


@given(st.integers(0, 1439))
def test_every_spelling_of_a_time_agrees(minute):
    h, m = divmod(minute, 60)
    half = f"{h % 12 or 12}:{m:02}"
    written = [f"{h}:{m:02}", f"{h:02}:{m:02}:00", f"{h}h{m:02}", f"{h:02}{m:02}"]
    written += [f"{half} {'AP'[h // 12]}M", f"{half}{'ap'[h // 12]}.m.", f"{minute / 60:.9f}"]
    assert parse_times(cells(*written)).values == pytest.approx([minute / 60] * 7)


@pytest.mark.parametrize("text", ["25:00", "19:75", "-1", "24.5", "evening", "13:00 AM"])
def test_impossible_times_are_faults(text):
    assert parse_times(cells(text)).faults == {0: values.NOT_A_TIME}


def test_a_point_in_a_time_is_settled_by_its_column_or_a_setting():
    assert parse_times(cells("19.30", "7.00")).faults == {0: values.POINT_IN_TIME}
    assert parse_times(cells("19.30"), "clock").values == pytest.approx([19.5])
    assert parse_times(cells("19.30", "7.75")).values == pytest.approx([19.3, 7.75])


@pytest.mark.parametrize(
    ("text", "number"), [("(12.5)", -12.5), ("−3", -3), ("１２", 12), ("1,23,456", 123456)]
)
def test_rarer_spellings(text, number):
    assert parse_numbers(cells(text)).values[0] == number


@pytest.mark.parametrize("text", ["inf", "1e999", "about 5", "1.2.3", "#DIV/0!", "5-7", "12 34"])
def test_what_is_no_number_is_a_fault(text):
    assert 0 in parse_numbers(cells(text)).faults


def test_flags():
    parsed = parse_flags(cells("Yes", "FAUX", "1.0", "0", "0.1", "-1", "maybe"))
    assert parsed.values[:4].tolist() == [1, 0, 1, 0]
    assert list(parsed.faults) == [4, 5, 6]

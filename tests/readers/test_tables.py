import csv
import datetime as dt
import gzip
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from readers_helpers import data_warnings, study_with, write_workbook

from workbench import InputError
from workbench.study.formats.tables import Column, read_table, table_columns

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

COLUMNS = [
    Column("name", "text"),
    Column("rated_kw", ge=0),
    Column("share", "fraction"),
    Column("start_h", "time"),
]
HEADER = "name,rated_kw,share,start_h\n"
BODY = "Café,0.04,0.8,19.5\nmill,1500,1,7\n"
CLEAN = HEADER + BODY
ROWS = [["Café", 0.04, 0.8, 19.5], ["mill", 1500, 1, 7]]


def read(folder, content, columns=COLUMNS, name="t.csv", **how):
    return read_table(*study_with(folder, name, content, **how), columns)


def assert_rows(frame, rows=ROWS):
    assert frame.to_numpy().tolist() == [pytest.approx(row) for row in rows]


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r"),
    "french": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
    "spaces": ' Name , Rated kW,SHARE,Start (h)\n Café, 0.04,80%,7:30 PM\nmill, "1,500",1,07:00',
    "watts": "name,rated (W),share [%],start\nCafé,40,80,19h30\nmill,1500000,100,7 am\n",
    "units in cells": HEADER + "Café,40 W,0.8,19.5 h\nmill,1.5 MW,1,7\n",
    "units row": "name,rated,share,start\n,MW,%,h\nCafé,4e-5,80,19.5\nmill,1.5,100,7\n",
    "titles": "Survey, 2024\nBy:,us\n\n,Load,,Time\n" + CLEAN,
    "footer": CLEAN + "Total,1500.04,,\n\nSource: our own survey\n,,,\n",
    "joined": HEADER + BODY.replace("\n", "\n\n" + HEADER, 1),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_variant_gives_the_clean_result(tmp_path, content):
    assert_rows(read(tmp_path, content))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(
        st.tuples(st.text('abé ,;"=<', max_size=6), st.integers(0, 10**7), st.integers(0, 96)),
        min_size=1,
        max_size=5,
    ),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "A survey\r\n\r\n", "Exported:,today\r\n"]),
    order=st.permutations(range(4)),
    repeat=st.sampled_from([1, 1, 250]),
)
def test_a_table_survives_any_way_of_saving(
    tmp_path, rows, delimiter, mark, encoding, title, order, repeat
):
    rows = [
        [f"n{text}{i}", w / 100, q / 100, q / 4] for i, (text, w, q) in enumerate(rows)
    ] * repeat
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(COLUMNS[i].name.upper() for i in order)
    for row in rows:
        writer.writerow(f"{row[i]:.2f}".replace(".", mark) if i else row[i] for i in order)
    assert_rows(read(tmp_path, (title + text.getvalue()).encode(encoding)), rows)


@pytest.mark.parametrize("ragged", ["", "x,1,1,1,\n"])
def test_rows_keep_their_numbers_in_a_long_file(tmp_path, ragged):
    text = "Title\n" + HEADER + BODY * 150 + '\n"two\nlines",1,1,1\n' + "last,2,1,1\n" + ragged
    assert read(tmp_path, text).query("name == 'last'").index.tolist() == [305]


def test_all_problems_come_at_once_with_place_and_cure(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, "name,rated_kw,shar,start_h\na,-1,1,7\n\n,lots,1,26\n")
    text = str(caught.value)
    assert len(caught.value.problems) == 5
    assert "t.csv, row 2, column rated_kw: '-1' should be at least 0" in text
    assert "row 4, column rated_kw: 'lots' is not a number" in text
    assert "no column share. If 'shar' is that column" in text


def test_a_fault_in_every_row_is_one_line(tmp_path):
    with pytest.raises(InputError, match="994 more") as caught:
        read(tmp_path, HEADER + "a,1,80,1\n" * 1000)
    assert len(caught.value.problems) == 1


def test_an_ambiguous_mark_names_the_setting_that_resolves_it(tmp_path):
    text = "name;rated_kw;share;start_h\nmill;1.500;1;7\n"
    with pytest.raises(InputError, match=r'decimal = "," under \[files."t.csv"\]'):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=",").rated_kw.item() == 1500
    assert read(tmp_path, text, decimal=".").rated_kw.item() == 1.5
    assert read(tmp_path, text, [Column("rated_kw", "integer")]).rated_kw.item() == 1500


def test_a_quoted_comma_in_a_comma_file_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        read(tmp_path, HEADER + 'mill,"1,500",1,7\n')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (HEADER + "a,0,04,1,7\n", "row 2: more cells than the header"),
        (HEADER + 'a,1,1,1\n"b,1,1,1\nc,1,1,1\n', "row 3: a quotation mark"),
        ("name,rated_kw,rated_kw,share,start_h\na,1,2,1,1\n", "both give rated_kw"),
        ("name,rated (hp),share,start_h\na,1,1,1\n", "unit cannot be converted"),
        (HEADER + "a,1 kWh,1,1\n", "in this column's unit"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (bytes(range(256)) * 9, "not a text file"),
        (None, "no such file"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAME["footer"], "rows 4 to 6: left out"),
        (SAME["cp1252"], "cp1252, which gives 'Café'"),
        (CLEAN + "Mill,1,1,1\nmill,1,1,1\n", "read 'Mill' as 'mill'"),
        (CLEAN.replace("rated_kw", "rated"), "no unit is given"),
        (HEADER[:-1] + ",quantitty\na,1,1,1,2\n", "'quantitty' is not used"),
    ],
)
def test_whatever_is_assumed_is_said(tmp_path, content, message):
    with data_warnings() as said:
        read(tmp_path, content, [*COLUMNS, Column("quantity", required=False)])
    assert len(said) == 1
    assert message in said[0]


def test_a_last_row_that_is_data_stays(tmp_path):
    assert len(read(tmp_path, CLEAN + "Total,3,1,6\n")) == 3
    with pytest.raises(InputError, match="row 4, column rated_kw"):
        read(tmp_path, CLEAN + "pump by the river,,,\n")


@pytest.mark.parametrize(
    "content",
    ["site,kind,size\na,x,n/a\nb,y,4\n", "Title\n\nsite,2020,2025\na,1,2\n", "site,k\na,x\nb,y\n"],
)
def test_the_header_is_found_with_no_names_to_look_for(tmp_path, content):
    assert table_columns(*study_with(tmp_path, "t.csv", content))[0] == "site"


def test_other_scripts(tmp_path):
    content = CLEAN.replace("Café", "Большая мельница").encode("cp1251")
    assert read(tmp_path, content).name[2] == "Большая мельница"
    assert (
        read(tmp_path, CLEAN.replace("Café", "磨坊").encode("gbk"), encoding="gbk").name[2]
        == "磨坊"
    )


def test_renamed_columns_and_units(tmp_path):
    text = "nom,Puissance,share,start_h\nCafé,40,0.8,19.5\nmill,1.5e6,1,7\n"
    how = {"columns": {"name": "nom", "rated_kw": "puissance"}, "unit": "W"}
    assert_rows(read_table(*study_with(tmp_path, "t.csv", text, **how), COLUMNS))
    assert table_columns(*study_with(tmp_path, "t.csv", text, **how))[:2] == ["name", "rated_kw"]


def test_optional_columns_choices_and_others(tmp_path):
    columns = [
        Column("kind", "text", choices=("unit", "wind")),
        Column("count", "integer", required=False, default=1),
        Column("cost_usd_per_kwh", required=False),
        Column("lamp", "flag", required=False),
    ]
    text = "kind,count,Cost (USD/MWh),code,size\nWIND,,370,007,2.5\nunit.,3,n/a,012,\n"
    frame = read_table(*study_with(tmp_path, "t.csv", text), columns, keep_others=True)
    assert_rows(
        frame.fillna(-1), [["wind", 1, 0.37, False, "007", 2.5], ["unit", 3, -1, False, "012", -1]]
    )
    assert "lamp" not in frame.attrs["found"]


def test_a_workbook_with_notes_times_and_percentages(tmp_path):
    table = [
        ["Survey"],
        [],
        [None, "name", "rated_kw", "share (%)", "start_h"],
        [None, "Café", "0,04", 0.8, dt.time(19, 30)],
        [None, 12, 1.234, 100, 1],
    ]
    formats = {"D4": "0%", "E5": "h:mm"}
    write_workbook(tmp_path / "t.xlsx", {"Notes": [["name", "us"]], "Data": table}, formats)
    frame = read(tmp_path, None, name="t.xlsx")
    assert_rows(frame, [ROWS[0], ["12", 1.234, 1, 24]])
    assert frame.index.tolist() == [4, 5]


def test_rival_sheets_are_named_and_can_be_chosen(tmp_path):
    header = [c.name for c in COLUMNS]
    write_workbook(tmp_path / "t.xlsx", {"old": [header, ROWS[0]], "new": [header, *ROWS]})
    with pytest.raises(InputError, match=r"sheets old, new .* sheet = "):
        read(tmp_path, None, name="t.xlsx")
    assert_rows(read(tmp_path, None, name="t.xlsx", sheet="New"))


def test_a_formula_with_no_result_is_no_blank(tmp_path):
    write_workbook(tmp_path / "t.xlsx", {"a": [["name", "size"], ["a", 1], ["b", "=B2*2"]]})
    with pytest.raises(InputError, match="row 3, column size: a formula"):
        read(tmp_path, None, [Column("size", required=False)], "t.xlsx")


def test_parquet(tmp_path):
    pd.DataFrame(ROWS, columns=[c.name for c in COLUMNS]).to_parquet(tmp_path / "t.parquet")
    assert_rows(read(tmp_path, None, name="t.parquet"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["张家村", "李家庄"]),
        ("cp949", ["서울마을", "학교"]),
        ("cp932", ["山田村", "がっこう", "診療所"]),
    ],
)
def test_a_few_east_asian_words_tell_their_code_page(tmp_path, encoding, names):
    content = HEADER + "".join(f"{name},1,1,7\n" for name in names)
    assert read(tmp_path, content.encode(encoding)).name.tolist() == names


def test_a_merged_label_holds_for_its_rows_and_a_merged_amount_counts_once(tmp_path):
    book = openpyxl.Workbook()
    for row in [["name", "cost_usd", "kw"], ["a", 5, 1], [None, None, 2], [None, 7, 3]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "t.xlsx")
    columns = [
        Column("name", "text", required=False, default=""),
        Column("cost_usd", required=False, default=0),
    ]
    assert read(tmp_path, None, columns, "t.xlsx").to_numpy().tolist() == [
        ["a", 5],
        ["a", 0],
        ["", 7],
    ]

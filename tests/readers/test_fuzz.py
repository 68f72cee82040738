"""Seeded damage to good input. A parser may refuse it, but only with an `InputError`."""

import contextlib
import gzip
import io
import random
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from readers_helpers import study_with

from workbench import InputError, load_study
from workbench.study import read_demand
from workbench.study.formats.columns import Column, mapped, match
from workbench.study.formats.degrees import decimal_degrees
from workbench.study.formats.headers import parse_header
from workbench.study.formats.units import SIZES, Unit, convert, parse_unit
from workbench.study.formats.values import parse_flags, parse_numbers, parse_times
from workbench.study.inputs.series import read_load_series, read_solar
from workbench.study.inputs.settlement_files import read_settlement_file

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
CASES = Path(__file__).parent / "cases"
SEED, ROUNDS = 0, 20
PIECES = [
    *"0 1 9 -1 1e999 1e-400 99999999999999999999 1.234 1,5 nan 24:00 6h 2024-02-30 ٣ ² ½ °".split(),
    *"kW k€ USD / per m³ % ( ) [ ] { } \" ' ; , . - = < > & \\ # S Total lat x1000 é".split(),
    *["", " ", "\n", "\t", "\r", "\0", "\ufeff", "(" * 50, "9" * 400],
]


def damaged(content, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        at = rng.randrange(min(len(content), rng.choice((100, 10_000))) + 1)
        piece = rng.choice(PIECES).encode() if rng.random() < 0.85 else rng.randbytes(2)
        content = content[:at] + piece + content[at + rng.choice((0, 0, 1, 3, 12, 10**6)) :]
    return content


def damaged_inside(content, rng):
    """A zip file that still opens, with damage in one of its parts."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out, "w") as archive:
        victim = rng.choice([name for name in source.namelist() if "sheet" in name])
        for name in source.namelist():
            part = source.read(name)
            archive.writestr(name, damaged(part, rng) if name == victim else part)
    return out.getvalue()


def survey(study, path):
    return read_demand(study.with_overrides({"demand.survey": path.name}))


def settlements(study, path):
    return read_settlement_file(study, path, 32636)


READERS = {
    "hours_6h/charge.csv": read_load_series,
    "solar_wrong_advice/power.csv": lambda study, path: read_solar(study, path, 30, 2),
    "solar_is_wind/ninja.csv": read_load_series,
    "survey_missing_column_message/survey.csv": survey,
    "ramp_power_range/ramp.xlsx": survey,
    "onsset_elecstart/settlements.csv": settlements,
    "xy_over_wkt/settlements.csv": settlements,
    "kml_subfolders/survey.kml": settlements,
    "south_oriented_crs/study.toml": lambda study, path: load_study(path),
}


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    rng, good, refused = random.Random(SEED), (CASES / name).read_bytes(), 0
    for _ in range(ROUNDS):
        content = (damaged_inside if name.endswith("xlsx") else damaged)(good, rng)
        if name.endswith("csv") and rng.random() < 0.1:
            content = gzip.compress(content)[: rng.choice((-5, None))]
        try:
            READERS[name](*study_with(tmp_path, f"a{Path(name).suffix}", content))
        except InputError as error:
            refused += 1
            assert str(error).strip()
    assert refused


def test_any_text_may_be_a_header_or_a_cell():
    rng = random.Random(SEED)
    texts = ["".join(rng.choices(PIECES, k=rng.randrange(1, 7))) for _ in range(50 * ROUNDS)]
    columns = [Column("fuel_usd_per_mwh"), Column("population", count=True), Column("air_c")]
    for text in texts:
        assert str(parse_header(text).unit) is not None
        for column in columns:
            match(column, text)
            with contextlib.suppress(LookupError):  # a currency with no rate
                found = column.conversion(mapped(column, text).unit, {})
                assert found is None or found.factor > 0
    cells = pd.Series(texts, dtype="str")
    assert len(decimal_degrees(cells)) == len(texts)
    for parse in (parse_numbers, parse_times, parse_flags):
        parsed = parse(cells)
        assert pd.isna(parsed.values[list(parsed.faults)]).all()
        assert not (abs(parsed.values) == float("inf")).any()


def test_a_header_gives_back_the_unit_that_was_written_in_it():
    rng = random.Random(SEED)
    forms = ("Valeur ({})", "Valeur [{}]", "valeur_{}", "VALEUR EN {}", "Valeur, {}")
    for quantity, ours in (("power", "kw"), ("energy", "kwh"), ("length", "km"), ("area", "ha")):
        for word, size in SIZES[quantity].items():
            unit = parse_header(rng.choice(forms).format(word)).unit
            assert unit == parse_unit(word)
            assert convert(unit, Unit(ours)).factor == pytest.approx(size / SIZES[quantity][ours])

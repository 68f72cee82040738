"""How soon `workbench check` refuses files that are past a limit, with 4 GB of address space.

Run on Linux as `python benchmarks/reader_limits.py [NAME ...]`. The files are generated.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

SURVEY = b"category,respondent,quantity,rated_kw,start_h,stop_h\n", b"home,1,1,0.04,18,22\n"
PLACES = b"lon,lat,population\n", b"30.1,2.1,5\n"
SERIES = b"kW\n", b"1.5\n"
SETTINGS = {
    "survey": '[demand]\nsurvey = "{}"',
    "series": '[demand.series]\na = "{}"',
    "buildings": '[district]\nbuildings = "{}"',
    "settlements": '[settlements]\npath = "{}"',
}


def rows(table: tuple[bytes, bytes], count: int) -> Callable[[Path], None]:
    """Writes a header and like rows, packed as the file's name says."""

    def write(path: Path) -> None:
        block, blocks = table[1] * 100_000, count // 100_000
        if path.suffix == ".zip":
            with (
                zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
                archive.open("a.csv", "w", force_zip64=True) as file,
            ):
                file.writelines([table[0], *[block] * blocks])
        else:
            pack = gzip.compress if path.suffix == ".gz" else bytes
            with path.open("wb") as file:
                file.writelines([pack(table[0]), *[pack(block)] * blocks])

    return write


def text(content: str) -> Callable[[Path], object]:
    return lambda path: path.write_text(content)


DEEP = 100_000
COLLECTION = '{"type":"GeometryCollection","geometries":['
FILES = {
    "survey_3gb.csv.gz": rows(SURVEY, 150_000_000),
    "survey_1gb.csv.gz": rows(SURVEY, 50_000_000),
    "survey_5m_rows.csv": rows(SURVEY, 5_000_000),
    "survey_2gb.zip": rows(SURVEY, 105_000_000),
    "series_40m_rows.csv.gz": rows(SERIES, 40_000_000),
    "buildings_10m.csv": rows(PLACES, 10_100_000),
    "buildings_3gb.csv.gz": rows(PLACES, 280_000_000),
    "settlements_10m.csv.gz": rows(PLACES, 10_000_000),
    "survey_one_line.csv.gz": rows((b"", b"a,"), 100_000_000),
    "survey_empty_lines.csv.gz": rows((SURVEY[0], b"\n"), 200_000_000),
    "buildings_deep.csv": text(f"wkt\n{'GEOMETRYCOLLECTION(' * DEEP}POINT(1 1){')' * DEEP}"),
    "buildings_deep.geojson": text(COLLECTION * DEEP + "]}" * DEEP),
    "buildings_deep.geojsonl": text(
        '{"type":"Feature","properties":{},"geometry":' + COLLECTION * DEEP + "]}" * DEEP + "}\n"
    ),
    "buildings_deep.kml": text(f"<kml>{'<Folder>' * DEEP}{'</Folder>' * DEEP}</kml>"),
}


def main() -> None:
    for name in sys.argv[1:] or FILES:
        with tempfile.TemporaryDirectory() as folder:
            FILES[name](Path(folder, name))
            Path(folder, "study.toml").write_text(SETTINGS[name.split("_")[0]].format(name))
            check = subprocess.Popen(
                ["workbench", "check", folder],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                preexec_fn=_limit,
            )
            last = check.stdout.read().strip().rpartition("\n")[2]
            _, status, used = os.wait4(check.pid, 0)
            print(
                f"{name}: exit {os.waitstatus_to_exitcode(status)}, "
                f"{used.ru_utime + used.ru_stime:.0f} CPU s, {used.ru_maxrss / 1e6:.1f} GB"
                f"\n    {last[:200]}",
                flush=True,
            )


def _limit() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


if __name__ == "__main__":
    main()

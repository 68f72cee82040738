"""The columns of a solar file: PV output or weather, each in our unit."""

import re

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.study.formats.file_settings import under
from workbench.study.formats.headers import parse_header
from workbench.study.formats.readings import (
    account_for,
    reading_of,
    readings,
    value_column,
)
from workbench.study.formats.stamps import Stamps
from workbench.study.formats.table import Table
from workbench.study.formats.tables import renamed_headers
from workbench.study.formats.units import SIZES, Unit, convert
from workbench.study.formats.words import key, words
from workbench.study.study import Study

_WEATHER = {
    "ghi": "ghi gh allskysfcswdwn swgdn irradiance irradiancesurface globhor ssrd radiacaoglobal "
    "globalhorizontalirradiance irradianceglobale rayonnementglobal irradianciaglobal",
    "dni": "dni gbn allskysfcswdni beamirradiance directnormalirradiance",
    "dhi": "dhi gdh allskysfcswdiff diffhor diffuseirradiance diffusehorizontalirradiance",
    "air_c": "t2m tempair temperature airc tamb temp temperatura ambienttemperature airtemp "
    "airtemperature temperatureambiante",
    "wind_m_per_s": "ws10m windspeed windmpers ws2m vitesseduvent velocidadedovento",
    "on_array": "gi poa poaglobal gti planeofarrayirradiance",
    "beam_on_array": "gbi",
    "diffuse_on_array": "gdi",
    "reflected_on_array": "gri",
}
_OUTPUT_WORDS = (
    "electricity pv p output kwp solar yield power production solaire puissance producao geracao"
).split()
_OUTPUT_NAMES = {"electricity", "p", "pv", "kwperkwp", "pvkwperkwp", "acsystemoutputw"}
_UNITS = {"air_c": Unit("degc"), "wind_m_per_s": Unit("m", ("s",))}
_IRRADIANCE, _IRRADIATION = Unit("w", ("m2",)), Unit("wh", ("m2",))
# How PVWatts, the Global Solar Atlas and installers' reports state the size of the array.
_ARRAY_SIZE = re.compile(
    r"(?im)^\W*(?:(?:dc |pv )?(?:system|array) (?:size|capacity)|installed (?:capacity|power)|peak "
    r"power|puissance (?:crête|installée)|potência (?:de pico|instalada))\s*(?:[(\[](\w+)[)\]])?"
    r"[\s\"':,;=]*(\d+(?:[.,]\d+)?) ?([kM]?W[pc]?)?"
)


def stated(table: Table, pattern: str) -> float | None:
    """A number in the lines above the header."""
    found = re.search(pattern + r"[\s\"':,;=]*(-?\d+(?:[.,]\d+)?)", table.preamble, re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else None


def has_output(table: Table) -> bool:
    return bool({key(header) for header in renamed_headers(table)} & _OUTPUT_NAMES)


def _weather_places(table: Table) -> dict[str, int]:
    """Which column gives each kind of weather. Those that the study names come first."""
    found: dict[str, int] = {}
    headers = renamed_headers(table)
    for place in sorted(table.cells, key=lambda i: headers[i] == table.headers[i]):
        stems = {"".join(stem) for stem, _ in parse_header(headers[place]).splits}
        for name, spellings in _WEATHER.items():
            if not (stems | {key(headers[place])}).isdisjoint(spellings.split()):
                if table.mapping(name) != "" and place not in found.values():
                    found.setdefault(name, place)
    return found


def _weather_unit(table: Table, name: str, place: int, values: np.ndarray) -> Unit:
    """From the study, the header or its legend above; else from the size of the values."""
    header, top = table.headers[place], np.nanmax(values, initial=0)
    legend = re.search(rf"^{re.escape(header)}[\s:].*", table.preamble, re.MULTILINE)
    said = [table.settings.units.get(name, ""), header, legend[0] if legend else ""]
    for unit in (parse_header(text).unit for text in said):
        if name in _UNITS and unit and convert(unit, _UNITS[name]):
            return unit
        if name not in _UNITS and unit.quantity in ("power", "energy"):
            area = [word for word in unit.per if word in SIZES["area"]]
            return Unit(unit.top, (*area[:1],) or ("m2",), unit.multiple)
    if name == "air_c" and top > 65:
        return Unit("kelvin" if top > 200 else "degf")
    return _UNITS.get(name) or Unit("kw" if top < 2 else "w", ("m2",))


def read_weather(table: Table, stamps: Stamps) -> dict[str, np.ndarray]:
    """Irradiance in W/m², air temperature and wind, as far as the file has them."""
    found = {}
    for name, place in _weather_places(table).items():
        values = readings(table, place)
        unit = _weather_unit(table, name, place, values)
        ours = _UNITS.get(name) or (_IRRADIATION if unit.quantity == "energy" else _IRRADIANCE)
        factor, offset = convert(unit, ours) or (1.0, 0.0)
        found[name] = (values * factor + offset) / (stamps.step_h if ours is _IRRADIATION else 1)
        account_for(table, stamps, [reading_of(table, place, name, str(ours), unit, factor)])
    if parts := [found.pop(name) for name in list(found) if name.endswith("_on_array")]:
        found["on_array"] = np.sum(parts, axis=0)
    if "on_array" in found and stated(table, r"\bslope") == 0:
        found.setdefault("ghi", found.pop("on_array"))
    return found


def bridged(values: np.ndarray | None) -> np.ndarray | None:
    """A helping column, bridged where it has gaps; None where it has no values."""
    if values is None or np.isnan(values).all():
        return None
    return pd.Series(values).interpolate(limit_direction="both").to_numpy()


def read_output(
    study: Study, table: Table, stamps: Stamps, weather: dict[str, np.ndarray]
) -> np.ndarray:
    """kW per kWp, from the file's own output or its irradiance on the array."""
    if "on_array" in weather and not has_output(table):
        from workbench.supply.offgrid.solar import pv_from_plane

        air_c, wind = (bridged(weather.get(name)) for name in ("air_c", "wind_m_per_s"))
        kw = pv_from_plane(weather["on_array"], study.settings.generation, air_c, wind)
        return np.where(np.isnan(weather["on_array"]), np.nan, kw)
    known = list(_weather_places(table).values())
    rest = [h for i, h in enumerate(table.headers) if i not in (*known, *stamps.places)]
    is_output = any(
        set(words(h)) & {*_OUTPUT_WORDS} or parse_header(h).unit.quantity in ("power", "energy")
        for h in rest
    )
    if known and not (is_output or table.mapping("pv")):
        raise InputError(
            f"{table.label}: has neither PV output nor global irradiance. Download it again with "
            "ALLSKY_SFC_SW_DWN if it is NASA POWER's, or add a column ghi."
        )
    place = value_column(table, stamps, "pv", _OUTPUT_WORDS, known=known)
    parts = words(table.headers[place])
    if "m2" in parts:
        raise InputError(
            f"{table.where(column=table.headers[place])}: this is irradiance, not output. If it "
            f'is on level ground, set columns = {{ ghi = "{table.headers[place]}" }} '
            f"{under(table.label)}; if on the array, write poa for ghi."
        )
    parts = words(table.settings.units.get("pv", "")) or parts
    unit = next((p for p in parts if p in ("w", "kw", "mw", "wh", "kwh", "mwh")), None)
    pvgis_kwp = stated(table, r"nominal power[^\n]*\(kwp\)")
    kwp = table.settings.capacity_kwp or pvgis_kwp or _stated_kwp(table, place) or 1
    if parts[-2:-1] == ["per"] and parts[-1] in SIZES["peak power"]:
        kwp = table.settings.capacity_kwp or SIZES["peak power"][parts[-1]]
    unit = unit or key(table.settings.unit or ("W" if pvgis_kwp else "kW"))
    factor = {"w": 1e-3, "k": 1, "m": 1e3}[unit[0]] / kwp
    factor /= stamps.step_h if unit.endswith("h") else 1
    if parts[-1:] == ["pct"]:  # of the array's size
        unit, factor = "pct", 0.01
    account_for(table, stamps, [reading_of(table, place, "pv", "kW/kWp", Unit(unit), factor)])
    kw = readings(table, place, "" if unit == "pct" else unit) * factor
    return np.maximum(kw, 0)  # an inverter draws a little at night


def _stated_kwp(table: Table, place: int) -> float | None:
    """The array's size, from the lines above the header or from the header itself."""
    size, unit = None, ""
    if found := _ARRAY_SIZE.search(table.preamble):
        size, unit = found[2], found[1] or found[3] or "kW"
    elif found := re.search(r"(?i)(\d+(?:[.,]\d+)?) ?([kM]?W[pc])\b", table.headers[place]):
        size, unit = found.groups()
    if size and (to_kwp := convert(Unit(key(unit)), Unit("kwp"))):
        return float(size.replace(",", ".")) * to_kwp.factor
    # Read as CSV, the JSON in Renewables.ninja's header may lose some of its quotes.
    return stated(table, r'(?:"capacity|params.*\bcapacity)')

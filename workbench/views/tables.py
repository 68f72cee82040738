"""Tables for people: headers with units from the column names, and rounded figures."""

import math
import re
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from workbench.views.money import Currency, shown_currency
from workbench.views.names import method_name
from workbench.views.style import MODE_LABELS

__all__ = ["readable"]

# JupyterLab would read the text between two dollar signs as a formula.
NO_MATHS = "tex2jax_ignore mathjax_ignore"

_UNITS = {
    unit.lower(): unit
    for unit in "USD W kW MW GW Wp kWp MWp Wh kWh MWh GWh TWh kV kVA MVA km m mm ha kg t kt Mt "
    "h hours years days litres".split()
} | {
    "pct": "%",
    "ohm": "Ω",
    "km2": "km²",
    "m2": "m²",
    "mm2": "mm²",
    "m3": "m³",
    "m3s": "m³/s",
    "deg": "°",
    "musd": "million USD",
    "tco2": "t CO₂",
}
_WORDS = {
    word.lower(): word
    for word in "LOLP LOLE EENS ADMD MV LV HV PV MST REM MVmax LCOE NPV IRR ID SHS RNM OnSSET "
    "SAIDI SAIFI P5 P10 P50 P90 P95 GHI".split()
} | {"minigrid": "mini-grid", "minigrids": "mini-grids", "co2": "CO₂", "om": "O&M"}
# What a reader must be told of a table's column `usd_per_kwh`, by the table's name.
NOTES = {
    "systems": "The cost per kWh includes a price on the energy that is not served, and is over "
    "demand. It is neither a tariff nor a levelised cost."
}
_LABEL = re.compile(r"(^|_)(id|node|seed)$|(?<!per_)year$")


def _words(tokens: list[str]) -> str:
    return " ".join(_WORDS.get(token) or _UNITS.get(token, token) for token in tokens)


def is_share(column: object) -> bool:
    """Whether a column holds fractions that read best as percentages."""
    tokens = str(column).split("_")
    return tokens[-1] in ("share", "irr") or tokens[0] == "share"


def header(column: object) -> str:
    """`energy_kwh_per_day` as "Energy (kWh/day)". Any other kind of name is kept."""
    name = str(column)
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        return name
    tokens, unit = name.split("_"), "%" if is_share(name) else ""
    for i, token in enumerate(tokens):
        rest = tokens[i + 1 :]
        after_per = i > 0 and tokens[i - 1] == "per"
        if not unit and token in _UNITS and not after_per and rest[:1] in ([], ["per"]):
            unit = _words(tokens[i:]).replace(" per ", "/")
            tokens = tokens[:i]
            break
    text = _words(tokens)
    if not text:
        return unit.capitalize() if unit.split("/")[0] in ("hours", "years", "days") else unit
    if tokens[0] not in _UNITS or len(tokens) == 1 or text.split()[0].islower():
        text = text[0].upper() + text[1:]
    return f"{text} ({unit})" if unit else text


def is_number(values: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(values, skipna=True)
    return kind in ("integer", "floating", "mixed-integer-float")


def is_label(column: object) -> bool:
    """Whether a column's numbers name things, and so take no thousands mark."""
    return bool(_LABEL.search(str(column).lower()))


def decimals(values: pd.Series) -> int:
    """Places that give a column's typical value three digits, less any that are all zero."""
    sizes = np.abs(values.to_numpy(dtype=float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-9)]
    if not len(sizes):
        return 0
    typical = max(float(np.median(sizes)), sizes.max() / 1000)
    places = min(max(2 - math.floor(math.log10(typical) + 1e-9), 0), 6)
    while places and np.allclose(sizes, sizes.round(places - 1), rtol=1e-9, atol=0):
        places -= 1
    return places


def _number(value: Any, places: int, mark: str) -> str:
    if pd.isna(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{abs(value):{mark}.{places}f}"
    if abs(round(value, places) - value) > 0.05 * abs(value):
        if abs(value) < 1e-9:
            return text
        # The column's rounding would hide a small figure, and a small risk is not none.
        if abs(value) < 1e-6:
            return "≈0"
        text = np.format_float_positional(abs(value), 2, fractional=False, trim="-")
    return f"−{text}" if value < 0 else text


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, float):
        return _number(value, decimals(pd.Series([value])), ",")
    return str(value)


def _cells(column: object, values: pd.Series) -> list[str]:
    if is_number(values):
        values = values * 100 if is_share(column) else values
        places, mark = decimals(values), "" if is_label(column) else ","
        if column == "quantity":  # a bill counts poles in one row, and kilometres in the next
            return [_number(v, places * bool(pd.notna(v) and v % 1), mark) for v in values]
        return [_number(value, places, mark) for value in values]
    if column in ("component", "technology"):
        return [header(text) for text in map(_text, values)]
    if str(column).split("_")[-1] == "method":
        return [header(method_name(text, capital=True)) for text in map(_text, values)]
    labels = MODE_LABELS if str(column).split("_")[-1] == "mode" else {}
    return [labels.get(text, text) for text in map(_text, values)]


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A plain frame: an index that means something becomes columns, and geometry is left out."""
    frame = pd.DataFrame(frame)
    frame = frame.loc[:, [str(kind) != "geometry" for kind in frame.dtypes]]
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = ["_".join(str(p) for p in parts if p != "") for parts in frame.columns]
    named = any(name is not None for name in frame.index.names)
    repeated = all(name in frame.columns for name in frame.index.names)
    keep = (named or not pd.api.types.is_integer_dtype(frame.index)) and not repeated
    frame = frame.reset_index(drop=not keep or not (named or len(frame)))
    return frame.rename(columns=str).rename_axis(columns=None)


class Readable:
    """A table's headers and cells as text."""

    def __init__(self, headers: list[str], rows: list[list[str]], numeric: list[bool]) -> None:
        self.headers, self.rows, self.numeric = headers, rows, numeric

    def html(self, caption: str = "") -> str:
        def row(tag: str, cells: list[str]) -> str:
            left = ' style="text-align:left"'
            return "".join(
                f"<{tag}{'' if numeric else left}>{escape(cell)}</{tag}>"
                for cell, numeric in zip(cells, self.numeric, strict=True)
            )

        title = f"<caption><b>{escape(caption)}</b></caption>" if caption else ""
        body = "".join(f"<tr>{row('td', cells)}</tr>\n" for cells in self.rows)
        return (
            f'<table class="{NO_MATHS}">{title}\n'
            f"<thead><tr>{row('th', self.headers)}</tr></thead>\n<tbody>\n{body}</tbody></table>"
        )

    def _repr_html_(self) -> str:
        return self.html()

    def __repr__(self) -> str:
        return "\n".join(" | ".join(cells) for cells in [self.headers, *self.rows])


def _in_currency(name: str, values: pd.Series, currency: Currency) -> tuple[str, pd.Series]:
    """A column's header and values, converted if they are US dollars."""
    title = header(name)
    if currency.code == "USD" or not re.search(r"\bUSD\b", title) or not is_number(values):
        return title, values
    if re.search(r"(/|per )(million )?USD", title):  # so much for each dollar
        return title.replace("USD", currency.code), values / currency.per_usd
    values, unit = values * currency.per_usd, currency.code
    if values.abs().max() >= 1e7 and not re.search("(thousand|million) USD", title):
        values, unit = values / 1e6, f"million {unit}"
    return title.replace("USD", unit), values


def readable(frame: pd.DataFrame, currency: Currency | None = None) -> Readable:
    """A frame as a notebook or the report shows it.

    Parameters
    ----------
    frame : pandas.DataFrame
        Units are read from the columns' names. `..._share` becomes a percentage, `..._usd` is
        converted, and the keys in a column `method` or `mode` become their names.
    currency : Currency, optional
        Left out, the one that the open chapter's study shows.

    Returns
    -------
    Readable
        Headers and rounded cells, as text.
    """
    headers, cells, numeric = [], [], []
    for name, given in flat(frame).items():
        title, values = _in_currency(str(name), given, currency or shown_currency())
        headers.append(title)
        cells.append(_cells(name, values))
        numeric.append(is_number(values))
    return Readable(headers, [list(row) for row in zip(*cells, strict=True)], numeric)

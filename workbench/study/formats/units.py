"""Units, multiples and currencies in English, French and Portuguese, and how they convert.

A word may be several units: `m` is a metre or a million, and `a` an ampere or a year. So a unit is
kept as it is written, and gets its meaning from the unit that it is converted to.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from workbench.study.formats.words import key, words

__all__ = ["UNITS", "Conversion", "NoRateError", "Unit", "convert", "key", "parse_unit", "words"]

_YEAR_H = 8760
# Each quantity's units, by their size. The first spelling of each is the one that is shown.
_SPELLINGS: dict[str, dict[float, str]] = {
    "power": {
        1e-3: "W watt watts",
        1: "kW kilowatt kilowatts kwe kwac",
        1e3: "MW megawatt megawatts mwe",
        1e6: "GW",
    },
    "energy": {1e-3: "Wh", 1: "kWh", 1e3: "MWh", 1e6: "GWh", 1e9: "TWh"}
    | {1 / 3.6e6: "J", 1 / 3600: "kJ", 1 / 3.6: "MJ", 1e3 / 3.6: "GJ", 293.07107: "MMBtu"},
    "apparent power": {1e-3: "VA", 1: "kVA", 1e3: "MVA"},
    "reactive power": {1: "kvar var mvar kvarh varh"},
    "peak power": {1e-3: "Wp wc", 1: "kWp kwc kwdc", 1e3: "MWp mwc"},
    "shaft power": {1: "hp cv ch bhp"},
    "voltage": {1e-3: "V volt volts", 1: "kV kilovolt kilovolts"},
    "current": {1: "A amp amps ampere amperes", 1e3: "kA"},
    "resistance": {1: "ohm ohms", 1e-3: "mohm"},
    "length": {
        1e-3: "m metre metres meter meters metro metros",
        1: "km kms kilometre kilometres kilometer kilometers quilometros",
        1e-4: "dm decimetre decimetres decimeter decimeters",
        1e-5: "cm centimetre centimetres centimeter centimeters",
        1e-6: "mm",
        3.048e-4: "ft foot feet pied pieds pes",
        0.3048: "kft",
        1.609344: "mi mile miles milhas",
    },
    "area": {1e-6: "m2 sqm", 1: "km2 sqkm", 1e-2: "ha hectare hectares", 1e-10: "cm2"}
    | {9.290304e-8: "ft2 sqft", 4.0468564224e-3: "acre acres", 2.589988110336: "mi2 sqmi"},
    "volume": {1: "m3", 1e-3: "l litre litres liter liters litro litros lt ltr"}
    | {0.028316846592: "ft3", 3.785411784e-3: "gal gallon gallons"},
    "mass": {1: "t tonne tonnes ton tons toneladas tco2 tco2e", 1e-3: "kg kgco2 kgco2e"}
    | {1e-6: "g gco2 gco2e", 1e3: "kt ktco2", 1e6: "Mt mtco2", 4.5359237e-4: "lb lbs"},
    "time": {
        1 / 3600: "s sec second seconds seconde secondes segundo segundos",
        1 / 60: "min mins mn minute minutes minuto minutos",
        1: "h hr hrs hour hours heure heures hora horas",
        24: "day days d j jour jours dia dias",
        168: "week weeks semaine semaines semana semanas",
        _YEAR_H / 12: "month months mo mois mes meses",
        _YEAR_H: "year years yr yrs y a an ans annee annees ano anos annum",
    },
    "temperature": {1: "°C c celsius", 5 / 9: "°F f fahrenheit"},
    "angle": {1: "deg degree degrees degre degres grau graus dd", 57.29577951308232: "rad radians"},
    "share": {0.01: "% percent pourcent pourcentage percentage percentagem", 1: "pu fraction"},
}
SIZES = {
    quantity: {key(word): size for size, spellings in sizes.items() for word in spellings.split()}
    for quantity, sizes in _SPELLINGS.items()
}
SIZES["temperature"]["kelvin"] = 1
_ZERO_C = {"degf": -160 / 9, "f": -160 / 9, "fahrenheit": -160 / 9, "kelvin": -273.15}
# A word's first meaning, which is the one that it has in a column's own name.
UNITS = {w: (q, size) for q, sizes in reversed(SIZES.items()) for w, size in sizes.items()}
_SHOWN = {
    key(spellings.split()[0]): spellings.split()[0]
    for sizes in _SPELLINGS.values()
    for spellings in sizes.values()
}
# Units that are written as one word, and the words that they stand for.
_COMPOUNDS = {
    word: meaning.split()
    for meaning, spellings in {
        "m3 per s": "m3s cms cumec cumecs",
        "l per s": "lps",
        "ft3 per s": "cfs cusec cusecs",
        "m per s": "ms mps",
        "km per h": "kmh kph",
        "mi per h": "mph",
        "1852 m per h": "knot knots kn kts noeuds",
        "w per m2": "wm2",
        "wh per m2": "whm2",
        "kwh per m2": "kwhm2",
        "kw year": "kwyr kwyear kwan",
        "per year": "pa",
        "usd cents": "uscents usc",
    }.items()
    for word in spellings.split()
}
_MULTIPLES = {
    word: size
    for size, spellings in {
        1e3: "k thousand thousands millier milliers mille mil milhar milhares 000 000s 1000 1000s",
        1e5: "lakh lakhs",
        1e6: "million millions mio mln mill milhao milhoes millones 1000000 000000",
        1e7: "crore crores",
        1e9: "billion billions bn milliard milliards mrd md mds",
        100: "100 hundreds centaines centenas",
        1852: "1852",
        0.01: "cent cents ct cts centime centimes centavos centimos",
    }.items()
    for word in spellings.split()
}
_MONEY_PREFIXES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "c": 0.01}
_CODES = (
    "usd eur gbp chf cad aud jpy cny sek nok dkk xof xaf aoa bif bwp cdf cve djf dzd egp ern etb "
    "ghs gmd gnf kes kmf lrd lsl lyd mad mga mru mur mwk mzn nad ngn rwf scr sdg sle sll sos ssp "
    "stn szl tnd tzs ugx zar zmw zwg zwl afn bdt idr inr khr lak lkr mmk npr pgk php pkr thb vnd "
    "yer fjd sbd vuv brl gtq hnl htg mxn nio"
)
# The codes that each name of a currency may stand for.
CURRENCIES = {code: (code.upper(),) for code in _CODES.split()} | {
    word: tuple(codes.split())
    for codes, spellings in {
        "USD": "dollar dollars dolar dolares",
        "EUR": "euro euros",
        "XOF XAF FCFA CFA": "fcfa cfa cfaf",
        "XOF XAF RWF BIF CDF GNF DJF KMF": "franc francs",
        "KES TZS UGX SOS": "shilling shillings shs",
        "ZMW MWK": "kwacha",
        "INR PKR NPR LKR": "rupee rupees rs",
        "PHP MXN COP": "peso pesos",
        "KES": "ksh kshs",
        "TZS": "tsh tshs",
        "UGX": "ush ushs",
        "RWF": "frw",
        "BIF": "fbu",
        "MZN": "metical meticais mt mzm mtn",
        "AOA": "kwanza kwanzas kz",
        "MGA": "ariary ar",
        "NGN": "naira",
        "GHS": "cedi cedis ghc",
        "ETB": "birr",
        "ZAR": "rand",
        "BRL": "reais",
        "CNY": "yuan rmb",
    }.items()
    for word in spellings.split()
}
_PER = ("per", "par", "por")
_IDLE = re.compile(r"in|en|em|de|d|of|x|ht|ttc|constants?|real|co2e?|(19|20)\d\d")
_EACH = ("unit", "unite", "unidade", "item", "piece", "each")


class NoRateError(LookupError):
    """Money in a currency whose exchange rate is not given. The argument is its code."""


class Conversion(NamedTuple):
    """A value in the new unit is the old one times `factor`, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Unit:
    """`multiple` times `top`, over each of `per`. 'k€/kW/an' is Unit('eur', ('kw', 'an'), 1000)."""

    top: str = ""
    per: tuple[str, ...] = ()
    multiple: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.top or self.per or self.multiple != 1)

    def __str__(self) -> str:
        top = self.top.upper() if self.quantity == "money" else _SHOWN.get(self.top, self.top)
        text = "/".join([top, *(_SHOWN.get(word, word) for word in self.per)])
        return text if self.multiple == 1 else f"{self.multiple:.10g} {text}".strip()

    @property
    def quantity(self) -> str:
        """What `top` measures, such as power or money; '' if it is no known unit."""
        if self.top in UNITS:
            return UNITS[self.top][0]
        return "money" if self.top in CURRENCIES or self.top.isupper() else ""

    def amended(self, other: "Unit") -> "Unit":
        """This unit with the parts that `other` states, as in 'fuel_usd_per_mwh (EUR)'."""
        keeps_multiple = other.multiple == 1 and other.top in ("", self.top)
        return Unit(
            other.top or self.top,
            other.per or self.per,
            self.multiple if keeps_multiple else other.multiple,
        )


def parse_unit(text: str) -> Unit | None:
    """The unit that a text such as 'kEUR/year' or 'l/s' is; None if it holds anything else."""
    if re.fullmatch(r"\s*[kM]?[A-Z]{3}\s*(/.*)?", text) and not unit_of(words(text)):
        prefix, code, rest = re.split("([A-Z]{3})(?![A-Z])", text.strip(), maxsplit=1)
        if rate := unit_of(words(f"{prefix}usd {rest}")):  # a currency that is not listed here
            return Unit(code, rate.per, rate.multiple)
    return unit_of(words(spell_powers(text)))


def spell_powers(text: str) -> str:
    """Text whose exponents and numerals `words` can keep: 10³, x1,000, m³·s⁻¹, sq km."""
    for pattern, plain in (
        (r"10(?:\^ ?3|³)|\b1e3\b|(?<![\d.,])1[,. ]000\b(?![,. ]\d)", " 1000 "),
        (r"10(?:\^ ?6|⁶)|\b1e6\b|\b1[,. ]000[,. ]000\b", " million "),
        (r"(?<![a-z])[x×*](?=\d)", " "),
        (r"\^(?=[23])", ""),
        (r"(?<=[\w³²])[ .·*]+(m|cm)(?:\^|\*\*)?(?:-2|⁻²)", r"/\g<1>2"),
        (r"(?<=[\w³²])[ .·*]+(s|h|d|day|yr|km)(?:\^|\*\*)?(?:-1|⁻¹)", r"/\1"),
        (r"\b(?:sq\.?|square)[ _](k?m|f)(?:t|eet|et(?:re|er)s?|i?lomet(?:re|er)s?)?\b", r"sq\1"),
        (r"\bsqf\b", "sqft"),
        (r"\b(k?w)[ .·-]h\b", r"\1h"),
        (r"wh\s*/\s*h\b", "w"),
    ):
        text = re.sub(pattern, plain, text, flags=re.IGNORECASE)
    return re.sub("mΩ", "mohm", text)


def unit_of(parts: Sequence[str], lenient: bool = False) -> Unit | None:
    """The unit that some words make. `lenient` passes over words that are no part of one."""
    parts = [piece for word in parts for piece in _pieces(word)]
    cut = next((i for i, word in enumerate(parts) if word in _PER), len(parts))
    above, below = parts[:cut], parts[cut + 1 :]
    money = any(word in CURRENCIES for word in above)
    multiples = _MULTIPLES | _MONEY_PREFIXES if money else _MULTIPLES
    tops, per, multiple, strange = [], [], 1.0, False
    for word in above:
        if word in multiples:
            multiple *= multiples[word]
        elif word == "d" and len(above) == 1:
            tops.append(word)
        elif _IDLE.fullmatch(word):
            continue
        elif word in UNITS or word in CURRENCIES:
            tops.append(word)
        else:
            strange = True
    for word in below:
        if word in _MULTIPLES:
            multiple /= _MULTIPLES[word]
        elif word in UNITS or not (word in (*_PER, *_EACH) or _IDLE.fullmatch(word)):
            per.append(word)
    if money:
        strange |= any(word not in CURRENCIES for word in tops)
        tops = [word for word in tops if word in CURRENCIES][-1:]  # francs CFA
    elif strange:  # among other words, as in 'at 50 m', a short one proves nothing
        tops = [word for word in tops if word in _SHOWN and len(word) > 1 and word != "min"]
    strange |= len(tops) > 1 or any(word not in UNITS for word in per)
    unit = Unit(tops[0] if tops else "", tuple(per), multiple)
    return unit if unit and (lenient or not strange) else None


def _pieces(word: str) -> list[str]:
    """The words of one that is run together, such as keur, usd2020, m3s or usdperkwh."""
    if word in UNITS or word in CURRENCIES:
        return [word]
    if word in _COMPOUNDS:
        return _COMPOUNDS[word]
    found = re.fullmatch(r"(k|m|mm|c)?(\w+?)(k|m|000|\d{4})?", word)
    if found and found[2] in CURRENCIES and len(found[2]) > 2:
        return [piece for piece in found.groups() if piece]
    above, _, below = word.partition("per")
    if below and len(word) < 30 and unit_of([above]) and unit_of([below]):
        return [*_pieces(above), "per", *_pieces(below)]
    return [word]


def convert(
    theirs: Unit, ours: Unit, usd_per: Mapping[str, float] | None = None
) -> Conversion | None:
    """How values in one unit become values in another.

    Parameters
    ----------
    theirs, ours
        The unit that values are in, and the one wanted. Where `theirs` leaves out the part above
        or below the line, as 'USD' does for USD/kWh, that part is taken to be ours.
    usd_per
        US dollars for one unit of each currency, by its code. With None, every rate is 1, which
        serves to ask whether two units measure the same thing.

    Returns
    -------
    Conversion or None
        None if the units measure different things.

    Raises
    ------
    NoRateError
        If `usd_per` lacks a currency.
    """
    top = theirs.top or ours.top
    if ours.quantity == "temperature":
        top = "kelvin" if theirs == Unit(multiple=1e3) else top  # K is also a thousand
        size = SIZES["temperature"].get(top)
        return None if size is None or theirs.per else Conversion(size, _ZERO_C.get(top, 0.0))
    factor: float | None = theirs.multiple / ours.multiple
    below = _ratio_below(theirs.per, ours.per) if theirs.per else 1.0
    if factor is None or below is None:
        return None
    if ours.quantity == "money":
        if top in ("c", "m"):  # c/kWh; Cost (M)
            factor, top = factor * _MONEY_PREFIXES[top], ours.top
        if top not in CURRENCIES and not top.isupper():
            return None
        return Conversion(factor / below * _usd(top, usd_per) / _usd(ours.top, usd_per))
    above = _ratio(top, ours.top)
    return None if above is None else Conversion(factor * above / below)


def _ratio(theirs: str, ours: str) -> float | None:
    if theirs.removesuffix("s") == ours.removesuffix("s") and bool(theirs) == bool(ours):
        return 1.0
    quantity, size = UNITS.get(ours, ("share" if not ours else "", 1.0))
    sizes = SIZES.get(quantity, {})
    if quantity in ("power", "peak power"):  # a panel's size is written either way
        sizes = SIZES["power"] | SIZES["peak power"]
    if theirs not in sizes:
        return None
    if quantity == "time" and min(size, sizes[theirs]) <= 1 and max(size, sizes[theirs]) > 168:
        return None  # hours against years are hours of running, and not of the calendar
    return sizes[theirs] / size


def _ratio_below(theirs: tuple[str, ...], ours: tuple[str, ...]) -> float | None:
    """The same for the parts below the line, in any order. A year may be left unsaid."""
    if len(theirs) == len(ours) - 1 and ours[-1] == "year":
        ours = ours[:-1]
    if len(theirs) != len(ours) or len(ours) > 4:
        return None
    for order in permutations(theirs):
        product = 1.0
        for their_word, our_word in zip(order, ours, strict=True):
            product *= _ratio(their_word, our_word) or 0.0
        if product:
            return product
    return None


def _usd(currency: str, usd_per: Mapping[str, float] | None) -> float:
    codes = CURRENCIES.get(currency, (currency,))
    if usd_per is None or codes == ("USD",):
        return 1.0
    given = {key(code): rate for code, rate in usd_per.items()}
    if key(currency) in given:
        return given[key(currency)]
    rates = {rate for name, rate in given.items() if {*CURRENCIES.get(name, ())} & {*codes}}
    rates |= {given[key(code)] for code in codes if key(code) in given}
    if len(rates) != 1:
        raise NoRateError(codes[0] if len(codes) == 1 else currency.upper())
    return rates.pop()


def alternatives(unit: Unit, currencies: Sequence[str] = ()) -> tuple[str, ...]:
    """Units that a user may choose in place of this one, which comes first."""
    tops = [s.split()[0] for s in _SPELLINGS.get(unit.quantity, {}).values()]
    if unit.quantity == "money":
        tops = [prefix + code for code in ("USD", *currencies) for prefix in ("", "k")]
    texts = [top + str(Unit(per=unit.per)) for top in tops]
    fitting = [text for text in texts if convert(parse_unit(text) or Unit("?"), unit)]
    return tuple(dict.fromkeys([str(unit), *fitting])) if unit else ()

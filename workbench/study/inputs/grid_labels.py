"""What a utility's words say about an asset: whether it is built, and at what voltage."""

import re

import numpy as np

from workbench.study.formats.words import words

BUILT, PLANNED, GONE = "built", "planned", "gone"
# Each is matched against a label's words, without case or accents, and the first to fit wins.
_STATUS = (
    (GONE, r"\b(decommission|disused|abandon|dismantl|remov|retired|demolish|cancel|depos|inactiv"
     r"|inativ|desativ|desactiv|dead|damaged|vandali)|de ?energi|out of (service|use)|hors service"
     r"|fora de servico|(not|non) (in service|in use|operational|functional)"),
    (PLANNED, r"\b(plan|propos|futur|construc|design|committed|ongoing|on going|progress|pending"
     r"|procur|tender|proje[tc]|prevu|previst|cours|curso|candidate|unbuilt|inexist|to be)"
     r"|^(no|n|non|nao|false|0)$|\b(not|non|nao) "),
    (BUILT, r"\b(exist|servic|operat|operac|commission|energi[sz]|live|activ|ativ|acti[fv]|built"
     r"|complete|installed|use|closed|exploit|function|fonction)|^(yes|y|oui|sim|true|1)$"),
)  # fmt: skip
_PLANNED_NAME = re.compile(
    r"\b(planned|proposed|future|under construction|projetee?s?|prevue?s?)\b"
)
_HIGH, _LOW = {"hv", "ehv", "htb", "transmission"}, {"lv", "bt"}
_MEDIUM = {"mv", "mt", "hta", "distribution"}
_POWER_WORDS = re.compile(r"kv\b|\b(feeders?|mv|mt|hta|grid|power|depart|spur|ring|ohl|cable)\b")
_OUTLINE = re.compile(r"\b(boundar(y|ies)|outline|perimet\w+|limites?|frontieres?|study area)\b")
_WAY = re.compile(r"^(roads?|rivers?|tracks?|routes|rivieres?|estradas?|rios?|railways?)$")
_SUPPORT = re.compile(r"\b(poles?|towers?|pylons?|poteaux?|transformers?|transfo\w*|switch\w*)\b")
_OSM_ASSETS = {"line", "minor line", "cable", "substation", "sub station", "station"}


def plain(label: object) -> str:
    """A label's words, without case, accents or punctuation."""
    return " ".join(words(label)) if isinstance(label, str) else ""


def status_of(label: object, name: object = "") -> str | None:
    """BUILT, PLANNED or GONE; None for a word that is not known. A blank leaves it to the name."""
    text = plain(label)
    if not text:
        return PLANNED if _PLANNED_NAME.search(plain(name)) else BUILT
    if re.match(r"(constructed|construite?s?|construid[ao]s?)$", text):
        return BUILT
    return next((status for status, pattern in _STATUS if re.search(pattern, text)), None)


def voltages_kv(label: object, with_unit: bool = False) -> list[float]:
    """The voltages in "33", "33 kV", "132/33kV" or OpenStreetMap's "132000;33000", in kV.

    A bare number of 1,000 or more is in volts. One such as 400 may be either, but is never MV.
    `with_unit` is for names, in which only a number followed by kV is a voltage. A 0 or 1
    only fills a blank.
    """
    text = label.casefold() if isinstance(label, str) else ""
    text = re.sub(r"(?<=[1-9\d])(?<!\b0)[, .](?=000\b)", "", text).replace(",", ".")
    if with_unit:
        text = " ".join(re.findall(r"((?:[\d.]+ ?/ ?)*[\d.]+) ?kv(?![a-z])", text))
    found = [(float(number), unit) for number, unit in re.findall(r"(\d+\.?\d*) ?(v\b)?", text)]
    return [v / 1000 if unit or v >= 1000 else v for v, unit in found if v not in (0, 1)]


def level_of(label: object) -> str | None:
    """ "HV" or "LV" where a label gives only such a class, and none that is MV."""
    said = set(re.sub(r"\b(h|m|l)(igh|edium|ow) voltage", r"\1v", plain(label)).split())
    return None if said & _MEDIUM else "HV" if said & _HIGH else "LV" if said & _LOW else None


def year_of(label: object) -> float:
    found = re.search(r"(?<!\d)(19|20|21)\d\d", label) if isinstance(label, str) else None
    return float(found[0]) if found else np.nan


def names_power(name: object) -> bool:
    return bool(_POWER_WORDS.search(plain(name)))


def names_other_thing(name: object, folder: object) -> bool:
    """Whether a name or its KML folder says that a line is a boundary, a road or a river."""
    own, last = plain(name), plain(folder.split("/")[-1] if isinstance(folder, str) else "")
    said = any(_OUTLINE.search(text) or _WAY.search(text) for text in (own, last))
    return said and not names_power(name)


def names_support(label: object) -> bool:
    """Whether a point is a pole, a switch or a distribution transformer, and so is no source."""
    return bool(_SUPPORT.search(plain(label))) and "substation" not in plain(label)


def is_other_osm_feature(power: object, other_tag: object) -> bool:
    return plain(power) not in _OSM_ASSETS and bool(plain(power) or plain(other_tag))

"""The names under which readers meet the planning methods and the levels of administration."""

from collections.abc import Sequence

__all__ = ["method_name"]

METHOD_NAMES = {
    "standalone": "solar home systems for all",
    "all_grid": "grid for all",
    "sofreco": "Sofreco's grid zones",
    "castalia": "Castalia's rule",
    "castalia_net": "Castalia's net rule",
    "mvmax": "village distance rule",
    "rem": "building clustering",
    "refined": "least-cost search",
    "best_by_unit": "best single mode by area",
    "parshall": "own-link rule",
    "pooled": "pooled-budget rule",
    "search": "settlement search",
    "exact": "exact optimisation",
    "submitted": "submitted plan",
}
_LEVELS = (
    "region province state zone district county subcounty sub-county division department sector "
    "commune municipality ward parish cell village locality settlement"
).split()


def method_name(key: str, capital: bool = False) -> str:
    """A method's name for a reader. The report adds its key in brackets where it first appears.

    Parameters
    ----------
    key : str
        The method as studies and tables name it, such as ``rem``. Other text is kept as it is.
    capital : bool
        Start with a capital letter, as a title or a label does.

    Returns
    -------
    str
        A noun phrase with no article, such as "building clustering".
    """
    name = METHOD_NAMES.get(key)
    if name is None:
        return key
    return name[0].upper() + name[1:] if capital else name


def level_names(levels: Sequence[str], given: Sequence[str] = ()) -> dict[str, str]:
    """Each level's name for a reader: the one `given`, else its column's if that is such a word."""
    names = {}
    for depth, level in enumerate(levels):
        word = level.lower().replace("_", "-").removesuffix("-name").removesuffix(" name")
        plain = "area" if len(levels) == 1 else f"area (level {depth + 1} of {len(levels)})"
        names[level] = given[depth] if depth < len(given) else word if word in _LEVELS else plain
    return names

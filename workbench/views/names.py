"""The names under which readers meet the planning methods."""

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

"""XML as a tree of bare tags, for the formats that are read without a library of their own."""

from collections.abc import Callable
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

MAX_DEPTH = 100


def parse_xml(
    source: str | IO[bytes], closed: Callable[[Element], None] = lambda element: None
) -> Element:
    """The root, with prefixes taken off tags. Programs often leave them undeclared.

    `closed` is given each element as it ends, and may empty it to save memory. Raises ValueError
    for text that is no XML, is nested too deeply or defines entities.
    """
    builder, depth = TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        closed(builder.end(tag.rpartition(":")[2]))

    def entity(*_: object) -> None:
        raise ValueError("it defines entities of its own")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, entity
    try:
        if isinstance(source, str):
            parser.Parse(source.lstrip(), True)
        else:
            parser.ParseFile(source)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(str(error)) from None
    return builder.close()

"""Pages that need no network, from the Jinja2 templates beside this file. All text is escaped."""

import base64
import io
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from PIL import Image

from workbench.report.markdown import to_html
from workbench.report.results import Block

_LOSSLESS_BYTES = 90_000
_BRIEF = 18  # characters of a cell that stays on one line
_LINE_CHARACTERS = 112  # of a table's small type, across A4
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render(template: str, **values: Any) -> str:
    """One of the files in `templates`, filled in."""
    return printable(_TEMPLATES.get_template(template).render(values))


def printable(text: str) -> str:
    """Text without the control characters that XML forbids."""
    return _CONTROL.sub(" ", text)


def column_groups(table: Block) -> list[list[int]]:
    """A table's columns in parts that each fit across A4. Every part repeats the first column."""
    headers, rows = table["headers"], table["rows"]

    def width(i: int) -> int:
        words = [*headers[i].split(), *(row[i] for row in rows)]
        return min(max(map(len, words), default=0), _BRIEF) + 2

    widths = [width(i) for i in range(len(headers))]
    if sum(widths) <= _LINE_CHARACTERS:
        return [list(range(len(widths)))]
    count = -(-sum(widths[1:]) // (_LINE_CHARACTERS - widths[0]))
    size = -(-(len(widths) - 1) // count)
    return [[0, *range(i, min(i + size, len(widths)))] for i in range(1, len(widths), size)]


def _fits_unwrapped(table: Block) -> bool:
    """Whether a table fits across A4 with every cell on one line, under headers that may wrap."""
    columns = zip(table["headers"], *table["rows"], strict=True)
    widths = (max(map(len, [*header.split(), *cells, ""])) + 2 for header, *cells in columns)
    return sum(widths) <= _LINE_CHARACTERS


def _data_url(png: bytes) -> str:
    kind = "png"
    if len(png) > _LOSSLESS_BYTES:  # a map: a fifth of the size, with no loss that shows
        buffer = io.BytesIO()
        Image.open(io.BytesIO(png)).save(buffer, "WEBP", quality=90, method=2)
        if buffer.tell() < len(png):
            kind, png = "webp", buffer.getvalue()
    return f"data:image/{kind};base64,{base64.b64encode(png).decode()}"


def _inline(markdown: str) -> Markup:
    return Markup(to_html(markdown).strip().removeprefix("<p>").removesuffix("</p>"))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.globals["BRIEF"] = _BRIEF
_TEMPLATES.filters |= {
    "column_groups": column_groups,
    "data_url": _data_url,
    "fits_unwrapped": _fits_unwrapped,
    "inline": _inline,
    "markdown": lambda text: Markup(to_html(text)),
}

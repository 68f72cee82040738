"""The parts of a page that needs no network. All text given to them is escaped."""

import base64
import io
import re
from html import escape
from pathlib import Path

from PIL import Image

from workbench.views.tables import Readable

# Even a mistake in escaping could then neither run a script nor reach the network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LOSSLESS_BYTES = 90_000
_BRIEF = 18  # characters of a cell that stays on one line
_LINE_CHARACTERS = 112  # of a table's small type, across A4


def document(title: str, body: str) -> str:
    style = (Path(__file__).parent / "report.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n'
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def masthead(kind: str, title: str, line: str, note: str) -> str:
    return (
        f'<header><p class="kind">{escape(kind)}</p><h1>{escape(title)}</h1>'
        f'<p class="line">{escape(line)}</p>{paragraph(note, "note")}</header>'
    )


def paragraph(text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<p{attribute}>{escape(text)}</p>" if text else ""


def bullets(items: list[str], style: str = "plain") -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(item)}</li>" for item in items)}</ul>'


def figure(png: bytes, label: str, caption: str) -> str:
    kind = "png"
    if len(png) > _LOSSLESS_BYTES:  # a map: a fifth of the size, with no loss that shows
        buffer = io.BytesIO()
        Image.open(io.BytesIO(png)).convert("RGB").save(buffer, "WEBP", quality=90, method=2)
        if buffer.tell() < len(png):
            kind, png = "webp", buffer.getvalue()
    return (
        f'<figure><img alt="{escape(caption)}" '
        f'src="data:image/{kind};base64,{base64.b64encode(png).decode()}">'
        f"<figcaption><b>{label}</b> {escape(caption)}</figcaption></figure>"
    )


def table(cells: Readable, label: str, caption: str, footnote: str = "") -> str:
    """A table too wide for A4 continues below, with its first column repeated."""
    parts = [
        Readable(
            [cells.headers[i] for i in part],
            [[row[i] for i in part] for row in cells.rows],
            [cells.numeric[i] for i in part],
        ).html()
        for part in _column_groups(cells)
    ]
    # Long headers would otherwise squeeze a short name onto two lines.
    body = re.sub(rf"<td (?=[^>]*>[^<]{{1,{_BRIEF}}}<)", '<td class="brief" ', "".join(parts))
    return (
        f'<div class="table{" short" if len(cells.rows) * len(parts) <= 16 else ""}">'
        f'<p class="caption"><b>{label}</b> {escape(caption)}</p>'
        f"{body}{paragraph(footnote, 'footnote')}</div>"
    )


def _column_groups(cells: Readable) -> list[list[int]]:
    def width(i: int) -> int:
        words = [*cells.headers[i].split(), *(row[i] for row in cells.rows)]
        return min(max(map(len, words), default=0), _BRIEF) + 2

    widths = [width(i) for i in range(len(cells.headers))]
    if sum(widths) <= _LINE_CHARACTERS:
        return [list(range(len(widths)))]
    count = -(-sum(widths[1:]) // (_LINE_CHARACTERS - widths[0]))
    size = -(-(len(widths) - 1) // count)
    return [[0, *range(i, min(i + size, len(widths)))] for i in range(1, len(widths), size)]

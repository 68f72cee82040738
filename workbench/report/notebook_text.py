"""An executed notebook as blocks of text, tables and figures. Nothing is dropped unless marked."""

import base64
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import lxml.html
from PIL import Image

from workbench.report.results import Block, Text

_FENCE_OR_HEADING = re.compile(r"^(?:(```|~~~).*?^\1|(#{1,6}) +([^\n]*))", re.MULTILINE | re.DOTALL)
_PICTURE = re.compile(r"!\[([^\]]*)\]\(<?([^)>]+?)>?(?: +\"[^\"]*\")?\)")
_OBJECT = re.compile(r"\[?<[A-Za-z].*>\]?|Text\(.*\)", re.DOTALL)  # as a plotting call leaves
_NUMBER = re.compile(r"[-−+]?[\d.,]+(e[-+]?\d+)?%?|NaN|\.\.\.|")


def stays_in_notebook(cell: Any) -> bool:
    """Whether a cell is marked as being for neither the report nor the annex."""
    explore = cell.cell_type == "markdown" and re.match(r"\s*#+ Explore *(\n|$)", cell.source)
    return bool(explore or {"explore", "notebook"} & set(cell.metadata.get("tags", ())))


def read_text(path: Path, notebook: Any, tell: Callable[[str], None] = lambda _: None) -> Text:
    """The chapter that `notebook` holds. `path` is its file, beside which its pictures lie."""
    title, blocks = "", []
    for number, cell in enumerate(notebook.cells, 1):

        def left_out(what: str, number: int = number) -> None:
            tell(f"{path.name}, cell {number}: {what}")

        found = [b for output in cell.get("outputs", ()) for b in _output(output, left_out)]
        if stays_in_notebook(cell):
            found = [block for block in found if block["kind"] in ("warning", "annex")]
        elif cell.cell_type == "markdown":
            source = cell.source.strip()
            if not title and source.startswith("# "):
                title, _, source = source[2:].partition("\n")
            found = list(_prose(source, cell.get("attachments", {}), path.parent, left_out))
        elif cell.cell_type == "raw" and cell.source.strip():
            found = [{"kind": "plain", "text": cell.source}]
        place = "annex" if "annex" in cell.metadata.get("tags", ()) else "report"
        blocks += [block | {"place": block.get("place") or place} for block in found]
    if any(block["kind"] == "annex" for block in blocks):
        blocks = [b | {"place": "annex"} for b in blocks if b["kind"] != "annex"]
    return Text(title.strip() or path.stem, blocks)


def _prose(
    source: str, attachments: dict[str, Any], folder: Path, left_out: Callable[[str], None]
) -> Iterator[Block]:
    def between_headings(text: str) -> Iterator[Block]:
        parts = _PICTURE.split(text)
        for i in range(0, len(parts), 3):
            if parts[i].strip():
                yield {"kind": "markdown", "text": parts[i]}
            if i + 1 < len(parts):
                yield picture(*parts[i + 1 : i + 3])

    def picture(caption: str, address: str) -> Block:
        name = unquote(address)
        try:
            if name.startswith("attachment:"):
                (data,) = attachments[name.removeprefix("attachment:")].values()
                return _figure(base64.b64decode(data), caption)
            return _figure((folder / name).read_bytes(), caption)
        except (OSError, KeyError, ValueError):
            left_out(f"the picture {address} is left out. Put a PNG or JPEG beside the notebook.")
            return {"kind": "say", "text": f"[Picture not found: {caption or address}]"}

    start = 0
    for match in _FENCE_OR_HEADING.finditer(source):
        if match[2]:
            yield from between_headings(source[start : match.start()])
            yield {"kind": "heading", "level": max(len(match[2]), 2), "text": match[3].strip()}
            start = match.end()
    yield from between_headings(source[start:])


def as_png(picture: bytes) -> bytes:
    """Any picture that Pillow reads. Raises OSError for other bytes."""
    Image.open(io.BytesIO(picture)).convert("RGBA").save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def _figure(picture: bytes, caption: str = "") -> Block:
    return {"kind": "figure", "caption": caption, "png": as_png(picture)}


def _output(output: Any, left_out: Callable[[str], None]) -> Iterator[Block]:
    """What `Chapter` recorded; or what a cell printed, plotted or displayed by other means."""
    data, record = output.get("data", {}), output.get("metadata", {}).get("workbench")
    plain = data.get("text/plain", "")
    if record:
        if record["kind"] == "figure":
            yield {**record, "png": base64.b64decode(data["image/png"])}
        elif record["kind"] not in ("caption", "explorer"):
            yield dict(record)
    elif output.get("name") == "stdout":
        yield {"kind": "plain" if "\n" in output.text.strip() else "say", "text": output.text}
    elif picture := data.get("image/png") or data.get("image/jpeg"):
        yield _figure(base64.b64decode(picture))
    elif prose := data.get("text/markdown") or data.get("text/latex"):
        yield {"kind": "markdown", "text": prose}
    elif data.get("text/html", "").strip():
        yield from _html(data["text/html"], left_out)
    elif set(data) - {"text/plain"}:
        left_out("an output that only JupyterLab can show is left out. Draw it with matplotlib.")
    elif plain and not _OBJECT.fullmatch(plain):
        yield {"kind": "plain", "text": plain}


def _html(source: str, left_out: Callable[[str], None]) -> Iterator[Block]:
    """Only the words and tables of HTML are taken, so that a report never holds a script."""
    root = lxml.html.fragment_fromstring(source, create_parent=True)
    for unseen in root.xpath(".//script | .//style"):
        unseen.drop_tree()
    tables = []
    for table in root.xpath(".//table[not(ancestor::table)]"):
        if cells := _cells(table):
            headers, *rows = cells
            numeric = [all(_NUMBER.fullmatch(row[i]) for row in rows) for i in range(len(headers))]
            caption = "".join(table.xpath("caption//text()"))
            shown = {"headers": headers, "rows": rows, "numeric": numeric}
            tables.append({"kind": "table", "caption": caption, "more": "", **shown})
        table.drop_tree()
    yield from tables
    if words := " ".join(" ".join(root.itertext()).split()):
        yield {"kind": "say", "text": words}
    if not (tables or words) or root.xpath(".//iframe | .//img | .//svg"):
        left_out("a picture or frame in its HTML is left out. Draw it with matplotlib.")


def _cells(table: Any) -> list[list[str]]:
    """Rows of equal length. A cell that spans rows leaves the later ones short at their start."""
    rows = [
        [
            " ".join(cell.text_content().split())
            for cell in row.xpath("th | td")
            for _ in range(int(cell.get("colspan", 1)))
        ]
        for row in table.iter("tr")
    ]
    width = max(map(len, rows), default=0)
    return [[""] * (width - len(row)) + row for row in rows if row]

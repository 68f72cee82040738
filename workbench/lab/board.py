"""The widget: a map that the browser draws, beside a panel of HTML that the kernel writes."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import jinja2
import traitlets
from xstatic.pkg import leaflet

_PAGE = Path(__file__).parent / "page"
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_PAGE),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def html(template: str, **values: Any) -> str:
    """One of the templates in `page`, filled in. All text is escaped."""
    return _TEMPLATES.get_template(f"{template}.html").render(values)


def _read(folder: Any, *names: str) -> str:
    return "\n".join((Path(folder) / name).read_text(encoding="utf-8") for name in names)


def _script() -> str:
    """Our code after a private copy of Leaflet, so that ipyleaflet's own is left alone."""
    library = re.sub(r"//# sourceMappingURL=.*", "", _read(leaflet.BASE_DIR, "leaflet.js"))
    private = f"const exports = {{}}, module = {{}};\n{library}\nreturn exports.noConflict();"
    return f"const L = (function () {{ {private} }})();\n{_read(_PAGE, 'map.js', 'board.js')}"


def _style() -> str:
    library = re.sub(r"url\(images/.*?\)", "none", _read(leaflet.BASE_DIR, "leaflet.css"))
    return library + _read(_PAGE, "board.css")


class Board(anywidget.AnyWidget):
    """Whatever the user does reaches `act` as a message with a `do`, and any bytes beside it."""

    _esm = _script()
    _css = _style()

    # The map, in three parts that change at different rates.
    ground = traitlets.Dict().tag(sync=True)
    layers: Any = traitlets.List().tag(sync=True)
    marks: Any = traitlets.List().tag(sync=True)
    # HTML for the head, the tabs and the panel; and the progress of any work.
    parts = traitlets.Dict().tag(sync=True)
    status = traitlets.Dict().tag(sync=True)

    def __init__(self, act: Callable[[dict[str, Any], list[Any]], None]) -> None:
        super().__init__()
        self.on_msg(lambda _, message, buffers: act(message, buffers))

"""A notebook's prose as HTML, with its equations drawn as SVG so that no script is needed."""

import io
import re
import threading
from html import escape

import mistune
import numpy as np
from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

# As in pandoc, "$5 to $6" is money: a formula has no space inside its ends, and no digit after.
_CODE_OR_MATHS = re.compile(
    r"(`[^`]*`|\\\$)|\$\$(.+?)\$\$|\$(?!\s)((?:[^$\\]|\\.)+?)(?<!\s)\$(?!\d)", re.DOTALL
)
FORMULA = re.compile("\ue000(\\d+)\ue001")  # what stands for a formula while the rest is parsed
# LaTeX that JupyterLab draws, as matplotlib spells it.
_SPELLINGS = {
    r"\\(le|ge|ne)(?![a-zA-Z])": r"\\\1q",
    r"\\tfrac": r"\\frac",
    r"\\[lr]vert": "|",
    r"\\[lr]Vert": r"\\|",
    r"\\(displaystyle|textstyle|limits|[bB]igg?[lr]?)(?![a-zA-Z])": "",
    r"(?<!^)(?<![{\[(])(?=\\(d?frac|sum)(?![a-zA-Z]))": r"\\,",  # mathtext sets these too tight
    r"(\\sum_(?:\{[^{}]*\}|\w))(?![\^\w]*\^)": r"\1\\,",
    r"\s+": " ",
}
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_UNITS_PER_EM = 400
_SIZE = 1.12  # Times is small for its size beside the text's sans-serif
_parser = threading.Lock()  # matplotlib has one for all threads


def _mathtext(latex: str, display: bool) -> str:
    source = latex.replace(r"\frac", r"\dfrac") if display else latex
    for pattern, spelling in _SPELLINGS.items():
        source = re.sub(pattern, spelling, source)
    return f"${source.strip()}$"


def equation_png(latex: str, display: bool, points: float, dpi: int) -> bytes:
    """For Word. Raises ValueError on LaTeX that matplotlib's mathtext cannot draw."""
    font, buffer = FontProperties(math_fontfamily="stix", size=points * _SIZE), io.BytesIO()
    with _parser, rc_context({"text.parse_math": True}):
        math_to_image(_mathtext(latex, display), buffer, font, dpi, "png")
    return buffer.getvalue()


def equation_svg(latex: str, display: bool) -> str:
    """Raises ValueError on LaTeX that matplotlib's mathtext cannot draw."""
    font = FontProperties(math_fontfamily="stix")
    with _parser:
        points, codes = text_to_path.get_text_path(font, _mathtext(latex, display), ismath=True)
    xy = np.array(points) * (1, -1) * _UNITS_PER_EM / text_to_path.FONT_SCALE
    drawn = xy[np.array(codes) != Path.CLOSEPOLY]
    (left, top), (right, bottom) = drawn.min(axis=0) - 12, drawn.max(axis=0) + 12
    steps = [
        _COMMANDS[code] + " ".join(f"{v:.0f}" for v in values) if code in _COMMANDS else "Z"
        for values, code in Path(xy, codes).iter_segments(simplify=False)
    ]
    em = _SIZE / _UNITS_PER_EM
    return (
        f'<svg role="img" aria-label="{escape(latex.strip())}" fill="currentColor" '
        f'viewBox="{left:.0f} {top:.0f} {right - left:.0f} {bottom - top:.0f}" '
        f'style="width:{(right - left) * em:.2f}em;vertical-align:{-bottom * em:.2f}em">'
        f'<path d="{"".join(steps)}"/></svg>'
    )


def without_formulas(markdown: str) -> tuple[str, list[tuple[str, bool]]]:
    """The text with `FORMULA` marks, and each formula's LaTeX with whether it stands apart."""
    formulas: list[tuple[str, bool]] = []

    def set_aside(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        formulas.append((match[2] or match[3], bool(match[2])))
        return f"\ue000{len(formulas) - 1}\ue001"

    return _CODE_OR_MATHS.sub(set_aside, markdown.replace("\ue000", "")), formulas


def to_html(markdown: str) -> str:
    text, formulas = without_formulas(markdown)

    def draw(match: re.Match[str]) -> str:
        latex, display = formulas[int(match[1])]
        try:
            drawn = equation_svg(latex, display)
        except ValueError:
            drawn = f'<span class="latex">{escape(latex)}</span>'
        return f'<span class="equation">{drawn}</span>' if display else drawn

    return FORMULA.sub(draw, str(mistune.create_markdown(escape=True, plugins=["table"])(text)))

"""A notebook's prose as Word paragraphs, lists and tables. Formulas become pictures."""

import html
import io
from typing import Any

import mistune
from docx.shared import Inches
from PIL import Image

from workbench.report.markdown import FORMULA, equation_png, without_formulas
from workbench.report.word_parts import add_table, link_to, write

Token = dict[str, Any]
Formulas = list[tuple[str, bool]]

_FORMULA_DPI, _FORMULA_POINTS = 300, 9.5


def _parse(markdown: str) -> tuple[Any, Formulas]:
    text, formulas = without_formulas(markdown)
    return mistune.create_markdown(renderer=None, plugins=["table"])(text), formulas


def add_markdown(word: Any, markdown: str) -> None:
    _blocks(word, *_parse(markdown))


def add_inline(paragraph: Any, markdown: str) -> None:
    """A heading's text, which may start as a list's item does."""
    tokens, formulas = _parse(f"# {markdown}")
    _inline(paragraph, tokens[0]["children"], formulas)


def _blocks(word: Any, tokens: list[Token], formulas: Formulas, style: str = "Normal") -> None:
    for token in tokens:
        match token["type"]:
            case "paragraph" | "block_text":
                _inline(word.add_paragraph(style=style), token["children"], formulas)
            case "heading":
                _inline(word.add_heading("", 3), token["children"], formulas)
            case "list":
                _list(word, token, formulas)
            case "block_quote":
                _blocks(word, token["children"], formulas, "Quote")
            case "table":
                _table(word, token, formulas)
            case _ if token.get("raw", "").strip():
                write(word.add_paragraph(style="Plain"), _words(token, formulas).rstrip())


def _list(word: Any, token: Token, formulas: Formulas) -> None:
    about = token["attrs"]
    deeper = f" {min(about['depth'] + 1, 3)}" if about["depth"] else ""
    for number, item in enumerate(token["children"], about.get("start", 1)):
        children = item["children"]
        # Word's own numbering would run on from one list into the next.
        if about["ordered"] and children and children[0]["type"] in ("paragraph", "block_text"):
            children[0]["children"].insert(0, {"type": "text", "raw": f"{number}.\t"})
        _blocks(word, children, formulas, f"List{'' if about['ordered'] else ' Bullet'}{deeper}")


def _table(word: Any, token: Token, formulas: Formulas) -> None:
    head, *body = token["children"]
    rows = [head, *(row for part in body for row in part["children"])]
    headers, *cells = [[_words(cell, formulas) for cell in row["children"]] for row in rows]
    add_table(word, headers, cells, [c["attrs"]["align"] == "right" for c in head["children"]])
    word.add_paragraph(style="Gap")


def _words(token: Token, formulas: Formulas) -> str:
    if "children" in token:
        return "".join(_words(child, formulas) for child in token["children"])
    text = FORMULA.sub(lambda match: formulas[int(match[1])][0], token.get("raw", " "))
    return html.unescape(text) if token["type"] == "text" else text


def _inline(paragraph: Any, tokens: list[Token], formulas: Formulas, **look: bool) -> None:
    for token in tokens:
        match token["type"]:
            case "strong":
                _inline(paragraph, token["children"], formulas, **look | {"bold": True})
            case "emphasis":
                _inline(paragraph, token["children"], formulas, **look | {"italic": True})
            case "link" if token["attrs"]["url"].startswith(("https://", "http://", "mailto:")):
                link_to(paragraph, _words(token, formulas), address=token["attrs"]["url"])
            case "linebreak":
                write(paragraph, "\n")
            case "text":
                for i, part in enumerate(FORMULA.split(token["raw"])):
                    if i % 2:
                        _formula(paragraph, *formulas[int(part)])
                    else:
                        write(paragraph, html.unescape(part), **look)
            case _:
                write(paragraph, _words(token, formulas), **look)


def _formula(paragraph: Any, latex: str, apart: bool) -> None:
    if latex.isalpha() and len(latex) == 1:
        write(paragraph, latex, italic=True)
        return
    try:
        picture = equation_png(latex, apart, _FORMULA_POINTS, _FORMULA_DPI)
    except ValueError:
        write(paragraph, latex, italic=True)
        return
    width_in = Image.open(io.BytesIO(picture)).width / _FORMULA_DPI
    paragraph.add_run().add_picture(io.BytesIO(picture), width=Inches(width_in))

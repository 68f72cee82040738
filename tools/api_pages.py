"""Write the API reference in docs/ from the docstrings: python tools/api_pages.py"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from textwrap import dedent
from typing import Any

from record_release import members, public_modules

from workbench.settings import Section

DOCS = Path(__file__).resolve().parents[1] / "docs"
# Each page's title, and the packages on it.
TOPICS = {
    "study": ("Studies and their inputs", ("", "study", "samples")),
    "demand": ("Demand", ("demand",)),
    "supply": ("Reliability and cost of supply", ("supply",)),
    "terrain": ("Terrain and routing", ("terrain",)),
    "network": ("Network design and its estimator", ("network",)),
    "planning": ("Building-level plans, review and roll-out", ("planning",)),
    "settlements": ("Settlement-level plans", ("settlements",)),
    "national": ("National expansion", ("national",)),
    "report": ("Chapters, finance and parallel tasks", ("report", "finance", "runner")),
    "lab": ("The planning view", ("lab",)),
    "views": ("Charts, sentences and explorers", ("views",)),
}
INTRODUCTION = """\
# API reference

These are the names that your scripts and notebooks can rely on. Anything else in the package is
internal. A script usually calls `load_study`, then a `read_` function from `workbench.study`, and
gives the result to a model. Each topic's page in the manual starts with an example.

A name ends in its unit, as in `peak_kw`. The [glossary](glossary.md) explains the terms, and the
[bibliography](bibliography.md) lists the works that are cited. `python tools/api_pages.py` writes
these pages from the docstrings, which `help()` and Shift-Tab in JupyterLab also show.

| Topic | Import from |
|---|---|"""
_LISTS = ("Parameters", "Returns", "Yields", "Attributes", "Raises", "Warns")


def markdown(doc: str) -> str:
    """A numpydoc docstring as Markdown."""
    first, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", doc + "\n", flags=re.MULTILINE)
    parts = [first.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n((?:[ ].*\n|\n)*)", body, re.MULTILINE)
        if title in _LISTS:
            body = "\n".join(_item(head, " ".join(text.split())) for head, text in entries)
        elif title == "References":
            joined = (" ".join(f"{head} {text}".split()) for head, text in entries)
            body = "\n".join(re.sub(r"^\.\. \[(\w+)\]", r"\1.", line) for line in joined)
        elif title == "Examples":
            body = f"```text\n{dedent(body).strip()}\n```"
        parts.append(f"*{title}*\n\n{body.strip()}")
    return re.sub(r"(\[\d+\])_", r"\1", "\n\n".join(parts))


def _item(head: str, text: str) -> str:
    names, _, kind = head.partition(" : ")
    return f"- `{names}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else "")


def _signature(name: str, value: Any) -> str:
    """The call without its types, and without defaults that have no short, steady form."""
    try:
        signature = inspect.signature(value)
    except ValueError:  # a plain exception
        return name
    words = []
    for p in signature.parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        plain = re.fullmatch(r"[^<{]{1,40}", repr(p.default)) and not isinstance(p.default, Path)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=…"
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words += [f"{stars}{p.name}{default}"] * (p.name != "self")
    return f"{name}({', '.join(words)})"


def own_doc(value: Any) -> str:
    """The docstring that we wrote, and not one that a dataclass made up."""
    doc = inspect.cleandoc(value.__doc__ or "")
    return "" if doc.startswith(f"{getattr(value, '__name__', '')}(") else doc


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        words = isinstance(value, tuple | dict) and all(isinstance(item, str) for item in value)
        yield "A constant" + (f" that holds `{'`, `'.join(value)}`." if words else ".")
        return
    if inspect.isclass(value) and issubclass(value, Section):
        yield f"{markdown(own_doc(value))} Its fields are [a study's settings](../settings.md)."
    else:
        yield f"`{_signature(name, value)}`"
        yield markdown(own_doc(value))
    if inspect.isclass(value):
        yield from _members(name, value)


def _members(name: str, kind: type) -> Iterator[str]:
    """Methods and properties. Those of a public base class are left to that class."""
    bare = []
    for member, declared in members(kind).items():
        if member.startswith("_") or member not in vars(kind):
            continue
        if isinstance(declared, property | cached_property):
            title, doc = member, own_doc(declared)
        elif inspect.isroutine(declared):
            method = getattr(kind, member)
            title, doc = _signature(member, method), own_doc(method)
        else:
            continue
        if doc:
            yield f"**`{name}.{title}`**\n\n{markdown(doc)}"
        else:
            bare.append(f"`{title}`")
    if bare:
        yield f"It also has {', '.join(bare)}."


def public_names() -> Iterator[tuple[str, str, Any]]:
    """Each public object once, under the shortest module that offers it."""
    seen = set()
    for module_name, module in sorted(public_modules(), key=lambda m: (m[0].count("."), m[0])):
        for name in getattr(module, "__all__", ()):
            if (name, id(value := getattr(module, name))) not in seen:
                seen.add((name, id(value)))
                yield module_name, name, value


def _topic(module_name: str) -> str:
    package = [*module_name.split("."), ""][1]
    topics = {name: topic for topic, (_, packages) in TOPICS.items() for name in packages}
    if package not in topics:
        raise LookupError(f"workbench.{package} has no page. Add it to TOPICS in api_pages.py.")
    return topics[package]


def pages() -> dict[Path, str]:
    """The text of each page, by its path."""
    found: dict[str, dict[str, dict[str, Any]]] = {topic: {} for topic in TOPICS}
    for module_name, name, value in public_names():
        found[_topic(module_name)].setdefault(module_name, {})[name] = value
    index, written = [INTRODUCTION], {}
    for topic, (title, packages) in TOPICS.items():
        homes = ", ".join(f"`{f'workbench.{package}'.rstrip('.')}`" for package in packages)
        index.append(f"| [{title}](api/{topic}.md) | {homes} |")
        blocks = [f"# {title}", "Part of the [API reference](../api.md), made from the docstrings."]
        for module_name, values in found[topic].items():
            blocks += [f"## `{module_name}`", ", ".join(f"`{name}`" for name in values)]
            blocks += [block for name, value in values.items() for block in _entry(name, value)]
        written[DOCS / "api" / f"{topic}.md"] = "\n\n".join(filter(None, blocks)) + "\n"
    return written | {DOCS / "api.md": "\n".join(index) + "\n"}


if __name__ == "__main__":
    (DOCS / "api").mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")

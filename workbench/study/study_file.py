"""`study.toml` as Notepad, Word or a web page leaves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.study.formats.files import read_bytes
from workbench.study.formats.text import decode

MAX_DEPTH = 20
_MAX_BYTES = 10_000_000
_PIECE = re.compile(
    r'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|\'[^\'\n]*\'|#[^\n]*|^```.*'
    r'|(?P<prose>\b(?:name|note|delimiter)\s*=\s*)?"(?P<text>(?:[^"\\\n]|\\.)*)"'
    r"|(?<==) *(?i:true|false)\b",
    re.MULTILINE,
)
_CURES = (
    ("[“”„‘’«»]", 'Replace the curly quotes with straight ones (").'),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands mark: 0.08, 14000."),
    (r"=\s*[\d.]+\s*%", "Write shares and rates as fractions: 0.08 for 8%."),
    (r"=\s*-?\.\d", "Write a zero before the point: 0.08."),
    (r"=\s*[$\d.]+ *[A-Za-z\d]*\s*(#.*)?$", "Write a plain number, with no unit or spaces."),
    (r"=\s*(#.*)?$", "Give it a value, or remove the line."),
    (r'\\"', "Write paths with / and none at the end."),
    (r"=\s*[^\s\"'\[{]", 'Put text in straight quotes: "like this".'),
    (r"^[^=\[]*$", "Write a setting as key = value, and start a remark with #."),
)


def read_study_file(path: Path) -> dict[str, Any]:
    """The file's keys and values, not yet checked."""
    if path.stat().st_size > _MAX_BYTES or path.suffix.lower() in (".csv", ".xlsx", ".ipynb"):
        raise InputError(f"{path.name}: this is no study. Give a study.toml or its folder.")
    written = decode(read_bytes(path, path.name), path.name, "Save it as UTF-8.")
    try:
        return load_toml(_PIECE.sub(_mend, written))
    except ValueError as error:
        raise InputError(_explain(path.name, written, str(error))) from None


def load_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, which raises ValueError too for nesting that would overflow the stack."""
    deep = ValueError(f"Lists and sections are nested more than {MAX_DEPTH} deep")
    if re.search(rf"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){{{10 * MAX_DEPTH}}}""", text):
        raise deep
    try:
        found = tomllib.loads(text)
    except RecursionError:
        raise deep from None
    if is_too_deep(found):
        raise deep
    return found


def is_too_deep(value: Any) -> bool:
    """Whether lists and tables lie within one another deeper than any setting does."""
    level = [value]
    for _ in range(MAX_DEPTH):
        holders = [item.values() if isinstance(item, dict) else item for item in level]
        level = [inner for holder in holders for inner in holder if isinstance(inner, dict | list)]
    return bool(level)


def _mend(piece: re.Match[str]) -> str:
    """Forgive what can mean only one thing."""
    whole = piece[0]
    if piece["text"] is not None:
        # To TOML, data\new.csv holds a line break.
        kept = r'\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}' + ("|[btnfr]" if piece["prose"] else "")
        if not piece["prose"] and "\\" in re.sub(rf"\\({kept})", "", piece["text"]):
            return whole.replace("\\", "\\\\")  # one escape that TOML forbids: all are literal
        return re.sub(rf"\\({kept})?", lambda found: found[0] if found[1] else r"\\", whole)
    if whole.startswith("```"):
        return " "
    return whole.lower() if whole.strip().isalpha() else whole


def _explain(name: str, text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"at line (\d+)", error)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:300]
    if "nested" in error:
        return f"{name}: not valid TOML. {error}; remove the extra brackets or dots."
    if re.search("twice|overwrite|redefine", error):
        cure = "This is given twice. Keep one, and put a section's settings together."
    else:
        fault = re.sub(r" \(at .*", "", error)
        cure = next((c for pattern, c in _CURES if re.search(pattern, line)), f"{fault}.")
    return f"{name}, line {number}: not valid TOML: {line[:80]}  {cure}"

"""Write docs/settings.md from the study's schema: python tools/settings_page.py"""

from pathlib import Path

from workbench.settings import ASSUMED
from workbench.study.reference import headings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"

INTRODUCTION = """\
# Settings

Every key of `study.toml`. This page is written by `python tools/settings_page.py`: change the
schema, not the page. The files that a study names are described in [inputs.md](inputs.md).

Paths start from the study's folder. Rates and shares are fractions. `--set` and a notebook's
`overrides` take the dotted key, such as `finance.discount_rate=0.07` or
`terrain.zones.0.penalty=100`; the value `none` restores the default. `NAME` is a name of your own.
"""


def page() -> str:
    sections = [heading for heading in headings() if heading.entries]
    sources = [ASSUMED, *(entry.source for heading in sections for entry in heading.entries)]
    numbers = {source: i for i, source in enumerate(dict.fromkeys(filter(None, sources)), 1)}
    lines = [INTRODUCTION]
    for heading in sections:
        lines += [
            f"## `{heading.title}`\n\n{heading.doc}" if heading.title else "## Top of the file"
        ]
        lines += ["", "| Key | Meaning | Default | Unit | Allowed | Source |", "|---" * 6 + "|"]
        for entry in heading.entries:
            default = "required" if entry.required else entry.default and f"`{entry.default}`"
            source = str(numbers.get(entry.source, ""))
            cells = (f"`{entry.key}`", entry.doc, default, entry.unit, entry.kind, source)
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    lines += ["## Sources", "", *(f"{i}. {source}" for source, i in numbers.items())]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")

"""A study in a folder, with files written as a test needs them."""

import re
import tomllib
import warnings
from contextlib import contextmanager

import openpyxl

from workbench import DataWarning, load_study


def study_with(folder, name, content="", overrides=None, **file_settings):
    """A study and the path of one file in it, with that file's settings."""
    (folder / "study.toml").write_text("")
    path = folder / name
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(folder, {"files": {name: file_settings}} | (overrides or {})), path


def write_workbook(path, sheets, formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save(path)


@contextmanager
def data_warnings():
    """The messages of the warnings given inside, once the block has ended."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += [str(w.message) for w in caught if w.category is DataWarning]


def folder_with(folder, toml, **files):
    """A study of these files, each named with _ for its dot, as in homes_csv."""
    for name, content in files.items():
        path = folder / ".".join(name.rsplit("_", 1))
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "study.toml").write_text(toml, encoding="utf-8")
    return load_study(folder)


def follow(study, message, which=0):
    """The study with a per-file setting that a message advises, taken from its text."""
    settings = re.findall(r'\b(\w+ = (?:\{[^{}]*\}|\[[^\[\]]*\]|"[^"]*"|true|false|\d+))', message)
    file = re.search(r'under \[files\."([^"]+)"\]', message)[1]
    return study.with_overrides({"files": {file: tomllib.loads(settings[which])}})

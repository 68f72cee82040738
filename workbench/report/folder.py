"""Replace a folder of results all at once, and lose nothing that the workbench did not write.

`run.json` lists each file that a run wrote, with its hash. Any other file, and any of those that
has since been edited, is the user's and is carried into the new folder.

Windows will not move or replace a file that is open in Excel or QGIS. The earlier results then stay
whole, and the finished run is kept in a folder beside them.
"""

import ctypes
import errno
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.report.files import locked, sha256
from workbench.study import Study

RECORD = "run.json"
WRITER = "electrification-workbench"
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", "lost+found"}
_DRAFT = ".workbench-draft-"
_LONGEST_NAME = 48  # of a result within its folder


def read_record(folder: Path) -> dict[str, Any]:
    """The run.json that the workbench wrote in a folder; empty if there is none."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    ours = isinstance(record, dict) and record.get("written_by") == WRITER
    return record if ours and isinstance(record.get("files"), dict) else {}


def check_target(target: Path, command: str, study: Study) -> None:
    """Refuse a folder that holds an input, or that this command did not write."""
    for path in (study.path, *study.input_files().values()):
        if any(place.is_relative_to(target) for place in (path.resolve(), path.parent.resolve())):
            raise InputError(
                f"{target} holds {path.name}, an input of the study. Choose another --out."
            )
    nearest = next(path for path in (target, *target.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another --out.")
    names = [path.name for path in target.iterdir()] if target.exists() else []
    if any(name not in _LITTER and not name.startswith(_DRAFT) for name in names):
        if read_record(target).get("command") != command:
            raise InputError(
                f"{target} is not empty, and `workbench {command}` did not write it. "
                "Give --out a new or empty folder."
            )


@contextmanager
def publishing(
    target: Path, record: dict[str, Any], study: Study, in_place: bool = False
) -> Iterator[Path]:
    """Give an empty folder to fill. If the block ends well it becomes `target`, with `record`.

    `in_place` moves the files in one by one, and leaves the rest of the folder where it is.
    """
    target = target.expanduser().resolve()
    _clear_drafts(target)
    check_target(target, record["command"], study)
    in_place = in_place or _cannot_be_moved(target)
    home = target if in_place else target.parent
    # Short, for Windows' 260 characters. Not by mkdtemp, whose owner-only rights would be kept.
    scratch = home / f"{_DRAFT}{secrets.token_hex(4)}"
    draft = scratch / "new"
    try:
        _make_draft(draft, target)
        with locked(scratch / "lock"):
            (scratch / "for").write_text(os.path.relpath(target, home), encoding="utf-8")
            yield draft
            names = _seal(draft, record)
            check_target(target, record["command"], study)
            _install(draft, names, target, in_place)
    finally:
        _discard(scratch, target)


def _make_draft(draft: Path, target: Path) -> None:
    """Learn before the run, and not after it, whether its files' paths would be too long."""
    try:
        draft.mkdir(parents=True)
        longer = min(max(len(str(target)) - len(str(draft)), 0), 200)  # a name may have 255
        (trial := draft / ("x" * (_LONGEST_NAME + longer))).touch()
        trial.unlink()
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENAMETOOLONG):  # Windows gives the first
            raise
        raise InputError(
            f"Files cannot be made in {target}: its path is too long, or its drive is missing. "
            "Give --out a folder with a shorter path."
        ) from None


def _seal(draft: Path, record: dict[str, Any]) -> list[str]:
    """Write run.json and flush everything to disk. Returns the files, with run.json last."""
    files = {name: sha256(draft / name) for name in _listing(draft)}
    text = json.dumps({"written_by": WRITER, **record, "files": files}, indent=1)
    (draft / RECORD).write_text(text + "\n", encoding="utf-8")
    names = [*files, RECORD]
    for name in names:
        with (draft / name).open("r+b") as file:
            os.fsync(file.fileno())  # some disks say only now that they are full
    return names


def _install(draft: Path, names: list[str], target: Path, in_place: bool) -> None:
    """Put the finished run in `target` or, failing that, beside it."""
    try:
        if not in_place:
            # Windows will not rename a folder that a terminal is in, though its files may move.
            with suppress(PermissionError):
                _swap(draft, target)
                return
        _move_in(draft, names, target)
    except OSError as error:
        kept = _keep_beside(draft, names, target)
        held = next(
            (p for p in (error.filename, error.filename2) if p and _DRAFT not in str(p)), target
        )
        raise OSError(
            error.errno,
            f"{held} could not be replaced ({error.strerror}). If it is open in Excel, QGIS or "
            f"another program, close it before the next run. The earlier results in {target} are "
            f"as they were, and the finished run is in {kept}",
        ) from error


def _keep_beside(draft: Path, names: list[str], target: Path) -> Path:
    beside = os.access(target.parent, os.W_OK) and not os.path.ismount(target)
    home = target.parent if beside else target
    folders = (home / f"{target.name} (new{f' {i}' if i > 1 else ''})" for i in count(1))
    kept = next(folder for folder in folders if not os.path.lexists(folder))
    for name in names:  # and not the user's files, which a failed swap has linked into the draft
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).rename(kept / name)
    return kept


def _cannot_be_moved(target: Path) -> bool:
    return target.is_dir() and (
        os.path.ismount(target)
        or Path.cwd().is_relative_to(target)
        or not os.access(target.parent, os.W_OK)
    )


def _clear_drafts(target: Path) -> None:
    """Tidy up after a run that was killed. A live run holds its lock."""
    for home in (target.parent, target):
        for scratch in list(home.glob(f"{_DRAFT}*")) if os.path.isdir(home) else ():
            with suppress(OSError):
                # A draft names its target in a file or, if version 0.1 left it, in its own name.
                named = scratch.name.rpartition(".")[0] == f"{_DRAFT}{target.name[:150]}"
                if named or home / (scratch / "for").read_text(encoding="utf-8") == target:
                    with locked(scratch / "lock", wait_s=0):
                        pass
                    _discard(scratch, target)


def _discard(scratch: Path, target: Path) -> None:
    if (scratch / "old").exists() and not target.exists():  # stopped between two renames
        (scratch / "old").rename(target)
    shutil.rmtree(scratch, ignore_errors=True)


def _listing(folder: Path, inside: str = "") -> Iterator[str]:
    """Files, links and empty folders. Links are not followed."""
    paths = sorted((folder / inside).iterdir())
    if inside and not paths:
        yield inside
    for path in paths:
        name = path.relative_to(folder).as_posix()
        if path.is_dir() and not path.is_symlink():
            yield from _listing(folder, name)
        else:
            yield name


def _is_ours(folder: Path, name: str, written: dict[str, str]) -> bool:
    path = folder / name
    plain = path.is_file() and path.resolve() == path
    return plain and (name == RECORD or (name in written and written[name] == sha256(path)))


def _free_name(path: Path) -> Path:
    names = (f"{path.stem} (yours{f' {i}' if i > 1 else ''}){path.suffix}" for i in count(1))
    return next(p for p in map(path.with_name, names) if not os.path.lexists(p))


def _carry(source: Path, target: Path, name: str, edited: bool) -> None:
    """Link or copy, never move: until the swap, the old folder must stay whole."""
    *folders, last = name.split("/")
    for folder in folders:
        target = target / folder
        target = target.with_name(f"{folder} (yours)") if target.is_file() else target
    target.mkdir(parents=True, exist_ok=True)
    source, target = source / name, target / last
    if source.is_dir() and not source.is_symlink() and not target.is_file():
        target.mkdir(exist_ok=True)
        return
    target = _free_name(target) if edited or os.path.lexists(target) else target
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        if source.is_dir() and not source.is_symlink():
            target.mkdir()
        else:
            shutil.copy2(source, target, follow_symlinks=False)


def _swap(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    written = read_record(target).get("files", {})
    theirs = [name for name in _listing(target) if not _is_ours(target, name, written)]
    # Those that keep their names go first, so that a new name is taken from none of them.
    for name in sorted(theirs, key=lambda name: name in written or (draft / name).exists()):
        _carry(target, draft, name, edited=name in written)
    shutil.copymode(target, draft)
    if not _exchange(draft, target):
        _move_all([(target, draft.with_name("old")), (draft, target)])


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux":
        return False
    call = getattr(ctypes.CDLL(None), "renameat2", None)
    at_cwd, exchange = -100, 2
    return call is not None and call(at_cwd, bytes(first), at_cwd, bytes(second), exchange) == 0


def _move_in(draft: Path, names: list[str], target: Path) -> None:
    """Set the last run's files aside and move the new ones in, or else change nothing."""
    written = read_record(target).get("files", {})
    aside = []
    for i, name in enumerate(dict.fromkeys([*names, *written])):
        path = target / name
        if not os.path.lexists(path):
            continue
        if path.resolve().is_relative_to(target) and _is_ours(target, name, written):
            os.replace(path, path)  # changes nothing, but fails at once if the file is held open
            if name != RECORD:  # that is replaced last, so a killed run leaves the folder ours
                aside.append((path, draft.with_name(f"old-{i}")))
        elif name in names:
            aside.append((path, _free_name(path)))
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
    _move_all([*aside, *((draft / name, target / name) for name in names)])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make each move in turn. If one fails, or Ctrl-C comes, undo those that were made."""
    made = []
    try:
        for source, place in moves:
            os.replace(source, place)
            made.append((source, place))
    except BaseException:
        for source, place in reversed(made):
            place.rename(source)
        raise

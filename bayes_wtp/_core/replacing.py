"""Replaces result files all together or not at all, and never loses finished ones."""

from __future__ import annotations

import errno
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_wtp._core.errors import InputError
from bayes_wtp._core.files import reason_for
from bayes_wtp._core.interrupts import uninterrupted

_UNFINISHED_FOLDER = ".bayes-wtp-unfinished"
_FINISHED_FOLDER = ".bayes-wtp-finished"
_EARLIER_FOLDER = ".bayes-wtp-earlier"
_LOCK_FILE = ".bayes-wtp-lock"
_KEPT_FOLDER = "new-results"

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.3, *[0.5] * 18)
"""In seconds, before each further try. A virus scanner holds a new file for a second or two."""
_LASTING_ERRORS = (errno.ENOSPC, errno.EROFS, errno.ENOENT, errno.EISDIR, errno.ENOTDIR)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to. Nothing is left behind."""
    try:
        existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file. Give --out a folder.")
        with tempfile.TemporaryDirectory(dir=existing) as trial:
            for name in folder.relative_to(existing).parts:
                Path(trial, name.replace("..", "up")).mkdir(exist_ok=True)
        if (folder / _LOCK_FILE).exists():
            (folder / _LOCK_FILE).open("ab").close()
    except OSError as error:
        message = f"cannot write to {folder}: {reason_for(error)}. Give --out another folder."
        raise InputError(message) from None


@contextmanager
def replacing_files(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once the block has ended well.

    One rename marks the new files as complete. Should the process die while it moves them, the
    next writer finishes the move.
    """
    from filelock import FileLock

    staging = folder / _UNFINISHED_FOLDER
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / _LOCK_FILE):
            if (folder / _FINISHED_FOLDER).is_dir():
                _move_in(folder / _FINISHED_FOLDER, folder)
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                yield staging
                for file in staging.iterdir():
                    _patiently(_flush, file)
            except BaseException:
                shutil.rmtree(staging, ignore_errors=True)
                raise
            _put_in_place(staging, folder)
    except OSError as error:
        place = Path(error.filename or folder)
        if place.parent == staging:
            place = folder / place.name
        raise InputError(
            f"cannot write {place}: {reason_for(error)}. Free some space, or choose another folder."
        ) from None


def _put_in_place(new_files: Path, folder: Path) -> None:
    """Move finished files in. If one cannot be, leave the old ones whole and keep the new apart."""
    try:
        # Find out now, with nothing moved yet, whether a spreadsheet holds an old file open.
        for file in new_files.iterdir():
            _patiently(_check_not_in_use, folder / file.name)
        _patiently(os.rename, new_files, folder / _FINISHED_FOLDER)
        new_files = folder / _FINISHED_FOLDER
        _move_in(new_files, folder)
    except OSError as error:
        blocked = Path(error.filename2 or error.filename or folder)
        raise InputError(
            f"cannot replace {blocked}: {reason_for(error)}. The earlier files are as they were, "
            f"and the new ones are in {_kept(new_files, folder)}. Close the file if it is open, "
            f"and then move them into {folder}."
        ) from None


def _move_in(new_files: Path, folder: Path) -> None:
    """Move all the files, or undo the moves that were made."""
    names = sorted(file.name for file in new_files.iterdir())
    earlier = folder / _EARLIER_FOLDER
    shutil.rmtree(earlier, ignore_errors=True)
    earlier.mkdir()
    moved = []
    with uninterrupted():
        try:
            for name in names:
                if (folder / name).exists():
                    _link_or_copy(folder / name, earlier / name)
            for name in names:
                _patiently(os.replace, new_files / name, folder / name)
                moved.append(name)
        except OSError:
            for name in moved:
                _link_or_copy(folder / name, new_files / name)
                _patiently(_restore, earlier / name, folder / name)
            raise
        finally:
            shutil.rmtree(earlier, ignore_errors=True)
        shutil.rmtree(new_files, ignore_errors=True)


def _kept(new_files: Path, folder: Path) -> Path:
    """Return where files that could not be moved in now are: if possible, in plain sight."""
    names = itertools.chain([_KEPT_FOLDER], (f"{_KEPT_FOLDER}-{n}" for n in itertools.count(2)))
    kept = next(folder / name for name in names if not (folder / name).exists())
    try:
        new_files.rename(kept)
    except OSError:
        try:
            shutil.copytree(new_files, kept)
        except OSError:
            shutil.rmtree(kept, ignore_errors=True)
            return new_files
        shutil.rmtree(new_files, ignore_errors=True)
    return kept


def _patiently(action: Callable[..., object], *paths: Path) -> None:
    """Try an action again for some seconds, while another program may hold one of its files."""
    for pause in _PAUSES:
        try:
            action(*paths)
            return
        except OSError as error:
            if error.errno in _LASTING_ERRORS:
                raise
        time.sleep(pause)
    action(*paths)


def _flush(file: Path) -> None:
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _check_not_in_use(file: Path) -> None:
    with suppress(FileNotFoundError):
        file.open("rb+").close()


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def _restore(earlier: Path, file: Path) -> None:
    if earlier.exists():
        earlier.replace(file)
    else:
        file.unlink()

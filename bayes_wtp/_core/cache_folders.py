"""A temporary folder for the libraries' caches, for an account that cannot write to its home.

ArviZ cannot be imported without one, nor can PyTensor compile.
"""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path


@cache
def stand_in_for_home() -> Path | None:
    """Send the caches that have no place to a temporary folder. Return it, if there are any."""
    if sys.platform == "win32":
        return None

    try:
        home = Path.home()
    except RuntimeError:
        home = Path(os.devnull)

    flags = os.environ.get("PYTENSOR_FLAGS", "")
    lacks_cache = not _can_write(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    lacks_compiledir = "compiledir" not in flags and not _can_write(home / ".pytensor")
    if not (lacks_cache or lacks_compiledir):
        return None

    folder = tempfile.mkdtemp(prefix="bayes-wtp-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if lacks_cache:
        os.environ["XDG_CACHE_HOME"] = folder
        os.environ.setdefault("MPLCONFIGDIR", folder)
    if lacks_compiledir:
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder}/pytensor".lstrip(",")
    return Path(folder)


def _can_write(folder: str | Path) -> bool:
    """Say whether a folder can be written to, or else be made."""
    path = Path(folder).absolute()
    nearest = next(place for place in (path, *path.parents) if os.access(place, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK)

"""Drafts a plant file, at a terminal or with `--yes`."""

from __future__ import annotations

import sys
from pathlib import Path

from bayes_wtp._core.errors import InputError
from bayes_wtp.drafting.draft import init


def run(files: list[Path], out: Path, *, yes: bool) -> None:
    if not yes and not out.exists() and not (sys.stdin and sys.stdin.isatty()):
        raise InputError("there is no terminal to ask at. To take the proposals, add --yes.")
    init(files, out, yes=yes)

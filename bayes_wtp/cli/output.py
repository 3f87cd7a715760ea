"""Writes a command's files, and turns its warnings into an exit status."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayes_wtp._core.errors import Place, comma_list, warn
from bayes_wtp._core.parallel import map_in_processes
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.replacing import replacing_files
from bayes_wtp.presentation.csv_files import write_csv
from bayes_wtp.presentation.workbooks import write_workbook
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml

if TYPE_CHECKING:
    from bayes_wtp.analyses.command import FileContent

_NOT_TO_BE_TRUSTED = 3
_WORKBOOK = "results.xlsx"


def write_files(
    folder: Path, files: Mapping[str, FileContent | None], *, workbook: bool, workers: int | None
) -> None:
    """Write all of the files or none, and point out those that an earlier run has left."""
    tables = {
        Path(name).stem: table for name, table in files.items() if isinstance(table, pd.DataFrame)
    }
    files = {**files, _WORKBOOK: partial(write_workbook, tables) if workbook else None}
    # Those that write themselves take the longest, and so go first.
    present = [(name, content) for name, content in files.items() if content is not None]
    present.sort(key=lambda file: not callable(file[1]))

    with (
        replacing_files(folder) as staging,
        progress_display("Writing", len(present), show=True) as progress,
    ):
        for _ in map_in_processes(partial(_write, staging), present, workers):
            progress.advance()

    stale = [name for name in files if files[name] is None and (folder / name).exists()]
    if stale:
        warn(f"left from an earlier run, and not renewed: {comma_list(stale)}.", Place(str(folder)))


def _write(staging: Path, file: tuple[str, FileContent]) -> None:
    name, content = file
    path = staging / name
    try:
        if isinstance(content, pd.DataFrame):
            write_csv(content, path)
        elif isinstance(content, Plant):
            path.write_text(plant_to_yaml(content, staging.parent), encoding="utf-8")
        elif isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def exit_status(*, cautions: Sequence[str], doubts: Sequence[str]) -> int:
    """Print the cautions and the reasons not to trust a result, and return the status."""
    for caution in cautions:
        warn(caution)
    for doubt in doubts:
        print(f"Not to be trusted: {doubt}", file=sys.stderr)
    return _NOT_TO_BE_TRUSTED if doubts else 0

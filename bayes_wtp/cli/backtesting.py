"""Runs a backtest, and writes its table and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bayes_wtp._core.forks import forbid_forks
from bayes_wtp._core.parallel import thread_count
from bayes_wtp._core.replacing import check_writable
from bayes_wtp.analyses.backtest.backtest import run_backtest
from bayes_wtp.analyses.backtest.result import save_plots
from bayes_wtp.cli.output import exit_status, write_files
from bayes_wtp.spec.plant import load
from bayes_wtp.system.options import Options


def run(
    file: Path,
    *,
    out: Path,
    cuts: Sequence[str],
    period: str,
    options: Options,
    workers: int | None,
    workbook: bool,
) -> int:
    """Return the exit status. A forecast that did not hold is a finding, and no failure."""
    check_writable(out)
    if thread_count(workers) == 1:
        forbid_forks()
    plant = load(file)
    result = run_backtest(
        plant, cuts, period=period, options=options, workers=thread_count(workers), progress=True
    )
    write_files(
        out,
        {"backtest.csv": result.periods, "backtest.png": partial(save_plots, result)},
        workbook=workbook,
        workers=1,
    )
    where = f"Periods: {out / 'backtest.csv'}. Plot: {out / 'backtest.png'}"
    print(plant.name, *result.verdicts, where, sep="\n  ")
    return exit_status(cautions=result.cautions, doubts=result.doubts)

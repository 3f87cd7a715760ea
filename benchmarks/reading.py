"""Time the reading of work orders against `pandas.read_csv` with date parsing."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_wtp.errors import Place
from bayes_wtp.plant.sources import Source
from bayes_wtp.records.tables import Column, read_table

ASSETS = tuple(f"P{number}" for number in range(200))
COLUMNS = (
    Column("asset", "name", known=ASSETS),
    Column("failed_at", "moment"),
    Column("downtime", "duration"),
)
# Separator, decimal mark, date format, and a remark that one order in a hundred carries.
DIALECTS = {
    "ISO dates": (",", ".", "%Y-%m-%d %H:%M:%S", "Seal leaks"),
    "day first, decimal comma": (";", ",", "%d-%m-%Y %H:%M", "Seal leaks"),
    "cells of several lines": (",", ".", "%Y-%m-%d %H:%M:%S", "Seal leaks.\nReplaced."),
}


def work_orders(rows: int, remark: str, seed: int) -> pd.DataFrame:
    """Make up a maintenance system's export."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "order": 4_000_000 + np.arange(rows),
            "asset": random.choice(ASSETS, rows),
            "failed_at": pd.to_datetime(random.integers(6e8, 17e8, rows), unit="s"),
            "downtime_hours": random.lognormal(3, 1, rows).round(1),
            "description": np.where(random.random(rows) < 0.01, remark, "Nozzle blocked"),
        }
    )


def seconds(job: Callable[[], object]) -> float:
    """Return the processor time of a job, which other work on the machine hardly changes."""
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    """Print both times and their ratio, for each dialect and size."""
    print(f"{'file':<26}{'rows':>10}{'read_table':>12}{'read_csv':>10}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "orders.csv"
        ours = partial(read_table, Source(file=path.name), COLUMNS, path.parent, Place())
        for name, (separator, decimal, dates, remark) in DIALECTS.items():
            dialect = {"sep": separator, "decimal": decimal, "date_format": dates}
            # pandas reads ISO dates fastest when it is not told their format.
            hints = dialect | ({"date_format": None} if dates.startswith("%Y") else {})
            theirs = partial(pd.read_csv, path, parse_dates=["failed_at"], **hints)
            for rows in (250_000, 1_000_000):
                # Each file is new and read once, so the reader's cache is of no help.
                work_orders(rows, remark, seed=rows).to_csv(path, index=False, **dialect)
                plain, full = seconds(theirs), seconds(ours)
                print(f"{name:<26}{rows:>10,}{full:>10.2f} s{plain:>8.2f} s{full / plain:>7.1f}")


if __name__ == "__main__":
    main()

"""Time the reading of work orders against `pandas.read_csv` with date parsing."""

from __future__ import annotations

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_wtp._core.errors import Place
from bayes_wtp.tables import delimited
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource
from benchmarks.measuring import show, timed

ASSETS = tuple(f"P{number}" for number in range(200))
COLUMNS = (
    ColumnSpec("asset", "name", known=ASSETS),
    ColumnSpec("failed_at", "moment"),
    ColumnSpec("downtime", "duration"),
)
# Separator, decimal mark, date format, and a remark that one order in a hundred carries.
DIALECTS = {
    "ISO dates": (",", ".", "%Y-%m-%d %H:%M:%S", "Seal leaks"),
    "day first, decimal comma": (";", ",", "%d-%m-%Y %H:%M", "Seal leaks"),
    "cells of several lines": (",", ".", "%Y-%m-%d %H:%M:%S", "Seal leaks.\nReplaced."),
}


def work_orders(rows: int, remark: str, seed: int) -> pd.DataFrame:
    """Make up a maintenance system's export."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "order": 4_000_000 + np.arange(rows),
            "asset": rng.choice(ASSETS, rows),
            "failed_at": pd.to_datetime(rng.integers(6e8, 17e8, rows), unit="s"),
            "downtime_hours": rng.lognormal(3, 1, rows).round(1),
            "description": np.where(rng.random(rows) < 0.01, remark, "Nozzle blocked"),
        }
    )


def ours(path):
    # A file that was cut just now would be served from memory.
    delimited._LAST_PARSED.clear()
    return read_table(TableSource(file=path.name), COLUMNS, path.parent, Place()).frame


def memory(path):
    """Return the most that Python and NumPy hold while reading, and what Arrow holds after."""
    tracemalloc.start()
    ours(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak + pa.total_allocated_bytes()) / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder) / "small.csv", Path(folder) / "large.csv"
        for name, (separator, decimal, dates, remark) in DIALECTS.items():
            dialect = {"sep": separator, "decimal": decimal, "date_format": dates}
            # pandas reads ISO dates fastest when it is not told their format.
            hints = dialect | ({"date_format": None} if dates.startswith("%Y") else {})
            work_orders(1_000_000, remark, seed=1).to_csv(large, index=False, **dialect)
            pandas_seconds, expected = timed(
                partial(pd.read_csv, large, parse_dates=["failed_at"], **hints)
            )
            large_seconds, actual = timed(partial(ours, large))
            assert np.allclose(24 * actual["downtime"], expected["downtime_hours"])
            show(
                f"a million rows, {name}",
                f"{large_seconds:.2f} s against {pandas_seconds:.2f} s",
                large_seconds / pandas_seconds,
                most=5,
            )
        work_orders(100_000, remark, seed=1).to_csv(small, index=False, **dialect)
        small_seconds, _ = timed(partial(ours, small))
        small_memory, large_memory = memory(small), memory(large)
        show(
            "10 times the rows",
            f"{small_seconds:.2f} s to {large_seconds:.2f} s",
            large_seconds / small_seconds,
            most=12,
        )
        show(
            "10 times the rows",
            f"{small_memory:.0f} MB to {large_memory:.0f} MB",
            large_memory / small_memory,
            most=12,
        )

"""Result tables as CSV files."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

_STARTS_A_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. A name that a spreadsheet would run as a formula gets a leading quote."""
    safe = table.copy()
    for name, column in table.select_dtypes(exclude=["number", "datetime"]).items():
        names = pd.Series(column.unique(), dtype=object)
        safe[name] = column.map(
            dict(zip(names, names.str.replace(_STARTS_A_FORMULA, "'", regex=True), strict=True))
        )
    safe.to_csv(path, index=False, float_format="%.15g", lineterminator="\n")

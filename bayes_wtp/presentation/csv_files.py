"""Result tables as CSV files."""

from __future__ import annotations

import math
from pathlib import Path

import pandas as pd

_STARTS_A_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. A name that a spreadsheet would run as a formula gets a leading quote."""
    safe = table.copy()
    for title, column in table.select_dtypes(exclude=["number", "datetime", "bool"]).items():
        names = pd.Series(column.dropna().unique(), dtype=object).astype(str)
        quoted = names.str.replace(_STARTS_A_FORMULA, "'", regex=True)
        safe[title] = column.astype(str).map(dict(zip(names, quoted, strict=True)))
    for title, column in table.select_dtypes("floating").items():
        # This is twice as quick as the `float_format` of pandas.
        texts = ["" if math.isnan(number) else f"{number:.15g}" for number in column.tolist()]
        safe[title] = pd.Series(texts, table.index, object)
    safe.to_csv(path, index=False, lineterminator="\n")

"""A table as it was understood: the use of each column, and the first rows."""

from __future__ import annotations

import math
import re

from bayes_wtp._core.moments import format_day
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.tables.table import RecordTable

_ROWS_SHOWN = 3
_LONGEST_IN = {"hours": 30.0, "days": 1000.0}


def table_as_read(table: RecordTable) -> dict[str, object]:
    return {
        "source": table.source,
        **table.row_counts,
        "columns": list(table.frame),
        "headers": dict(table.uses),
        "first_rows": [
            {"line": int(line), **_row_in_words(table, row)}
            for line, row in zip(
                table.frame.index, table.frame.head(_ROWS_SHOWN).to_dict("records"), strict=False
            )
        ],
    }


def _row_in_words(table: RecordTable, row: dict[str, object]) -> dict[str, str | None]:
    words = {name: _value_in_words(table, name, value) for name, value in row.items()}
    began, ended = row.get("failed_at"), row.get("restored_at")
    if isinstance(began, float) and isinstance(ended, float) and not words.get("downtime"):
        words["downtime"] = _value_in_words(table, "downtime", round(ended - began, 8))
    return words


def _value_in_words(table: RecordTable, name: str, value: object) -> str | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value) or None
    if math.isnan(value):
        return None
    kind = table.specs[name].kind if name in table.specs else "number"
    if kind == "moment" and table.dated:
        return re.sub(r"(:\d\d):00$", r"\1", format_day(value))
    if kind not in ("moment", "duration"):
        return f"{value:.6g}"
    unit = table.unit_of(name) or next(
        (unit for unit, longest in _LONGEST_IN.items() if abs(value) <= longest), "years"
    )
    return f"{value / DAYS_IN[unit]:,.6g} {unit}"

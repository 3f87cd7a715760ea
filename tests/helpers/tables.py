"""What the tests of the table reader share."""

import datetime as dt
import re
from pathlib import Path

import pandas as pd
import pytest

from bayes_wtp._core.errors import InputError, InputWarning, Place
from bayes_wtp._core.moments import day_number
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource

DATA = Path(__file__).parents[2] / "data" / "leiduin"
ASSETS = ("R1", "R2", "R3", "R4")
FAILURES = (
    ColumnSpec("asset", "name", known=ASSETS),
    ColumnSpec("failed_at", "moment"),
    ColumnSpec("downtime", "duration", required=False, allow_blanks=True),
    ColumnSpec("restored_at", "moment", required=False, allow_blanks=True, start="failed_at"),
)
LIVES = (
    ColumnSpec("duration", "duration"),
    ColumnSpec("censored", "flag", required=False, allow_blanks=True),
    ColumnSpec("count", "number", required=False),
)
HEADER = "asset,failed_at,downtime_hours\n"


def read_in(folder, content, wanted=FAILURES, **settings):
    """Read a DataFrame, or a file `log` with this content."""
    if not isinstance(content, pd.DataFrame):
        (folder / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        content = "log"
    source = TableSource(file=content, **settings)
    named_at = Place("plant.yaml", 7)
    wide = ("asset", "failed_at") if wanted is FAILURES else None
    return read_table(source, wanted, folder, named_at, allow_ties=wide is None, wide=wide)


def day(text):
    return day_number(dt.datetime.fromisoformat(text))


def refused(*pieces):
    return pytest.raises(InputError, match="(?s)" + ".*".join(map(re.escape, pieces)))


def warned(*pieces):
    return pytest.warns(InputWarning, match=".*".join(map(re.escape, pieces)))

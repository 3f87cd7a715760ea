"""The one reader that turns a user's table of records into a tidy, typed table."""

from bayes_wtp.records.tables.reading import read_table
from bayes_wtp.records.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]

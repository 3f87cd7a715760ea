"""An unread column in its table: what the rules share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayes_wtp._core.errors import comma_list
from bayes_wtp.tables.cells import quoted
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.profiles import ColumnProfile, sampled_rows
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


@dataclass(frozen=True)
class UnreadColumn:
    profile: ColumnProfile
    table: RecordTable
    source: TableSource

    @property
    def header(self) -> str:
        return self.profile.header

    @property
    def is_in_a_log(self) -> bool:
        return "failed_at" in self.table.frame

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows of the table that the arrays of the profile are of."""
        return self.table.frame.iloc[sampled_rows(len(self.table.frame))]

    @property
    def holds(self) -> str:
        return f"It holds {comma_list(map(quoted, self.profile.counts.index), limit=6)}"

    @property
    def assets_recur(self) -> bool:
        return ASSET in self.rows and bool(self.rows[ASSET].duplicated().any())

    @property
    def describes_assets(self) -> bool:
        """Whether it is seen to have one value for each asset."""
        if not self.assets_recur:
            return False
        values = pd.Series(self.profile.sample.text.to_pylist())
        return bool(values.groupby(self.rows[ASSET].to_numpy()).nunique().max() == 1)

    def could_be(self, name: str, *unless_read: str) -> bool:
        """Say whether the table could have a column, and has neither that nor some others."""
        is_read = {name, *unless_read} & set(self.table.uses.values())
        return name in self.table.specs and not is_read

    def write_as(self, name: str) -> str:
        return f"write columns: {as_yaml({name: self.header})}"


def unread_message(header: str, question: str) -> str:
    return (
        f"the column '{header}' is not read. {question} If it is of no use, add "
        f"ignore: {as_yaml([header])}."
    )

"""What is asked of a table, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import TableFaults
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import header_unit

FILTERED_ON = "where"
IGNORED = "ignored"


@dataclass(frozen=True, eq=False)
class RecordTable:
    """Records, indexed by the line they stand on. Times are in days, and dates count from 1970."""

    frame: pd.DataFrame
    source: str
    dated: bool
    """Whether the moments were dates. It is false when there are no moments."""
    row_counts: dict[str, int]
    """The file's rows, by what became of them."""
    faults: TableFaults
    specs: Mapping[str, ColumnSpec] = field(default_factory=dict)
    """What was asked for, by name."""
    uses: Mapping[str, str | None] = field(default_factory=dict)
    """By header, the name that a column is read as, `FILTERED_ON`, `IGNORED`, or else None."""
    others: Mapping[str, ColumnProfile] = field(default_factory=dict)
    """By header, what the columns that are not read hold in the rows that are."""
    assumed_units: Mapping[str, str] = field(default_factory=dict)
    """The columns of durations that have their unit from `time_unit` alone."""

    @property
    def unread(self) -> list[ColumnProfile]:
        """The columns that hold something, and of which the settings say nothing."""
        return [
            profile
            for header, profile in self.others.items()
            if self.uses[header] is None and len(profile.counts)
        ]

    def header_of(self, name: str) -> str:
        """Return the header of a column that was read, or else its name."""
        return next((header for header, use in self.uses.items() if use == name), name)

    def unit_of(self, name: str) -> str | None:
        """Return the unit of a column's bare numbers, if they all have one."""
        return header_unit(self.header_of(name)) or self.assumed_units.get(name)

    def without(self, is_left_out: BoolArray, reason: str) -> Self:
        """Leave out some rows, and count them."""
        count = int(is_left_out.sum())
        if not count:
            return self
        row_counts = self.row_counts | {
            "used": self.row_counts.get("used", len(self.frame)) - count,
            reason: self.row_counts.get(reason, 0) + count,
        }
        return replace(self, frame=self.frame[~is_left_out], row_counts=row_counts)

    def refuse(self, is_faulty: ArrayLike, message: str) -> None:
        """Raise one error for these faulty rows, if there are any, and those noted before."""
        if np.any(is_faulty):
            self.note_fault(is_faulty, message)
            self.faults.raise_if_any()

    def refuse_whole(self, message: str) -> None:
        """Raise an error for a fault of the whole table, at its first row if it has one."""
        self.refuse(np.arange(len(self.frame)) == 0, message)

    def note_fault(self, is_faulty: ArrayLike, message: str) -> None:
        """Note faulty rows that do not keep the others from being checked."""
        if isinstance(is_faulty, pd.Series) and is_faulty.index.name == self.frame.index.name:
            # A mask made from a sorted or filtered frame still carries its lines.
            lines = is_faulty.index[is_faulty.to_numpy(bool)]
        else:
            lines = self.frame.index[np.asarray(is_faulty, bool)]
        self.faults.add(lines, message)

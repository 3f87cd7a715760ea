"""The description of a column that is to be read."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

ASSET = "asset"
UNIT = "unit"
"""The column that gives the unit of each row's durations."""
SIGNAL = "signal"
"""In a state log, the column that tells an asset's alarms apart."""
SUB_LOCATION = "sub_location"
"""In a state log, each row's asset as it was written."""


@dataclass(frozen=True)
class ColumnSpec:
    """A column to read. A `moment` is a date, or a time from an origin of the user's choice."""

    name: str
    kind: Literal["name", "moment", "duration", "flag", "number", "unit", "text"]
    _: KW_ONLY
    required: bool = True
    allow_blanks: bool = False
    found_by_name: Literal["always", "if_it_fits", "never"] = "always"
    """When a header that is its name is taken for it, if `columns` does not name one."""
    replaced_by: tuple[str, ...] = ()
    """Other columns that together make a required one needless."""

    known: tuple[str, ...] = ()
    """The names that a column of names may hold. Without any, it may hold all."""
    other_assets: tuple[str, ...] = ()
    """The plant's other assets, which are no sub-locations of the known ones."""

    is_end: bool = False
    """Whether it may be open: a moment that is a placeholder, or a duration that is infinite."""
    start: str | None = None
    """The column of the moment that this one follows."""
    by_local_clock: bool = False
    """Whether a moment is wanted as the clocks show it, summer time included."""
    may_be_year: bool = False
    """Whether a year alone may stand for a date, and a placeholder for an unknown one."""

    @property
    def holds_times(self) -> bool:
        return self.kind in ("moment", "duration")

    @property
    def identifies_record(self) -> bool:
        """Whether a value in it marks its row as a record, and not as a total."""
        return self.kind in ("name", "moment")

    @property
    def names_assets(self) -> bool:
        return self.name == ASSET and bool(self.known)


def time_of_day_name(moment: str) -> str:
    """Return the name of the second column of a moment that stands in two."""
    return f"{moment} (time of day)"

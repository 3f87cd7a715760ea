"""The times for which an asset is down, and the names of the events that begin them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

# The names of events, and of the parts that go with them.
FAILURE = "failure"
REPAIR = "repair"
REPAIR_EFFECT = "repair_effect"
OVERHAUL = "overhaul"
REPLACEMENT = "replacement"
INSPECTION = "inspection"
TEST = "test"
INDUCED = "induced"
FAILED_START = "failed_start"
GROUP_EVENTS = (INSPECTION, INDUCED, FAILED_START)


class OutageCause(Enum):
    """Why an asset is down. It settles the rules of the outage, in every engine."""

    FAILURE = auto()
    """The repair needs a crew, has the repair effect, and may have a common cause."""
    FINDING = auto()
    """An inspection has called for the repair, which needs a crew."""
    SCHEDULE = auto()
    """An overhaul or a replacement, which makes the asset new and needs no crew."""
    STOP = auto()
    """A lesser task. It needs no crew, and lies over the asset's process, which runs on."""


@dataclass(frozen=True)
class Outage:
    """A time down."""

    repair: str
    """The part that gives its length."""
    events: tuple[str, ...] = (FAILURE,)
    """What its beginning counts as."""
    cause: OutageCause = OutageCause.FAILURE

    @property
    def follows_failure(self) -> bool:
        return self.cause is OutageCause.FAILURE

    @property
    def resets_clock(self) -> bool:
        """Whether the clock goes back to zero as it begins. One under way has done so already."""
        return self.cause is OutageCause.SCHEDULE and bool(self.events)

    def under_way(self, repair: str) -> Outage:
        """Return the rest of this outage, which began before the start and so is no event."""
        return Outage(repair, events=(), cause=self.cause)

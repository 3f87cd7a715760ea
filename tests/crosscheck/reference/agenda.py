"""The queue of events."""

import heapq

from crosscheck.reference.quantities import MOMENT

OWN_EVENT, OVERHAUL, INSPECTION, DELIVERY, ROUND, SPARE_ARRIVES = range(6)
"""The order of what falls due at the same moment. Assets then go by their places in the group."""


class Agenda:
    def __init__(self, horizon):
        self.now, self.horizon, self.entries, self.added = 0.0, horizon, [], 0

    def add(self, day, rank, action, place=0):
        """Only a group's inspection is held on the horizon itself."""
        if day > self.horizon + (MOMENT if rank == ROUND else -MOMENT):
            return None
        self.added += 1
        entry = [round(day, 7), rank, place, self.added, action]
        heapq.heappush(self.entries, entry)
        return entry

    @staticmethod
    def cancel(entry):
        if entry:
            entry[-1] = None

    def run(self):
        while self.entries:
            day, _, _, _, action = heapq.heappop(self.entries)
            if action:
                self.now = day
                action()
        self.now = self.horizon

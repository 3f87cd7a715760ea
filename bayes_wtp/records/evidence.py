"""Reads each component's records, and sorts them by the part that they inform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_wtp.errors import InputError, Place, warn
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.plant import Plant, assets_of, folder, place, place_of_part
from bayes_wtp.plant.sources import Source, Window
from bayes_wtp.records.durations import allow_for_rounding, duration_columns, listed_durations
from bayes_wtp.records.failure_log import (
    FailureLog,
    Windows,
    failure_columns,
    read_log,
    window_columns,
)
from bayes_wtp.records.observations import Observations
from bayes_wtp.records.tables import Column, Table, read_table


@dataclass
class Evidence:
    """What the records of one component say."""

    parts: dict[str, Observations]
    tables: dict[str, Table] = field(default_factory=dict)
    """What was read, by kind of record."""
    log: FailureLog | None = None
    notes: list[str] = field(default_factory=list)
    """How the records were taken, where a reader might wonder."""


def gather(plant: Plant) -> dict[str, Evidence]:
    """Read all of a plant's records, and refuse a parameter that nothing informs."""
    return {name: _Reader(plant, name).read() for name in plant.components}


class _Reader:
    """Has a method for each kind of record."""

    def __init__(self, plant: Plant, name: str) -> None:
        self.plant, self.name, self.assets = plant, name, assets_of(plant, name)
        self.records = plant.components[name].records
        self.behaviour = plant.components[name].behaviour()
        self.evidence = Evidence({part: Observations.none() for part in self.behaviour.parts})

    def read(self) -> Evidence:
        for kind in self.records.kinds:
            getattr(self, kind)(getattr(self.records, kind))
        for name, part in self.behaviour.parts.items():
            found = self.evidence.parts[name]
            where = place_of_part(self.plant, self.name, name)
            if len(found) and not part.uncertain:
                self.evidence.notes.append(f"'{name}' is fixed, so its records are not used.")
            elif len(found) and not isinstance(part, FittedLaw):
                message = "records cannot be fitted to a fixed duration. Choose a law that varies."
                raise InputError(message, where)
            elif not len(found) and (bare := part.unstated):
                raise InputError(
                    f"nothing says what '{bare[0]}' is: it has no value, no prior and no records. "
                    f"Give it a number or a prior, or add records of '{name}'.",
                    where,
                )
        return self.evidence

    def failures(self, source: Source) -> None:
        window = self.records.observed
        if isinstance(window, Window):
            windows = Windows.for_all(window, len(self.assets))
        else:
            windows = Windows.from_table(
                self._table("observed", window_columns(self.assets)), self.assets
            )
        table = self._table("failures", failure_columns(self.assets), wide=("asset", "failed_at"))
        log = self.evidence.log = read_log(table, windows, self.assets, source.overlaps == "merge")
        step, where = self.behaviour.steps[0], Place(table.source)
        self._add(step.holding[0], log.failures(self.behaviour.clock, where))
        if self.behaviour.parts[step.repair].uncertain:
            self._add(step.repair, allow_for_rounding(log.repairs(), source.rounded_to, where))

        if unknown := int(np.isnan(log.downtime).sum()):
            self.evidence.notes.append(
                f"The downtime is missing for {unknown} of {len(log.asset)} failures. Such a "
                "failure counts, with no time out of service."
            )
        overlaps = int(((log.stopped() < log.downtime - 1e-8) & ~log.is_last).sum())
        told = f"in {overlaps} of {len(log.asset)} outages the asset fails again before the end"
        if overlaps > max(2, len(log.asset) / 20) and source.overlaps is None:
            warn(f"{told}. Add overlaps: merge if they are one outage, or overlaps: keep.", where)
        elif overlaps:
            self.evidence.notes.append(
                f"{told.capitalize()}. Such an outage is a repair time in full."
            )

    def observed(self, source: Source | Window) -> None:
        if self.records.failures is None:
            raise InputError(
                "'failures' is missing. Name the log, or write failures: none if nothing failed.",
                self._place("observed"),
            )

    def spells(self, source: Source) -> None:
        own = [
            Column("state", "name", known=tuple(self.behaviour.parts)),
            Column("ended_at", "moment", required=False, blanks=True),
        ]
        table = self._table("spells", [*own, *duration_columns(self.assets)], ties=True)
        for name in self.behaviour.parts:
            self._add_list(name, table, (table.frame["state"] == name).to_numpy(bool), source)

    def repairs(self, source: Source) -> None:
        repair, *others = dict.fromkeys(step.repair for step in self.behaviour.steps)
        if others:
            message = "there are several repairs. List them under 'spells', which names each."
            raise InputError(message, self._place("repairs"))
        self._add_list(repair, self._list("repairs"), True, source)

    def _list(self, kind: str) -> Table:
        return self._table(
            kind, duration_columns(self.assets), ties=True, wide=("asset", "duration")
        )

    def _add_list(self, part: str, table: Table, keep: Any, source: Source) -> None:
        # The records of a fixed part are only counted, so their rounding is of no interest.
        rounded_to = source.rounded_to if self.behaviour.parts[part].uncertain else 0.0
        self._add(part, listed_durations(table, keep, self.assets, rounded_to))

    def _add(self, part: str, found: Observations) -> None:
        self.evidence.parts[part] += found.where(
            np.isfinite(found.upper) | (found.lower > found.entry)
        )

    def _table(self, kind: str, columns: Sequence[Column], **options: Any) -> Table:
        source = getattr(self.records, kind)
        table = read_table(source, columns, folder(self.plant), self._place(kind), **options)
        self.evidence.tables[kind] = table
        return table

    def _place(self, kind: str) -> Place:
        return place(self.plant, "components", self.name, "records", kind)

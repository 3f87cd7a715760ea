"""What the readers of all kinds of record share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, IntArray
from bayes_wtp._core.errors import Place
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.records.component_data import ComponentData
from bayes_wtp.records.logs.cutoff import Cutoff
from bayes_wtp.records.observations import Observations
from bayes_wtp.spec.description import folder_of, place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.record_sources import REGISTER
from bayes_wtp.spec.topology import assets_of
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


class TableLayout(NamedTuple):
    """The columns of one kind of record, and its options for `read_table`."""

    columns: list[ColumnSpec]
    allow_ties: bool = False
    wide: tuple[str, str] | None = None
    defer_faults: bool = False
    settings: tuple[str, ...] = ()
    """The settings that only some kinds of record take, and this one does."""


class ComponentRecords:
    """A component whose records are being read. The readers fill in its `data`."""

    def __init__(
        self, plant: Plant, name: str, expert_weights: pd.DataFrame, *, cutoff: Cutoff | None = None
    ) -> None:
        self.plant = plant
        self.name = name
        self.cutoff = cutoff
        self.assets = assets_of(plant, name)
        self.component = plant.components[name]
        self.process = self.component.asset_process()
        observations = {part: Observations.empty() for part in self.process.parts}
        self.data = ComponentData(observations, expert_weights)

    @property
    def renewing_work(self) -> tuple[str, ...]:
        """The events of the planned outages that make an asset new, such as an overhaul."""
        outages = self.process.outages
        return tuple(outage.events[0] for outage in outages if FAILURE not in outage.events)

    @property
    def mode_names(self) -> tuple[str, ...]:
        """For each failure mode, the part that holds its time to failure."""
        return tuple(mode.holding_times[0] for mode in self.process.modes)

    def asset_column(self, *, required: bool = True) -> ColumnSpec:
        """Return the column that names each row's asset. A single asset needs none."""
        others = tuple(asset for asset, name in self.plant.assets.items() if name != self.name)
        required = required and len(self.assets) > 1
        return ColumnSpec(
            "asset", "name", required=required, known=self.assets, other_assets=others
        )

    def read(
        self, kind: str, source: TableSource, layout: TableLayout, *, expect_dates: bool
    ) -> RecordTable:
        return read_table(
            source,
            layout.columns,
            folder_of(self.plant),
            self.place(kind),
            allow_ties=layout.allow_ties,
            wide=layout.wide,
            defer_faults=layout.defer_faults,
            expect_dates=expect_dates,
        )

    def mode_columns(self) -> list[ColumnSpec]:
        """Return the column of the failure mode, if there are competing risks."""
        if len(self.mode_names) > 1 and self.process.stages[0].has_competing_risks:
            return [ColumnSpec("mode", "name", allow_blanks=True, known=self.mode_names)]
        return []

    def mode_index(self, table: RecordTable, *, is_required: BoolArray | bool) -> IntArray:
        """Return the index of each row's failure mode, or -1 where it is blank."""
        if "mode" not in table.frame:
            return np.zeros(len(table.frame), int)
        mode = pd.Index(self.mode_names).get_indexer(table.frame["mode"].astype(str))
        table.note_fault((mode < 0) & is_required, "the 'mode' is missing. Fill it in.")
        return mode

    def add_observations(self, part: str, observations: Observations) -> None:
        """Add observations of a part, but not those right-censored with no time at risk."""
        has_time_at_risk = observations.lower > observations.left_truncated_at
        is_informative = np.isfinite(observations.upper) | has_time_at_risk
        self.data.observations[part] += observations.where(is_informative)

    def place(self, kind: str) -> Place:
        """Return where the plant file names one kind of record."""
        keys = (kind,) if kind == REGISTER else ("records", kind)
        return place_in_file(self.plant, "components", self.name, *keys)

"""What the records of a component say: the data for its fit, and each asset's initial state."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.records.condition.condition_histories import AssetInspections
from bayes_wtp.records.condition.sojourns import Sojourns
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.age_reductions import AgeReductions
from bayes_wtp.records.logs.failure_log import FailureLog, IntervalsAtRisk
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.records.meters import Meters
from bayes_wtp.records.observations import Observations
from bayes_wtp.spec.record_sources import REGISTER
from bayes_wtp.tables.table import RecordTable

_MOMENT_COLUMNS = (
    "failed_at",
    "restored_at",
    "ended_at",
    "inspected_at",
    "overhauled_at",
    "tested_at",
)


class StateEntry(NamedTuple):
    """The interval-censored time at which an asset entered a condition state."""

    state: str
    """An empty name stands for whichever state the last repair led to."""
    earliest: float
    latest: float


@dataclass(frozen=True)
class InitialState:
    """How an asset begins the forecast. Times are in days, and those in the past are negative."""

    stage: int = 0
    """The stage of its asset process."""
    state: str | None = None
    """The state or the repair that it is in, unless it is at the beginning of its stage."""
    elapsed: float = 0.0
    """The time that it has spent in that state, repair or stage."""
    state_entries: tuple[StateEntry, ...] = ()
    """The states that inspections saw it pass since its last repair."""
    last_inspected_at: float = 0.0
    age: float = 0.0
    """The clock of an asset that ages."""
    past_intervals: tuple[tuple[float, float], ...] = ()
    """Under imperfect repair, the entry and exit age of each interval at risk since it was new."""
    lead_time: float = 0.0
    """How long before the forecast all this held. The asset was not observed in between."""
    first_due: tuple[tuple[str, float], ...] = ()
    """When each kind of periodic work is first due."""
    first_due_unchanged: tuple[tuple[str, float], ...] = ()
    """The same without the plant's changes. Inspections in the lead time count back from these."""
    nominal_age: float = field(default=0.0, compare=False)
    """An age that has no bearing on its failures. Only a group's life limit looks at it."""
    past_effects: tuple[tuple[str, float], ...] = ()
    """If tasks have reduced its `age`: each part that acted since it was new, with the age then."""

    @property
    def is_new(self) -> bool:
        return self == InitialState(
            first_due=self.first_due, first_due_unchanged=self.first_due_unchanged
        )


@dataclass
class ComponentData:
    """What the records of one component say. Times are in days, and dates count from 1970."""

    observations: dict[str, Observations]
    """By part, its censored and truncated durations."""
    expert_weights: pd.DataFrame
    """The plant's experts, each with a weight."""
    tables: dict[str, RecordTable] = field(default_factory=dict)
    """What was read, by kind of record."""

    installed: FloatArray | None = None
    """By asset, the date of installation in the register."""
    renewed_at: FloatArray | None = None
    """By asset, the date on which its last life began, in lifetimes from dates. NaN if unknown."""
    meters: Meters | None = None
    """What turned moments that are numbers into calendar time, if the component has `running`."""
    windows: ObservationWindows | None = None
    log: FailureLog | None = None
    intervals: IntervalsAtRisk | None = None
    """Those of the failure log, with ages on the component's clock."""
    test_coverage: float | None = None
    """If set, the log holds the days on which tests found failures, and they find this share."""
    age_reductions: AgeReductions | None = None
    """The intervals again, if tasks with a partial effect are on record."""
    panel_data: dict[int, AssetInspections] = field(default_factory=dict)
    """The inspections, by the index of the asset."""
    sojourns: Sojourns | None = None
    """What the panel data say of the time in each state."""

    covariates: dict[str, FloatArray] = field(default_factory=dict)
    """Each asset's values, less their mean."""
    exposure: FloatArray | None = None
    """Each asset's value, over the mean."""
    repairs_by_dates: set[str] = field(default_factory=set)
    """The repairs whose times are differences between dates with no time of day."""
    outcome_counts: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each part that holds the probabilities of outcomes, how often each outcome came."""
    pooling: dict[str, str] = field(default_factory=dict)
    """The parts whose assets differ, each with `partial` (hierarchical) or `none`."""

    initial_states: list[InitialState] = field(default_factory=list)
    start_time: float = -np.inf
    """When the forecast begins, on the time axis of these records, which may have no dates."""
    last_readings: FloatArray | None = None
    """In its place, by asset, where each has its own meter and so its own time axis."""
    last_record_date: float | None = None
    """The plant's last date on record, if this component's records have dates."""
    start_date: float | None = None
    """The date on which the forecast begins, if it has one."""
    notes: list[str] = field(default_factory=list)
    """How the records were taken, where a reader might wonder."""

    @property
    def records(self) -> dict[str, RecordTable]:
        """The tables that say what happened: all but the register."""
        return {kind: table for kind, table in self.tables.items() if kind != REGISTER}

    @property
    def timed_log(self) -> FailureLog | None:
        """The log, if it says when the failures came, and not only when they were found."""
        return self.log if self.test_coverage is None else None

    @property
    def has_covariates_or_exposure(self) -> bool:
        return bool(self.covariates) or self.exposure is not None

    def assets_differ(self, part: str) -> bool:
        """Say whether the assets may differ in a time up."""
        return part in self.pooling or self.has_covariates_or_exposure

    def start_time_of(self, asset: int) -> float:
        """Return when the forecast begins, on the time axis of one asset's records."""
        return self.start_time if self.last_readings is None else float(self.last_readings[asset])

    def latest_time_by_asset(self, assets: tuple[str, ...]) -> FloatArray:
        """Return the last moment of each asset's window and rows, or NaN if it has none."""
        latest = self.windows.end.copy() if self.windows else np.full(len(assets), np.nan)
        for table in self.records.values():
            asset = asset_index(table.frame, assets)
            for name in set(_MOMENT_COLUMNS).intersection(table.frame) - {"restored_at"}:
                np.fmax.at(latest, asset[asset >= 0], column_values(table.frame, name)[asset >= 0])
        return latest

    def latest_time(self, *, dated: bool | None = None) -> float:
        """Return the last moment in the tables: in all, or in those with or without dates."""
        last_moments = [-np.inf]
        for table in self.records.values():
            if dated is None or table.dated == dated:
                frame = table.frame
                last_moments += [frame[name].max() for name in _MOMENT_COLUMNS if name in frame]
        return float(np.nanmax(last_moments))

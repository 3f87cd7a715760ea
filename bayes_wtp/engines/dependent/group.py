"""A dependent group with its draws: its assets, and all that couples them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import AnyArray, ArrayIndex, FloatArray
from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines import outline
from bayes_wtp.engines.dependent.loop import event_loop, group_arrays
from bayes_wtp.engines.dependent.loop.workspace import (
    FLIP_COLUMNS,
    FLIP_HISTORY,
    allocate_workspace,
)
from bayes_wtp.engines.dependent.members import AssetKind, AssetSet
from bayes_wtp.engines.dependent.packing import GroupPacker
from bayes_wtp.engines.monte_carlo.event_rules import HANDOVER_STATE
from bayes_wtp.engines.monte_carlo.histories import simulate_past
from bayes_wtp.processes.outages import (
    FAILED_START,
    FAILURE,
    INDUCED,
    INSPECTION,
    REPAIR,
    REPLACEMENT,
    Outage,
)

_FLIPS_AT_ONCE = 60_000
_MOST_FLIPS = 10_000_000
_ROOM_FACTOR = 4
_EFFORT_OF_AN_INSTANT_INSPECTION = 0.3
_EFFORT_OF_AN_IDLE_ASSET = 0.1


class GroupBatch(NamedTuple):
    """Some simulated histories of one draw. The flips are overwritten by the next batch."""

    draw: int
    counts: FloatArray
    """The sum over the histories, by each of `counted_events` and period of counting."""
    flips: FloatArray
    """A row for each change in whether an asset is down. `loop.workspace` names the columns."""


@dataclass(frozen=True)
class DependentGroup:
    """Assets, by number, and all that couples them. Whatever varies is an array of draws."""

    kinds: tuple[AssetKind, ...]
    asset_sets: tuple[AssetSet, ...] = ()
    crews: int | None = None
    inspection_interval: float = np.inf
    inspection_duration: Distribution | None = None
    place: Place | None = None
    common_causes: tuple[AssetSet, ...] = ()
    """The members of each common cause, with its beta factor. The event loop ignores them."""

    @property
    def size(self) -> int:
        return sum(len(kind.assets) for kind in self.kinds)

    @property
    def draws(self) -> int:
        return self.kinds[0].process.draws

    def take(self, index: ArrayIndex) -> DependentGroup:
        """Index the draws."""
        duration = self.inspection_duration
        return replace(
            self,
            kinds=tuple(kind.take(index) for kind in self.kinds),
            asset_sets=tuple(asset_set.take(index) for asset_set in self.asset_sets),
            common_causes=tuple(cause.take(index) for cause in self.common_causes),
            inspection_duration=duration.take(index) if duration else None,
        )

    def simulation_effort(self, horizon: float) -> float:
        """Estimate the work of one history, in outages."""
        return sum(len(kind.assets) * self._effort_of_asset(kind, horizon) for kind in self.kinds)

    def _effort_of_asset(self, kind: AssetKind, horizon: float) -> float:
        inspections = 0.0
        if kind.inspection_period:
            inspections = horizon / self.inspection_interval / kind.inspection_period
            if not self.inspection_duration:
                inspections *= _EFFORT_OF_AN_INSTANT_INSPECTION
        # The one that an asset costs when it is simulated alone does not apply here.
        outages = outline.simulation_effort(kind.process, horizon) - 1
        stops = sum(horizon / task.every for task in kind.process.stops)
        return outages + stops + inspections + _EFFORT_OF_AN_IDLE_ASSET

    def interchangeable(self) -> list[tuple[AssetKind, list[int]]]:
        """Return each kind's assets in sets that have one role in the group, and so one curve."""
        memberships = [effect.induces for kind in self.kinds for effect in kind.effects]
        memberships += [asset_set.assets for asset_set in (*self.asset_sets, *self.common_causes)]
        ordered = self._assets_whose_order_matters()
        by_role: dict[Hashable, tuple[AssetKind, list[int]]] = {}
        for index, kind in enumerate(self.kinds):
            for asset in kind.assets:
                role = asset if asset in ordered else tuple(asset in group for group in memberships)
                _, assets = by_role.setdefault((index, role), (kind, []))
                assets.append(asset)
        return list(by_role.values())

    def _assets_whose_order_matters(self) -> set[int]:
        """Assets that take a duty or join a queue in their order do not fare alike."""
        ordered: set[int] = set()
        for asset_set in self.asset_sets:
            if asset_set.role == "standby":
                ordered.update(asset_set.assets)
        for kind in self.kinds:
            if kind.partners:
                ordered.update(kind.assets, *kind.partners.values())
        if self.crews or any(asset_set.role == "store" for asset_set in self.asset_sets):
            ordered |= self._induced_assets()
            for kind in self.kinds:
                if kind.has_simultaneous_repairs:
                    ordered.update(kind.assets)
        return ordered

    def _induced_assets(self) -> set[int]:
        return {asset for kind in self.kinds for effect in kind.effects for asset in effect.induces}

    def counted_events(self) -> dict[tuple[str, str], list[tuple[int, int]]]:
        """Return, for each component and event, the rows of outages and causes that count as it."""
        induced = self._induced_assets()
        may_fail_to_start: set[int] = set()
        for asset_set in self.asset_sets:
            if np.any(asset_set.probability):
                may_fail_to_start.update(asset_set.assets)
        # The rows are in the order in which they are packed.
        rows: list[tuple[AssetKind, dict[int, tuple[str, ...]]]] = []
        for kind in self.kinds:
            is_induced = not induced.isdisjoint(kind.assets)
            fails_to_start = not may_fail_to_start.isdisjoint(kind.assets)
            for phase in kind.phases:
                for outage in phase.process.outages_and_stops:
                    by_cause = _events_by_cause(
                        outage, is_induced=is_induced, fails_to_start=fails_to_start
                    )
                    rows.append((kind, by_cause))
                rows.append((kind, _events_of_group_inspection(kind)))
        cells: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for row, (kind, by_cause) in enumerate(rows):
            for cause, events in by_cause.items():
                for event in events:
                    cells.setdefault((kind.name, event), []).append((row, cause))
        return cells

    def simulate(
        self,
        count_times: FloatArray,
        histories: int,
        seeds: Sequence[Sequence[int]],
        *,
        one_by_one: bool = False,
    ) -> Iterator[GroupBatch]:
        """Yield batches of histories up to the last count time, with a seed for each draw."""
        horizon = float(count_times[-1])
        batch_size = 1
        if not one_by_one:
            batch_size = max(1, int(_FLIPS_AT_ONCE / self.simulation_effort(horizon)))
        flips = np.empty((_ROOM_FACTOR * (_FLIPS_AT_ONCE + self.size), FLIP_COLUMNS))
        cells_by_event = self.counted_events().values()
        rows, causes = np.array([cell for cells in cells_by_event for cell in cells]).T
        first_cells = np.cumsum([0, *map(len, cells_by_event)])[:-1]
        packer = GroupPacker(
            self.kinds,
            self.asset_sets,
            crews=self.crews,
            inspection_interval=self.inspection_interval,
            inspection_duration=self.inspection_duration,
            horizon=horizon,
        )
        for draw, arrays in enumerate(packer.by_draw()):
            for first_history in range(0, histories, batch_size):
                size = min(batch_size, histories - first_history)
                # A batch that runs out of room is simulated again, with the same random numbers.
                while True:
                    rng = np.random.Generator(np.random.SFC64([*seeds[draw], first_history]))
                    handovers = self._simulate_pasts(draw, size, rng)
                    work = allocate_workspace(arrays, handovers, count_times, flips)
                    flip_count = event_loop.simulate_group(arrays, work, rng, size)
                    if flip_count != event_loop.FLIPS_FULL or len(flips) > _MOST_FLIPS:
                        break
                    flips = np.empty((_ROOM_FACTOR * len(flips), FLIP_COLUMNS))
                if flip_count < 0:
                    raise InputError(
                        "its events set each other off without end, or with next to no time "
                        "between them. Look for a repair that takes no time, and an asset that "
                        "always fails to start.",
                        self.place,
                    )
                flips[:flip_count, FLIP_HISTORY] += first_history
                counts = np.add.reduceat(work.counts[rows, causes], first_cells)
                yield GroupBatch(draw, counts, flips[:flip_count])

    def _simulate_pasts(self, draw: int, histories: int, rng: np.random.Generator) -> AnyArray:
        """Simulate each past with its asset alone. Return handover states by history and asset."""
        processes = [kind.process for kind in self.kinds if kind.process.past for _ in kind.assets]
        handovers = np.zeros((histories, len(processes)), HANDOVER_STATE)
        for column, process in enumerate(processes):
            handovers[:, column] = simulate_past(process.take(draw), histories, rng)
        return handovers


def _events_by_cause(
    outage: Outage, *, is_induced: bool, fails_to_start: bool
) -> dict[int, tuple[str, ...]]:
    by_cause = {group_arrays.OWN_FAILURE: outage.events}
    if FAILURE in outage.events:
        # Such a failure is of no mode, but it still counts as its repair.
        repair = (outage.repair,) if outage.repair in outage.events else ()
        if is_induced:
            by_cause[group_arrays.INDUCED_FAILURE] = (FAILURE, INDUCED, *repair)
        if fails_to_start:
            by_cause[group_arrays.FAILED_TO_START] = (FAILURE, FAILED_START, *repair)
    return by_cause


def _events_of_group_inspection(kind: AssetKind) -> dict[int, tuple[str, ...]]:
    by_outcome: dict[int, tuple[str, ...]] = {}
    if kind.inspection_period:
        if kind.action != "replace":
            by_outcome[group_arrays.NOT_REPLACED] = (INSPECTION, REPAIR)
        by_outcome[group_arrays.REPLACED] = (INSPECTION, REPLACEMENT)
    return by_outcome

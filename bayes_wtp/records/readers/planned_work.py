"""A table of `overhauls`: the planned work of any kind that was done beside a log."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_wtp._core.arrays import AnyArray
from bayes_wtp._core.errors import InputError, comma_list, warn
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.age_reductions import AgeReductions
from bayes_wtp.records.logs.failure_log import FailureLog, PlannedOutages
from bayes_wtp.records.observations import Observations
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.spec.description import place_of_part
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.table import RecordTable

_KIND = "kind"
_REPAIR_MODEL_WITH_TASKS = "kijima2"


def overhauls_layout(records: ComponentRecords) -> TableLayout:
    columns = [
        records.asset_column(),
        ColumnSpec("overhauled_at", "moment"),
        ColumnSpec("downtime", "duration", required=False, allow_blanks=True),
        ColumnSpec("duration", "duration", required=False, allow_blanks=True),
    ]
    renewing = records.renewing_work
    kinds = dict.fromkeys([*renewing, *(task.name for task in records.process.stops), OVERHAUL])
    if set(kinds) - {OVERHAUL, REPLACEMENT} or len(renewing) > 1:
        is_required = {OVERHAUL, REPLACEMENT} <= set(renewing)
        columns.append(ColumnSpec(_KIND, "name", required=is_required, known=tuple(kinds)))
    return TableLayout(columns, settings=("outside",))


def with_planned_work(records: ComponentRecords, log: FailureLog) -> FailureLog:
    """Add the work on record to a log, and its durations to their parts.

    Work from before the log begins still has its effect.
    """
    data = records.data
    table = data.tables.get("overhauls")
    if not table:
        if records.renewing_work:
            data.notes.append(
                "No overhauls are on record, so the fit takes it that there were none."
            )
        return log
    windows = log.windows
    asset = asset_index(table.frame, records.assets)
    began_at = column_values(table.frame, "overhauled_at")
    is_outside = ~((began_at >= windows.installed[asset]) & (began_at <= windows.end[asset]))
    if records.component.records.tables["overhauls"].outside == "leave_out":
        table = data.tables["overhauls"] = table.without(is_outside, "outside the window")
        asset, began_at = asset[~is_outside], began_at[~is_outside]
        is_outside = is_outside[~is_outside]
    table.refuse(
        is_outside | (table.dated != windows.dated),
        "the overhaul is not between 'installed' and 'to'. Correct it, widen 'observed', or "
        "add outside: leave_out.",
    )
    frame = table.frame
    kind: AnyArray
    if _KIND in frame:
        kind = frame[_KIND].to_numpy(str)
    else:
        unnamed = _kind_of_unnamed_work(records)
        _refuse_unread_kinds(records, table, unnamed)
        kind = np.full(len(frame), unnamed)
    downtime = np.fmax(column_values(frame, "downtime"), column_values(frame, "duration"))
    work = PlannedOutages(asset, began_at, downtime, kind)
    _add_durations(records, work)
    is_stop = np.isin(kind, [task.name for task in records.process.stops])
    return replace(log, planned_outages=work.where(~is_stop), stops=work.where(is_stop))


def add_age_reductions(records: ComponentRecords) -> None:
    """Cut the log's intervals at the tasks on record that took off some of the age."""
    data, process = records.data, records.process
    assert data.log and data.intervals
    effect_of = {task.name: str(task.effect) for task in process.partial_renewals}
    done = data.log.stops.where(np.isin(data.log.stops.kind, list(effect_of)))
    for name in effect_of:
        if name not in done.kind:
            data.notes.append(
                f"No '{name}' is listed under 'overhauls', so the fit takes it that there was none."
            )
    if not len(done.kind):
        return
    effects = [effect_of[name] for name in done.kind]
    for effect in dict.fromkeys(effects):
        if obstacle := _obstacle_to_fit(records, effect):
            raise InputError(obstacle, place_of_part(records.plant, records.name, effect))
    data.age_reductions = AgeReductions.of(
        data.log,
        data.intervals,
        asset=done.asset,
        done_at=done.began_at,
        effect=np.array(effects),
        has_repair_effect=bool(process.repair_effect),
    )
    for effect in dict.fromkeys(effects):
        if process.parts[effect].uncertain:
            records.add_observations(effect, data.age_reductions.times_up_after(effect))


def _obstacle_to_fit(records: ComponentRecords, effect: str) -> str | None:
    """Say why a log cannot be fitted with the past turns of a task, if it cannot."""
    process = records.process
    opening = "the past turns of a task with a partial effect cannot be fitted"
    if process.tests:
        return f"{opening} together with hidden failures. Choose none or as_good_as_new."
    if process.repair_effect not in (None, _REPAIR_MODEL_WITH_TASKS):
        return (
            f"{opening} together with the repair_effect {process.repair_effect}. Choose "
            f"{_REPAIR_MODEL_WITH_TASKS}, or no repair_effect."
        )
    if not process.parts[effect].uncertain:
        return None
    if len(process.modes) > 1:
        return "one effect cannot be fitted to several modes. Give it as a number."
    if records.component.pooling_of(records.mode_names[0]) == "none" and len(records.assets) > 1:
        return "an effect cannot be fitted with pooling: none. Choose partial, or give a number."
    return None


def _kind_of_unnamed_work(records: ComponentRecords) -> str:
    """Return what the rows of a table without `kind` are. In any case, they made the asset new."""
    renewing = records.renewing_work
    if OVERHAUL not in renewing and REPLACEMENT in renewing:
        return REPLACEMENT
    if len(renewing) == 1 and not (records.process.partial_renewals and renewing != (OVERHAUL,)):
        return renewing[0]
    tasks = [task.name for task in (*records.process.renewals, *records.process.partial_renewals)]
    if OVERHAUL not in renewing and tasks:
        warn(
            f"no column says which task each row is, so all are taken as overhauls, which made "
            f"the asset new. Add a column '{_KIND}' that holds {comma_list([*tasks, OVERHAUL])}.",
            records.place("overhauls"),
        )
    return OVERHAUL


def _refuse_unread_kinds(records: ComponentRecords, table: RecordTable, taken_as: str) -> None:
    """Refuse to take all rows for one kind of work, while a column names other tasks."""
    others = {normalised(task.name) for task in records.process.tasks}
    others -= {normalised(taken_as), OVERHAUL}
    for column in table.unread:
        if named := [text for text in column.counts.index if normalised(text) in others]:
            raise InputError(
                f"the column '{column.header}' is not read, and so '{named[0]}' would count as "
                f"'{taken_as}'. Write columns: {as_yaml({_KIND: column.header})}, or else ignore: "
                f"{as_yaml([column.header])}.",
                records.place("overhauls"),
            )


def _add_durations(records: ComponentRecords, work: PlannedOutages) -> None:
    for kind, part in _duration_parts(records.process).items():
        timed = work.where((work.kind == kind) & (work.downtime > 0))
        exact = Observations.of(timed.downtime, timed.downtime, asset=timed.asset)
        records.add_observations(part, exact)


def _duration_parts(process: AssetProcess) -> dict[str, str]:
    """Return the part that each kind of work informs: its own, or the repair that it names."""
    parts = {task.name: task.outage.repair for task in process.tasks}
    return parts | ({REPLACEMENT: REPLACEMENT} if REPLACEMENT in process.parts else {})

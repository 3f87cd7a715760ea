"""Puts a component's planned work into the keys of a change, and leaves its other tasks alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bayes_wtp._core.validation import as_list
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.spec.components.repairable import RepairableComponent
from bayes_wtp.spec.merging import merge_keys

KeyChanges = dict[str, Any]
"""Changes to a component's keys, as a plant file states them. None removes a key."""

_MAINTENANCE = "maintenance"


def without_planned_work(component: RepairableComponent) -> KeyChanges:
    """Return the changes that remove today's overhauls, replacements and inspections."""
    changes = {key: None for key in component.planned_work_keys if getattr(component, key)}
    other_tasks = [task for task in component.tasks.values() if task.name != OVERHAUL]
    if any(task.duration == REPLACEMENT for task in other_tasks):
        changes.pop(REPLACEMENT, None)
    return changes | overhaul_changes(component, None) if component.overhaul_task else changes


def overhaul_changes(component: RepairableComponent, keys: KeyChanges | None) -> KeyChanges:
    """Return the changes that give the overhaul some keys, or remove it, where it is written."""
    if component.overhaul or not component.overhaul_task:
        return {OVERHAUL: keys}
    # A change replaces a list as a whole.
    written = as_list(component.as_written()[_MAINTENANCE])
    entries = []
    for task, entry in zip(component.maintenance, written, strict=True):
        if task.name != OVERHAUL:
            entries.append(_with_dates_of_present_assets(entry, component))
        elif keys is not None:
            entries.append(merge_keys(entry, {"date": None} | keys))
    return {_MAINTENANCE: entries or None}


def without_waiting(changes: KeyChanges) -> KeyChanges:
    """Return the same changes for a component by itself, whose tasks have no partner."""
    if not changes.get(_MAINTENANCE):
        return changes
    entries = [merge_keys(entry, {"waits_for": None}) for entry in changes[_MAINTENANCE]]
    return changes | {_MAINTENANCE: entries}


def _with_dates_of_present_assets(entry: KeyChanges, component: RepairableComponent) -> KeyChanges:
    """Leave out the dates of assets that are retired or removed, which a change cannot name."""
    dates, present = entry.get("date"), component.listed_assets
    if not (isinstance(dates, Mapping) and present):
        return entry
    return entry | {"date": {asset: day for asset, day in dates.items() if str(asset) in present}}

"""The date on which the forecast starts, which the records of all components settle together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from bayes_wtp._core.errors import InputError, comma_list, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp.records.component_data import ComponentData
from bayes_wtp.records.initial.resolver import InitialStateResolver
from bayes_wtp.spec.components.base import Component
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of


def set_initial_states(
    plant: Plant, component_data: Mapping[str, ComponentData], names: Iterable[str]
) -> None:
    """Give the named components the time of the start, and the initial state of each asset."""
    record_ends = {name: _end_of_records(data) for name, data in component_data.items()}
    last_dates = {
        name: record_ends[name] for name, data in component_data.items() if _has_dates(data)
    }
    start_date = _start_date(plant, component_data, last_dates)
    last_record_date = max(last_dates.values(), default=None)
    for name in names:
        data = component_data[name]
        has_dates = name in last_dates
        data.start_date = start_date
        data.last_record_date = last_record_date if has_dates else None
        data.start_time = start_date if has_dates and start_date is not None else record_ends[name]
        if data.meters and not has_dates:
            data.last_readings = data.latest_time_by_asset(assets_of(plant, name))
        data.initial_states = InitialStateResolver(plant, name, data).initial_states()
        if (first_day := last_record_date if start_date is None else start_date) is not None:
            _warn_of_later_retirements(plant, name, first_day)
        _warn_of_register_dates(plant, name, data)


def starts_from_records(component: Component) -> bool:
    """Say whether a component asks that any of its assets start as its records leave it."""
    if isinstance(component.start, dict):
        return "records" in component.start.values()
    return component.start == "records"


def _warn_of_later_retirements(plant: Plant, name: str, start_date: float) -> None:
    later = [
        asset
        for asset, date in plant.components[name].retirements.items()
        if math.floor(day_number(date)) > start_date
    ]
    if later:
        warn(
            f"the forecast starts on {format_day(start_date)}, before the retirement of "
            f"{comma_list(later)}, and yet a retired asset is absent from all of it. To keep one "
            f"in the forecast, write retired: {{{later[0]}: no}}.",
            place_in_file(plant, "components", name, "retired", later[0]),
        )


def _warn_of_register_dates(plant: Plant, name: str, data: ComponentData) -> None:
    """Warn if the dates of installation in a register cannot give the ages at the start."""
    component = plant.components[name]
    if data.installed is None or not component.asset_process().stages:
        return
    place = place_in_file(plant, "components", name, "assets")
    is_stated = any(
        value is not None and not isinstance(value, dict)
        for value in (component.start, component.age)
    )
    if not plant.start or data.start_date is None:
        if not (is_stated or (plant.start and data.log)):
            warn(
                "the register says when the assets were installed, but the plant's start has no "
                "date, so they begin as new. Give the plant a 'start', such as start: 2025-01-01, "
                "or the component start: new.",
                place,
            )
        return
    lives = data.tables.get("lifetimes")
    if lives and data.renewed_at is None and not (is_stated or data.log) and "asset" in lives.frame:
        warn(
            "the assets begin at their age since installation, since the lifetimes do not say "
            "when they were renewed. If they were, give the component an 'age'.",
            place,
        )
    later = np.array(assets_of(plant, name))[data.installed > data.start_date]
    if len(later):
        warn(
            f"the forecast starts on {format_day(data.start_date)}, before the installation of "
            f"{comma_list(later)}, and takes it as new from then. Start later, or leave it out "
            "with 'where'.",
            place,
        )


def _end_of_records(data: ComponentData) -> float:
    ends = [data.latest_time()]
    if data.windows:
        # A window that reaches to the last failure, where no failure is logged, ends as it begins.
        windows = data.windows
        window_ends = np.where(np.isinf(windows.end), windows.start, windows.end)
        ends.extend(window_ends[~np.isnan(window_ends)])
    return max(ends)


def _has_dates(data: ComponentData) -> bool:
    if data.windows and data.windows.dated:
        return True
    return any(table.dated for table in data.records.values())


def _start_date(
    plant: Plant, component_data: Mapping[str, ComponentData], last_dates: Mapping[str, float]
) -> float | None:
    """Return the date of the start, if any. `last_dates` are those of the dated components."""
    last_record = max(last_dates.values(), default=None)
    if plant.start == "records":
        return last_record
    if plant.start is None:
        return last_record if any(map(starts_from_records, plant.components.values())) else None

    stated_date = day_number(plant.start)
    for name, data in component_data.items():
        if not (data.windows and data.windows.dated):
            continue
        installed = float(np.nanmax(data.windows.installed))
        if stated_date < installed:
            message = f"this is before {name} was installed, {format_day(installed)}. Move it."
            raise InputError(message, place_in_file(plant, "start"))
    if last_record is not None and stated_date < math.floor(last_record):
        latest_component = max(last_dates, key=lambda name: last_dates[name])
        raise InputError(
            f"the records of {latest_component} reach to {format_day(last_record)}. Start then or "
            "later, or write start: records.",
            place_in_file(plant, "start"),
        )
    # A start on the day of the last record comes after that record.
    return max(stated_date, last_record) if last_record else stated_date

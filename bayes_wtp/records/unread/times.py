"""The rules for unread columns of times, dates and units."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.units import DAYS_IN, YEAR
from bayes_wtp.records.frames import column_values
from bayes_wtp.records.unread.column import UnreadColumn
from bayes_wtp.tables import vocabulary as words
from bayes_wtp.tables.columns import ASSET, UNIT, time_of_day_name
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.pairing import is_time_of_an_end, pair_dates_with_times
from bayes_wtp.tables.vocabulary import header_unit, mentions

_NEARLY_ALL = 0.9
_MAX_RATIO_OF_AGES = 5


def time_of_day(column: UnreadColumn) -> str | None:
    table = column.table
    if {text.lower() for text in column.profile.counts.index} == {"am", "pm"}:
        return f"{column.holds}. If that goes with a time of day, put the two in one column."
    date = _date_of_time(column)
    name = table.uses.get(date or "")
    if not (date and name in table.specs):
        return None
    both = as_yaml({name: [date, column.header]})
    question = f"If it is the time of day of '{date}', write columns: {both}."
    if _could_be_downtime(column) and mentions(words.DOWNTIME, column.header):
        question += f" If it is the time out of service, {column.write_as('downtime')}."
    return question


def time_of_end(column: UnreadColumn) -> str | None:
    """Ask about a further time of day in a row with one date."""
    table = column.table
    if not (table.dated and column.could_be("restored_at", "downtime")) or _date_of_time(column):
        return None
    if not is_time_of_an_end(column.profile, column_values(column.rows, "failed_at")):
        return None
    both = as_yaml({"restored_at": [table.header_of("failed_at"), column.header]})
    return (
        f"If it is the time of day at which the repairs ended, write columns: {both}. "
        f"If it is the time out of service, {column.write_as('downtime')}."
    )


def unit(column: UnreadColumn) -> str | None:
    for name, assumed in column.table.assumed_units.items():
        if column.profile.units - {assumed} and column.could_be(UNIT):
            return (
                f"{column.holds}, but all of '{column.table.header_of(name)}' is taken as "
                f"{assumed}. If those are its units, {column.write_as(UNIT)}."
            )
    return None


def installation(column: UnreadColumn) -> str | None:
    """Ask about dates that precede all else that is known of their asset."""
    table = column.table
    has_a_column_for_it = column.could_be("installed") and "duration" not in table.specs
    is_in_a_dated_log = column.is_in_a_log and table.dated and ASSET in table.frame
    if not (has_a_column_for_it or is_in_a_dated_log) or mentions(words.RETIREMENT, column.header):
        return None
    moments = column.rows.filter(["from", "to", "retired", "failed_at"])
    first = np.nan_to_num(moments.min(axis=1).to_numpy(float), nan=np.inf)
    if not any(
        _nearly_all((days <= first)[~np.isnan(days)]) for days in column.profile.moment_readings
    ):
        return None
    if has_a_column_for_it:
        return f"If it says when the assets were new, {column.write_as('installed')}."
    if not (column.describes_assets or mentions(words.INSTALLATION, column.header)):
        return None
    source = column.source
    register: dict[str, object] = {"file": source.file if isinstance(source.file, str) else "..."}
    register |= {key: value for key in ("sheet", "encoding") if (value := getattr(source, key))}
    register |= {"column": table.header_of(ASSET), "installed": column.header}
    return (
        "If it says when the assets were new, and each has a row here, give the component "
        f"assets: {as_yaml(register)}, and put it under 'ignore' here."
    )


def end(column: UnreadColumn) -> str | None:
    """Ask about dates that follow the start of their row, or that are missing for some lives."""
    profile = column.profile
    if column.could_be("removed", "censored", "failed"):
        has_gaps = any(np.isnan(days).any() for days in profile.date_readings)
        question = f"If a row without this date is still running, {column.write_as('removed')}."
        return question if has_gaps else None
    if column.could_be("retired"):
        name, start, what = "retired", "installed", "when assets left service"
    elif column.could_be("restored_at", "downtime") and column.table.dated:
        name, start, what = "restored_at", "failed_at", "when the repairs ended"
    else:
        return None
    began = np.floor(column_values(column.rows, start, default=-np.inf))
    # An order's number may be of the size of a date, but does not keep close to the start.
    longest = YEAR if column.is_in_a_log and profile.numbers is not None else np.inf
    gaps = [(days - began)[~np.isnan(days)] for days in profile.moment_readings]
    if any(_nearly_all((gap >= 0) & (gap <= longest)) for gap in gaps):
        return f"If it says {what}, {column.write_as(name)}."
    return None


def second_end(column: UnreadColumn) -> str | None:
    """Ask about dates that only the lives without an end have, since they may end those."""
    if not {"installed", "removed"} <= set(column.rows):
        return None
    is_open = column.rows["removed"].isna().to_numpy()
    installed = column.rows["installed"].to_numpy()
    for days in column.profile.date_readings:
        is_filled = ~np.isnan(days)
        is_of_an_end = mentions(words.RETIREMENT, column.header) or is_open[is_filled].all()
        if is_of_an_end and _nearly_all((days >= installed)[is_filled & is_open]):
            return (
                f"Lives without '{column.table.header_of('removed')}' count as still running. If "
                "these dates end some, put all ends in one column, and mark the failures in "
                "a column 'failed'."
            )
    return None


def downtime(column: UnreadColumn) -> str | None:
    profile, header = column.profile, column.header
    if not _could_be_downtime(column) or _date_of_time(column):
        return None
    table = column.table
    is_beside_units = _next_use(column) == UNIT or any(
        other.position == profile.position + 1 and other.units for other in table.others.values()
    )
    has_unit = header_unit(header) and not mentions(words.RUNNING_TIME, header)
    is_named_so = has_unit or mentions(words.DOWNTIME, header) or is_beside_units
    if profile.durations is not None or (profile.numbers is not None and is_named_so):
        return f"If it is the time out of service, {column.write_as('downtime')}."
    return None


def second_age(column: UnreadColumn) -> str | None:
    """Ask about another time in a list, which may truncate or censor the durations."""
    table, profile = column.table, column.profile
    if "entry" not in table.specs or "duration" not in table.frame or profile.numbers is None:
        return None
    in_header = header_unit(column.header)
    unit = in_header or table.unit_of("duration")
    if not unit or profile.are_row_numbers or len(profile.counts) < 2:
        return None
    days = profile.numbers * DAYS_IN[unit]
    duration = column.rows["duration"].to_numpy()
    # Without a unit of its own, it must at least be of the size of the durations.
    ratio = np.nanmean(days) / max(np.nan_to_num(duration).mean(), 1e-9)
    is_comparable = 1 / _MAX_RATIO_OF_AGES < ratio < _MAX_RATIO_OF_AGES
    if not (in_header or is_comparable) or mentions(words.DOWNTIME, column.header):
        return None
    and_unit = "" if in_header or column.source.time_unit else f" and time_unit: {unit}"
    if column.could_be("entry") and not (days > duration * (1 + 1e-9)).any():
        question = f"If each was watched only from that age, {column.write_as('entry')}{and_unit}."
        if column.could_be("at_most"):
            bounds = as_yaml({"duration": column.header, "at_most": table.header_of("duration")})
            question += f" If each was last seen working then, write columns: {bounds}{and_unit}."
        return question
    if column.could_be("at_most") and not (days < duration * (1 - 1e-9)).any():
        return f"If each had failed by then, {column.write_as('at_most')}{and_unit}."
    return None


def _could_be_downtime(column: UnreadColumn) -> bool:
    return column.could_be("downtime", "restored_at", "duration")


def _next_use(column: UnreadColumn) -> str | None:
    headers = list(column.table.uses)
    following = headers[headers.index(column.header) + 1 :]
    return column.table.uses[following[0]] if following else None


def _date_of_time(column: UnreadColumn) -> str | None:
    """Return the header of the column of bare dates, read or not, whose times a column holds."""
    table = column.table
    if not table.dated or not column.profile.is_time_of_day(follows_date=True):
        return None
    dates = [header for header, other in table.others.items() if other.are_bare_dates]
    for name, spec in table.specs.items():
        is_read = spec.kind == "moment" and name in table.uses.values() and name in table.frame
        has_times = time_of_day_name(name) in table.uses.values()
        if is_read and not (has_times or spec.may_be_year or (table.frame[name] % 1).any()):
            dates.append(table.header_of(name))
    time_by_date = pair_dates_with_times(list(table.uses), dates, table.others.values())
    return next((date for date, time in time_by_date.items() if time == column.header), None)


def _nearly_all(is_so: BoolArray) -> bool:
    return bool(len(is_so) and is_so.mean() >= _NEARLY_ALL)

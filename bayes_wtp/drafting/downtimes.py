"""Finds the column of a log that says how long each failure lasted."""

from __future__ import annotations

import re

import numpy as np

from bayes_wtp._core.errors import comma_list
from bayes_wtp.drafting import roles
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import GUESS, NONE, Answer
from bayes_wtp.drafting.plant_text import plain
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.tables.pairing import is_headed_as_a_length, is_time_of_an_end
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY, read_times_of_day
from bayes_wtp.tables.vocabulary import END, header_unit, mentions


def end_headers(settings: Settings, export: Export) -> list[str]:
    """Return the columns that could hold the end of what `failed_at` begins."""
    date, *times = map(export.column, _start_headers(settings))
    ends = roles.end_columns(export, date)
    starts = date.date_readings[:1]
    if times:
        starts = [np.asarray(read_times_of_day(times[0].sample).seconds / SECONDS_A_DAY, float)]
    times_of_ends = [
        column
        for column in export.columns
        if starts
        and column.header not in export.time_by_date.values()
        and is_time_of_an_end(column, starts[0])
    ]
    ends += sorted(times_of_ends, key=lambda column: not mentions(END, column.header))
    return [column.header for column in ends]


def _start_headers(settings: Settings) -> list[str]:
    """Return the column of `failed_at`, and that of its time of day if it is apart."""
    return list(np.atleast_1d(np.array(plain(settings.columns["failed_at"]), object)))


def _add_end(settings: Settings, header: Answer[str]) -> None:
    if roles.holds_dates(settings.export.column(header.value)):
        settings.add_moment("restored_at", header)
    else:
        date = _start_headers(settings)[0]
        settings.columns["restored_at"] = Answer([date, header.value], header.comment)


def choose_downtime(settings: Settings, kept: Export, *, has_times: bool) -> None:
    """Ask for the column of ends or of downtimes. `kept` has the rows that are failures."""
    ends = end_headers(settings, kept)
    taken = [*settings.headers_taken, *ends, *settings.export.time_by_date.values()]
    downtimes = [column.header for column in roles.downtime_columns(kept, taken)]
    likely_ends = [end for end in ends if roles.is_likely_end(kept.column(end))]
    likely = [header for header in downtimes if roles.is_likely_downtime(kept, kept.column(header))]
    with_unit = [
        header
        for header in likely
        if header_unit(header) or roles.units_beside(kept, kept.column(header))
    ]
    # A start and an end need no unit, but without their times of day they are coarse.
    likeliest = with_unit + (likely_ends + likely if has_times else likely + likely_ends)
    proposal = next(iter(likeliest), NONE)
    rivals = [header for header in ends + downtimes if header != proposal]
    reason = (
        f"it is likelier than {comma_list(rivals)}." if rivals else "it is the only such column."
    )
    is_a_clock = proposal != NONE and kept.column(proposal).are_times_of_day
    if is_a_clock and not is_headed_as_a_length(proposal):
        meaning = "a time of day" if proposal in ends else "a length of time"
        reason += f" Its h:mm is taken as {meaning}, but {GUESS}."
    answer = settings.interview.choose(
        "Which column gives the end of the repair, or the time out of service?",
        [*ends, *downtimes, NONE],
        proposal,
        reason,
    )
    if answer.value in ends:
        _add_end(settings, answer)
        if "dates" in settings.others and len(kept.column(answer.value).orders_of_dates) == 1:
            # The ends prove the order that the starts left open.
            del settings.others["dates"]
    elif answer.value in downtimes:
        settings.add_duration("downtime", answer)
        _settle_zeros(settings, kept.column(answer.value), has_ends=bool(likely_ends))
        if likely_ends and answer.comment:
            # With the end read too, the reader says where the two disagree.
            comment = "Proposed: it only checks the downtime, and fills in where that is blank."
            _add_end(settings, Answer(likely_ends[0], comment))
    if rest := [header for header in likely if header != answer.value and answer.value in likely]:
        settings.interview.guesses.append(f"{comma_list(rest)} is not added to the downtime.")
    for header in ends + downtimes:
        if header not in settings.headers_taken:
            settings.ignore[header] = answer.comment and f"Proposed: '{header}' is no downtime."


def _settle_zeros(settings: Settings, downtimes: ColumnProfile, *, has_ends: bool) -> None:
    """Ask about rows without downtime if they are most, as in a sheet with a row for each day."""
    zeros = [text for text in downtimes.counts.index if re.fullmatch(r"[0.,:]+", text)]
    count = int(downtimes.counts[zeros].sum())
    if not downtimes.counts.sum() / 2 < count < downtimes.counts.sum():
        return
    answer = settings.interview.choose(
        f"Is a row with no time in '{downtimes.header}' a failure?",
        ["yes", "no"],
        "yes" if has_ends else "no",
        f"{count:,} rows have none. They may be failures that stopped nothing, so {GUESS}.",
    )
    if answer.value == "no":
        settings.where[downtimes.header] = Answer({"not": zeros}, answer.comment)

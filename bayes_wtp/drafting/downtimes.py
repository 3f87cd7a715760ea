"""Finds the column of a log that says how long each failure lasted."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import comma_list
from bayes_wtp.drafting import roles
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import NONE, Answer
from bayes_wtp.drafting.plant_text import plain
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.tables.vocabulary import header_unit


def end_headers(settings: Settings, export: Export) -> list[str]:
    """Return the columns that could hold the end of what `failed_at` begins."""
    date = np.atleast_1d(np.array(plain(settings.columns["failed_at"]), object))[0]
    start = export.column(date)
    return [column.header for column in roles.end_columns(export, start)]


def choose_downtime(settings: Settings, kept: Export, *, has_times: bool) -> None:
    """Ask for the column of ends or of downtimes. `kept` has the rows that are failures."""
    ends = end_headers(settings, kept)
    taken = [*settings.headers_taken, *settings.export.time_by_date.values()]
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
    answer = settings.interview.choose(
        "Which column gives the end of the repair, or the time out of service?",
        [*ends, *downtimes, NONE],
        proposal,
        f"it is likelier than {comma_list(rivals)}." if rivals else "it is the only such column.",
    )
    if answer.value in ends:
        settings.add_moment("restored_at", answer)
        if "dates" in settings.others and len(kept.column(answer.value).orders_of_dates) == 1:
            # The ends prove the order that the starts left open.
            del settings.others["dates"]
    elif answer.value in downtimes:
        settings.add_duration("downtime", answer)
        if likely_ends and answer.comment:
            # With the end read too, the reader says where the two disagree.
            settings.add_moment("restored_at", Answer(likely_ends[0], "Proposed: to compare."))
    if rest := [header for header in likely if header != answer.value and answer.value in likely]:
        settings.interview.guesses.append(f"{comma_list(rest)} is not added to the downtime.")
    for header in ends + downtimes:
        if header not in settings.headers_taken:
            settings.ignore[header] = answer.comment and f"Proposed: '{header}' is no downtime."

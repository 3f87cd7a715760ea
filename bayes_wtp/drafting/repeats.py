"""Settles how rows and failures match: one row for several failures, or several rows for one."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from bayes_wtp.drafting import roles
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import GUESS, Answer
from bayes_wtp.drafting.plant_text import plain
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.records.frames import column_values
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.vocabulary import COUNT, mentions

_SHARE_OF_OVERLAPS_IN_ALARMS = 0.05
_MANY_OVERLAPS = 20


def choose_count(settings: Settings, kept: Export, *, of: Literal["failures", "lives"]) -> None:
    """Ask whether a column says how many failures, or lives, each row stands for."""
    for column in kept.columns:
        header = column.header
        is_free = header not in settings.headers_taken
        if not (is_free and column.are_whole_numbers and mentions(COUNT, header)):
            continue
        # The quantity on a work order is more often one of parts.
        is_named_so = (
            roles.has_plain_header(column) if of == "lives" else normalised(header) == "count"
        )
        answer = settings.interview.choose(
            f"Is '{header}' the number of {of} that a row stands for?",
            ["yes", "no"],
            "yes" if is_named_so and not column.are_row_numbers else "no",
            f"'{header}' may count {of} or something else, so {GUESS}.",
        )
        if answer.value == "yes":
            settings.columns["count"] = Answer(header, answer.comment)
            return
        settings.ignore[header] = answer.comment


def settle_duplicates(settings: Settings, kept: Export, *, has_times: bool) -> None:
    """Take identical rows for one order if orders have numbers, or times of day."""
    is_repeat = kept.rows.repeats(kept.rows.grid.columns)[kept.rows.is_used]
    if not is_repeat.any():
        return
    distinct = kept.only(~is_repeat)
    taken = settings.headers_taken
    numbers = [
        column.header
        for column in distinct.columns
        if column.header not in taken
        and roles.could_be_tags(column)
        and roles.is_identifier(column)
    ]
    if numbers:
        proposal, evidence = "count_once", f"with the same '{numbers[0]}'"
    elif has_times:
        proposal, evidence = "count_once", "down to the time of day"
    else:
        proposal, evidence = "keep", "but with no order number or time of day they may differ"
    settings.others["duplicates"] = settings.interview.choose(
        "Do identical rows count once?",
        ["count_once", "keep"],
        proposal,
        f"{is_repeat.sum():,} rows repeat an earlier one, {evidence}.",
    )


def settle_overlaps(settings: Settings, failures: pd.DataFrame) -> None:
    """Merge rows that overlap if they are many, as alarms and the lines of an order are."""
    if plain(settings.others.get("duplicates")) == "count_once":
        failures = failures.drop_duplicates()
    failures = failures.sort_values([ASSET, "failed_at"])
    began = failures["failed_at"]
    ended = np.fmax(
        column_values(failures, "restored_at"),
        began + column_values(failures, "downtime", default=0.0),
    )
    down_until = ended.groupby(failures[ASSET]).cummax().groupby(failures[ASSET]).shift()
    is_tie = failures.duplicated([ASSET, "failed_at"]).to_numpy()
    overlaps = (began < down_until).to_numpy() | is_tie
    if not overlaps.any() or "count" in settings.columns:
        return
    # Two failures on one day, or in one network, are nothing strange.
    are_timed = ((began % 1 > 0) | (began < down_until)).to_numpy()
    telling = (overlaps & are_timed).sum() if ASSET in settings.columns else 0
    is_telling = telling > min(_MANY_OVERLAPS, _SHARE_OF_OVERLAPS_IN_ALARMS * len(overlaps))
    settings.others["overlaps"] = settings.interview.choose(
        "Are rows that overlap one outage?",
        ["merge", "keep"],
        "merge" if is_telling else "keep",
        f"in {overlaps.sum():,} of {len(overlaps):,} rows, the asset fails at the same moment "
        "as in another, or before that one ends.",
    )

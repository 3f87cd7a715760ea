"""Which column holds the time of day of which column of dates."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY, read_times_of_day
from bayes_wtp.tables.vocabulary import DOWNTIME, END, LENGTH_OF_TIME, mentions, words_of

_SHARE_ENDING_THE_SAME_DAY = 0.6
_WORDS_OF_ANY_MOMENT = {"date", "time", "of", "on", "at"}


def pair_dates_with_times(
    headers: Sequence[str], dates: Collection[str], candidates: Iterable[ColumnProfile]
) -> dict[str, str]:
    """Return the header of the times of day, for those of some `dates` that have such a column.

    `headers` are all of the table's, in order. A time goes to the date that has its words, as
    'End time' does to 'End date'. Of the rest, as many times as dates pair off in order, however
    they stand. Otherwise a time goes to the nearest date, which is rather before it than after it.
    """
    position = {header: index for index, header in enumerate(headers)}
    in_order = sorted(dates, key=position.__getitem__)
    after_a_date = {position[date] + 1 for date in dates}
    times = [
        column.header
        for column in candidates
        if column.header in position
        and not mentions(LENGTH_OF_TIME, column.header)
        and column.is_time_of_day(follows_date=position[column.header] in after_a_date)
    ]
    pairs = _pairs_by_words(in_order, times)
    in_order = [date for date in in_order if date not in pairs]
    times = [time for time in times if time not in pairs.values()]
    if len(times) == len(in_order):
        return pairs | dict(zip(in_order, sorted(times, key=position.__getitem__), strict=True))

    def distance(pair: tuple[str, str]) -> float:
        date, time = pair
        return abs(position[time] - position[date] - 0.25)

    for date, time in sorted(itertools.product(in_order, times), key=distance):
        if date not in pairs and time not in pairs.values():
            pairs[date] = time
    return pairs


def _pairs_by_words(dates: Sequence[str], times: Sequence[str]) -> dict[str, str]:
    """Pair each date and time that share more words than either does with another."""
    shared = {
        (date, time): len(set(words_of(date)) & set(words_of(time)) - _WORDS_OF_ANY_MOMENT)
        for date, time in itertools.product(dates, times)
    }
    return {
        date: time
        for (date, time), count in shared.items()
        if count
        and all(shared[date, other] < count for other in times if other != time)
        and all(shared[other, time] < count for other in dates if other != date)
    }


def is_headed_as_a_length(header: str) -> bool:
    """Tell 'Outage' and 'Time to restore' from 'Outage end'."""
    is_of_downtime = mentions(DOWNTIME, header) and not mentions(END, header)
    return is_of_downtime or mentions(LENGTH_OF_TIME, header)


def is_time_of_an_end(column: ColumnProfile, starts: FloatArray) -> bool:
    """Say whether h:mm is when the rows end, and not how long they last. `starts` are in days."""
    if not column.are_times_of_day or is_headed_as_a_length(column.header):
        return False
    if not np.nansum(starts % 1):
        return mentions(END, column.header)
    is_later = read_times_of_day(column.sample).seconds / SECONDS_A_DAY > starts % 1
    least_share = _SHARE_ENDING_THE_SAME_DAY / (2 if mentions(END, column.header) else 1)
    return bool(is_later.mean() > least_share)

"""Which column holds the time of day of which column of dates."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import LENGTH_OF_TIME, mentions, words_of


def pair_dates_with_times(
    headers: Sequence[str], dates: Collection[str], candidates: Iterable[ColumnProfile]
) -> dict[str, str]:
    """Return the header of the times of day, for those of some `dates` that have such a column.

    `headers` are all of the table's, in order. As many times as dates pair off in that order,
    however they stand. Otherwise a time goes to the date with the most words in common, or else
    to the nearest, which is rather before it than after it.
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
    if len(times) == len(in_order):
        return dict(zip(in_order, sorted(times, key=position.__getitem__), strict=True))

    def unlikeness(pair: tuple[str, str]) -> tuple[int, float]:
        date, time = pair
        shared_words = set(words_of(date)) & set(words_of(time))
        return -len(shared_words), abs(position[time] - position[date] - 0.25)

    pairs: dict[str, str] = {}
    for date, time in sorted(((date, time) for date in in_order for time in times), key=unlikeness):
        if date not in pairs and time not in pairs.values():
            pairs[date] = time
    return pairs

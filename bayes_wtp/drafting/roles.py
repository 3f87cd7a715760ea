"""Which column is likeliest to be what. Its values qualify it; its header ranks it."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.drafting import words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.tables import vocabulary
from bayes_wtp.tables.names import name_matcher
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.serial_dates import kind_of_serial_dates
from bayes_wtp.tables.vocabulary import header_unit, marks_failure, mentions

_MAX_CODES = 20
_MAX_ORDER_TYPES = 100
_MOSTLY_FILLED = 0.5
SHARE_REGISTERED = 0.1
"""The least share of a log's rows that name an asset in a register of its own."""
_NEARLY_ALL = 0.85
_MAX_TAG_LENGTH = 40


def holds_dates(column: ColumnProfile) -> bool:
    return bool(column.date_readings) or serial_dates(column) is not None


def serial_dates(column: ColumnProfile) -> str | None:
    """Return the setting of `dates` for a column of numbers that is headed as a date."""
    header = column.header
    is_headed_so = mentions(words.DATE, header) and not mentions(vocabulary.DOWNTIME, header)
    if column.numbers is None or column.date_readings or not is_headed_so or header_unit(header):
        return None
    return kind_of_serial_dates(column.numbers)


def start_columns(export: Export) -> list[ColumnProfile]:
    """Return the columns of dates, the likeliest moment of failure first."""

    def rank(column: ColumnProfile) -> tuple[float, ...]:
        header = column.header
        return (
            not _is_mostly_filled(column),
            is_of_installation(column) and not is_of_retirement(column),
            mentions(vocabulary.END, header),
            mentions(words.PAPERWORK, header),
            not marks_failure(header),
            not mentions(words.START, header),
            # Of two dates with unknown headers, the start is the one that the other follows.
            -sum(_follows(other, column, to_the_day=False) for other in dated),
        )

    dated = list(filter(holds_dates, export.columns))
    ranked = sorted(dated, key=rank)
    # The 'Stop' of a machine comes before its 'Start'.
    stops = [
        column
        for column in ranked[1:]
        if mentions(vocabulary.END, column.header)
        and is_likely_end(column)
        and _follows(ranked[0], column, to_the_day=False)
        and not _follows(column, ranked[0], to_the_day=False)
    ]
    return list(dict.fromkeys([*stops[:1], *ranked]))


def end_columns(export: Export, start: ColumnProfile) -> list[ColumnProfile]:
    """Return the columns of dates that follow the start, the likeliest end of a repair first."""
    following = [
        column
        for column in export.columns
        if column.header != start.header and holds_dates(column) and _follows(column, start)
    ]

    def rank(column: ColumnProfile) -> tuple[float, ...]:
        header = column.header
        likeness = difflib.SequenceMatcher(None, start.header, header).ratio()
        return (not mentions(vocabulary.END, header), mentions(words.CLOSING, header), -likeness)

    return sorted(following, key=rank)


def is_likely_start(column: ColumnProfile) -> bool:
    return bool(marks_failure(column.header)) or mentions(words.START, column.header)


def is_likely_end(column: ColumnProfile) -> bool:
    is_paperwork = mentions(words.PAPERWORK, column.header)
    return _is_mostly_filled(column) and not is_paperwork and not is_of_installation(column)


def is_of_installation(column: ColumnProfile) -> bool:
    is_of_start = mentions(vocabulary.INSTALLATION, column.header) or mentions(
        words.PURCHASE, column.header
    )
    return (is_of_start and not mentions(vocabulary.END, column.header)) or is_of_retirement(column)


def installations_first(columns: Iterable[ColumnProfile]) -> list[ColumnProfile]:
    """Return the dates of assets' lives, with those of their purchase last."""
    return sorted(
        filter(is_of_installation, columns),
        key=lambda column: mentions(words.PURCHASE, column.header),
    )


def is_of_retirement(column: ColumnProfile) -> bool:
    return mentions(vocabulary.RETIREMENT, column.header)


def units_beside(export: Export, amount: ColumnProfile) -> ColumnProfile | None:
    beside = (column for column in export.columns if column.position == amount.position + 1)
    return next((column for column in beside if column.units), None)


def downtime_columns(export: Export, taken: Collection[str]) -> list[ColumnProfile]:
    """Return the columns that may be the time out of service, the likeliest first."""

    def may_be_downtime(column: ColumnProfile) -> bool:
        header = column.header
        if header in taken or mentions(vocabulary.RUNNING_TIME, header):
            return False
        if column.durations is not None:
            return True
        is_a_time = header_unit(header) or mentions(vocabulary.DOWNTIME, header)
        return column.numbers is not None and bool(is_a_time or units_beside(export, column))

    def rank(column: ColumnProfile) -> tuple[bool, bool]:
        return mentions(words.OTHER_HOURS, column.header), not mentions(
            vocabulary.DOWNTIME, column.header
        )

    return sorted(filter(may_be_downtime, export.columns), key=rank)


def is_likely_downtime(export: Export, column: ColumnProfile) -> bool:
    """Say whether more than a unit in its header speaks for a column as the downtime."""
    is_only_a_unit = all(map(vocabulary.unit_spelt, vocabulary.words_of(column.header)))
    is_headed_so = mentions(vocabulary.DOWNTIME, column.header) or marks_failure(column.header)
    is_telling = (
        is_headed_so
        or is_only_a_unit
        or column.durations is not None
        or units_beside(export, column)
    )
    return bool(is_telling) and not mentions(words.OTHER_HOURS, column.header)


def has_plain_header(column: ColumnProfile) -> bool:
    """Say whether a header is one word, as 'Quantity' is, and not as 'Number of starts'."""
    header_words = vocabulary.words_of(column.header)
    telling = [word for word in header_words if not words.FILLER.fullmatch(word)]
    return len(telling) <= (0 if "number" in header_words else 1)


def is_type(column: ColumnProfile) -> bool:
    """Say whether a column is headed as a type or a status of orders, and not of failures."""
    return mentions(words.ORDER_TYPE, column.header) and not mentions(
        words.OF_FAILURE, column.header
    )


def asset_columns(export: Export, registered: Collection[str] = ()) -> list[ColumnProfile]:
    """Return the columns that may name assets, the likeliest first. `registered` are known ones."""
    match_asset = name_matcher(registered)

    def rank(column: ColumnProfile) -> tuple[bool, ...]:
        header = column.header
        is_known = column.counts[[bool(match_asset(tag)) for tag in column.counts.index]]
        return (
            is_known.sum() < SHARE_REGISTERED * column.counts.sum(),
            any(
                mentions(topic, header)
                for topic in (words.DESCRIPTION, words.ORDER_TYPE, words.PROPERTY)
            ),
            not mentions(words.ASSET, header),
            not _is_mostly_filled(column),
            len(column.counts) == 1,
            mentions(words.PLACE, header),
            is_identifier(column),
            column.numbers is not None,
        )

    return sorted(filter(could_be_tags, export.columns), key=rank)


def is_likely_asset(column: ColumnProfile) -> bool:
    header = column.header
    if mentions(words.DESCRIPTION, header) or mentions(words.ORDER_TYPE, header):
        return False
    are_tags = (
        column.numbers is None and column.sample.matches(r"^(\S+ )?\S*\d\S*$").mean() > _NEARLY_ALL
    )
    return mentions(words.ASSET, header) or bool(are_tags and not is_identifier(column))


def could_be_tags(column: ColumnProfile) -> bool:
    is_an_amount = column.numbers is not None and not (
        column.are_whole_numbers or mentions(words.ASSET, column.header)
    )
    is_a_time = holds_dates(column) or column.are_times_of_day or bool(header_unit(column.header))
    is_short = max(map(len, column.counts.index[:1000])) <= _MAX_TAG_LENGTH
    return is_short and not (is_an_amount or is_a_time or column.units)


def is_identifier(column: ColumnProfile) -> bool:
    """Say whether every row has a value of its own."""
    return len(column.counts) == len(column.cells)


def code_columns(export: Export, taken: Collection[str]) -> list[ColumnProfile]:
    """Return the columns of a few codes, those that are headed as a type or a status first."""
    coded = [
        column
        for column in export.columns
        if column.header not in taken
        and 2
        <= len(column.counts) + bool(column.blank_count)
        <= (_MAX_ORDER_TYPES if is_type(column) else _MAX_CODES)
        and could_be_tags(column)
    ]
    return sorted(
        coded,
        key=lambda column: (
            mentions(words.DESCRIPTION, column.header),
            not mentions(words.ORDER_TYPE, column.header),
        ),
    )


def _is_mostly_filled(column: ColumnProfile) -> bool:
    return column.blank_count <= _MOSTLY_FILLED * len(column.cells)


def _follows(later: ColumnProfile, earlier: ColumnProfile, *, to_the_day: bool = True) -> bool:
    def readings(column: ColumnProfile) -> list[FloatArray]:
        if column.date_readings:
            return [np.floor(days) if to_the_day else days for days in column.date_readings]
        return [] if column.numbers is None else [column.numbers]

    for ends in readings(later):
        for starts in readings(earlier):
            gaps = (ends - starts)[~np.isnan(ends - starts)]
            if len(gaps) and (gaps >= 0).mean() >= _NEARLY_ALL:
                return True
    return False

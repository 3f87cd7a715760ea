"""The rules for unread columns of statuses and counts."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.records.unread.column import UnreadColumn, unread_message
from bayes_wtp.tables import vocabulary as words
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import CENSORED, FAILED, outcomes_of_codes, yes_or_no
from bayes_wtp.tables.meanings import likely_failed_lives, unlikely_failures
from bayes_wtp.tables.vocabulary import header_unit, marks_failure, mentions

_MAX_CODES = 12
_MAX_UNKNOWN_CODES = 4
_MIN_ROWS_FOR_A_STATUS = 4
_SHARE_OF_ONES_IN_A_LIST = 0.25
_SHARE_OF_ONES_IN_A_LOG = 0.5
_SHARE_OF_TIES_IN_LINES_OF_ORDERS = 0.9
_EVERY_ROW = "Without it, every row counts as a failure."


def outcome(column: UnreadColumn) -> str | None:
    """Ask about a status that may tell failures from lives that had not ended."""
    profile, header = column.profile, column.header
    if not column.could_be(CENSORED, FAILED) or len(profile.counts) > _MAX_CODES:
        return None
    texts = list(profile.counts.index)
    if len(set((outcomes_of_codes(texts) or {}).values())) == 2 and not profile.blank_count:
        question = f"{column.holds}. {_EVERY_ROW} To read it, {column.write_as(FAILED)}."
        raise InputError(unread_message(header, question), Place(column.table.source))
    if _is_headed_as_a_count(column):
        return None

    values = profile.values_and_blank
    meanings = yes_or_no(texts)
    says_failed = marks_failure(header)
    if len(meanings) == len(texts) and says_failed is not None:
        return f"{_EVERY_ROW} To read it, {column.write_as(FAILED if says_failed else CENSORED)}."
    if len(meanings) == len(texts) and len(values) == 2:
        return (
            f"{column.holds}. {_EVERY_ROW} If a yes marks a failure, {column.write_as(FAILED)}; if "
            f"it marks one still running, {column.write_as(CENSORED)}."
        )
    failed = likely_failed_lives(profile)
    is_small = profile.numbers is None or (
        profile.are_whole_numbers and np.nanmax(profile.numbers) <= 3
    )
    are_few = len(values) == 2 or 2 < len(values) <= min(_MAX_UNKNOWN_CODES, len(column.rows) / 2)
    are_few |= len(values) > 1 and mentions(words.REASON, header)
    may_be_status = are_few and is_small and not (column.describes_assets or profile.date_readings)
    if failed is None and not may_be_status:
        return None
    failed = values[:1] if failed is None else failed
    codes = {FAILED: failed, CENSORED: [value for value in values if value not in failed]}
    question = (
        f"{column.holds}. {_EVERY_ROW} If it tells which are, {column.write_as(FAILED)} and "
        f"codes: {as_yaml(codes)}, with each value under its right meaning."
    )
    return " ".join(filter(None, [question, count(column)]))


def count(column: UnreadColumn) -> str | None:
    profile = column.profile
    numbers = profile.numbers
    if "count" not in column.table.specs or numbers is None or not profile.are_whole_numbers:
        return None
    if np.nanmax(numbers) <= 1:
        return None
    if (
        marks_failure(column.header) is False
        and not column.is_in_a_log
        and not header_unit(column.header)
    ):
        return "If it counts lives that had not ended, give those rows of their own, as censored."
    least_share = _SHARE_OF_ONES_IN_A_LOG if column.is_in_a_log else _SHARE_OF_ONES_IN_A_LIST
    looks_like_counts = (
        (numbers == 1).mean() >= least_share
        and np.nanmin(numbers) == 1
        and not (profile.are_row_numbers or column.describes_assets)
        and not mentions(words.LABEL, column.header)
    )
    if column.could_be("count") and (looks_like_counts or _is_headed_as_a_count(column)):
        return f"If it gives the number that a row stands for, {column.write_as('count')}."
    return None


def kind_of_order(column: UnreadColumn) -> str | None:
    """Ask about a status that may tell failures, or overhauls, from the other rows of a log."""
    profile = column.profile
    texts = list(profile.counts.index)
    if len(texts) > _MAX_CODES or profile.units:
        return None
    if "overhauled_at" in column.table.frame:
        others = [text for text in texts if mentions(words.CANCELLED, text)]
        return _keep(column, "an overhaul", {"not": others}) if others else None
    if not column.is_in_a_log:
        return None
    if others := unlikely_failures(profile):
        return _keep(column, "a failure", {"not": others})

    is_yes_or_no = len(yes_or_no(texts)) == len(texts)
    values = profile.values_and_blank if is_yes_or_no else texts
    are_codes = is_yes_or_no or not (profile.date_readings or profile.numbers is not None)
    if len(values) != 2 or not are_codes or len(column.rows) < _MIN_ROWS_FOR_A_STATUS:
        return None
    # Rows that share their moments have a warning of their own.
    ties = column.table.frame.filter([ASSET, "failed_at"]).duplicated(keep=False)
    failures = [value for value in values if marks_failure(value)]
    if (
        column.describes_assets
        or ties.mean() >= _SHARE_OF_TIES_IN_LINES_OF_ORDERS
        or failures == values
    ):
        return None
    first, second = sorted(values, key=lambda value: value not in failures)
    other_way = as_yaml({column.header: {"not": [first]}})
    return (
        _keep(column, "a failure", {"not": [second]}).removesuffix(".")
        + f", or where: {other_way}."
    )


def quality(column: UnreadColumn) -> str | None:
    """Ask about a historian's mark on the states that it is not sure of."""
    texts = list(column.profile.counts.index)
    bad = [text for text in texts if words.words_of(text) and mentions(words.BAD_QUALITY, text)]
    if len(texts) > _MAX_CODES or not 0 < len(bad) < len(texts):
        return None
    condition = as_yaml({column.header: {"not": bad}})
    return (
        f"{column.holds}. If those mark states that are not to be trusted, add where: {condition}."
    )


def status_of_asset(column: UnreadColumn) -> str | None:
    """Ask about a status in a register by which some assets may have left service."""
    profile = column.profile
    if not column.could_be("retired") or len(profile.counts) > _MAX_CODES:
        return None
    texts = list(profile.counts.index)
    retired = [text for text in texts if words.marks_retirement(text)]
    if not retired and not (len(texts) == 2 and mentions(words.STATUS, column.header)):
        return None
    return (
        f"{column.holds}, and every asset stays in the forecast. If some have left service, give "
        "their dates in a column 'retired' or, to do without their records too, add "
        f"where: {as_yaml({column.header: {'not': retired or texts[1:]}})}."
    )


def _keep(column: UnreadColumn, what: str, condition: object) -> str:
    return (
        f"{column.holds}, and every row counts as {what}. If not all are, keep those that are, as "
        f"in where: {as_yaml({column.header: condition})}."
    )


def _is_headed_as_a_count(column: UnreadColumn) -> bool:
    profile, header = column.profile, column.header
    is_headed_so = mentions(words.COUNT, header) and not header_unit(header)
    numbers_the_rows = profile.are_row_numbers and words.spaced(header) == "n"
    has_counts = profile.numbers is not None and np.nanmax(profile.numbers) > 1
    return bool(is_headed_so and has_counts and not numbers_the_rows)

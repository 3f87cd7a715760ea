"""Which rows of a log are failures: by its order types, its statuses, or its states."""

from __future__ import annotations

from bayes_wtp._core.errors import comma_list
from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import Answer
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.tables.flags import yes_or_no
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import NOT_A_FAILURE, marks_failure, mentions


def keep_failures(settings: Settings) -> Export:
    """Add `where` for each column of codes that tells rows apart, and return the rows it keeps."""
    kept = settings.export
    for header in [column.header for column in roles.code_columns(kept, settings.headers_taken)]:
        column = kept.column(header)
        values = list(column.counts.index)
        if len(values) + bool(column.blank_count) < 2:
            continue
        proposal = _likely_failures(column)
        if proposal == values and not mentions(words.ORDER_TYPE, header) and len(values) != 2:
            continue
        left_out = [value for value in values if value not in proposal]
        reason = f"'{header}' holds {counted_values(column)}. "
        reason += (
            f"Rows with {comma_list(left_out)} do not count." if left_out else "All rows count."
        )
        is_worth_asking = left_out or mentions(words.ORDER_TYPE, header)
        answer = Answer(proposal)
        if is_worth_asking:
            question = f"Which values of '{header}' mark a failure?"
            answer = settings.interview.choose_several(question, values, proposal, reason)
        keeps_blanks = not (yes_or_no(values) and marks_failure(header))
        if answer.value == values and (keeps_blanks or not column.blank_count):
            settings.ignore.append(header)
            continue
        left_out = [value for value in values if value not in answer.value]
        if all(mentions(words.CANCELLED, value) for value in left_out) and keeps_blanks:
            settings.where[header] = Answer({"not": left_out}, answer.comment)
            kept = kept.with_values(header, [*answer.value, ""])
        else:
            settings.where[header] = answer
            kept = kept.with_values(header, answer.value)
    return kept


def counted_values(column: ColumnProfile) -> str:
    return comma_list((f"{value} ({count:,})" for value, count in column.counts.items()), limit=20)


def _likely_failures(column: ColumnProfile) -> list[str]:
    values = list(column.counts.index)
    meanings = yes_or_no(values)
    if len(meanings) == len(values) and marks_failure(column.header):
        return [value for value in values if meanings[value]] or values
    others = [
        value
        for value in values
        if mentions(NOT_A_FAILURE, value) or mentions(words.ROUTINE, value)
    ]
    remaining = [value for value in values if value not in others]
    corrective = [
        value for value in remaining if mentions(words.CORRECTIVE, value) or marks_failure(value)
    ]
    # Among descriptions, a failure need not be called one.
    are_types = not mentions(words.DESCRIPTION, column.header)
    has_planned_work = any(not mentions(words.CANCELLED, value) for value in others)
    if corrective and are_types and has_planned_work:
        return corrective
    return remaining or values

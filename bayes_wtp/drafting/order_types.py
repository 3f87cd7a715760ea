"""Which rows of a log are failures: by its order types, its statuses, or its states."""

from __future__ import annotations

from bayes_wtp._core.errors import comma_list
from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import GUESS, Answer
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.tables.meanings import unlikely_failures
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import CANCELLED, RUNNING, STATUS, marks_failure, mentions


def keep_failures(settings: Settings) -> Export:
    """Add `where` for each column of codes that tells rows apart, and return the rows it keeps."""
    kept = settings.export
    for header in [column.header for column in roles.code_columns(kept, settings.headers_taken)]:
        column = kept.column(header)
        values = column.values_and_blank
        if len(values) < 2:
            continue
        proposal = _likely_failures(column)
        if proposal == values and not (roles.is_type(column) or _is_doubtful_flag(column)):
            continue
        reason = f"'{header}' holds {counted_values(column)}. "
        if left_out := [value or "no value" for value in values if value not in proposal]:
            reason += f"Rows with {comma_list(left_out)} do not count."
            if not roles.is_type(column):
                reason += f" Its header does not say that it is of types, so {GUESS}."
            elif set(values) - {*proposal, *_other_work(column)}:
                reason += f" Not all of those are known codes, so {GUESS}."
        elif mentions(STATUS, header) and not column.are_flags:
            reason += "All rows count."
        else:
            reason += f"All rows count, but {GUESS}: planned work must not."
        question = f"Which values of '{header}' mark a failure?"
        answer = settings.interview.choose_several(question, values, proposal, reason)
        left_out = [value for value in values if value not in answer.value]
        if not left_out:
            settings.ignore[header] = answer.comment
            continue
        # Where only exceptions are left out, a new code in a later export still counts.
        are_exceptions = all(not value or mentions(CANCELLED, value) for value in left_out)
        is_by_exceptions = are_exceptions or "" in answer.value
        condition = {"not": left_out} if is_by_exceptions else answer.value
        settings.where[header] = Answer(condition, answer.comment)
        kept = kept.with_values(header, answer.value)
    return kept


def without_other_work(export: Export) -> Export:
    """Return the rows that are likely to be failures by their type, before anything is asked."""
    for column in filter(roles.is_type, roles.code_columns(export, ())):
        likely = export.with_values(column.header, _likely_failures(column))
        export = likely if likely.row_count else export
    return export


def counted_values(column: ColumnProfile) -> str:
    return comma_list((f"{value} ({count:,})" for value, count in column.counts.items()), limit=20)


def _is_doubtful_flag(column: ColumnProfile) -> bool:
    """Say whether a flag may be a mere remark on a failure, as 'Repeat failure' is."""
    is_clear = roles.has_plain_header(column) and not mentions(words.DONE, column.header)
    return column.are_flags and bool(unlikely_failures(column)) and not is_clear


def _likely_failures(column: ColumnProfile) -> list[str]:
    values = column.values_and_blank
    if _is_doubtful_flag(column):
        return values
    others = unlikely_failures(column)
    corrective = [
        value
        for value in values
        if value not in others and (mentions(words.CORRECTIVE, value) or marks_failure(value))
    ]
    # A cause, a crew or a priority may hold such words too, but not only those.
    are_all_known = len(others) + len(corrective) == len(column.counts)
    if not (roles.is_type(column) or column.are_flags or are_all_known):
        others = [value for value in others if mentions(CANCELLED, value)]
    elif not column.are_flags:
        others = _other_work(column)
        if corrective and any(not mentions(CANCELLED, value) for value in others):
            return corrective
    return [value for value in values if value not in others] or values


def _other_work(column: ColumnProfile) -> list[str]:
    values = column.counts.index
    routine = [value for value in values if mentions(words.ROUTINE, value)]
    if any(map(marks_failure, values)):
        routine += [
            value for value in values if mentions(RUNNING, value) or marks_failure(value) is False
        ]
    return list(dict.fromkeys([*unlikely_failures(column), *routine]))

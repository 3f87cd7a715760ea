"""Guesses at what the codes in a column mean. They are put to the user, and never applied."""

from __future__ import annotations

from bayes_wtp.tables.flags import outcomes_of_codes, yes_or_no
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import marks_failure, marks_other_work, words_of

_MAX_WORDS_IN_A_CODE = 3


def likely_failed_lives(column: ColumnProfile) -> list[str] | None:
    """Return the values that seem to mark a failure in a list of lives, if anything suggests it."""
    texts = list(column.counts.index)
    values = column.values_and_blank
    says_failed = marks_failure(column.header)
    if outcomes := outcomes_of_codes(texts):
        blank_is_failure = not any(outcomes.values())
        return [value for value in values if outcomes.get(value, blank_is_failure)]
    meanings = yes_or_no(texts)
    if len(meanings) == len(texts) and says_failed is not None:
        return [value for value in values if meanings.get(value, False) == says_failed]
    if set(texts) == {"1", "2"}:
        return ["2"]  # As R's Surv takes them.
    survivors = [
        text for text in texts if marks_failure(text) is False or text.lower() in ("s", "c")
    ]
    if survivors:
        # Beside other codes, such as failure modes, an empty cell is no failure.
        others = [text for text in texts if text not in survivors]
        return others or [value for value in values if not value]
    if failures := [text for text in texts if marks_failure(text)]:
        return failures
    return texts if says_failed and column.blank_count and column.numbers is None else None


def unlikely_failures(column: ColumnProfile) -> list[str]:
    """Return the values that seem to mark the rows of a log that are no failures."""
    texts = list(column.counts.index)
    meanings = yes_or_no(texts)
    if len(meanings) == len(texts):
        if marks_other_work(column.header):
            return [text for text in texts if meanings[text]]
        if (says_failed := marks_failure(column.header)) is not None:
            others = [
                value
                for value in column.values_and_blank
                if meanings.get(value, False) != says_failed
            ]
            return others if len(others) < len(column.values_and_blank) else []
        return []
    are_codes = all(len(words_of(text)) <= _MAX_WORDS_IN_A_CODE for text in texts)
    is_of_shifts = "am" in map(str.lower, texts)
    return (
        [text for text in texts if marks_other_work(text)] if are_codes and not is_of_shifts else []
    )

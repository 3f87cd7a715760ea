"""Reading whether a test was passed or failed, from words, from yes and no, or from codes."""

from __future__ import annotations

from collections.abc import Collection

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import comma_list
from bayes_wtp.tables.cells import quoted
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import FAILED, yes_or_no
from bayes_wtp.tables.source import Codes
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import FAILED_TEST, PASSED_TEST, folded, spaced

RESULT = "result"
PASSED = "passed"
VERDICT_COLUMNS = tuple(
    ColumnSpec(name, "text", required=False) for name in (RESULT, PASSED, FAILED)
)
"""A table of tests has one of these."""


def read_verdicts(table: RecordTable, codes: Codes | None) -> BoolArray:
    """Mark the tests that were failed. A word of uncertain meaning is a fault of its rows."""
    (name,) = (column.name for column in VERDICT_COLUMNS if column.name in table.frame)
    cells = table.frame[name].astype(str)
    texts = [text for text in cells.unique() if text]
    is_failure = _usual_meanings(name, texts)
    if codes:
        stated = dict.fromkeys(map(_simplified, codes.failed), True)
        stated |= dict.fromkeys(map(_simplified, codes.passed), False)
        coded = {text: stated[_simplified(text)] for text in texts if _simplified(text) in stated}
        # A code that turns one usual word round casts doubt on the others.
        agrees = all(is_failure.get(text, meaning) == meaning for text, meaning in coded.items())
        is_failure = is_failure | coded if agrees else coded
    if unknown := [text for text in texts if text not in is_failure]:
        header = table.header_of(name)
        example = as_yaml({PASSED: ["..."], FAILED: ["..."]}).replace('"', "")
        table.note_fault(
            cells.isin(unknown),
            f"in column '{header}', {comma_list(map(quoted, unknown))} is neither a pass nor a "
            f"failure. Say what the values mean, as codes: {example}. To leave out tests that "
            f"were not done, add where: {as_yaml({header: {'not': unknown[:1]}})}.",
        )
    return cells.isin([text for text in texts if is_failure.get(text)]).to_numpy(bool)


def _usual_meanings(name: str, texts: Collection[str]) -> dict[str, bool]:
    """Say of each text that is beyond doubt whether it marks a failure."""
    words = {text: spaced(text) for text in texts}
    meanings = {text: False for text, word in words.items() if PASSED_TEST.fullmatch(word)}
    meanings |= {text: True for text, word in words.items() if FAILED_TEST.fullmatch(word)}
    if name == RESULT or "p" in words.values():
        return meanings
    meanings |= {text: is_yes == (name == FAILED) for text, is_yes in yes_or_no(texts).items()}
    # Under 'failed', an F with no T beside it is failed, or false.
    is_f_doubtful = name == FAILED and "t" not in words.values()
    return {
        text: meaning
        for text, meaning in meanings.items()
        if not (is_f_doubtful and words[text] == "f")
    }


def _simplified(text: str) -> str:
    return folded(text).strip()

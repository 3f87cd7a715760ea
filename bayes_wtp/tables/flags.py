"""Reading whether a life ended in a failure or was censored, from yes and no or from codes."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import comma_list
from bayes_wtp.tables.cells import MISSING_WORDS, UNKNOWN_WORDS, RawColumn, quoted
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.source import Codes
from bayes_wtp.tables.vocabulary import NO_WORDS, YES_WORDS, folded, marks_failure

FAILED = "failed"
CENSORED = "censored"
OPPOSITE = {FAILED: CENSORED, CENSORED: FAILED}

_LETTERS_FOR_CENSORED = {"s", "c", "rc"}
"""Beside F for a failure: suspended, censored, or right-censored."""


def read_flags(column: RawColumn, name: str, codes: Codes | None) -> BoolArray:
    """Mark the rows that are what the column's `name` says. An empty cell is a no."""
    indices, texts = column.cells.distinct
    in_use = {texts[index] for index in np.unique(indices[column.is_used])}
    filled = {text for text in in_use if text.lower() not in MISSING_WORDS}
    if codes:
        is_failure = _stated_outcomes(column, in_use, codes)
        remedy = "is not under 'codes'. Add it there."
    else:
        is_failure = outcomes_of_codes(filled) or {}
        stated = as_yaml({FAILED: ["..."], CENSORED: ["..."]}).replace('"', "")
        remedy = f"is neither yes nor no. Say what the values mean, as codes: {stated}."

    if is_failure and name in OPPOSITE:
        flags = {text: outcome == (name == FAILED) for text, outcome in is_failure.items()}
        # Where only the failures are marked, or only the others, an empty cell is the opposite.
        marked = {flags[text] for text in filled if text in flags}
        if len(marked) == 1:
            flags = dict.fromkeys(in_use - filled, not marked.pop()) | flags
    else:
        # Under 'failed', an NA is no word that it survived.
        is_no = {""} if name == FAILED else in_use - filled
        flags = dict.fromkeys(is_no, False) | yes_or_no(filled)
        _refuse_opposite_header(column, name, filled)
        if name == FAILED and {_simplified(text) for text in filled} == {"f"}:
            flags = {}  # Failed, or false.
    column.note_fault(np.array([text not in flags for text in texts], bool)[indices], remedy)
    return np.array([flags.get(text, False) for text in texts], bool)[indices]


def yes_or_no(texts: Collection[str]) -> dict[str, bool]:
    """Return what those of a column's texts mean that are a yes or a no."""
    simplified = {text: _simplified(text) for text in texts}
    # Beside N, an S is for si or sim, and an O for oui. Beside F, a V is for vrai or vero.
    yes_words = set(YES_WORDS)
    for no_letter, yes_letters in (("n", "so"), ("f", "v")):
        if no_letter in simplified.values():
            yes_words |= set(yes_letters)
    if "1" in simplified.values():
        yes_words.remove("-1")
    known = yes_words | NO_WORDS
    return {text: word in yes_words for text, word in simplified.items() if word in known}


def outcomes_of_codes(texts: Collection[str]) -> dict[str, bool] | None:
    """Say of each text whether it marks a failure, if all are codes such as F and S."""
    words = {text: _simplified(text) for text in texts}
    are_letters = bool(_LETTERS_FOR_CENSORED & set(words.values())) and "n" not in words.values()
    outcomes = {}
    for text, word in words.items():
        outcome = marks_failure(text)
        if are_letters and "f" in words.values() and word in ("f", *_LETTERS_FOR_CENSORED):
            outcome = word == "f"
        if outcome is None:
            return None
        outcomes[text] = outcome
    # Of two words that both speak of failure, one may deny it in a language that is not known.
    is_one_sided = len(set(words.values())) > 1 and len(set(outcomes.values())) == 1
    return None if is_one_sided else outcomes or None


def _stated_outcomes(column: RawColumn, texts: Collection[str], codes: Codes) -> dict[str, bool]:
    """Apply `codes`. If it lists only one kind, the other values are of the other."""
    stated = {_simplified(code): True for code in codes.failed}
    stated |= {_simplified(code): False for code in codes.censored}
    if "" in stated:
        stated = dict.fromkeys(MISSING_WORDS, stated[""]) | stated
    outcomes = {text: stated[_simplified(text)] for text in texts if _simplified(text) in stated}
    if codes.failed and codes.censored:
        return outcomes
    others = [text for text in texts if text not in outcomes and text.lower() not in UNKNOWN_WORDS]
    if len(others) > 1 or (others and not outcomes):
        other_kind = CENSORED if codes.failed else FAILED
        column.faults.warn(
            column.lines[column.is_used][:1],
            f"in column '{column.header}', {comma_list(map(quoted, sorted(others)))} all count as "
            f"{other_kind}. If that is right, list them under 'codes' too.",
        )
    return outcomes | dict.fromkeys(others, not codes.failed)


def _refuse_opposite_header(column: RawColumn, name: str, filled: Collection[str]) -> None:
    """Refuse a column such as `event` as `censored`, which would turn every row round."""
    if name not in OPPOSITE or marks_failure(column.header) != (name == CENSORED):
        return
    meanings = yes_or_no(filled)
    yes = sorted(text for text, is_yes in meanings.items() if is_yes) or ["1"]
    column.faults.add(
        column.lines[column.is_used][:1],
        f"by its header, a yes in column '{column.header}' means {OPPOSITE[name]}, but it is given "
        f"as '{name}'. In its place, write columns: {as_yaml({OPPOSITE[name]: column.header})}. "
        f"If a yes truly means {name}, add codes: {as_yaml({name: yes})}.",
    )


def _simplified(text: str) -> str:
    return folded(normalised(text))

"""A printed list with bars between its cells and rules between its rows, as SAP saves it."""

from __future__ import annotations

import re
from itertools import pairwise

from bayes_wtp.tables.cells import HEAD_ROWS, CandidateTable

_RULE = re.compile(r"[-=+|: ]*[-=]{3}[-=+|: ]*")
_BAR = "|"
_OPENING_CHARACTERS = 100_000


def is_framed(text: str) -> bool:
    lines = [line.strip() for line in text[:_OPENING_CHARACTERS].split("\n")[:HEAD_ROWS]]
    has_rule = any(_RULE.fullmatch(line) for line in lines)
    return has_rule and any(_is_in_frame(line) for line in lines)


def framed_candidate(text: str, source: str) -> CandidateTable:
    """Return the cells within the frame. Rules and the titles of pages become empty rows."""
    rows: list[list[str]] = []
    bars: list[int] = []
    for line in text.rstrip("\n").split("\n"):
        line = line.strip()
        if _RULE.fullmatch(line) or _BAR not in line:
            rows.append([])
            continue
        # The cells have fixed widths, so a further bar within the last row's is part of a text.
        keeps_widths = len(bars) > 2 and len(line) == bars[-1] + 1
        if not (keeps_widths and all(line[bar] == _BAR for bar in bars)):
            line = _BAR + line.removeprefix(_BAR).removesuffix(_BAR) + _BAR
            bars = [match.start() for match in re.finditer(re.escape(_BAR), line)]
        rows.append([line[left + 1 : right] for left, right in pairwise(bars)])
    return CandidateTable.of_rows(source, rows)


def _is_in_frame(line: str) -> bool:
    return len(line) > 2 and line[0] == line[-1] == _BAR and not _RULE.fullmatch(line)

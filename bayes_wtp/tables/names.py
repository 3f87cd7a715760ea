"""Reading names, such as those of assets and states."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import comma_list, suggest
from bayes_wtp.tables.cells import RawColumn, quoted
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import as_yaml

_LEVEL_SEPARATOR = re.compile(r"[-./_:\\ ]")
_NUMBER = re.compile(r"-?[\d.,]+")
_MAX_NAMES_IN_A_REMEDY = 8


def normalised(name: str) -> str:
    """Drop what does not tell names apart: case, padding, and the .0 after a whole number."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^(-?\d+)[.,](?:00?|0{4,})$", r"\1", name)


def without_leading_zeros(name: str) -> str:
    """Normalise a name and, if it is a number, drop its leading zeros as a spreadsheet does."""
    name = normalised(name)
    if not name.isdecimal():
        return name
    return name.lstrip("0") or "0"


def name_matcher(known: Iterable[str]) -> Callable[[str], str | None]:
    """Return a function that finds the one known name that a text stands for."""
    distinct_names = dict.fromkeys(known)
    # From the strictest comparison to the loosest.
    lookups: list[tuple[Callable[[str], str], dict[str, list[str]]]] = []
    for simplify in (str, normalised, without_leading_zeros):
        names_by_key = defaultdict(list)
        for name in distinct_names:
            names_by_key[simplify(name)].append(name)
        lookups.append((simplify, names_by_key))

    def match_name(text: str) -> str | None:
        for simplify, names_by_key in lookups:
            if names := names_by_key.get(simplify(text)):
                return names[0] if len(names) == 1 else None
        return None

    return match_name


def parent_matcher(assets: Iterable[str]) -> Callable[[str], str | None]:
    """Return a function that finds the asset of a sub-location: PS1-P1 for PS1-P1-MOTOR."""
    match_asset = name_matcher(assets)

    def match_parent(text: str) -> str | None:
        if _NUMBER.fullmatch(text):
            return None
        longest_first = reversed(list(_LEVEL_SEPARATOR.finditer(text[:300])))
        parents = (match_asset(text[: separator.start()]) for separator in longest_first)
        return next(filter(None, parents), None)

    return match_parent


def typo_proof(text: str) -> str:
    """Drop what is easily mistyped in a tag."""
    return "".join(filter(str.isalnum, normalised(text))).replace("o", "0")


def read_names(column: RawColumn, spec: ColumnSpec) -> tuple[pa.Array, BoolArray]:
    """Return the names in their known spelling, and which cells are blank."""
    is_blank = column.cells.is_blank
    if not spec.known:
        return pc.if_else(is_blank, "", column.cells.text), is_blank
    codes, texts = column.cells.distinct
    match_name = name_matcher(spec.known)
    names = [""] * len(texts)
    for code in np.flatnonzero(np.bincount(codes[column.is_used])):
        names[code] = match_name(texts[code]) or ""
    is_unmatched = np.array([not name for name in names], bool).take(codes)
    is_unknown = is_unmatched & ~is_blank & column.is_used
    if is_unknown.any():
        first, *others = (texts[code] for code in dict.fromkeys(codes[is_unknown].tolist()))
        also = f" Nor is {comma_list(map(quoted, others))}." if others else ""
        to_keep = as_yaml({column.header: spec.known[:_MAX_NAMES_IN_A_REMEDY]})
        if len(spec.known) > _MAX_NAMES_IN_A_REMEDY:
            to_keep = to_keep.removesuffix("]}") + ", ...]}"
        remedy = "add other_assets: leave_out" if spec.names_assets else f"add where: {to_keep}"
        column.note_fault(
            is_unknown,
            f"is not a known name. {suggest(first[:200], spec.known)}{also} To leave such rows "
            f"out, {remedy}.",
        )
    # An asset may well be called NA, and a repair none.
    return pa.array(names, pa.string()).take(codes), is_unmatched & is_blank

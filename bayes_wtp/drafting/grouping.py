"""Groups tags into components: P-101 with P-102, and B1A with B1B."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from bayes_wtp.spec.consistency.names import RESERVED_NAMES
from bayes_wtp.tables.names import normalised, parent_matcher

_TWIN = re.compile(r"(?P<stem>.*\d)[-_ ./]?[A-Za-z]")
_NUMBERED = re.compile(r"(?P<stem>.*?)\d+")
_LETTERED = re.compile(r"(?P<stem>|.*[-_ ./])[A-Za-z]")


def distinct_assets(tags: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the assets among some tags, each in one spelling, and then their sub-locations."""
    spellings: dict[str, str] = {}
    for tag in tags:
        spellings.setdefault(normalised(tag), tag)
    in_order = sorted(spellings.values(), key=_natural_order)
    match_parent = parent_matcher(in_order)
    sub_locations = [tag for tag in in_order if match_parent(tag)]
    return sorted(set(in_order) - set(sub_locations), key=_natural_order), sub_locations


def group_by_tag(assets: Iterable[str]) -> dict[str, list[str]]:
    """Return the assets by what their tags have in common."""
    groups = defaultdict(list)
    for asset in assets:
        groups[_stem(asset).upper()].append(asset)
    return {_stem(members[0]): members for members in groups.values()}


def free_name(wanted: str, taken: Collection[str]) -> str:
    """Return a name for a component that is not that of an asset, or of another component."""
    candidates = (
        wanted,
        f"{wanted} group",
        *(f"{wanted} group {n}" for n in range(2, len(taken) + 3)),
    )
    return next(name for name in candidates if name not in taken and name not in RESERVED_NAMES)


def _stem(tag: str) -> str:
    for pattern in (_TWIN, _NUMBERED, _LETTERED):
        if match := pattern.fullmatch(tag):
            return match["stem"].strip("-_ ./")
    return tag


def _natural_order(tag: str) -> list[str]:
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", tag)]

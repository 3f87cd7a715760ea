"""Groups tags into components: P-101 with P-102, and B1A with B1B."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from bayes_wtp.spec.consistency.names import RESERVED_NAMES
from bayes_wtp.tables.names import normalised, parent_matcher

_SHARE_OF_A_SITE = 0.2
_TWIN = re.compile(r"(?P<stem>.*\d)[-_ ./]?[A-Za-z]")
_NUMBERED = re.compile(r"(?P<stem>.*?)\d+")
_LETTERED = re.compile(r"(?P<stem>|.*[-_ ./])[A-Za-z]")


def distinct_assets(rows_by_tag: Mapping[str, int]) -> tuple[list[str], list[str]]:
    """Return the assets among some tags, each in one spelling, and then their sub-locations.

    A tag with several below it, and few rows of its own, is a whole site. It is neither.
    """
    spellings: dict[str, str] = {}
    for tag in rows_by_tag:
        spellings.setdefault(normalised(tag), tag)
    tags = sorted(spellings.values(), key=_natural_order)
    match_parent = parent_matcher(tags)
    children = defaultdict(list)
    for tag in tags:
        # North East is no part of North.
        if (parent := match_parent(tag)) and tag[len(parent) : len(parent) + 1] != " ":
            children[parent].append(tag)
    sites = {
        parent
        for parent, below in children.items()
        if len(below) > 1
        and rows_by_tag[parent] < _SHARE_OF_A_SITE * sum(rows_by_tag[tag] for tag in below)
    }
    sub_locations = [
        tag for parent, below in children.items() if parent not in sites for tag in below
    ]
    others = sites.union(sub_locations)
    return [tag for tag in tags if tag not in others], sub_locations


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

"""Common causes, as changes to the spells of histories that were simulated without them.

The manual defines a cause by chances at each moment. Marking each spell after a failure with the
chance beta gives them exactly, from other histories of the same draw:

- the assets' own states are those of the first history in which none is marked at that moment;
- the common event is on while a member, picked at random, is marked in a further history.
"""

import math
from typing import NamedTuple

from crosscheck.reference.assets import Spell
from crosscheck.reference.structure import DOWN, assets_in

ALWAYS = [(0.0, math.inf)]


class Cause(NamedTuple):
    members: list
    beta: float


def causes_of(plant, draw):
    return [
        Cause(members, draw.number(keys["beta"], name, "beta", domain="fraction"))
        for name, keys in plant["common_causes"].items()
        if (members := assets_in(plant, keys["of"]))
    ]


def overlap(spans, others):
    pairs = (
        (max(begins, other_begins), min(ends, other_ends))
        for begins, ends in spans
        for other_begins, other_ends in others
    )
    return [(begins, ends) for begins, ends in pairs if begins < ends]


def complement(spans):
    gaps, free_from = [], 0.0
    for begins, ends in sorted(spans):
        if begins > free_from:
            gaps.append((free_from, begins))
        free_from = max(free_from, ends)
    return [*gaps, (free_from, math.inf)]


def all_down(cause, spans):
    return [Spell(*span, asset, DOWN) for span in spans for asset in cause.members]


def marked_spells(history, causes, rng):
    beta = {asset: cause.beta for cause in causes for asset in cause.members}
    failures = (spell for spell in history.spells if spell.after_failure)
    return [spell for spell in failures if rng.random() < beta.get(spell.asset, 0)]


def outside_stops(spells, history):
    """A stop is planned work even if the asset has failed, and so has no common cause."""
    return [
        Spell(*span, *spell[2:])
        for spell in spells
        for span in overlap([spell[:2]], complement(history.stopped[spell.asset]))
    ]


def as_in_the_curves(histories, causes, rng):
    """Yield, for each history, spells with the right joint chances at every moment."""
    marked = [outside_stops(marked_spells(history, causes, rng), history) for history in histories]
    for first in range(len(histories)):
        order = [(first + step) % len(histories) for step in range(len(histories))]
        spells, unfilled = [], ALWAYS
        for cause in causes:
            donor = order.pop()
            spells += all_down(cause, common_spans(cause, histories[donor], marked[donor], rng))
        for other in order:
            in_common_part = [spell[:2] for spell in marked[other]] if other != order[-1] else []
            taken = overlap(unfilled, complement(in_common_part))
            for spell in histories[other].spells:
                spells += [Spell(*span, *spell[2:]) for span in overlap([spell[:2]], taken)]
            unfilled = overlap(unfilled, complement(taken))
            if not unfilled:
                break
        yield spells


def common_spans(cause, history, marked, rng):
    """An asset that is surely down has no part in the mean, and the next one stands in for it."""
    spans, unfilled = [], ALWAYS
    for asset in rng.sample(cause.members, len(cause.members)):
        counted = overlap(unfilled, complement(history.surely_down[asset]))
        spans += overlap(counted, [spell[:2] for spell in marked if spell.asset == asset])
        unfilled = overlap(unfilled, complement(counted))
    return spans


def as_in_actual_years(history, causes, rng):
    """Each member loses its marked spells, and gives its part of them as outages of all."""
    marked = marked_spells(history, causes, rng)
    spells = [spell for spell in history.spells if spell not in marked]
    for cause in causes:
        spans = [spell[:2] for spell in marked if spell.asset in cause.members]
        delivery_days = [history.drawn.changed.bought.get(asset, 0) for asset in cause.members]
        chances = [1 / sum(day <= begins for day in delivery_days) for begins, _ in spans]
        shared = [
            span for span, chance in zip(spans, chances, strict=True) if rng.random() < chance
        ]
        spells += all_down(cause, shared)
    return spells

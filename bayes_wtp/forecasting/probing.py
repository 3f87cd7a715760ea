"""Puts a question about the structure to the assets' curves, without a whole forecast."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from bayes_wtp.forecasting.assembly import Assembly, Workshop
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.chunks import Chunk
from bayes_wtp.forecasting.noise import made_ready
from bayes_wtp.structure.functions import Function
from bayes_wtp.structure.logic import Logic
from bayes_wtp.workers import pool

Answer = TypeVar("Answer")


def probe(
    basis: Basis,
    ask: Callable[[Assembly, Chunk], Answer],
    logic: Logic | None = None,
    more: Sequence[Function] = (),
) -> list[Answer]:
    """Return the answer for each chunk of draws. The roots are the system, and then `more`."""
    shop = Workshop()
    assembly = shop.assemble(basis, logic, more)
    whole = Chunk.of(basis, shop, [assembly], daily=False)
    with pool(basis.workers) as team:
        whole, _ = made_ready(whole, basis.options, team)
        # The engines are fastest on many draws at once, which would not hold so many roots.
        return list(team.map(partial(ask, assembly), replace(whole, plants=()).split(4)))

"""Forecasts several variants of a plant on the same draws and random numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_wtp.forecasting.assembly import Workshop
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.chunks import Chunk, joined
from bayes_wtp.forecasting.forecast import doubts_on, labelled, unseen
from bayes_wtp.forecasting.noise import made_ready
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import YEAR
from bayes_wtp.progress import working
from bayes_wtp.workers import pool


@dataclass(frozen=True)
class Outlook:
    """One variant's yearly results, by draw."""

    basis: Basis
    data: xr.Dataset
    doubts: list[str]
    cautions: list[str]

    @property
    def hours(self) -> Array:
        """The plant's hours down, by draw and year."""
        return self.data["hours_down"].to_numpy()[-1]

    @property
    def over_target(self) -> Array:
        """By draw, the hours down in the worst year as a multiple of those that are allowed."""
        target, years = self.basis.plant.target, np.diff(self.basis.grid.year_edges) / YEAR
        return (self.hours / years).max(axis=1) / (target.hours_a_year if target else np.inf)


def outlooks(bases: Sequence[Basis]) -> list[Outlook]:
    """Forecast each variant. What several have in common is solved once."""
    base, shop = bases[0], Workshop()
    plants = [shop.assemble(basis) for basis in bases]
    whole, parts, done = Chunk.of(base, shop, plants, daily=False), [], 0
    with (
        pool(base.workers, base.scheduler) as team,
        working("Comparing", len(whole.draws), show=base.progress) as report,
    ):
        whole, noises = made_ready(whole, base.options.tolerance, team)
        for outcomes in team.map(Chunk.run, whole.split()):
            parts.append(outcomes)
            report(done := done + outcomes[0].hours_down.shape[1])
    found = []
    for basis, plant, noise, own in zip(
        bases, plants, noises, zip(*parts, strict=True), strict=True
    ):
        data = labelled(whole, plant, outcome := joined(own), noise)
        found.append(
            Outlook(basis, data, doubts_on(whole, outcome, noise), unseen(basis.plant, data))
        )
    return found

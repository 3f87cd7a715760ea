"""Forecasts several variants of a plant on the same draws and random numbers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayes_wtp.forecasting.assembly import Assembly, Workshop
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cautions import cautions_on
from bayes_wtp.forecasting.chunks import Chunk, Outcome, joined
from bayes_wtp.forecasting.forecast import doubts_on, labelled
from bayes_wtp.forecasting.noise import Noise, choose_histories, made_ready
from bayes_wtp.forecasting.sources import Source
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
    failures: Mapping[str, Array]
    """By asset and year, the mean over the draws."""

    @property
    def cautions(self) -> list[str]:
        return cautions_on(self.basis.plant, self.data)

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
        whole, noises = made_ready(whole, base.options, team)
        for outcomes in team.map(Chunk.run, whole.split()):
            parts.append(outcomes)
            report(done := done + outcomes[0].hours_down.shape[1])
    by_plant = map(joined, zip(*parts, strict=True))
    return [_outlook(whole, *each) for each in zip(bases, plants, by_plant, noises, strict=True)]


def _outlook(whole: Chunk, basis: Basis, plant: Assembly, found: Outcome, noise: Noise) -> Outlook:
    failures = dict(zip(plant.assets, found.failures.sum(axis=1) / len(whole.draws), strict=True))
    data, doubts = labelled(whole, plant, found, noise), doubts_on(whole, found, noise)
    return Outlook(basis, data, doubts, failures)


@dataclass
class Remembering:
    """Forecasts variant after variant on a few draws, and keeps every curve for the next.

    Each variant has a mesh of its own, which stays coarse however many variants there are.
    """

    solved: dict[Hashable, Source] = field(default_factory=dict)
    shortfalls: dict[Hashable, float] = field(default_factory=dict)

    def outlooks(self, bases: Sequence[Basis]) -> list[Outlook]:
        """Forecast each variant. The results have no estimate of their noise."""
        shops = [Workshop() for _ in bases]
        wholes = [
            Chunk.of(basis, shop, [shop.assemble(basis)], daily=False)
            for basis, shop in zip(bases, shops, strict=True)
        ]
        with pool(bases[0].workers) as team:
            new: dict[Hashable, tuple[Chunk, Source]] = {}
            for whole in wholes:
                if any(s.simulated and s.key not in self.shortfalls for s in whole.sources):
                    whole, (noise,) = choose_histories(whole, bases[0].options, team)
                    simulated = (source.key for source in whole.sources if source.simulated)
                    self.shortfalls = dict.fromkeys(simulated, noise.shortfall) | self.shortfalls
                new = {s.key: (whole, s) for s in whole.sources if s.key not in self.solved} | new
            self.solved |= zip(new, team.map(_solved, new.values()), strict=True)
            return [*team.map(self._outlook, zip(bases, wholes, strict=True))]

    def _outlook(self, task: tuple[Basis, Chunk]) -> Outlook:
        basis, whole = task
        whole, (plant,) = (
            replace(whole, sources=[self.solved[s.key] for s in whole.sources]),
            whole.plants,
        )
        none = np.zeros((len(plant.names), len(whole.grid.count_at)))
        noise = Noise(none, none, max(self.shortfalls.get(s.key, 0.0) for s in whole.sources))
        return _outlook(whole, basis, plant, whole.run()[0], noise)


def _solved(task: tuple[Chunk, Source]) -> Source:
    whole, source = task
    seeds = [(whole.seed, draw) for draw in whole.draws[: None if source.varies else 1]]
    return replace(source, solved=source.solve(whole.grid, seeds))

"""Cohorts: the assets of a component that share one curve, with their draws and their engine."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_wtp.engines import exact, simulation
from bayes_wtp.engines.curve import Curve
from bayes_wtp.engines.mesh import Grid
from bayes_wtp.engines.outline import outages
from bayes_wtp.errors import InputError
from bayes_wtp.inference.posterior import Posterior, thinned
from bayes_wtp.plant.behaviour import Behaviour
from bayes_wtp.plant.plant import Plant, assets_of, place, place_of_part

MOST_OUTAGES = 1_000_000


@dataclass(frozen=True)
class Cohort:
    component: str
    assets: tuple[str, ...]
    behaviour: Behaviour
    varies: bool
    """Whether it has an uncertain parameter. If not, it has a single draw."""
    simulated: bool
    histories: int = 0
    """The number of histories to simulate for each draw."""
    solved: Curve | None = None

    def take(self, draws: Any) -> Cohort:
        """Keep some of the draws."""
        return replace(self, behaviour=self.behaviour.take(draws)) if self.varies else self

    def curve(self, grid: Grid, seeds: Sequence[Sequence[int]]) -> Curve:
        """Run the engine, with a seed for each draw."""
        if self.solved:
            return self.solved
        if not self.simulated:
            return exact.solve(self.behaviour, grid)
        # Seeded by name, so that a change elsewhere in the plant leaves these histories alone.
        own = zlib.crc32(self.assets[0].encode())
        return simulation.simulate(self.behaviour, grid, self.histories, [[own, *s] for s in seeds])


def cohorts_of(
    plant: Plant, posterior: Posterior, draws: int, grid: Grid, engine: str
) -> list[Cohort]:
    """Give each component its draws and its engine."""
    values = thinned(posterior, draws)
    found = []
    for name, component in plant.components.items():
        stated = component.behaviour()
        own = {k: values[name, None, k] for k, part in stated.parts.items() if part.uncertain}
        behaviour = stated.given(own, draws if own else 1)
        _refuse_endless(plant, name, behaviour, grid.horizon)
        if engine == "exact" and (obstacle := exact.obstacle(behaviour, grid)):
            message = f"the exact engine cannot take this component: {obstacle}. Use engine auto."
            raise InputError(message, place(plant, "components", name))
        by_choice = engine == "simulate" or (engine == "auto" and not exact.suits(behaviour, grid))
        simulated = by_choice and bool(behaviour.steps)
        found.append(Cohort(name, assets_of(plant, name), behaviour, bool(own), simulated))
    return found


def _refuse_endless(plant: Plant, name: str, behaviour: Behaviour, horizon: float) -> None:
    if not behaviour.steps:
        return
    share = np.mean(~(outages(behaviour, horizon) <= MOST_OUTAGES))
    if behaviour.clock:
        # Repairs bound the count, so a rare wild draw is harmless. Many of them are a mistake.
        wild = np.mean(behaviour.hazard.cumulative_hazard(horizon) > MOST_OUTAGES)
        share = max(share, wild * (wild > 0.01))
    if share:
        part = behaviour.steps[-1].holding[0]
        what = f"an asset would fail more than {MOST_OUTAGES:,} times within the horizon"
        message = f"{what}. Check the values and their time_unit."
        if behaviour.draws > 1:
            message = (
                f"the prior is too wide: in {100 * share:.2g}% of the draws {what}. State a "
                "narrower prior, on the shape above all, and check its time_unit."
            )
        raise InputError(message, place_of_part(plant, name, part))

"""Cohorts: the assets of a component that share one curve, with their draws and their engine."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_wtp.engines import exact, simulation
from bayes_wtp.engines.curve import Curve
from bayes_wtp.engines.grid import Grid
from bayes_wtp.engines.outline import failures, outages
from bayes_wtp.engines.starting import started
from bayes_wtp.errors import InputError, listed, warn
from bayes_wtp.inference.posterior import Posterior, thinned
from bayes_wtp.inference.studies import effect_name
from bayes_wtp.plant.behaviour import Behaviour
from bayes_wtp.plant.components import Component
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_of, place, place_of_part
from bayes_wtp.plant.units import in_words
from bayes_wtp.records import Evidence, Start
from bayes_wtp.records.inspections import wearing_states

MOST_OUTAGES, MOST_ROUNDS = 1_000_000, 20_000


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
        return self.solved or self.engine(self.seeded(seeds))(self.behaviour, grid)

    def seeded(self, seeds: Sequence[Sequence[int]]) -> list[list[int]]:
        """Add the name to each seed, so that a change elsewhere leaves these histories alone."""
        return [[zlib.crc32(self.assets[0].encode()), *seed] for seed in seeds]

    def engine(self, seeds: Sequence[Sequence[int]]) -> Callable[[Behaviour, Grid], Curve]:
        """Return the function that gives its curves."""
        if not self.simulated:
            return exact.solve
        return partial(simulation.simulate, histories=self.histories, seeds=seeds)


def cohorts_of(
    plant: Plant,
    evidence: Mapping[str, Evidence],
    posterior: Posterior,
    draws: int,
    grid: Grid,
    engine: str,
) -> list[Cohort]:
    """Give each component's assets their draws, their start and their engine."""
    values, found = thinned(posterior, draws), []
    for name, component in plant.components.items():
        own, stated, assets = evidence[name], component.behaviour(), assets_of(plant, name)
        varies = any(part.uncertain for part in stated.parts.values())
        alike: dict[Any, list[int]] = {}
        for index, start in enumerate(own.starts):
            traits = (each[index] for each in own.covariates.values())
            alike.setdefault((start, index if own.pooling else None, *traits), []).append(index)
        for (start, *_), members in alike.items():
            given = {
                key: values.get((name, None, key), {})
                | values.get((name, assets[members[0]], key), {})
                for key in stated.parts
            }
            _add_covariates(given, component, own, members[0])
            behaviour = started(stated.given(given, draws if varies else 1), start)
            names = tuple(assets[index] for index in members)
            _refuse_endless(plant, name, behaviour, grid.horizon)
            _remark_on_overdue(plant, name, names, behaviour, start)
            if engine == "exact" and (obstacle := exact.obstacle(behaviour, grid)):
                message = (
                    f"the exact engine cannot take this component: {obstacle}. Use engine auto."
                )
                raise InputError(message, place(plant, "components", name))
            by_choice = engine == "simulate" or (
                engine == "auto" and not exact.suits(behaviour, grid)
            )
            found.append(
                Cohort(name, names, behaviour, varies, by_choice and bool(behaviour.steps))
            )
    return found


def _add_covariates(
    given: dict[str, dict[str, Array]], component: Component, evidence: Evidence, asset: int
) -> None:
    """Move the scale of each fitted state to where an asset's covariates put it."""
    behaviour = component.behaviour()
    for state in wearing_states(behaviour) if evidence.covariates else ():
        if (law := behaviour.parts[state]).uncertain:
            faster = sum(
                given[state].get(effect_name(key), component.covariate_priors[key]) * values[asset]
                for key, values in evidence.covariates.items()
            )
            given[state]["scale"] = given[state].get("scale", law.scale) * np.exp(-faster)


def _remark_on_overdue(
    plant: Plant, name: str, assets: Sequence[str], behaviour: Behaviour, start: Start
) -> None:
    if start.elapsed <= 1:
        return
    state = start.state or behaviour.steps[start.step].ways[0].holding[0]
    if np.median(behaviour.law(state).survival(start.elapsed - 1)) < 1e-4:
        warn(
            f"{listed(assets)} has been in '{state}' for {in_words(start.elapsed)}, which its law "
            "all but rules out. Check that its records are up to date.",
            place(plant, "components", name),
        )


def _refuse_endless(plant: Plant, name: str, behaviour: Behaviour, horizon: float) -> None:
    if not behaviour.steps:
        return
    for kind in ("inspection", "overhaul"):
        if (plan := getattr(behaviour, f"{kind}s")) and horizon / plan.every > MOST_ROUNDS:
            message = f"this makes over {MOST_ROUNDS:,} rounds within the horizon. Check its unit."
            raise InputError(message, place(plant, "components", name, kind, "every"))
    if (plan := behaviour.overhauls) and np.median(
        behaviour.law(plan.stop.repair).quantile(0.5)
    ) >= plan.every:
        message = "each overhaul lasts until the next is due. Check the units of both."
        raise InputError(message, place(plant, "components", name, "overhaul"))
    share = np.mean(~(outages(behaviour, horizon) <= MOST_OUTAGES))
    if behaviour.clock:
        # Repairs bound the count, so a rare wild draw is harmless. Many of them are a mistake.
        wild = np.mean(failures(behaviour, horizon) > MOST_OUTAGES)
        share = max(share, wild * (wild > 0.01))
    if share:
        part = behaviour.states[0]
        what = f"an asset would fail more than {MOST_OUTAGES:,} times within the horizon"
        message = f"{what}. Check the values and their time_unit."
        if behaviour.draws > 1:
            message = (
                f"the prior is too wide: in {100 * share:.2g}% of the draws {what}. State a "
                "narrower prior, on the shape above all, and check its time_unit."
            )
        raise InputError(message, place_of_part(plant, name, part))

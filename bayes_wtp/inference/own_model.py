"""The model that a fit samples, opened up for those who would change it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from bayes_wtp.errors import InputError, warn
from bayes_wtp.inference.estimates import Inquiry
from bayes_wtp.inference.fitting import inquiries_of, labels, other_parts, variable_name
from bayes_wtp.inference.problem import Problem
from bayes_wtp.inference.sampling import model_of, sealed
from bayes_wtp.inference.slots import Slot, Slots
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Chances, Part, Share
from bayes_wtp.plant.plant import Plant, place
from bayes_wtp.records import gather

with warnings.catch_warnings(action="ignore"):
    import pymc as pm
    import pytensor.tensor as pt

    from bayes_wtp.inference import tensor_maths


def pymc_model(plant: Plant) -> pm.Model:
    """Return the PyMC model of a plant's priors and records, to change and to sample yourself.

    Parameters
    ----------
    plant : Plant

    Returns
    -------
    pymc.Model
        A new model. Each uncertain parameter is a deterministic ``component.part.parameter``, in
        its law's unit of time, on which to build likelihoods and potentials. Names that begin with
        ``free`` or ``log_posterior`` are internal. `Posterior.from_draws` takes the draws.

    Raises
    ------
    InputError
        If a record cannot be used, or no parameter is uncertain.

    Warns
    -----
    InputWarning
        If a law has several experts, whose mixture can have several peaks.
    """
    if not isinstance(plant, Plant):
        raise InputError("expected a Plant. Read a plant file with load first.")
    evidence = gather(plant)
    by_component = inquiries_of(plant, evidence)
    model = _laws(plant, [(name, each) for name, own in by_component.items() for each in own])
    with model:
        for component, inquiries in by_component.items():
            parts = plant.components[component].behaviour().parts
            for name, part in other_parts(parts, inquiries).items():
                outcomes = evidence[component].outcomes.get(name, {})
                for parameter, value in _other(variable_name(component, name), part, outcomes):
                    pm.Deterministic(variable_name(component, name, parameter), value)
    if not model.deterministics:
        raise InputError("every parameter of this plant is fixed, so there is nothing to sample.")
    return model


def _laws(plant: Plant, inquiries: Sequence[tuple[str, Inquiry]]) -> pm.Model:
    """Return the model of a fit, with the laws that have no records too, and with names."""
    if not inquiries:
        return pm.Model(model=None)
    problem = Problem([each.under_beliefs()[-1] for _, each in inquiries])
    model = model_of(problem)
    laws = [(name, each, unknown) for name, each in inquiries for unknown in each.study.unknowns]
    names = [
        variable_name(*labels(plant, component, *inquiry.key(unknown, *key)).values())
        for (component, inquiry, unknown), own in zip(
            laws, problem.parameters(tensor_maths, model["free"]), strict=True
        )
        for key in own
    ]

    def stacked(xp: Any, free: Array) -> Array:
        return pt.stack([value for own in problem.parameters(xp, free) for value in own.values()])

    with model:
        values, first = sealed(stacked, model["free"]), 0
        for at, name in enumerate(names):
            pm.Deterministic(name, values[at])
        for component, inquiry in inquiries:
            if inquiry.disputed:
                mixture = sealed(partial(_mixture, problem, inquiry, first), model["free"])
                pm.Potential(f"log_posterior[experts {first}]", mixture)
                warn(
                    "several experts give a prior that can have several peaks. Sample with many "
                    "chains, and compare the unchanged model with fit, which takes each apart.",
                    place(plant, "components", component),
                )
            first += len(inquiry.study.unknowns)
    return model


def _mixture(problem: Problem, inquiry: Inquiry, first: int, xp: Any, free: Array) -> Array:
    """Return what turns the log prior of the experts' envelope into that of their mixture."""
    logs, by_expert = problem.logs(xp, free), 0.0
    for at, own in inquiry.disputed.items():
        point = logs[first + at], logs[problem.laws + first + at]
        each = pt.stack([own.log_density(xp, belief, *point) for belief in own.beliefs])
        by_expert += each - own.log_density(xp, own.envelope(), *point)
    weighed = by_expert + np.log(own.weights)
    return reduce(xp.logaddexp, [weighed[at] for at in range(len(own.weights))])


def _other(name: str, part: Part, outcomes: Mapping[str, int]) -> Iterator[tuple[str, Any]]:
    """Yield the parameters of a part that a fit draws directly, as `without_sampling` does."""
    if isinstance(part, Chances):
        counts = np.array([1.0 + outcomes.get(outcome, 0) for outcome in part.of])
        chances = pm.Dirichlet(f"free[{name}]", counts)
        yield from ((outcome, chances[at]) for at, outcome in enumerate(part.of))
    elif isinstance(part, Share) and (seen := part.evidence):
        failures = pm.Gamma(f"free[{name} failures]", alpha=seen.failures + 0.5, beta=1)
        doubt = pm.LogNormal(f"free[{name} repair]", 0, 1 / math.sqrt(max(seen.failures, 1)))
        repair = seen.repair_time or (seen.downtime or 0) / seen.failures
        share = repair / (seen.observed - (seen.downtime or 0))
        yield "availability", 1 / (1 + failures * doubt * share)
    else:
        slots = Slots([Slot(part.prior(each), part.domains()[each]) for each in part.uncertain])
        centre, width = slots.rough_prior()
        free = pm.Flat(f"free[{name}]", shape=slots.size)
        values, terms = slots.values(tensor_maths, centre + width * free)
        pm.Potential(f"log_posterior[{name}]", sum(own.sum() for _, own in terms))
        yield from ((parameter, values[at]) for at, parameter in enumerate(part.uncertain))

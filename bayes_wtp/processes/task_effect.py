"""The part of a component that says how much of its age a task takes off."""

from __future__ import annotations

from bayes_wtp.distributions.parts import Part
from bayes_wtp.distributions.priors.domains import FractionParameter
from bayes_wtp.distributions.priors.prior import Prior, UniformPrior


class TaskEffect(Part):
    """Imperfect preventive maintenance, by proportional age reduction.

    A task with the `efficiency` e leaves an asset of virtual age v with the virtual age

        (1 - e) v

    This is Kijima's type II model, applied to planned work.

    Source: Ramanan (2016), section 5.3, for work that leaves an asset between old and new.
    """

    efficiency: FractionParameter = None

    def prior(self, parameter: str, *, repair: bool = False) -> Prior:
        return self.efficiency or UniformPrior(lower=0, upper=1)

    def __str__(self) -> str:
        return "age reduction"

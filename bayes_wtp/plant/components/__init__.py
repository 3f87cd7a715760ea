"""Component models. Each says what keys it takes, and reduces them to a `Behaviour`."""

from typing import Annotated

from bayes_wtp.plant.components.average import Average
from bayes_wtp.plant.components.base import Component, Repairable
from bayes_wtp.plant.components.failing import MinimalRepair, Renewal
from bayes_wtp.plant.components.semi_markov import SemiMarkov
from bayes_wtp.plant.spec import tagged

Components = SemiMarkov | MinimalRepair | Renewal | Average
AnyComponent = Annotated[Components, tagged("model", Components)]

__all__ = ["AnyComponent", "Component", "Repairable"]

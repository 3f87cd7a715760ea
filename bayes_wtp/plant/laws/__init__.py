"""Laws of durations, and failure processes. A new one joins a union below."""

from typing import Annotated

from bayes_wtp.plant.laws.base import FittedLaw, Law
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.laws.gamma import Gamma
from bayes_wtp.plant.laws.herz import Herz
from bayes_wtp.plant.laws.lognormal import Lognormal
from bayes_wtp.plant.laws.weibull import (
    ConstantProcess,
    Exponential,
    PowerHazard,
    PowerLawProcess,
    Weibull,
)
from bayes_wtp.plant.spec import tagged

Laws = Weibull | Lognormal | Exponential | Gamma | Herz | Fixed
Processes = ConstantProcess | PowerLawProcess
AnyLaw = Annotated[Laws, tagged("distribution", Laws)]
AnyProcess = Annotated[Processes, tagged("process", Processes)]

__all__ = ["AnyLaw", "AnyProcess", "FittedLaw", "Law", "Laws", "PowerHazard", "Processes"]

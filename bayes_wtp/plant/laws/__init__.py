"""Laws of durations, and failure processes. A new one joins a union below."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import InstanceOf, SerializeAsAny

from bayes_wtp.plant.laws.auto import AutoLaw
from bayes_wtp.plant.laws.base import FittedLaw, Law
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.laws.gamma import Gamma
from bayes_wtp.plant.laws.herz import Herz
from bayes_wtp.plant.laws.lognormal import Lognormal
from bayes_wtp.plant.laws.mixture import Mixture
from bayes_wtp.plant.laws.processes import AutoProcess, ConstantProcess, PowerLawProcess, Process
from bayes_wtp.plant.laws.registered import REGISTERED, RegisteredLaw
from bayes_wtp.plant.laws.weibull import Exponential, PowerHazard, Weibull
from bayes_wtp.plant.spec import Mistake, pick, read_by, tagged
from bayes_wtp.plant.units import days

Laws = Weibull | Lognormal | Exponential | Gamma | Herz | Fixed | Mixture | AutoLaw
Processes = ConstantProcess | PowerLawProcess | AutoProcess


def _law(given: Any) -> Law:
    """Read a law, or a plain duration, which is a fixed one."""
    if isinstance(given, str) and given.strip()[:1].isdigit():
        return Fixed(time_unit="days", value=days(given, zero=True))
    if isinstance(given, RegisteredLaw):
        return given
    return pick("distribution", reduce(or_, REGISTERED.values(), Laws), given)


def _stated(given: Any) -> Law:
    law = _law(given)
    if law.unstated or getattr(law, "judgement", None):
        raise Mistake("no records inform this law. Give each parameter a number or a prior.")
    return law


_OrRegistered = Laws | SerializeAsAny[InstanceOf[RegisteredLaw]]
StatedLaw = Annotated[_OrRegistered, read_by(_stated, Laws | str)]
AnyLaw = Annotated[_OrRegistered, read_by(_law, Laws | str)]
AnyProcess = Annotated[Processes, tagged("process", Processes)]

__all__ = [
    "AnyLaw",
    "AnyProcess",
    "AutoLaw",
    "AutoProcess",
    "FittedLaw",
    "Law",
    "Laws",
    "PowerHazard",
    "Process",
    "Processes",
    "StatedLaw",
]

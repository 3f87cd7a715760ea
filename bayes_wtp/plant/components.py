"""Component models. Each says what keys it takes, and reduces them to a `Behaviour`."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from bayes_wtp.errors import suggest
from bayes_wtp.plant.behaviour import Behaviour, Clock, Step
from bayes_wtp.plant.laws import AnyLaw, AnyProcess
from bayes_wtp.plant.parts import Share
from bayes_wtp.plant.priors import FractionParameter
from bayes_wtp.plant.sources import Records
from bayes_wtp.plant.spec import Keys, Mistake, Name, Spec, tagged


class Component(Spec):
    """A kind of equipment with one set of parameters."""

    model: str
    assets: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    count: Annotated[int, Field(ge=1, le=10_000)] | None = None
    records: Records = Records()

    reads: ClassVar[tuple[str, ...]] = ()
    """The kinds of record that the model can learn from."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.assets and self.count and self.count != len(self.assets):
            raise Mistake(
                f"count is {self.count}, but {len(self.assets)} assets are listed.", "count"
            )
        for kind in self.records.kinds:
            if kind not in self.reads:
                takes = ", ".join(self.reads) or "no records"
                raise Mistake(
                    f"the {self.model} model cannot use '{kind}' records. It takes: {takes}.",
                    "records",
                    kind,
                )
        return self

    def asset_names(self, name: str) -> tuple[str, ...]:
        """Return the names of the assets, given the component's own."""
        if self.assets:
            return self.assets
        return tuple(f"{name}_{i + 1}" for i in range(self.count)) if self.count else (name,)

    @abstractmethod
    def behaviour(self) -> Behaviour:
        """Say how one asset behaves."""

    def keys_of(self, part: str) -> Keys:
        """Return the keys under which a part is written."""
        return (part,)


class CycleEntry(Spec):
    repair: Name
    to: Name
    times: Annotated[int, Field(ge=1, le=1000)] = 1


class SemiMarkov(Component):
    """Wears through condition states, and is repaired by a repeating cycle."""

    model: Literal["smp"] = "smp"
    states: Annotated[dict[Name, AnyLaw], Field(min_length=1)]
    repairs: Annotated[dict[Name, AnyLaw], Field(min_length=1)]
    cycle: Annotated[tuple[CycleEntry, ...], Field(min_length=1)]

    reads: ClassVar[tuple[str, ...]] = ("spells", "repairs")

    @model_validator(mode="after")
    def _cycle_is_known(self) -> Self:
        for index, entry in enumerate(self.cycle):
            for key, kind, known in (
                ("repair", "repair", self.repairs),
                ("to", "state", self.states),
            ):
                if (name := getattr(entry, key)) not in known:
                    message = f"unknown {kind} '{name}'. {suggest(name, known)}"
                    raise Mistake(message, "cycle", index, key)
        for name in self.repairs:
            if name in self.states or name == "failure":
                taken = "a state" if name in self.states else "an event"
                raise Mistake(f"'{name}' also names {taken}. Rename the repair.", "repairs", name)
            if all(entry.repair != name for entry in self.cycle):
                message = f"the cycle never uses '{name}'. Add it to the cycle, or remove it."
                raise Mistake(message, "repairs", name)
        if all(
            not law.is_random and law.parameters == {"value": 0} for law in self.states.values()
        ):
            raise Mistake("the asset is never up. Give a state a duration above zero.", "states")
        return self

    def behaviour(self) -> Behaviour:
        states = tuple(self.states)
        entries = [entry for entry in self.cycle for _ in range(entry.times)]
        ups = [states[states.index(entry.to) :] for entry in entries]
        steps = [
            Step(up, entry.repair, ("failure", entry.repair))
            for up, entry in zip([ups[-1], *ups[:-1]], entries, strict=True)
        ]
        first = Step(states, steps[0].repair, steps[0].events)
        return Behaviour({**self.states, **self.repairs}, (first, *steps[1:], steps[0]))

    def keys_of(self, part: str) -> Keys:
        return ("states" if part in self.states else "repairs", part)


class MinimalRepair(Component):
    """Fails as a Poisson process in its age; a repair leaves it as old as it was."""

    model: Literal["nhpp"] = "nhpp"
    failures: AnyProcess
    repair: AnyLaw
    clock: Clock = "operating"

    reads: ClassVar[tuple[str, ...]] = ("failures", "observed", "repairs")

    def behaviour(self) -> Behaviour:
        step = Step(("failures",), "repair")
        return Behaviour(
            {"failures": self.failures, "repair": self.repair}, (step, step), self.clock
        )


class Average(Component):
    """Has the same availability at all times."""

    model: Literal["average"] = "average"
    availability: FractionParameter

    def behaviour(self) -> Behaviour:
        return Behaviour({"availability": Share(availability=self.availability)})


Components = SemiMarkov | MinimalRepair | Average
AnyComponent = Annotated[Components, tagged("model", Components)]

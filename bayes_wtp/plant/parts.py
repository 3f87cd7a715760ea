"""A part: the piece of a component that has parameters, such as a state's law or a repair's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.priors import Domain, FractionParameter
from bayes_wtp.plant.spec import Spec


class Part(Spec):
    """A set of parameters, each a number, a prior, or left to the default prior."""

    @classmethod
    def domains(cls) -> dict[str, Domain]:
        """Name each parameter with the values it can take."""
        found = {
            name: note
            for name, field in cls.model_fields.items()
            for note in field.metadata
            if isinstance(note, Domain)
        }
        # Engineers name the shape before the scale.
        return dict(sorted(found.items(), key=lambda item: item[0] != "shape"))

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter as it was stated."""
        return {name: getattr(self, name) for name in self.domains()}

    @property
    def uncertain(self) -> list[str]:
        """The parameters that are not fixed numbers."""
        return [name for name, value in self.parameters.items() if not isinstance(value, float)]

    @property
    def unstated(self) -> list[str]:
        """The parameters that are left to the records."""
        return [name for name, value in self.parameters.items() if value is None]

    @property
    def unit(self) -> str:
        """The unit of time that the parameters are in, if they have one."""
        return ""

    def given(self, values: Mapping[str, Array]) -> Self:
        """Put numbers, or arrays of draws, in place of the uncertain parameters."""
        return self.model_copy(update=values)

    def take(self, index: Any) -> Self:
        """Index every parameter of a part that has been `given` arrays."""
        return self.model_copy(update={k: v[index] for k, v in self.parameters.items()})


class Share(Part):
    """The share of time that an asset is up."""

    availability: FractionParameter

    def __str__(self) -> str:
        return "constant availability"

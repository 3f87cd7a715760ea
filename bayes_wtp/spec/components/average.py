"""The `average` model: a constant availability, for an asset with no finer model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

from pydantic import model_validator

from bayes_wtp._core.units import Duration
from bayes_wtp._core.validation import SpecError
from bayes_wtp.distributions.parts import ConstantAvailability, ServiceHistory
from bayes_wtp.distributions.priors.domains import FractionParameter
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.spec.components.base import Component


class Average(Component):
    """A constant availability, which is stated or follows from the asset's service history."""

    model: Literal["average"] = "average"
    availability: FractionParameter = None
    evidence: ServiceHistory | None = None
    repair_time: Duration | None = None
    """How long an outage lasts, for counting the plant's outages."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_running(cls, raw: object) -> object:
        if isinstance(raw, Mapping) and "running" in raw:
            raise SpecError(
                "a constant availability has no time up to count in running hours. Remove this, "
                "or choose another model.",
                "running",
            )
        return raw

    def check_model_keys(self) -> None:
        if (self.availability is None) == (self.evidence is None):
            raise SpecError(
                "give either 'availability', or the 'evidence' for it, such as "
                "{observed: 34 years, failures: 1, downtime: 2 days}."
            )

    @property
    def outage_length(self) -> float | None:
        """The mean length of an outage in days, if anything says."""
        if self.repair_time:
            return self.repair_time
        history = self.evidence
        if not history:
            return None
        return history.repair_time or (history.downtime or 0) / history.failures

    @property
    def lacks_outage_length(self) -> bool:
        return self.outage_length is None

    def asset_process(self) -> AssetProcess:
        constant = ConstantAvailability(availability=self.availability, evidence=self.evidence)
        return AssetProcess({"availability": constant})

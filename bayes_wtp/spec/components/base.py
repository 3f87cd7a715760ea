"""The keys that all component models share, and what other packages may ask of a component."""

from __future__ import annotations

import datetime as dt
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, TypeAdapter, model_validator

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.moments import Moment
from bayes_wtp._core.units import Age, Duration
from bayes_wtp._core.validation import (
    ChangeableSpec,
    KeyPath,
    Name,
    Names,
    PublicSpec,
    SpecError,
    as_list,
    one_or_by_name,
    read_by,
)
from bayes_wtp.distributions import AutoDistribution, ParametricDistribution
from bayes_wtp.distributions.priors.domains import NotNegativeParameter, RealParameter
from bayes_wtp.distributions.priors.prior import HalfNormalPrior
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.processes.outages import INSPECTION, OVERHAUL, REPAIR, REPLACEMENT
from bayes_wtp.spec.components.choices import Choices, PolicyName
from bayes_wtp.spec.components.initial_conditions import AnyStart
from bayes_wtp.spec.components.maintenance import PlannedTask
from bayes_wtp.spec.components.periodic_work import PeriodicWork
from bayes_wtp.spec.components.pump_efficiency import PumpEfficiency
from bayes_wtp.spec.components.retirement_dates import RetirementDates
from bayes_wtp.spec.economics import OTHER_COSTS, RUNNING_IN, Damage, Price, running_item
from bayes_wtp.spec.record_sources import AssetRegister, Records
from bayes_wtp.spec.risk_matrix import AnyConsequence, Consequence
from bayes_wtp.spec.service_levels import AnyFlow

Pooling = Literal["full", "partial", "none"]
"""Whether the assets share a part's parameters, have a hierarchical prior, or are fitted apart."""


_AssetNames = Annotated[tuple[Name, ...], Field(min_length=1)]


def _read_assets(raw: object) -> object:
    if isinstance(raw, Mapping | AssetRegister):
        return AssetRegister.model_validate(raw)
    config = ConfigDict(coerce_numbers_to_str=True)
    return None if raw is None else TypeAdapter(_AssetNames, config=config).validate_python(raw)


_Assets = Annotated[
    tuple[str, ...] | AssetRegister | None,
    read_by(_read_assets, _AssetNames | AssetRegister | None),
]


class Component(PublicSpec, ChangeableSpec):
    """A kind of equipment with one set of parameters.

    A component model adds its keys, sets the class variables, and implements `asset_process`. The
    other methods answer for a model that lacks the feature in question.
    """

    model: str
    assets: _Assets = None
    """The names or, until the plant has read it, the register that holds them."""
    count: Annotated[int, Field(ge=1, le=10_000)] | None = None
    records: Records = Records()
    age: Annotated[Any, one_or_by_name(Age)] = None
    installed: Annotated[Any, one_or_by_name(Moment)] = None
    retired: RetirementDates | None = None
    start: AnyStart = None
    pooling: Annotated[Any, one_or_by_name(Pooling)] = "full"
    spread: NotNegativeParameter = HalfNormalPrior(sigma=0.5)
    capacity: Annotated[Any, one_or_by_name(AnyFlow)] = None
    needs: Annotated[Any, one_or_by_name(Names)] = None
    costs: dict[Name, Price] = {}
    service_life: Duration | None = None
    """The time over which an asset that a change buys loses its value."""
    damage: Annotated[tuple[Damage, ...], read_by(as_list, Damage | list[Damage])] = ()
    consequence: AnyConsequence | None = None
    choices: Choices = Choices()

    record_kinds: ClassVar[tuple[str, ...]] = ()
    """The kinds of record that the model can learn from."""
    suited_policies: ClassVar[tuple[PolicyName, ...]] = ()
    """The maintenance policies that can apply to the model. Its parameters may rule some out."""
    planned_work_keys: ClassVar[tuple[str, ...]] = ()
    """The model's keys that state preventive maintenance. Without them, it runs to failure."""
    has_repair_cycle: ClassVar[bool] = False
    """Whether it wears through condition states, and takes its repairs from a repeating cycle."""

    @abstractmethod
    def asset_process(self) -> AssetProcess:
        """Return the stochastic process that one new asset follows."""

    def check_model_keys(self) -> None:
        """Refuse keys of the model's own that contradict each other."""

    def check_planned_work(self) -> None:
        """Refuse tasks that contradict each other, or the model."""

    def keys_of_part(self, part: str) -> KeyPath:
        """Return the keys under which a part is written in the plant file."""
        return (part,)

    def consequence_of(self, mode: str) -> Consequence | None:
        """Return how much a failure mode matters, if that is stated."""
        return self.consequence

    @property
    def retirements(self) -> dict[str, dt.datetime]:
        """The assets that are retired, each with its date."""
        return {asset: date for asset, date in (self.retired or {}).items() if date}

    @property
    def running_share(self) -> float | None:
        """The share of its time up for which an asset runs, if that is stated."""
        return None

    @property
    def tasks(self) -> dict[KeyPath, PlannedTask]:
        """Every planned task, in its long form, by the keys under which it is written."""
        return {}

    @property
    def schedules(self) -> dict[str, PeriodicWork]:
        """The periodic work: tasks by their names, and `inspections`."""
        return {}

    @property
    def condition_states(self) -> tuple[str, ...]:
        """The states that an asset wears through, from the best."""
        return ()

    @property
    def priced_states(self) -> dict[str, str]:
        """The condition states that have a running cost, each with its item under `costs`."""
        items = {state: running_item(state) for state in self.condition_states}
        return {state: item for state, item in items.items() if item in self.costs}

    @property
    def derated_states(self) -> dict[str, float]:
        """The states with a fraction of the capacity, and that fraction, the smallest first."""
        return {}

    @property
    def replacement_age(self) -> float | None:
        """The age in days at which an asset is replaced preventively, if it is."""
        return None

    @property
    def pump_efficiency(self) -> PumpEfficiency | None:
        """The rule that turns a pump's readings into condition states, if there is one."""
        return None

    @property
    def outage_length(self) -> float | None:
        """The mean length of an outage in days, for a model with no repair time distribution."""
        return None

    @property
    def lacks_outage_length(self) -> bool:
        """Whether nothing says how long its outages last, so that they cannot be counted."""
        return False

    @property
    def covariate_priors(self) -> Mapping[str, RealParameter]:
        """The columns of the records by which assets differ, each with the prior on its effect."""
        return {}

    @property
    def exposure_column(self) -> str | None:
        """The column of the records to which each asset's hazard is proportional."""
        return None

    @property
    def calendar_process(self) -> FailureProcess | None:
        """The one failure process, if it has terms that follow the calendar."""
        return None

    def asset_names(self, name: str) -> tuple[str, ...]:
        """Return the names of the assets, given that of the component."""
        if isinstance(self.assets, AssetRegister):
            raise SpecError("a change cannot name a register. List the assets.", "assets")
        if self.assets:
            return self.assets
        if self.count:
            return tuple(f"{name}_{number}" for number in range(1, self.count + 1))
        return (name,)

    def value_for_asset(self, key: str, asset: str) -> Any:
        """Return an asset's value of a key that holds for all assets, or is given by asset."""
        value = getattr(self, key)
        return value.get(asset) if isinstance(value, dict) else value

    def pooling_of(self, part: str) -> Pooling:
        """Return how far the assets share a part's parameters."""
        return self.pooling.get(part, "full") if isinstance(self.pooling, dict) else self.pooling

    def candidate_distributions(self, part: str, records: float) -> list[ParametricDistribution]:
        """Return the distributions that a part with `distribution: auto` averages over."""
        process = self.asset_process()
        distribution = process.parts[part]
        assert isinstance(distribution, AutoDistribution)
        is_repair = process.is_repair(part)
        has_proportional_hazards = bool(self.exposure_column) and not is_repair
        return distribution.candidates(
            repair=is_repair, proportional=has_proportional_hazards, records=records
        )

    def without_ties(self) -> Self:
        """Return the same without the keys that refer to other components."""
        return self.model_copy(update={"needs": None, "damage": ()})

    def as_written(self) -> dict[str, Any]:
        return super().as_written() | {"model": self.model}

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if isinstance(self.assets, tuple) and self.count and self.count != len(self.assets):
            message = f"count is {self.count}, but {len(self.assets)} assets are listed."
            raise SpecError(message, "count")
        self._check_record_kinds()
        self._check_age_is_given_once()
        self.check_model_keys()
        self.check_planned_work()
        process = self.asset_process()
        self._check_pooling(process)
        self._check_costs(process)
        self._check_repair_options(process)
        return self

    def _check_record_kinds(self) -> None:
        for kind in self.records.kinds:
            if kind not in self.record_kinds:
                usable = ", ".join(self.record_kinds) or "no records"
                message = f"the {self.model} model cannot use '{kind}' records. It takes: {usable}."
                raise SpecError(message, "records", kind)

    def _check_age_is_given_once(self) -> None:
        if self.age is None or self.installed is None:
            return
        both_by_asset = isinstance(self.age, dict) and isinstance(self.installed, dict)
        if not (both_by_asset and set(self.age).isdisjoint(self.installed)):
            raise SpecError("'age' is given too. Keep one of them.", "installed")

    def _check_pooling(self, process: AssetProcess) -> None:
        parametric = [
            name for name, part in process.parts.items() if isinstance(part, ParametricDistribution)
        ]
        if isinstance(self.pooling, dict):
            for name in self.pooling:
                if name not in parametric:
                    message = f"'{name}' is no law that varies. {suggest(name, parametric)}"
                    raise SpecError(message, "pooling")
        partially_pooled = [name for name in parametric if self.pooling_of(name) == "partial"]
        for name in partially_pooled:
            if isinstance(process.parts[name], AutoDistribution):
                raise SpecError(
                    f"distribution: auto cannot go with pooling: partial. Name a distribution for "
                    f"'{name}', or pool by part, as in pooling: {{failures: partial}}.",
                    "pooling",
                )
        if "spread" in self.model_fields_set and not partially_pooled:
            raise SpecError("a spread needs pooling: partial. Add that, or remove this.", "spread")

    def _check_costs(self, process: AssetProcess) -> None:
        cost_items = [*OTHER_COSTS, *map(running_item, self.condition_states)]
        if process.stages:
            cost_items += [*process.events, *self.choices.repairs]
            cost_items += [REPAIR, OVERHAUL, REPLACEMENT, INSPECTION]
        for name in self.costs:
            if name in cost_items:
                continue
            # Within braces, the comma of 30,000 begins a new key.
            is_rest_of_a_number = name[:3].isdigit()
            if is_rest_of_a_number:
                hint = "Write numbers without commas."
            elif name in self.condition_states:
                hint = f"For a year in that state, write '{running_item(name)}'."
            elif name.startswith(RUNNING_IN) and not self.condition_states:
                hint = "Only model: smp has condition states. Use that, or write 'running'."
            else:
                hint = suggest(name, cost_items)
            raise SpecError(f"nothing is called '{name}'. {hint}", "costs", name)

    def _check_repair_options(self, process: AssetProcess) -> None:
        states = process.states if process.stages else ()
        for name, option in self.choices.repairs.items():
            if name in process.parts or option.to not in states[:-1]:
                message = (
                    "a further repair needs a name of its own, and leads to a condition state "
                    "before the last."
                )
                raise SpecError(message, "choices", "repairs", name)

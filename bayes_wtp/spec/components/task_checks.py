"""Holds a component's planned tasks against each other, and against its model."""

from __future__ import annotations

from collections.abc import Mapping

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.imperfect_repair import reduces_intensity
from bayes_wtp.processes.outages import GROUP_EVENTS, OVERHAUL, REPAIR, REPLACEMENT, OutageCause
from bayes_wtp.spec.components.maintenance import PlannedTask
from bayes_wtp.spec.economics import DAMAGE, INVESTMENT, OTHER_COSTS, RESIDUAL_VALUE

_RESERVED_NAMES = (
    REPAIR,
    REPLACEMENT,
    *GROUP_EVENTS,
    *OTHER_COSTS,
    DAMAGE,
    INVESTMENT,
    RESIDUAL_VALUE,
    "total",
    "overhauls",
    "inspections",
)


def check_tasks(
    tasks: Mapping[KeyPath, PlannedTask], process: AssetProcess, *, is_hidden: bool
) -> None:
    """Raise a `SpecError` for the first contradiction. The `process` is that without the tasks."""
    seen: dict[str, KeyPath] = {}
    for keys, task in tasks.items():
        _check_name(task, keys, process, seen)
        seen[task.name] = keys
        if not task.is_ever_done and all(outage.repair != task.name for outage in process.outages):
            raise SpecError("give an interval, or remove the task.", *keys, "every")
        if isinstance(task.duration, str):
            _check_shared_duration(task.duration, keys, process)
        # An overhaul is held to this by a forecast, so that a file with such a one still fits.
        if keys[0] != OVERHAUL:
            _check_ends_before_the_next(task, keys)
        if task.effect_part:
            _check_can_be_renewed_in_part(keys, process)
    if is_hidden:
        _check_can_be_hidden(process)


def _check_name(
    task: PlannedTask, keys: KeyPath, process: AssetProcess, seen: Mapping[str, KeyPath]
) -> None:
    if task.name in seen:
        # The mistake is pointed out where the name is written.
        written_at = keys if keys[0] == "maintenance" else seen[task.name]
        message = f"another task is also called '{task.name}'. Rename this one."
        raise SpecError(message, *written_at, "name")
    taken = {*process.parts, *process.events}
    if not taken.isdisjoint([task.name, *task.parts]):
        raise SpecError(
            f"a state, a mode or a repair is also called '{task.name}'. Rename it.", *keys
        )
    if task.name in _RESERVED_NAMES:
        raise SpecError(f"'{task.name}' has another meaning. Rename the task.", *keys, "name")


def _check_ends_before_the_next(task: PlannedTask, keys: KeyPath) -> None:
    duration = task.duration
    is_a_number = isinstance(duration, Fixed) and isinstance(duration.value, float)
    if is_a_number and task.every and duration.value * DAYS_IN[duration.time_unit] >= task.every:
        raise SpecError(
            f"each {task.name} lasts until the next is due. Check the units of both.", *keys
        )


def _check_shared_duration(name: str, keys: KeyPath, process: AssetProcess) -> None:
    transitions = [transition for stage in process.stages for transition in stage.transitions]
    times_up = {part for transition in transitions for part in transition.holding_times}
    repairs = [part for part in process.durations if part not in times_up]
    if name not in repairs:
        message = f"'{name}' is neither a duration such as '8 hours' nor the name of a repair."
        raise SpecError(f"{message} {suggest(name, repairs)}", *keys, "duration")


def _check_can_be_renewed_in_part(keys: KeyPath, process: AssetProcess) -> None:
    if not process.clock:
        raise SpecError(
            "a partial effect takes off a share of the age, which needs model: nhpp. There, "
            "repair_effect: {model: kijima2, efficiency: 1} makes each repair a renewal. Else "
            "choose none or as_good_as_new.",
            *keys,
            "effect",
        )
    if not process.is_ageing:
        message = "a constant failure rate has no age to take off. Choose power_law, or no effect."
        raise SpecError(message, *keys, "effect")
    if reduces_intensity(process.repair_effect):
        message = f"a partial effect cannot go with {process.repair_effect}. Choose a Kijima model."
        raise SpecError(message, *keys, "effect")
    _refuse_calendar_terms(process, "a partial effect", *keys, "effect")


def _check_can_be_hidden(process: AssetProcess) -> None:
    if process.inspections:
        message = "an inspection would see a failure, so none is hidden. Keep one of the two."
        raise SpecError(message, "hidden")
    if any(outage.cause is OutageCause.SCHEDULE for outage in process.outages):
        message = "nobody knows the age at which such an asset stopped working."
        raise SpecError(f"{message} Give an 'overhaul' in place of 'replace_at'.", "hidden")
    _refuse_calendar_terms(process, "hidden failures", "hidden")


def _refuse_calendar_terms(process: AssetProcess, subject: str, *keys: str | int) -> None:
    for failures in process.failure_processes if process.clock else ():
        if failures.terms or failures.is_model_averaged:
            message = f"{failures.terms_in_words} cannot go with {subject}."
            raise SpecError(f"{message} Choose power_law or constant.", *keys)

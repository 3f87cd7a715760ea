"""The line to write against a misfit. It must be one that the plant file then accepts."""

from __future__ import annotations

from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.plant.laws import AutoLaw, Process
from bayes_wtp.plant.plant import Plant, assets_in

FOR_A_BATHTUB = (
    "Give early failures and wear a mode each under 'modes', with process: power_law and a 'mode' "
    "column in the log. Or take the early failures out of the log, and let 'observed' begin after "
    "them."
)


def for_the_calendar(plant: Plant, draws: AssetDraws) -> str:
    """Return the remedy for failures that come at other times than the model has them."""
    stated, component = draws.stated, draws.component
    if not stated.clock:
        return "If repairs do not make it new, write model: nhpp, with process: auto."
    if stated.effect or len(stated.modes) > 1:
        without = "the repair_effect" if stated.effect else "the modes"
        return f"Write process: auto under 'failures', in place of {without}."
    if stated.hazards[0].is_averaged:
        return "Widen what is stated under 'failures', or let the log begin after any change."
    if component.pooling_of("failures") == "none":
        return "Write process: auto under 'failures', and pooling: {failures: partial}."
    if any(set(draws.assets) & set(assets_in(plant, group.of)) for group in plant.groups.values()):
        return "Write process: auto under 'failures', and take it out of its group."
    return "Write process: auto under 'failures'."


def for_failures_in_common(plant: Plant, draws: AssetDraws, share: float) -> str | None:
    """Return the remedy for a share of failures that come with another asset's.

    Return None if the component's group gives such failures in a way of its own.
    """
    assets = set(draws.assets)
    # Of n failures in common, n - 1 come on the day of an earlier one.
    beta = min(share / (1 - 1 / len(assets)), 0.9)
    line = f"Write common_causes: {{shared: {{of: [{draws.name}], beta: {beta:.2g}}}}}"
    for name, cause in plant.common_causes.items():
        if assets.intersection(assets_in(plant, cause.of)):
            return f"{line}, in place of '{name}'."
    for name, group in plant.groups.items():
        if not assets.intersection(assets_in(plant, group.of)):
            continue
        is_induced = any(trigger.induces for trigger in group.failures)
        if is_induced or group.load_sharing or any(each.fails_to_start for each in group.standby):
            return None
        if group.standby:
            chance = min(share / (1 - share), 0.9)
            return f"Write fails_to_start: {chance:.2g} under the 'standby' of '{name}'."
        return f"{line}, and take it out of the group '{name}'."
    return f"{line}."


def for_the_law(plant: Plant, draws: AssetDraws, part: str) -> str:
    """Return the remedy for durations, or ages at failure, that do not follow a part's law."""
    law = draws.stated.parts[part]
    if isinstance(law, Process):
        if not (law.is_averaged or len(draws.stated.modes) > 1):
            return for_the_calendar(plant, draws)
        return FOR_A_BATHTUB
    if not isinstance(law, AutoLaw):
        is_pooled = draws.component.pooling_of(part) == "partial"
        pooling = f", and pooling: {{{part}: full}}" if is_pooled else ""
        return f"Write distribution: auto under '{part}', with no parameters{pooling}."
    if draws.stated.is_repair(part) and not law.judgement:
        return (
            "Check the longest records, or add what an expert knows, as in judgement: "
            "{longest: 5 days, doubt: 1.5}."
        )
    return "Check the records and the judgement, or split the failures into modes."

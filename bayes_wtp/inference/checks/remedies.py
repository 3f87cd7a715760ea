"""The line to write against a misfit. It must be one that the plant file then accepts."""

from __future__ import annotations

from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.plant.laws import AutoLaw, Process
from bayes_wtp.plant.plant import Plant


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
    assets = set(component.asset_names(draws.name))
    groups = (group.of for group in plant.groups.values())
    if any(draws.name in members or assets & set(members) for members in groups):
        return "Write process: auto under 'failures', and take it out of its group."
    return "Write process: auto under 'failures'."


def for_the_law(plant: Plant, draws: AssetDraws, part: str) -> str:
    """Return the remedy for durations, or ages at failure, that do not follow a part's law."""
    law = draws.stated.parts[part]
    if isinstance(law, Process):
        if not (law.is_averaged or len(draws.stated.modes) > 1):
            return for_the_calendar(plant, draws)
        return (
            "Give early failures and wear a mode each under 'modes', with process: power_law, or "
            "let 'observed' begin after the early failures."
        )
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

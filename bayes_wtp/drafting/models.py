"""The models that a draft proposes: `auto` wherever there are records to decide."""

from __future__ import annotations

from typing import NamedTuple

from bayes_wtp._core.units import read_duration
from bayes_wtp.drafting.interview import Answer, Interview
from bayes_wtp.drafting.plant_text import Section

_ASSETS_TO_TELL_APART = 5
_USUAL_REPAIR = "8 hours"


class DraftComponent(NamedTuple):
    name: str
    assets: list[str]
    """Empty for a single asset with no name."""
    keys: Section
    is_dated: bool = False


def failure_model(asset_count: int, time_unit: str = "years") -> Section:
    keys = Section(
        model=Answer("nhpp", "Proposed: a repair leaves the asset as old as it was."),
        failures={"process": "auto", "time_unit": time_unit},
    )
    if asset_count >= _ASSETS_TO_TELL_APART:
        reason = "Proposed: some assets may fail more often than others."
        keys["pooling"] = Answer({"failures": "partial"}, reason)
    return keys


def life_model(time_unit: str) -> Section:
    return Section(
        model=Answer("renewal", "Proposed: what fails is replaced by a new one."),
        life={"distribution": "auto", "time_unit": time_unit},
    )


def ask_repair(component: str, interview: Interview, *, has_records: bool) -> object:
    if has_records:
        return {"distribution": "auto", "time_unit": "hours"}
    return interview.ask(
        f"For how long does a failure put '{component}' out of service?",
        _USUAL_REPAIR,
        "the records do not say, so this is a guess. The downtime is proportional to it.",
        read_duration,
    )

"""Which model suits a component, why, and what to start recording.

These are the questions of a flowchart for choosing a model, answered from the records.

Source: van de Loo and Smit (2018), section 3.3.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.inference.classical.leave_one_out import tail_caution
from bayes_wtp.inference.classical.maximum_likelihood import Estimate
from bayes_wtp.inference.classical.part_analysis import PartAnalysis
from bayes_wtp.inference.classical.trend_tests import Significance, TrendTests
from bayes_wtp.inference.submodels.observed import ObservedCounts
from bayes_wtp.inference.submodels.overdispersion import dispersion_of_quarters
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.records import ComponentData
from bayes_wtp.records.logs.time_at_risk import MonthlySegments
from bayes_wtp.records.sufficiency import all_observations

_MIN_EVENTS = 5
"""Below so many failures a constant rate is the safer model.

Source: Rigdon and Basu (1989), as stated in van de Loo and Smit (2018), section 3.3.
"""
_SIGNIFICANCE_LEVEL = 0.05
_MAX_DISPERSION = 1.5
_MIN_ELPD_DIFFERENCE = 2
_MIN_WARNING_SHARE = 0.05
"""The time in the later states, over that in the first, which counts as a warning of failure."""


class Remark(str):
    """Advice that asks for no change."""


def advise(
    process: AssetProcess,
    data: ComponentData,
    tests: TrendTests,
    parts: Mapping[str, PartAnalysis],
) -> list[str]:
    """Return the advice on one component, given its classical analysis."""
    if not process.stages:
        return [
            "An average is right only if neither failures nor condition can be recorded, since it "
            "cannot show ageing. If this asset fails, log each failure and its downtime (nhpp); if "
            "it must not fail, log its condition at each inspection (smp)."
        ]
    has_condition_states = len(process.modes[0].holding_times) > 1
    if has_condition_states:
        advice = list(_on_condition_states(process, data))
    else:
        advice = list(_on_failures(process, data, tests, parts))
        advice.extend(_on_pooling(process, data, tests))
    advice.extend(_on_distributions(process, parts))

    unrecorded_repairs = [
        outage.repair
        for outage in process.outages
        if process.parts[outage.repair].uncertain and not len(data.observations[outage.repair])
    ]
    if unrecorded_repairs:
        advice.append(
            f"Start recording how long each '{unrecorded_repairs[0]}' takes, waiting included."
        )
    return advice


def _on_distributions(process: AssetProcess, parts: Mapping[str, PartAnalysis]) -> Iterator[str]:
    """Name a candidate that is clearly better than the stated distribution, by LOO."""
    for key, part in parts.items():
        ranking = part["comparison"]
        stated = next((row for row in ranking if row["law"] == str(process.parts[key])), None)
        if stated and stated["behind"] > max(_MIN_ELPD_DIFFERENCE, 2 * stated["error"]):
            distribution = process.parts[key]
            assert isinstance(distribution, ParametricDistribution)
            caution = tail_caution(distribution, ranking[0]["law"])
            yield (
                f"For '{key}', {ranking[0]['law']} predicts the records better than "
                f"{stated['law']} (by {stated['behind']:.1f} ± {stated['error']:.1f} in LOO). "
                + (f"Try it, but {caution}." if caution else "Try it.")
            )


def _on_condition_states(process: AssetProcess, data: ComponentData) -> Iterator[str]:
    yield Remark(
        "The smp model suits an asset whose condition can be seen, above all if it must not fail."
    )
    by_state = {
        state: all_observations(process, data, state)
        for state in process.modes[0].holding_times
        if process.distribution(state).is_random
    }
    scarce = [state for state, sojourns in by_state.items() if sojourns.event_count < _MIN_EVENTS]
    if scarce:
        yield (
            f"Fewer than {_MIN_EVENTS} spells are on record for state {', '.join(scarce)}. Record "
            "the date of every change of state, or the state at every inspection."
        )
    if len(by_state) > 1 and all(sojourns.event_count for sojourns in by_state.values()):
        first_mean, *later_means = (
            sojourns.count @ sojourns.midpoint / sojourns.event_count
            for sojourns in by_state.values()
        )
        if sum(later_means) < _MIN_WARNING_SHARE * first_mean:
            yield (
                "The later states pass so quickly that condition gives little warning of a "
                "failure. A log of failures, with the nhpp or the renewal model, would serve as "
                "well."
            )


def _on_failures(
    process: AssetProcess,
    data: ComponentData,
    tests: TrendTests,
    parts: Mapping[str, PartAnalysis],
) -> Iterator[str]:
    """Choose between a renewal process and a Poisson process, if there are enough failures."""
    keys = [mode.holding_times[0] for mode in process.modes]
    failure_count = sum(data.observations[key].event_count for key in keys)
    if not data.records:
        yield "With no records, all rests on what is stated. Log every failure and its downtime."
    elif failure_count < _MIN_EVENTS:
        advice = f"The records hold fewer than {_MIN_EVENTS} failures, so they cannot show ageing. "
        if any("shape" in process.parts[key].unstated for key in keys):
            advice += "State the shape, or use a constant rate. "
        yield advice + (
            "Log every failure. If failures are too rare or cannot be accepted, log the "
            "condition at inspections instead, and use the smp model."
        )
    elif process.clock:
        if data.age_reductions:
            yield Remark("Tasks took off some of the age, which hides ageing from the trend tests.")
        elif "laplace" in tests:
            yield _on_trend(process, data, tests, _estimated_shape(process, parts))
    elif _is_significant(tests.get("laplace")):
        yield "The log shows a trend, so repairs may not make this asset new. Try the nhpp model."
    else:
        yield Remark(
            "There are enough failures. This model suits if each repair makes the asset new."
        )


def _on_pooling(process: AssetProcess, data: ComponentData, tests: TrendTests) -> Iterator[str]:
    """Say where the assets differ, and the model does not yet let them."""
    if any(data.assets_differ(key) for key in process.parts):
        return
    if _is_significant(tests.get("equal_rates")):
        p_value = tests["equal_rates"]["p_value"]
        yield f"The assets' failure rates differ (p = {p_value:.2g}). Try pooling: partial."
    has_terms = any(failures.terms for failures in _failure_processes(process))
    if _is_significant(tests.get("equal_shapes")) and not has_terms:
        p_value = tests["equal_shapes"]["p_value"]
        yield f"The assets' rates of ageing differ (p = {p_value:.2g}). Try pooling: none."


def _on_trend(
    process: AssetProcess, data: ComponentData, tests: TrendTests, shape: Estimate | None
) -> str:
    """Judge a log's trend. The tests look within each asset, and the estimate also between them."""
    if any(
        failures.terms or failures.is_model_averaged for failures in _failure_processes(process)
    ):
        return Remark(
            "This process allows for failures that come in clusters, which mislead the trend "
            "tests. So the fit decides on ageing, and a backtest can try it."
        )
    dispersion = _quarterly_dispersion(data)
    if dispersion > _MAX_DISPERSION:
        return (
            f"The failures of a quarter vary at least {dispersion:.1f} times as much as chance and "
            "ageing explain, so the trend tests are unsound. Write process: auto."
        )

    p_values = f"(p = {tests['laplace']['p_value']:.2g} and {tests['mil_hdbk_189']['p_value']:.2g})"
    directions = _significant_directions(tests)
    if shape and directions:
        directions.add(np.sign(shape["estimate"] - 1))
    if len(directions) > 1:
        and_shape = f" and the shape of {shape['estimate']:.2g}" if shape else ""
        return (
            f"The trend tests {p_values}{and_shape} point different ways, so age alone does not "
            "explain this log. Write process: auto and, if the assets differ, pooling: partial."
        )
    if directions:
        more_or_less = "more" if directions.pop() > 0 else "less"
        finding = f"Failures come {more_or_less} often with age {p_values}"
        if process.is_ageing:
            return Remark(f"{finding}, so nhpp with power_law suits.")
        return f"{finding}, so change the process to power_law."
    if shape and not shape["lower"] <= 1 <= shape["upper"]:
        more_or_less = "more" if shape["estimate"] > 1 else "less"
        return (
            f"No asset's own log shows a clear trend {p_values}, but over all ages failures come "
            f"{more_or_less} often with age (shape {shape['estimate']:.2g}). Choose power_law or "
            "auto."
        )
    if process.is_ageing:
        return Remark(
            f"The log shows no clear trend {p_values}. With power_law the band allows for one."
        )
    return Remark(f"The log shows no trend {p_values}, so nhpp with a constant rate suits.")


def _failure_processes(process: AssetProcess) -> list[FailureProcess]:
    return [hazard for hazard in process.hazards if isinstance(hazard, FailureProcess)]


def _is_significant(test: Significance | None) -> bool:
    return test is not None and test["p_value"] < _SIGNIFICANCE_LEVEL


def _significant_directions(tests: TrendTests) -> set[float]:
    """Return +1 for a test that finds more failures with age, and -1 for one that finds fewer."""
    laplace = tests["laplace"]
    handbook = tests["mil_hdbk_189"]
    directions = set()
    if _is_significant(laplace):
        directions.add(np.sign(laplace["statistic"]))
    if _is_significant(handbook):
        directions.add(np.sign(handbook["degrees_of_freedom"] - handbook["statistic"]))
    return directions


def _estimated_shape(process: AssetProcess, parts: Mapping[str, PartAnalysis]) -> Estimate | None:
    """Return the shape of the one failure process, unless a repair effect masks its trend."""
    if process.repair_effect or "failures" not in parts:
        return None
    return parts["failures"]["maximum_likelihood"].get("shape")


def _quarterly_dispersion(data: ComponentData) -> float:
    assert data.log and data.intervals
    segments = MonthlySegments.of(data.log, data.intervals, merged=True)
    return dispersion_of_quarters(ObservedCounts.of(segments, 1.0)) if segments else 1.0
